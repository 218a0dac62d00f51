"""The main loop: run an epoch everywhere, gather, migrate, and decide whether to stop."""

import logging
import time
from collections.abc import Callable
from typing import Any, Protocol

from evsched_dist.archipelago import ring
from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.progress import Progress
from evsched_dist.archipelago.stopping import is_milestone, next_pause, stop_reason
from evsched_dist.search.messages import Orders

log = logging.getLogger(__name__)
SAVING_SHARE = 0.02  # on a slow disk, checkpoints are spaced out to stay within this


class Backend(Protocol):
    """Holds the residents. Both methods take and return lists with one item for each."""

    def epoch(self, orders: Orders, immigrants: list[bytes | None]) -> list[Any]: ...

    def snapshot(self) -> list[bytes]: ...


class Watcher:
    """How a front end follows and steers a run. This one does nothing."""

    def show(self, progress: Progress) -> None:
        """Called after each epoch."""

    def is_interrupted(self) -> bool:
        return False


def coordinate(
    job: Job,
    backend: Backend,
    progress: Progress,
    watcher: Watcher,
    save: Callable[[Checkpoint], None] | None,
) -> str:
    """Search until a criterion is met, updating `progress`. Returns the stop reason."""
    settings, pace = job.settings, None
    began = time.monotonic() - progress.seconds
    save_at = progress.seconds + settings.checkpoint_every
    while not (reason := stop_reason(settings, progress)):
        if progress.generation >= 0 and watcher.is_interrupted():
            reason = "interrupted"
            break
        until, before = next_pause(settings, progress, pace), time.monotonic()
        steps = until - progress.generation
        run_epoch(job, backend, progress, until)
        pace = max(time.monotonic() - before, 1e-6) / steps if until else None
        progress.seconds = time.monotonic() - began
        watcher.show(progress)
        if progress.seconds >= save_at:
            cost = _checkpoint(job, backend, progress, save)
            save_at = progress.seconds + max(settings.checkpoint_every, cost / SAVING_SHARE)
    if save:
        _checkpoint(job, backend, progress, save)
    return reason


def run_epoch(job: Job, backend: Backend, progress: Progress, until: int) -> None:
    settings = job.settings
    migrating = ring.is_migration(settings, until)
    guide = progress.guide if progress.guide_is_due else None
    orders = Orders(until, settings.migrants if migrating else 0, progress.best_cost, guide)
    answers = backend.epoch(orders, progress.immigrants + [None] * settings.bound)
    summaries = answers[: settings.islands]
    progress.absorb(until, summaries)
    progress.immigrants = ring.route([summary.emigrants for summary in summaries])
    progress.migrations += migrating
    progress.guide_is_due = False
    if settings.bound:
        progress.absorb_bound(answers[-1], may_guide=is_milestone(settings, until))


def _checkpoint(
    job: Job, backend: Backend, progress: Progress, save: Callable[[Checkpoint], None] | None
) -> float:
    """Returns the seconds it took. The snapshot is taken even unsaved: recovery starts from it."""
    before, snapshots = time.monotonic(), backend.snapshot()
    try:
        if save:
            save(Checkpoint(job, progress, snapshots))
    except OSError as error:
        log.warning("No checkpoint was written (%s). The earlier ones are whole.", error)
    return time.monotonic() - before
