"""What a drafted move does to the balance and to the supply, and what breaking them costs."""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, inline
from evsched_dist.search.chains.moves import Draft
from evsched_dist.search.chains.nodes import BEFORE, BEGIN, LINE, VEHICLE, reserve_of_node
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.profile import LoadProfile, add_load, excess, one_vehicle, step_at
from evsched_dist.search.core.starts import corners_of
from evsched_dist.search.core.supply import PARTS, overload, reserve_of, use_of

ZONES = 128  # stretches of the day that have a price of their own


class ZonePrices(NamedTuple):
    prices: Floats  # of passing a limit by one vehicle, which the walk updates
    paid: Floats  # the running integral of the prices, at each zone's beginning
    bits: int  # a zone is `2**bits` ticks long


class Gauge(NamedTuple):
    """One step function, and the changes that the drafted move would make to it."""

    profile: LoadProfile
    site: Any  # None for the balance; for the supply, the site's rules
    max_difference: int
    times: Ints  # in order
    amounts: Ints  # by which the load changes from each time on


def new_changes(problem: Problem) -> Ints:
    """Room for the times and amounts of two gauges."""
    return np.zeros((4, 10 * len(problem.line) + 10), np.int64)


@inline
def _over(site: Any, load: int, max_difference: int) -> int:
    if site is None:
        return excess(load, max_difference)
    return overload(load, site.mean_units)


@inline
def _in_vehicles(site: Any, amount: float) -> float:
    if site is None:
        return amount
    return amount / PARTS


@inline
def _load_of(site: Any, vehicle: int, line: int) -> int:
    if site is None:
        return one_vehicle(line)
    return -use_of(site, vehicle, line)


@inline
def _add_change(gauge: Gauge, count: int, time: int, amount: int) -> int:
    """Keep the changes sorted. Those at one time are joined, and may cancel."""
    times, amounts, place = gauge.times, gauge.amounts, count
    while place > 0 and times[place - 1] > time:
        place -= 1
    if place > 0 and times[place - 1] == time:
        amounts[place - 1] += amount
        if amounts[place - 1]:
            return count
        for i in range(place, count):
            times[i - 1], amounts[i - 1] = times[i], amounts[i]
        return count - 1
    for i in range(count, place, -1):
        times[i], amounts[i] = times[i - 1], amounts[i - 1]
    times[place], amounts[place] = time, amount
    return count + 1


@helper
def collect_changes(gauge: Gauge, lengths: Ints, nodes: Ints, draft: Draft) -> int:
    """List the changes that the drafted move makes, and count them."""
    rows, count = draft.rows, 0
    for row in range(draft.size[0]):
        vehicle = rows[row, VEHICLE]
        old, new, length = nodes[vehicle, BEGIN], rows[row, BEGIN], lengths[vehicle]
        if old != new or nodes[vehicle, LINE] != rows[row, LINE]:
            was = _load_of(gauge.site, vehicle, nodes[vehicle, LINE])
            now = _load_of(gauge.site, vehicle, rows[row, LINE])
            for time, amount in (
                (old, -was),
                (new, now),
                (old + length, was),
                (new + length, -now),
            ):
                count = _add_change(gauge, count, time, amount)
    return count


@helper
def collect_reserves(gauge: Gauge, problem: Any, nodes: Ints, draft: Draft) -> int:
    """As `collect_changes`, for a supply from which vehicles reserve their power."""
    rows, count = draft.rows, 0
    for row in range(draft.size[0]):
        vehicle, node = rows[row, VEHICLE], rows[row, BEFORE]
        is_drafted = row > 0 and rows[row - 1, VEHICLE] == node
        before = (rows[row - 1, 2] if is_drafted else nodes[node, 2], problem.site.handover[node])
        old = reserve_of_node(problem, nodes, vehicle)
        new = reserve_of(problem, vehicle, rows[row, LINE], corners_of(rows, row), before)
        if old != new:
            for sign, reserve in ((1, old), (-1, new)):
                top_up = reserve.top_up if reserve.first < reserve.alone else 0
                if top_up:
                    count = _add_change(gauge, count, reserve.first, sign * top_up)
                count = _add_change(gauge, count, reserve.alone, sign * (reserve.use - top_up))
                count = _add_change(gauge, count, reserve.last, -sign * reserve.use)
                if reserve.charger:
                    count = _add_change(gauge, count, reserve.latest_start, sign * reserve.charger)
                    count = _add_change(gauge, count, reserve.freed, -sign * reserve.charger)
    return count


@inline
def _paid_by(zones: ZonePrices, time: int) -> float:
    zone = min(time >> zones.bits, ZONES - 1)
    return zones.paid[zone] + zones.prices[zone] * (time - (zone << zones.bits))


@helper
def price_changes(gauge: Gauge, zones: ZonePrices, count: int) -> tuple[int, float]:
    """By how much more the limits would be passed, and how much more that would cost."""
    profile, limit = gauge.profile, gauge.max_difference
    level, broken, paid = 0, 0, 0.0
    for i in range(count - 1):
        level += gauge.amounts[i]
        time, until = gauge.times[i], gauge.times[i + 1]
        if level == 0:
            continue
        step = step_at(profile, time)
        while time < until:
            stop, load = min(until, profile.times[step + 1]), profile.loads[step]
            change = _over(gauge.site, load + level, limit) - _over(gauge.site, load, limit)
            if change:
                broken += change * (stop - time)
                paid += change * (_paid_by(zones, stop) - _paid_by(zones, time))
            time, step = stop, step + 1
    return broken, _in_vehicles(gauge.site, paid)


@helper
def apply_changes(gauge: Gauge, count: int) -> None:
    level = 0
    for i in range(count - 1):
        level += gauge.amounts[i]
        if level:
            add_load(gauge.profile, gauge.times[i], gauge.times[i + 1], level)


@helper
def mark_broken(gauge: Gauge, bits: int, is_broken: Ints) -> None:
    profile = gauge.profile
    for step in range(profile.size[0] - 1):
        if _over(gauge.site, profile.loads[step], gauge.max_difference):
            last = min(profile.times[step + 1] - 1 >> bits, ZONES - 1)
            for zone in range(min(profile.times[step] >> bits, last), last + 1):
                is_broken[zone] = 1


@helper
def penalty_of(gauge: Gauge, zones: ZonePrices) -> float:
    """The price of all that is over the limit."""
    profile, paid = gauge.profile, 0.0
    for step in range(profile.size[0] - 1):
        over = _over(gauge.site, profile.loads[step], gauge.max_difference)
        if over:
            begin, end = profile.times[step], profile.times[step + 1]
            paid += over * (_paid_by(zones, end) - _paid_by(zones, begin))
    return _in_vehicles(gauge.site, paid)


@helper
def excess_of(gauge: Gauge) -> int:
    """By how much the limits are passed, summed over time."""
    profile, total = gauge.profile, 0
    for step in range(profile.size[0] - 1):
        over = _over(gauge.site, profile.loads[step], gauge.max_difference)
        total += over * (profile.times[step + 1] - profile.times[step])
    return total
