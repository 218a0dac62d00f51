"""Raises the bound beside the islands, a fixed amount in each generation, and keeps the trees.

The Lagrangian bound comes first, and starts the Dantzig-Wolfe one off. Both rest once the tree of
chains has passed them. Where parallel ascents raise the first, this only follows them.
Every piece of work gives a valid bound, so the work may stop at any time.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from evsched_dist.bounds.branch_and_price.scheduler import NodeScheduler
from evsched_dist.bounds.branch_and_price.tasks import BY_CHAINS
from evsched_dist.bounds.dantzig_wolfe import ascent as by_subline
from evsched_dist.bounds.dantzig_wolfe.ascent import DantzigWolfeAscent
from evsched_dist.bounds.effort import DANTZIG_WOLFE_VEHICLES, ISLANDS_A_BOUND
from evsched_dist.bounds.lagrangian.ascent import LagrangianAscent, time_span_of, work_of
from evsched_dist.bounds.lagrangian.parallel import catch_up, rounds_in
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.packing import Stateful, pack
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.messages import SHARES, TASKS, BalancePrices, Guide, Message

LAGRANGIAN, DANTZIG_WOLFE = range(2)
TURNS = (
    (LAGRANGIAN, 4),
    (DANTZIG_WOLFE, 4),
    (LAGRANGIAN, 5),
    (DANTZIG_WOLFE, 5),
    (LAGRANGIAN, 8),
)  # who works, until which stage


class BoundSolver(Stateful):
    STATE = ("generation", "credit", "costs", "is_resting")

    def __init__(
        self, problem: Problem, islands: int, solvers: Sequence[int] = (), is_parallel: bool = False
    ) -> None:
        self.islands, self.scheduler = islands, NodeScheduler(problem, list(solvers))
        self.problem, self.day = problem, time_span_of(problem)
        # The same share of any run, up to one island's work: more would hold the others up.
        self.work = work_of(problem) * min(islands, ISLANDS_A_BOUND) // ISLANDS_A_BOUND
        self.is_parallel = is_parallel
        has_dantzig_wolfe = len(problem.line) <= DANTZIG_WOLFE_VEHICLES and not problem.busy.any()
        # The Dantzig-Wolfe bound gains all that the corners do, and comes soon on a small day.
        has_corners = not has_dantzig_wolfe or len(problem.line) > by_subline.SMALL_DAY
        self.lagrangian = LagrangianAscent(problem, self.day, has_corners)
        self.dantzig_wolfe = DantzigWolfeAscent(problem, self.day)
        self.ascents: list[LagrangianAscent | DantzigWolfeAscent] = [
            self.lagrangian,
            self.dantzig_wolfe,
        ]
        if not has_dantzig_wolfe:  # it needs sublines that are alike
            self.dantzig_wolfe.stage = len(by_subline.STAGES)
        self.generation = self.credit = 0
        self.is_resting = False
        self.costs = [0.0, 0.0]  # the best of each ascent

    @property
    def cost(self) -> float:
        """No schedule costs less."""
        return max(*self.costs, self.scheduler.bound)

    def run(self, until: int) -> None:
        if not self.is_resting:
            self.credit += self.work * (until - self.generation)
        self.generation = until
        for who, stage in TURNS:
            ascent = self.ascents[who]
            if who == LAGRANGIAN and self.is_parallel and ascent.stage < stage:
                self.credit = min(self.credit, 0)  # it waits for the parallel ascents
            while self.credit > 0 and ascent.stage < stage:
                if who == DANTZIG_WOLFE and not len(self.dantzig_wolfe.starts):
                    self.dantzig_wolfe.take_over(self.lagrangian)
                cost, work = ascent.ascend()
                self.costs[who], self.credit = max(self.costs[who], cost), self.credit - work

    def guide(self) -> Guide:
        """The starts and the prices of balance of the relaxation that has proved more."""
        leader = self.ascents[self.costs[DANTZIG_WOLFE] > self.costs[LAGRANGIAN]]
        paid = np.zeros((3, leader.prices.shape[1] + 2))
        for price, (more, less) in zip(leader.prices[-len(PAIRS) :], PAIRS, strict=True):
            paid[more, 1:-1] += price
            paid[less, 1:-1] -= price
        balance_prices = BalancePrices(
            4 * leader.width * paid.cumsum(axis=1), self.day.origin, 1 / leader.width
        )
        grain = self.problem.grain
        return Guide(leader.starts.astype(np.int64) // grain * grain, balance_prices)

    def read(self, channel: str, messages: list[Message]) -> None:
        if channel == SHARES:
            if rounds := rounds_in(messages):
                self.costs[LAGRANGIAN] = max(
                    self.costs[LAGRANGIAN], catch_up(self.lagrangian, rounds)
                )
            return
        self.scheduler.read(messages)
        tree = self.scheduler.trees[BY_CHAINS]
        self.is_resting = tree.solved > 0 and tree.bound > max(self.costs)

    def write(self, channel: str) -> Message:
        if channel == TASKS:
            return self.scheduler.write(self.generation, self.islands, self.cost)
        return pack(self.guide())

    def state(self) -> dict[str, Any]:
        ascents = [ascent.state() for ascent in self.ascents]
        return super().state() | {"ascents": ascents, "proof": self.scheduler.state()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "proof" in state:
            self.scheduler.restore(state["proof"])
        for ascent, values in zip(self.ascents, state["ascents"], strict=True):
            ascent.restore(values)
