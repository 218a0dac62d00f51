import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sites import random_site
from support import DAY, EVERY_KIND, inline

from evsched_dist import Settings, read_settings, solve
from evsched_dist.archipelago.agents import new_agent
from evsched_dist.archipelago.job import Job
from evsched_dist.compiled.rng import new_stream
from evsched_dist.packing import pack, unpack
from evsched_dist.search.core.problem import GENOME_ROWS, HOLD, ORDER, START, to_problem
from evsched_dist.search.islands.migration import Migration
from evsched_dist.search.islands.short_anneals import kicked
from evsched_dist.search.messages import MIGRANTS
from evsched_dist.search.serial.operators import DDR, EST, RANDOM, crossover, seed_genome

JOB = Job(DAY, inline(), 1)


def agent(index, generation=0, migrants=1):
    found = new_agent(JOB, to_problem(DAY), index)
    found.migration = Migration(migrants)
    found.run(generation)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("index", range(len(EVERY_KIND) + 1))
def test_neither_pauses_nor_snapshots_change_the_search(index):
    whole, pieces = agent(index, 200), agent(index)
    for generation in (0, 1, 5, 13, 150, 170, 200):
        pieces.run(generation)
        state, pieces = pack(pieces.state()), agent(index)
        pieces.restore(unpack(state))
    assert pack(pieces.state()) == pack(whole.state())


@pytest.mark.parametrize("index", range(3))
def test_copies_of_one_immigrant_take_one_place(index):
    elite, island = unpack(agent(0, 30).write(MIGRANTS)), agent(index)
    before = island.costs.copy()
    island.read(MIGRANTS, [pack(elite * 10)])
    assert (island.costs != before).sum() <= 1
    assert index > 0 or island.best_cost == elite[0][1]


def test_the_receiver_decodes_and_does_not_trust_the_claimed_cost():
    ((genome, _),) = unpack(agent(0, 9).write(MIGRANTS))
    island = agent(2)
    island.read(MIGRANTS, [pack([(genome, 1)])])
    assert island.best_cost > 1


def test_holds_travel_and_pass_through_an_island_that_ignores_them():
    sent, island = agent(0, 30).write(MIGRANTS), agent(3)
    island.read(MIGRANTS, [sent])
    assert island.write(MIGRANTS) == sent
    assert unpack(sent)[0][0][HOLD].any()


@given(st.permutations(range(9)), st.permutations(range(9)), st.integers(0, 9))
def test_crossover_keeps_the_early_vehicles_and_takes_the_rest_in_the_other_order(a, b, cut):
    first, second, child = np.zeros((3, GENOME_ROWS, 9), np.int64)
    first[ORDER], second[ORDER], first[START] = a, b, range(9)
    crossover(child, first, second, cut)
    assert child[ORDER].tolist() == [v for v in a if v < cut] + [v for v in b if v >= cut]


@pytest.mark.parametrize(
    ("rule", "key", "least", "most"),
    [(DDR, "due", 0.8, 1), (EST, "arrival", 0.8, 1), (RANDOM, "due", -0.5, 0.5)],
)
def test_seeding_rules_follow_their_keys(rule, key, least, most):
    problem, genome = to_problem(DAY), np.zeros((GENOME_ROWS, 40), np.int64)
    seed_genome(problem, new_stream(1, 0), genome, rule, 8)
    ranks = getattr(problem, key).argsort().argsort()[genome[ORDER]]
    assert sorted(genome[ORDER]) == list(range(40))
    assert least < np.corrcoef(ranks, range(40))[0, 1] < most


@pytest.mark.slow
def test_the_islands_beat_the_papers_ga_which_beats_its_control():
    ga, control = (
        solve(DAY, read_settings(name).overridden({"backend": "inline"}))
        for name in ("paper", "heuristic")
    )
    assert ga.stop_reason == "stall"
    assert ga.generations == ga.island_history[0][-1][0] + 25 == control.generations
    assert control.evaluations == 200 * (ga.generations + 1)
    ours = solve(DAY, inline(generations=60))
    hours = [result.expected_tardiness_hours for result in (ours, ga, control)]
    assert hours[0] < hours[1] < hours[2]


def test_a_kick_moves_one_or_two_vehicles_and_none_before_its_arrival():
    problem, rng, island = to_problem(DAY), new_stream(3), agent(0, 20)
    moved = []
    for _ in range(200):
        starts = kicked(problem, rng, island.best[START])
        assert (starts >= problem.arrival).all()
        moved.append(int((starts != island.best[START]).sum()))
    assert {1, 2} <= set(moved) <= {0, 1, 2}


@pytest.mark.parametrize("instance", [DAY, random_site(0)], ids=["paper", "site"])
def test_short_anneals_go_on_alike_after_a_snapshot(instance):
    job = Job(instance, inline(island=({"anneal_length": 2},)), 1)
    whole, pieces = (new_agent(job, to_problem(instance), 1) for _ in range(2))
    whole.run(40)
    was_short = False
    for generation in range(0, 41, 5):
        pieces.run(generation)
        was_short |= pieces.short_anneals.is_short
        state, pieces = pack(pieces.state()), new_agent(job, to_problem(instance), 1)
        pieces.restore(unpack(state))
    assert was_short and pack(pieces.state()) == pack(whole.state())


def test_islands_with_the_same_settings_differ_only_in_their_random_numbers():
    job = Job(random_site(0), inline(island=({"anneal_length": 2},)), 1)
    islands = [new_agent(job, job.problem(), index) for index in range(4)]
    for island in islands:
        island.rng = new_stream(5)
        island.run(12)
    assert len({pack(island.state()) for island in islands}) == 1


@pytest.mark.parametrize("limit", [1000, 4000])
@pytest.mark.parametrize(
    "mix", [*([kind] for kind in EVERY_KIND), EVERY_KIND, Settings().island[:4]]
)
def test_a_limit_on_evaluations_is_kept_to_within_a_tenth(mix, limit):
    result = solve(DAY, inline(island=mix, evaluations=limit, bound=False))
    assert limit <= result.evaluations <= 1.1 * limit
    assert result.effort[-1][:2] == (result.generations, result.evaluations)


def test_a_first_population_beyond_the_limit_is_made_with_a_warning(caplog):
    assert solve(DAY, inline(island=EVERY_KIND[2:3], evaluations=50)).evaluations == 80
    assert "made 80 evaluations" in caplog.text
