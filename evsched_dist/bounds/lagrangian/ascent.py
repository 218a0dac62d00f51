"""The Lagrangian bound: Adam on the Lagrangian dual, on ever finer buckets."""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.bounds.lagrangian.dual import (
    EXPECTED,
    ROWS,
    Multipliers,
    Subproblems,
    dual,
    new_dual_space,
)
from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.adam import PRICE, SHARE, Stage, adam_step
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.packing import Stateful
from evsched_dist.search.core.problem import GENOME_ROWS, ORDER, QUARTERS, Problem, given_loads
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.settings import DECODERS

STAGES = (
    Stage(64, 300, (0.05, 0.02), (1e-2, 2e-3)),
    Stage(128, 300, (0.02, 0.01), (2e-3, 6e-4)),
    Stage(256, 300, (0.01, 0.005), (6e-4, 2e-4)),
    Stage(512, 300, (0.005, 0.002), (2e-4, 5e-5)),
    Stage(1024, 400, (0.003, 0.0005), (1e-4, 2e-5)),
    Stage(1024, 3000, (0.01, 0.0002), (5e-4, 1e-5)),
    Stage(2048, 6000, (0.005, 0.0001), (2e-4, 5e-6)),
    Stage(4096, 12000, (0.002, 0.00005), (1e-4, 2e-6)),
)
# In its first stages, a large day is stepped on samples of this many vehicles or a few more. Only
# the steps on all of them give a bound.
SAMPLE, SAMPLED_STAGES, WHOLE_EVERY = 300, 3, 50
OVERHEAD = 60  # what a step costs besides its buckets, in buckets
CORNERS_FACTOR = 4  # a step with the corners is so much dearer than one without
ROUNDING = 1e-11  # of the horizon, for each vehicle: far more than floating point can lose
WORK = 190_000  # vehicles times buckets in a generation; about as long as an island's
DEAREST = 1.4  # on a large day an island's generation is longer, by about this much at most


class TimeSpan(NamedTuple):
    origin: int
    span: float


def time_span_of(problem: Problem) -> TimeSpan:
    """Until a greedy plan ends. Prices stop there, which may weaken a bound but never voids it."""
    occupancy, genome = new_occupancy(problem), np.zeros((GENOME_ROWS, len(problem.line)), np.int64)
    genome[ORDER] = np.argsort(problem.due, kind="stable")
    decode(problem, occupancy, genome, DECODERS["idle"])
    origin = int(problem.arrival.min())
    return TimeSpan(origin, 1.05 * (int((occupancy.starts + problem.charge).max()) - origin))


def work_of(problem: Problem) -> int:
    """What one agent may do for a bound in a generation."""
    return int(WORK * min(problem.scale, DEAREST))


class Share(NamedTuple):
    """One of so many shares of the vehicles, each with the same mix of lines."""

    number: int
    among: int

    def of(self, problem: Problem) -> Ints:
        return np.sort(problem.by_line[self.number :: self.among])


EVERYONE = Share(0, 1)


