"""Raises the bound beside the islands, a fixed amount in each generation, and keeps the trees.

The quick bound comes first, and starts the tight one off. Both rest once the tree of chains has
passed them. Where a crew raises the quick one, this only follows it. Every piece of work gives a
valid bound, so the work may stop at any time.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from evsched_dist.bounds.branch_and_price.scheduler import Foreman
from evsched_dist.bounds.branch_and_price.tasks import BY_CHAINS
from evsched_dist.bounds.dantzig_wolfe import ascent as by_subline
from evsched_dist.bounds.dantzig_wolfe.ascent import SublineAscent
from evsched_dist.bounds.effort import ISLANDS_A_BOUND
from evsched_dist.bounds.grid import day_of
from evsched_dist.bounds.lagrangian.ascent import VehicleAscent, work_of
from evsched_dist.bounds.lagrangian.parallel import catch_up, rounds_in
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.packing import Stateful, pack
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.messages import SHARES, TASKS, Guide, Letter, Tolls

QUICK, TIGHT = range(2)
TURNS = ((QUICK, 4), (TIGHT, 4), (QUICK, 5), (TIGHT, 5), (QUICK, 8))  # who works, until which stage
MOST_VEHICLES = 2000  # of the tight bound; beyond this, its labels would take gigabytes


class BoundSolver(Stateful):
    STATE = ("generation", "credit", "costs", "is_resting")

    def __init__(
        self, problem: Problem, islands: int, provers: Sequence[int] = (), has_crew: bool = False
    ) -> None:
        self.islands, self.foreman = islands, Foreman(problem, list(provers))
        self.problem, self.day = problem, day_of(problem)
        # The same share of any run, up to one island's work: more would hold the others up.
        self.work = work_of(problem) * min(islands, ISLANDS_A_BOUND) // ISLANDS_A_BOUND
        self.has_crew = has_crew
        has_tight = len(problem.line) <= MOST_VEHICLES and not problem.busy.any()
        # The corners gain nothing that the tight bound does not, and on a small day it comes soon.
        has_corners = not has_tight or len(problem.line) > by_subline.SMALL_DAY
        self.quick = VehicleAscent(problem, self.day, has_corners)
        self.tight = SublineAscent(problem, self.day)
        self.ascents: list[VehicleAscent | SublineAscent] = [self.quick, self.tight]
        if not has_tight:  # it needs sublines that are alike
            self.tight.stage = len(by_subline.STAGES)
        self.generation = self.credit = 0
        self.is_resting = False
        self.costs = [0.0, 0.0]  # the best of each ascent

    @property
    def cost(self) -> float:
        """No schedule costs less."""
        return max(*self.costs, self.foreman.bound)

    def run(self, until: int) -> None:
        if not self.is_resting:
            self.credit += self.work * (until - self.generation)
        self.generation = until
        for who, stage in TURNS:
            ascent = self.ascents[who]
            if who == QUICK and self.has_crew and ascent.stage < stage:
                self.credit = min(self.credit, 0)  # it waits for the crew
            while self.credit > 0 and ascent.stage < stage:
                if who == TIGHT and not len(self.tight.starts):
                    self.tight.take_over(self.quick)
                cost, work = ascent.ascend()
                self.costs[who], self.credit = max(self.costs[who], cost), self.credit - work

    def guide(self) -> Guide:
        """The starts and the prices of balance of the relaxation that has proved more."""
        leader = self.ascents[self.costs[TIGHT] > self.costs[QUICK]]
        paid = np.zeros((3, leader.prices.shape[1] + 2))
        for price, (more, less) in zip(leader.prices[-len(PAIRS) :], PAIRS, strict=True):
            paid[more, 1:-1] += price
            paid[less, 1:-1] -= price
        tolls = Tolls(4 * leader.width * paid.cumsum(axis=1), self.day.origin, 1 / leader.width)
        grain = self.problem.grain
        return Guide(leader.starts.astype(np.int64) // grain * grain, tolls)

    def read(self, channel: str, letters: list[Letter]) -> None:
        if channel == SHARES:
            if rounds := rounds_in(letters):
                self.costs[QUICK] = max(self.costs[QUICK], catch_up(self.quick, rounds))
            return
        self.foreman.read(letters)
        tree = self.foreman.trees[BY_CHAINS]
        self.is_resting = tree.solved > 0 and tree.bound > max(self.costs)

    def write(self, channel: str) -> Letter:
        if channel == TASKS:
            return self.foreman.write(self.generation, self.islands, self.cost)
        return pack(self.guide())

    def state(self) -> dict[str, Any]:
        ascents = [ascent.state() for ascent in self.ascents]
        return super().state() | {"ascents": ascents, "proof": self.foreman.state()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "proof" in state:
            self.foreman.restore(state["proof"])
        for ascent, values in zip(self.ascents, state["ascents"], strict=True):
            ascent.restore(values)
