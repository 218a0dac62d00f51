"""The main loop: let the hosts run ahead, follow their reports, and decide when to stop.

The search is a function of generations alone. So the hosts may be put back to any snapshot, after a
fault or in a resumed run, and what they then report again is simply passed over.
"""

import logging
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

from evsched_dist.archipelago.checkpoint import Checkpoint, Snapshot
from evsched_dist.archipelago.epochs import Leg, Log
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.progress import Progress
from evsched_dist.archipelago.stopping import last_generation, stop_reason
from evsched_dist.errors import Interrupted, RunError

log = logging.getLogger(__name__)
ATTEMPTS = 3  # at getting any further, before a fault counts as lasting


class WorkerLost(Exception):
    """The backend has dropped what failed, and has to be started again."""


class Backend(Protocol):
    """Holds the residents."""

    depth: int  # how many legs to grant ahead
    leg_seconds: float  # how long each should take

    def start(self, snapshots: list[bytes] | None) -> None:
        """Build the residents anew, and forget all legs."""

    def grant(self, leg: Leg) -> None: ...

    def collect(self) -> Log:
        """Wait for the oldest leg."""

    def can_grow(self) -> bool:
        """Whether `start` would now spread the residents over more workers."""


class Watcher:
    """How a front end follows and steers a run. This one does nothing."""

    def show(self, progress: Progress) -> None:
        """Called after each leg."""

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
        self.legs = deque[Leg]()  # granted, and not yet collected
        self.reached = -1  # by all hosts
        self.pace = float("inf")  # seconds for a generation
        self.longest = 1  # generations in the next leg; it at most doubles, as the pace is a guess
        self.save_at = self.progress.seconds + self.job.settings.checkpoint_every

    def run(self) -> str:
        """Search until a criterion is met, updating the progress. Returns the stop reason."""
        failures, reason = 0, None
        while not reason:
            before = self.progress.generation
            try:
                reason = self._travel()
            except Interrupted:
                if self.progress.generation < 0:
                    raise
                reason = "interrupted"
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

    def _travel(self) -> str | None:
        """From the last snapshot on. Returns no reason if the run is to move to more workers."""
        self.backend.start(self.snapshot.states if self.snapshot else None)
        self.legs.clear()
        self.reached = self.snapshot.generation if self.snapshot else -1
        clock, is_moving = time.monotonic(), False
        while not is_moving or self.legs:
            if not is_moving:
                is_moving = self.reached >= 0 and self.backend.can_grow()
                self._grant(is_moving)
            journey, before = self.backend.collect(), clock
            clock = time.monotonic()
            if reason := self._follow(self.legs.popleft(), journey, clock - before):
                self._take_last_snapshot()
                return reason
        log.info("More workers have joined. Spreading the islands over them.")
        return None

    def _grant(self, is_moving: bool) -> None:
        """Keep the hosts supplied with legs, but never past where the run may have to stop."""
        settings, progress = self.job.settings, self.progress
        granted = self.legs[-1].until if self.legs else self.reached
        if is_moving:
            return self._send(Leg(granted, progress.best_cost, snapshot=True))
        limit = max(last_generation(settings, progress, self.pace), self.reached + 1)
        while len(self.legs) < self.backend.depth and granted < limit:
            self.longest = max(1, min(2 * self.longest, int(self.backend.leg_seconds / self.pace)))
            granted = min(limit, granted + self.longest)
            is_due = progress.seconds >= self.save_at and granted > progress.generation
            if is_due:
                self.save_at = progress.seconds + settings.checkpoint_every
            self._send(Leg(granted, progress.best_cost, is_due))

    def _send(self, leg: Leg) -> None:
        self.legs.append(leg)
        self.backend.grant(leg)

    def _follow(self, leg: Leg, journey: Log, seconds: float) -> str | None:
        settings, progress, reason = self.job.settings, self.progress, None
        if leg.until > max(0, self.reached):
            pace = max(seconds, 1e-6) / (leg.until - self.reached)
            self.pace = pace if self.pace == float("inf") else (self.pace + pace) / 2
        self.reached = leg.until
        if leg.until > progress.generation:  # a replay is no search
            progress.seconds += seconds
            progress.diversity = journey.diversity
        was_full = progress.is_tree_full
        for report in journey.reports:
            if report.generation > progress.generation and not reason:
                progress.absorb(report, settings)
                reason = stop_reason(settings, progress, with_clock=report.generation == leg.until)
        if progress.is_tree_full and not was_full:
            log.warning(
                "The proof's tree has filled its memory, and gives up its least promising nodes. "
                "The bound stays valid, but may stop short of the optimum."
            )
        self.watcher.show(progress)
        if leg.snapshot and leg.until <= progress.generation:
            self.snapshot = Snapshot(leg.until, journey.snapshots)
            self.save(self.checkpoint)
        return reason or ("interrupted" if self.watcher.is_interrupted() else None)

    def _take_last_snapshot(self) -> None:
        """Only if the hosts stand where the run stopped. Otherwise a resumed run replays."""
        if not self.legs and self.reached == self.progress.generation:
            self.backend.grant(Leg(self.reached, 0, snapshot=True))
            try:
                self.snapshot = Snapshot(self.reached, self.backend.collect().snapshots)
            except WorkerLost as fault:
                log.warning("A worker failed as the run ended (%s).", fault)
