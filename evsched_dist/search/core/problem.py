"""An instance and a plan as the kernels see them: arrays of whole ticks. Imports no Numba."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.model.fuzzy import TFN, crisp, total
from evsched_dist.model.instance import Instance, Vehicle
from evsched_dist.model.schedule import Placement, Schedule

Corners = tuple[int, int, int]
Start = tuple[tuple[int, ...], ...]  # a timetable that can be compared and stored

# Inputs become multiples of 4 ticks, so expected values are whole. Seconds and six decimals of a
# minute are exact; anything finer moves by less than the verifier's slack.
TICKS = 12_000_000  # in a minute
QUARTERS = np.array([1, 2, 1])  # of each corner in an expected value
COST_PER_HOUR = 4 * 60 * TICKS  # a cost is in those quarters
NEVER = 1 << 62

# The rows of a plan. ORDER lists vehicles; the others are indexed by vehicle.
ORDER = 0
HOLD = 1  # the expected start is no earlier than this
SUBLINE = 2
START = 3  # the expected start, as last decoded
GENOME_ROWS = 4


class Problem(NamedTuple):
    """The vehicles that wait. Those under way only keep sublines `busy`."""

    line: Ints  # 0, 1 or 2
    arrival: Ints
    due: Ints
    charge: Ints  # (vehicles, 3)
    length: Ints  # the expected charge
    by_line: Ints  # the vehicles, line after line
    line_starts: Ints  # where each line begins in `by_line`, and the end
    sublines: int
    max_difference: int
    grain: int  # random shifts are multiples of this, which keeps starts round
    mean_length: int
    busy: Ints  # (3, sublines, 3): the corners of the time until which each is taken, in order

    @property
    def latest_starts(self) -> Ints:
        """(vehicles, 3): the last start at which each corner is on time."""
        return self.due[:, None] - self.charge

    @property
    def scale(self) -> float:
        """About how much dearer a move is than on a day of the benchmark's size."""
        return math.sqrt(max(1, len(self.line) / 180))


def _ticks(minutes: list[tuple[float, ...]], columns: int) -> Ints:
    return 4 * np.rint(np.array(minutes).reshape(-1, columns) * (TICKS // 4)).astype(np.int64)


def _sublines(instance: Instance) -> int:
    counts = np.bincount([vehicle.line for vehicle in instance.vehicles], minlength=1)
    return max(1, min(*instance.site.usual, int(counts.max())))


def _end(vehicle: Vehicle) -> TFN:
    return crisp(vehicle.charging_since or 0).plus(vehicle.charge)


def _given_sublines(instance: Instance) -> dict[Vehicle, int]:
    """Charges under way have the last sublines of their lines, in the order of their ends."""
    free = [itertools.count(_sublines(instance) - 1, -1) for _ in range(3)]
    last_first = sorted(instance.under_way, key=lambda v: -(_ticks([_end(v)], 3)[0] @ QUARTERS))
    return {vehicle: next(free[vehicle.line - 1]) for vehicle in last_first}


def settled_cost(instance: Instance) -> int:
    """Of the charges under way, which no plan changes."""
    late = total(v.tardiness(crisp(instance.earliest_start(v))) for v in instance.under_way)
    return round(late.expected / 60 * COST_PER_HOUR)


def to_problem(instance: Instance) -> Problem:
    vehicles, busy = instance.waiting, np.zeros((3, _sublines(instance), 3), np.int64)
    for vehicle, subline in _given_sublines(instance).items():
        busy[vehicle.line - 1, subline] = _ticks([_end(vehicle)], 3)
    ticks = _ticks([(instance.earliest_start(v), v.due, *v.charge) for v in vehicles], 5)
    line = np.array([v.line - 1 for v in vehicles], np.int64)
    length = ticks[:, 2:] @ QUARTERS // 4
    counts = np.bincount(line, minlength=3)
    return Problem(
        line=line,
        arrival=ticks[:, 0].copy(),
        due=ticks[:, 1].copy(),
        charge=ticks[:, 2:].copy(),
        length=length,
        by_line=np.argsort(line, kind="stable"),
        line_starts=np.concatenate([[0], np.cumsum(counts)]),
        sublines=busy.shape[1],
        max_difference=instance.site.difference,
        grain=max(int(np.gcd.reduce(ticks, axis=None)) // 4, TICKS // 240),
        mean_length=int(length.sum()) // max(1, len(vehicles)),
        busy=busy,
    )


def to_start(instance: Instance, schedule: Schedule) -> Start:
    """The reverse of `to_schedule`. A vehicle that `schedule` lacks starts as it arrives."""
    placements, rows = {p.id: p for p in schedule}, []
    numbers: list[dict[int | str, int]] = [{}, {}, {}]  # of the sublines, without gaps
    sublines, fresh = _sublines(instance), [itertools.count() for _ in range(3)]
    for vehicle, subline in _given_sublines(instance).items():
        if vehicle.id in placements:
            numbers[vehicle.line - 1][placements[vehicle.id].subline] = subline
    for vehicle in instance.waiting:
        placement, used = placements.get(vehicle.id), numbers[vehicle.line - 1]
        if (key := placement.subline if placement else vehicle.id) not in used:
            used[key] = next(fresh[vehicle.line - 1]) % sublines
        corners = placement.start if placement else crisp(instance.earliest_start(vehicle))
        rows.append((used[key], *(round(corner * TICKS) for corner in corners)))
    return tuple(rows)


def to_genome(start: Start) -> Ints:
    table = np.array(start, np.int64)
    starts = (table[:, 1:] @ QUARTERS + 3) // 4
    return np.array([np.argsort(starts, kind="stable"), starts, table[:, 0], starts])


def to_schedule(instance: Instance, timetable: Ints) -> Schedule:
    """`timetable` has a row for each vehicle that waits: its subline, then its start's corners."""
    places = {
        vehicle: (subline, TFN(*(ticks / TICKS for ticks in start)))
        for vehicle, (subline, *start) in zip(instance.waiting, timetable.tolist(), strict=True)
    }
    for vehicle, subline in _given_sublines(instance).items():
        places[vehicle] = subline, crisp(instance.earliest_start(vehicle))
    return tuple(Placement(v.id, v.line, places[v][0] + 1, places[v][1]) for v in instance.vehicles)


def given_loads(problem: Problem) -> tuple[Ints, Ints]:
    """The times from 0 on at which charges under way change the load, and (3, times) of loads.

    As in the verifier, no line counts for more than its limit above the lightest.
    """
    ends = problem.busy @ QUARTERS // 4
    times = np.union1d(0, ends)
    loads = np.array([len(line) - np.searchsorted(line, times, side="right") for line in ends])
    return times, np.minimum(loads, loads.min(axis=0) + problem.max_difference)
