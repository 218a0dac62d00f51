"""The quick bound of a large day, spread over a crew."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CROWDED, DAY, inline, instances

from evsched_dist import Settings
from evsched_dist.archipelago.epochs import Leg
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.upgrade import upgraded
from evsched_dist.archipelago.worker import Host
from evsched_dist.bounds.effort import CREW_ROUND
from evsched_dist.bounds.grid import day_of
from evsched_dist.bounds.lagrangian.ascent import Share, VehicleAscent
from evsched_dist.bounds.lagrangian.parallel import CrewMember
from evsched_dist.bounds.solver import BoundSolver
from evsched_dist.search.core.problem import to_problem
from evsched_dist.search.messages import SHARES


def meet(solver, crew):
    letters = [member.write(SHARES) for member in crew]
    for reader in (solver, *crew):
        reader.read(SHARES, letters)


def crew_of(problem, size):
    members = [CrewMember(problem, Share(number, size)) for number in range(size)]
    return BoundSolver(problem, 16 * size, has_crew=True), members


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
def test_only_many_islands_on_a_large_day_have_a_crew(day, changes, size):
    assert len(Job(day, Settings(**changes), 1).crew) == size


@settings(max_examples=20)
@given(instances().filter(lambda day: len(day.vehicles) > 3), st.integers(2, 4))
def test_the_shares_sum_to_the_bound_of_the_whole_day_at_the_same_multipliers(instance, size):
    problem = to_problem(instance)
    solver, crew = crew_of(problem, size)
    for generation in range(1, 4):
        alone = VehicleAscent(problem, day_of(problem), prices=crew[0].prices.copy())
        for member in crew:
            own = member.share.of(problem)
            alone.splits[:, own] = member.splits[:, own]
            member.run(generation)
        whole, solver.costs[0] = alone.ascend()[0], 0.0
        meet(solver, crew)
        assert solver.costs[0] <= max(0, whole)
        assert solver.costs[0] == pytest.approx(max(0, whole), abs=1e-6 * problem.mean_length)


def test_a_crew_raises_the_bound_in_fewer_generations_than_one_resident():
    problem = to_problem(CROWDED)
    alone, (solver, crew) = BoundSolver(problem, 16), crew_of(problem, 3)
    for generation in range(CREW_ROUND, 100, CREW_ROUND):
        for member in crew:
            member.run(generation)
        meet(solver, crew)
    alone.run(generation)
    assert solver.quick.stage > alone.quick.stage and solver.cost > alone.cost
    for member in crew:  # so the guide has every member's starts
        own = member.share.of(problem)
        assert (solver.quick.starts[own] == member.starts[own]).all()


def test_a_run_that_was_stored_without_a_crew_goes_on_with_one(monkeypatch):
    job = Job(CROWDED, inline(islands=2, island=[{}]), 1)
    before = Host(job, range(job.residents), None).travel(Leg(9, 0, snapshot=True))
    monkeypatch.setattr("evsched_dist.bounds.effort.ISLANDS_A_BOUND", 1)
    stored = upgraded({"job": job.to_data(), "snapshot": (9, before.snapshots)}, 4)
    host = Host(job, range(job.residents), stored["snapshot"][1])
    solver, *crew = list(host.residents.values())[2:]
    assert [member.step for member in crew] == [solver.quick.step] * 2 != [0, 0]
    assert host.travel(Leg(20, 0)).reports[-1].bound > before.reports[-1].bound
