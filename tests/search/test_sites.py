"""Every kind of island on sites, judged by the verifier and by exhaustive search."""

import random
from dataclasses import replace

import numpy as np
import pytest
from sites import least_objective, limit, random_site, site
from support import CROWDED, EVERY_KIND, HARD, inline, island_of, simulated

from evsched_dist import TFN, Instance, Placement, Settings, Vehicle, solve, verify
from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.coordinator import Watcher
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.topology import groups
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.periods import Price
from evsched_dist.packing import pack, unpack
from evsched_dist.search.annealers.chain import ChainAnnealer
from evsched_dist.search.core.problem import START, SUBLINE
from evsched_dist.search.core.sublines import to_schedule
from evsched_dist.search.core.ticks import COST_PER_HOUR, NEVER
from evsched_dist.search.gapless.annealing import Walk, anneal_gapless
from evsched_dist.search.gapless.machines import closing_ranks
from evsched_dist.search.islands.memetic import MemeticIsland
from evsched_dist.solver import carry_on

NIGHT = (Price(960, 1260, 0.5), Price(1260, 960, 0.1))


def truck(name, arrival=1020, due=1800, minutes=60, **more):
    return Vehicle(name, 1, arrival, due, crisp(minutes), **{"power_kw": 100} | more)


def starts(instance, **settings):
    result = solve(instance, inline(**{"generations": 20} | settings))
    return {placement.id: placement.start.expected for placement in result.schedule}


@pytest.mark.parametrize("island", [*EVERY_KIND, {"decoder": "paper"}], ids=lambda i: i["decoder"])
def test_every_kind_of_island_keeps_every_rule(island):
    for seed in range(25):
        instance = random_site(seed, vehicles=9)
        result = solve(instance, inline(islands=2, island=[island], generations=3, bound=False))
        verdict = verify(instance, result.schedule)
        assert verdict.feasible and result.objective == verdict.objective


def holds_against_exhaustive_search(seeds):
    proven = 0
    for seed in seeds:
        instance = random_site(seed)
        result = solve(instance, inline(islands=16, island=EVERY_KIND[:1], generations=10))
        least = least_objective(instance, result.objective)
        assert result.objective_bound <= least + 1e-6, seed
        assert result.objective <= least + 0.02 * abs(least) + 1e-3, seed
        if result.stop_reason == "optimal":
            assert result.objective <= least + max(1e-4 * abs(least), 1e-3), seed
            proven += 1
    return proven


@pytest.mark.slow
def test_no_plan_is_below_the_bound():
    assert holds_against_exhaustive_search(range(3))


@pytest.mark.slow
def test_no_plan_is_below_the_bound_on_many_sites():
    assert holds_against_exhaustive_search(range(3, 18)) > 3


def test_the_exhaustive_search_finds_what_a_poor_plan_misses():
    instance = Instance([truck("a", 0, 9, 4), truck("b", 0, 4, 4)], site=site(1))
    assert least_objective(instance, 99) == 0


def test_charges_wait_for_the_low_price_and_no_longer():
    rules = site(2, prices=NIGHT, late_hour_price=100, changeover_minutes=10)
    found = starts(Instance([truck(name) for name in "abc"], site=rules))
    assert sorted(found.values()) == [1260, 1260, 1330]


def test_a_charge_is_late_rather_than_dear_only_if_that_is_cheaper():
    def start_at(late_hour_price):
        rules = site(1, prices=NIGHT, late_hour_price=late_hour_price)
        return starts(Instance([truck("a", due=1260)], site=rules))["a"]

    assert (start_at(39), start_at(41)) == (1260, 1020)


def test_a_price_below_zero_is_sought_out():
    prices = (Price(120, 180, -0.2), Price(180, 120, 0.1))
    instance = Instance([truck("a")], site=site(1, prices=prices, late_hour_price=100))
    result = solve(instance, inline(generations=20))
    assert (result.schedule[0].start.expected, result.objective) == (1560, pytest.approx(-20))
    assert result.stop_reason == "optimal" and result.objective_bound <= result.objective


def test_the_heavier_vehicle_goes_first_and_a_free_line_is_taken():
    pair = [truck("light", 0, 60), truck("heavy", 0, 60, weight=3)]
    assert starts(Instance(pair, site=site(1))) == {"heavy": 0, "light": 60}
    pair[0] = replace(pair[0], other_lines=(3,))
    assert starts(Instance(pair, site=site((1, 1, 1)))) == {"heavy": 0, "light": 0}


def test_no_truck_waits_beside_an_idle_charger():
    rng = random.Random(1)
    fleet = [truck(f"t{i}", rng.randint(900, 1200), 2000, rng.randint(20, 90)) for i in range(20)]
    found = starts(Instance(fleet, site=site(4, changeover_minutes=5)))
    for vehicle in (v for v in fleet if found[v.id] > v.arrival):
        others = [(found[v.id], found[v.id] + v.charge.high + 5) for v in fleet if v != vehicle]
        moments = range(int(vehicle.arrival), int(found[vehicle.id]))
        idle = sum(sum(begin <= t < end for begin, end in others) < 4 for t in moments)
        assert idle < vehicle.charge.high + 5


