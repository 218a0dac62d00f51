"""Hands power from charger to charger, so that none is idle during a changeover.

Where power is scarcer than chargers, a chain of vehicles that follow one another can move on to a
spare charger each time. Such a chain is a *lane*. Lanes have no changeover, but a plan of lanes
must have enough chargers if every charge is slow. They are dealt out afterwards. That may delay a
start if charging is fast or likely, but never if it is slow, so each reserve can only shrink.
"""

from typing import Any

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import kernel
from evsched_dist.search.core.cost import placed_cost
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.site_rules import KEPT_PLACE
from evsched_dist.search.core.starts import (
    corners_of,
    end_of,
    expected,
    from_home,
    later_of,
    store,
    to_place,
)
from evsched_dist.search.core.ticks import NEVER


@kernel
def _assign(problem: Any, order: Ints, timetable: Ints, free: Ints, lanes: Ints) -> int:
    cost = 0
    for vehicle in order:
        line, lane = to_place(problem, problem.site, vehicle, timetable[vehicle, 0])
        planned = (timetable[vehicle, 1], timetable[vehicle, 2], timetable[vehicle, 3])
        ready = later_of(planned, corners_of(lanes[line], lane))
        best, charger = (True, NEVER, 0), -1
        for subline in range(problem.site.line_sublines[line]):
            if free[line, subline, 2] <= ready[2]:
                start = later_of(ready, corners_of(free[line], subline))
                is_kept = (
                    line * problem.sublines + subline == problem.site.facts[vehicle, KEPT_PLACE]
                )
                # The longer a charger has been free, the less likely a start is to wait for it.
                rank = (not is_kept, expected(start), expected(corners_of(free[line], subline)))
                if rank < best:
                    best, charger = rank, subline
        if charger < 0:
            return NEVER
        start = later_of(ready, corners_of(free[line], charger))
        low, likely, high = end_of(problem, vehicle, start)
        store(free[line], charger, (low, likely, high))
        pause = problem.changeover
        store(lanes[line], lane, (low - pause, likely - pause, high - pause))
        timetable[vehicle, 0] = from_home(problem, problem.site, vehicle, (line, charger))
        timetable[vehicle, 1], timetable[vehicle, 2], timetable[vehicle, 3] = start
        cost += placed_cost(problem, vehicle, start, expected(start), (line, charger))
    return cost


def on_chargers(problem: Problem, by_lanes: Ints) -> tuple[Ints, int]:
    """The timetable with a charger for each vehicle, and its cost; or NEVER, if they run out."""
    timetable = np.ascontiguousarray(by_lanes).copy()
    order = timetable[:, 3].argsort(kind="stable")
    return timetable, _assign(
        problem, order, timetable, problem.busy.copy(), np.zeros_like(problem.busy)
    )
