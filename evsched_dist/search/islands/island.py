"""What all islands share: a population, a record, migration and state.

What an island does depends only on its state and the letters that it reads. It makes no difference
how the generations between two letters are split into calls.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.rng import new_stream
from evsched_dist.packing import Stateful, pack, unpack
from evsched_dist.search.core.problem import NEVER, PLAN_ROWS, START, SUBLINE, Problem
from evsched_dist.search.messages import GUIDES, Guide, Letter
from evsched_dist.search.serial.decoder import decode, new_station
from evsched_dist.search.settings import DECODERS, IslandSettings


class Island(Stateful, ABC):
    STATE: tuple[str, ...] = (
        *("rng", "generation", "evaluations", "plans", "costs", "best", "best_cost"),
        *("guide", "guest", "guest_cost", "admitted"),
    )

    def __init__(self, problem: Problem, settings: IslandSettings, seed: int, index: int) -> None:
        self.problem, self.settings = problem, settings
        self.traits = DECODERS[settings.decoder]
        self.station = new_station(problem)
        self.rng = new_stream(seed, index)
        self.generation, self.evaluations, self.admitted = -1, 0, 0
        self.migrants = 0  # how many elites it sends
        self.plans = np.zeros((settings.population, PLAN_ROWS, len(problem.line)), np.int64)
        self.costs = np.full(settings.population, NEVER)
        self.best, self.best_cost = self.plans[0].copy(), NEVER
        self.guide: Guide | None = None
        # An immigrant that this island's decoder spoils is handed on, so the ring stays whole.
        self.guest: Ints | None = None
        self.guest_cost = NEVER
        self.records: list[tuple[int, int]] = []  # (generation, cost), until they are collected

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

    def read(self, channel: str, letters: list[Letter]) -> None:
        for letter in filter(None, letters):
            if channel == GUIDES:
                self.guide = Guide.from_data(unpack(letter))
            else:
                self.admitted += sum(self.receive(*migrant) for migrant in unpack(letter))

    def write(self, channel: str) -> Letter:
        elites = {self.best_cost: self.best}
        for member in np.argsort(self.costs, kind="stable")[: self.migrants]:
            elites.setdefault(int(self.costs[member]), self.plans[member])
        if self.guest is not None:
            elites.setdefault(self.guest_cost, self.guest)
        self.guest, self.guest_cost = None, NEVER
        return pack([(elites[cost], cost) for cost in sorted(elites)[: self.migrants]])

    def start_from(self, plan: Ints) -> None:
        """Take in the user's plan, once the first population stands."""
        self.receive(plan, NEVER)

    def diversity(self) -> float:
        return float(self.distances(self.best).mean())

    def distances(self, plan: Ints) -> np.ndarray:
        """For each member, the share of vehicles that start at another time than in `plan`."""
        return (self.plans[:, START] != plan[START]).mean(axis=1)

    def note(self, plan: Ints, cost: int) -> None:
        """Keep `plan` if it is a record; it counts for `self.generation`."""
        if cost < self.best_cost:
            self.best[:], self.best_cost = plan, cost
            self.records.append((self.generation, cost))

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

    def receive(self, plan: Ints, claimed: int) -> bool:
        own = plan.copy()
        cost = self.evaluate(own)
        if claimed < min(cost, self.guest_cost):
            self.guest, self.guest_cost = plan, claimed
        return self.admit(own, cost)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.guide = self.guide and Guide.from_data(self.guide)

    def seeding_rules(self) -> Ints:
        """The rule for each member, in the proportions of the seed mix."""
        mix, size = self.settings.seeds, self.settings.population
        shares = np.cumsum([mix.random, mix.ddr, mix.est])
        return np.searchsorted(shares / shares[-1], (np.arange(size) + 0.5) / size)
