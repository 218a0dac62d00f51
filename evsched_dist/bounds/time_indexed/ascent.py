"""Raises the time-indexed bound: L-BFGS on the smooth dual, which is made ever sharper."""

from typing import Any

import numpy as np

from evsched_dist.bounds.time_indexed.dispatching import dispatched
from evsched_dist.bounds.time_indexed.dual import (
    COST_UNIT,
    Found,
    Groups,
    new_spans,
    price_starts,
)
from evsched_dist.bounds.time_indexed.quasi_newton import QuasiNewton, dot
from evsched_dist.compiled import Floats
from evsched_dist.packing import Stateful
from evsched_dist.search.gapless.machines import Machines
from evsched_dist.search.messages import BalancePrices, Guide

# The softness, as a share of what a usual charge costs if it is late by its own length, and the
# steps that are taken at it.
STAGES = (
    *((0.1, 25), (0.03, 35), (0.01, 50), (3e-3, 70), (1e-3, 120), (3e-4, 300), (1e-4, 500)),
    *((3e-5, 900), (3e-4, 2000), (1e-4, 2000), (3e-5, 4000)),
)
# In the Lagrangian bound's units of work: a step's own, and the starts that are priced in one unit.
STEP_WORK, STARTS_IN_A_UNIT = 8000, 8
WAIT = 0.15  # of a mean charge; at much less or more, dispatching gives worse plans
ROUNDING = 1e-12  # of the prices paid, for each vehicle: more than floating point can lose
DEAREST = 2**52 / COST_UNIT  # all prices together, so that no sum of costs leaves 64 bits


class TimeIndexedAscent(Stateful):
    """Times are in the machines' unit, from their first opening."""

    STATE = ("stage", "step", "cost")

    def __init__(self, machines: Machines) -> None:
        self.machines, self.room = machines, machines.room().astype(float)
        last_on_time = machines.due - machines.length - machines.openings.min()
        self.order = np.lexsort((last_on_time, machines.weight, machines.length))
        length, weight = machines.length[self.order], machines.weight[self.order]
        is_first = np.append(True, (np.diff(length) != 0) | (np.diff(weight) != 0))
        firsts = np.append(np.flatnonzero(is_first), len(length))
        self.groups = Groups(firsts, length, weight, last_on_time[self.order], len(self.room))
        times = len(self.room) + int(length.max()) + 1
        self.spans, self.paid = new_spans(self.groups), np.zeros(times, np.int64)
        self.found = Found(np.zeros(times), np.zeros(len(length), np.int64))
        self.usual_cost = float(length.mean() * max(1.0, weight.mean()))
        self.method = QuasiNewton(len(self.room), self.usual_cost / (times * self.room.max()))
        self.stage = self.step = 0
        self.cost = 0.0  # no schedule is below it

    def spend(self, credit: int) -> int:
        """Work until the credit is used up. Returns what is left of it."""
        while credit > 0 and self.stage < len(STAGES):
            cost, work = self.ascend()
            self.cost, credit = max(self.cost, cost), credit - work
        return credit

    def guide(self) -> Guide:
        machines, origin = self.machines, self.machines.openings.min()
        self._lay(self.method.prices)
        wait = 1 + int(WAIT * machines.length.mean())
        starts = np.zeros_like(self.order)
        starts[self.order] = origin + dispatched(machines, self.groups, self.paid, wait)
        at_closings = np.diff(self.paid)[np.minimum(machines.closings - origin, len(self.room))]
        return Guide(starts * machines.unit, BalancePrices.free(), at_closings / COST_UNIT)

    def _lay(self, prices: Floats) -> Floats:
        """Sum them up in `paid`. Returns them as they were rounded for that."""
        horizon = len(self.room)
        prices = np.rint(np.minimum(prices, DEAREST / horizon) * COST_UNIT)
        self.paid[1 : horizon + 1] = prices.cumsum()
        self.paid[horizon + 1 :] = self.paid[horizon]
        return prices

    def ascend(self) -> tuple[float, int]:
        """Take one step. Returns a cost that no schedule is below, and the work done."""
        horizon, (share, steps) = len(self.room), STAGES[self.stage]
        prices = self._lay(self.method.trial)
        softness = share * self.usual_cost * COST_UNIT
        smoothing = price_starts(self.groups, self.paid, self.spans, self.found, softness)
        value = self.found.least.sum(dtype=float) - dot(prices, self.room)
        slopes = self.found.starting[:horizon].cumsum() - self.room
        self.method.advance((value - smoothing) / COST_UNIT, slopes)
        self.step += 1
        if self.step == steps:
            self.stage, self.step = self.stage + 1, 0
            self.method.restart()
        value -= ROUNDING * len(self.order) * self.paid[-1]
        work = STEP_WORK + horizon * (len(self.groups.firsts) + 4) // STARTS_IN_A_UNIT
        return 4 * self.machines.unit * value / COST_UNIT, work

    def state(self) -> dict[str, Any]:
        return super().state() | {"method": self.method.state()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.method.restore(state.get("method", {}))
