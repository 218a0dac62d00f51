"""Triangular fuzzy numbers."""

from collections.abc import Iterable
from math import fsum
from typing import Any, NamedTuple

import numpy as np

CORNERS = ("low", "likely", "high")


class TFN(NamedTuple):
    """A triangular fuzzy number. Sums and maxima go corner by corner."""

    low: float
    likely: float
    high: float

    @property
    def expected(self) -> float:
        return (self.low + 2 * self.likely + self.high) / 4

    def plus(self, other: "TFN") -> "TFN":
        return TFN(self.low + other.low, self.likely + other.likely, self.high + other.high)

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
