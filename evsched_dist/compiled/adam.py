"""Adam, the first-order method that raises both bounds."""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.compiled.jit import kernel

FREE, SHARE, PRICE = range(3)  # what a multiplier may be: anything, in [0, 1], or not negative


class Stage(NamedTuple):
    """Step size and softness (in mean charging times) fall from their first to their last."""

    buckets: int
    steps: int
    rate: tuple[float, float]
    softness: tuple[float, float]

    def at(self, step: int) -> tuple[float, float]:
        rate, softness = (a * (b / a) ** (step / self.steps) for a, b in (self.rate, self.softness))
        return rate, softness


@kernel
def adam_step_flat(values: Floats, slopes: Floats, moments: Floats, rate: float, kind: int) -> None:
    for i in range(len(values)):
        mean = moments[i, 0] = 0.97 * moments[i, 0] + 0.03 * slopes[i]
        square = moments[i, 1] = 0.95 * moments[i, 1] + 0.05 * slopes[i] * slopes[i]
        step = rate * (0.97 * mean + 0.03 * slopes[i]) / (np.sqrt(square) + 1e-3)
        if kind == PRICE:  # large prices move faster
            values[i] = max(values[i] + step * (1 + values[i]), 0.0)
        elif kind == SHARE:
            values[i] = min(max(values[i] + step, 0.0), 1.0)
        else:
            values[i] += step


def adam_step(values: Floats, slopes: Floats, moments: Floats, rate: float, kind: int) -> None:
    """Step `values` uphill, in place. `moments` has their shape, and then a pair."""
    adam_step_flat(values.ravel(), slopes.ravel(), moments.reshape(-1, 2), rate, kind)
