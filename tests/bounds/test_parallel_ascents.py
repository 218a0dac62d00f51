"""The Lagrangian bound of a large day, spread over parallel ascents."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CROWDED, DAY, inline, instances

from evsched_dist import Settings
from evsched_dist.archipelago.epochs import Epoch
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.upgrade import upgraded
from evsched_dist.archipelago.worker import Worker
from evsched_dist.bounds.bucketed import BucketedRelaxations
from evsched_dist.bounds.buckets import time_span_of
from evsched_dist.bounds.effort import AVERAGING_INTERVAL
from evsched_dist.bounds.lagrangian.ascent import LagrangianAscent, Share
from evsched_dist.bounds.lagrangian.parallel import ParallelAscent
from evsched_dist.bounds.solver import BoundSolver
from evsched_dist.search.core.problem import to_problem
from evsched_dist.search.messages import SHARES


def meet(solver, ascents):
    messages = [member.write(SHARES) for member in ascents]
    for reader in (solver, *ascents):
        reader.read(SHARES, messages)


def ascents_of(problem, size):
    members = [ParallelAscent(problem, Share(number, size)) for number in range(size)]
    return BoundSolver(problem, BucketedRelaxations(problem, is_parallel=True), 16 * size), members


@pytest.mark.parametrize(
    ("day", "changes", "size"),
    [
        (DAY, {"islands": 64}, 0),
        (CROWDED, {"islands": 31}, 0),
        (CROWDED, {"islands": 32}, 2),
        (CROWDED, {"islands": 999}, 3),
        (CROWDED, {"islands": 64, "bound": False}, 0),
    ],
)
def test_only_many_islands_on_a_large_day_have_a_parallel_ascent(day, changes, size):
    assert len(Job(day, Settings(**changes), 1).ascents) == size


@settings(max_examples=20)
@given(instances().filter(lambda day: len(day.vehicles) > 3), st.integers(2, 4))
def test_the_shares_sum_to_the_bound_of_the_whole_day_at_the_same_multipliers(instance, size):
    problem = to_problem(instance)
    solver, ascents = ascents_of(problem, size)
    for generation in range(1, 4):
        alone = LagrangianAscent(problem, time_span_of(problem), prices=ascents[0].prices.copy())
        for member in ascents:
            own = member.share.of(problem)
            alone.splits[:, own] = member.splits[:, own]
            member.run(generation)
        whole, solver.relaxation.costs[0] = alone.ascend()[0], 0.0
        meet(solver, ascents)
        assert solver.relaxation.costs[0] <= max(0, whole)
        assert solver.relaxation.costs[0] == pytest.approx(
            max(0, whole), abs=1e-6 * problem.mean_length
        )


@pytest.mark.slow
def test_parallel_ascents_raise_the_bound_in_fewer_generations_than_one_agent():
    problem = to_problem(CROWDED)
    alone, (solver, ascents) = (
        BoundSolver(problem, BucketedRelaxations(problem), 16),
        ascents_of(problem, 3),
    )
    for generation in range(AVERAGING_INTERVAL, 100, AVERAGING_INTERVAL):
        for member in ascents:
            member.run(generation)
        meet(solver, ascents)
    alone.run(generation)
    assert (
        solver.relaxation.lagrangian.stage > alone.relaxation.lagrangian.stage
        and solver.cost > alone.cost
    )
    for member in ascents:  # so the guide has every member's starts
        own = member.share.of(problem)
        assert (solver.relaxation.lagrangian.starts[own] == member.starts[own]).all()


@pytest.mark.slow
def test_a_run_that_was_stored_without_a_parallel_ascent_goes_on_with_one(monkeypatch):
    job = Job(CROWDED, inline(islands=2, island=[{}]), 1)
    before = Worker(job, range(job.agents), None).run_epoch(Epoch(9, 0, snapshot=True))
    monkeypatch.setattr("evsched_dist.bounds.effort.ISLANDS_A_BOUND", 1)
    stored = upgraded({"job": job.to_data(), "snapshot": (9, before.snapshots)}, 4)
    worker = Worker(job, range(job.agents), stored["snapshot"][1])
    solver, *ascents = list(worker.agents.values())[2:]
    assert [member.step for member in ascents] == [solver.relaxation.lagrangian.step] * 2 != [0, 0]
    assert worker.run_epoch(Epoch(20, 0)).reports[-1].bound > before.reports[-1].bound
