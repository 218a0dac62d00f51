"""Parallel machines with windows: the special case that the published sets have. No Numba.

All vehicles are there from the start, on one line, with crisp charges and whole weights. The limit
may rise and then fall. Each subline then opens and closes once, and its charges follow one another
without a gap. Times are counted in the largest unit that keeps them whole.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.search.core.problem import SUBLINE, Problem
from evsched_dist.search.core.site_rules import LINE_BITS, room_while_needed

LARGEST = 2**30  # of any time or sum of costs, which the kernel keeps in 32 bits
MOST_CELLS = 400_000  # sublines times vehicles, in each of the kernel's tables


class Machines(NamedTuple):
    length: Ints
    due: Ints
    weight: Ints
    openings: Ints  # of each subline
    closings: Ints  # in order; any subline may have any of them
    unit: int  # in ticks

    def horizon(self) -> int:
        """From the first opening until good plans have ended."""

        def work_by(time: int) -> int:
            return int((time - self.openings).clip(0).sum() - (time - self.closings).clip(0).sum())

        times = range(self.openings.min(), self.closings[-1])
        if_split = bisect_left(times, self.length.sum(), key=work_by)
        return min(len(times), if_split + 2 * int(self.length.max()))

    def room(self) -> Ints:
        """The open sublines in each unit of time, up to the horizon."""
        times = self.openings.min() + np.arange(self.horizon())
        opened = np.searchsorted(np.sort(self.openings), times, side="right")
        return opened - np.searchsorted(self.closings, times, side="right")


def machines_of(problem: Problem) -> Machines | None:
    """None unless the problem is of that kind."""
    site, weights, count = problem.site, problem.weights, len(problem.line)
    if problem.has_holds or problem.changeover or problem.given.any() or count < 2:
        return None
    if np.ptp(problem.line) or np.ptp(problem.arrival) or np.ptp(problem.charge, axis=1).any():
        return None
    line = int(problem.line[0])
    if (weights % 1).any() or (site and (site.facts[:, LINE_BITS] != 1 << line).any()):
        return None
    sublines = problem.line_sublines[line]
    openings = np.maximum(problem.busy[line, :sublines, 0], problem.arrival[0])
    horizon = int(openings.max() + problem.length.sum())
    closings = np.full(sublines, horizon)
    if site:
        room = room_while_needed(site, line, int(problem.arrival[0]), int(problem.length.sum()))
        times = site.supply[0, : len(room)]
        if room.max() < sublines:
            return None
        falling = slice(int(room.argmax()), None)
        for rank in range(int(room[-1]), sublines):
            closings[rank] = min(horizon, times[falling][room[falling] <= rank][0])
        if not room[-1]:
            return None
    due = np.minimum(problem.due, horizon)
    unit = int(np.gcd.reduce(np.concatenate([problem.length, due, openings, closings])))
    if horizon // unit * max(1, weights.sum()) > LARGEST or sublines * count > MOST_CELLS:
        return None
    times_in_units = (problem.length // unit, due // unit)
    windows = (openings // unit, np.sort(closings) // unit)
    return Machines(*times_in_units, weights.astype(np.int64), *windows, unit)


def ends_of(machines: Machines, genome: Ints) -> Ints:
    """When each subline has done its work."""
    work = np.bincount(genome[SUBLINE], machines.length, len(machines.openings))
    return machines.openings + work.astype(np.int64)


def closing_ranks(machines: Machines, genome: Ints) -> Ints:
    """For each subline, which closing it has. The later that it ends, the later it closes."""
    return ends_of(machines, genome).argsort(kind="stable").argsort()
