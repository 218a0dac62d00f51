"""The main loop: let the workers run ahead, follow their reports, and decide when to stop.

The search is a function of generations alone. So the workers may be put back to any snapshot, after
a fault or in a resumed run, and what they then report again is simply passed over.
"""

import logging
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

from evsched_dist.archipelago.checkpoint import Checkpoint, Snapshot
from evsched_dist.archipelago.epochs import Epoch, EpochLog
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.progress import Progress
from evsched_dist.archipelago.stopping import last_generation, stop_reason
from evsched_dist.errors import Interrupted, PluginHangs, RunError

log = logging.getLogger(__name__)
ATTEMPTS = 3  # at getting any further, before a fault counts as lasting


class WorkerLost(Exception):
    """The backend has dropped what failed, and has to be started again."""


class Backend(Protocol):
    """Holds the agents."""

    depth: int  # how many epochs to grant ahead
    epoch_seconds: float  # how long each should take

    def start(self, snapshots: list[bytes] | None) -> None:
        """Build the agents anew, and forget all epochs."""

    def load_kernels(self) -> None:
        """Those of the generations after 0. It may have to wait for their compiling."""

    def grant(self, epoch: Epoch) -> None: ...

    def collect(self) -> EpochLog:
        """Wait for the oldest epoch."""

    def can_grow(self) -> bool:
        """Whether `start` would now spread the agents over more workers."""


class Watcher:
    """How a front end follows and steers a run. This one does nothing."""

    def show(self, progress: Progress) -> None:
        """Called after each epoch."""

    def is_interrupted(self) -> bool:
        return False


class Coordinator:
    def __init__(
        self,
        start: Checkpoint,
        backend: Backend,
        watcher: Watcher,
        save: Callable[[Checkpoint], None],
    ) -> None:
        assert start.progress is not None
        self.job: Job = start.job
        self.progress: Progress = start.progress
        self.snapshot: Snapshot | None = start.snapshot
        self.backend, self.watcher, self.save = backend, watcher, save
        self.epochs = deque[Epoch]()  # granted, and not yet collected
        self.reached = -1  # by all workers
        self.pace = float("inf")  # seconds for a generation
        self.longest = (
            1  # generations in the next epoch; it at most doubles, as the pace is a guess
        )
        self.save_at = self.progress.seconds + self.job.settings.checkpoint_every

    def run(self) -> str:
        """Search until a criterion is met, updating the progress. Returns the stop reason."""
        failures, reason = 0, None
        while not reason:
            before = self.progress.generation
            try:
                reason = self._run_epochs()
            except Interrupted:
                if self.progress.generation < 0:
                    raise
                reason = "interrupted"
            except PluginHangs as fault:
                if self.progress.generation < 0:
                    raise
                log.warning("The run ends without waiting, as %s.", fault)
                reason = "interrupted" if self.watcher.is_interrupted() else "time_limit"
            except WorkerLost as fault:
                failures = failures + 1 if self.progress.generation == before else 1
                if failures == ATTEMPTS:
                    raise RunError(
                        f"workers failed {ATTEMPTS} times in a row; the last cause was {fault}"
                    ) from None
                log.warning("A worker failed (%s). Restoring its islands.", fault)
        return reason

    @property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.job, self.progress, self.snapshot)

    def _run_epochs(self) -> str | None:
        """From the last snapshot on. Returns no reason if the run is to move to more workers."""
        self.backend.start(self.snapshot.states if self.snapshot else None)
        self.epochs.clear()
        self.reached = self.snapshot.generation if self.snapshot else -1
        clock, is_moving, is_loaded = time.monotonic(), False, False
        while not is_moving or self.epochs:
            if not is_loaded and self.progress.generation >= 0:
                self.backend.load_kernels()
                clock, is_loaded = time.monotonic(), True  # compiling is no search time
            if not is_moving:
                is_moving = self.reached >= 0 and self.backend.can_grow()
                self._grant(is_moving)
            epoch_log, before = self.backend.collect(), clock
            clock = time.monotonic()
            if reason := self._follow(self.epochs.popleft(), epoch_log, clock - before):
                self._take_last_snapshot()
                return reason
        log.info("More workers have joined. Spreading the islands over them.")
        return None

    def _grant(self, is_moving: bool) -> None:
        """Keep the workers supplied with epochs, but never past where the run may have to stop."""
        settings, progress = self.job.settings, self.progress
        granted = self.epochs[-1].until if self.epochs else self.reached
        if is_moving:
            return self._send(Epoch(granted, progress.best_cost, snapshot=True))
        limit = max(last_generation(settings, progress, self.pace), self.reached + 1)
        while len(self.epochs) < self.backend.depth and granted < limit:
            self.longest = max(
                1, min(2 * self.longest, int(self.backend.epoch_seconds / self.pace))
            )
            granted = min(limit, granted + self.longest)
            is_due = progress.seconds >= self.save_at and granted > progress.generation
            if is_due:
                self.save_at = progress.seconds + settings.checkpoint_every
            self._send(Epoch(granted, progress.best_cost, is_due))

    def _send(self, epoch: Epoch) -> None:
        self.epochs.append(epoch)
        self.backend.grant(epoch)

    def _follow(self, epoch: Epoch, epoch_log: EpochLog, seconds: float) -> str | None:
        settings, progress, reason = self.job.settings, self.progress, None
        if epoch.until > max(0, self.reached):
            pace = max(seconds, 1e-6) / (epoch.until - self.reached)
            self.pace = pace if self.pace == float("inf") else (self.pace + pace) / 2
        self.reached = epoch.until
        if epoch.until > progress.generation:  # a replay is no search
            progress.seconds += seconds
        was_full = progress.is_tree_full
        for report in epoch_log.reports:
            if report.generation > progress.generation and not reason:
                progress.absorb(report, settings)
                reason = stop_reason(
                    settings, progress, with_clock=report.generation == epoch.until
                )
        if progress.is_tree_full and not was_full:
            log.warning(
                "The proof's tree has filled its memory, and gives up its least promising nodes. "
                "The bound stays valid, but may stop short of the optimum."
            )
        self.watcher.show(progress)
        if epoch.snapshot and epoch.until <= progress.generation:
            self.snapshot = Snapshot(epoch.until, epoch_log.snapshots)
            self.save(self.checkpoint)
        return reason or ("interrupted" if self.watcher.is_interrupted() else None)

    def _take_last_snapshot(self) -> None:
        """Only if the workers stand where the run stopped. Otherwise a resumed run replays."""
        if not self.epochs and self.reached == self.progress.generation:
            self.backend.grant(Epoch(self.reached, 0, snapshot=True))
            try:
                self.snapshot = Snapshot(self.reached, self.backend.collect().snapshots)
            except WorkerLost as fault:
                log.warning("A worker failed as the run ended (%s).", fault)
