"""How far each car is ahead of what equal share would have given it. It needs no driver's word."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.live.inputs import Car, Offers


class _Share(NamedTuple):
    kwh: float  # so far
    since: float
    rate: float  # kWh a minute


class Leads:
    def __init__(self) -> None:
        self._shares: dict[str, _Share] = {}

    def update(self, now: float, cars: Sequence[Car], equal: Offers, rates: Floats) -> Floats:
        """In kWh. `equal` is what equal share would offer from now on, and `rates` what an ampere
        then gives each car in a minute."""
        for car, per_ampere in zip(cars, rates, strict=True):
            kwh, since, rate = self._shares.get(car.id, _Share(car.charged_kwh, now, 0))
            new_rate = equal.get(car.id, 0) * per_ampere
            self._shares[car.id] = _Share(kwh + rate * max(0, now - since), now, new_rate)
        return np.array([car.charged_kwh - self._shares[car.id].kwh for car in cars])

    def forget(self, name: str) -> None:
        self._shares.pop(name, None)
