"""The Lagrangian bound: Adam on the Lagrangian dual, on ever finer buckets."""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.bounds.buckets import (
    TimeSpan,
    bucket_terms,
    largest_rate,
    line_bits_of,
    power_rows,
    powers_of,
)
from evsched_dist.bounds.lagrangian.dual import (
    EXPECTED,
    POWER_PAID,
    POWER_USED,
    ROWS,
    Multipliers,
    Subproblems,
    dual,
    new_dual_space,
)
from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.adam import PRICE, SHARE, Stage, adam_step
from evsched_dist.packing import Stateful
from evsched_dist.search.core.problem import Problem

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
TRIES_WITH_CHOICE = 4  # times that a step prices a vehicle that may choose its line
ROUNDING = 1e-11  # of the horizon, for each vehicle: far more than floating point can lose
WORK = 190_000  # vehicles times buckets in a generation; about as long as an island's
DEAREST = 1.4  # on a large day an island's generation is longer, by about this much at most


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
    """Given a share, it bounds only those vehicles, under that share of each limit.

    Its prices are in units of the problem's usual weight.
    """

    STATE: tuple[str, ...] = (
        *("stage", "step", "first_layer", "prices", "splits"),
        *("price_moments", "split_moments", "starts", "power_prices", "power_moments"),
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
        self.power_prices = np.zeros((power_rows(problem), self.prices.shape[1]))
        self.power_moments = np.zeros((*self.power_prices.shape, 2))
        self.weight = problem.usual_weight
        has_choices = (line_bits_of(problem) != 1 << problem.line).any()
        self.tries = TRIES_WITH_CHOICE if has_choices else 1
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
        self.limits, self.power_limits, tariff = bucket_terms(self.problem, self.day, buckets)
        self.tariff = tariff / self.weight
        if not len(self.power_prices):
            self.power_prices = np.zeros((0, buckets))
        count = max(1, len(everyone) // SAMPLE) if self.stage < SAMPLED_STAGES else 1
        self.whole = self._sample(self.share.of(self.problem), among)
        own = everyone[number::among]
        self.samples = [self._sample(own[i::count], among * count) for i in range(count)]
        self.space = new_dual_space(len(everyone), buckets)

    @property
    def power_rates(self) -> Floats:
        return self.tariff + self.power_prices.sum(axis=0)

    @property
    def margin(self) -> float:
        """More than rounding can add to the dual's value, as a cost."""
        problem = self.problem
        prices, power_rates = self.weight * self.prices, self.weight * self.power_rates
        rate = largest_rate(problem.weights, powers_of(problem), prices, power_rates)
        return 4 * ROUNDING * len(problem.line) * self.day.span * rate

    def _sample(self, chosen: Ints, among: int) -> tuple[Ints, Subproblems]:
        problem, origin = self.problem, self.day.origin
        return chosen, Subproblems(
            (problem.arrival[chosen] - origin) / self.width,
            np.full(len(chosen), np.inf),
            (problem.latest_starts[chosen] - origin) / self.width,
            np.column_stack([problem.charge, problem.length])[chosen] / self.width,
            self.limits / among,
            self.first_layer,
            problem.weights[chosen] / self.weight,
            powers_of(problem)[chosen],
            line_bits_of(problem)[chosen],
        )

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
        self._lay_power()
        value = dual(relaxation, at, slopes, self.space, softness)
        value -= float((self.power_prices * self.power_limits).sum())
        cost = 4 * self.width * self.weight * value - self.margin
        self._step_power(rate, len(problem.line) / len(chosen))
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
        work *= self.tries
        return cost if is_whole else 0.0, work

    def _lay_power(self) -> None:
        if self.problem.site:
            paid, buckets = self.space.power[POWER_PAID], self.prices.shape[1]
            paid[1 : buckets + 1] = self.power_rates.cumsum()
            paid[buckets + 1 :], self.space.power[POWER_USED] = paid[buckets], 0

    def _step_power(self, rate: float, sampled: float) -> None:
        if len(self.power_prices):
            load = sampled * self.space.power[POWER_USED, : self.prices.shape[1]].cumsum()
            adam_step(self.power_prices, load - self.power_limits, self.power_moments, rate, PRICE)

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
        self.power_prices = self.power_prices.repeat(2, axis=1)
        self.power_moments = self.power_moments.repeat(2, axis=1)
        self.split_moments *= (2, 4)
        self.lay_grid()
