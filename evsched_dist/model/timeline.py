"""A site's limits and prices, laid out on the minutes of one plan.

The verifier does not use this. It reads the clock at each moment instead.
"""

import math
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.errors import InputError
from evsched_dist.model.periods import Period
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY, WEEK

if TYPE_CHECKING:
    from evsched_dist.model.instance import Instance, Vehicle

Numbers = NDArray[np.float64]
ROUNDING = 1e-9  # minutes or kW
LONGEST_PLAN = 8e7  # minutes; the search's times would overflow soon after


class Timeline(NamedTuple):
    """Steps. Each lasts until the next begins, and the last for ever."""

    times: Numbers  # from 0
    max_active: NDArray[np.int64]  # (steps, 3)
    limit_kw: Numbers  # infinite where there is none
    price: Numbers  # the highest of all, where none is known
    is_priced: NDArray[np.bool_]

    def step_at(self, minutes: float) -> int:
        return int(np.searchsorted(self.times, minutes, side="right")) - 1

    def price_hours(self, minutes: Numbers) -> Numbers:
        """What one kW costs from minute 0 until these times."""
        paid = np.concatenate([[0], np.cumsum(np.diff(self.times) * self.price[:-1])])
        steps = np.searchsorted(self.times, minutes, side="right") - 1
        return (paid[steps] + (minutes - self.times[steps]) * self.price[steps]) / 60


class _ClockRun(NamedTuple):
    """From `first` until `last`, the clock is `shift` minutes ahead of the plan's time."""

    first: float
    last: float
    shift: float


def _clock_runs(origin: datetime | None, until: float) -> list[_ClockRun]:
    if origin is None:
        return [_ClockRun(0, until, 0)]
    midnight = datetime(origin.year, origin.month, origin.day)

    def shift_at(minute: int) -> float:
        moment = origin
        if origin.tzinfo:
            moment = origin.astimezone(UTC) + timedelta(minutes=minute)
            moment = moment.astimezone(origin.tzinfo) - timedelta(minutes=minute)
        return (moment.replace(tzinfo=None) - midnight).total_seconds() / 60

    runs, first, shift = [], 0, shift_at(0)
    for before in range(0, math.ceil(until), WEEK):  # no clock changes twice in a week
        after = before + WEEK
        if shift_at(after) != shift:
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (middle, after) if shift_at(middle) == shift else (before, middle)
            runs.append(_ClockRun(first, min(after, until), shift))
            first, shift = after, shift_at(after)
    return [*runs, _ClockRun(first, until, shift)]


def _intervals(period: Period, runs: list[_ClockRun], first_weekday: int) -> Numbers:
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


def timeline_of(site: SiteModel, origin: datetime | None, until: float) -> Timeline:
    """Rules by the clock are laid out up to `until`, where the last step begins or has begun."""
    runs, weekday = _clock_runs(origin, until), origin.weekday() if origin else 0
    periods = (*site.limits, *site.prices)
    intervals = {period: _intervals(period, runs, weekday) for period in periods}
    market = np.array([(p.start, p.end, p.per_kwh) for p in site.market_prices]).reshape(-1, 3)
    edges = [one.ravel() for one in (np.zeros(1), market[:, :2], *intervals.values())]
    times = np.unique(np.concatenate(edges))

    def holds(period: Period) -> NDArray[np.bool_]:
        starts, ends = (np.searchsorted(edge, times, side="right") for edge in intervals[period])
        return np.asarray(starts > ends)

    max_active = np.tile(np.array(site.usual, np.int64), (len(times), 1))
    usual_kw = site.capacity.limit_kw
    limit_kw = np.full(len(times), np.inf if usual_kw is None else float(usual_kw))
    for limit in site.limits:
        steps = holds(limit)
        if limit.capacity.max_active:
            max_active[steps] = np.minimum(max_active[steps], limit.capacity.max_active)
        if limit.capacity.limit_kw is not None:
            limit_kw[steps] = np.minimum(limit_kw[steps], limit.capacity.limit_kw)
    price, is_priced = np.zeros(len(times)), np.zeros(len(times), bool)
    for one in site.prices:
        steps = holds(one)
        price, is_priced = price + steps * one.per_kwh, is_priced | steps
    if len(market):
        rows = np.searchsorted(market[:, 0], times, side="right") - 1
        is_priced = (rows >= 0) & (times < market[rows, 1])
        price += market[rows, 2]
    price[~is_priced] = highest_price(site)
    return Timeline(times, max_active, limit_kw, price, is_priced)


def highest_price(site: SiteModel) -> float:
    """What is assumed where no price is known: the highest [[price]] and market price together."""
    kinds = (site.prices, site.market_prices)
    return sum(max((price.per_kwh for price in kind), default=0.0) for kind in kinds)


