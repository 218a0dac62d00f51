from collections import Counter

import numpy as np
import pytest
from support import DAY, Scattered, inline

from evsched_dist import InputError, Settings, solve
from evsched_dist.archipelago import trace
from evsched_dist.archipelago.agents import new_agent
from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.coordinator import Coordinator, Watcher
from evsched_dist.archipelago.graphs import edges_of
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.outcome import build_outcome
from evsched_dist.archipelago.progress import Progress
from evsched_dist.search.core.problem import to_problem

SMALL_GA = [{"algorithm": "ga", "population": 8}]


def quick(**changes):
    return inline(**{"island": SMALL_GA, "bound": False, "generations": 40} | changes)


@pytest.mark.parametrize(
    ("topology", "islands", "targets"),
    [
        ("ring", 9, [1]),
        ("torus", 12, [1, 3, 4, 8]),
        ("torus", 5, [1, 4]),
        ("complete", 4, [1, 2, 3]),
    ],
)
def test_every_island_has_as_many_neighbours_as_the_first(topology, islands, targets):
    edges = edges_of(topology, islands)
    assert [target for source, target in edges if source == 0] == targets
    for ends in zip(*edges, strict=True):
        assert Counter(ends) == dict.fromkeys(range(islands), len(targets))


@pytest.mark.parametrize("topology", ["torus", "complete", [(0, 3), (3, 1), (0, 1)]])
def test_migrants_follow_the_edges_alike_on_several_workers_and_after_a_fault(topology):
    job = Job(DAY, quick(topology=topology, send="random", checkpoint_every=0), 1)
    alone, progress = solve(DAY, job.settings), Progress.start(4, 0)
    backend = Scattered(job, 3, failing=(4,))
    reason = Coordinator(Checkpoint(job, progress), backend, Watcher(), lambda _: None).run()
    spread = build_outcome(job, progress, reason)
    assert (spread.trace, spread.migrations) == (alone.trace, alone.migrations)
    paths = Counter((migrant.source, migrant.target) for migrant in alone.migrations)
    assert paths == dict.fromkeys(edges_of(job.settings.topology, 4), 2 * 3)


@pytest.mark.parametrize("topology", ["star", [], [(0, 4)], [(1, 1)], [0, 1], [(0, 1.0)], None])
def test_a_bad_topology_is_refused(topology):
    with pytest.raises(InputError, match="topology"):
        Settings(islands=4, topology=topology)


def test_an_immigrant_competes_with_the_member_that_the_setting_names():
    rivals = {}
    for rule in ("worst", "nearest", "random"):
        island = new_agent(Job(DAY, quick(replace=rule), 1), to_problem(DAY), 0)
        island.run(0)
        immigrant = island.genomes[island.costs.argmin()]
        rivals[rule] = {island.migration.let_in(island, immigrant, 0) for _ in range(99)}
    costs = island.costs
    assert rivals == {"worst": {costs.argmax()}, "nearest": {costs.argmin()}, "random": {*range(8)}}


def test_the_trace_and_the_fates_agree_with_each_islands_history():
    result = solve(DAY, inline(generations=45, bound=False))
    assert sorted({sample.generation for sample in result.trace}) == [0, 10, 20, 30, 40, 45]
    for generation, island, best, mean, diversity in result.trace:
        assert best == min(value for at, value in result.island_history[island] if at <= generation)
        assert mean >= best and 0 <= diversity <= 1
    records = [migrant for migrant in result.migrations if migrant.fate == "record"]
    assert records and len({migrant.fate for migrant in result.migrations}) > 2
    for migrant in records:
        assert migrant.generation in dict(result.island_history[migrant.target])


def test_a_long_run_keeps_a_bounded_and_fair_part(monkeypatch):
    settings = quick(generations=600, migrate_every=1)
    whole = solve(DAY, settings)
    monkeypatch.setattr(trace, "MOST_SAMPLES", 10)
    monkeypatch.setattr(trace, "MOST_MIGRANTS", 400)
    part = solve(DAY, settings)
    assert {sample.generation for sample in part.trace} == {*range(0, 600, 80), 600}
    assert max(Counter(migrant.fate for migrant in part.migrations).values()) <= 400
    assert {one[:5] for one in part.migrations} < {one[:5] for one in whole.migrations}
    estimates = np.bincount(*zip(*((m.target, m.stands_for) for m in part.migrations), strict=True))
    assert estimates == pytest.approx(np.bincount([m.target for m in whole.migrations]), rel=0.3)


def test_a_run_stops_in_the_generation_that_reaches_its_evaluations():
    result = solve(DAY, quick(generations=None, evaluations=1000))
    earlier = solve(DAY, quick(generations=result.generations - 1, evaluations=1000))
    assert result.stop_reason == "evaluations"
    assert earlier.evaluations < 1000 <= result.evaluations
