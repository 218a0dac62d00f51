"""Raises the Lagrangian bound step by step, beside the islands.

The method is Adam on the smoothed dual, on ever finer buckets. Every step also gives the exact dual
value, so the bound is valid whenever the work stops.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.packing import pack, unpack
from evsched_dist.search.bound.lagrangian import (
    EXPECTED,
    ROWS,
    Multipliers,
    Relaxation,
    dual,
    new_dual_space,
)
from evsched_dist.search.core.jit import kernel
from evsched_dist.search.core.problem import ORDER, PLAN_ROWS, Floats, Problem
from evsched_dist.search.messages import BoundSummary, Orders
from evsched_dist.search.serial.decoder import decode, new_station
from evsched_dist.search.settings import DECODERS


class Stage(NamedTuple):
    """Step size and softness (in mean charging times) fall from their first to their last."""

    buckets: int
    steps: int
    rate: tuple[float, float]
    softness: tuple[float, float]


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
WORK = 135_000  # vehicles times buckets in a generation; about as long as an island's
OVERHEAD = 60  # what a step costs besides its buckets, in buckets
ROUNDING = 1e-11  # of the horizon, for each vehicle: far more than floating point can lose


@kernel
def adam_step(values: Floats, slopes: Floats, moments: Floats, rate: float, boxed: bool) -> None:
    """Step uphill. Splits stay in [0, 1]; prices stay positive, and large ones move faster."""
    for i in range(len(values)):
        mean = moments[i, 0] = 0.97 * moments[i, 0] + 0.03 * slopes[i]
        square = moments[i, 1] = 0.95 * moments[i, 1] + 0.05 * slopes[i] * slopes[i]
        step = rate * (0.97 * mean + 0.03 * slopes[i]) / (np.sqrt(square) + 1e-3)
        if boxed:
            values[i] = min(max(values[i] + step, 0.0), 1.0)
        else:
            values[i] = max(values[i] + step * (1 + values[i]), 0.0)


def _horizon(problem: Problem) -> int:
    """When a greedy plan ends. Prices stop there, which may weaken the bound but never voids it."""
    station, plan = new_station(problem), np.zeros((PLAN_ROWS, len(problem.line)), np.int64)
    plan[ORDER] = np.argsort(problem.due, kind="stable")
    decode(problem, station, plan, DECODERS["idle"])
    return int((station.starts + problem.charge).max())


class BoundSolver:
    STATE = (
        *("generation", "credit", "stage", "step", "cost", "guide"),
        *("prices", "splits", "price_moments", "split_moments"),
    )

    def __init__(self, problem: Problem, islands: int) -> None:
        self.problem, count = problem, len(problem.line)
        # At most one island's work, or the bound would hold the others up.
        self.work = int(WORK * problem.scale) * min(islands, 8) // 8
        self.origin = int(problem.arrival.min())
        self.span = 1.05 * (_horizon(problem) - self.origin)
        self.generation = self.credit = self.stage = self.step = 0
        self.cost = 0.0
        self.guide: bytes | None = None
        self.prices, self.splits = np.zeros((ROWS, STAGES[0].buckets)), np.full((2, count), 0.5)
        self.price_moments = np.zeros((*self.prices.shape, 2))
        self.split_moments = np.zeros((*self.splits.shape, 2))
        self._lay_grid()

    def epoch(self, orders: Orders, immigrants: bytes | None = None) -> BoundSummary:
        self.credit += self.work * (orders.until - self.generation)
        self.generation = orders.until
        while self.stage < len(STAGES):
            price = max(len(self.problem.line), 30) * (self.prices.shape[1] + OVERHEAD)
            if self.credit < price:
                break
            self.credit -= price
            self._ascend()
        return BoundSummary(self.cost, self.guide)

    def _lay_grid(self) -> None:
        problem, buckets = self.problem, self.prices.shape[1]
        self.width = self.span / buckets
        self.relaxation = Relaxation(
            problem.line,
            (problem.arrival - self.origin) / self.width,
            (problem.due[:, None] - problem.charge - self.origin) / self.width,
            np.column_stack([problem.charge, problem.length]) / self.width,
            float(problem.sublines),
            float(problem.max_difference),
        )
        self.space = new_dual_space(len(problem.line), buckets)
        self.slopes = Multipliers(np.zeros_like(self.prices), np.zeros_like(self.splits))

    def _ascend(self) -> None:
        stage, at = STAGES[self.stage], Multipliers(self.prices, self.splits)
        rate, softness = (
            first * (last / first) ** (self.step / stage.steps)
            for first, last in (stage.rate, stage.softness)
        )
        softness *= self.problem.mean_length / self.width
        value = dual(self.relaxation, at, self.slopes, self.space, softness) * self.width
        margin = ROUNDING * len(self.problem.line) * self.span * (1 + self.prices.max())
        self.cost = max(self.cost, float(4 * (value - margin)))
        for values, slopes, moments in zip(
            at, self.slopes, (self.price_moments, self.split_moments), strict=True
        ):
            adam_step(values.ravel(), slopes.ravel(), moments.reshape(-1, 2), rate, values is at[1])
        self.step += 1
        if self.step == stage.steps:
            self._next_stage()

    def _next_stage(self) -> None:
        starts = (self.space.starts[EXPECTED] * self.width).astype(np.int64) + self.origin
        self.guide = pack(starts // self.problem.grain * self.problem.grain)
        self.stage, self.step = self.stage + 1, 0
        if self.stage < len(STAGES) and STAGES[self.stage].buckets > self.prices.shape[1]:
            self.prices = self.prices.repeat(2, axis=1)
            self.price_moments = self.price_moments.repeat(2, axis=1)
            self.split_moments *= (2, 4)
            self._lay_grid()

    def snapshot(self) -> bytes:
        return pack({name: getattr(self, name) for name in self.STATE})

    def restore(self, snapshot: bytes) -> None:
        vars(self).update(unpack(snapshot))
        self._lay_grid()
