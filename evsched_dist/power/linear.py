"""A linear programme, built from blocks of columns and rows, and solved by HiGHS."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.errors import RunError

LARGE = 40_000  # columns, from which it pays to begin with only some of them
# Many vehicles pay one price in each step, and the dual simplex method stalls on such ties. HiGHS
# perturbs the costs while it works. So many times its usual amount was quickest on made-up weeks.
PERTURBATION = 30.0
FREE_OF_COST = 1e-7  # a reduced cost or a dual below this is rounding
LONG_CHAINS = 5_000  # rows, from which an interior point method is sooner, if they are chained
MOST_SIFTING = 6  # rounds, after which all columns take part; two were the most that a week needed
DEPENDENT_EQUATIONS = 1 << 10  # a rule of HiGHS's presolve, which can take longer than the solve


class Solution(NamedTuple):
    objective: float
    values: Floats
    reduced_costs: Floats
    duals: Floats


class LinearProgramme:
    """The matrix is fixed at the first solve. Costs and bounds may be changed in place after it."""

    def __init__(self, is_chained: bool) -> None:
        """If it is chained, most rows tie a column to the next, which slows the simplex method."""
        self.is_chained = is_chained
        self.cost, self.lower, self.upper, self.least, self.most = np.zeros((5, 0))
        self._entries: list[tuple[Any, ...]] = []
        self._highs: Any = None

    def add_columns(self, count: int, cost: Any = 0, lower: Any = 0, upper: Any = np.inf) -> Ints:
        self.cost, self.lower, self.upper = (
            np.append(known, np.broadcast_to(new, count))
            for known, new in ((self.cost, cost), (self.lower, lower), (self.upper, upper))
        )
        return np.arange(len(self.cost) - count, len(self.cost))

    def add_rows(self, count: int, least: Any = -np.inf, most: Any = np.inf) -> Ints:
        self.least = np.append(self.least, np.broadcast_to(least, count))
        self.most = np.append(self.most, np.broadcast_to(most, count))
        return np.arange(len(self.least) - count, len(self.least))

    def add_entries(self, rows: Ints, columns: Ints, values: Any) -> None:
        self._entries.append(np.broadcast_arrays(rows, columns, np.asarray(values, float)))

    def solve(self) -> Solution:
        return self._solve(self.cost, (self.lower, self.upper), (self.least, self.most))

    @property
    def has_long_chains(self) -> bool:
        return self.is_chained and len(self.least) > LONG_CHAINS

    @property
    def suits_sifting(self) -> bool:
        return self._highs is None and len(self.cost) > LARGE and not self.is_chained

    def sift(self, left_out: Ints) -> Solution:
        """As `solve`, but these columns stay at 0 until their reduced costs call for them."""
        for _ in range(MOST_SIFTING):
            upper = self.upper.copy()
            upper[left_out] = 0
            solution = self._solve(self.cost, (self.lower, upper), (self.least, self.most))
            is_wanted = solution.reduced_costs[left_out] < -FREE_OF_COST
            if not is_wanted.any():
                return solution
            left_out = left_out[~is_wanted]
        return self.solve()

    def break_ties(self, best: Solution, cost: Floats) -> Floats:
        """Of all the solutions that are as cheap as `best`, the cheapest at this second `cost`."""
        is_fixed = abs(best.reduced_costs) > FREE_OF_COST
        columns = [np.where(is_fixed, best.values, one) for one in (self.lower, self.upper)]
        least = np.where(
            (best.duals < -FREE_OF_COST) & np.isfinite(self.most), self.most, self.least
        )
        if len(cost) > LARGE:  # the last basis is then a worse start than none
            self._highs.clearSolver()
        return self._solve(cost, columns, (least, self.most)).values

    def _solve(self, cost: Floats, columns: Any, rows: Any) -> Solution:
        perturbation = PERTURBATION if self.suits_sifting else 1.0
        highs = self._highs = self._highs or self._built()
        every_column, every_row = (np.arange(len(one), dtype=np.int32) for one in (cost, rows[0]))
        highs.changeColsCost(len(cost), every_column, cost)
        highs.changeColsBounds(len(cost), every_column, *columns)
        highs.changeRowsBounds(len(every_row), every_row, *rows)
        highs.setOptionValue("solver", "ipm" if self.has_long_chains else "simplex")
        highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", perturbation)
        if self.has_long_chains:
            highs.clearSolver()
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            # HiGHS keeps one pool of threads, and refuses to run if that has another size.
            highspy.Highs.resetGlobalScheduler(True)
            highs.clearSolver()
            highs.run()
        highspy.Highs.resetGlobalScheduler(True)  # or the calling program is left with one thread
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise RunError(f"HiGHS could not plan the powers ({highs.modelStatusToString(status)})")
        found = highs.getSolution()
        arrays = (np.array(one) for one in (found.col_value, found.col_dual, found.row_dual))
        return Solution(highs.getObjectiveValue(), *arrays)

    def _built(self) -> Any:
        rows, columns, values = (np.concatenate(one) for one in zip(*self._entries, strict=True))
        order, count, highs = np.argsort(columns, kind="stable"), len(self.cost), highspy.Highs()
        options: dict[str, Any] = {"output_flag": False, "threads": 1, "presolve": "off"}
        if self.has_long_chains:
            options |= {"presolve": "on", "presolve_rule_off": DEPENDENT_EQUATIONS}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        none = np.zeros(0, np.int32)
        highs.addRows(len(self.least), self.least, self.most, 0, none, none, np.zeros(0))
        starts = np.searchsorted(columns[order], np.arange(count)).astype(np.int32)
        matrix = (len(order), starts, rows[order].astype(np.int32), values[order])
        highs.addCols(count, self.cost, self.lower, self.upper, *matrix)
        return highs
