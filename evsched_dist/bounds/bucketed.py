"""The relaxations whose prices are laid on buckets, which suit any day or site.

The Lagrangian bound comes first, and starts the Dantzig-Wolfe ones off. Where parallel ascents
raise the first, this only follows them.
"""

from typing import Any

import numpy as np

from evsched_dist.bounds.buckets import time_span_of
from evsched_dist.bounds.dantzig_wolfe import ascent as by_subline
from evsched_dist.bounds.dantzig_wolfe.ascent import DantzigWolfeAscent
from evsched_dist.bounds.dantzig_wolfe.masters import (
    PowerMaster,
    SublineMaster,
    suits_chains_of_power,
)
from evsched_dist.bounds.effort import DANTZIG_WOLFE_VEHICLES
from evsched_dist.bounds.lagrangian.ascent import LagrangianAscent
from evsched_dist.bounds.lagrangian.parallel import catch_up, rounds_in
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.packing import Stateful
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.messages import BalancePrices, Guide, Message

LAGRANGIAN, DANTZIG_WOLFE, BY_POWER = range(3)
TURNS = (
    (LAGRANGIAN, 4),
    (DANTZIG_WOLFE, 2),
    (BY_POWER, 1),
    (DANTZIG_WOLFE, 3),
    (BY_POWER, 3),
    (DANTZIG_WOLFE, 4),
    (LAGRANGIAN, 5),
    (DANTZIG_WOLFE, 5),
    (LAGRANGIAN, 8),
)  # who works, until which stage
# At a site, a relaxation stops after its first turn once it is below this share of the best bound.
# That is about as much as it can still gain.
LEAST_SHARES = {LAGRANGIAN: 0.96, DANTZIG_WOLFE: 0.85, BY_POWER: 0.96}
FIRST_TURNS = {who: min(stage for one, stage in TURNS if one == who) for who in LEAST_SHARES}
# Of all that the Lagrangian bound charges for room. Where power earns less, the chargers are the
# scarcer, and chains of power would only delay those of sublines.
LEAST_RENT_OF_POWER = 0.5


class BucketedRelaxations(Stateful):
    STATE = ("costs",)

    def __init__(self, problem: Problem, is_parallel: bool = False) -> None:
        self.problem, self.day, self.is_parallel = problem, time_span_of(problem), is_parallel
        # At a site it takes all sublines as free, and leaves the charges under way to the prices.
        is_alike = bool(problem.site) or not problem.busy.any()
        has_dantzig_wolfe = len(problem.line) <= DANTZIG_WOLFE_VEHICLES and is_alike
        # The Dantzig-Wolfe bound gains all that the corners do, and comes soon on a small day.
        has_corners = not has_dantzig_wolfe or len(problem.line) > by_subline.SMALL_DAY
        has_corners &= bool(np.ptp(problem.charge, axis=1).any()) or problem.changeover > 0
        self.lagrangian = LagrangianAscent(problem, self.day, has_corners)
        self.dantzig_wolfe = DantzigWolfeAscent(SublineMaster(problem, self.day))
        self.ascents: list[LagrangianAscent | DantzigWolfeAscent] = [
            self.lagrangian,
            self.dantzig_wolfe,
        ]
        if not has_dantzig_wolfe:  # it needs sublines that are alike
            self.dantzig_wolfe.give_up()
        if suits_chains_of_power(problem) and len(problem.line) <= by_subline.SMALL_DAY:
            self.ascents.append(DantzigWolfeAscent(PowerMaster(problem, self.day)))
        self.costs = [0.0] * len(self.ascents)  # the best of each

    @property
    def cost(self) -> float:
        return max(self.costs)

    def spend(self, credit: int) -> int:
        """Work until the credit is used up. Returns what is left of it."""
        for who, stage in (turn for turn in TURNS if turn[0] < len(self.ascents)):
            ascent = self.ascents[who]
            if who == LAGRANGIAN and self.is_parallel and ascent.stage < stage:
                credit = min(credit, 0)  # it waits for the parallel ascents
            while credit > 0 and ascent.stage < stage and self._is_worth_work(who):
                if isinstance(ascent, DantzigWolfeAscent) and not len(ascent.starts):
                    ascent.take_over(self.lagrangian)
                cost, work = ascent.ascend()
                self.costs[who], credit = max(self.costs[who], cost), credit - work
        return credit

    def _is_worth_work(self, who: int) -> bool:
        if self.problem.site and self.ascents[who].stage >= FIRST_TURNS[who]:
            return self.costs[who] >= LEAST_SHARES[who] * self.cost
        if who != BY_POWER:
            return True
        lagrangian = self.lagrangian
        for_power = float((lagrangian.power_prices * lagrangian.power_limits).sum())
        for_lines = float((lagrangian.prices * lagrangian.limits).sum())
        return for_power >= LEAST_RENT_OF_POWER * (for_power + for_lines)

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

    def follow(self, messages: list[Message]) -> None:
        """Those of the parallel ascents."""
        if rounds := rounds_in(messages):
            self.costs[LAGRANGIAN] = max(self.costs[LAGRANGIAN], catch_up(self.lagrangian, rounds))

    def state(self) -> dict[str, Any]:
        return super().state() | {"ascents": [ascent.state() for ascent in self.ascents]}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        # Earlier formats have no chains of power.
        self.costs = [*self.costs, 0.0][: len(self.ascents)]
        for ascent, values in zip(self.ascents, state["ascents"], strict=False):
            ascent.restore(values)
