"""Instances and strategies that many tests use."""

import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement
from pathlib import Path

from hypothesis import strategies as st

from evsched_dist import TFN, Instance, Placement, Settings, Vehicle, solve, verify
from evsched_dist.archipelago.agents import new_agent
from evsched_dist.archipelago.coordinator import WorkerLost
from evsched_dist.archipelago.epochs import joined
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.worker import Worker
from evsched_dist.experiments.generator import generate_day
from evsched_dist.experiments.sampling import Sampling
from evsched_dist.experiments.simulation import simulate_plan
from evsched_dist.files.vehicles import vehicles_csv

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "evsched_dist_cli"]
LIMITS = ("--max-active", "4", "--imbalance", "0.5")
QUICK = ("--backend", "inline", "--islands", "2", "--generations", "6")

# The example of the paper's Figure 1, in the order in which it is decoded.
FIGURE_ONE = Instance(
    [
        Vehicle("v11", 1, 0, 11, TFN(10, 11, 12)),
        Vehicle("v21", 2, 0, 9, TFN(4, 5, 6)),
        Vehicle("v31", 3, 0, 9, TFN(4, 5, 6)),
        Vehicle("v12", 1, 0, 9, TFN(4, 5, 6)),
        Vehicle("v13", 1, 0, 20, TFN(14, 15, 17)),
        Vehicle("v14", 1, 8, 20, TFN(5, 6, 7)),
    ],
    3,
    "2/3",
)
DAY = Instance(generate_day(2, 40, seed=5), 4, 0.5)
HARD = Instance(generate_day(5, 24, seed=4), 3, "2/3")  # its tree stays open for long
CROWDED = Instance(generate_day(2, 700, seed=5), 70, 0.4)  # large enough for a group
EVERY_KIND = (
    {"decoder": "chain", "anneal_length": 3},
    {"decoder": "hold", "anneal_length": 3},
    {"decoder": "idle", "algorithm": "ga", "population": 20},
    {"decoder": "paper", "algorithm": "sample", "population": 10},
)


def inline(**changes):
    return Settings(**{"backend": "inline", "islands": 4, "island": EVERY_KIND} | changes)


def island_of(instance, seed=1, **island):
    job = Job(instance, inline(island=(island,)), seed)
    return new_agent(job, job.problem(), 0)


def simulated(instance, schedule, samples):
    return simulate_plan(instance, schedule, Sampling(samples)).record["rules"]


class Scattered:
    """A backend of several workers, each in a thread. It fails at the collections in `failing`."""

    depth, epoch_seconds = 3, 0.3

    def __init__(self, job, count, failing=()):
        self.job, self.count, self.failing = job, count, failing
        self.workers, self.collected = [], 0

    def start(self, snapshots):
        for worker in self.workers:
            worker.mailbox.close()
        everyone, workers = range(self.job.agents), []
        inboxes = [lambda mail, n=n: workers[n].mailbox.put(mail) for n in range(self.count)]
        homes = [index * self.count // len(everyone) for index in everyone]
        for number in range(self.count):
            share = [index for index in everyone if homes[index] == number]
            saved = snapshots and [snapshots[index] for index in share]
            workers.append(Worker(self.job, share, saved, {i: inboxes[homes[i]] for i in everyone}))
        self.workers, self.threads, self.epochs = (
            workers,
            [ThreadPoolExecutor(1) for _ in workers],
            [],
        )

    def load_kernels(self):
        pass

    def grant(self, epoch):
        pairs = zip(self.threads, self.workers, strict=True)
        self.epochs.append([thread.submit(worker.run_epoch, epoch) for thread, worker in pairs])

    def collect(self):
        self.collected += 1
        if self.collected in self.failing:
            raise WorkerLost("on purpose")
        return joined([future.result(60) for future in self.epochs.pop(0)])

    def can_grow(self):
        return False

    def close(self):
        """It holds nothing that must be released."""


def exhaustive_hours(instance):
    """The best of the search's plan and of all sublines and fuzzy starts on a grid."""
    starts = [TFN(*corners) for corners in combinations_with_replacement(range(7), 3)]
    best = 60 * solve(instance, inline(islands=1, generations=3)).expected_tardiness_hours

    limits = (instance.max_active, instance.imbalance)
    firsts = [Instance(instance.vehicles[:n], *limits) for n in range(len(instance.vehicles) + 1)]
    by_lateness = [
        sorted((v.tardiness(start).expected, start) for start in starts) for v in instance.vehicles
    ]

    def extend(schedule, minutes):
        nonlocal best
        broken = {
            violation.rule for violation in verify(firsts[len(schedule)], schedule).violations
        }
        if len(schedule) == len(instance.vehicles):
            best = best if broken else minutes
        elif broken <= {"balance"}:  # later vehicles may yet restore the balance
            v = instance.vehicles[len(schedule)]
            for late, start in by_lateness[len(schedule)]:
                used = max((p.subline for p in schedule if p.line == v.line), default=0)
                for subline in range(1, min(used + 1, instance.max_active) + 1):
                    if minutes + late < best - 1e-9 and start.low >= v.arrival:
                        extend((*schedule, Placement(v.id, v.line, subline, start)), minutes + late)

    extend((), 0)
    return best / 60


def write_day(folder, instance=DAY):
    path = Path(folder, "day.csv")
    path.write_text(vehicles_csv(instance.vehicles), "utf-8")
    return path


@st.composite
def instances(draw, most=14, scales=(1, 1, 0.25, 1 / 3, 0.123456789), span=20, longest=12):
    scale, vehicles = draw(st.sampled_from(scales)), []
    for index in range(draw(st.integers(1, most))):
        arrival, stay = draw(st.integers(0, span)), draw(st.integers(0, longest))
        charge = sorted(draw(st.tuples(*[st.integers(1, longest)] * 3)))
        line = draw(st.sampled_from((1, 1, 2, 3)))
        times = arrival * scale, (arrival + stay) * scale, TFN(*(c * scale for c in charge))
        vehicles.append(Vehicle(f"v{index}", line, *times))
    max_active = draw(st.integers(1, min(4, most)))
    return Instance(vehicles, max_active, Fraction(draw(st.integers(1, max_active)), max_active))


@st.composite
def half_way(draw):
    instance, now, counts = draw(instances()), draw(st.integers(0, 15)), Counter()
    vehicles = []
    for v in instance.vehicles:
        if v.arrival <= now and counts[v.line] < instance.max_active and draw(st.booleans()):
            counts[v.line] += 1
            v = replace(v, charging_since=draw(st.sampled_from((v.arrival, now))))
        vehicles.append(v)
    return Instance(vehicles, instance.max_active, instance.imbalance, now=now)
