"""A plan that keeps every rule. Vehicles join a charger's queue at its end, and leave from there.

A vehicle takes room under the limits as in `search/core/supply.py`. A move takes one of the crew
over all the time at which it may be made.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.search.core.cost import placed_cost
from evsched_dist.search.core.problem import Corners
from evsched_dist.search.core.starts import at_least, corners_of, end_of, expected
from evsched_dist.search.core.ticks import NEVER, TICKS
from evsched_dist.yard.headroom import blocked_until, new_headroom, reset, take
from evsched_dist.yard.problem import COUNT, CREW, NONE, Headroom, Yard

# The columns of a booking. It starts no sooner than WANTED, and BEFORE is ahead of it in the queue.
CHARGER, LOW, LIKELY, HIGH, WANTED, BEFORE, COST = range(7)
COLUMNS = 7


class Bookings(NamedTuple):
    of: Ints  # (vehicles, COLUMNS)
    last: Ints  # the vehicle at the end of each charger's queue
    headroom: Headroom

    @property
    def timetable(self) -> Ints:
        return self.of[:, [CHARGER, LOW, LIKELY, HIGH]]


class Opening(NamedTuple):
    """What the end of a charger's queue offers a vehicle."""

    mode: int
    kind: int
    ready: Corners
    handed_over: int  # the power of the charge before it
    is_move: bool


def new_bookings(yard: Yard) -> Bookings:
    of, last = np.zeros((yard.size, COLUMNS), np.int64), np.full(len(yard.kind), NONE)
    return Bookings(of, last, new_headroom(yard))


@inline
def may_use(yard: Yard, vehicle: int, charger: int) -> bool:
    return charger != NONE and yard.mode[vehicle, yard.kind[charger]] != NONE


@inline
def _start_of(bookings: Bookings, vehicle: int) -> Corners:
    return bookings.of[vehicle, LOW], bookings.of[vehicle, LIKELY], bookings.of[vehicle, HIGH]


@inline
def _opening(yard: Yard, bookings: Bookings, vehicle: int, charger: int) -> Opening:
    kind, before = yard.kind[charger], bookings.last[charger]
    if before == NONE:
        ready, handed_over = corners_of(yard.ready, charger), yard.given_power[charger]
        is_free = (
            yard.arrival[vehicle] >= yard.vacant[charger] or yard.plugged_at[vehicle] == charger
        )
    else:
        mode = yard.mode[before, kind]
        ready = end_of(yard.problem, mode, _start_of(bookings, before))
        handed_over = yard.power[mode]
        is_free = yard.arrival[vehicle] >= max(yard.problem.due[mode], ready[2])
    is_move = yard.counts_moves and not is_free
    return Opening(yard.mode[vehicle, kind], kind, ready, handed_over, is_move)


@inline
def _reserved(yard: Yard, opening: Opening, start: Corners) -> tuple[int, int, int]:
    """From when it takes room, from when it does not share that with the one before, and until."""
    problem = yard.problem
    if not yard.is_kept_always:
        return expected(start), expected(start), expected(start) + problem.length[opening.mode]
    last = start[2] + problem.charge[opening.mode, 2] - problem.changeover
    return start[0], max(start[0], opening.ready[2] - problem.changeover), last


@inline
def _amounts(yard: Yard, opening: Opening, limit: int) -> tuple[int, int]:
    """While it shares its room, and afterwards."""
    if limit == COUNT:
        return 0, 1
    return max(0, yard.power[opening.mode] - opening.handed_over), yard.power[opening.mode]


@helper
def _reserve(yard: Yard, bookings: Bookings, opening: Opening, start: Corners, sign: int) -> None:
    first, alone, last = _reserved(yard, opening, start)
    for limit in yard.limits[opening.kind]:
        if limit == NONE:
            break
        top_up, use = _amounts(yard, opening, limit)
        take(bookings.headroom, limit, first, alone, sign * top_up)
        take(bookings.headroom, limit, alone, last, sign * use)
    if opening.is_move and yard.has_crew:
        begin = max(0, start[0] - yard.problem.changeover)
        take(bookings.headroom, as_int64(CREW), begin, start[2], sign)


@inline
def _hold_for(yard: Yard, start: Corners, time: int) -> int:
    """The least hold with which the vehicle takes no room before `time`."""
    if yard.is_kept_always or time >= start[2]:
        return time
    low = 4 * time - 3 - 2 * start[1] - start[2]
    return low if low <= start[1] else (4 * time - 1 - start[2]) // 3


