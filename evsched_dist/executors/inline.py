"""The backend that keeps all agents in this process."""

import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from evsched_dist.archipelago.epochs import Epoch, EpochLog
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.topology import kernel_parts
from evsched_dist.archipelago.worker import Worker
from evsched_dist.bounds.branch_and_price.master import release_threads
from evsched_dist.compiled.precompile import WaitFor, load
from evsched_dist.plugins.watch import watched

T = TypeVar("T")
# Seconds that one call of a plug-in may last, once the run is interrupted or its time is up. The
# second leaves a plug-in room to compile itself in a very short run.
IF_INTERRUPTED, IF_TIME_IS_UP = 2.0, 10.0


class InlineBackend:
    depth, epoch_seconds = 1, 0.05

    def __init__(
        self,
        job: Job,
        wait_for: WaitFor,
        is_interrupted: Callable[[], bool] = bool,
        seconds_left: float = math.inf,
    ) -> None:
        self.wait_for, self.is_interrupted, self.seconds_left = (
            wait_for,
            is_interrupted,
            seconds_left,
        )
        self.job, self.epochs = job, deque[Epoch]()

    def start(self, snapshots: list[bytes] | None) -> None:
        self.wait_for(kernel_parts(self.job, only_first=True))
        self.worker = self._do(partial(Worker, self.job, range(self.job.agents), snapshots))

    def _do(self, work: Callable[[], T]) -> T:
        if not self.job.settings.plugins:
            return work()
        began = time.monotonic()

        def patience() -> float:
            if self.is_interrupted():
                return IF_INTERRUPTED
            return IF_TIME_IS_UP if time.monotonic() - began > self.seconds_left else math.inf

        try:
            return watched(work, patience)
        finally:
            self.seconds_left -= time.monotonic() - began

    def load_kernels(self) -> None:
        self.wait_for(parts := kernel_parts(self.job))
        for part in parts:
            load(part)

    def grant(self, epoch: Epoch) -> None:
        self.epochs.append(epoch)

    def collect(self) -> EpochLog:
        return self._do(partial(self.worker.run_epoch, self.epochs.popleft()))

    def close(self) -> None:
        release_threads()  # or the calling program could use HiGHS with one thread only

    def can_grow(self) -> bool:
        return False
