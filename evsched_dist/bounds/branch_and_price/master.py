"""The linear programme that mixes chains into a schedule. It only steers: no bound rests on it."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from evsched_dist.bounds.branch_and_price.node import (
    ABSENT,
    FIRST,
    MOST,
    NO_LIMITS,
    SIGNS,
    SPACING,
    TEETH,
    Chains,
)
from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import inline, kernel
from evsched_dist.search.core.problem import TICKS, Problem

MINUTE = 4.0 * TICKS  # the programme's unit of cost, which suits HiGHS's tolerances
DUAL, PRIMAL = 1, 4  # HiGHS's simplex strategies
MOST_PIVOTS = 20_000  # in one solve, against cycling
# Microseconds that HiGHS takes, as fitted on generated days.
SOLVE_WORK, ENTRY_WORK, PIVOT_WORK, PIVOT_ENTRY_WORK = 180.0, 0.07, 18.0, 0.002


class Duals(NamedTuple):
    rewards: Floats  # of each vehicle
    sublines: Floats  # of each line, at most 0: a chain must cost less to be of use
    prices: Floats  # of each limit, at least 0


@inline
def _teeth_before(limits: Ints, row: int, time: int) -> int:
    past = time - 1 - limits[row, FIRST]
    if past < 0:
        return 0
    if past >= limits[row, SPACING] * limits[row, TEETH]:
        return limits[row, TEETH]
    return past // limits[row, SPACING] + 1


@kernel
def _count_loads(problem: Problem, starts: Ints, limits: Ints, loads: Floats) -> None:
    for chain in range(len(starts)):
        for vehicle in range(starts.shape[1]):
            start = starts[chain, vehicle]
            if start != ABSENT:
                end, sign = start + problem.length[vehicle], 1 + problem.line[vehicle]
                for row in range(len(limits)):
                    covered = _teeth_before(limits, row, end) - _teeth_before(limits, row, start)
                    loads[chain, row] += covered * limits[row, sign]
        for row in range(len(limits)):
            loads[chain, row] /= limits[row, TEETH]


def loads_at(problem: Problem, chains: Chains, limits: Ints) -> Floats:
    """What each chain adds to the left side of each limit."""
    loads = np.zeros((len(chains.costs), len(limits)))
    _count_loads(problem, chains.starts, limits, loads)
    return loads


def lines_of(problem: Problem, chains: Chains) -> Ints:
    return problem.line[chains.starts.argmax(axis=1)]


def _sparse(matrix: Floats) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    major, minor = np.nonzero(matrix)
    begins = np.searchsorted(major, np.arange(len(matrix)))
    return len(major), begins.astype(np.int32), minor.astype(np.int32), matrix[major, minor]


class Master:
    """Rows: each vehicle once, each line's sublines, and the limits. Any row may be broken at a
    `penalty`, so that there always is a solution."""

    def __init__(self, problem: Problem, penalty: float) -> None:
        self.problem, self.penalty, count = problem, penalty, len(problem.line)
        self.chains, self.limits = Chains.none(problem), NO_LIMITS
        self.is_chain = np.zeros(0, bool)  # for each column; the others break a row
        self.work, self.strategy = 0.0, DUAL
        self.highs: Any = highspy.Highs()
        options: dict[str, Any] = {"output_flag": False, "presolve": "off", "threads": 1}
        options |= {"solver": "simplex"}
        options |= {"simplex_scale_strategy": 0, "simplex_iteration_limit": MOST_PIVOTS}
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
        least = np.concatenate([np.ones(count), np.full(3, -np.inf)])
        most = np.concatenate([np.ones(count), np.full(3, float(problem.sublines))])
        self.highs.addRows(count + 3, least, most, *_sparse(np.zeros((count + 3, 0))))
        self._add_breaches(0, count, 1.0)

    def _add_breaches(self, first_row: int, count: int, sign: float) -> None:
        places = np.arange(count, dtype=np.int32)
        costs, entries = np.full(count, self.penalty / MINUTE), np.full(count, sign)
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, costs, *bounds, count, places, places + first_row, entries)
        self.is_chain = np.concatenate([self.is_chain, np.zeros(count, bool)])

    def raise_penalty(self, factor: float) -> None:
        self.penalty *= factor
        places = np.flatnonzero(~self.is_chain).astype(np.int32)
        self.highs.changeColsCost(len(places), places, np.full(len(places), self.penalty / MINUTE))

    def matrix_of(self, chains: Chains) -> Floats:
        on_line = lines_of(self.problem, chains)[:, None] == np.arange(3)
        loads = loads_at(self.problem, chains, self.limits)
        return np.hstack([chains.starts != ABSENT, on_line, loads])

    def add_chains(self, chains: Chains) -> None:
        count, entries = len(chains.costs), _sparse(self.matrix_of(chains))
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, chains.costs / MINUTE, *bounds, *entries)
        self.chains = self.chains.plus(chains)
        self.is_chain = np.concatenate([self.is_chain, np.ones(count, bool)])

    def add_limits(self, limits: Ints) -> None:
        if not len(limits):
            return
        matrix = np.zeros((len(limits), len(self.is_chain)))
        matrix[:, self.is_chain] = loads_at(self.problem, self.chains, limits).T
        first_row, entries = self.highs.getNumRow(), _sparse(matrix)
        bounds = np.full(len(limits), -np.inf), limits[:, MOST].astype(float)
        self.highs.addRows(len(limits), *bounds, *entries)
        self._add_breaches(first_row, len(limits), -1.0)
        self.limits, self.strategy = np.concatenate([self.limits, limits]), DUAL

    def reduced_costs(self, chains: Chains) -> Floats:
        rewards, sublines, prices = self.duals
        earned = self.matrix_of(chains) * np.concatenate([rewards, sublines, -prices])
        return chains.costs - earned.sum(axis=1)  # no BLAS, whose sums depend on the processor

    def best_chains(self, count: int) -> Ints:
        """Those of the solution, and those nearest to entering it."""
        return np.sort(np.argsort(self.extras - self.shares, kind="stable")[:count])

    def keep(self, chains: int, limits: NDArray[np.bool_]) -> None:
        """Drop all but so many chains, and all but these limits. It must then be solved again."""
        is_kept, count = np.zeros(len(self.extras), bool), len(self.problem.line)
        is_kept[self.best_chains(chains)] = True
        rows = np.flatnonzero(~limits)
        breaches = np.flatnonzero(~self.is_chain)[count + rows]
        columns = np.union1d(np.flatnonzero(self.is_chain)[~is_kept], breaches)
        self.highs.deleteCols(len(columns), columns.astype(np.int32))
        self.highs.deleteRows(len(rows), (count + 3 + rows).astype(np.int32))
        self.is_chain = np.delete(self.is_chain, columns)
        self.chains, self.limits = self.chains.chosen(is_kept), self.limits[limits]

    def solve(self) -> None:
        """Sets `value`, `duals`, `breach`, each chain's `shares` and reduced cost, `extras`."""
        self.highs.setOptionValue("simplex_strategy", self.strategy)
        self.highs.run()
        solution, info, count = (
            self.highs.getSolution(),
            self.highs.getInfo(),
            len(self.problem.line),
        )
        values, rows = np.array(solution.col_value), np.array(solution.row_dual) * MINUTE
        self.shares, self.breach = values[self.is_chain], values[~self.is_chain].sum()
        self.extras = np.array(solution.col_dual)[self.is_chain]
        self.value, self.strategy = info.objective_function_value * MINUTE, PRIMAL
        self.duals = Duals(
            rows[:count], np.minimum(0, rows[count : count + 3]), np.maximum(0, -rows[count + 3 :])
        )
        self.slacks = self.limits[:, MOST] - np.array(solution.row_value)[count + 3 :]
        self.pivots, self.entries = max(0, info.simplex_iteration_count), self.highs.getNumNz()
        self.work += SOLVE_WORK + ENTRY_WORK * self.entries
        self.work += self.pivots * (PIVOT_WORK + PIVOT_ENTRY_WORK * self.entries)


def tolls_of(limits: Ints, prices: Floats) -> list[tuple[Ints, Floats]]:
    """For each line, the instants at which charging has a price, in order, and those prices."""
    limits, prices = limits[prices > 0], prices[prices > 0]
    row = np.repeat(np.arange(len(limits)), limits[:, TEETH])
    tooth = np.arange(len(row)) - np.searchsorted(row, row)
    times = limits[row, FIRST] + tooth * limits[row, SPACING]
    instants, places = np.unique(times, return_inverse=True)
    found = []
    for signs in limits[:, SIGNS].T:
        tolls = np.bincount(places, (prices * signs / limits[:, TEETH])[row]).astype(float)
        found.append((instants[tolls != 0], tolls[tolls != 0]))
    return found
