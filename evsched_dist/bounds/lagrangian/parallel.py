"""The quick bound of a large day, spread over several residents by shares of the vehicles.

Each member takes a few steps on its own share, and then all take the mean of their prices. A share
alone would pull the prices its own way, so each member corrects its slopes by how they differed
from the crew's. The first step after a meeting is on the whole share, at prices that all have in
common, so the values of those steps sum to a bound.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evsched_dist.bounds.grid import day_of
from evsched_dist.bounds.lagrangian.ascent import Share, VehicleAscent, work_of
from evsched_dist.compiled import Floats
from evsched_dist.packing import pack, unpack
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.messages import Letter

CORRECTING = 0.5  # of the way to the last round's correction; all of it would bring its noise too


class Round(NamedTuple):
    """What a member has done since the last meeting."""

    cost: float  # its share of the bound at that meeting's prices
    stage: int
    prices: Floats
    slopes: Floats  # their mean, before correction
    starts: Floats  # of its own vehicles


def rounds_in(letters: Sequence[Letter]) -> list[Round]:
    """All members take the same number of steps, so all of them write or none."""
    return [Round(*unpack(letter)) for letter in letters if letter]


def mean_of(arrays: Sequence[Floats]) -> Floats:
    """Summed in one order, so that every reader has the same to the last digit."""
    return sum(arrays[1:], arrays[0]) / len(arrays)


def catch_up(quick: VehicleAscent, rounds: Sequence[Round]) -> float:
    """Give an ascent that takes no steps itself the crew's solution. Returns the crew's bound."""
    stage, quick.stage = quick.stage, rounds[0].stage
    quick.prices = mean_of([one.prices for one in rounds])
    for number, one in enumerate(rounds):
        quick.starts[Share(number, len(rounds)).of(quick.problem)] = one.starts
    if quick.stage != stage:
        quick.lay_grid()
    return sum(one.cost for one in rounds)


class CrewMember(VehicleAscent):
    STATE = (*VehicleAscent.STATE, "generation", "credit", "cost", "taken", "slopes", "correction")

    def __init__(self, problem: Problem, share: Share) -> None:
        super().__init__(problem, day_of(problem), share=share)
        self.generation = self.credit = 0
        self.cost, self.taken = 0.0, 0  # of this round: the first step's cost, and the steps
        self.slopes, self.correction = np.zeros((2, *self.prices.shape))

    def run(self, until: int) -> None:
        self.credit += work_of(self.problem) * (until - self.generation)
        self.generation = until
        while self.credit > 0 and not self.is_done:
            cost, work = self.take_step(is_whole=not self.taken)
            self.cost = self.cost if self.taken else cost
            self.taken, self.credit = self.taken + 1, self.credit - work

    def steer(self, slopes: Floats) -> None:
        self.slopes += slopes
        slopes += self.correction

    def refine(self) -> None:
        super().refine()
        self.slopes = self.slopes.repeat(2, axis=1)
        self.correction = self.correction.repeat(2, axis=1)

    def write(self, channel: str) -> Letter:
        if not self.taken:
            return None
        slopes, starts = self.slopes / self.taken, self.starts[self.whole[0]]
        return pack(Round(self.cost, self.stage, self.prices, slopes, starts))

    def read(self, channel: str, letters: list[Letter]) -> None:
        if rounds := rounds_in(letters):
            self.prices = mean_of([one.prices for one in rounds])
            difference = mean_of([one.slopes for one in rounds]) - self.slopes / self.taken
            self.correction += CORRECTING * (difference - self.correction)
            self.slopes, self.taken = np.zeros_like(self.prices), 0