@inline
def _next_hold(yard: Yard, headroom: Headroom, opening: Opening, start: Corners) -> int:
    """One that gets the vehicle past what is in its way, or 0 if nothing is."""
    first, alone, last = _reserved(yard, opening, start)
    for limit in yard.limits[opening.kind]:
        if limit == NONE:
            break
        top_up, use = _amounts(yard, opening, limit)
        until = blocked_until(headroom, limit, alone, last, use)
        if not until:
            until = blocked_until(headroom, limit, first, alone, top_up)
        if until:
            return max(start[0] + 1, _hold_for(yard, start, until))
    if opening.is_move and yard.has_crew:
        begin = max(0, start[0] - yard.problem.changeover)
        until = blocked_until(headroom, as_int64(CREW), begin, start[2], as_int64(1))
        if until:
            return until + yard.problem.changeover
    return 0


@helper
def _first_start(yard: Yard, bookings: Bookings, opening: Opening, wanted: int) -> Corners:
    """Holds are whole minutes, as the sheet prints them."""
    hold = max(yard.problem.arrival[opening.mode], wanted // TICKS * TICKS)
    while True:
        later = _next_hold(yard, bookings.headroom, opening, at_least(opening.ready, hold))
        if not later:
            return at_least(opening.ready, hold)
        hold = (later + TICKS - 1) // TICKS * TICKS


@helper
def book(yard: Yard, bookings: Bookings, vehicle: int, most: int) -> bool:
    """At its charger, as soon as it is wanted and fits. Returns False if that costs over `most`."""
    own, charger = bookings.of, bookings.of[vehicle, CHARGER]
    opening = _opening(yard, bookings, vehicle, charger)
    start = _first_start(yard, bookings, opening, own[vehicle, WANTED])
    cost = placed_cost(yard.problem, opening.mode, start, expected(start), (as_int64(0), charger))
    own[vehicle, COST] = cost + yard.move_cost * opening.is_move
    if own[vehicle, COST] > most:
        return False
    own[vehicle, LOW], own[vehicle, LIKELY], own[vehicle, HIGH] = start
    own[vehicle, BEFORE], bookings.last[charger] = bookings.last[charger], vehicle
    _reserve(yard, bookings, opening, start, as_int64(1))
    return True


@helper
def book_again(yard: Yard, bookings: Bookings, vehicle: int) -> None:
    """Just as its booking says."""
    charger = bookings.of[vehicle, CHARGER]
    opening = _opening(yard, bookings, vehicle, charger)
    _reserve(yard, bookings, opening, _start_of(bookings, vehicle), as_int64(1))
    bookings.last[charger] = vehicle


@helper
def cancel(yard: Yard, bookings: Bookings, vehicle: int) -> None:
    """It must be the last in its queue."""
    charger = bookings.of[vehicle, CHARGER]
    bookings.last[charger] = bookings.of[vehicle, BEFORE]
    opening, start = _opening(yard, bookings, vehicle, charger), _start_of(bookings, vehicle)
    _reserve(yard, bookings, opening, start, as_int64(-1))


@inline
def _soonest_charger(yard: Yard, bookings: Bookings, vehicle: int, hold: int) -> int:
    """Where it ends first. Of those, one that needs no move, and then the one freed last."""
    best, best_rank = NONE, (as_int64(NEVER), as_int64(0), as_int64(0))
    for charger in range(len(yard.kind)):
        if may_use(yard, vehicle, charger):
            opening = _opening(yard, bookings, vehicle, charger)
            start = _first_start(yard, bookings, opening, hold)
            end = expected(start) + yard.problem.length[opening.mode]
            rank = (end, as_int64(opening.is_move), -opening.ready[2])
            if rank < best_rank:
                best, best_rank = charger, rank
    return best


@kernel
def book_all(yard: Yard, bookings: Bookings, order: Ints, holds: Ints, chargers: Ints) -> int:
    """A new plan, and its cost. A vehicle that cannot have its own charger gets the soonest."""
    reset(bookings.headroom, yard.headroom)
    bookings.last[:], total = NONE, 0
    for vehicle in order:
        charger = chargers[vehicle]
        if not may_use(yard, vehicle, charger):
            charger = _soonest_charger(yard, bookings, vehicle, holds[vehicle])
        bookings.of[vehicle, CHARGER], bookings.of[vehicle, WANTED] = charger, holds[vehicle]
        book(yard, bookings, vehicle, as_int64(NEVER))
        total += bookings.of[vehicle, COST]
    return total
