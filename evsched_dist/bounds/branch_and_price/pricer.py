"""Prices the chains of one line for a node, and learns which vehicles a label must remember."""

from itertools import product

import numpy as np

from evsched_dist.bounds.branch_and_price.node import ABSENT, Columns, Region
from evsched_dist.bounds.branch_and_price.pricing import (
    EXACT,
    LATE,
    NONE,
    PARENT,
    STEPS,
    VEHICLE,
    label_chains,
    new_labels,
    read_chains,
)
from evsched_dist.bounds.branch_and_price.reduced_costs import (
    LineDuals,
    PricingLine,
    fill_reduced_costs,
    new_reduced_costs,
)
from evsched_dist.compiled import Floats, Ints
from evsched_dist.search.core.problem import Problem

ROOM = 2_000_000  # labels, for one search
# Comparisons, by care. Only an exact search has to finish, and it gets some six seconds.
BUDGETS = (12_000_000, 25_000_000, 2_000_000_000)
# A line of fewer vehicles gets less, down to this share. What it cannot do in that, it never does.
FULL_BUDGET_FROM, LEAST_BUDGET = 25, 0.02
BITS = 63  # vehicles of a line that a label can remember
SHORT = 0.1  # mean charging times; such a vehicle would repeat until the room ran out
TINY = 0.01  # and two of these would take turns until then
# Microseconds, as fitted on generated days: for a vehicle's reduced costs, a step of them, and a
# search's call and comparisons.
VEHICLE_WORK, COST_STEP_WORK, SEARCH_WORK, COMPARISON_WORK = 4.0, 0.02, 50.0, 0.003
RETRIES = 2  # budgets that one search may use in all, as it forbids repeats and tries again
REPEATS_CURED = 3  # after a search that found only chains with repeats


class Pricer:
    def __init__(self, problem: Problem, region: Region, line: int, ng_sets: Ints) -> None:
        self.problem, self.vehicles = problem, np.flatnonzero(problem.line == line)
        mine = self.vehicles
        banned = np.ascontiguousarray(region.banned[np.append(mine, -1)][:, mine])
        is_freer = ~((banned > 0) @ (banned == 0).T)
        self.line = PricingLine(
            arrival=problem.arrival[mine],
            due=problem.due[mine],
            charge=problem.charge[mine],
            length=problem.length[mine],
            earliest=region.earliest[mine],
            latest=region.latest[mine],
            banned=banned,
            is_freer=is_freer.astype(np.int64),
            bit=np.zeros_like(mine),
            keeps=np.zeros_like(mine),
        )
        self.labels, self.work = new_labels(ROOM, len(mine)), 0.0
        for pair in np.searchsorted(mine, ng_sets[problem.line[ng_sets[:, 0]] == line]).tolist():
            self._remember(*pair)
        for vehicle in np.flatnonzero(self.line.length < SHORT * problem.mean_length).tolist():
            self._remember(vehicle, vehicle)
        tiny = np.flatnonzero(self.line.length < TINY * problem.mean_length).tolist()
        for vehicle, after in product(tiny, repeat=2):
            self._remember(vehicle, after)
        self.share_of_budget = max(LEAST_BUDGET, min(1.0, len(mine) / FULL_BUDGET_FROM) ** 2)

    def _remember(self, vehicle: int, after: int) -> bool:
        """Returns whether that is new."""
        bit, keeps = self.line.bit, self.line.keeps
        if not bit[vehicle] and (used := np.count_nonzero(bit)) < BITS:
            bit[vehicle] = 1 << used
        is_new = bool(bit[vehicle] & ~keeps[after])
        keeps[after] |= bit[vehicle]
        return is_new

    def ng_sets(self) -> Ints:
        return self.vehicles[np.argwhere(self.line.bit[:, None] & self.line.keeps)]

    def lay(self, covering: Floats, instants: Ints, balance_prices: Floats) -> None:
        self.reduced = new_reduced_costs(len(self.vehicles), len(instants))
        prices = LineDuals(covering[self.vehicles], instants, balance_prices)
        fill_reduced_costs(self.line, prices, self.reduced, np.empty_like(self.vehicles))
        self.work += VEHICLE_WORK * len(self.vehicles) + COST_STEP_WORK * int(
            self.reduced.steps.sum()
        )

    def search(
        self, ceiling: float, dominance: int, slack: float, effort: float
    ) -> tuple[float, Columns]:
        """The least cost found, as `label_chains` gives it, and some chains below `ceiling`.

        `effort` is the share of its usual budget that an exact search gets.
        """
        labels, budget = self.labels, BUDGETS[dominance]
        if dominance == EXACT:
            budget = int(budget * self.share_of_budget * effort)
        left = RETRIES * budget
        while True:
            least = label_chains(self.line, self.reduced, labels, ceiling, dominance, budget, slack)
            left -= int(labels.counts[STEPS])
            self.work += SEARCH_WORK + COMPARISON_WORK * int(labels.counts[STEPS])
            chosen = np.unique(labels.best_with[labels.best_with != NONE])
            if len(chosen) or not self._forbid_repeats() or left <= 0:
                break
        starts = np.full((len(chosen), len(self.problem.line)), ABSENT)
        read_chains(labels, chosen, self.vehicles, starts)
        return least, Columns(starts, labels.table[chosen, LATE])

    def _forbid_repeats(self) -> bool:
        """Rule out the last search's cheapest chains that repeat a vehicle, if there is room."""
        labels, is_new = self.labels, False
        found = labels.best_repeat[labels.best_repeat != NONE]
        for link in found[np.argsort(labels.costs[found], kind="stable")][:REPEATS_CURED].tolist():
            chain: list[int] = []
            while link:
                vehicle, link = int(labels.table[link, VEHICLE]), labels.table[link, PARENT]
                if vehicle in chain:
                    for between in chain[chain.index(vehicle) :]:
                        is_new |= self._remember(vehicle, between)
                    chain.remove(vehicle)
                chain.append(vehicle)
        return is_new
