"""What all islands share: a population, a record, migration and snapshots.

An epoch depends only on the island's state, its orders and its immigrants, and it makes no
difference how the generations between two migrations are split into calls.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from evsched_dist.packing import pack, unpack
from evsched_dist.search.core.problem import NEVER, PLAN_ROWS, START, SUBLINE, Ints, Problem
from evsched_dist.search.core.rng import new_stream
from evsched_dist.search.messages import Orders, Summary
from evsched_dist.search.serial.decoder import decode, new_station
from evsched_dist.search.settings import DECODERS, IslandSettings


class Island(ABC):
    STATE: tuple[str, ...] = (
        *("rng", "generation", "evaluations", "plans", "costs", "best", "best_cost"),
        *("guide", "guest", "guest_cost"),
    )

    def __init__(self, problem: Problem, settings: IslandSettings, seed: int, index: int) -> None:
        self.problem, self.settings = problem, settings
        self.traits = DECODERS[settings.decoder]
        self.station = new_station(problem)
        self.rng = new_stream(seed, index)
        self.generation, self.evaluations = -1, 0
        self.plans = np.zeros((settings.population, PLAN_ROWS, len(problem.line)), np.int64)
        self.costs = np.full(settings.population, NEVER)
        self.best, self.best_cost = self.plans[0].copy(), NEVER
        self.guide: Ints | None = None
        # An immigrant that this island's decoder spoils is handed on, so the ring stays whole.
        self.guest: Ints | None = None
        self.guest_cost = NEVER
        self.records: list[tuple[int, int]] = []

    @abstractmethod
    def run(self, until: int) -> None:
        """Run the generations after `self.generation`, up to and including `until`."""

    def evaluate(self, plan: Ints) -> int:
        self.evaluations += 1
        return decode(self.problem, self.station, plan, self.traits)

    def timetable(self) -> Ints:
        plan = self.best.copy()
        decode(self.problem, self.station, plan, self.traits)
        return np.column_stack([plan[SUBLINE], self.station.starts])

    def epoch(self, orders: Orders, immigrants: bytes | None) -> Summary:
        self.records = []
        if orders.guide is not None:
            self.guide = unpack(orders.guide)
        admitted = sum(self._receive(*migrant) for migrant in unpack(immigrants or pack([])))
        self.run(orders.until)
        self.generation = orders.until
        return Summary(
            self.records,
            self.evaluations,
            float(self.distances(self.best).mean()),
            admitted,
            self._emigrants(orders.emigrants) if orders.emigrants else None,
            self.timetable() if self.best_cost < orders.to_beat else None,
        )

    def distances(self, plan: Ints) -> np.ndarray:
        """For each member, the share of vehicles that start at another time than in `plan`."""
        return (self.plans[:, START] != plan[START]).mean(axis=1)

    def note(self, plan: Ints, cost: int) -> None:
        """Keep `plan` if it is a record; it counts for the generation now under way."""
        if cost < self.best_cost:
            self.best[:], self.best_cost = plan, cost
            self.records.append((self.generation + 1, cost))

    def rival(self, plan: Ints) -> int:
        """The member that `plan` must beat to get in."""
        return int(self.costs.argmax())

    def admit(self, plan: Ints, cost: int) -> bool:
        """Let `plan` in if it beats its rival and no member has its cost, as a copy would."""
        self.note(plan, cost)
        rival = self.rival(plan)
        if cost >= self.costs[rival] or cost in self.costs:
            return False
        self.plans[rival], self.costs[rival] = plan, cost
        return True

    def _receive(self, plan: Ints, claimed: int) -> bool:
        own = plan.copy()
        cost = self.evaluate(own)
        if claimed < min(cost, self.guest_cost):
            self.guest, self.guest_cost = plan, claimed
        return self.admit(own, cost)

    def _emigrants(self, count: int) -> bytes:
        elites = {self.best_cost: self.best}
        for member in np.argsort(self.costs, kind="stable")[:count]:
            elites.setdefault(int(self.costs[member]), self.plans[member])
        if self.guest is not None:
            elites.setdefault(self.guest_cost, self.guest)
        self.guest, self.guest_cost = None, NEVER
        return pack([(elites[cost], cost) for cost in sorted(elites)[:count]])

    def snapshot(self) -> bytes:
        return pack({name: getattr(self, name) for name in self.STATE})

    def restore(self, snapshot: bytes) -> None:
        state: dict[str, Any] = unpack(snapshot)
        for name in self.STATE:
            setattr(self, name, state[name])

    def seeding_rules(self) -> Ints:
        """The rule for each member, in the proportions of the seed mix."""
        mix, size = self.settings.seeds, self.settings.population
        shares = np.cumsum([mix.random, mix.ddr, mix.est])
        return np.searchsorted(shares / shares[-1], (np.arange(size) + 0.5) / size)
