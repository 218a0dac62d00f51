"""What the islands did: samples of their populations, and their migrants.

Both are thinned as a run grows long. What is kept depends only on the generation reached, and not
on the run's speed or on resuming.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from hashlib import blake2s
from typing import NamedTuple

from evsched_dist.archipelago.epochs import REPORT_EVERY, Arrival, Report
from evsched_dist.compiled import Floats
from evsched_dist.search.messages import FATES

MOST_SAMPLES, LEAST_SAMPLES = 256, 8  # of one island; it gets fewer if there are many islands
MEASURES = {"generations": "generation", "evaluations": "evaluations", "cpu_seconds": "CPU seconds"}
MOST_TRACE_ROWS = 20_000
MOST_MIGRANTS = 4000  # of each fate, so that the rare ones outlast the common ones


class IslandSample(NamedTuple):
    """A row of `Result.trace`. Objectives are in hours, or with prices in money."""

    generation: int
    island: int
    best: float
    mean: float  # of the population
    diversity: float  # the share of starts in which a member differs from the best, on average


class Effort(NamedTuple):
    """A row of `Result.effort`: what all islands and the bound had spent by then."""

    generation: int
    evaluations: int
    cpu_seconds: float | None  # None if an earlier release began the run


class Migrant(NamedTuple):
    """A row of `Result.migrations`."""

    generation: int  # at which it arrived
    source: int
    target: int
    objective: float  # at its source
    fate: str  # record, admitted, duplicate, relayed or rejected
    stands_for: int  # 1, or on a long run for how many migrants of this fate one is kept


@dataclass
class IslandLog:
    samples: list[tuple[int, Floats]] = field(default_factory=list)  # the last is the latest
    spacing: int = REPORT_EVERY  # of the others, in generations
    arrivals: dict[str, list[Arrival]] = field(default_factory=lambda: {f: [] for f in FATES})
    strides: dict[str, int] = field(default_factory=lambda: dict.fromkeys(FATES, 1))
    efforts: list[Effort] = field(default_factory=list)  # at the samples' generations

    def copy(self) -> "IslandLog":
        arrivals = {fate: list(some) for fate, some in self.arrivals.items()}
        return IslandLog(
            list(self.samples), self.spacing, arrivals, dict(self.strides), [*self.efforts]
        )

    def absorb(self, report: Report, after: int, until: int, cpu_seconds: float | None) -> None:
        """Take in what happened after the one generation, up to and including the other."""
        if report.generation == until and len(report.samples):
            self._add_sample(report.generation, report.samples)
            kept = {generation for generation, _ in self.samples}
            self.efforts = [effort for effort in self.efforts if effort[0] in kept]
            self.efforts.append(Effort(report.generation, report.evaluations, cpu_seconds))
        for arrival in report.arrivals:
            if after < arrival[0] <= until:
                self._add_arrival(arrival)

    def _add_sample(self, generation: int, sample: Floats) -> None:
        most = max(LEAST_SAMPLES, min(MOST_SAMPLES, MOST_TRACE_ROWS // len(sample)))
        if self.samples and self.samples[-1][0] % self.spacing:
            self.samples.pop()
        while generation > self.spacing * (most - 1):
            self.spacing *= 2
            self.samples = [pair for pair in self.samples if pair[0] % self.spacing == 0]
        self.samples.append((generation, sample))

    def _add_arrival(self, arrival: Arrival) -> None:
        fate = arrival[-1]
        if _lot(arrival) % self.strides[fate] == 0:
            self.arrivals[fate].append(arrival)
        while len(self.arrivals[fate]) > MOST_MIGRANTS:
            stride = self.strides[fate] = 2 * self.strides[fate]
            self.arrivals[fate] = [one for one in self.arrivals[fate] if _lot(one) % stride == 0]

    def trace(self, objective: Callable[[float], float]) -> tuple[IslandSample, ...]:
        return tuple(
            IslandSample(generation, island, objective(best), objective(mean), diversity)
            for generation, sample in self.samples
            for island, (best, mean, diversity) in enumerate(sample.tolist())
        )

    def migrations(self, objective: Callable[[float], float]) -> tuple[Migrant, ...]:
        arrivals = sorted((one for some in self.arrivals.values() for one in some), key=_place)
        return tuple(
            Migrant(generation, source, target, objective(cost), fate, self.strides[fate])
            for generation, target, _, source, cost, fate in arrivals
        )


def _place(arrival: Arrival) -> tuple[int, int, int]:
    return arrival[0], arrival[1], arrival[2]


def _lot(arrival: Arrival) -> int:
    """As good as random. Every n-th migrant would always be of the same few islands."""
    return int.from_bytes(blake2s(repr(_place(arrival)).encode(), digest_size=8).digest())