def repeats_every(periods: tuple[Period, ...]) -> int:
    """In minutes; 0 if none of them is by the clock."""
    return max((WEEK if one.days else DAY for one in periods if not one.is_once), default=0)


def last_due(instance: "Instance") -> float:
    """No vehicle that starts as soon as it can, or is on time, charges after this."""
    ends = (max(v.due, instance.earliest_start(v) + v.charge.high) for v in instance.vehicles)
    return max(ends, default=0.0)


def latest_hold(instance: "Instance") -> float:
    """By then every price and limit has come round, so waiting any longer gains nothing."""
    site = instance.rules
    periods = (*site.limits, *site.prices, *site.market_prices)
    once = max((period.end for period in periods if period.is_once), default=0.0)
    work = sum(v.charge.high + site.changeover_minutes for v in instance.vehicles)
    return max(last_due(instance), once) + repeats_every(periods) + work


def latest_end(instance: "Instance") -> float:
    """Even if the vehicles charge one by one from `latest_hold`, and each waits for its window."""
    site = instance.rules
    work = sum(v.charge.high + site.changeover_minutes for v in instance.vehicles)
    spare = 2 + len(instance.vehicles) // 50  # windows that a clock change cuts short
    waits = repeats_every(site.limits) * (len(instance.vehicles) + spare)
    return latest_hold(instance) + work + waits


def check_plannable(instance: "Instance") -> None:
    """Raises InputError if a fact is missing, or if no plan can keep the site's rules."""
    site = instance.rules
    if instance.origin is None and any(one.days for one in (*site.limits, *site.prices)):
        raise InputError("the site has rules for some weekdays, so the vehicles' times need dates")
    if site.has_prices or site.has_limit_kw:
        for vehicle in (v for v in instance.vehicles if v.power_kw is None):
            raise InputError(f"{vehicle.id!r} has no power_kw, which prices and limit_kw need")
    if repeats_every(site.limits + site.prices) and latest_end(instance) > LONGEST_PLAN:
        raise InputError("the plan could last over a century; use fewer vehicles or earlier times")
    daily = tuple(limit for limit in site.limits if not limit.is_once)
    usual = SiteModel(site.capacity, None, daily, is_live=False)
    fortnight, longest = timeline_of(usual, None, 2 * WEEK), dict[tuple[object, ...], float]()
    for vehicle in instance.waiting:
        if (kind := (vehicle.lines, vehicle.power_kw)) not in longest:
            longest[kind] = _longest_window(site, fortnight, vehicle)
        if longest[kind] < vehicle.charge.expected - ROUNDING:
            raise InputError(
                f"{vehicle.id!r} needs {vehicle.charge.expected:g} min without a break, but the "
                f"[[limit]]s leave it {longest[kind]:g} min at most"
            )
    if site.has_prices and instance.waiting:
        _check_priced(instance)


def _longest_window(site: SiteModel, fortnight: Timeline, vehicle: "Vehicle") -> float:
    if not (lines := [line for line in vehicle.lines if site.sublines_of(line)]):
        raise InputError(f"{vehicle.id!r} has no charger in service on line {vehicle.line}")
    steps = max(1, int(np.searchsorted(fortnight.times, 2 * WEEK)))
    limit_kw, ends = fortnight.limit_kw[:steps], np.append(fortnight.times[1:steps], 2 * WEEK)
    if (power := vehicle.power_kw or 0.0) > limit_kw.max() + ROUNDING:
        raise InputError(
            f"{vehicle.id!r} draws {power:g} kW, but limit_kw is never above {limit_kw.max():g}"
        )
    longest = 0.0
    for line in lines:
        is_shut = (fortnight.max_active[:steps, line - 1] < 1) | (limit_kw + ROUNDING < power)
        if not is_shut.any():
            return math.inf
        opened = np.maximum.accumulate(np.where(is_shut, ends, 0.0))
        longest = max(longest, float((ends - opened).max()))
    return longest


def _check_priced(instance: "Instance") -> None:
    first, last = min(map(instance.earliest_start, instance.waiting)), last_due(instance)
    timeline = timeline_of(instance.rules, instance.origin, last + DAY)
    ends = np.append(timeline.times[1:], np.inf)
    last = max(vehicle.due for vehicle in instance.waiting)
    for step in np.flatnonzero(~timeline.is_priced & (ends > first) & (timeline.times < last)):
        since, until = max(first, timeline.times[step]), min(last, ends[step])
        remedy = "the price table must" if instance.rules.market_prices else "the [[price]]s must"
        raise InputError(
            f"no price holds from {instance.time_in_words(since)} to "
            f"{instance.time_in_words(until)}; {remedy} cover all the stays"
        )
