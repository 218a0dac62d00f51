"""L-BFGS for a concave function of prices over time, one evaluation at a time.

Sums are NumPy's own and not BLAS's, whose order depends on the processor.
"""

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.packing import Stateful

MEMORY = 8  # steps that shape the next direction
SUFFICIENT = 1e-4  # of the rise that the slopes promise, for a step to be taken (Armijo's rule)
SHRINKING = 0.3  # of a step that was refused
SHORTEST = 1e-3  # of the first step tried; below this the direction itself is given up
# The dual is flattest where all prices rise together, and where neighbours alternate. Steps in
# those two ways are made so many times longer. Both were tuned on instances of the Oviedo set.
LEVEL_BOOST, DETAIL_BOOST = 500, 3


def dot(one: Floats, other: Floats) -> float:
    return float((one * other).sum())


def _preconditioned(slopes: Floats) -> Floats:
    level = slopes.cumsum()[::-1].cumsum()[::-1] / len(slopes) ** 2
    detail = -np.diff(np.diff(slopes), prepend=0, append=0)
    return slopes + LEVEL_BOOST * level + DETAIL_BOOST * detail


class QuasiNewton(Stateful):
    """The caller evaluates the function at `trial`, and tells `advance` what it found."""

    STATE = ("trial", "prices", "value", "slopes", "direction", "stride", "history", "scale")

    def __init__(self, size: int, scale: float) -> None:
        """`scale` turns slopes into the first step."""
        self.trial, self.prices, self.slopes, self.direction = np.zeros((4, size))
        self.value, self.stride, self.scale = -np.inf, 1.0, scale
        self.history: list[tuple[Floats, Floats, float]] = []  # step, fall in slopes, their product

    def restart(self) -> None:
        """The function has changed a little."""
        self.trial, self.value, self.history = self.prices, -np.inf, []

    def advance(self, value: float, slopes: Floats) -> None:
        step = self.trial - self.prices
        if value >= self.value + SUFFICIENT * dot(self.slopes, step):
            self._remember(step, self.slopes - slopes)
            self.prices, self.value, self.slopes = self.trial, value, slopes
            self.direction, self.stride = self._direction(), 1.0
        elif self.stride > SHORTEST:
            self.stride *= SHRINKING
        else:
            self.history, self.scale = [], self.scale * SHRINKING
            self.direction, self.stride = self._direction(), 1.0
        self.trial = np.maximum(self.prices + self.stride * self.direction, 0)

    def _remember(self, step: Floats, fall: Floats) -> None:
        fall = fall * (step != 0)  # a price that stays at 0 says nothing of the others
        if (curvature := dot(step, fall)) > 0:
            self.history = [*self.history[1 - MEMORY :], (step, fall, curvature)]
            self.scale = curvature / dot(fall, _preconditioned(fall))

    def _direction(self) -> Floats:
        is_free = (self.prices > 0) | (self.slopes > 0)
        direction, shares = self.slopes * is_free, []
        for step, fall, curvature in reversed(self.history):
            shares.append(dot(step, direction) / curvature)
            direction -= shares[-1] * fall
        direction = self.scale * _preconditioned(direction * is_free)
        for step, fall, curvature in self.history:
            direction += (shares.pop() - dot(fall, direction) / curvature) * step
        return direction * is_free
