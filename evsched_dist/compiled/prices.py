"""Prices that are constant on each bucket of time, and the loads that answer them."""

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.compiled.jit import inline

PAIRS = ((0, 1), (1, 0), (1, 2), (2, 1), (2, 0), (0, 2))  # of lines: the first may not lead too far
REACH = 8.0  # choices dearer than the cheapest by this many `softness` get no weight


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
