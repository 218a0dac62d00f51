"""A Lagrangian bound: chargers, power and the crew get a rent, which separates the vehicles.

It knows only expected charging times, so it is weaker where power is reserved for slow ones. Any
rents give a valid bound, and Adam's method raises it.
"""

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.adam import PRICE, adam_step
from evsched_dist.model.units import MAX_KW
from evsched_dist.packing import Stateful, pack
from evsched_dist.search.core.ticks import QUARTERS
from evsched_dist.search.messages import Message
from evsched_dist.yard.pricing import price_vehicles
from evsched_dist.yard.problem import COUNT, CREW, NONE, SITE_POWER, UNITS, Headroom, Yard
from evsched_dist.yard.rents import no_rents

FIRST_RATE, LAST_RATE = 0.2, 0.002  # of a usual rent, in one step of the ascent
FIRST_STEPS, GROWTH = 200, 3  # the rate falls over so many steps, and then again over more
WORK = 600  # buckets that are looked at in a generation, for each vehicle; some three islands' time
GUIDE_MEMORY = 0.95  # of the mean starts, at each step


class YardBound(Stateful):
    STATE = ("generation", "cost", "credit", "step", "steps", "rents", "moments", "guide")

    def __init__(self, yard: Yard, headroom: Headroom) -> None:
        """In `headroom`, the charges under way end when they are expected to."""
        problem, modes = yard.problem, yard.any_mode
        assert problem.site is not None
        self.yard = yard._replace(problem=problem._replace(site=problem.site._replace(move_cost=0)))
        self.free = no_rents(yard)
        self.edges = self.free.edges
        # A usual vehicle's use of each limit, and then of each kind of charger.
        self.units = np.ones((len(headroom.size) + len(yard.limits), 1))
        self.units[SITE_POWER : len(headroom.size)] = max(1.0, yard.power.mean())
        self.is_behind = (yard.limits[:, :, None] == np.arange(len(headroom.size))).any(axis=1)
        capacity = _capacity(yard, headroom, self.edges)
        self.is_limited = capacity <= MAX_KW * UNITS
        self.is_limited[COUNT : len(headroom.size)] &= self.is_behind.any(axis=0)[COUNT:, None]
        self.capacity = self.is_limited * capacity / self.units
        self.usual_rent = 4 * problem.usual_weight * self.free.width  # for one bucket
        self.drivers = _most_drivers(yard)
        self.rents = np.zeros(self.capacity.size + 1)  # the last is for drivers
        self.moments = np.zeros((len(self.rents), 2))
        self.guide = problem.arrival[modes].astype(float)
        self.generation, self.cost, self.credit = 0, 0.0, 0
        self.step, self.steps = 0, FIRST_STEPS

    def run(self, until: int) -> None:
        work = int((self.yard.mode != NONE).sum()) * len(self.edges)
        for _ in range(self.generation, until):
            self.credit += WORK * self.yard.size
            while self.credit > 0:
                self.credit -= work
                self.ascend()
        self.generation = until

    def write(self, channel: str) -> Message:
        """The guide: each vehicle's start, as a mean over the latest steps."""
        return pack(self.guide)

    def ascend(self) -> None:
        rents = self.usual_rent * self.rents[:-1].reshape(self.capacity.shape)
        for_driver = self.usual_rent * float(self.rents[-1])
        uses, starts = np.zeros_like(rents), np.zeros(self.yard.size, np.int64)
        asked = self.free._replace(paid=self._paid(rents), for_driver=for_driver)
        total, drivers = price_vehicles(self.yard, asked, uses, starts)
        earned = (rents * self.capacity).sum() + for_driver * self.drivers
        self.cost = max(self.cost, float(total - earned) - self.yard.size)  # each cost is rounded
        excess = (uses / self.units - self.capacity) * self.is_limited
        rate = FIRST_RATE * (LAST_RATE / FIRST_RATE) ** (self.step / self.steps)
        adam_step(self.rents, np.append(excess, drivers - self.drivers), self.moments, rate, PRICE)
        self.guide += (1 - GUIDE_MEMORY) * (starts.clip(max=self.edges[-1]) - self.guide)
        self.step += 1
        if self.step == self.steps:
            self.step, self.steps = 0, GROWTH * self.steps

    def _paid(self, rents: Floats) -> Floats:
        """As `Rents` has it."""
        limits, kinds = np.split(rents / self.units, [self.is_behind.shape[1]])
        power = (self.is_behind[:, SITE_POWER:, None] * limits[SITE_POWER:]).sum(axis=1)
        rows = np.stack(np.broadcast_arrays(power, limits[COUNT], kinds, limits[CREW]), axis=1)
        return np.pad(rows.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))


def _capacity(yard: Yard, headroom: Headroom, edges: Ints) -> Floats:
    """The mean room in each bucket, under each limit and then on each kind of charger."""
    rows = []
    for times, room, size in zip(*headroom, strict=True):
        cuts = np.union1d(edges, times[:size].clip(edges[0], edges[-1]))
        steps = np.searchsorted(times[:size], cuts[:-1], side="right") - 1
        amounts = room[steps].clip(0).astype(float) * np.diff(cuts)
        rows.append(np.add.reduceat(amounts, np.searchsorted(cuts, edges[:-1])))
    free = np.diff(np.maximum(edges, (yard.ready @ QUARTERS // 4)[:, None]))
    rows += [free[yard.kind == kind].sum(axis=0) for kind in range(len(yard.limits))]
    return np.array(rows) / np.diff(edges)


def _most_drivers(yard: Yard) -> int:
    """A driver can only plug in at a charger that has been empty, or whose vehicle has left."""
    leaving, count = np.sort(yard.problem.due[yard.any_mode]), 0
    for arrival in np.sort(yard.arrival):
        count += count < len(yard.kind) + np.searchsorted(leaving, arrival, side="right")
    return int(count)
