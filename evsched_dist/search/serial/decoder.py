"""Serial decoders: each vehicle in turn gets the first start that keeps the lines balanced."""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.compiled.simd import PADDING, WIDTH, copy, count_below, natural, sink
from evsched_dist.search.core.cost import placed_cost
from evsched_dist.search.core.problem import HOLD, ORDER, START, SUBLINE, Corners, Problem
from evsched_dist.search.core.profile import (
    LoadProfile,
    add_charge,
    add_load,
    copy_profile,
    first_fit,
    new_profile,
    one_vehicle,
    opening_profile,
)
from evsched_dist.search.core.site_rules import KEPT_PLACE, LINE_BITS
from evsched_dist.search.core.starts import (
    at_least,
    corners_of,
    end_of,
    expected,
    from_home,
    levelled,
    proposition_one,
    store,
    sublines_on,
)
from evsched_dist.search.core.supply import first_room, new_supply, open_supply, use_of
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.settings import PREFER_IDLE, USE_HOLDS

ID_BITS = 12
ID_MASK = (1 << ID_BITS) - 1


class Occupancy(NamedTuple):
    """The car park part-way through a decode."""

    profile: LoadProfile
    queues: Ints  # for each line, its sublines as sorted keys: expected end, then number
    free: Ints  # for each line and subline, the corners of its last end
    starts: Ints  # for each vehicle placed, the corners of its start
    opening: LoadProfile
    supply: LoadProfile | None


