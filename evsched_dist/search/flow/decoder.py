"""A serial decoder in which each vehicle takes a charger, and the power that others have released.

It starts once all of those are free, in each corner. So the plan keeps the limit in kW for any
charging times, though nothing is reserved.
"""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.compiled.simd import copy, move
from evsched_dist.search.core.cost import RUINOUS, placed_cost
from evsched_dist.search.core.problem import HOLD, ORDER, START, SUBLINE, Corners, Problem
from evsched_dist.search.core.site_rules import KEPT_PLACE, LINE_BITS
from evsched_dist.search.core.starts import (
    at_least,
    corners_of,
    end_of,
    expected,
    from_home,
    later_of,
    levelled,
    store,
)
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.flow.releases import COLUMNS, EXPECTED, PLACE, UNTIL, WATTS, OpeningSupply

NONE = -1
RELEASES_A_CHARGER = 4  # rows of room; a charge under way holds one or two


class FreeSupply(NamedTuple):
    """What is free part-way through a decode, laid out as in `OpeningSupply`."""

    releases: Ints
    size: Ints  # the number of releases
    chargers: Ints


def new_free(opening: OpeningSupply) -> FreeSupply:
    rows = 2 * len(opening.releases) + RELEASES_A_CHARGER * len(opening.chargers)
    releases = np.zeros((rows, COLUMNS), np.int64)
    return FreeSupply(releases, np.zeros(1, np.int64), opening.chargers.copy())


@inline
def fill(free: FreeSupply, releases: Ints, count: int, chargers: Ints) -> None:
    move(free.releases, 0, releases, 0, count * COLUMNS)
    copy(free.chargers, chargers)
    free.size[0] = count


@inline
def _is_free_by(table: Ints, row: int, start: Corners) -> bool:
    return table[row, 0] <= start[0] and table[row, 1] <= start[1] and table[row, 2] <= start[2]


@inline
def _held(ready: Corners, hold: int) -> Corners:
    return levelled(ready, hold) if hold > expected(ready) else ready


@inline
def _may_use(problem: Any, chargers: Ints, row: int, vehicle: int) -> bool:
    lines, place = problem.site.facts[vehicle, LINE_BITS], chargers[row, PLACE]
    line = (place >= problem.sublines) + (place >= 2 * problem.sublines)
    return lines >> line & 1 > 0


@inline
def _with_power(free: FreeSupply, ready: Corners, hold: int, watts: int, longest: int) -> Corners:
    """The start, once the soonest releases that last long enough make up the `watts`."""
    releases, start, found, soonest_gone = free.releases, _held(ready, hold), 0, NEVER
    for row in range(free.size[0]):
        if found >= watts:
            break
        if max(start[2], releases[row, 2]) + longest > releases[row, UNTIL]:
            continue
        ready = later_of(ready, corners_of(releases, row))
        start, found = _held(ready, hold), found + releases[row, WATTS]
        soonest_gone = min(soonest_gone, releases[row, UNTIL])
        if start[2] + longest > soonest_gone:  # the wait has lost it some of what it had
            found, soonest_gone = 0, NEVER
            for other in range(row + 1):
                until = releases[other, UNTIL]
                if start[2] + longest <= until and _is_free_by(releases, other, start):
                    found, soonest_gone = found + releases[other, WATTS], min(soonest_gone, until)
    return start if found >= watts else (as_int64(NONE), as_int64(NONE), as_int64(NONE))


@inline
def _release(free: FreeSupply, end: Corners, watts: int, until: int) -> None:
    """If the table is full, the power is lost to the plan, which is safe."""
    releases, row, time = free.releases, free.size[0], expected(end)
    if row == len(releases):
        return
    while row > 0 and releases[row - 1, EXPECTED] > time:
        row -= 1
    move(releases, (row + 1) * COLUMNS, releases, row * COLUMNS, (free.size[0] - row) * COLUMNS)
    store(releases, row, end)
    releases[row, EXPECTED], releases[row, WATTS], releases[row, UNTIL] = time, watts, until
    free.size[0] += 1


