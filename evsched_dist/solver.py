"""Wires a job to a backend and the coordinator."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from evsched_dist.archipelago.cautions import warn_of
from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.coordinator import Backend, Coordinator, Watcher
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.outcome import Outcome, build_outcome, status_of
from evsched_dist.archipelago.power_runs import power_outcome, start_of, without_search
from evsched_dist.archipelago.progress import Progress, Status
from evsched_dist.archipelago.saver import Saver
from evsched_dist.archipelago.settings import PAPER, Settings
from evsched_dist.archipelago.stopping import stop_reason
from evsched_dist.archipelago.topology import kernel_parts
from evsched_dist.compiled.precompile import compiling
from evsched_dist.errors import InputError, RunError
from evsched_dist.executors.ray_backend.launcher import connect
from evsched_dist.files.instances import Time, as_file, read_replan
from evsched_dist.files.tables.text import Hints
from evsched_dist.model.connection import Connection
from evsched_dist.model.following import as_followed
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.instance import MAX_TOTAL_CHARGE, Instance
from evsched_dist.model.last_plan import LastPlan
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.units import MAX_MINUTES
from evsched_dist.model.verifier import verify, verify_sheet
from evsched_dist.model.waits import waits_of
from evsched_dist.plugins.loading import Plugins
from evsched_dist.result import Result
from evsched_dist.search.core.site_rules import search_cost, settled_cost
from evsched_dist.search.core.sublines import Start, to_schedule, to_start
from evsched_dist.search.core.ticks import COST_PER_HOUR

log = logging.getLogger(__name__)
MOST_BEYOND = 0.1  # of a limit on evaluations, that a run may pass without a warning
INLINE_PAPER = replace(PAPER, backend="inline")


class SearchFailed(RunError):
    """The search broke off, but had a verified plan by then."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


class _Callback(Watcher):
    def __init__(self, instance: Instance, callback: Callable[[Status], bool | None]) -> None:
        self.instance, self.callback, self.has_asked = instance, callback, False

    def show(self, progress: Progress) -> None:
        self.has_asked |= bool(self.callback(status_of(self.instance, progress)))

    def is_interrupted(self) -> bool:
        return self.has_asked


def solve(
    instance: Instance,
    settings: Settings | None = None,
    *,
    seed: int = 1,
    start: Schedule | None = None,
    on_progress: Callable[[Status], bool | None] | None = None,
    plugins: Iterable[Any] = (),
) -> Result:
    """Find a schedule for `instance`. The same seed and generations give the same schedule.

    The search begins from `start`, which may lack vehicles or break rules; if it does neither, the
    result is no worse. `on_progress` is called as the run goes, and stops it by returning True.
    `plugins` are the files, functions and classes that the settings name as "plugin:NAME".
    """
    begin = start_of_replan(instance) if instance.night.replans else None
    if start is not None:
        instance = keeping_chargers(instance, start)
        begin = starting_plan(instance, start)
    code = Plugins.named(plugins)
    job = Job(instance, settings or Settings(), seed, begin).using(code)
    warn_of([job], code)
    return carry_on(Checkpoint(job), _Callback(instance, on_progress) if on_progress else Watcher())


