"""The Lagrangian bound of a large day, spread over several agents by shares of the vehicles.

Each ascent takes a few steps on its own share, and then all take the mean of their prices. A share
alone would pull the prices its own way, so each ascent corrects its slopes by how they differed
from the mean. The first step after averaging is on the whole share, at prices that all have in
common, so the values of those steps sum to a bound.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evsched_dist.bounds.buckets import time_span_of
from evsched_dist.bounds.lagrangian.ascent import LagrangianAscent, Share, work_of
from evsched_dist.compiled import Floats
from evsched_dist.packing import pack, unpack
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.messages import Message

CORRECTING = 0.5  # of the way to the last round's correction; all of it would bring its noise too


class Round(NamedTuple):
    """What one ascent has done since the prices were last averaged."""

    cost: float  # its share of the bound at those mean prices
    stage: int
    prices: Floats
    slopes: Floats  # their mean, before correction
    starts: Floats  # of its own vehicles


def rounds_in(messages: Sequence[Message]) -> list[Round]:
    """All ascents take the same number of steps, so all of them write or none."""
    return [Round(*unpack(message)) for message in messages if message]


def mean_of(arrays: Sequence[Floats]) -> Floats:
    """Summed in one order, so that every reader has the same to the last digit."""
    return sum(arrays[1:], arrays[0]) / len(arrays)


def catch_up(lagrangian: LagrangianAscent, rounds: Sequence[Round]) -> float:
    """Give an ascent that takes no steps itself the others' solution. Returns their bound."""
    stage, lagrangian.stage = lagrangian.stage, rounds[0].stage
    lagrangian.prices = mean_of([one.prices for one in rounds])
    for number, one in enumerate(rounds):
        lagrangian.starts[Share(number, len(rounds)).of(lagrangian.problem)] = one.starts
    if lagrangian.stage != stage:
        lagrangian.lay_grid()
    return sum(one.cost for one in rounds)


class ParallelAscent(LagrangianAscent):
    STATE = (
        *LagrangianAscent.STATE,
        *("generation", "credit", "cost", "taken", "slopes", "correction"),
    )

    def __init__(self, problem: Problem, share: Share) -> None:
        super().__init__(problem, time_span_of(problem), share=share)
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

    def write(self, channel: str) -> Message:
        if not self.taken:
            return None
        slopes, starts = self.slopes / self.taken, self.starts[self.whole[0]]
        return pack(Round(self.cost, self.stage, self.prices, slopes, starts))

    def read(self, channel: str, messages: list[Message]) -> None:
        if rounds := rounds_in(messages):
            self.prices = mean_of([one.prices for one in rounds])
            difference = mean_of([one.slopes for one in rounds]) - self.slopes / self.taken
            self.correction += CORRECTING * (difference - self.correction)
            self.slopes, self.taken = np.zeros_like(self.prices), 0
