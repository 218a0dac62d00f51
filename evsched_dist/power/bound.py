"""A Lagrangian bound: power and chargers get a price for each step, which separates the stays.

Unlike the floor, it knows that a stay is plugged in once, for the same time in all corners, and
that a changeover follows. Any prices give a valid bound, and Adam's method raises it.
"""

import math
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.packing import Stateful, pack
from evsched_dist.power.depot import NONE, SHARES, Depot
from evsched_dist.power.floor import floor_of
from evsched_dist.power.pricing import Rates, Uses, new_workspace, price_stays
from evsched_dist.power.units import FEWEST_STAYS, in_cost_units, scale_of
from evsched_dist.search.messages import Message

FIRST_RATE, LAST_RATE = 0.03, 0.0003  # of a usual price, in one step of the ascent
OWN_RATE = 4  # times that, of a multiplier's own size, so that large ones are reached soon
FIRST_STEPS, GROWTH = 150, 3  # the rate falls over so many steps, and then again over more
MEAN_MEMORY, SQUARE_MEMORY = 0.9, 0.99  # Adam's
SMALL_SLOPE = 0.025  # hours of a usual charger; a row that is passed by less moves more slowly
TOLERANCE = 1e-4  # of a usual stay's cost, by which its cheapest turn may be underestimated
WORK = 3_000  # steps that are looked at in a generation, for each stay; about three islands' time
STEP_WORK = 10_000  # what a step costs besides
GUIDE_MEMORY = 0.95  # of the mean plug-in times, at each step


class DualPrices(NamedTuple):
    """Views of one array. All are in money for a kWh, or for the time in which one is drawn."""

    limit: Floats  # (groups, corners, steps)
    peak: Floats  # (corners, quarters)
    roof: Floats  # (corners, steps): by how much a kWh is cheaper than from the grid
    rent: Floats  # (kinds, steps)
    battery: Floats  # (corners, stays)


class PowerBound(Stateful):
    STATE = (
        "generation",
        "cost",
        "credit",
        "step",
        "steps",
        "values",
        "mean",
        "square",
        "box",
        "times",
    )

    def __init__(self, depot: Depot) -> None:
        self.depot, self.space, self.scale = depot, new_workspace(depot), scale_of(depot)
        stays, steps, outlets = depot.stays, depot.steps, depot.outlets
        count, corners = len(steps.hours), len(SHARES)
        self.shapes = (
            *((len(outlets.group_kw), corners, count), depot.base_kw.shape, (corners, count)),
            *((len(outlets.of_kind), count), (corners, depot.size)),
        )
        self.values, self.mean, self.square = np.zeros((3, sum(map(math.prod, self.shapes))))
        self.spans = np.column_stack(steps.covering(stays.opens, stays.ready))
        self.is_behind = (outlets.groups[:, :, None] == np.arange(len(outlets.group_kw))).any(
            axis=1
        )
        limit_kw = np.tile(outlets.group_kw[:, None], count)
        limit_kw[0] = steps.room_kw
        self.is_limited = np.isfinite(limit_kw)[:, None]
        self.limit_kwh = np.where(self.is_limited, (limit_kw * steps.hours)[:, None], 0)
        self.roof_kwh = steps.surplus_kw * steps.hours
        self.box, self.times = np.full((depot.size, 3), NONE), stays.opens.copy()
        self.generation, self.cost, self.credit = -1, 0.0, 0
        self.step, self.steps = 0, FIRST_STEPS

    def run(self, until: int) -> None:
        if self.generation < 0:
            self.generation = 0
            self._begin_at_floor()
        for _ in range(self.generation, until):
            self.credit += WORK * max(self.depot.size, FEWEST_STAYS)
            while self.credit > 0:
                self.credit -= self.ascend()
        self.generation = until

    def write(self, channel: str) -> Message:
        """The guide: when each stay is plugged in, as a mean over the latest steps."""
        return pack(self.times)

    def _parts(self, flat: Floats) -> DualPrices:
        ends = np.cumsum([math.prod(shape) for shape in self.shapes])
        parts = zip(np.split(flat, ends[:-1]), self.shapes, strict=True)
        return DualPrices(*(part.reshape(shape) for part, shape in parts))

    def _begin_at_floor(self) -> None:
        floor, own, stays = floor_of(self.depot), self._parts(self.values), self.depot.stays
        own.peak[:], own.rent[:] = 4 * floor.peak, floor.rent / self.scale.kw
        own.limit[0] = floor.kwh - self._grid_price(own)
        own.roof[:] = self._grid_price(own) - floor.kwh
        own.battery[:] = floor.value[:, stays.following]
        self._project(own)
        self.cost = in_cost_units(self.depot, floor.cost)

    def _grid_price(self, own: DualPrices) -> Floats:
        return self.depot.steps.price + own.peak[:, self.depot.steps.quarter]

    def _project(self, own: DualPrices) -> None:
        """Onto the prices that give a bound."""
        depot = self.depot
        own.limit[:] = own.limit.clip(0) * self.is_limited
        for peak in own.peak:
            peak[:] = _within_sum(peak, 4 * depot.peak_price)
        own.roof[:] = own.roof.clip(0, self._grid_price(own) - depot.steps.surplus_price) * (
            self.roof_kwh > 0
        )
        own.rent[:] = own.rent.clip(0)
        own.battery[:] *= depot.stays.following != NONE

    def ascend(self) -> int:
        """One step. Returns its work."""
        bound, slopes, work = self._evaluate(self._parts(self.values))
        self.cost = max(self.cost, in_cost_units(self.depot, bound))
        self.mean += (1 - MEAN_MEMORY) * (slopes - self.mean)
        self.square += (1 - SQUARE_MEMORY) * (slopes * slopes - self.square)
        rate = FIRST_RATE * (LAST_RATE / FIRST_RATE) ** (self.step / self.steps)
        sizes = self.scale.price + OWN_RATE * abs(self.values)
        self.values += (
            rate * sizes * self.mean / (np.sqrt(self.square) + SMALL_SLOPE * self.scale.kw)
        )
        self._project(self._parts(self.values))
        self.step += 1
        if self.step == self.steps:
            self.step, self.steps = 0, GROWTH * self.steps
        is_used = self.box[:, 0] != NONE
        plug_in = self.depot.steps.edges[self.box[is_used, 1]]
        self.times[is_used] += (1 - GUIDE_MEMORY) * (plug_in - self.times[is_used])
        return work + len(self.values) + STEP_WORK

    def _evaluate(self, own: DualPrices) -> tuple[float, Floats, int]:
        """The bound at these prices, and by how many kWh each of their rows is passed."""
        depot, steps, grid_price = self.depot, self.depot.steps, self._grid_price(own)
        kinds, rent = len(own.rent), own.rent * self.scale.kw
        paid = np.cumsum(np.column_stack([np.zeros(kinds), rent * steps.hours]), axis=1)
        changeover, begins = _least_changeovers(depot, paid)
        limits = (self.is_behind[:, :, None, None] * own.limit).sum(axis=1)
        rates = Rates(grid_price - own.roof + limits, rent, paid, changeover, own.battery)
        uses = Uses._make([*map(np.zeros_like, (rates.kwh, rent, rent, own.battery)), self.box])
        total, work = price_stays(
            depot, rates, self.space, self.spans, uses, TOLERANCE * self.scale.cost
        )
        over_so_far = (depot.base_kw - depot.peak_so_far) / 4
        may_lack = depot.stays.may_lack * (depot.stays.following != NONE)
        charger_hours = depot.outlets.of_kind[:, None] * steps.hours
        by_corner = (
            (own.peak * over_so_far).sum(axis=1)
            - ((grid_price - steps.surplus_price - own.roof) * self.roof_kwh).sum(axis=1)
            - (own.limit * self.limit_kwh).sum(axis=(0, 2))
            - (own.battery * may_lack).sum(axis=1)
        )
        bound = depot.settled + total + (SHARES * by_corner).sum() - (rent * charger_hours).sum()

        slopes = self._parts(flat := np.zeros_like(self.values))
        slopes.limit[:] = (self.is_behind[:, :, None, None] * uses.kwh[:, None]).sum(
            axis=0
        ) - self.limit_kwh
        slopes.limit[:] *= self.is_limited
        bought = uses.kwh.sum(axis=0) - self.roof_kwh
        slopes.roof[:] = -bought * (self.roof_kwh > 0)
        is_all_roof = (
            (self.roof_kwh > 0) & (own.roof >= grid_price - steps.surplus_price) & (bought < 0)
        )
        for corner, kwh in enumerate(bought * ~is_all_roof):
            slopes.peak[corner] = np.bincount(steps.quarter, kwh, len(over_so_far[corner]))
        slopes.peak[:] += over_so_far
        slopes.peak[:] -= _mean_where_priced(slopes.peak, own.peak, 4 * depot.peak_price)
        hours = uses.hours + _changeover_hours(depot, begins, uses.changeovers)
        slopes.rent[:] = (hours - charger_hours) * self.scale.kw
        slopes.battery[:] = uses.battery - may_lack
        return float(bound), flat, work


