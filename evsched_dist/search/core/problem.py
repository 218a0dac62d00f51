"""An instance and a plan as the kernels see them: arrays of whole ticks. Imports no Numba."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Placement, Schedule

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Corners = tuple[int, int, int]
Start = tuple[tuple[int, ...], ...]  # a timetable that can be compared and stored

# Inputs become multiples of 4 ticks, so expected values are whole. Seconds and six decimals of a
# minute are exact; anything finer moves by less than the verifier's slack.
TICKS = 12_000_000  # in a minute
COST_PER_HOUR = 4 * 60 * TICKS  # a cost is low + 2 * likely + high
NEVER = 1 << 62

# The rows of a plan. ORDER lists vehicles; the others are indexed by vehicle.
ORDER = 0
HOLD = 1  # the expected start is no earlier than this
SUBLINE = 2
START = 3  # the expected start, as last decoded
PLAN_ROWS = 4


class Problem(NamedTuple):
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

    @property
    def scale(self) -> float:
        """About how much dearer a move is than on a day of the benchmark's size."""
        return math.sqrt(max(1, len(self.line) / 180))


def to_problem(instance: Instance) -> Problem:
    vehicles = instance.vehicles
    minutes = np.array([(v.arrival, v.due, *v.charge) for v in vehicles]).reshape(-1, 5)
    ticks = 4 * np.rint(minutes * (TICKS // 4)).astype(np.int64)
    line = np.array([v.line - 1 for v in vehicles], np.int64)
    length = ticks[:, 2:] @ np.array([1, 2, 1]) // 4
    counts = np.bincount(line, minlength=3)
    return Problem(
        line=line,
        arrival=ticks[:, 0].copy(),
        due=ticks[:, 1].copy(),
        charge=ticks[:, 2:].copy(),
        length=length,
        by_line=np.argsort(line, kind="stable"),
        line_starts=np.concatenate([[0], np.cumsum(counts)]),
        sublines=max(1, min(instance.max_active, int(counts.max()))),
        max_difference=instance.max_difference,
        grain=max(int(np.gcd.reduce(ticks, axis=None)) // 4, TICKS // 240),
        mean_length=int(length.sum()) // max(1, len(vehicles)),
    )


def to_start(instance: Instance, schedule: Schedule) -> Start:
    """The reverse of `to_schedule`. A vehicle that `schedule` lacks starts as it arrives."""
    placements, rows = {p.id: p for p in schedule}, []
    numbers: list[dict[int | str, int]] = [{}, {}, {}]  # of the sublines, without gaps
    sublines = to_problem(instance).sublines
    for vehicle in instance.vehicles:
        placement, used = placements.get(vehicle.id), numbers[vehicle.line - 1]
        subline = used.setdefault(placement.subline if placement else vehicle.id, len(used))
        corners = placement.start if placement else (vehicle.arrival,) * 3
        rows.append((subline % sublines, *(round(corner * TICKS) for corner in corners)))
    return tuple(rows)


def to_plan(start: Start) -> Ints:
    table = np.array(start, np.int64)
    starts = (table[:, 1:] @ np.array([1, 2, 1]) + 3) // 4
    return np.array([np.argsort(starts, kind="stable"), starts, table[:, 0], starts])


def to_schedule(instance: Instance, timetable: Ints) -> Schedule:
    """`timetable` has a row for each vehicle: its subline, then its start's corners."""
    return tuple(
        Placement(vehicle.id, vehicle.line, subline + 1, TFN(*(ticks / TICKS for ticks in start)))
        for vehicle, (subline, *start) in zip(instance.vehicles, timetable.tolist(), strict=True)
    )
