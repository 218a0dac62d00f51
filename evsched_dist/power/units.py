"""How the search measures a depot, so that its constants suit any currency and any fleet."""

from typing import NamedTuple

import numpy as np

from evsched_dist.power.depot import Depot
from evsched_dist.search.core.ticks import COST_PER_HOUR

FEWEST_STAYS = 30  # a smaller depot gets as much work in a generation as one of this size


class Scale(NamedTuple):
    """Of a usual stay."""

    kw: float
    kwh: float
    price: float  # of a kWh

    @property
    def cost(self) -> float:
        return self.kwh * self.price


def scale_of(depot: Depot) -> Scale:
    stays, steps = depot.stays, depot.steps
    kw = stays.kw.max(axis=1, initial=0)
    is_open = (stays.ready > stays.opens) & (kw > 0)
    if not is_open.any():
        return Scale(1.0, 1.0, 1.0)
    price = float(np.median(abs(steps.price)) + depot.peak_price / steps.hours.sum())
    fallback = stays.missing_price.max() / 20 or 1.0  # about the ratio that depots state
    kwh = stays.energy[1, is_open].mean()
    return Scale(float(kw[is_open].mean()), float(kwh or 1), price or float(fallback))


def money_unit(depot: Depot) -> float:
    """What the archipelago takes for an hour's cost. It counts in whole parts of that."""
    stays = depot.stays
    most = (
        stays.energy[2].clip(0) * (stays.missing_price + abs(depot.steps.price).max(initial=0))
    ).sum()
    most += depot.peak_price * (
        depot.base_kw.max(initial=0) + stays.kw.max(axis=1, initial=0).sum()
    )
    most += (
        depot.size * 2 * depot.outlets.move_price + stays.change_price.sum() + abs(depot.least_cost)
    )
    return max(1.0, float(most) / 1e8)


def in_cost_units(depot: Depot, objective: float) -> int:
    return max(0, round((objective - depot.least_cost) / money_unit(depot) * COST_PER_HOUR))
