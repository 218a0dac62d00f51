"""A node of the tree: a part of all schedules, and what was learnt on the way to it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.compiled import Ints
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.ticks import NEVER

ABSENT = -1  # as a start: the vehicle is not in this chain
UNLIMITED = NEVER // 4  # as a latest start
# A cut: the loads of the lines, each times its sign, sum to at most MOST. It is asked of their
# mean over POINTS instants, which begin at FIRST and are SPACING apart.
FIRST, SIGNS, MOST, SPACING, POINTS = 0, slice(1, 4), 4, 5, 6
NO_CUTS = np.zeros((0, 7), np.int64)
# A decision is a row of a kind, two numbers and a side. The sides split the schedules in two.
WINDOW = 0  # a vehicle and a time: it starts by then, or after
SUCCESSOR = 1  # two vehicles: the second does not come next after the first, or does
Decision = tuple[int, int, int, int]


class Columns(NamedTuple):
    """The master's columns."""

    starts: Ints  # (chains, vehicles)
    costs: Ints

    @classmethod
    def none(cls, problem: Problem) -> "Columns":
        return cls(np.zeros((0, len(problem.line)), np.int64), np.zeros(0, np.int64))

    def chosen(self, which: NDArray[Any]) -> "Columns":
        return Columns(self.starts[which], self.costs[which])

    def plus(self, other: "Columns") -> "Columns":
        return Columns(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def successions(self) -> tuple[Ints, Ints, Ints]:
        """For each vehicle of each chain: the chain, the vehicle before it or -1, and itself."""
        chain, vehicle = np.nonzero(self.starts != ABSENT)
        order = np.lexsort((self.starts[chain, vehicle], chain))
        chain, vehicle = chain[order], vehicle[order]
        return chain, np.where(np.diff(chain, prepend=-1), -1, np.roll(vehicle, 1)), vehicle

    def to_data(self) -> list[Any]:
        places = np.flatnonzero(self.starts != ABSENT)
        return [self.starts.shape, places, self.starts.ravel()[places], self.costs]

    @classmethod
    def from_data(cls, data: list[Any]) -> "Columns":
        shape, places, values, costs = data
        starts = np.full(shape, ABSENT)
        starts.ravel()[places] = values
        return cls(starts, costs)


class WarmStart(NamedTuple):
    """What a node's children start from. It saves work, and no bound depends on it."""

    chains: Columns
    cuts: Ints  # of balance
    ng_sets: Ints  # pairs: a chain that has had the first still remembers it after the second

    @classmethod
    def none(cls, problem: Problem) -> "WarmStart":
        return cls(Columns.none(problem), NO_CUTS, np.zeros((0, 2), np.int64))

    def to_data(self) -> list[Any]:
        return [self.chains.to_data(), *self[1:]]

    @classmethod
    def from_data(cls, data: list[Any]) -> "WarmStart":
        return cls(Columns.from_data(data[0]), *data[1:])


class Split(NamedTuple):
    score: float
    kind: int
    vehicle: int
    other: int  # a time, or the vehicle that may follow


class Findings(NamedTuple):
    """Of a node whose bound has settled below the cutoff."""

    splits: list[Split]  # the best first; none if the node cannot be split
    value: float  # what its children's gains are counted from
    starts: Ints | None = None  # relaxed ones, as a hint for an island
    genome: Ints | None = None  # perhaps not quite balanced


class Region:
    """The schedules that keep to some decisions."""

    def __init__(self, problem: Problem, decisions: list[Decision]) -> None:
        count, self.depth = len(problem.line), len(decisions)
        self.earliest, self.latest = problem.arrival.copy(), np.full(count, UNLIMITED)
        self.banned = np.zeros((count + 1, count), np.int64)  # the last row is a chain's beginning
        for kind, first, second, side in decisions:
            if kind == WINDOW and side:
                self.earliest[first] = max(self.earliest[first], second + 1)
            elif kind == WINDOW:
                self.latest[first] = min(self.latest[first], second)
            elif side:
                was_banned = self.banned[first, second]
                self.banned[first, :] = self.banned[:, second] = 1
                self.banned[first, second] = was_banned
            else:
                self.banned[first, second] = 1

    def allows(self, chains: Columns) -> NDArray[np.bool_]:
        chain, before, vehicle = chains.successions()
        starts = chains.starts[chain, vehicle]
        is_outside = (starts < self.earliest[vehicle]) | (starts > self.latest[vehicle])
        faults = is_outside | (self.banned[before, vehicle] > 0)
        return np.bincount(chain[faults], minlength=len(chains.costs)) == 0
