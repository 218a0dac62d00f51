"""The verifier's view of a site over time: what charges in each stretch, and under which rules.

It reads the site's clock in the middle of each stretch, and shares nothing with `timeline`.
"""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import pairwise
from typing import NamedTuple, TypeVar

from evsched_dist.model.grid import Capacity
from evsched_dist.model.instance import Instance
from evsched_dist.model.periods import Period, Price
from evsched_dist.model.units import DAY, SLACK

QUARTER = 15  # minutes; clocks change only at a quarter of an hour
UNDATED = datetime(2001, 1, 1)  # stands in for the midnight of a plan that has no dates
Rule = TypeVar("Rule", bound=Period)


class Drawing(NamedTuple):
    """One charge, over an interval."""

    id: str
    line: int
    start: float
    end: float
    power_kw: float
    is_under_way: bool


class Metered(NamedTuple):
    """A stretch in which nothing changes. `given` is the part of a load that was under way."""

    start: float
    end: float
    active: dict[str, Drawing]  # valid until the next stretch
    counts: tuple[int, ...]
    given_counts: tuple[int, ...]
    power_kw: float
    given_kw: float
    capacities: list[Capacity]
    price: float  # of those that hold, together
    is_priced: bool  # unless the table's is missing, or without a table all are


class RulesInForce(NamedTuple):
    """A stretch in which no rule changes."""

    start: float
    end: float
    price: float  # where none holds, the fallback
    is_priced: bool
    limit_kw: float  # for the vehicles alone
    building_kw: float
    moves_at_once: int


def _reading(instance: Instance, minute: float) -> datetime:
    origin, elapsed = instance.origin or UNDATED, timedelta(minutes=minute)
    if origin.tzinfo is None:
        return origin + elapsed
    return (origin.astimezone(UTC) + elapsed).astimezone(origin.tzinfo).replace(tzinfo=None)


def _minute_of_day(clock: datetime) -> float:
    return (clock - datetime(clock.year, clock.month, clock.day)).total_seconds() / 60


def _holds(period: Period, minute: float, clock: datetime) -> bool:
    if period.is_once:
        return period.start <= minute < period.end
    time = _minute_of_day(clock)
    began_on = clock.weekday() if time >= period.start else (clock.weekday() - 1) % 7
    return period.holds_at(time) and (not period.days or began_on in period.days)


