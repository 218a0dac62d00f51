"""Wires a job to a backend and the coordinator."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.coordinator import Backend, Watcher, coordinate
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.progress import Progress
from evsched_dist.archipelago.result import Result, build_result
from evsched_dist.archipelago.settings import PAPER, Settings
from evsched_dist.archipelago.stopping import stop_reason
from evsched_dist.errors import RunError
from evsched_dist.model.instance import Instance
from evsched_dist.search.core.cache import compiled_marker
from evsched_dist.search.core.problem import COST_PER_HOUR

log = logging.getLogger(__name__)


class SearchFailed(RunError):
    """The search broke off, but had a verified plan by then."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


def solve(instance: Instance, settings: Settings | None = None, *, seed: int = 1) -> Result:
    """Find a schedule for `instance`. The same seed and generations give the same schedule."""
    return carry_on(Checkpoint(Job(instance, settings or Settings(), seed)), Watcher())


def carry_on(
    start: Checkpoint, watcher: Watcher, save: Callable[[Checkpoint], None] | None = None
) -> Result:
    """Search from `start` to the end, handing checkpoints to `save`."""
    job = start.job
    floor = job.instance.unavoidable_tardiness.expected / 60 * COST_PER_HOUR
    progress = start.progress or Progress.start(job.settings.islands, floor)
    if not job.instance.vehicles:
        progress.generation, progress.best_cost, progress.timetable = 0, 0, np.zeros((0, 4), int)
    elif job.settings.equal_effort:
        log.info("Running the paper's GA, to learn how many generations it takes.")
        paper = solve(job.instance, replace(PAPER, backend="inline"), seed=job.seed)
        job = replace(job, settings=with_effort_of(job.settings, paper.generations))
    if reason := stop_reason(job.settings, progress):
        if save and not start.progress:
            save(Checkpoint(job, progress))
        return build_result(job, progress, reason)
    try:
        with _open_backend(job, start.snapshots) as backend:
            if save and not start.progress:
                save(Checkpoint(job))
            reason = coordinate(job, backend, progress, watcher, save)
    except RunError as error:
        if progress.timetable is None:
            raise
        raise SearchFailed(str(error), build_result(job, progress, "failed")) from error
    return build_result(job, progress, reason)


def with_effort_of(settings: Settings, generations: int) -> Settings:
    """Turn `equal_effort` into the number of generations that the paper's GA took."""
    if settings.generations is not None:
        generations = min(generations, settings.generations)
    return replace(settings, equal_effort=False, generations=generations)


@contextmanager
def _open_backend(job: Job, snapshots: list[bytes] | None) -> Iterator[Backend]:
    kinds = {job.kind(index) for index in range(job.residents)}
    if not job.settings.address and not all(compiled_marker(kind).exists() for kind in kinds):
        log.info("Compiling the kernels. This happens once, and takes up to half a minute.")
    # Imported late: the inline backend must not load Ray, and the Ray coordinator needs no Numba.
    if job.settings.backend == "inline":
        from evsched_dist.archipelago.host import Host

        yield Host(job, range(job.residents), snapshots)
    else:
        from evsched_dist.archipelago.ray_backend.islands import open_islands

        with open_islands(job, snapshots) as backend:
            yield backend
