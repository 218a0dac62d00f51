"""Prices of the lines' time from now on, and what they say of each parked vehicle.

Each of several futures has prices of its own. They are kept from one decision to the next, so a
few steps of ascent are enough.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.adam import PRICE, climb
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.live.on_off import subproblems
from evsched_dist.live.on_off.forecast import Coming
from evsched_dist.live.on_off.subproblems import LATER, NOW, ROWS, START, WIDE, Demand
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


class Here(NamedTuple):
    """The parked vehicles. Times are minutes from now."""

    line: Ints
    is_charging: NDArray[np.bool_]
    due: Floats
    charge: Floats  # (vehicles, outcomes): what is left
    leaves: Floats


class Advice(NamedTuple):
    worths: Floats  # minutes saved by charging each now, and not later
    waits: Floats  # minutes until its best start
    may_idle: NDArray[np.bool_]  # whether anything can be gained by keeping it from a free place
    mean_charge: float


class Market:
    def __init__(self, futures: int) -> None:
        self.prices = np.zeros((futures, ROWS, BUCKETS))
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

    def advise(
        self,
        here: Here,
        coming: Coming,
        limits: tuple[Floats, int, Loads],
        must_hurry: Callable[[], bool],
    ) -> Advice:
        """`limits` are each line's room in each bucket, K, and the load that is not ours."""
        futures, (room, most, others) = len(self.prices), limits
        waiting, arrivals = self._parked(here, ~here.is_charging), self._futures(coming)
        given, paid = np.zeros((2, 4, 2 * BUCKETS + 2))
        subproblems.occupy_now(self._parked(here, here.is_charging), given)
        # Where the charges under way break a limit by themselves, it is only not to be made worse.
        load, outside = given.cumsum(axis=1)[:, :BUCKETS], np.array(others)[:, None]
        room = np.maximum(room, load[:WIDE] + load[WIDE])
        leads = np.maximum(most - outside[MORE] + outside[LESS], load[MORE] - load[LESS])
        work = here.charge.mean(axis=1).sum() + coming.charge @ coming.weight / futures
        mean_charge = work / (len(here.line) + coming.weight.sum() / futures)
        softness = max(1e-6, SOFTNESS * mean_charge / self.width)

        space, slopes = np.empty((2, BUCKETS + 1)), np.empty_like(self.prices)
        doubt = np.minimum(1, np.arange(BUCKETS) * self.width / mean_charge)
        give = GIVE * np.isfinite(here.leaves).all() * np.sqrt(room.mean()) * doubt
        mean = np.zeros_like(self.prices)
        for step in range(self.steps):
            if must_hurry() and step < self.steps - STEPS:
                continue
            for future in range(futures):
                used = given.copy()
                subproblems.integrate(self.prices[future], paid)
                subproblems.respond(waiting, paid, used, space, softness)
                subproblems.respond(arrivals[future], paid, used, space, softness)
                subproblems.overuse(used, room, leads, slopes[future])
            slopes -= give * (2 * np.minimum(self.prices, 1) - 1)
            climb(self.prices, slopes, self.moments, RATE, PRICE)
            if step >= self.steps - STEPS:
                mean += self.prices / STEPS

        everyone, verdicts = self._parked(here, slice(None)), np.zeros((futures, len(here.line), 3))
        for future in range(futures):
            subproblems.integrate(mean[future], paid)
            subproblems.judge(everyone, paid, space[0], verdicts[future])
        verdict = verdicts.mean(axis=0).T * self.width
        may_idle = _lines_that_may_idle(here, coming, room.max(axis=1), most, others)[here.line]
        return Advice(verdict[LATER] - verdict[NOW], verdict[START], may_idle, mean_charge)

    def _parked(self, here: Here, chosen: NDArray[np.bool_] | slice) -> Demand:
        line, times = (
            here.line[chosen],
            (here.due[chosen], here.charge[chosen], here.leaves[chosen]),
        )
        return self._demand(line, np.ones(len(line)), np.zeros_like(line), *times)

    def _futures(self, coming: Coming) -> list[Demand]:
        first = np.maximum(1, np.rint(coming.arrival / self.width)).astype(np.int64)
        shift = first * self.width - coming.arrival  # so that rounding leaves its slack as it is
        columns = (coming.line, coming.weight, first, coming.due + shift)
        outcomes = (coming.charge[:, None], (coming.leaves + shift)[:, None])
        owners = np.where(first < BUCKETS, coming.future, -1)
        return [
            self._demand(*(column[owners == future] for column in (*columns, *outcomes)))
            for future in range(len(self.prices))
        ]

    def _demand(
        self, line: Ints, weight: Floats, first: Ints, due: Floats, charge: Floats, leaves: Floats
    ) -> Demand:
        own = np.empty((len(line), BUCKETS + 1))
        demand = Demand(line, weight, first, charge / self.width, leaves / self.width, own)
        subproblems.own_costs(demand, due / self.width, LATE_WEIGHT, HASTE)
        return demand


def _lines_that_may_idle(
    here: Here, coming: Coming, room: Floats, most: int, others: Loads
) -> NDArray[np.bool_]:
    """A place is kept free only for a vehicle to come, for a three-phase car, or so that the line
    can later balance a heavier one. For any other reason, it would be the prices' noise."""
    if len(coming.line) or WIDE in here.line[~here.is_charging]:
        return np.ones(4, bool)
    work = np.bincount(here.line, here.charge.mean(axis=1), 4)
    can_lead = np.minimum(np.bincount(here.line, minlength=4)[:WIDE], room) + others > most
    return work < work[:WIDE].max(initial=0, where=can_lead)


def span_of(here: Here, coming: Coming, futures: int, max_active: Loads, most: int) -> float:
    """About how many minutes it will take to serve everyone, or until all have left."""
    arrival = np.concatenate([np.zeros(len(here.line)), coming.arrival])
    charge = np.concatenate([here.charge.mean(axis=1), coming.charge])
    weight = np.concatenate([np.ones(len(here.line)), coming.weight / futures])
    order = np.argsort(-arrival, kind="stable")
    line = np.concatenate([here.line, coming.line])[order]
    is_on = (line == np.arange(3)[:, None]) | (line == WIDE)
    work = (is_on * (weight * charge)[order]).cumsum(axis=1)  # that comes from each arrival on
    drain = np.maximum((work.T / max_active).max(axis=1), np.ptp(work, axis=0) / most)
    span = (arrival[order] + drain).max() + np.quantile(charge, 0.9)
    leaves = np.sort(np.concatenate([here.leaves.max(axis=1), coming.leaves]))
    return max(60.0, min(span, leaves[int(0.97 * len(leaves))]))
