"""A site's limits and prices, laid out on the minutes of one plan.

The verifier does not use this. It reads the clock at each moment instead.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.model.clock import ClockRun, PlanClock
from evsched_dist.model.periods import Period
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY, WEEK

Numbers = NDArray[np.float64]
ROUNDING = 1e-9  # minutes or kW


def stretches_of(holds: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each run of steps in which it holds: the first step, and the one after the last."""
    return np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)


class Timeline(NamedTuple):
    """Steps. Each lasts until the next begins, and the last for ever."""

    times: Numbers  # from 0
    max_active: NDArray[np.int64]  # (steps, 3)
    limit_kw: Numbers  # infinite where there is none
    price: Numbers  # where none is known, the fallback or else the highest
    is_priced: NDArray[np.bool_]
    building_kw: Numbers
    moves_at_once: Numbers  # infinite if the site names no crew

    def step_at(self, minutes: float) -> int:
        return int(np.searchsorted(self.times, minutes, side="right")) - 1

    def price_hours(self, minutes: Numbers) -> Numbers:
        """What one kW costs from minute 0 until these times."""
        paid = np.concatenate([[0], np.cumsum(np.diff(self.times) * self.price[:-1])])
        steps = np.searchsorted(self.times, minutes, side="right") - 1
        return (paid[steps] + (minutes - self.times[steps]) * self.price[steps]) / 60


def _intervals(period: Period, runs: list[ClockRun], first_weekday: int) -> Numbers:
    """(2, count): when the period starts and ends, each time that it holds."""
    if period.is_once:
        return np.array([[period.start], [period.end]], float)
    length, found = (period.end - period.start) % DAY or DAY, []
    for first, last, shift in (run for run in runs if run.first < run.last):
        days = np.arange((first + shift) // DAY - 1, (last + shift) // DAY + 1)
        if period.days:
            days = days[np.isin((days + first_weekday) % 7, period.days)]
        starts = days * DAY + period.start - shift
        found.append(np.clip([starts, starts + length], first, last))
    return np.hstack(found)


def timeline_of(site: SiteModel, clock: PlanClock, until: float) -> Timeline:
    """Rules by the clock are laid out up to `until`, where the last step begins or has begun."""
    timeline, tariff = _laid_out(site, clock, until), site.tariff
    if tariff.fallback_per_kwh is not None:
        timeline.price[~timeline.is_priced] += tariff.fallback_per_kwh
    elif tariff.has_prices:
        timeline.price[~timeline.is_priced] = highest_price(site, clock)
    return timeline


def highest_price(site: SiteModel, clock: PlanClock) -> float:
    """The highest sum of prices that hold together."""
    tariff = site.tariff
    if tariff.stored_highest is not None:
        return tariff.stored_highest
    prices = (*tariff.prices, *tariff.market_prices)
    last_once = max((price.end for price in prices if price.is_once), default=0.0)
    timeline = _laid_out(site.with_grid(limits=()), clock, last_once + 2 * WEEK)
    return float(timeline.price[timeline.is_priced].max())


def _laid_out(site: SiteModel, clock: PlanClock, until: float) -> Timeline:
    """Where no price is known, the steps hold only what would be added to it."""
    runs, weekday = clock.runs(until), clock.origin.weekday() if clock.origin else 0
    grid, tariff, premises, shifts = site.grid, site.tariff, site.premises, site.staffing.shifts
    intervals = {period: _intervals(period, runs, weekday) for period in site.timed_rules}
    market = np.array([(p.start, p.end, p.per_kwh) for p in tariff.market_prices]).reshape(-1, 3)
    metered = np.array([(one.start, one.end, one.kw) for one in premises.metered_loads])
    metered = metered.reshape(-1, 3)
    tables = (market[:, :2], metered[:, :2])
    edges = [one.ravel() for one in (np.zeros(1), *tables, *intervals.values())]
    times = np.unique(np.concatenate(edges))

    def holds(period: Period) -> NDArray[np.bool_]:
        starts, ends = (np.searchsorted(edge, times, side="right") for edge in intervals[period])
        return np.asarray(starts > ends)

    max_active = np.tile(np.array(grid.usual, np.int64), (len(times), 1))
    usual_kw = grid.capacity.limit_kw
    limit_kw = np.full(len(times), np.inf if usual_kw is None else float(usual_kw))
    for limit in grid.limits:
        steps = holds(limit)
        if limit.capacity.max_active:
            max_active[steps] = np.minimum(max_active[steps], limit.capacity.max_active)
        if limit.capacity.limit_kw is not None:
            limit_kw[steps] = np.minimum(limit_kw[steps], limit.capacity.limit_kw)
    price, is_priced = np.zeros(len(times)), np.zeros(len(times), bool)
    for one in tariff.prices:
        steps = holds(one)
        price, is_priced = price + steps * one.per_kwh, is_priced | steps
    if len(market):
        per_kwh, is_priced = _looked_up(market, times)
        price += per_kwh
    building_kw = _looked_up(metered, times)[0] if len(metered) else np.zeros(len(times))
    for load in premises.loads:
        building_kw += holds(load) * load.kw
    moves = np.full(len(times), 0.0 if shifts else np.inf)
    for shift in shifts:
        moves += holds(shift) * shift.moves_at_once
    return Timeline(times, max_active, limit_kw, price, is_priced, building_kw, moves)


def _looked_up(table: Numbers, times: Numbers) -> tuple[Numbers, NDArray[np.bool_]]:
    """From rows of a start, an end and a value: that at these times, and whether there is one."""
    rows = np.searchsorted(table[:, 0], times, side="right") - 1
    is_covered = (rows >= 0) & (times < table[rows, 1])
    return table[rows, 2] * is_covered, is_covered
