"""Serial decoders: each vehicle in turn gets the first start that keeps the lines balanced."""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.compiled.simd import PADDING, WIDTH, copy, count_below, natural, sink
from evsched_dist.search.core.cost import Place, placed_cost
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
    to_place,
)
from evsched_dist.search.core.supply import (
    Reserve,
    add_reserve,
    blocked_until,
    first_room,
    keeps_reserves,
    new_supply,
    open_supply,
    reserve_of,
    use_of,
)
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.settings import OWN_SUBLINES, PREFER_IDLE, USE_HOLDS

HANDOVER = 3  # the column of that power
ID_BITS = 12
ID_MASK = (1 << ID_BITS) - 1


class Occupancy(NamedTuple):
    """The car park part-way through a decode."""

    profile: LoadProfile
    queues: Ints  # for each line, its sublines as sorted keys: expected end, then number
    free: Ints  # for each line and subline: the corners of its last end, and at a site its power
    starts: Ints  # for each vehicle placed, the corners of its start
    opening: LoadProfile
    supply: LoadProfile | None


def new_occupancy(problem: Problem) -> Occupancy:
    opening = opening_profile(problem)
    return Occupancy(
        new_profile(len(problem.line) + opening.size[0] // 4),
        np.full((3, problem.sublines + PADDING), NEVER),
        np.zeros((3, problem.sublines, 3 + bool(problem.site)), np.int64),
        np.zeros((len(problem.line), 3), np.int64),
        opening,
        new_supply(problem),
    )


@inline
def _hand_over(site: Any, free: Ints, subline: int, source: int) -> None:
    if site is not None:
        free[subline, HANDOVER] = site.handover[source]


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
            head = len(problem.line) + line * problem.sublines + subline
            _hand_over(problem.site, occupancy.free[line], subline, head)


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
def _reserve_at(problem: Any, free: Ints, vehicle: int, where: Place, start: int) -> Reserve:
    line, subline = where
    fuzzy = levelled(_ready(free, subline, problem.arrival[vehicle]), start)
    before = (free[subline, 2], free[subline, HANDOVER])
    return reserve_of(problem, vehicle, line, end_of(problem, vehicle, fuzzy), before)


@helper
def _first_safe_start(
    problem: Any, occupancy: Any, vehicle: int, where: Place, floor: int, beat: int
) -> int:
    """The first time from `floor` at which the reserve fits on that subline, if before `beat`."""
    line, subline = where
    free, length = occupancy.free[line], problem.length[vehicle]
    ready = _ready(free, subline, problem.arrival[vehicle])
    start = max(floor, expected(ready))
    while start < beat:
        if problem.has_balance:
            start = first_fit(occupancy.profile, line, problem.max_difference, start, length)[0]
        blocked = blocked_until(occupancy.supply, _reserve_at(problem, free, vehicle, where, start))
        if not blocked:
            return start
        start = max(start + 1, expected(at_least(ready, blocked)))
    return NEVER


@helper
def _claim_reserve(
    problem: Any, occupancy: Any, vehicle: int, floor: int, liked: int
) -> tuple[int, int, int]:
    """As `_claim`, but each subline has a first start of its own. Ties go to the place `liked`."""
    best, start = divmod(liked, problem.sublines), NEVER
    lines = problem.site.facts[vehicle, LINE_BITS]
    if liked >= 0 and lines >> best[0] & 1 and best[1] < problem.site.line_sublines[best[0]]:
        start = _first_safe_start(problem, occupancy, vehicle, best, floor, start)
    for turn in range(3):
        line, has_tried_idle = (problem.line[vehicle] + turn) % 3, False
        for rank in range(problem.site.line_sublines[line] * (lines >> line & 1) - 1, -1, -1):
            where = (line, occupancy.queues[line, rank] & ID_MASK)
            is_idle = occupancy.free[line, where[1], 2] <= floor
            if not (is_idle and has_tried_idle):  # the idle ones are all alike
                there = _first_safe_start(problem, occupancy, vehicle, where, floor, start)
                if there < start:
                    best, start = where, there
            has_tried_idle |= is_idle
    reserve = _reserve_at(problem, occupancy.free[best[0]], vehicle, best, start)
    add_reserve(occupancy.supply, reserve)
    return best[0], start, best[1]


@inline
def _claim(
    problem: Problem, site: Any, occupancy: Any, genome: Ints, vehicle: int, traits: int
) -> tuple[int, int, int]:
    """Add the vehicle's load at its first start.

    Returns the line, that start, and the subline that it should take if that is ready, or -1.
    """
    line, length = natural(problem.line[natural(vehicle)]), problem.length[vehicle]
    arrival = problem.arrival[vehicle]
    hold = genome[HOLD, vehicle] if traits & USE_HOLDS else 0
    if site is None:
        start = _earliest(occupancy.queues[line], occupancy.free[line], arrival, max(arrival, hold))
        limit = problem.max_difference
        start, first, stop = first_fit(occupancy.profile, line, limit, start, length)
        add_charge(occupancy.profile, first, stop, start, start + length, one_vehicle(line))
        return line, start, -1
    floor, home, start = max(arrival, min(hold, site.latest_hold)), line, NEVER
    liked = site.facts[vehicle, KEPT_PLACE]
    if site.has_reserves:
        if traits & OWN_SUBLINES:
            own = to_place(problem, site, vehicle, genome[SUBLINE, vehicle])
            liked = own[0] * problem.sublines + own[1]
        line, start, subline = _claim_reserve(problem, occupancy, vehicle, floor, liked)
    else:
        for turn in range(3):
            other = (home + turn) % 3
            if site.facts[vehicle, LINE_BITS] >> other & 1:
                there = _first_start(problem, occupancy, vehicle, other, floor)
                if there < start or (there == start and liked // problem.sublines == other):
                    line, start = other, there
        if site.has_supply:
            add_load(occupancy.supply, start, start + length, -use_of(site, vehicle, line))
        subline = liked % problem.sublines if liked // problem.sublines == line else -1
    if problem.has_balance:
        add_load(occupancy.profile, start, start + length, one_vehicle(line))
    return line, start, subline


@inline
def _rank_of(site: Any, queue: Ints, free: Ints, subline: int, stay: tuple[int, int]) -> int:
    """The subline's rank, if it is ready for this arrival and start. Otherwise -1."""
    if site is None:
        return -1
    arrival, start = stay
    if subline < 0 or expected(_ready(free, subline, arrival)) > start:
        return -1
    rank = 0
    while queue[rank] & ID_MASK != subline:
        rank += 1
    return rank


@inline
def place(problem: Problem, occupancy: Occupancy, genome: Ints, vehicle: int, traits: int) -> int:
    """One round of Algorithm 1. Writes the start and subline into `genome`; returns the cost."""
    line, start, wanted = _claim(problem, problem.site, occupancy, genome, vehicle, traits)
    arrival, queue, free = problem.arrival[vehicle], occupancy.queues[line], occupancy.free[line]
    rank = _rank_of(problem.site, queue, free, wanted, (arrival, start))
    rank = natural(rank if rank >= 0 else _choose(queue, free, arrival, start, traits))
    subline, ready = queue[rank] & ID_MASK, _ready(free, queue[rank], arrival)
    is_levelled = traits & PREFER_IDLE or keeps_reserves(problem.site)
    fuzzy = levelled(ready, start) if is_levelled else proposition_one(ready, start)
    store(free, subline, end_of(problem, vehicle, fuzzy))
    _hand_over(problem.site, free, subline, vehicle)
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
