"""The tree: its bound is valid, it closes, and it repeats."""

import logging
import random
from itertools import islice, permutations, product

import pytest
from hypothesis import given, settings
from support import HARD, exhaustive_hours, instances

from evsched_dist import TFN, Instance, Settings, Vehicle, solve
from evsched_dist.archipelago.epochs import Epoch
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.worker import Worker
from evsched_dist.bounds.branch_and_price import tree
from evsched_dist.bounds.branch_and_price.column_generation import ColumnGeneration
from evsched_dist.bounds.branch_and_price.node import Region, WarmStart
from evsched_dist.bounds.branch_and_price.scheduler import TREES, NodeScheduler
from evsched_dist.bounds.branch_and_price.tasks import Task, TaskBatch
from evsched_dist.bounds.branch_and_price.windows import WindowRelaxation
from evsched_dist.bounds.buckets import time_span_of
from evsched_dist.experiments.generator import generate_day
from evsched_dist.packing import pack, unpack
from evsched_dist.search.core.problem import to_problem
from evsched_dist.search.core.ticks import COST_PER_HOUR

CHAINS = {"backend": "inline", "islands": 2}


def by_chains(problem, decisions, _, bound, cutoff):
    return ColumnGeneration(
        problem, Region(problem, decisions), WarmStart.none(problem), bound, cutoff
    )


def by_windows(problem, decisions, parent, bound, cutoff):
    region, warm_start = Region(problem, decisions), parent and parent.warm_start()
    return WindowRelaxation(problem, time_span_of(problem), region, warm_start, bound, cutoff)


def blind_bound(instance, cutoff_hours, most_nodes=60, relax=by_chains):
    """The tree's bound with no plan to lean on: the cutoff is far above the optimum."""
    problem, cutoff = to_problem(instance), cutoff_hours * COST_PER_HOUR
    waiting, closed = [(0.0, [], None)], [cutoff]
    for _ in range(most_nodes):
        if not waiting or min(waiting)[0] >= min(closed):
            break
        waiting.sort(reverse=True)
        bound, decisions, parent = waiting.pop()
        node = relax(problem, decisions, parent, bound, cutoff)
        list(node.ascend())
        if splits := node.bound < cutoff and node.findings().splits:
            waiting += [(node.bound, [*decisions, (*splits[0][1:], side)], node) for side in (0, 1)]
        else:
            closed.append(node.bound)
    return min(closed + [bound for bound, *_ in waiting]) / COST_PER_HOUR


@pytest.mark.slow
@settings(max_examples=25)
@given(instances(most=3, scales=(1,), span=1, longest=2))
def test_no_schedule_at_all_is_below_the_trees_bound(instance):
    best = exhaustive_hours(instance)
    assert blind_bound(instance, best + 0.01) <= best + 1e-12
    assert blind_bound(instance, best + 0.001, 8, by_windows) <= best + 1e-12


def uneven_day(seed, count, imbalance):
    rng, vehicles = random.Random(seed), []
    for index in range(count):
        arrival, likely = rng.randint(0, 40), rng.randint(10, 50)
        charge = TFN(likely - rng.randint(0, 8), likely, likely + rng.randint(0, 15))
        line = rng.choice((1, 1, 1, 1, 2, 2, 3))
        vehicles.append(
            Vehicle(f"v{index}", line, arrival, arrival + likely + rng.randint(0, 20), charge)
        )
    return Instance(vehicles, 2, imbalance)


