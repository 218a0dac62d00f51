"""What all islands share: a population, a record, and migration.

What an island does depends only on its state and the messages that it reads. It makes no difference
how the generations between two messages are split into calls.
"""

from abc import ABC, abstractmethod

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import kernel
from evsched_dist.compiled.rng import draw, new_stream
from evsched_dist.packing import Stateful, pack, unpack
from evsched_dist.search.core.problem import GENOME_ROWS, START
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.islands.migration import Migration, beats
from evsched_dist.search.messages import (
    ADMITTED,
    DUPLICATE,
    GUIDES,
    RECORD,
    REJECTED,
    RELAYED,
    Message,
)
from evsched_dist.search.settings import IslandSettings


@kernel
def _population_means(genomes: Ints, costs: Ints, best: Ints) -> tuple[float, float]:
    members, total, differing = 0, 0.0, 0
    for member in range(len(costs)):
        if costs[member] < NEVER:  # a plug-in may have offered few plans so far
            members, total = members + 1, total + costs[member]
            for vehicle in range(best.shape[1]):
                differing += genomes[member, START, vehicle] != best[START, vehicle]
    return total / members, differing / (members * best.shape[1])


class BaseIsland(Stateful, ABC):
    STATE: tuple[str, ...] = (
        *("rng", "generation", "evaluations", "genomes", "costs", "best", "best_cost"),
        *("relayed", "relayed_cost", "admitted"),
    )
    STORED_AS = {"genomes": "plans", "relayed": "guest", "relayed_cost": "guest_cost"}
    # Under a limit on evaluations, generations are made so small that this many fit in. The first
    # anneal then cools to its end, and the last generation passes the limit by little.
    LEAST_GENERATIONS = 50

    def __init__(
        self, settings: IslandSettings, seed: int, index: int, vehicles: int, kind: type = np.int64
    ) -> None:
        """A genome has a column for each vehicle, with numbers of this `kind`."""
        self.settings, self.rng = settings, new_stream(seed, index)
        self.generation, self.evaluations, self.admitted = -1, 0, 0
        self.migration = Migration()
        self.allowance = NEVER  # its share of the run's evaluations
        self.is_alone = True  # whether the run has no other island
        self.genomes: np.ndarray = np.zeros((settings.population, GENOME_ROWS, vehicles), kind)
        self.costs = np.full(settings.population, NEVER)
        self.best, self.best_cost = self.genomes[0].copy(), NEVER
        # An immigrant that this island's decoder spoils is handed on, so the ring stays whole.
        self.relayed: Ints | None = None
        self.relayed_cost = NEVER
        self.records: list[tuple[int, int]] = []  # (generation, cost), until they are collected
        self.arrivals: list[tuple[int, int, str]] = []  # (which message, cost, fate), likewise

    @abstractmethod
    def run(self, until: int) -> None:
        """Run the generations after `self.generation`, up to and including `until`."""

    @abstractmethod
    def evaluate(self, genome: Ints) -> int:
        """Decode `genome` in place, and return its cost."""

    @abstractmethod
    def timetable(self) -> np.ndarray:
        """Of the best plan."""

    @abstractmethod
    def take_guide(self, message: bytes) -> None: ...

    def all_evaluations(self) -> int:
        return self.evaluations

    @property
    def most_moves(self) -> int:
        """In one generation of an anneal."""
        return max(1, self.allowance // self.LEAST_GENERATIONS)

    def pick(self, count: int) -> int:
        return int(draw(self.rng) * count)

    def read(self, channel: str, messages: list[Message]) -> None:
        for number, message in enumerate(messages):
            if message and channel == GUIDES:
                self.take_guide(message)
            elif message:
                for genome, cost in unpack(message):
                    fate = self.receive(genome, cost)
                    self.admitted += fate in (RECORD, ADMITTED)
                    self.arrivals.append((number, cost, fate))

    def write(self, channel: str) -> Message:
        emigrants = self.migration.emigrants(self)
        self.relayed, self.relayed_cost = None, NEVER
        return pack(emigrants)

    def start_from(self, genome: Ints) -> None:
        """Take in the user's plan, once the first population stands."""
        self.receive(genome, NEVER)

    def sample(self) -> tuple[float, float, float]:
        """The best cost, the members' mean cost, and their mean distance from the best plan."""
        return self.best_cost, *_population_means(self.genomes, self.costs, self.best)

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

    def admit(self, genome: Ints, cost: int) -> None:
        """Let a child of this island compete for a place."""
        self.note(genome, cost)
        if beats(self, cost, rival := self.rival(genome)):
            self.genomes[rival], self.costs[rival] = genome, cost

    def receive(self, genome: Ints, claimed: int) -> str:
        """Returns the immigrant's fate."""
        own, best_before, fate = genome.copy(), self.best_cost, REJECTED
        cost = self.cost_of_immigrant(own, claimed)
        if claimed < min(cost, self.relayed_cost):
            self.relayed, self.relayed_cost = genome, claimed
            fate = RELAYED if self.migration.send == "best" else REJECTED
        self.note(own, cost)
        if (member := self.migration.let_in(self, own, cost)) is not None:
            self.genomes[member], self.costs[member] = own, cost
            return RECORD if cost < best_before else ADMITTED
        return DUPLICATE if cost in self.costs else fate

    def cost_of_immigrant(self, genome: Ints, claimed: int) -> int:
        return self.evaluate(genome)

    def seeding_rules(self) -> Ints:
        """The rule for each member, in the proportions of the seed mix."""
        mix, size = self.settings.seeds, self.settings.population
        shares = np.cumsum([mix.random, mix.ddr, mix.est])
        return np.searchsorted(shares / shares[-1], (np.arange(size) + 0.5) / size)
