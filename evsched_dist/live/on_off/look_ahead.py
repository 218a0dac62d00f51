"""Prices of the lines' time from now on, and what they say of each parked vehicle.

Each of several scenarios has prices of its own. They are kept from one decision to the next, so a
few steps of ascent are enough.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.adam import PRICE, adam_step
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.live.on_off import subproblems
from evsched_dist.live.on_off.forecast import ExpectedArrivals
from evsched_dist.live.on_off.subproblems import LATER, NOW, ROWS, START, THREE_PHASE, Demand
from evsched_dist.model.units import Loads

BUCKETS = 192
STEPS = 12  # of ascent for a decision; their mean prices are used
FIRST_STEPS, NEW_GRID_STEPS = 300, 48
RATE = 0.01  # Adam's step, in the prices' own units
# The grid is kept while the span fills this much of it, and a new one has room for this much more.
LEAST_FILLED, SPARE_SPAN = 0.6, 1.15
SOFTNESS = 0.002  # in mean charging times
HASTE = 0.001  # what a minute's wait costs in itself, in minutes late
LATE_WEIGHT = 0.002  # of lateness beside unmet charge, for a driver who leaves anyway
# Where drivers leave, a planned load is far from certain: a place has some worth before the line is
# full, and not all of it until there is a queue. The limits give by this many square roots of room.
GIVE = 0.5
MORE, LESS = np.array(PAIRS).T


class ParkedCars(NamedTuple):
    """The parked vehicles. Times are minutes from now."""

    line: Ints
    is_charging: NDArray[np.bool_]
    due: Floats
    charge: Floats  # (vehicles, outcomes): what is left
    leaves: Floats


class Valuation(NamedTuple):
    worths: Floats  # minutes saved by charging each now, and not later
    waits: Floats  # minutes until its best start
    may_idle: NDArray[np.bool_]  # whether anything can be gained by keeping it from a free place
    mean_charge: float


class LookAheadPrices:
    def __init__(self, scenarios: int) -> None:
        self.prices = np.zeros((scenarios, ROWS, BUCKETS))
        self.moments = np.zeros((*self.prices.shape, 2))
        self.origin, self.width, self.steps = 0.0, 0.0, 0

    def move_to(self, now: float, span: float) -> Floats:
        """Lay the buckets over `span` minutes from about `now`, and return their middles."""
        width, self.steps = self.width, STEPS
        if LEAST_FILLED * BUCKETS * width < span < BUCKETS * width:
            origin = self.origin + round((now - self.origin) / width) * width  # blurs nothing
        else:
            origin, width = now, SPARE_SPAN * span / BUCKETS
            self.steps = NEW_GRID_STEPS if self.width else FIRST_STEPS
        middles = (np.arange(BUCKETS) + 0.5) * width
        old = (origin - self.origin + middles) // (self.width or width)
        picks = np.clip(old, 0, BUCKETS - 1).astype(int)
        self.prices = self.prices.take(picks, axis=2) * (old < BUCKETS)
        self.moments = self.moments.take(picks, axis=2)
        self.origin, self.width = origin, width
        return now + middles

    def value(
        self,
        here: ParkedCars,
        coming: ExpectedArrivals,
        limits: tuple[Floats, int, Loads],
        must_hurry: Callable[[], bool],
    ) -> Valuation:
        """`limits` are each line's room in each bucket, K, and the load that is not ours."""
        scenarios, (available, most, others) = len(self.prices), limits
        waiting, arrivals = self._parked(here, ~here.is_charging), self._scenarios(coming)
        given, paid = np.zeros((2, 4, 2 * BUCKETS + 2))
        subproblems.occupy_now(self._parked(here, here.is_charging), given)
        # Where the charges under way break a limit by themselves, it is only not to be made worse.
        load, outside = given.cumsum(axis=1)[:, :BUCKETS], np.array(others)[:, None]
        available = np.maximum(available, load[:THREE_PHASE] + load[THREE_PHASE])
        leads = np.maximum(most - outside[MORE] + outside[LESS], load[MORE] - load[LESS])
        work = here.charge.mean(axis=1).sum() + coming.charge @ coming.weight / scenarios
        mean_charge = work / (len(here.line) + coming.weight.sum() / scenarios)
        softness = max(1e-6, SOFTNESS * mean_charge / self.width)

        space, slopes = np.empty((2, BUCKETS + 1)), np.empty_like(self.prices)
        doubt = np.minimum(1, np.arange(BUCKETS) * self.width / mean_charge)
        give = GIVE * np.isfinite(here.leaves).all() * np.sqrt(available.mean()) * doubt
        mean = np.zeros_like(self.prices)
        for step in range(self.steps):
            if must_hurry() and step < self.steps - STEPS:
                continue
            for scenario in range(scenarios):
                used = given.copy()
                subproblems.integrate(self.prices[scenario], paid)
                subproblems.respond(waiting, paid, used, space, softness)
                subproblems.respond(arrivals[scenario], paid, used, space, softness)
                subproblems.overuse(used, available, leads, slopes[scenario])
            slopes -= give * (2 * np.minimum(self.prices, 1) - 1)
            adam_step(self.prices, slopes, self.moments, RATE, PRICE)
            if step >= self.steps - STEPS:
                mean += self.prices / STEPS

        everyone, verdicts = (
            self._parked(here, slice(None)),
            np.zeros((scenarios, len(here.line), 3)),
        )
        for scenario in range(scenarios):
            subproblems.integrate(mean[scenario], paid)
            subproblems.judge(everyone, paid, space[0], verdicts[scenario])
        verdict = verdicts.mean(axis=0).T * self.width
        may_idle = _lines_that_may_idle(here, coming, available.max(axis=1), most, others)[
            here.line
        ]
        return Valuation(verdict[LATER] - verdict[NOW], verdict[START], may_idle, mean_charge)

    def _parked(self, here: ParkedCars, chosen: NDArray[np.bool_] | slice) -> Demand:
        line, times = (
            here.line[chosen],
            (here.due[chosen], here.charge[chosen], here.leaves[chosen]),
        )
        return self._demand(line, np.ones(len(line)), np.zeros_like(line), *times)

    def _scenarios(self, coming: ExpectedArrivals) -> list[Demand]:
        first = np.maximum(1, np.rint(coming.arrival / self.width)).astype(np.int64)
        shift = first * self.width - coming.arrival  # so that rounding leaves its slack as it is
        columns = (coming.line, coming.weight, first, coming.due + shift)
        outcomes = (coming.charge[:, None], (coming.leaves + shift)[:, None])
        owners = np.where(first < BUCKETS, coming.scenario, -1)
        return [
            self._demand(*(column[owners == scenario] for column in (*columns, *outcomes)))
            for scenario in range(len(self.prices))
        ]

    def _demand(
        self, line: Ints, weight: Floats, first: Ints, due: Floats, charge: Floats, leaves: Floats
    ) -> Demand:
        own = np.empty((len(line), BUCKETS + 1))
        demand = Demand(line, weight, first, charge / self.width, leaves / self.width, own)
        subproblems.own_costs(demand, due / self.width, LATE_WEIGHT, HASTE)
        return demand


