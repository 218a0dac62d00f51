"""An island that breeds a child, anneals it over many generations, and then lets it compete.

Each anneal is longer than the last, so a short run is quick and a long one pays. A genome holds a
whole plan: a charger for each vehicle, and in HOLD the time from which it has that charger.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.rng import draw
from evsched_dist.packing import unpack
from evsched_dist.search.core.problem import HOLD, SUBLINE
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.islands.base import BaseIsland
from evsched_dist.search.settings import IslandSettings

ANY_CHARGER = -1
# Temperatures are shares of a usual vehicle's cost.
COLD = 0.0005  # where every anneal ends
GENTLEST = 0.004  # a bred child starts between this and the island's heat
SAME_COST = 1e-6  # a child so near a member has only found it again
FIRST_LENGTH = 4  # times `anneal_length`, so that finishing a child takes little of the time
GROWTH, LONGEST = 1.3, 200  # of an anneal's length, and the most as a multiple of the first


class AnnealingIsland(BaseIsland):
    STATE = (*BaseIsland.STATE, "guide", "step", "length", "heat")
    LEAST_GENERATIONS = FIRST_LENGTH * BaseIsland.LEAST_GENERATIONS

    def __init__(
        self,
        settings: IslandSettings,
        seed: int,
        index: int,
        earliest: np.ndarray,
        due: np.ndarray,
        hottest: float,
    ) -> None:
        """The genome's numbers are of the kind of those times."""
        super().__init__(settings, seed, index, len(due), due.dtype.type)
        self.earliest, self.due, self.hottest = earliest, due, hottest
        self.guide: Floats | None = None  # the bound's times
        self.step, self.heat = 0, float(settings.heat)
        self.length = float(FIRST_LENGTH * settings.anneal_length)

    @abstractmethod
    def decode(self, keys: Any, holds: Any, chargers: Ints) -> None:
        """Put the annealer at the plan that the island's decoder makes, in the order of `keys`."""

    @abstractmethod
    def begin_from(self, genome: Any) -> None:
        """Put the annealer at this plan."""

    @abstractmethod
    def anneal(self, temperature: float, progress: float) -> int:
        """One generation, at this share of the anneal. Returns the changes that were tried."""

    @abstractmethod
    def finished(self) -> tuple[Any, int]:
        """The plan at which the annealer stands, and its true cost."""

    def run(self, until: int) -> None:
        if self.generation < 0:
            self.generation = 0
            self._seed(int(self.seeding_rules()[self.pick(self.settings.population)]))
            self.admit(*self._evaluated())
        while self.generation < until:
            self.generation += 1
            self._advance()

    def _evaluated(self) -> tuple[Any, int]:
        self.evaluations += 1
        return self.finished()

    def _advance(self) -> None:
        progress = self.step / (int(self.length) - 1)
        temperature = self.heat * (min(COLD, self.heat) / self.heat) ** progress
        self.evaluations += self.anneal(temperature, progress)
        self.step += 1
        if self.step >= int(self.length):
            child, true_cost = self._evaluated()
            is_stuck = abs(self.costs - true_cost).min() <= SAME_COST * true_cost
            self.admit(child, true_cost)
            longest = LONGEST * FIRST_LENGTH * self.settings.anneal_length
            self.step, self.length = 0, min(self.length * (1 if is_stuck else GROWTH), longest)
            self._breed(is_stuck)

    def _seed(self, rule: int) -> None:
        """The rules are a random order, by due time, by arrival, and as the bound's guide says."""
        size = len(self.due)
        chance = np.random.default_rng(self.pick(2**31)).random(size)
        holds = self.earliest if rule < 3 or self.guide is None else np.ceil(self.guide)
        keys = (chance, self.due, self.earliest, holds)[rule]
        ranks = keys.argsort(kind="stable").argsort() + chance * size / self.settings.tournament
        self.heat = float(self.settings.heat)
        self.decode(ranks, holds, np.full(size, ANY_CHARGER))

    def _breed(self, is_stuck: bool) -> None:
        """One that is stuck starts afresh, and perhaps hotter."""
        settings, mix = self.settings, self.settings.seeds
        if is_stuck or draw(self.rng) < settings.mutation:
            relaxed = mix.relaxed * (self.guide is not None)
            shares = np.cumsum([mix.random, mix.ddr, mix.est, relaxed])
            self._seed(int(np.searchsorted(shares, shares[-1] * draw(self.rng), "right")))
            self.heat *= max(1, self.hottest / self.heat) ** (draw(self.rng) * is_stuck)
            return None
        ranked = np.argsort(self.costs, kind="stable")[: (self.costs < NEVER).sum()]
        child = self.genomes[ranked[int(len(ranked) * draw(self.rng) ** 3)]].copy()
        self.heat = GENTLEST * (settings.heat / GENTLEST) ** draw(self.rng)
        if draw(self.rng) < settings.crossover:  # those after some time follow another member
            other = self.genomes[ranked[self.pick(len(ranked))]]
            is_later = child[HOLD] > child[HOLD, self.pick(len(self.due))]
            child[HOLD, is_later], child[SUBLINE, is_later] = other[HOLD, is_later], ANY_CHARGER
        elif settings.decoder == "chain":
            return self.begin_from(child)
        self.decode(child[HOLD], child[HOLD], child[SUBLINE].astype(np.int64))

    def evaluate(self, genome: Any) -> int:
        self.begin_from(genome)
        genome[:], cost = self._evaluated()
        return cost

    def cost_of_immigrant(self, genome: Any, claimed: int) -> int:
        """A whole plan costs the same on every island."""
        return claimed

    def start_from(self, table: Any) -> None:
        """Anneal the user's plan first, and gently."""
        genome = self.genome_of(table)
        self.admit(genome, self.evaluate(genome))
        self.heat = min(GENTLEST, self.heat)

    @abstractmethod
    def genome_of(self, table: Any) -> Any:
        """The reverse of `timetable`."""

    def take_guide(self, message: bytes) -> None:
        self.guide = unpack(message)