def test_sublines_that_open_and_close_are_filled_exactly():
    rng, windows = random.Random(3), ((0, 400), (30, 300), (70, 200))
    fleet = []
    for opens, closes in windows:  # cut into charges, each due as it ends in this plan
        cuts = [opens, *sorted(rng.sample(range(opens + 1, closes), 7)), closes]
        fleet += [(end, end - begin) for begin, end in zip(cuts, cuts[1:], strict=False)]
    vehicles = [Vehicle(str(i), 1, 0, due, crisp(length)) for i, (due, length) in enumerate(fleet)]
    steps = ((0, 30, 1), (30, 70, 2), (200, 300, 2), (300, 9000, 1))
    instance = Instance(vehicles, site=site(3, [limit(*step, is_once=True) for step in steps]))
    assert Job(instance, inline(), 1).machines
    assert solve(instance, inline(generations=0)).objective > 0
    assert solve(instance, inline(island=[{}], generations=400)).stop_reason == "zero_tardiness"


@pytest.mark.parametrize("is_gapless", [False, True])
def test_a_resumed_run_gives_the_same_plan(is_gapless):
    instance, saved = random_site(5, vehicles=14, is_crisp=False), []
    if is_gapless:
        instance = Instance(machine_jobs(), site=site(3))
    carry_on(Checkpoint(Job(instance, inline(generations=23), 1)), Watcher(), saved.append)
    job = Job.from_data(Job(instance, inline(generations=40), 1).to_data())
    resumed, whole = carry_on(saved[-1]._replace(job=job), Watcher()), solve(instance, job.settings)
    assert (resumed.schedule, resumed.objective_bound) == (whole.schedule, whole.objective_bound)
    assert whole.generations > 23


@pytest.mark.slow
def test_with_certain_times_a_sites_plan_comes_true_and_every_rule_keeps_the_limits():
    for seed in range(20):
        instance = random_site(seed, vehicles=8, is_crisp=True)
        if (
            instance.rules.grid.stated_difference
        ):  # there, a plan may need two starts at one instant
            continue
        result = solve(instance, inline(generations=3, bound=False))
        rules = simulated(instance, result.schedule, 1)
        assert rules["plan"]["mean_objective"] == pytest.approx(result.objective), seed
        assert [rule["mean_overload_minutes"] for rule in rules.values()] == [0] * 4


def test_a_slow_charge_runs_into_a_lower_limit():
    slow = Vehicle("a", 1, 0, 500, TFN(50, 60, 110), power_kw=50)
    instance = Instance([slow], site=site(1, [limit(70, 200, kw=10)], keep_limits="on_average"))
    schedule = solve(instance, inline(generations=3)).schedule
    assert simulated(instance, schedule, 200)["plan"]["mean_overload_minutes"] > 2


def test_a_starting_plan_may_use_any_charger_first():
    rules = site(
        2,
        [limit(0, 100, 1, is_once=True)],
        (Price(0, 50, 0.5), Price(50, 0, 0.1)),
        late_hour_price=9,
    )
    instance = Instance([truck("a", 0, 160), truck("b", 0, 100)], site=rules)
    given = (Placement("a", 1, 1, crisp(100)), Placement("b", 1, 2, crisp(40)))
    result = solve(instance, inline(generations=0), start=given)
    assert result.objective <= verify(instance, given).objective + 1e-9


def machine_jobs(count=30):
    return [truck(str(i), 0, 3 * i, 5 + i * i % 17, weight=1 + i % 4) for i in range(count)]


def test_the_gapless_island_goes_on_from_a_chain_islands_state():
    later = island_of(Instance(machine_jobs(), site=site(3)), anneal_length=3)
    earlier = MemeticIsland(ChainAnnealer(later.problem, later.settings), later.settings, 1, 0)
    earlier.run(1)
    later.restore(unpack(pack(earlier.state())))
    assert (later.generation, later.best_cost) == (1, earlier.best_cost)
    assert np.array_equal(later.genomes, earlier.genomes) and np.array_equal(
        later.best, earlier.best
    )
    later.run(8)
    assert (
        later.best_cost < earlier.best_cost and later.evaluate(later.best.copy()) == later.best_cost
    )


@pytest.mark.parametrize("temperature", [0, 3, 100])
@pytest.mark.parametrize("limits", [(), ((0, 30, 1), (200, 9000, 2))], ids=["level", "windows"])
def test_the_gapless_annealers_running_cost_is_its_plans_cost(temperature, limits):
    """Its record is the sum of thousands of moves' changes, so one wrong change would show."""
    instance = Instance(
        machine_jobs(70), site=site(3, [limit(*one, is_once=True) for one in limits])
    )
    island = island_of(instance)
    island.run(0)
    annealer, record = island.annealer, island.best.copy()
    annealer.sequences.closing[:] = closing_ranks(annealer.machines, annealer.current)
    walk = Walk(float(temperature), annealer.prices, (1.2, 1.0), 40_000)
    cost = anneal_gapless(
        annealer.machines, annealer.sequences, island.rng, annealer.current, record, NEVER, walk
    )
    rows = np.column_stack([record[SUBLINE], *[record[START]] * 3])
    verdict = verify(instance, to_schedule(instance, rows))
    assert verdict.feasible and cost == round(verdict.objective * COST_PER_HOUR) < island.best_cost


def test_the_papers_problem_gets_the_same_search_when_it_is_given_as_a_site():
    as_site = Instance(CROWDED.vehicles, site=site((70, 70, 70), difference=28))
    jobs = [Job(one, Settings(islands=32), 1) for one in (CROWDED, as_site)]
    assert groups(jobs[0]) == groups(jobs[1]) != {} and jobs[0].ascents == jobs[1].ascents != range(
        0
    )
    results = [solve(one, inline(generations=20)) for one in (HARD, replace(HARD, site=HARD.rules))]
    assert results[0].island_history == results[1].island_history
    assert results[0].lower_bound_hours == results[1].lower_bound_hours > 0
