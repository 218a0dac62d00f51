"""What all islands share: a population, a record, migration and state.

What an island does depends only on its state and the messages that it reads. It makes no difference
how the generations between two messages are split into calls.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.rng import new_stream
from evsched_dist.packing import Stateful, pack, unpack
from evsched_dist.search.core.problem import GENOME_ROWS, START, SUBLINE, Problem
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.messages import GUIDES, Guide, Message
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.settings import DECODERS, IslandSettings


class Island(Stateful, ABC):
    STATE: tuple[str, ...] = (
        *("rng", "generation", "evaluations", "genomes", "costs", "best", "best_cost"),
        *("guide", "relayed", "relayed_cost", "admitted"),
    )
    STORED_AS = {"genomes": "plans", "relayed": "guest", "relayed_cost": "guest_cost"}

    def __init__(self, problem: Problem, settings: IslandSettings, seed: int, index: int) -> None:
        self.problem, self.settings = problem, settings
        self.weight = problem.usual_weight
        self.traits = DECODERS[settings.decoder]
        self.occupancy = new_occupancy(problem)
        self.rng = new_stream(seed, index)
        self.generation, self.evaluations, self.admitted = -1, 0, 0
        self.migrants = 0  # how many elites it sends
        self.is_alone = True  # whether the run has no other island
        self.genomes = np.zeros((settings.population, GENOME_ROWS, len(problem.line)), np.int64)
        self.costs = np.full(settings.population, NEVER)
        self.best, self.best_cost = self.genomes[0].copy(), NEVER
        self.guide: Guide | None = None
        # An immigrant that this island's decoder spoils is handed on, so the ring stays whole.
        self.relayed: Ints | None = None
        self.relayed_cost = NEVER
        self.records: list[tuple[int, int]] = []  # (generation, cost), until they are collected

    @abstractmethod
    def run(self, until: int) -> None:
        """Run the generations after `self.generation`, up to and including `until`."""

    def evaluate(self, genome: Ints) -> int:
        self.evaluations += 1
        return decode(self.problem, self.occupancy, genome, self.traits)

    def timetable(self) -> Ints:
        genome = self.best.copy()
        decode(self.problem, self.occupancy, genome, self.traits)
        return np.column_stack([genome[SUBLINE], self.occupancy.starts])

    def read(self, channel: str, messages: list[Message]) -> None:
        for message in filter(None, messages):
            if channel == GUIDES:
                self.guide = Guide.from_data(unpack(message))
            else:
                self.admitted += sum(self.receive(*migrant) for migrant in unpack(message))

    def write(self, channel: str) -> Message:
        elites = {self.best_cost: self.best}
        for member in np.argsort(self.costs, kind="stable")[: self.migrants]:
            elites.setdefault(int(self.costs[member]), self.genomes[member])
        if self.relayed is not None:
            elites.setdefault(self.relayed_cost, self.relayed)
        self.relayed, self.relayed_cost = None, NEVER
        return pack([(elites[cost], cost) for cost in sorted(elites)[: self.migrants]])

    def start_from(self, genome: Ints) -> None:
        """Take in the user's plan, once the first population stands."""
        self.receive(genome, NEVER)

    def diversity(self) -> float:
        return float(self.distances(self.best).mean())

    def distances(self, genome: Ints) -> np.ndarray:
        """For each member, the share of vehicles that start at another time than in `genome`."""
        return (self.genomes[:, START] != genome[START]).mean(axis=1)

    def note(self, genome: Ints, cost: int) -> None:
        """Keep `genome` if it is a record; it counts for `self.generation`."""
        if cost < self.best_cost:
            self.best[:], self.best_cost = genome, cost
            self.records.append((self.generation, cost))

    def rival(self, genome: Ints) -> int:
        """The member that `genome` must beat to get in."""
        return int(self.costs.argmax())

    def admit(self, genome: Ints, cost: int) -> bool:
        """Let `genome` in if it beats its rival and no member has its cost, as a copy would."""
        self.note(genome, cost)
        rival = self.rival(genome)
        if cost >= self.costs[rival] or cost in self.costs:
            return False
        self.genomes[rival], self.costs[rival] = genome, cost
        return True

    def receive(self, genome: Ints, claimed: int) -> bool:
        own = genome.copy()
        cost = self.evaluate(own)
        if claimed < min(cost, self.relayed_cost):
            self.relayed, self.relayed_cost = genome, claimed
        return self.admit(own, cost)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.guide = self.guide and Guide.from_data(self.guide)

    def seeding_rules(self) -> Ints:
        """The rule for each member, in the proportions of the seed mix."""
        mix, size = self.settings.seeds, self.settings.population
        shares = np.cumsum([mix.random, mix.ddr, mix.est])
        return np.searchsorted(shares / shares[-1], (np.arange(size) + 0.5) / size)