def _edges(instance: Instance, spans: Sequence[tuple[float, float]]) -> set[float]:
    """All times at which a rule may start or end within these spans, and some more."""
    site = instance.rules
    periods = (*site.timed_rules, *site.tariff.market_prices, *site.premises.metered_loads)
    edges = {edge for one in periods if one.is_once for edge in (one.start, one.end)}
    clocks = {edge for one in periods if not one.is_once for edge in (one.start, one.end)}
    if not clocks:
        return edges
    days = {day for start, end in spans for day in range(int(start // DAY), int(end // DAY) + 1)}
    for begin in (day * DAY for day in days):
        shown = {_minute_of_day(_reading(instance, minute)) for minute in (begin, begin + DAY)}
        edges |= {begin + (clock - first) % DAY for first in shown for clock in clocks}
        if len(shown) > 1:
            edges |= {*range(begin, begin + DAY + 1, QUARTER)}
    return edges


def _price(
    instance: Instance, own: Sequence[Price], minute: float, clock: datetime
) -> tuple[float, bool]:
    """`own` has the site file's prices that may hold then."""
    site = instance.rules
    prices = [price.per_kwh for price in own if _holds(price, minute, clock)]
    if not site.tariff.market_prices:
        return sum(prices), bool(prices)
    row = bisect.bisect_right(site.tariff.market_prices, minute, key=lambda price: price.start) - 1
    market = site.tariff.market_prices[max(row, 0)]
    is_priced = _holds(market, minute, clock)
    return market.per_kwh * is_priced + sum(prices), is_priced


def metered(
    instance: Instance, drawings: Sequence[Drawing], circuit_kw: float | None = None
) -> Iterator[Metered]:
    """The stretches in which something charges, in order. A circuit has only its own limit."""
    site, changes = instance.rules, dict[float, list[tuple[int, Drawing]]]()
    for drawing in (one for one in drawings if one.end > one.start):
        changes.setdefault(drawing.start, []).append((1, drawing))
        changes.setdefault(drawing.end, []).append((-1, drawing))
    active: dict[str, Drawing] = {}
    counts, given_counts, microwatts, given_microwatts = [0, 0, 0], [0, 0, 0], 0, 0
    edges = _edges(instance, [(drawing.start, drawing.end) for drawing in drawings])
    for start, end in pairwise(sorted(changes.keys() | edges)):
        for sign, drawing in changes.get(start, ()):
            if sign > 0:
                active[drawing.id] = drawing
            else:
                active.pop(drawing.id, None)
            change = sign * round(drawing.power_kw * 1e9)  # whole numbers add up exactly
            counts[drawing.line - 1] += sign
            given_counts[drawing.line - 1] += sign * drawing.is_under_way
            microwatts, given_microwatts = (
                microwatts + change,
                given_microwatts + change * drawing.is_under_way,
            )
        if active and end - start > SLACK:
            middle = (start + end) / 2
            clock = (
                _reading(instance, middle)
                if site.grid.limits or site.tariff.has_prices
                else UNDATED
            )
            timed = [one.capacity for one in site.grid.limits if _holds(one, middle, clock)]
            loads = (tuple(counts), tuple(given_counts), microwatts / 1e9, given_microwatts / 1e9)
            price = _price(instance, site.tariff.prices, middle, clock)
            capacities = [site.grid.capacity, *timed]
            if circuit_kw is not None:
                capacities = [site.grid.capacity._replace(limit_kw=circuit_kw)]
            yield Metered(start, end, active, *loads, capacities, *price)


def _by_hour(periods: Sequence[Rule]) -> Callable[[int], list[Rule]]:
    """Finds those that may hold in an hour of the plan. A week can have hundreds."""

    @cache
    def in_hour(hour: int) -> list[Rule]:
        start, end = 60 * hour, 60 * (hour + 1)
        return [one for one in periods if not one.is_once or (one.start < end and start < one.end)]

    return in_hour


def conditions_between(instance: Instance, times: set[float]) -> list[RulesInForce]:
    """From the first of these times to the last, cut at each of them."""
    site, first, last, found = instance.rules, min(times), max(times), []
    edges = {edge for edge in _edges(instance, [(first, last)]) if first < edge < last}
    metered_loads = site.premises.metered_loads
    prices_in, loads_in = _by_hour(site.tariff.prices), _by_hour(site.premises.loads)
    for start, end in pairwise(sorted(times | edges)):
        if end - start <= SLACK:
            continue
        middle = (start + end) / 2
        clock = _reading(instance, middle)
        hour = int(middle // 60)
        price, is_priced = _price(instance, prices_in(hour), middle, clock)
        timed = [one.capacity for one in site.grid.limits if _holds(one, middle, clock)]
        row = bisect.bisect_right(metered_loads, middle, key=lambda load: load.start)
        loads = (*loads_in(hour), *metered_loads[max(0, row - 1) : row])
        shifts = (one for one in site.staffing.shifts if _holds(one, middle, clock))
        found.append(
            RulesInForce(
                start,
                end,
                price if is_priced else price + (site.tariff.fallback_per_kwh or 0),
                is_priced,
                lowest_kw([site.grid.capacity, *timed]),
                sum(load.kw for load in loads if _holds(load, middle, clock)),
                sum(shift.moves_at_once for shift in shifts),
            )
        )
    return found


def lowest_kw(capacities: Sequence[Capacity]) -> float:
    return min((one.limit_kw for one in capacities if one.limit_kw is not None), default=math.inf)


def lowest_count(capacities: Sequence[Capacity], line: int) -> int:
    return min(one.max_active[line - 1] for one in capacities if one.max_active)


def highest_sum(instance: Instance) -> float:
    """The highest price that ever holds. Those by the clock have all come round in two weeks."""
    tariff = instance.rules.tariff
    if tariff.stored_highest is not None:
        return tariff.stored_highest
    ends = (price.end for price in (*tariff.prices, *tariff.market_prices) if price.is_once)
    all_along = Drawing("", 1, 0, max(ends, default=0) + 14 * DAY, 0, False)
    return max(one.price for one in metered(instance, [all_along]) if one.is_priced)