def _lines_that_may_idle(
    here: ParkedCars, coming: ExpectedArrivals, available: Floats, most: int, others: Loads
) -> NDArray[np.bool_]:
    """A place is kept free only for a vehicle to come, for a three-phase car, or so that the line
    can later balance a heavier one. For any other reason, it would be the prices' noise."""
    if len(coming.line) or THREE_PHASE in here.line[~here.is_charging]:
        return np.ones(4, bool)
    work = np.bincount(here.line, here.charge.mean(axis=1), 4)
    can_lead = (
        np.minimum(np.bincount(here.line, minlength=4)[:THREE_PHASE], available) + others > most
    )
    return work < work[:THREE_PHASE].max(initial=0, where=can_lead)


def span_of(
    here: ParkedCars, coming: ExpectedArrivals, scenarios: int, max_active: Loads, most: int
) -> float:
    """About how many minutes it will take to serve everyone, or until all have left."""
    arrival = np.concatenate([np.zeros(len(here.line)), coming.arrival])
    charge = np.concatenate([here.charge.mean(axis=1), coming.charge])
    weight = np.concatenate([np.ones(len(here.line)), coming.weight / scenarios])
    order = np.argsort(-arrival, kind="stable")
    line = np.concatenate([here.line, coming.line])[order]
    is_on = (line == np.arange(3)[:, None]) | (line == THREE_PHASE)
    work = (is_on * (weight * charge)[order]).cumsum(axis=1)  # that comes from each arrival on
    drain = np.maximum((work.T / max_active).max(axis=1), np.ptp(work, axis=0) / most)
    span = (arrival[order] + drain).max() + np.quantile(charge, 0.9)
    leaves = np.sort(np.concatenate([here.leaves.max(axis=1), coming.leaves]))
    return max(60.0, min(span, leaves[int(0.97 * len(leaves))]))
