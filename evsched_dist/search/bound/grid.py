"""The stretch of time on which prices are laid, cut into buckets."""

from typing import NamedTuple

import numpy as np

from evsched_dist.search.core.jit import inline
from evsched_dist.search.core.problem import ORDER, PLAN_ROWS, Floats, Problem
from evsched_dist.search.serial.decoder import decode, new_station
from evsched_dist.search.settings import DECODERS

PAIRS = ((0, 1), (1, 0), (1, 2), (2, 1), (2, 0), (0, 2))  # of lines: the first may not lead too far
WEIGHTS = (0.25, 0.5, 0.25)  # of the corners
REACH = 8.0  # choices dearer than the cheapest by this many `softness` get no weight


class Day(NamedTuple):
    origin: int
    span: float


def day_of(problem: Problem) -> Day:
    """Until a greedy plan ends. Prices stop there, which may weaken a bound but never voids it."""
    station, plan = new_station(problem), np.zeros((PLAN_ROWS, len(problem.line)), np.int64)
    plan[ORDER] = np.argsort(problem.due, kind="stable")
    decode(problem, station, plan, DECODERS["idle"])
    origin = int(problem.arrival.min())
    return Day(origin, 1.05 * (int((station.starts + problem.charge).max()) - origin))


@inline
def paid_by(paid: Floats, time: float) -> float:
    """The integral of a price up to `time`, from its integral up to each edge."""
    time = min(time, len(paid) - 2.0)
    edge = np.uint64(time)
    return paid[edge] + (time - edge) * (paid[edge + np.uint64(1)] - paid[edge])


@inline
def deposit(used: Floats, time: float, weight: float) -> None:
    """Raise the load by `weight` from `time` on. `used` holds differences between buckets."""
    time = min(time, len(used) - 2.0)
    edge = np.uint64(time)
    used[edge] += weight * (1 - (time - edge))
    used[edge + np.uint64(1)] += weight * (time - edge)


@inline
def soft_weight(extra: float, sharpness: float) -> float:
    """About exp(-extra / softness), and zero beyond REACH."""
    base = max(0.0, 1 - extra * sharpness)
    square = base * base
    return square * square * (square * square)


@inline
def least_of(costs: Floats, count: int, least: float) -> float:
    a = b = c = d = least
    for i in range(count >> 2):  # four chains, since one would wait on its own last step
        a, b = min(a, costs[4 * i]), min(b, costs[4 * i + 1])
        c, d = min(c, costs[4 * i + 2]), min(d, costs[4 * i + 3])
    for i in range(count & ~3, count):
        a = min(a, costs[i])
    return min(min(a, b), min(c, d))
