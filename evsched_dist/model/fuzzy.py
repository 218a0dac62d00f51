"""Triangular fuzzy numbers."""

from collections.abc import Iterable
from math import fsum
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

CORNERS = ("low", "likely", "high")


class TFN(NamedTuple):
    """A triangular fuzzy number. `+` and `*` go corner by corner, also with a plain number."""

    low: float
    likely: float
    high: float

    @property
    def expected(self) -> float:
        return (self.low + 2 * self.likely + self.high) / 4

    def plus(self, other: "TFN") -> "TFN":
        return TFN(self.low + other.low, self.likely + other.likely, self.high + other.high)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, TFN | Real):
            return self.plus(other if isinstance(other, TFN) else crisp(float(other)))
        return (*self, *other) if isinstance(other, tuple) else NotImplemented

    def __radd__(self, other: Any) -> Any:
        return self + other if isinstance(other, Real) else NotImplemented

    def __mul__(self, factor: Any) -> Any:
        if not isinstance(factor, Real):
            return NotImplemented
        return TFN(*sorted(corner * float(factor) for corner in self))

    def __rmul__(self, factor: Any) -> Any:
        return self * factor

    def hours(self) -> "TFN":
        """This many minutes, in hours."""
        return TFN(self.low / 60, self.likely / 60, self.high / 60)


def crisp(value: float) -> TFN:
    return TFN(value, value, value)


def total(numbers: Iterable[TFN]) -> TFN:
    return TFN(*(fsum(corner) for corner in zip(crisp(0.0), *numbers, strict=True)))


def triangular(low: Any, likely: Any, high: Any, shares: Any) -> Any:
    """The quantiles at `shares` of the triangular distributions that these corners span."""
    width = high - low
    rising = low + np.sqrt(shares * width * (likely - low))
    falling = high - np.sqrt((1 - shares) * width * (high - likely))
    return np.where(shares * width < likely - low, rising, falling)
