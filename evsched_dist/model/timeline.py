"""A site's limits and prices, laid out on the minutes of one plan.

The verifier does not use this. It reads the clock at each moment instead.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.model.clock import ClockRun, PlanClock
from evsched_dist.model.grid import Grid
from evsched_dist.model.periods import Period
from evsched_dist.model.site import SiteModel
from evsched_dist.model.tariff import Tariff
from evsched_dist.model.units import DAY, WEEK

Numbers = NDArray[np.float64]
ROUNDING = 1e-9  # minutes or kW


class Timeline(NamedTuple):
    """Steps. Each lasts until the next begins, and the last for ever."""

    times: Numbers  # from 0
    max_active: NDArray[np.int64]  # (steps, 3)
    limit_kw: Numbers  # infinite where there is none
    price: Numbers  # where none is known, the fallback or else the highest
    is_priced: NDArray[np.bool_]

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
    timeline, tariff = _laid_out(site.grid, site.tariff, clock, until), site.tariff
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
    timeline = _laid_out(Grid(site.grid.capacity), tariff, clock, last_once + 2 * WEEK)
    return float(timeline.price[timeline.is_priced].max())


def _laid_out(grid: Grid, tariff: Tariff, clock: PlanClock, until: float) -> Timeline:
    """Where no price is known, the steps hold only what would be added to it."""
    runs, weekday = clock.runs(until), clock.origin.weekday() if clock.origin else 0
    periods = (*grid.limits, *tariff.prices)
    intervals = {period: _intervals(period, runs, weekday) for period in periods}
    market = np.array([(p.start, p.end, p.per_kwh) for p in tariff.market_prices]).reshape(-1, 3)
    edges = [one.ravel() for one in (np.zeros(1), market[:, :2], *intervals.values())]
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
        rows = np.searchsorted(market[:, 0], times, side="right") - 1
        is_priced = (rows >= 0) & (times < market[rows, 1])
        price += market[rows, 2] * is_priced
    return Timeline(times, max_active, limit_kw, price, is_priced)
