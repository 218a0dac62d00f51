"""Memetic islands: breed a child, anneal it, and let it compete for a place.

A generation is a fixed amount of annealing, so one child lasts many. Each child gets longer than
the one before, which keeps a short run quick and a long one paying, with no look at the clock.
"""

from abc import abstractmethod

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.rng import draw
from evsched_dist.search.core.problem import HOLD, ORDER, START, Problem
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.islands.island import Island
from evsched_dist.search.messages import GUIDES, Message
from evsched_dist.search.serial.decoder import decode
from evsched_dist.search.serial.operators import crossover, seed_genome
from evsched_dist.search.serial.order_search import anneal_order, new_order_space
from evsched_dist.search.settings import IslandSettings

COLD = 0.0005  # where every anneal ends
GENTLEST = 0.004  # a bred child starts between this and the island's heat
TARIFF_HEAT = 12  # times the heat: a charge must be able to leave a cheap hour to another
RELATED = 0.5  # plans that differ in fewer than this share of their starts
GROWTH = 1.15
FOLLOWERS = 0.4  # of the islands start again from each new guide; the rest keep refining
HINTS_TAKEN = 0.1  # many nodes end during one anneal, and the island should breed as well
OVERTIME = 1.5  # an anneal goes on until it finds balance, up to this many times its length
LATENESS_POWER = 0.4
LONGEST = 2000  # times the first child's length


