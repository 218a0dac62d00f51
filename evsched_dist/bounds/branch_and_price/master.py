"""The linear programme that mixes chains into a schedule. It only steers: no bound rests on it."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from evsched_dist.bounds.branch_and_price.node import (
    ABSENT,
    FIRST,
    MOST,
    NO_CUTS,
    POINTS,
    SIGNS,
    SPACING,
    Columns,
)
from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import inline, kernel
from evsched_dist.errors import RunError
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.ticks import TICKS

MINUTE = 4.0 * TICKS  # the programme's unit of cost, which suits HiGHS's tolerances
DUAL, PRIMAL = 1, 4  # HiGHS's simplex strategies
MOST_PIVOTS = 20_000  # in one solve, against cycling
# Microseconds that HiGHS takes, as fitted on generated days.
SOLVE_WORK, ENTRY_WORK, PIVOT_WORK, PIVOT_ENTRY_WORK = 180.0, 0.07, 18.0, 0.002


class Duals(NamedTuple):
    covering: Floats  # of each vehicle's row
    sublines: Floats  # of each line, at most 0: a chain must cost less to be of use
    prices: Floats  # of each cut, at least 0


@inline
def _points_before(cuts: Ints, row: int, time: int) -> int:
    past = time - 1 - cuts[row, FIRST]
    if past < 0:
        return 0
    if past >= cuts[row, SPACING] * cuts[row, POINTS]:
        return cuts[row, POINTS]
    return past // cuts[row, SPACING] + 1


@kernel
def _count_loads(problem: Problem, starts: Ints, cuts: Ints, loads: Floats) -> None:
    for chain in range(len(starts)):
        for vehicle in range(starts.shape[1]):
            start = starts[chain, vehicle]
            if start != ABSENT:
                end, sign = start + problem.length[vehicle], 1 + problem.line[vehicle]
                for row in range(len(cuts)):
                    covered = _points_before(cuts, row, end) - _points_before(cuts, row, start)
                    loads[chain, row] += covered * cuts[row, sign]
        for row in range(len(cuts)):
            loads[chain, row] /= cuts[row, POINTS]


def loads_at(problem: Problem, chains: Columns, cuts: Ints) -> Floats:
    """What each chain adds to the left side of each cut."""
    loads = np.zeros((len(chains.costs), len(cuts)))
    _count_loads(problem, chains.starts, cuts, loads)
    return loads


def lines_of(problem: Problem, chains: Columns) -> Ints:
    return problem.line[chains.starts.argmax(axis=1)]


def _sparse(matrix: Floats) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    major, minor = np.nonzero(matrix)
    begins = np.searchsorted(major, np.arange(len(matrix)))
    return len(major), begins.astype(np.int32), minor.astype(np.int32), matrix[major, minor]


def release_threads() -> None:
    highspy.Highs.resetGlobalScheduler(True)


class Master:
    """Rows: each vehicle once, each line's sublines, and the cuts. Any row may be broken at a
    `penalty`, so that there always is a solution."""

    def __init__(self, problem: Problem, penalty: float) -> None:
        self.problem, self.penalty, count = problem, penalty, len(problem.line)
        self.chains, self.cuts = Columns.none(problem), NO_CUTS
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
        self._add_artificials(0, count, 1.0)

    def _add_artificials(self, first_row: int, count: int, sign: float) -> None:
        places = np.arange(count, dtype=np.int32)
        costs, entries = np.full(count, self.penalty / MINUTE), np.full(count, sign)
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, costs, *bounds, count, places, places + first_row, entries)
        self.is_chain = np.concatenate([self.is_chain, np.zeros(count, bool)])

    def raise_penalty(self, factor: float) -> None:
        self.penalty *= factor
        places = np.flatnonzero(~self.is_chain).astype(np.int32)
        self.highs.changeColsCost(len(places), places, np.full(len(places), self.penalty / MINUTE))

    def matrix_of(self, chains: Columns) -> Floats:
        on_line = lines_of(self.problem, chains)[:, None] == np.arange(3)
        loads = loads_at(self.problem, chains, self.cuts)
        return np.hstack([chains.starts != ABSENT, on_line, loads])

    def add_chains(self, chains: Columns) -> None:
        count, entries = len(chains.costs), _sparse(self.matrix_of(chains))
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, chains.costs / MINUTE, *bounds, *entries)
        self.chains = self.chains.plus(chains)
        self.is_chain = np.concatenate([self.is_chain, np.ones(count, bool)])

    def add_cuts(self, cuts: Ints) -> None:
        if not len(cuts):
            return
        matrix = np.zeros((len(cuts), len(self.is_chain)))
        matrix[:, self.is_chain] = loads_at(self.problem, self.chains, cuts).T
        first_row, entries = self.highs.getNumRow(), _sparse(matrix)
        bounds = np.full(len(cuts), -np.inf), cuts[:, MOST].astype(float)
        self.highs.addRows(len(cuts), *bounds, *entries)
        self._add_artificials(first_row, len(cuts), -1.0)
        self.cuts, self.strategy = np.concatenate([self.cuts, cuts]), DUAL

    def reduced_costs(self, chains: Columns) -> Floats:
        covering, sublines, prices = self.duals
        earned = self.matrix_of(chains) * np.concatenate([covering, sublines, -prices])
        return chains.costs - earned.sum(axis=1)  # no BLAS, whose sums depend on the processor

    def best_chains(self, count: int) -> Ints:
        """Those of the solution, and those nearest to entering it."""
        return np.sort(np.argsort(self.extras - self.shares, kind="stable")[:count])

    def keep(self, chains: int, cuts: NDArray[np.bool_]) -> None:
        """Drop all but so many chains, and all but these cuts. It must then be solved again."""
        is_kept, count = np.zeros(len(self.extras), bool), len(self.problem.line)
        is_kept[self.best_chains(chains)] = True
        rows = np.flatnonzero(~cuts)
        artificials = np.flatnonzero(~self.is_chain)[count + rows]
        columns = np.union1d(np.flatnonzero(self.is_chain)[~is_kept], artificials)
        self.highs.deleteCols(len(columns), columns.astype(np.int32))
        self.highs.deleteRows(len(rows), (count + 3 + rows).astype(np.int32))
        self.is_chain = np.delete(self.is_chain, columns)
        self.chains, self.cuts = self.chains.chosen(is_kept), self.cuts[cuts]

    def _run(self) -> None:
        """HiGHS keeps one pool of threads, and refuses to run if the pool has another size."""
        if self.highs.run() != highspy.HighsStatus.kError:
            return
        release_threads()  # those of the calling program, which HiGHS will start again for it
        self.highs.run()
        if len(self.highs.getSolution().row_dual) != self.highs.getNumRow():
            status = self.highs.modelStatusToString(self.highs.getModelStatus())
            raise RunError(f"HiGHS could not solve a node of the proof ({status}); try --no-bound")

    def solve(self) -> None:
        """Sets `value`, `duals`, `artificial`, each chain's `shares` and reduced cost, `extras`."""
        self.highs.setOptionValue("simplex_strategy", self.strategy)
        self._run()
        solution, info = self.highs.getSolution(), self.highs.getInfo()
        count = len(self.problem.line)
        values, rows = np.array(solution.col_value), np.array(solution.row_dual) * MINUTE
        self.shares, self.artificial = values[self.is_chain], values[~self.is_chain].sum()
        self.extras = np.array(solution.col_dual)[self.is_chain]
        self.value, self.strategy = info.objective_function_value * MINUTE, PRIMAL
        self.duals = Duals(
            rows[:count], np.minimum(0, rows[count : count + 3]), np.maximum(0, -rows[count + 3 :])
        )
        self.slacks = self.cuts[:, MOST] - np.array(solution.row_value)[count + 3 :]
        self.pivots, self.entries = max(0, info.simplex_iteration_count), self.highs.getNumNz()
        self.work += SOLVE_WORK + ENTRY_WORK * self.entries
        self.work += self.pivots * (PIVOT_WORK + PIVOT_ENTRY_WORK * self.entries)


def balance_prices_of(cuts: Ints, prices: Floats) -> list[tuple[Ints, Floats]]:
    """For each line, the instants at which charging has a price, in order, and those prices."""
    cuts, prices = cuts[prices > 0], prices[prices > 0]
    row = np.repeat(np.arange(len(cuts)), cuts[:, POINTS])
    point = np.arange(len(row)) - np.searchsorted(row, row)
    times = cuts[row, FIRST] + point * cuts[row, SPACING]
    instants, places = np.unique(times, return_inverse=True)
    found = []
    for signs in cuts[:, SIGNS].T:
        balance_prices = np.bincount(places, (prices * signs / cuts[:, POINTS])[row]).astype(float)
        found.append((instants[balance_prices != 0], balance_prices[balance_prices != 0]))
    return found