@inline
def _take_power(free: FreeSupply, start: Corners, end: Corners, watts: int) -> None:
    """First what the limit takes away soonest, and of that, what was released last."""
    releases, begin, stop = free.releases, expected(start), 0
    while stop < free.size[0] and releases[stop, EXPECTED] <= begin:
        stop += 1
    while watts > 0:
        until, taken = NEVER, 0
        for row in range(stop):
            if releases[row, WATTS] and end[2] <= releases[row, UNTIL] < until:
                until = releases[row, UNTIL] if _is_free_by(releases, row, start) else until
        for row in range(stop - 1, -1, -1):
            if releases[row, UNTIL] == until and _is_free_by(releases, row, start):
                share = min(watts - taken, releases[row, WATTS])
                releases[row, WATTS], taken = releases[row, WATTS] - share, taken + share
        _release(free, end, taken, until)
        watts -= taken


@inline
def _tidy(free: FreeSupply) -> None:
    """Drop what is used up or gone. Join what is free before any charger is, and goes together."""
    releases, kept, soonest = free.releases, 0, free.chargers[0, 0]
    for row in range(free.size[0]):
        if not releases[row, WATTS] or releases[row, UNTIL] <= soonest:
            continue
        watts, time = releases[row, WATTS], corners_of(releases, row)
        if kept and time[2] <= soonest and releases[kept - 1, UNTIL] == releases[row, UNTIL]:
            kept -= 1
            watts, time = watts + releases[kept, WATTS], later_of(time, corners_of(releases, kept))
        store(releases, kept, time)
        releases[kept, EXPECTED], releases[kept, WATTS] = releases[row, EXPECTED], watts
        releases[kept, UNTIL], kept = releases[row, UNTIL], kept + 1
    free.size[0] = kept


@inline
def _take_charger(problem: Any, chargers: Ints, vehicle: int, start: Corners) -> int:
    """That of the last plan, or else the one that was freed last. Returns its place."""
    best, begin = 0, expected(start)
    for row in range(len(chargers)):
        if chargers[row, EXPECTED] > begin:
            break
        if _is_free_by(chargers, row, start) and _may_use(problem, chargers, row, vehicle):
            best = row
            if chargers[row, PLACE] == problem.site.facts[vehicle, KEPT_PLACE]:
                break
    place, end, row = chargers[best, PLACE], end_of(problem, vehicle, start), best
    while row + 1 < len(chargers) and chargers[row + 1, EXPECTED] < expected(end):
        row += 1
    move(chargers, best * COLUMNS, chargers, (best + 1) * COLUMNS, (row - best) * COLUMNS)
    store(chargers, row, end)
    chargers[row, EXPECTED], chargers[row, PLACE] = expected(end), place
    return place


@helper
def place(
    problem: Any, watts: Ints, free: FreeSupply, genome: Ints, vehicle: int, starts: Ints
) -> int:
    """Writes the start into `genome` and `starts`. The cost is ruinous if no power is left."""
    first = 0
    while not _may_use(problem, free.chargers, first, vehicle):
        first += 1
    ready = at_least(corners_of(free.chargers, first), problem.arrival[vehicle])
    hold, pause = min(genome[HOLD, vehicle], problem.site.latest_hold), problem.changeover
    start = _with_power(free, ready, hold, watts[vehicle], problem.charge[vehicle, 2] - pause)
    if start[0] == NONE:
        return int(RUINOUS / len(problem.line))
    low, likely, high = end_of(problem, vehicle, start)
    _take_power(free, start, (low - pause, likely - pause, high - pause), watts[vehicle])
    where = divmod(_take_charger(problem, free.chargers, vehicle, start), problem.sublines)
    _tidy(free)
    store(starts, vehicle, start)
    genome[START, vehicle] = expected(start)
    genome[SUBLINE, vehicle] = from_home(problem, problem.site, vehicle, where)
    return placed_cost(problem, vehicle, start, expected(start), where)


@kernel
def decode_flow(
    problem: Problem, opening: OpeningSupply, free: FreeSupply, genome: Ints, starts: Ints
) -> int:
    """Decode a whole plan, and return its cost."""
    fill(free, opening.releases, len(opening.releases), opening.chargers)
    cost = 0
    for vehicle in genome[ORDER]:
        cost += place(problem, opening.watts, free, genome, vehicle, starts)
    return cost
