"""The headroom under a site's limits by the hour and in kW, as a second step function."""

from typing import Any

from evsched_dist.compiled.jit import inline
from evsched_dist.compiled.simd import move
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.profile import LoadProfile, first_match, new_profile
from evsched_dist.search.core.site_rules import (
    COUNT_BITS,
    COUNT_ZERO,
    NO_ROOM,
    POWER_SHIFT,
    POWER_UNITS,
    POWER_ZERO,
)
from evsched_dist.search.core.ticks import NEVER

PARTS = 16  # of a vehicle, in which an overload is measured, so that a few kW count for little


def new_supply(problem: Problem) -> LoadProfile | None:
    if problem.site is None:
        return None
    vehicles = len(problem.line) * problem.site.has_supply
    return new_profile(vehicles + problem.site.supply.shape[1] // 4 + 1)


@inline
def open_supply(supply: Any, site: Any) -> None:
    """The headroom before any vehicle is placed."""
    if site is None:
        return
    steps = site.supply.shape[1]
    move(supply.times, 0, site.supply, 0, steps)
    move(supply.loads, 0, site.supply, steps, steps)
    for step in range(steps, supply.size[0]):
        supply.times[step] = NEVER
    supply.size[0] = steps


@inline
def use_of(site: Any, vehicle: int, line: int) -> int:
    """What a charging vehicle takes from the headroom."""
    return (1 << COUNT_BITS * line) + (site.facts[vehicle, POWER_UNITS] << POWER_SHIFT)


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
