"""Serial decoders: each vehicle in turn gets the first start that keeps the lines balanced."""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.compiled.simd import PADDING, WIDTH, copy, count_below, natural, sink
from evsched_dist.search.core.cost import cost_in_ticks
from evsched_dist.search.core.problem import HOLD, NEVER, ORDER, START, SUBLINE, Corners, Problem
from evsched_dist.search.core.profile import (
    LoadProfile,
    add_charge,
    copy_profile,
    first_fit,
    new_profile,
    one_vehicle,
    opening_profile,
)
from evsched_dist.search.core.starts import (
    at_least,
    corners_of,
    end_of,
    expected,
    levelled,
    proposition_one,
    store,
)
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


def new_occupancy(problem: Problem) -> Occupancy:
    opening = opening_profile(problem)
    return Occupancy(
        new_profile(len(problem.line) + opening.size[0] // 4),
        np.full((3, problem.sublines + PADDING), NEVER),
        np.zeros((3, problem.sublines, 3), np.int64),
        np.zeros((len(problem.line), 3), np.int64),
        opening,
    )


@inline
def open_occupancy(problem: Problem, occupancy: Occupancy) -> None:
    """The occupancy before any vehicle is placed."""
    copy_profile(occupancy.profile, occupancy.opening)
    for line in range(3):
        for subline in range(problem.sublines):
            end = corners_of(problem.busy[line], subline)
            occupancy.queues[line, subline] = expected(end) << ID_BITS | subline
            store(occupancy.free[line], subline, end)


@inline
def copy_occupancy(target: Occupancy, source: Occupancy) -> None:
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


@inline
def place(problem: Problem, occupancy: Occupancy, genome: Ints, vehicle: int, traits: int) -> int:
    """One round of Algorithm 1. Writes the start and subline into `genome`; returns the cost."""
    line = natural(problem.line[natural(vehicle)])
    arrival, length = problem.arrival[vehicle], problem.length[vehicle]
    queue, free = occupancy.queues[line], occupancy.free[line]
    floor = max(arrival, genome[HOLD, vehicle]) if traits & USE_HOLDS else arrival
    start = _earliest(queue, free, arrival, floor)
    start, first, stop = first_fit(occupancy.profile, line, problem.max_difference, start, length)
    add_charge(occupancy.profile, first, stop, start, start + length, one_vehicle(line))

    rank = natural(_choose(queue, free, arrival, start, traits))
    subline, ready = queue[rank] & ID_MASK, _ready(free, queue[rank], arrival)
    fuzzy = levelled(ready, start) if traits & PREFER_IDLE else proposition_one(ready, start)
    store(free, subline, end_of(problem, vehicle, fuzzy))
    store(occupancy.starts, vehicle, fuzzy)
    _requeue(queue, rank, start + length)
    genome[START, vehicle], genome[SUBLINE, vehicle] = start, subline
    return cost_in_ticks(problem, vehicle, fuzzy)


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