def new_occupancy(problem: Problem) -> Occupancy:
    opening = opening_profile(problem)
    return Occupancy(
        new_profile(len(problem.line) + opening.size[0] // 4),
        np.full((3, problem.sublines + PADDING), NEVER),
        np.zeros((3, problem.sublines, 3), np.int64),
        np.zeros((len(problem.line), 3), np.int64),
        opening,
        new_supply(problem),
    )


@inline
def open_occupancy(problem: Problem, occupancy: Occupancy) -> None:
    """The occupancy before any vehicle is placed."""
    copy_profile(occupancy.profile, occupancy.opening)
    open_supply(occupancy.supply, problem.site)
    for line in range(3):
        for subline in range(sublines_on(problem, problem.site, line)):
            end = corners_of(problem.busy[line], subline)
            occupancy.queues[line, subline] = expected(end) << ID_BITS | subline
            store(occupancy.free[line], subline, end)


@inline
def _copy_supply(target: Any, source: Any) -> None:
    if source is not None:
        copy_profile(target, source)


@inline
def copy_occupancy(target: Occupancy, source: Occupancy) -> None:
    _copy_supply(target.supply, source.supply)
    copy_profile(target.profile, source.profile)
    copy(target.queues, source.queues)
    copy(target.free, source.free)


@inline
def _ready(free: Ints, key: int, arrival: int) -> Corners:
    return at_least(corners_of(free, key & ID_MASK), arrival)


@inline
def _earliest(queue: Ints, free: Ints, arrival: int, floor: int) -> int:
    """The first time from `floor` at which a subline is ready."""
    best, rank = expected(_ready(free, queue[0], arrival)), 1
    while best > floor and queue[rank] >> ID_BITS < best:
        best = min(best, expected(_ready(free, queue[rank], arrival)))
        rank += 1
    return max(best, floor)


@inline
def _choose(queue: Ints, free: Ints, arrival: int, start: int, traits: int) -> int:
    """The rank of the subline to take: of those ready by `start`, the one that ended last."""
    rank = count_below(queue, len(free), start + 1 << ID_BITS) - 1
    if traits & PREFER_IDLE:
        for idle in range(rank, -1, -1):
            if free[queue[idle] & ID_MASK, 2] <= start:
                return idle
    while expected(_ready(free, queue[natural(rank)], arrival)) > start:
        rank -= 1
    return rank


@inline
def _requeue(queue: Ints, rank: int, end: int) -> None:
    key = end << ID_BITS | queue[rank] & ID_MASK
    while queue[natural(rank)] < key:
        sink(queue, rank, key)
        rank += WIDTH


@helper
def _first_start(problem: Any, occupancy: Any, vehicle: int, line: int, floor: int) -> int:
    """At a site: the first time from `floor` at which the line can take the vehicle."""
    site, length = problem.site, problem.length[vehicle]
    start = _earliest(occupancy.queues[line], occupancy.free[line], problem.arrival[vehicle], floor)
    while True:
        if problem.has_balance:
            start = first_fit(occupancy.profile, line, problem.max_difference, start, length)[0]
        if not site.has_supply:
            return start
        balanced = start
        start = first_room(occupancy.supply, use_of(site, vehicle, line), start, length)
        if start == balanced or not problem.has_balance:
            return start


@inline
def _claim(problem: Problem, site: Any, occupancy: Any, vehicle: int, hold: int) -> tuple[int, int]:
    """Add the vehicle's load at its first start. Returns the line and that start."""
    line, length = natural(problem.line[natural(vehicle)]), problem.length[vehicle]
    arrival = problem.arrival[vehicle]
    if site is None:
        start = _earliest(occupancy.queues[line], occupancy.free[line], arrival, max(arrival, hold))
        limit = problem.max_difference
        start, first, stop = first_fit(occupancy.profile, line, limit, start, length)
        add_charge(occupancy.profile, first, stop, start, start + length, one_vehicle(line))
        return line, start
    floor, home, start = max(arrival, min(hold, site.latest_hold)), line, NEVER
    for turn in range(3):
        other = (home + turn) % 3
        if site.facts[vehicle, LINE_BITS] >> other & 1:
            there = _first_start(problem, occupancy, vehicle, other, floor)
            is_kept = site.facts[vehicle, KEPT_PLACE] // problem.sublines == other
            if there < start or (there == start and is_kept):
                line, start = other, there
    if problem.has_balance:
        add_load(occupancy.profile, start, start + length, one_vehicle(line))
    if site.has_supply:
        add_load(occupancy.supply, start, start + length, -use_of(site, vehicle, line))
    return line, start


@inline
def _kept_rank(
    problem: Problem, site: Any, occupancy: Occupancy, vehicle: int, line: int, start: int
) -> int:
    """The rank of the vehicle's subline in the previous plan, if that is ready. Otherwise -1."""
    if site is None:
        return -1
    kept, queue = site.facts[vehicle, KEPT_PLACE], occupancy.queues[line]
    for rank in range(site.line_sublines[line] if kept // problem.sublines == line else 0):
        if queue[rank] & ID_MASK == kept % problem.sublines:
            ready = _ready(occupancy.free[line], queue[rank], problem.arrival[vehicle])
            return rank if expected(ready) <= start else -1
    return -1


@inline
def place(problem: Problem, occupancy: Occupancy, genome: Ints, vehicle: int, traits: int) -> int:
    """One round of Algorithm 1. Writes the start and subline into `genome`; returns the cost."""
    hold = genome[HOLD, vehicle] if traits & USE_HOLDS else 0
    line, start = _claim(problem, problem.site, occupancy, vehicle, hold)
    arrival, queue, free = problem.arrival[vehicle], occupancy.queues[line], occupancy.free[line]
    rank = _kept_rank(problem, problem.site, occupancy, vehicle, line, start)
    rank = natural(rank if rank >= 0 else _choose(queue, free, arrival, start, traits))
    subline, ready = queue[rank] & ID_MASK, _ready(free, queue[rank], arrival)
    fuzzy = levelled(ready, start) if traits & PREFER_IDLE else proposition_one(ready, start)
    store(free, subline, end_of(problem, vehicle, fuzzy))
    store(occupancy.starts, vehicle, fuzzy)
    _requeue(queue, rank, start + problem.length[vehicle] + problem.changeover)
    genome[START, vehicle] = start
    genome[SUBLINE, vehicle] = from_home(problem, problem.site, vehicle, (line, subline))
    return placed_cost(problem, vehicle, fuzzy, start, (line, subline))


@helper
def place_range(
    problem: Problem, occupancy: Occupancy, genome: Ints, traits: int, first: int, stop: int
) -> int:
    cost = 0
    for position in range(first, stop):
        cost += place(problem, occupancy, genome, genome[ORDER, position], traits)
    return cost


@kernel
def decode(problem: Problem, occupancy: Occupancy, genome: Ints, traits: int) -> int:
    """Decode a whole plan. Returns its cost, and leaves its fuzzy starts in `occupancy.starts`."""
    open_occupancy(problem, occupancy)
    return place_range(problem, occupancy, genome, traits, as_int64(0), len(problem.line))
