"""Memetic islands: breed a child, anneal it, and let it compete for a place.

A generation is a fixed amount of annealing, so one child lasts many. Each child gets longer than
the one before, which keeps a short run quick and a long one paying, with no look at the clock.
"""

import math
from typing import Any

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.rng import draw
from evsched_dist.search.annealers.base import AnnealConditions, Annealer
from evsched_dist.search.annealers.chain import ChainAnnealer
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.islands.island import Island, Operators
from evsched_dist.search.islands.short_anneals import ShortAnneals, iteration_for
from evsched_dist.search.messages import GUIDES, Message
from evsched_dist.search.serial.operators import seed_genome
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
    """Its parts are an annealer and perhaps short anneals. Their states are stored with its own."""

    STATE: tuple[str, ...] = (*Island.STATE, "step", "length", "heat", "guided")

    def __init__(self, annealer: Annealer, settings: IslandSettings, seed: int, index: int) -> None:
        super().__init__(annealer.problem, settings, seed, index)
        self.annealer, self.short_anneals = annealer, None
        if settings.kind == "chain" and settings.short_anneals:
            iteration = iteration_for(annealer)
            self.short_anneals = iteration and ShortAnneals(
                annealer, iteration, settings.short_anneals
            )
        self.step = 0
        self.first_length = annealer.LENGTH * settings.anneal_length * self.problem.scale
        self.length = float(self.first_length)
        self.heat = float(settings.heat)
        self.guided = False

    def evaluate(self, genome: Ints) -> int:
        self.evaluations += 1
        return self.annealer.evaluate(genome)

    def timetable(self) -> Ints:
        return self.annealer.timetable(self.best)

    def note(self, genome: Ints, cost: int) -> None:
        if cost < self.best_cost:
            super().note(genome, self.annealer.true_cost(genome, cost))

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
        annealer, short = self.annealer, self.short_anneals
        steps, bound_prices = int(self.length), self.settings.bound_prices
        if short and short.is_short:
            steps, bound_prices = short.steps, short.iteration.bound_prices
        progress = min(1.0, self.step / (steps - 1))
        conditions = self.conditions(progress, self.best_cost, bound_prices)
        if self.operators and self.operators.has("move_operator"):
            self._try_own_moves(self.operators, conditions)
        self.evaluations += annealer.anneal(self.rng, conditions)
        self.note(annealer.child, annealer.child_cost)
        self.step += 1
        if self.step >= (steps if annealer.child_cost < NEVER else OVERTIME * steps):
            self.admit(annealer.child, annealer.child_cost)
            self._next_child()
            self.step, annealer.child_cost = 0, NEVER

    def conditions(
        self, progress: float, cost: int, shares: tuple[float, float]
    ) -> AnnealConditions:
        temperature = self.temperature(progress, cost)
        return AnnealConditions(
            self.heat, temperature, progress, self.guide, shares, self.most_moves
        )

    def _try_own_moves(self, operators: Operators, conditions: AnnealConditions) -> None:
        """The walk takes or refuses them by the same rule, and at the same prices, as its own."""
        annealer = self.annealer
        assert isinstance(annealer, ChainAnnealer)
        energy = annealer.energy(annealer.current, conditions)
        for _ in range(min(self.settings.move_tries, conditions.most_moves)):
            if (moved := operators.move(annealer.current)) is not None:
                self.evaluations += 1
                after = annealer.energy(moved, conditions)
                if after - energy <= -math.log(1 - draw(self.rng)):
                    annealer.current, energy = moved, after

    def _next_child(self) -> None:
        if short := self.short_anneals:
            # The first anneal is followed by a second, which has the bound's guide.
            earning = self.length * (self.length > self.first_length)
            short.end_anneal(self.rng, self.best, self.best_cost, earning)
        if short and short.is_short:
            self.heat = short.iteration.heat
            short.kick(self.rng)
        else:
            self.length = min(self.length * GROWTH, LONGEST * self.first_length)
            self._breed()
        self.annealer.begin(self.guide)

    def start_from(self, genome: Ints) -> None:
        before = self.best_cost
        super().start_from(genome)
        if self.best_cost < before:  # a good plan is refined, not melted
            self.annealer.current[:], self.heat = self.best, min(GENTLEST, self.heat)
            self.annealer.begin(self.guide)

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
        self.annealer.place(genome)
        return self.evaluate(genome)

    def _populate(self) -> None:
        for member, rule in enumerate(self.seeding_rules().tolist()):
            self.costs[member] = self._seed(self.genomes[member], rule)
            self.note(self.genomes[member], int(self.costs[member]))
        self.annealer.current[:] = self.best
        self.annealer.begin(self.guide)

    def read(self, channel: str, messages: list[Message]) -> None:
        super().read(channel, messages)
        if channel == GUIDES and (self.is_alone or draw(self.rng) < FOLLOWERS):
            self.guided = False

    def take_hint(self, starts: Ints) -> None:
        """Perhaps start the next child from these starts, which a node of the proof has found."""
        if self.short_anneals:
            self.short_anneals.hint = starts
        if self.guide and draw(self.rng) < HINTS_TAKEN:
            self.guide, self.guided = self.guide._replace(starts=starts), False

    def _parent(self) -> Ints:
        ranked = np.argsort(self.costs, kind="stable")
        return self.genomes[ranked[int(len(ranked) * draw(self.rng) ** 3)]]

    def _mate(self, first: Ints, second: Ints) -> None:
        if self.operators and self.operators.has("crossover_operator"):
            self.annealer.current[:] = self.operators.cross(first, second)
            self.annealer.place(self.annealer.current)
        else:
            self.annealer.cross(self.rng, first, second)

    def _breed(self) -> None:
        annealer, settings, mix = self.annealer, self.settings, self.settings.seeds
        self.heat = float(settings.heat)
        guide = self.guide.starts if self.guide and mix.relaxed else None
        if guide is not None and not self.guided:
            self.guided = True
            annealer.follow(guide)
        elif draw(self.rng) < settings.mutation:
            share = mix.relaxed / (mix.random + mix.ddr + mix.est + mix.relaxed)
            if guide is not None and draw(self.rng) < share:
                annealer.follow(guide)
            else:
                rule = int(self.seeding_rules()[self.pick(settings.population)])
                self._seed(annealer.current, rule)
        else:
            self.heat *= (min(GENTLEST, self.heat) / self.heat) ** draw(self.rng)
            if draw(self.rng) < settings.crossover:
                self._mate(self._parent(), self.genomes[self.pick(settings.population)])
            else:
                annealer.current[:] = self._parent()

    def state(self) -> dict[str, Any]:
        short = self.short_anneals.state() if self.short_anneals else {}
        return super().state() | self.annealer.state() | short

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.annealer.restore(state)
        if self.short_anneals:
            self.short_anneals.restore(state)
