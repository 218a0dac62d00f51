"""The backend that keeps all residents in this process."""

from collections import deque

from evsched_dist.archipelago.epochs import Leg, Log
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.worker import Host


class Inline:
    depth, leg_seconds = 1, 0.05

    def __init__(self, job: Job) -> None:
        self.job, self.legs = job, deque[Leg]()

    def start(self, snapshots: list[bytes] | None) -> None:
        self.host = Host(self.job, range(self.job.residents), snapshots)

    def grant(self, leg: Leg) -> None:
        self.legs.append(leg)

    def collect(self) -> Log:
        return self.host.travel(self.legs.popleft())

    def can_grow(self) -> bool:
        return False
