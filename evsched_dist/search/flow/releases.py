"""The power and the chargers that a night begins with, as the flow decoder sees them. No Numba.

A *release* is an amount of power, the fuzzy time from which it is free, and the time at which the
limit takes it away. A limit that changes is cut into layers, and each stretch of a layer is one.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.model.horizon import repeats_every
from evsched_dist.model.instance import Instance
from evsched_dist.model.timeline import ROUNDING, stretches_of
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.sublines import given_end
from evsched_dist.search.core.ticks import NEVER, QUARTERS, in_ticks

# The columns of a release. The first three are the corners of the time from which it is free.
EXPECTED, WATTS, UNTIL = range(3, 6)
PLACE = WATTS  # a charger's row has its `line * sublines + subline` there
COLUMNS = 6
MOST_VEHICLES = 300  # each move decodes the rest of the night, so chains do better on larger ones
LONGEST_DELAY = 1440  # minutes after the last due time; power that comes later is not used
MOST_RELEASES = 48  # at the beginning; a limit with more steps would be cut too finely


class OpeningSupply(NamedTuple):
    """Both tables are in the order of their expected times."""

    releases: Ints
    chargers: Ints
    watts: Ints  # that each vehicle draws


def opening_of(instance: Instance, problem: Problem) -> OpeningSupply | None:
    """None, unless a limit in kW must always hold, and there is no other limit but the chargers."""
    site, grid = problem.site, instance.rules.grid
    if not (site and site.has_reserves and site.has_limit_kw and grid.counts_only_chargers):
        return None
    releases = _beside_charges_under_way(instance, _layers(instance))
    if releases is None or len(releases) > MOST_RELEASES or len(problem.line) > MOST_VEHICLES:
        return None
    chargers = [
        _row(problem.busy[line, subline], line * problem.sublines + subline, NEVER)
        for line, count in enumerate(problem.line_sublines)
        for subline in range(count)
    ]
    watts = np.array([_watts(vehicle.power_kw) for vehicle in instance.waiting], np.int64)
    return OpeningSupply(_in_order(releases), _in_order(chargers), watts)


def _watts(kw: float | None) -> int:
    """Powers are rounded up and limits down, so no plan passes a limit."""
    return int(np.ceil(1000 * ((kw or 0.0) - ROUNDING)))


def _row(free: Ints, amount: int, until: int) -> list[int]:
    return [*free.tolist(), (int(free @ QUARTERS) + 3) // 4, amount, until]


def _in_order(rows: list[list[int]]) -> Ints:
    return np.array(sorted(rows, key=lambda row: row[EXPECTED]), np.int64).reshape(-1, COLUMNS)


def _layers(instance: Instance) -> list[list[int]]:
    timeline, found, below = instance.horizon.timeline, [], 0
    all_watts = sum(_watts(vehicle.power_kw) for vehicle in instance.vehicles)
    limits = np.floor(1000 * (timeline.limit_kw + ROUNDING)).clip(0, all_watts).astype(np.int64)
    edges = np.append(in_ticks(timeline.times), NEVER)
    if repeats_every(instance.rules.grid.limits):  # the timeline goes no further
        edges = np.minimum(edges, in_ticks(instance.horizon.latest_end))
    last = in_ticks(max(vehicle.due for vehicle in instance.vehicles) + LONGEST_DELAY)
    for level in np.unique(limits[limits > 0]).tolist():
        for begin, end in edges[stretches_of(limits >= level)].tolist():
            if begin <= last:
                found.append(_row(np.full(3, begin), level - below, end))
        below = level
    return found


def _beside_charges_under_way(
    instance: Instance, releases: list[list[int]]
) -> list[list[int]] | None:
    """Each takes the power that goes soonest and lasts long enough. None, if that runs out."""
    now, ended = int(in_ticks(instance.now)), []
    releases = sorted(releases, key=lambda row: row[UNTIL])
    for vehicle in sorted(instance.under_way, key=lambda one: given_end(one)[2]):
        end, needed = given_end(vehicle), _watts(vehicle.power_kw)
        for row in (row for row in releases if row[EXPECTED] <= now and end[2] <= row[UNTIL]):
            taken = min(needed, row[WATTS])
            row[WATTS], needed = row[WATTS] - taken, needed - taken
            ended.append(_row(end, taken, row[UNTIL]))
        if needed:
            return None
    return [row for row in releases + ended if row[WATTS]]