class LagrangianAscent(Stateful):
    """Given a share, it bounds only those vehicles, under that share of each limit."""

    STATE: tuple[str, ...] = (
        *("stage", "step", "first_layer", "prices", "splits"),
        *("price_moments", "split_moments", "starts"),
    )

    def __init__(
        self,
        problem: Problem,
        day: TimeSpan,
        has_corners: bool = True,
        prices: Floats | None = None,
        share: Share = EVERYONE,
    ) -> None:
        self.problem, self.day, self.share, count = problem, day, share, len(problem.line)
        self.stage = self.step = 0
        self.first_layer = 0 if has_corners else EXPECTED
        self.prices = np.zeros((ROWS, STAGES[0].buckets)) if prices is None else prices
        self.splits = np.full((2, count), 0.5 * has_corners)
        self.price_moments = np.zeros((*self.prices.shape, 2))
        self.split_moments = np.zeros((*self.splits.shape, 2))
        self.starts = problem.arrival.astype(float)  # the relaxed ones, in ticks
        self.lay_grid()

    @property
    def is_done(self) -> bool:
        return self.stage == len(STAGES)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.lay_grid()

    def lay_grid(self) -> None:
        buckets, (number, among) = self.prices.shape[1], self.share
        everyone = self.problem.by_line
        self.width = self.day.span / buckets
        self.limits = self._limits(buckets)
        count = max(1, len(everyone) // SAMPLE) if self.stage < SAMPLED_STAGES else 1
        self.whole = self._sample(self.share.of(self.problem), among)
        own = everyone[number::among]
        self.samples = [self._sample(own[i::count], among * count) for i in range(count)]
        self.space = new_dual_space(len(everyone), buckets)

    @property
    def margin(self) -> float:
        """More than rounding can add to the dual's value, as a cost."""
        vehicles = len(self.problem.line)
        return float(4 * ROUNDING * vehicles * self.day.span * (1 + self.prices.max()))

    def _sample(self, chosen: Ints, among: int) -> tuple[Ints, Subproblems]:
        problem, origin = self.problem, self.day.origin
        return chosen, Subproblems(
            problem.line[chosen],
            (problem.arrival[chosen] - origin) / self.width,
            np.full(len(chosen), np.inf),
            (problem.latest_starts[chosen] - origin) / self.width,
            np.column_stack([problem.charge, problem.length])[chosen] / self.width,
            self.limits / among,
            self.first_layer,
        )

    def _limits(self, buckets: int) -> Floats:
        problem, edges = self.problem, self.day.origin + self.width * np.arange(buckets + 1)

        def taken(ends: Ints, counts: Ints | int) -> Floats:
            """The mean load in each bucket, of so many charges that last until each end."""
            return (np.clip((ends[:, None] - edges[:-1]) / self.width, 0, 1).T * counts).sum(axis=1)

        ends = np.dstack([problem.busy, problem.busy @ QUARTERS // 4])
        rows = [
            problem.sublines - taken(e[e > 0], 1) for e in ends.transpose(2, 0, 1).reshape(12, -1)
        ]
        times, loads = given_loads(problem)
        given = [taken(times[1:], -np.diff(load)) for load in loads]
        return np.array(rows + [problem.max_difference - given[a] + given[b] for a, b in PAIRS])

    def ascend(self) -> tuple[float, int]:
        """Take one step. Returns a cost that no schedule is below, and the work done."""
        return self.take_step((self.step + 1) % WHOLE_EVERY == 0)

    def take_step(self, is_whole: bool) -> tuple[float, int]:
        problem, stage = self.problem, STAGES[self.stage]
        is_whole |= len(self.samples) == 1
        # The work is counted on an even share, so that parallel ascents keep in step.
        vehicles = len(problem.line) // self.share.among // (1 if is_whole else len(self.samples))
        chosen, relaxation = self.whole if is_whole else self.samples[self.step % len(self.samples)]
        at = Multipliers(self.prices, self.splits.take(chosen, axis=1))
        slopes = Multipliers(np.empty_like(at.prices), np.empty_like(at.splits))
        rate, softness = stage.at(self.step)
        softness *= problem.mean_length / self.width
        cost = 4 * self.width * dual(relaxation, at, slopes, self.space, softness) - self.margin
        self.starts[chosen] = self.space.starts[0, : len(chosen)] * self.width
        self.starts[chosen] += self.day.origin

        rows = slice(3 * self.first_layer, None)
        slopes.prices[rows] *= len(problem.line) / len(chosen)
        self.steer(slopes.prices)
        adam_step(self.prices[rows], slopes.prices[rows], self.price_moments[rows], rate, PRICE)
        if not self.first_layer:
            moments = self.split_moments.take(chosen, axis=1)
            adam_step(at.splits, slopes.splits, moments, rate, SHARE)
            self.splits[:, chosen], self.split_moments[:, chosen] = at.splits, moments
        self.step += 1
        if self.step == stage.steps:
            self._next_stage()
        work = max(vehicles, 30) * (stage.buckets + OVERHEAD)
        work //= CORNERS_FACTOR if self.first_layer else 1
        return cost if is_whole else 0.0, work

    def steer(self, slopes: Floats) -> None:
        """A chance to change the prices' slopes before they are climbed."""

    def _next_stage(self) -> None:
        self.stage, self.step = self.stage + 1, 0
        if not self.is_done and STAGES[self.stage].buckets > self.prices.shape[1]:
            self.refine()

    def refine(self) -> None:
        """Halve the buckets."""
        self.prices = self.prices.repeat(2, axis=1)
        self.price_moments = self.price_moments.repeat(2, axis=1)
        self.split_moments *= (2, 4)
        self.lay_grid()
