"""Raises the bound beside the islands, a fixed amount in each generation, and keeps the trees.

The relaxation rests once the tree of chains has passed it. Every piece of work gives a valid bound,
so the work may stop at any time.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from evsched_dist.bounds.branch_and_price.scheduler import NodeScheduler
from evsched_dist.bounds.branch_and_price.tasks import BY_CHAINS
from evsched_dist.bounds.bucketed import BucketedRelaxations
from evsched_dist.bounds.effort import ISLANDS_A_BOUND
from evsched_dist.bounds.lagrangian.ascent import work_of
from evsched_dist.bounds.time_indexed.ascent import TimeIndexedAscent
from evsched_dist.bounds.whole_costs import rounded_up
from evsched_dist.packing import Stateful, pack
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.messages import SHARES, TASKS, Message

Relaxation = BucketedRelaxations | TimeIndexedAscent
SITE_EFFORT = 3  # times the usual work, for fuzzy charges at a site, where no tree follows
TIME_INDEXED_EFFORT = 2  # likewise, as its prices gain the search more than one more island would


class BoundSolver(Stateful):
    STATE = ("generation", "credit", "is_resting")

    def __init__(
        self, problem: Problem, relaxation: Relaxation, islands: int, solvers: Sequence[int] = ()
    ) -> None:
        self.relaxation, self.islands = relaxation, islands
        self.scheduler = NodeScheduler(problem, list(solvers))
        # The same share of any run, up to one island's work: more would hold the others up.
        self.work = work_of(problem) * min(islands, ISLANDS_A_BOUND) // ISLANDS_A_BOUND
        is_fuzzy = bool(np.ptp(problem.charge, axis=1).any())
        self.work *= SITE_EFFORT if problem.site and is_fuzzy else 1
        self.work *= TIME_INDEXED_EFFORT if isinstance(relaxation, TimeIndexedAscent) else 1
        self.generation = self.credit = 0
        self.is_resting = False

    @property
    def cost(self) -> float:
        """No schedule costs less."""
        return rounded_up(max(self.relaxation.cost, self.scheduler.bound), self.scheduler.cost_step)

    def run(self, until: int) -> None:
        if not self.is_resting:
            self.credit += self.work * (until - self.generation)
        self.generation, self.credit = until, self.relaxation.spend(self.credit)

    def read(self, channel: str, messages: list[Message]) -> None:
        if channel == SHARES:
            assert isinstance(self.relaxation, BucketedRelaxations)
            return self.relaxation.follow(messages)
        self.scheduler.read(messages)
        tree = self.scheduler.trees[BY_CHAINS]
        self.is_resting = tree.solved > 0 and tree.bound > self.relaxation.cost

    def write(self, channel: str) -> Message:
        if channel == TASKS:
            return self.scheduler.write(self.generation, self.islands, self.cost)
        return pack(self.relaxation.guide())

    def state(self) -> dict[str, Any]:
        return super().state() | self.relaxation.state() | {"proof": self.scheduler.state()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.relaxation.restore(state)
        if "proof" in state:
            self.scheduler.restore(state["proof"])