def best_without_waiting(instance):
    """Every order on every subline. With no rule of balance, waiting cannot help."""

    def cost(chain):
        free, total = TFN(0, 0, 0), 0
        for vehicle in chain:
            start = TFN(*(max(corner, vehicle.arrival) for corner in free))
            total += vehicle.tardiness(start).expected
            free = TFN(*(a + b for a, b in zip(start, vehicle.charge, strict=True)))
        return total

    lines = [[v for v in instance.vehicles if v.line == line] for line in (1, 2, 3)]
    return (
        sum(
            min(
                cost(order[:cut]) + cost(order[cut:])
                for order, cut in product(permutations(mine), range(len(mine) // 2 + 1))
            )
            for mine in lines
        )
        / 60
    )


@pytest.mark.slow
def test_on_free_lines_it_finds_the_optimum_of_exhaustive_search():
    for seed in range(100):
        instance = uneven_day(seed, 7, 1)
        best = best_without_waiting(instance)
        assert best * 0.97 - 1e-3 <= blind_bound(instance, 1.1 * best + 0.01) <= best + 1e-9, seed


@pytest.mark.slow
def test_on_tight_uneven_days_it_never_passes_a_plan_found_without_it():
    gaps = []
    for seed in range(40):
        instance = uneven_day(seed, 6, 0.5)
        genome = solve(
            instance, Settings(**CHAINS, generations=4, bound=False)
        ).expected_tardiness_hours
        gaps.append(genome - blind_bound(instance, 1.05 * genome + 0.01, 12))
    assert min(gaps) >= -1e-9 and sorted(gaps)[25] < 0.01


@pytest.mark.slow
def test_windows_never_lose_a_plan_and_their_splits_raise_the_bound():
    gains = 0
    for seed in range(30):
        instance = uneven_day(seed, 8, 0.5)
        found = solve(instance, Settings(**CHAINS, generations=4, bound=False))
        genome = found.expected_tardiness_hours  # so near a cutoff leaves only narrow windows
        root, deep = (blind_bound(instance, 1.002 * genome, nodes, by_windows) for nodes in (1, 15))
        assert root <= deep <= genome + 1e-9, seed
        gains += deep > root + 0.25 * (genome - root) + 1e-3
    assert gains >= 5  # on the others, the chains or the plan make the gap


@pytest.mark.parametrize("leader", TREES)
def test_the_tree_that_leads_gets_nearly_all_the_work(leader):
    scheduler = NodeScheduler(to_problem(HARD), list(range(8)))
    scheduler.best_cost, scheduler.works[0] = 10 * COST_PER_HOUR, [1e9, 1e9]
    for which, one in enumerate(scheduler.trees):
        bound = (9 if which == leader else 3) * COST_PER_HOUR
        one.waiting = [tree.Node(bound, 0, number, [], None, 0.0) for number in range(99)]
        one.notes = [[5e8, 0.98 * bound], [9e8, bound]]
    orders = TaskBatch(*unpack(scheduler.write(0, 8, scheduler.bound)))
    assert {Task(*unpack(task)).tree for _, task in orders.tasks} == {leader}
    assert {solver for solver, _ in orders.tasks} == set(range(8))
    assert scheduler.deficit > 0  # the other has its turn in the end


def test_a_tree_that_has_ended_leaves_its_solver_to_the_other():
    scheduler = NodeScheduler(to_problem(HARD), [0])
    scheduler.best_cost, scheduler.deficit = 10 * COST_PER_HOUR, 1.0
    scheduler.trees[0].waiting, scheduler.trees[0].closed = [], 1.0
    assert len(TaskBatch(*unpack(scheduler.write(0, 1, scheduler.bound))).tasks) == 1


@pytest.mark.slow
def test_a_run_ends_as_optimal_where_the_other_bounds_cannot_close(monkeypatch):
    day, enough = Instance(generate_day(4, 36, seed=1), 2, 1), Settings(**CHAINS, generations=200)
    result = solve(day, enough)
    assert result.stop_reason == "optimal" and result.gap < 2e-4
    monkeypatch.setattr("evsched_dist.archipelago.topology.MOST_VEHICLES", 0)
    assert solve(day, enough).gap > 1e-3


def worker_at(generation, snapshots=None):
    job = Job(HARD, Settings(**CHAINS), 1)
    worker = Worker(job, range(job.agents), snapshots)
    worker.run_epoch(Epoch(generation, 0, False))
    return worker


@pytest.mark.slow
def test_a_snapshot_in_the_middle_of_a_node_goes_on_exactly():
    worker = worker_at(40)
    while not any(solver.steps for solver in list(worker.agents.values())[:2]):
        assert worker.generation < 60
        worker.run_epoch(Epoch(worker.generation + 1, 0))
    resumed = worker_at(70, worker.snapshot())
    states = [[pack(r.state()) for r in one.agents.values()] for one in (resumed, worker_at(70))]
    assert states[0] == states[1]
    before, after = (one.agents[2].scheduler.status() for one in (worker, resumed))
    assert after.solved_nodes > before.solved_nodes


@pytest.mark.slow
def test_a_full_tree_keeps_a_valid_bound_and_says_so(monkeypatch, caplog):
    best = solve(HARD, Settings(**CHAINS, generations=100))
    monkeypatch.setattr(tree, "MOST_BYTES", 300)
    with caplog.at_level(logging.WARNING):
        result = solve(HARD, Settings(**CHAINS, generations=100))
    assert result.stop_reason == "generations" and "memory" in caplog.text
    assert 0 < result.lower_bound_hours <= best.lower_bound_hours


def test_tiny_charges_beside_huge_ones_do_not_stall_the_pricing():
    charges = [(0, 0.001, 0.001), (0.001,) * 3, (1,) * 3, (30, 60, 120), (0, 3000, 6000)]
    charges += [(90000,) * 3] * 2
    vehicles = [Vehicle(str(i), 1, 9 * i, 12 * i, TFN(*c)) for i, c in enumerate(charges)]
    problem = to_problem(Instance(vehicles, 2, 0.5))
    node = ColumnGeneration(problem, Region(problem, []), WarmStart.none(problem), 0, 1e13)
    assert len(list(islice(node.ascend(), 500))) < 500
    assert node.work < 2e6  # counted microseconds