def replan(
    last: Result,
    now: Time,
    vehicles: str | PathLike[str] | Any = None,
    *,
    site: str | PathLike[str] | None = None,
    out_of_service: Iterable[int | str] | None = None,
    move_minutes: float | None = None,
    settings: Settings | None = None,
    seed: int = 1,
    plugins: Iterable[Any] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Plan the rest of the night again from `now`: minutes, "00:30" or a date-time.

    It is assumed that the `last` plan was followed, unless `vehicles`, a file or a table, state
    other facts. What is not given stays as it was. docs/depots.md has the details.
    """
    path, hints = None, Hints(encoding, decimal, date_order, timezone, sheet)
    if vehicles is not None:
        path, hints = as_file(vehicles, hints)
    instance = read_replan(
        LastPlan(last.instance, last.schedule),
        now,
        path,
        None if site is None else Path(site),
        hints,
        out_of_service=None if out_of_service is None else [*map(str, out_of_service)],
        move_minutes=move_minutes,
    )
    return solve(instance, settings or last.settings, seed=seed, plugins=plugins)


def keeping_chargers(instance: Instance, schedule: Schedule) -> Instance:
    """The charges under way stay at the chargers that `schedule` gives them, if they all can."""
    charging = {vehicle.id for vehicle in instance.under_way}
    if instance.previous or not charging:
        return instance
    try:
        return replace(instance, previous=tuple(p for p in schedule if p.id in charging))
    except InputError as error:
        log.warning("The chargers are numbered anew, as by the starting schedule %s.", error)
        return instance


def start_of_replan(instance: Instance) -> Start:
    """What is left of the last plan."""
    return (start_of if instance.is_variable else to_start)(instance, instance.previous)


def starting_plan(instance: Instance, schedule: Schedule) -> Start:
    if instance.is_variable:
        return start_of(instance, schedule)
    if any(isinstance(one, Connection) for one in schedule):
        raise InputError("a plan with constant power cannot start from one with variable power")
    ids = {vehicle.id for vehicle in instance.vehicles}
    known = tuple(placement for placement in schedule if placement.id in ids)
    if ids and not known:
        raise InputError("the starting schedule has none of this day's vehicles")
    for name, _, _, start in known:
        if not all(math.isfinite(t) and 0 <= t <= MAX_MINUTES + MAX_TOTAL_CHARGE for t in start):
            raise InputError(f"the starting schedule starts {name!r} at {tuple(start)} min")
    if not instance.move_minutes and (violations := verify(instance, known).violations):
        log.warning("The starting schedule is only a hint, as it fails on %s.", violations[0])
    return to_start(instance, known)


def _first_progress(job: Job) -> Progress:
    instance = job.instance
    alone = (
        v.weight * v.tardiness(crisp(instance.earliest_start(v))).expected
        for v in instance.horizon.at_fastest
        if v.charging_since is None
    )
    floor, settled = math.fsum(alone) / 60 * COST_PER_HOUR, settled_cost(instance)
    progress = Progress.start(job.settings.islands, floor, settled)
    progress.hour_price = instance.hour_price if instance.rules.tariff.has_prices else None
    progress.is_weighted = any(vehicle.weight != 1 for vehicle in instance.vehicles)
    progress.has_margin = job.has_margin
    if not instance.waiting:
        progress.generation, progress.best_cost, progress.timetable = 0, 0, np.zeros((0, 4), int)
    elif job.start:  # it stands as it is until an island beats it, as a decoder may spoil it
        timetable = np.array(job.start)
        schedule = to_schedule(instance, timetable)
        if instance.site and instance.previous and (followed := as_followed(instance, schedule)):
            timetable = np.array(to_start(instance, followed))
            schedule = to_schedule(instance, timetable)
        waits = waits_of(instance, schedule) if instance.site else None
        if (verdict := verify_sheet(instance, schedule, waits)).feasible:
            progress.best_cost = search_cost(instance, schedule, verdict.objective, settled)
            progress.best_cost += job.margin_cost(timetable)
            progress.timetable = timetable
    return progress


def carry_on(
    start: Checkpoint, watcher: Watcher, save: Callable[[Checkpoint], None] | None = None
) -> Result:
    """Search from `start` to the end, handing checkpoints to `save`."""
    job, began, cpu_before = start.job, time.monotonic(), time.process_time()
    progress = start.progress or _beginning(job)
    if isinstance(progress, Outcome):
        if save:
            save(Checkpoint(job))
        seconds, cpu = time.monotonic() - began, time.process_time() - cpu_before
        return Result(**vars(replace(progress, search_seconds=seconds, cpu_seconds=cpu)))
    if job.settings.equal_effort and job.instance.waiting:
        log.info("Running the paper's GA, to learn how many generations it takes.")
        paper = carry_on(Checkpoint(Job(job.instance, INLINE_PAPER, job.seed)), Watcher())
        job = replace(job, settings=with_effort_of(job.settings, paper.generations))
    with closing(Saver(save)) as saver:
        if reason := stop_reason(job.settings, progress):
            if not start.progress:
                saver.save(Checkpoint(job, progress))
            return _result(job, progress, reason)
        with _open_backend(job, watcher, progress.seconds) as backend:
            if not start.progress:
                saver.save(Checkpoint(job))
            now = Checkpoint(job, progress, start.snapshot)
            coordinator = Coordinator(now, backend, watcher, saver.offer)
            try:
                reason = coordinator.run()
            except RunError as error:
                if progress.generation < 0:
                    raise
                saver.save(coordinator.checkpoint)
                raise SearchFailed(str(error), _result(job, progress, "failed")) from error
            saver.save(coordinator.checkpoint)
    return _result(job, progress, reason)


def _beginning(job: Job) -> Progress | Outcome:
    """An outcome, if there is nothing to search."""
    return without_search(job) if job.instance.is_variable else _first_progress(job)


def _result(job: Job, progress: Progress, reason: str) -> Result:
    if (limit := job.settings.evaluations) and progress.evaluations > (1 + MOST_BEYOND) * limit:
        log.warning(
            "The run made %s evaluations, and its limit was %s. A first population, and a "
            "plug-in's step, cannot be cut short.",
            *(f"{count:,}" for count in (progress.evaluations, limit)),
        )
    build = power_outcome if job.instance.is_variable else build_outcome
    return Result(**vars(build(job, progress, reason)))


def with_effort_of(settings: Settings, generations: int) -> Settings:
    """Turn `equal_effort` into the number of generations that the paper's GA took."""
    if settings.generations is not None:
        generations = min(generations, settings.generations)
    return replace(settings, equal_effort=False, generations=generations)


@contextmanager
def _open_backend(job: Job, watcher: Watcher, seconds_used: float) -> Iterator[Backend]:
    settings, parts = job.settings, kernel_parts(job)
    # Imported late: the inline backend must not load Ray, and the Ray coordinator needs no Numba.
    with compiling([] if settings.address else parts, watcher.is_interrupted) as wait_for:
        if settings.backend == "inline":
            from evsched_dist.executors.inline import InlineBackend

            left = math.inf if settings.seconds is None else settings.seconds - seconds_used
            with closing(InlineBackend(job, wait_for, watcher.is_interrupted, left)) as backend:
                yield backend
            return
        with connect(settings.address, settings.workers) as most:
            from evsched_dist.executors.ray_backend.backend import RayBackend, new_pool

            with closing(new_pool(job, most, watcher.is_interrupted)) as pool:
                yield RayBackend(job, pool, wait_for)
