"""The backend that keeps all agents in this process."""

from collections import deque

from evsched_dist.archipelago.epochs import Epoch, EpochLog
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.topology import kernel_parts
from evsched_dist.archipelago.worker import Worker
from evsched_dist.bounds.branch_and_price.master import release_threads
from evsched_dist.compiled.precompile import WaitFor, load


class InlineBackend:
    depth, epoch_seconds = 1, 0.05

    def __init__(self, job: Job, wait_for: WaitFor) -> None:
        self.wait_for = wait_for
        self.job, self.epochs = job, deque[Epoch]()

    def start(self, snapshots: list[bytes] | None) -> None:
        self.wait_for(kernel_parts(self.job, only_first=True))
        self.worker = Worker(self.job, range(self.job.agents), snapshots)

    def load_kernels(self) -> None:
        self.wait_for(parts := kernel_parts(self.job))
        for part in parts:
            load(part)

    def grant(self, epoch: Epoch) -> None:
        self.epochs.append(epoch)

    def collect(self) -> EpochLog:
        return self.worker.run_epoch(self.epochs.popleft())

    def close(self) -> None:
        release_threads()  # or the calling program could use HiGHS with one thread only

    def can_grow(self) -> bool:
        return False
