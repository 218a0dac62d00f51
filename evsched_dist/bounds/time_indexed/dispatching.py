"""A plan from the time-indexed prices, for the islands to begin from.

Whenever a subline is free, it takes the vehicle that would lose most by waiting. Within a group,
the earliest due time goes first, as it does in some best plan. A subline that can end just as one
must close does so. The others may end too late, which the islands mend.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.bounds.time_indexed.dual import COST_UNIT, NO_START, Groups
from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.search.gapless.machines import Machines


class Dispatch(NamedTuple):
    free: Ints  # when each subline is
    closing: Ints  # at each time, the sublines that have yet to close then
    heads: Ints  # the next vehicle of each group
    cheapest: Ints  # for each of those: the least cost of a start from each time on
    starts: Ints


@inline
def _cost_at(groups: Groups, paid: Ints, vehicle: int, start: int) -> int:
    start = min(start, groups.horizon)
    late = max(0, start - groups.last_on_time[vehicle])
    lateness = COST_UNIT * groups.weight[vehicle] * late
    return paid[start + groups.length[vehicle]] - paid[start] + lateness


@helper
def _look_ahead(groups: Groups, paid: Ints, dispatch: Dispatch, group: int, now: int) -> None:
    least = NO_START
    for start in range(groups.horizon, min(now, groups.horizon) - 1, -1):
        least = min(least, _cost_at(groups, paid, dispatch.heads[group], start))
        dispatch.cheapest[group, start] = least


@helper
def _most_urgent(groups: Groups, paid: Ints, dispatch: Dispatch, now: int, wait: int) -> int:
    """Ending at a closing is worth the price of one unit of time there."""
    best, least, fitting, least_fitting = -1, NO_START, -1, NO_START
    for group, vehicle in enumerate(dispatch.heads):
        if vehicle < groups.firsts[group + 1]:
            later = dispatch.cheapest[group, min(now + wait, groups.horizon)]
            extra, end = _cost_at(groups, paid, vehicle, now) - later, now + groups.length[vehicle]
            if extra < least:
                best, least = group, extra
            closes = end < groups.horizon and dispatch.closing[end] > 0
            if closes and extra < min(least_fitting, paid[end] - paid[end - 1]):
                fitting, least_fitting = group, extra
    return best if fitting < 0 else fitting


@kernel
def _dispatch(groups: Groups, paid: Ints, dispatch: Dispatch, wait: int) -> None:
    for group in range(len(dispatch.heads)):
        _look_ahead(groups, paid, dispatch, group, as_int64(0))
    free, closing, passed, left = dispatch.free, dispatch.closing, 0, len(dispatch.starts)
    while left:
        subline = 0
        for other in range(len(free)):
            subline = other if free[other] < free[subline] else subline
        now = free[subline]
        while passed < min(now + 1, groups.horizon) and not closing[passed]:
            passed += 1
        if passed < min(now + 1, groups.horizon):
            closing[passed], free[subline] = closing[passed] - 1, NO_START
            continue
        group = _most_urgent(groups, paid, dispatch, now, wait)
        vehicle = dispatch.heads[group]
        end = free[subline] = now + groups.length[vehicle]
        if end < groups.horizon and closing[end]:
            closing[end], free[subline] = closing[end] - 1, NO_START
        dispatch.starts[vehicle], dispatch.heads[group], left = now, vehicle + 1, left - 1
        if vehicle + 1 < groups.firsts[group + 1]:
            _look_ahead(groups, paid, dispatch, group, now)


def dispatched(machines: Machines, groups: Groups, paid: Ints, wait: int) -> Ints:
    """The start of each of the groups' vehicles. One that is passed over would `wait` so long."""
    origin, heads = machines.openings.min(), groups.firsts[:-1].copy()
    closings = machines.closings[:-1] - origin  # the last subline stays open
    closing = np.bincount(closings[closings < groups.horizon], minlength=groups.horizon)
    cheapest = np.zeros((len(heads), groups.horizon + 1), np.int64)
    dispatch = Dispatch(machines.openings - origin, closing, heads, cheapest, 0 * groups.length)
    _dispatch(groups, paid, dispatch, wait)
    return dispatch.starts
