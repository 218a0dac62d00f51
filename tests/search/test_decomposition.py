import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CROWDED, DAY, inline, island_of

from evsched_dist import Instance, Settings, solve
from evsched_dist.archipelago import topology
from evsched_dist.archipelago.epochs import Epoch
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.upgrade import upgraded
from evsched_dist.archipelago.worker import Worker
from evsched_dist.compiled.rng import new_stream
from evsched_dist.experiments.generator import generate_day
from evsched_dist.packing import pack
from evsched_dist.search.chains import parts
from evsched_dist.search.chains.nodes import load_chains, new_chains
from evsched_dist.search.core.problem import ORDER, START, SUBLINE
from evsched_dist.search.core.profile import LEVEL


@given(st.integers(0, 999), st.integers(2, 4), st.integers(8, 12), st.booleans())
@pytest.mark.slow
def test_the_parts_add_up_to_the_plan(seed, count, limit, is_balanced):
    island = island_of(Instance(generate_day(2, 90, seed), 12, f"{limit}/12"), seed, population=2)
    problem = island.problem
    island.run(2)
    genome = (island.best if is_balanced else island.annealer.current).copy()
    genome[ORDER] = np.argsort(genome[START], kind="stable")
    cost, imbalance = load_chains(problem, new_chains(problem), genome)
    load = parts.load_of(problem, genome)
    cut = parts.random_cut(problem, genome, count, new_stream(seed))
    pieces = [parts.part_of(problem, genome, load, cut, number) for number in range(count)]
    costs, imbalances = zip(
        *(load_chains(p.problem, new_chains(p.problem, p.background), p.genome) for p in pieces),
        strict=True,
    )
    assert sum(costs) == cost
    assert (sum(imbalances) == 0) == (imbalance == 0)
    assert sum(piece.problem.max_difference for piece in pieces) == limit
    for time in load.times:  # so parts within their limits make a plan within its own
        steps = [(p.background, np.searchsorted(p.background.times, time, "right")) for p in pieces]
        assert sum(int(back.loads[step - 1]) - LEVEL for back, step in steps) == 0
    whole = parts.joined(problem, cut, [piece.genome for piece in pieces])
    assert (whole[[START, SUBLINE]] == genome[[START, SUBLINE]]).all()


@pytest.mark.parametrize(
    ("day", "changes", "sizes"),
    [
        (DAY, {}, []),
        (CROWDED, {"migrants": 0}, []),
        (CROWDED, {"islands": 1}, []),
        (CROWDED, {"islands": 4}, [4]),
        (CROWDED, {}, [7, 8]),
    ],
)
def test_chain_islands_form_groups_on_a_large_day(day, changes, sizes):
    groups = set(topology.groups(Job(day, Settings(**changes), 1)).values())
    assert sorted(map(len, groups)) == sizes


@pytest.mark.slow
def test_members_with_different_settings_agree_at_every_exchange():
    mix = [{"anneal_length": 6}, {"heat": 1, "seeds": {"random": 1}}, {"anneal_length": 99}]
    job = Job(CROWDED, inline(islands=5, island=mix), 1)
    worker = Worker(job, range(job.agents), None)
    for generation in range(0, 100, 2):
        worker.run_epoch(Epoch(generation, 0))
        shared = [
            (one.annealer.current, one.annealer.prices, one.annealer.child, one.step, one.heat)
            for one in worker.islands.values()
        ]
        assert len(set(map(pack, shared))) == 1


@pytest.mark.slow
def test_islands_that_were_stored_alone_go_on_as_a_group():
    apart, together = (Job(CROWDED, inline(island=[{}], migrants=n), 1) for n in (0, 1))
    worker = Worker(apart, range(5), None)
    before = worker.run_epoch(
        Epoch(17, 10**18, snapshot=True)
    )  # as format 1 has them: with no group
    after = Worker(together, range(5), before.snapshots).run_epoch(Epoch(60, 10**18))
    costs = [[r.incumbent.cost for r in log.reports if r.incumbent] for log in (before, after)]
    assert min(costs[1]) < min(costs[0])


def test_a_group_that_was_stored_goes_on_as_islands_alone(monkeypatch):
    job = Job(CROWDED, inline(island=[{}]), 1)
    before = Worker(job, range(5), None).run_epoch(Epoch(9, 10**18, snapshot=True))
    monkeypatch.setattr("evsched_dist.search.decomposition.SMALLEST_DAY", 1000)
    stored = upgraded({"job": job.to_data(), "snapshot": (9, before.snapshots)}, 3)
    worker = Worker(job, range(5), stored["snapshot"][1])
    for island in worker.islands.values():
        assert sorted(island.annealer.current[ORDER]) == list(range(len(CROWDED.vehicles)))
    after = worker.run_epoch(Epoch(24, 10**18))
    costs = [[r.incumbent.cost for r in log.reports if r.incumbent] for log in (before, after)]
    assert min(costs[1]) < min(costs[0])


@pytest.mark.slow
def test_a_group_gets_further_than_the_same_islands_apart():
    together, apart = (
        solve(CROWDED, inline(islands=8, island=[{}], generations=20, migrants=migrants))
        for migrants in (1, 0)
    )
    assert together.expected_tardiness_hours < apart.expected_tardiness_hours