class MemeticIsland(Island):
    STATE = (*Island.STATE, "current", "child", "child_cost", "step", "length", "heat", "guided")
    STORED_AS = Island.STORED_AS | {"current": "walker"}

    def __init__(self, problem: Problem, settings: IslandSettings, seed: int, index: int) -> None:
        super().__init__(problem, settings, seed, index)
        self.current = self.best.copy()  # where the annealing stands
        self.child, self.child_cost = self.best.copy(), NEVER  # the best it has passed
        self.step = 0
        self.first_length = settings.anneal_length * problem.scale
        self.length = float(self.first_length)
        self.heat = float(settings.heat)
        self.guided = False

    @abstractmethod
    def anneal(self, temperature: float, progress: float) -> None:
        """Walk for one generation."""

    def begin(self) -> None:
        """Prepare a new current solution."""

    def follow(self, starts: Ints) -> None:
        """Make the current solution aim for these starts."""
        self.current[ORDER], self.current[HOLD] = np.argsort(starts, kind="stable"), starts

    def cross(self, first: Ints, second: Ints) -> None:
        crossover(self.current, first, second, first[START, self.pick(first.shape[1])])

    def run(self, until: int) -> None:
        if self.generation < 0:
            self.generation = 0
            self._populate()
        while self.generation < until and self.best_cost > 0:
            self.generation += 1
            self.advance()
        self.generation = until

    def advance(self) -> None:
        """Run one generation."""
        steps = self.steps()
        progress = min(1.0, self.step / (steps - 1))
        self.anneal(self.temperature(progress, self.best_cost), progress)
        self.note(self.child, self.child_cost)
        self.step += 1
        if self.step >= (steps if self.child_cost < NEVER else OVERTIME * steps):
            self.admit(self.child, self.child_cost)
            self.next_child()
            self.step, self.child_cost = 0, NEVER

    def steps(self) -> int:
        """The generations of this child's anneal."""
        return int(self.length)

    def next_child(self) -> None:
        self.length = min(self.length * GROWTH, LONGEST * self.first_length)
        self._breed()

    def start_from(self, genome: Ints) -> None:
        before = self.best_cost
        super().start_from(genome)
        if self.best_cost < before:  # a good plan is refined, not melted
            self.current[:], self.heat = self.best, min(GENTLEST, self.heat)
            self.begin()

    def temperature(self, progress: float, cost: int) -> float:
        """As a cost. Plans with little tardiness differ by finer amounts, so they get less."""
        charge = 4 * self.problem.mean_length * self.weight
        degree = charge * (cost / len(self.problem.line) / charge) ** LATENESS_POWER
        heat = self.heat * (
            TARIFF_HEAT if self.problem.site and self.problem.site.has_tariff else 1
        )
        return float(round(degree * heat * (min(COLD, heat) / heat) ** progress))

    def rival(self, genome: Ints) -> int:
        """A close relative if there is one, so that one family cannot fill the island."""
        distances = self.distances(genome)
        return int(distances.argmin()) if distances.min() < RELATED else super().rival(genome)

    def _seed(self, genome: Ints, rule: int) -> int:
        if self.operators and self.operators.has("seeding_rule"):
            genome[:] = self.operators.seed()
        else:
            seed_genome(self.problem, self.rng, genome, rule, self.settings.tournament)
        decode(self.problem, self.occupancy, genome, self.traits)
        return self.evaluate(genome)

    def _populate(self) -> None:
        for member, rule in enumerate(self.seeding_rules().tolist()):
            self.costs[member] = self._seed(self.genomes[member], rule)
            self.note(self.genomes[member], int(self.costs[member]))
        self.current[:] = self.best
        self.begin()

    def read(self, channel: str, messages: list[Message]) -> None:
        super().read(channel, messages)
        if channel == GUIDES and (self.is_alone or draw(self.rng) < FOLLOWERS):
            self.guided = False

    def take_hint(self, starts: Ints) -> None:
        """Perhaps start the next child from these starts, which a node of the proof has found."""
        if self.guide and draw(self.rng) < HINTS_TAKEN:
            self.guide, self.guided = self.guide._replace(starts=starts), False

    def _parent(self) -> Ints:
        ranked = np.argsort(self.costs, kind="stable")
        return self.genomes[ranked[int(len(ranked) * draw(self.rng) ** 3)]]

    def _mate(self, first: Ints, second: Ints) -> None:
        if self.operators and self.operators.has("crossover_operator"):
            self.current[:] = self.operators.cross(first, second)
            decode(self.problem, self.occupancy, self.current, self.traits)
        else:
            self.cross(first, second)

    def _breed(self) -> None:
        settings, mix = self.settings, self.settings.seeds
        self.heat = float(settings.heat)
        guide = self.guide.starts if self.guide and mix.relaxed else None
        if guide is not None and not self.guided:
            self.guided = True
            self.follow(guide)
        elif draw(self.rng) < settings.mutation:
            share = mix.relaxed / (mix.random + mix.ddr + mix.est + mix.relaxed)
            if guide is not None and draw(self.rng) < share:
                self.follow(guide)
            else:
                self._seed(self.current, int(self.seeding_rules()[self.pick(settings.population)]))
        else:
            self.heat *= (min(GENTLEST, self.heat) / self.heat) ** draw(self.rng)
            if draw(self.rng) < settings.crossover:
                self._mate(self._parent(), self.genomes[self.pick(settings.population)])
            else:
                self.current[:] = self._parent()
        self.begin()


class OrderIsland(MemeticIsland):
    """Anneals the chromosome of a serial decoder."""

    PLACEMENTS = 8_000  # in a generation; under half a chain island's time, as it gains less
    RESERVES_DEARER = 4  # times; a placement with a reserve tries each subline

    def __init__(self, problem: Problem, settings: IslandSettings, seed: int, index: int) -> None:
        super().__init__(problem, settings, seed, index)
        self.space = new_order_space(problem)
        # On a large day a placement is dearer, and the ring would wait for this island.
        dearer = self.RESERVES_DEARER if problem.site and problem.site.has_reserves else 1
        self.placements = int(self.PLACEMENTS / problem.scale / dearer)

    def anneal(self, temperature: float, progress: float) -> None:
        self.child_cost, evaluations = anneal_order(
            self.problem,
            self.space,
            self.rng,
            self.current,
            self.child,
            self.child_cost,
            self.traits,
            temperature,
            self.placements,
        )
        self.evaluations += evaluations