def _mean_where_priced(slopes: Floats, peak: Floats, most: float) -> Floats:
    """Prices of the peak that add up to the most can only rise at one another's cost."""
    is_priced = peak > 0
    mean = (slopes * is_priced).sum(axis=1) / is_priced.sum(axis=1).clip(1)
    return (mean.clip(0) * (peak.sum(axis=1) >= most * (1 - 1e-9)))[:, None]


def _within_sum(values: Floats, most: float) -> Floats:
    """The nearest values that are not negative, and add up to no more than `most`."""
    falling = -np.sort(-values)
    cut = ((np.cumsum(falling) - most) / np.arange(1, len(values) + 1)).max(initial=0)
    return (values - cut).clip(0)


def _least_changeovers(depot: Depot, paid: Floats) -> tuple[Floats, Floats]:
    """For each kind and step, the least rent of a changeover that begins in it, and its start."""
    edges, pause = depot.steps.edges, depot.outlets.changeover
    first = np.searchsorted(edges, edges[:-1] + pause)
    most_within = int((np.searchsorted(edges, edges[1:] + pause) - first).max(initial=0))
    ends = edges[(first[:, None] + np.arange(most_within)).clip(max=len(edges) - 1)]
    begins = np.column_stack([edges[:-1], edges[1:], ends - pause]).clip(
        edges[:-1, None], edges[1:, None]
    )
    rents = np.array(
        [np.interp(begins + pause, edges, one) - np.interp(begins, edges, one) for one in paid]
    )
    rents = rents.reshape(len(paid), *begins.shape)
    return rents.min(axis=2), begins[np.arange(len(begins)), rents.argmin(axis=2)]


def _changeover_hours(depot: Depot, begins: Floats, counts: Floats) -> Floats:
    """For each kind and step, how long the changeovers that begin at these times take in it."""
    edges, hours = depot.steps.edges, np.zeros_like(counts)
    for kind, step in zip(*np.nonzero(counts), strict=True):
        begin = begins[kind, step]
        covered = edges.clip(begin, begin + depot.outlets.changeover)
        hours[kind] += counts[kind, step] * np.diff(covered) / 60
    return hours
