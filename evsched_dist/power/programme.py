"""The linear programme of one corner's powers, once each stay's time at a charger is known.

A stay has one power in each step, so a limit counts that power for the whole step. That is safe,
and it loses nothing unless a plug moves within a step whose limit binds. The relaxed programme
counts each step's mean power instead, so no plan is below it.
"""

from typing import NamedTuple, Self

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.model.units import SLACK
from evsched_dist.model.variable_power import QUARTER
from evsched_dist.power.depot import NONE, Depot
from evsched_dist.power.linear import LinearProgramme, Solution
from evsched_dist.power.plugs import Plugs
from evsched_dist.power.steps import Draws, Steps

# Of changing a power by a kW, as the hours that a kWh comes later. Without it, a peak that counts
# each quarter-hour's mean would be met with bursts and pauses.
CHANGE_COST = 0.05
# A large programme begins with enough cells for so many times the mean power in each step, and for
# so many times each stay's need. With fewer, the rest take longer to add than these save.
STEP_SUPPLY, STAY_SUPPLY = 3.0, 1.5
GOLDEN_RATIO = (1 + 5**0.5) / 2


class Availability(NamedTuple):
    """When each stay can draw power, how much, and behind which groups of chargers."""

    start: Floats
    end: Floats
    kw: Floats
    groups: Ints

    @classmethod
    def at(cls, depot: Depot, plugs: Plugs) -> Self:
        stays, outlets, used = depot.stays, depot.outlets, np.flatnonzero(plugs.charger != NONE)
        kind = outlets.kind[plugs.charger[used]]
        kw, groups = np.zeros(depot.size), np.full((depot.size, outlets.groups.shape[1]), NONE)
        kw[used], groups[used] = stays.kw[used, kind], outlets.groups[kind]
        start, end = np.maximum(plugs.plug_in, stays.opens), np.minimum(plugs.plug_out, stays.ready)
        return cls(start, end, kw * (kw >= outlets.least_kw), groups)

    @classmethod
    def anywhere(cls, depot: Depot) -> Self:
        """As if each stay had its fastest charger, behind no circuit."""
        stays = depot.stays
        kw = stays.kw.max(axis=1, initial=0)
        return cls(stays.opens, stays.ready, kw, np.zeros((depot.size, 1), np.int64))


