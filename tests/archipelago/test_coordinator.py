import itertools

import pytest
from support import DAY, inline

from evsched_dist import TFN, Instance, RunError, Settings, Vehicle, solve
from evsched_dist.archipelago import coordinator, result, stopping
from evsched_dist.archipelago.host import Host
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.progress import Progress
from evsched_dist.model.fuzzy import crisp


@pytest.mark.parametrize("migrants", [0, 1])
def test_an_elite_goes_round_the_ring_one_island_at_each_migration(migrants):
    frozen = {"algorithm": "ga", "population": 4, "crossover": 0, "mutation": 0}
    job = Job(DAY, inline(islands=5, island=[frozen], migrate_every=2, migrants=migrants), 3)
    host, progress = Host(job, range(job.residents), None), Progress.start(5, 0)
    coordinator.run_epoch(job, host, progress, 0)
    home = progress.best_island
    for hops in range(5):
        coordinator.run_epoch(job, host, progress, 2 * hops + 2)
        holders = {i for i in range(5) if host.residents[i].best_cost == progress.best_cost}
        assert holders == {(home + hop) % 5 for hop in range(hops * migrants + 1)}


@pytest.mark.parametrize(
    ("criterion", "value", "holds"),
    [
        ("generations", 7, lambda r: r.generations == 7),
        ("stall", 4, lambda r: r.generations == 4 + min(c[-1][::-1] for c in r.island_history)[1]),
        ("time_limit", 0.2, lambda r: r.search_seconds >= 0.2),
        ("target", 400, lambda r: r.expected_tardiness_hours <= 400),
        ("gap", 0.15, lambda r: 0 < r.gap <= 0.15),
    ],
)
def test_each_criterion_stops_the_run_and_is_named(criterion, value, holds):
    found = solve(DAY, inline(**{"generations": 2000, criterion: value}))
    assert found.stop_reason == criterion
    assert holds(found)


@pytest.mark.parametrize(
    ("vehicles", "reason", "hours"),
    [
        ([], "zero_tardiness", 0),
        ([Vehicle("a", 2, 0.1, 0.3, crisp(0.2))], "zero_tardiness", 0),
        ([Vehicle("a", 3, 0, 60, TFN(30, 60, 300))], "optimal", 1),
    ],
)
def test_a_proven_optimum_stops_the_run(vehicles, reason, hours):
    found = solve(Instance(vehicles, 1, 1), Settings(backend="inline"))
    assert (found.stop_reason, found.expected_tardiness_hours) == (reason, hours)
    assert found.gap == pytest.approx(0)


@pytest.mark.parametrize(("every", "generations"), [(10, 45), (130, 210)])
def test_the_speed_of_the_machine_does_not_change_the_result(every, generations, monkeypatch):
    settings = inline(migrate_every=every, generations=generations)
    quick = solve(DAY, settings)
    monkeypatch.setattr(stopping, "EPOCH_SECONDS", 0)
    slow = solve(DAY, settings)
    assert (slow.schedule, slow.lower_bound_hours) == (quick.schedule, quick.lower_bound_hours)


def test_a_timed_run_can_be_repeated_from_its_generations():
    timed = solve(DAY, inline(time_limit=0.4))
    assert solve(DAY, inline(generations=timed.generations)).schedule == timed.schedule


def test_seeds_differ():
    schedules = [solve(DAY, inline(generations=2), seed=seed).schedule for seed in (1, 2, 3)]
    assert all(a != b for a, b in itertools.combinations(schedules, 2))


def test_a_schedule_that_fails_the_verifier_is_never_returned(monkeypatch):
    honest = result.to_schedule
    monkeypatch.setattr(result, "to_schedule", lambda instance, table: honest(instance, table * 0))
    with pytest.raises(RunError, match="breaks a rule"):
        solve(DAY, inline(generations=0))
