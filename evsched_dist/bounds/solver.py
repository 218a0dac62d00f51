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
from evsched_dist.bounds.buckets import time_span_of
from evsched_dist.bounds.dantzig_wolfe import ascent as by_subline
from evsched_dist.bounds.dantzig_wolfe.ascent import DantzigWolfeAscent
from evsched_dist.bounds.effort import DANTZIG_WOLFE_VEHICLES, ISLANDS_A_BOUND
from evsched_dist.bounds.lagrangian.ascent import LagrangianAscent, work_of
from evsched_dist.bounds.lagrangian.parallel import catch_up, rounds_in
from evsched_dist.bounds.whole_costs import rounded_up
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.packing import Stateful, pack
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.messages import SHARES, TASKS, BalancePrices, Guide, Message

LAGRANGIAN, DANTZIG_WOLFE = range(2)
SITE_EFFORT = 2  # times the usual work, for fuzzy charges at a site, where no tree follows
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
        is_fuzzy = bool(np.ptp(problem.charge, axis=1).any())
        self.work *= SITE_EFFORT if problem.site and is_fuzzy else 1
        self.is_parallel = is_parallel
        # At a site it takes all sublines as free, and leaves the charges under way to the prices.
        is_alike = bool(problem.site) or not problem.busy.any()
        has_dantzig_wolfe = len(problem.line) <= DANTZIG_WOLFE_VEHICLES and is_alike
        # The Dantzig-Wolfe bound gains all that the corners do, and comes soon on a small day.
        has_corners = not has_dantzig_wolfe or len(problem.line) > by_subline.SMALL_DAY
        has_corners &= is_fuzzy or problem.changeover > 0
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
        return rounded_up(max(*self.costs, self.scheduler.bound), self.scheduler.cost_step)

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
        """The starts and the prices of room of the relaxation that has proved more."""
        leader = self.ascents[self.costs[DANTZIG_WOLFE] > self.costs[LAGRANGIAN]]
        paid = np.zeros((4, leader.prices.shape[1] + 2))
        for price, (more, less) in zip(leader.prices[-len(PAIRS) :], PAIRS, strict=True):
            paid[more, 1:-1] += price
            paid[less, 1:-1] -= price
        if self.problem.site:  # of the limits on vehicles, those that the sublines do not keep
            counts = slice(-len(PAIRS) - 3, -len(PAIRS))
            is_lower = (
                leader.limits[counts]
                < np.array(self.problem.line_sublines)[:, None] - by_subline.SAME_LIMIT
            )
            paid[:3, 1:-1] += leader.prices[counts] * is_lower * self.problem.site.has_supply
            paid[3, 1:-1] = leader.power_prices.sum(axis=0)
        worth = 4 * leader.width * leader.weight
        balance_prices = BalancePrices(
            worth * paid.cumsum(axis=1), self.day.origin, 1 / leader.width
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
