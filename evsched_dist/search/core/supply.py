"""The headroom under a site's limits by the hour and in kW, as a second step function.

Where the limits must hold for any charging times, a vehicle reserves its power from its earliest
start to its latest end. It cannot charge at the same time as the vehicle before it on its subline,
so while their reserves overlap, it only adds what it draws more than that one.
"""

from typing import Any, NamedTuple

from evsched_dist.compiled.jit import inline
from evsched_dist.compiled.simd import move
from evsched_dist.search.core.problem import Corners, Problem
from evsched_dist.search.core.profile import (
    LoadProfile,
    add_load,
    first_match,
    new_profile,
    step_at,
)
from evsched_dist.search.core.site_rules import (
    COUNT_BITS,
    COUNT_ZERO,
    NO_HANDOVER,
    NO_ROOM,
    POWER_SHIFT,
    POWER_UNITS,
    POWER_ZERO,
)
from evsched_dist.search.core.ticks import NEVER

PARTS = 16  # of a vehicle, in which an overload is measured, so that a few kW count for little


class Reserve(NamedTuple):
    """A vehicle takes `top_up` from the headroom from `first`, and `use` from `alone` to `last`.

    On a lane, it also takes a `charger` from its latest start until `freed`, after the changeover.
    """

    first: int
    alone: int
    last: int
    top_up: int
    use: int
    latest_start: int
    freed: int
    charger: int


def new_supply(problem: Problem) -> LoadProfile | None:
    if problem.site is None:
        return None
    vehicles = len(problem.line) * (problem.site.has_supply + 2 * problem.site.has_reserves)
    return new_profile(vehicles + problem.site.headroom.shape[1] // 4 + 1)


@inline
def open_supply(supply: Any, site: Any) -> None:
    """The headroom before any vehicle is placed."""
    if site is None:
        return
    steps = site.headroom.shape[1]
    move(supply.times, 0, site.headroom, 0, steps)
    move(supply.loads, 0, site.headroom, steps, steps)
    for step in range(steps, supply.size[0]):
        supply.times[step] = NEVER
    supply.size[0] = steps


@inline
def use_of(site: Any, vehicle: int, line: int) -> int:
    """What a charging vehicle takes from the headroom."""
    return (1 << COUNT_BITS * line) + (site.facts[vehicle, POWER_UNITS] << POWER_SHIFT)


@inline
def keeps_reserves(site: Any) -> bool:
    if site is None:
        return False
    return site.has_reserves


@inline
def reserve_of(
    problem: Any, vehicle: int, line: int, free: Corners, before: tuple[int, int]
) -> Reserve:
    """The vehicle leaves its subline `free` at these times.

    `before` has the latest time at which it is free for the vehicle, and the power handed over.
    """
    site, (free_before, handed_over) = problem.site, before
    first, last = free[0] - problem.charge[vehicle, 0], free[2] - problem.changeover
    alone = first if handed_over == NO_HANDOVER else max(first, free_before - problem.changeover)
    top_up = max(0, site.facts[vehicle, POWER_UNITS] - handed_over) << POWER_SHIFT
    charger = 1 << COUNT_BITS * line if site.lane_changeover else 0
    use, latest_start = use_of(site, vehicle, line) - charger, free[2] - problem.charge[vehicle, 2]
    return Reserve(
        first, alone, last, top_up, use, latest_start, last + site.lane_changeover, charger
    )


@inline
def add_reserve(supply: Any, reserve: Reserve) -> None:
    if reserve.top_up and reserve.first < reserve.alone:
        add_load(supply, reserve.first, reserve.alone, -reserve.top_up)
    add_load(supply, reserve.alone, reserve.last, -reserve.use)
    if reserve.charger:
        add_load(supply, reserve.latest_start, reserve.freed, -reserve.charger)


@inline
def blocked_until(supply: Any, reserve: Reserve) -> int:
    """The end of the last step that has no room for the reserve, or 0."""
    step = step_at(supply, reserve.freed - 1)
    while step >= 0 and supply.times[step + 1] > reserve.first:
        until = supply.times[step + 1]
        amount = reserve.charger if until > reserve.latest_start else 0
        if supply.times[step] < reserve.last:
            amount += reserve.use if until > reserve.alone else reserve.top_up
        if supply.loads[step] - amount & NO_ROOM != NO_ROOM:
            return until
        step -= 1
    return 0


@inline
def first_room(supply: LoadProfile, use: int, start: int, length: int) -> int:
    return first_match(supply, (-use, NO_ROOM, NO_ROOM), start, length)[0]


@inline
def overload(headroom: int, mean_units: int) -> int:
    """By how much the limits are passed, in PARTS of a vehicle."""
    if headroom & NO_ROOM == NO_ROOM:
        return 0
    over = 0
    for line in range(3):
        over += PARTS * max(0, COUNT_ZERO - (headroom >> COUNT_BITS * line & 2 * COUNT_ZERO - 1))
    lacking = max(0, POWER_ZERO - (headroom >> POWER_SHIFT))
    return over + (PARTS * lacking + mean_units - 1) // mean_units