class PowerProgramme:
    """Its main columns are cells: the kWh of one stay in one step."""

    def __init__(
        self,
        depot: Depot,
        access: Availability,
        steps: Steps,
        is_relaxed: bool = False,
        breaks_ties: bool = False,
    ) -> None:
        self.depot, self.access, self.steps = depot, access, steps
        self.is_relaxed, self.breaks_ties = is_relaxed, breaks_ties
        first, stop = steps.covering(access.start, access.end)
        counts = (stop - first) * (access.kw > 0)
        self.stay = np.repeat(np.arange(depot.size), counts)
        self.is_first = np.diff(self.stay, prepend=NONE) != 0
        self.step = np.arange(counts.sum()) + (first - np.cumsum(counts) + counts)[self.stay]
        self.start = np.maximum(steps.edges[self.step], access.start[self.stay])
        self.end = np.minimum(steps.edges[self.step + 1], access.end[self.stay])
        self.hours = (self.end - self.start) / 60
        self.most_kwh = access.kw[self.stay] * self.hours
        self.linear = LinearProgramme(is_chained=depot.has_taper)
        self.cells = self.linear.add_columns(len(self.stay), upper=self.most_kwh)
        self._add_batteries()
        self._add_meter()
        self._add_limits()
        if depot.has_taper:
            self._add_taper()
        if breaks_ties:
            self._add_changes()

    def _add_batteries(self) -> None:
        """What a stay lacks is charged, or left to its next stay, or missing."""
        linear, stays = self.linear, self.depot.stays
        self.need_rows = linear.add_rows(self.depot.size)
        self.left = linear.add_columns(self.depot.size)
        price = stays.missing_price if self.is_relaxed else stays.planning_price
        missing = linear.add_columns(self.depot.size, price)
        linear.add_entries(self.need_rows[self.stay], self.cells, 1)
        linear.add_entries(self.need_rows, self.left, 1)
        linear.add_entries(self.need_rows, missing, 1)
        later = np.flatnonzero(stays.previous != NONE)
        linear.add_entries(self.need_rows[later], self.left[stays.previous[later]], -1)

    def _add_meter(self) -> None:
        """Each step's energy is from the roof or from the grid, and the grid's makes the peak."""
        linear, steps, count = self.linear, self.steps, len(self.steps.hours)
        roof_kw = np.minimum(steps.surplus_kw, steps.room_kw)
        sunny = np.flatnonzero(roof_kw)
        from_roof = linear.add_columns(
            len(sunny), steps.surplus_price[sunny], upper=(roof_kw * steps.hours)[sunny]
        )
        bought = linear.add_columns(
            count, steps.price, upper=(steps.room_kw - roof_kw) * steps.hours
        )
        self.step_rows = linear.add_rows(count, 0, 0)
        linear.add_entries(self.step_rows[self.step], self.cells, 1)
        linear.add_entries(self.step_rows[sunny], from_roof, -1)
        linear.add_entries(self.step_rows, bought, -1)
        self.peak = linear.add_columns(1, self.depot.peak_price, self.depot.peak_so_far)
        self.peak_rows = linear.add_rows(self.depot.base_kw.shape[1] * bool(self.depot.peak_price))
        if self.depot.peak_price:
            linear.add_entries(self.peak_rows[steps.quarter], bought, 60 / QUARTER)
            linear.add_entries(self.peak_rows, self.peak, -1)

    def _add_limits(self) -> None:
        """A row for each group and step in which the powers could pass a limit."""
        steps, count = self.steps, len(self.steps.hours)
        cell, depth = np.nonzero(self.access.groups[self.stay] != NONE)
        group, step = self.access.groups[self.stay[cell], depth], self.step[cell]
        places, place = np.unique(group * count + step, return_inverse=True)
        limit_kw = np.where(
            places < count,
            steps.room_kw[places % count],
            self.depot.outlets.group_kw[places // count],
        )
        is_partial = self.hours[cell] < steps.hours[step] - SLACK
        has_partial = np.bincount(place, is_partial, len(places)) > 0
        may_bind = np.bincount(place, self.access.kw[self.stay[cell]], len(places)) > limit_kw
        is_implied = (places < count) & (self.is_relaxed | ~has_partial)  # by the step's own row
        wanted = np.flatnonzero(may_bind & ~is_implied)
        rows = np.full(len(places), NONE)
        rows[wanted] = self.linear.add_rows(len(wanted), most=limit_kw[wanted])
        is_listed = rows[place] != NONE
        self.limit_rows, self.limited = rows[place][is_listed], cell[is_listed]
        hours = steps.hours[self.step] if self.is_relaxed else self.hours
        self.linear.add_entries(self.limit_rows, self.cells[self.limited], 1 / hours[self.limited])

    def _add_taper(self) -> None:
        """A power must suit the battery at the end of its step, or if relaxed at the start."""
        linear, stays, count = self.linear, self.depot.stays, len(self.cells)
        lacks = linear.add_columns(count)  # after each cell
        self.lack_rows = linear.add_rows(count, 0, 0)
        linear.add_entries(self.lack_rows, lacks, 1)
        linear.add_entries(self.lack_rows, self.cells, 1)
        linear.add_entries(self.lack_rows[~self.is_first], lacks[~self.is_first] - 1, -1)
        before = stays.previous[self.stay]
        takes_over = self.is_first & (before != NONE)
        linear.add_entries(self.lack_rows[takes_over], self.left[before[takes_over]], -1)
        slope, when_full = stays.kw_per_kwh[self.stay], stays.kw_when_full[self.stay]
        rows = linear.add_rows(
            count, most=when_full + self.is_relaxed * self.depot.outlets.least_kw
        )
        linear.add_entries(rows, self.cells, 1 / self.hours - self.is_relaxed * slope)
        linear.add_entries(rows, lacks, -slope)

    def _add_changes(self) -> None:
        """Columns for each rise and fall of a stay's power within a quarter-hour."""
        linear, quarter = self.linear, self.steps.quarter[self.step]
        later = np.flatnonzero(~self.is_first & (np.diff(quarter, prepend=NONE) == 0))
        rows = linear.add_rows(len(later), 0, 0)
        self.changes = linear.add_columns(2 * len(later))
        linear.add_entries(rows, self.cells[later], 1 / self.hours[later])
        linear.add_entries(rows, self.cells[later - 1], -1 / self.hours[later - 1])
        linear.add_entries(np.tile(rows, 2), self.changes, np.repeat([1, -1], len(later)))

    def share_chargers(self) -> Ints:
        """Adds rows for chargers that vehicles swap at will, and returns them."""
        hours = self.depot.outlets.of_kind.sum() * self.steps.hours
        rows = self.linear.add_rows(len(hours), most=hours)
        self.linear.add_entries(rows[self.step], self.cells, 1 / self.access.kw[self.stay])
        return rows

    def solve(self, corner: int, closed: np.ndarray | None = None) -> Solution:
        """No power flows in the `closed` cells."""
        linear, depot, energy = self.linear, self.depot, self.depot.stays.energy[corner]
        linear.least[self.need_rows] = linear.most[self.need_rows] = energy
        linear.upper[self.left] = depot.stays.may_lack[corner]
        linear.upper[self.cells] = self.most_kwh if closed is None else self.most_kwh * ~closed
        linear.most[self.peak_rows] = -depot.base_kw[corner, : len(self.peak_rows)]
        if depot.has_taper:
            rows = self.lack_rows[self.is_first]
            linear.least[rows] = linear.most[rows] = energy[self.stay[self.is_first]]
        if linear.suits_sifting:
            solution = linear.sift(self._spare_cells(energy))
        else:
            solution = linear.solve()
        return solution._replace(
            objective=solution.objective + depot.settled - depot.peak_price * depot.peak_so_far
        )

    def _spare_cells(self, energy: Floats) -> Ints:
        """Where far more vehicles are plugged in than will draw power, any few can."""
        step_kwh, stay_kwh = (np.bincount(one, self.most_kwh) for one in (self.step, self.stay))
        mean_kw = energy.sum() / self.steps.hours[np.unique(self.step)].sum()
        share = np.maximum(
            STEP_SUPPLY * mean_kw * self.steps.hours[self.step] / step_kwh[self.step],
            STAY_SUPPLY * energy[self.stay] / stay_kwh[self.stay],
        )
        # Multiples of irrational numbers spread the choice evenly over both stays and steps.
        return self.cells[(self.stay * np.sqrt(2) + self.step * GOLDEN_RATIO) % 1 > share]

    def gains(self, solution: Solution) -> Floats:
        """For each step, at most what the relaxed programme saves there, by duality."""
        overcounted = (1 / self.hours - 1 / self.steps.hours[self.step])[self.limited]
        rebates = np.bincount(
            self.limited, solution.duals[self.limit_rows] * overcounted, len(self.cells)
        )
        costs = solution.reduced_costs[self.cells]
        gains = (np.minimum(0, costs) - np.minimum(0, costs + rebates)) * self.most_kwh
        return np.bincount(self.step, gains, len(self.steps.hours)).astype(float)

    def passes_surplus(self, values: Floats) -> np.ndarray:
        """The steps in which the power is at times within the roof's surplus, and at times not."""
        steps, count = self.steps, len(self.steps.hours)
        is_whole, kw = self.hours >= steps.hours[self.step] - SLACK, values[self.cells] / self.hours
        most, least = (np.bincount(self.step, one, count) for one in (kw, kw * is_whole))
        return (least < steps.surplus_kw - 1e-6) & (most > steps.surplus_kw + 1e-6)

    def chosen(self, solution: Solution) -> Floats:
        """If it breaks ties, the cheapest values that charge soonest, the first due first."""
        if not self.breaks_ties:
            return solution.values
        rank = np.lexsort((self.access.start, self.access.end)).argsort()
        urgency = 2 - rank / max(1, len(rank))
        cost = np.zeros(len(self.linear.cost))
        cost[self.cells] = urgency[self.stay] * self.steps.quarter[self.step] * QUARTER / 60
        cost[self.changes] = CHANGE_COST
        return self.linear.break_ties(solution, cost)

    def draws(self, values: Floats) -> Draws:
        kw = (values[self.cells] / self.hours).clip(0, self.access.kw[self.stay])
        return Draws(self.stay, self.start, self.end.copy(), kw.round(6))
