import itertools
import threading

import pytest
from support import CROWDED, DAY, HARD, Scattered, inline

from evsched_dist import (
    TFN,
    InputError,
    Instance,
    RunError,
    Settings,
    Vehicle,
    solve,
    solver,
    verify,
)
from evsched_dist.archipelago import topology
from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.coordinator import Watcher
from evsched_dist.archipelago.epochs import Epoch
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.worker import Worker
from evsched_dist.executors.inline import InlineBackend
from evsched_dist.model.fuzzy import crisp
from evsched_dist.search.core.sublines import to_schedule

FROZEN = {"algorithm": "ga", "population": 4, "crossover": 0, "mutation": 0}


@pytest.mark.parametrize("migrants", [0, 1])
def test_an_elite_goes_round_the_ring_one_island_at_each_migration(migrants):
    job = Job(DAY, inline(islands=5, island=[FROZEN], migrate_every=2, migrants=migrants), 3)
    worker = Worker(job, range(job.agents), None)
    best = worker.run_epoch(Epoch(0, 10**18)).reports[0].incumbent
    for hops in range(5):
        worker.run_epoch(Epoch(2 * hops + 2, 0))
        holders = {i for i in range(5) if worker.agents[i].best_cost == best.cost}
        assert holders == {(best.island + hop) % 5 for hop in range(hops * migrants + 1)}


def test_a_worker_waits_only_for_its_neighbour_and_only_after_the_lag():
    job = Job(DAY, inline(islands=4, island=[FROZEN], migrate_every=3, bound=False), 1)
    workers = Scattered(job, 4)
    workers.start(None)
    for island, furthest in ((1, 5), (2, 8), (3, 11)):  # while island 0 has not even begun
        workers.workers[island].run_epoch(Epoch(furthest, 0))
    blocked = threading.Thread(
        target=workers.workers[1].run_epoch, args=(Epoch(6, 0),), daemon=True
    )
    blocked.start()
    blocked.join(0.2)
    assert blocked.is_alive()
    workers.workers[0].run_epoch(Epoch(3, 0))
    blocked.join(30)
    assert not blocked.is_alive()


@pytest.mark.parametrize("every", [1, 7, 130])
def test_every_message_is_read_once_and_no_pause_is_missed(every):
    for channel in topology.channels(Job(CROWDED, Settings(migrate_every=every), 1)):
        written = [g for g in range(5000) if channel.last_by(g) == g]
        read = {g: at for g in range(7000) if (at := channel.due_at(g)) is not None and at < 5000}
        assert list(read.values()) == written
        pauses = [channel.next_after(-1)]
        while pauses[-1] < 4000:
            pauses.append(channel.next_after(pauses[-1]))
        assert pauses == sorted({*written, *read})[: len(pauses)]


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


@pytest.mark.slow
@pytest.mark.parametrize(("every", "generations"), [(10, 45), (130, 270)])
def test_the_speed_of_the_machine_does_not_change_the_result(every, generations, monkeypatch):
    settings = inline(migrate_every=every, generations=generations, islands=4 if every < 99 else 2)
    quick = solve(DAY, settings)
    monkeypatch.setattr(InlineBackend, "epoch_seconds", 0)
    slow = solve(DAY, settings)
    assert (slow.schedule, slow.lower_bound_hours) == (quick.schedule, quick.lower_bound_hours)


def outcome(found):
    counts = (found.stop_reason, found.generations, found.evaluations, found.lower_bound_hours)
    return found.schedule, found.island_history, *counts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("day", "changes"),
    [
        (DAY, {"generations": 70}),
        (DAY, {"stall": 13}),
        (HARD, {"generations": 80, "island": [{"decoder": "chain"}]}),
        (DAY, {"gap": 0.05, "generations": 999}),
        (
            CROWDED,
            {"generations": 45, "island": [{"anneal_length": 12}] * 3 + [{"decoder": "hold"}]},
        ),
    ],
)
def test_workers_that_run_ahead_and_fail_give_the_inline_result(day, changes, monkeypatch):
    expected = solve(day, inline(**changes))
    monkeypatch.setattr(
        "evsched_dist.executors.inline.InlineBackend",
        lambda job, *_: Scattered(job, 3, failing={3, 9}),
    )
    assert outcome(solve(day, inline(checkpoint_every=0.02, **changes))) == outcome(expected)


