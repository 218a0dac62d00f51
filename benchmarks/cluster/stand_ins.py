"""Islands that sleep instead of searching, so that many actors can run on few cores."""

import random
import time

import numpy as np

from evsched_dist.archipelago.worker import Worker
from evsched_dist.executors.ray_backend.actor import WorkerActor

SECONDS = 0.004  # a generation, on average: about a real one's
STRETCH = 10  # generations that are equally slow
SPREAD = 0.5  # a stretch takes from 1 - SPREAD to 1 + SPREAD times the average


def generation_seconds(island: int, generation: int) -> float:
    luck = random.Random(island * 10**9 + (generation - 1) // STRETCH).uniform(-SPREAD, SPREAD)
    return SECONDS * (1 + luck)


class Sleeper:
    def __init__(self, index: int, vehicles: int) -> None:
        self.index, self.vehicles, self.generation = index, vehicles, 0
        self.owed = 0.0  # the system wakes a sleeper late, so the next sleep is that much shorter
        self.arrivals: list = []
        self.records, self.admitted = [(0, 1)], 0

    def run(self, until: int) -> None:
        steps = range(self.generation + 1, until + 1)
        began = time.monotonic()
        self.owed += sum(generation_seconds(self.index, generation) for generation in steps)
        time.sleep(max(0, self.owed))
        self.owed -= time.monotonic() - began
        self.generation = until

    def write(self, channel: str) -> bytes:
        return bytes(2 * 4 * 8 * self.vehicles)  # two elites

    def read(self, channel: str, messages: list) -> None:
        self.admitted += len(messages)

    def timetable(self) -> np.ndarray:
        return np.zeros((self.vehicles, 4), np.int64)

    def all_evaluations(self) -> int:
        return 0

    def sample(self) -> tuple[float, float, float]:
        return 1.0, 1.0, 0.0

    def state(self) -> bytes:
        return bytes(10 * 4 * 8 * self.vehicles)  # as many plans as a real island has


class SleepyWorker(Worker):
    def populate(self, indices):
        return {index: Sleeper(index, len(self.job.instance.vehicles)) for index in indices}


class SleepyActor(WorkerActor):
    worker_class = SleepyWorker
