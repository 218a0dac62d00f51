"""Separates cuts: finds where the master's fractional schedule is out of balance."""

from typing import NamedTuple

import numpy as np

from evsched_dist.bounds.branch_and_price.node import ABSENT, NO_CUTS, Columns
from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.model.timeline import stretches_of
from evsched_dist.search.core.problem import Problem

NOISE = 1e-6  # of a share, as the linear programme gives it
# A cut has this many points, or up to twice as many. With one, vehicles slip between the cuts;
# with many, each cut says little and pricing is slow.
FEWEST_POINTS = 16
FINEST_SHARE = 256  # of the mean charging time: a shorter stretch gets one point


class FractionalSchedule(NamedTuple):
    """The master's solution: each start that a vehicle has, and its share of that vehicle."""

    vehicle: Ints
    start: Ints
    share: Floats
    times: Ints  # at which the loads change
    loads: Floats  # (3, times - 1)

    def mean_starts(self) -> Floats:
        shares = np.maximum(np.bincount(self.vehicle, self.share), NOISE)
        return np.bincount(self.vehicle, self.share * self.start) / shares


class Stretch(NamedTuple):
    """A time through which one line leads another by too much."""

    area: float  # the excess, times ticks
    begin: int
    end: int
    more: int
    less: int


def mix_of(problem: Problem, chains: Columns, shares: Floats) -> FractionalSchedule:
    used = np.flatnonzero(shares > NOISE)
    chain, vehicle = np.nonzero(chains.starts[used] != ABSENT)
    start, share = chains.starts[used[chain], vehicle], shares[used[chain]]
    events = np.concatenate([start, start + problem.length[vehicle]])
    times, places = np.unique(events, return_inverse=True)
    changes = np.zeros((3, len(times)))
    np.add.at(changes, (np.tile(problem.line[vehicle], 2), places), np.concatenate([share, -share]))
    return FractionalSchedule(vehicle, start, share, times, changes.cumsum(axis=1)[:, :-1])


def imbalances(problem: Problem, mix: FractionalSchedule) -> list[Stretch]:
    found, spans, times = [], np.diff(mix.times), mix.times.tolist()
    for more, less in PAIRS:
        excess = mix.loads[more] - mix.loads[less] - problem.max_difference
        if (is_over := excess > 100 * NOISE).any():
            areas = [0.0, *(excess * spans).cumsum().tolist()]
            found += [
                Stretch(areas[stop] - areas[first], times[first], times[stop], more, less)
                for first, stop in stretches_of(is_over).tolist()
            ]
    return found


def cuts_against(problem: Problem, stretches: list[Stretch]) -> Ints:
    """A cut for each stretch, with all its points inside it."""
    rows = []
    for _, begin, end, more, less in stretches:
        first, spacing, points = _points(problem, begin, end)
        signs = [(line == more) - (line == less) for line in range(3)]
        rows.append([first, *signs, problem.max_difference, spacing, points])
    return np.array(rows) if rows else NO_CUTS


def _points(problem: Problem, begin: int, end: int) -> tuple[int, int, int]:
    """Points lie a tick before round times, so that cuts share them and starts are round."""
    finest, span = problem.mean_length // FINEST_SHARE, end - begin
    grains = int(max(span / FEWEST_POINTS, min(span, finest))) // problem.grain
    if not grains:
        return (begin + end) // 2, 1, 1
    spacing = problem.grain << grains.bit_length() - 1
    first = (begin // spacing + 1) * spacing - 1
    return first, spacing, (end - 1 - first) // spacing + 1