@pytest.mark.slow
def test_parallel_ascents_on_workers_that_run_ahead_and_fail_give_the_inline_result(monkeypatch):
    monkeypatch.setattr("evsched_dist.bounds.effort.ISLANDS_A_BOUND", 1)
    changes = {"generations": 45, "islands": 3, "island": [{}]}
    assert len(Job(CROWDED, inline(**changes), 1).ascents) == 3
    test_workers_that_run_ahead_and_fail_give_the_inline_result(CROWDED, changes, monkeypatch)


@pytest.mark.slow
def test_a_run_that_stopped_behind_its_workers_resumes_exactly(monkeypatch):
    longer, saved = solve(DAY, inline(generations=95)), []
    monkeypatch.setattr(Scattered, "epoch_seconds", 1e6)  # epochs double, and so end past the stop
    monkeypatch.setattr(
        "evsched_dist.executors.inline.InlineBackend", lambda job, *_: Scattered(job, 2)
    )
    start = Checkpoint(Job(DAY, inline(gap=0.15, checkpoint_every=0), 1))
    assert solver.carry_on(start, Watcher(), saved.append).generations < 95
    assert saved[-1].snapshot.generation < saved[-1].progress.generation
    resumed = saved[-1]._replace(job=Job(DAY, inline(generations=95), 1))
    assert outcome(solver.carry_on(resumed, Watcher())) == outcome(longer)


def test_a_callback_follows_the_run_and_can_stop_it():
    seen = []

    def watch(status):
        seen.append(status)
        return status.generations >= 20

    found = solve(DAY, inline(generations=10**6), on_progress=watch)
    assert (found.stop_reason, found.generations) == ("interrupted", seen[-1].generations)
    assert seen[0].generations == 0 and seen[-2].generations < 20
    assert seen[-1].expected_tardiness_hours == pytest.approx(found.expected_tardiness_hours)


@pytest.mark.slow
@pytest.mark.parametrize("island", [{}, FROZEN], ids=["chain", "spoiling"])
def test_a_run_is_never_worse_than_its_starting_schedule(island):
    good, brief = solve(DAY, inline(generations=60)), inline(generations=1, island=[island])
    again = solve(DAY, brief, start=good.schedule)
    assert again.expected_tardiness_hours <= good.expected_tardiness_hours
    assert again.expected_tardiness_hours < solve(DAY, brief).expected_tardiness_hours


def test_a_starting_schedule_of_a_changed_day_is_a_hint(caplog):
    earlier = solve(Instance(DAY.vehicles[:-3], 6, 0.5), inline(generations=20)).schedule
    later = Instance(DAY.vehicles[2:], 4, 0.5)
    assert verify(later, solve(later, inline(generations=3), start=earlier).schedule).feasible
    assert "only a hint" in caplog.text
    with pytest.raises(InputError, match="none of this day's vehicles"):
        solve(later, inline(), start=earlier[:2])
    with pytest.raises(InputError, match="starts 'v006' at"):
        solve(later, inline(), start=(earlier[5]._replace(start=crisp(float("nan"))),))


def test_a_timed_run_can_be_repeated_from_its_generations():
    timed = solve(DAY, inline(time_limit=0.4))
    assert solve(DAY, inline(generations=timed.generations)).schedule == timed.schedule


def test_seeds_differ():
    schedules = [solve(DAY, inline(generations=2), seed=seed).schedule for seed in (1, 2, 3)]
    assert all(a != b for a, b in itertools.combinations(schedules, 2))


def test_a_schedule_that_fails_the_verifier_is_never_returned(monkeypatch):
    honest = to_schedule
    monkeypatch.setattr(
        "evsched_dist.archipelago.outcome.to_schedule",
        lambda instance, table: honest(instance, table * 0),
    )
    with pytest.raises(RunError, match="breaks a rule"):
        solve(DAY, inline(generations=0))
