"""The backend that keeps all agents in this process."""

from collections import deque

from evsched_dist.archipelago.epochs import Epoch, EpochLog
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.worker import Worker


class InlineBackend:
    depth, epoch_seconds = 1, 0.05

    def __init__(self, job: Job) -> None:
        self.job, self.epochs = job, deque[Epoch]()

    def start(self, snapshots: list[bytes] | None) -> None:
        self.worker = Worker(self.job, range(self.job.agents), snapshots)

    def grant(self, epoch: Epoch) -> None:
        self.epochs.append(epoch)

    def collect(self) -> EpochLog:
        return self.worker.run_epoch(self.epochs.popleft())

    def can_grow(self) -> bool:
        return False
