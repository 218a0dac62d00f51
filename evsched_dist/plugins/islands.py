"""Islands that run the user's code. They decode every plan themselves, and trust no cost."""

from abc import abstractmethod
from typing import Any

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.errors import InputError
from evsched_dist.plugins import ChainPlan
from evsched_dist.plugins.user_code import UserCode
from evsched_dist.search.core.problem import ORDER, START, Problem
from evsched_dist.search.islands.island import Island
from evsched_dist.search.serial.genetic import Population, replace_parents
from evsched_dist.search.serial.operators import crossover, mutate, seed_genome
from evsched_dist.search.settings import IslandSettings


class PluginIsland(Island):
    def __init__(
        self, problem: Problem, settings: IslandSettings, seed: int, index: int, code: UserCode
    ) -> None:
        super().__init__(problem, settings, seed, index)
        self.code = self.operators = code

    @abstractmethod
    def advance(self) -> None:
        """Run one generation."""

    def run(self, until: int) -> None:
        while self.generation < until and self.best_cost > 0:
            self.generation += 1
            if self.generation == 0 or not self.is_spent:
                self.advance()
        self.generation = until

    @property
    def is_spent(self) -> bool:
        return self.all_evaluations() >= self.allowance

    def evaluate(self, genome: Ints) -> int:
        if not self.code.has("decoder"):
            return super().evaluate(genome)
        self.evaluations += 1
        with self.code.blaming("decoder"):
            return self.code.coding.decode(genome)[0]

    def timetable(self) -> Ints:
        if not self.code.has("decoder"):
            return super().timetable()
        with self.code.blaming("decoder"):
            cost, timetable = self.code.coding.decode(self.best.copy())
            if cost != self.best_cost:
                raise InputError("it gave two different schedules for one order")
        return timetable


class SearchIsland(PluginIsland):
    """The user's own algorithm. The population holds the best plans that it has offered."""

    def advance(self) -> None:
        with self.code.blaming("algorithm"):
            genomes = self.genomes_of(self.code.parts["algorithm"].step())
        for genome in genomes:
            self.admit(genome, self.evaluate(genome))

    def genomes_of(self, offered: Any) -> list[Ints]:
        is_many = hasattr(offered, "__len__") and len(offered) and np.ndim(offered[0])
        return [self.code.coding.genome_of(one) for one in (offered if is_many else [offered])]

    def receive(self, genome: Ints, claimed: int) -> str:
        genome, shown = self.as_shown(genome)
        with self.code.blaming("algorithm"):
            self.code.parts["algorithm"].receive(shown)
        return super().receive(genome, claimed)

    def as_shown(self, genome: Ints) -> tuple[Ints, Any]:
        """A plan of a chain island means most as the order of its starts."""
        by_start = genome.copy()
        by_start[ORDER] = np.argsort(genome[START], kind="stable")
        genome = min(genome, by_start, key=lambda one: self.evaluate(one.copy()))
        return genome, self.code.coding.order_of(genome)


class ChainSearchIsland(SearchIsland):
    """The same, for an algorithm that works on chains."""

    def genomes_of(self, offered: Any) -> list[Ints]:
        is_many = isinstance(offered, list | tuple) and not isinstance(offered, ChainPlan)
        plans = offered if is_many and offered else [offered]
        return [self.code.chain_coding.genome_of(plan) for plan in plans]

    def as_shown(self, genome: Ints) -> tuple[Ints, Any]:
        return genome, self.code.chain_coding.plan_of(genome)

    def evaluate(self, genome: Ints) -> int:
        self.evaluations += 1
        return self.code.chain_coding.annealer.evaluate(genome)

    def timetable(self) -> Ints:
        return self.code.chain_coding.annealer.timetable(self.best)


class OperatorIsland(PluginIsland):
    """The paper's GA or its control, as in `GeneticIsland`, with some of the user's operators."""

    def advance(self) -> None:
        if self.generation == 0 or self.settings.algorithm == "sample":
            return self._draw_population()
        population = Population(self.genomes, self.costs, self.best, np.zeros(0, np.int64), 0)
        pairing = self.code.rng.permutation(len(self.costs)).tolist()
        for first, second in zip(pairing[::2], pairing[1::2], strict=False):
            if self.is_spent:
                break
            is_crossed = self.code.rng.random() < self.settings.crossover
            cut = (
                self.genomes[first, START, self.pick(len(self.problem.line))]
                if is_crossed
                else None
            )
            one, one_cost = self._child(first, second, cut)
            other, other_cost = self._child(second, first, cut)
            children = np.stack([one, other])
            replace_parents(population, children, (first, second), (one_cost, other_cost))

    def _draw_population(self) -> None:
        for member, rule in enumerate(self.seeding_rules().tolist()):
            if self.generation and self.is_spent:
                break
            genome = self.genomes[member]
            if self.code.has("seeding_rule"):
                genome[:] = self.code.seed()
            else:
                seed_genome(self.problem, self.rng, genome, rule, self.settings.tournament)
            self.costs[member] = self.evaluate(genome)
            self.note(genome, int(self.costs[member]))

    def _child(self, parent: int, mate: int, cut: int | None) -> tuple[Ints, int]:
        """With no cut, the parents are not crossed."""
        code, child = self.code, self.genomes[parent].copy()
        if cut is not None and code.has("crossover_operator"):
            child = code.cross(self.genomes[parent], self.genomes[mate])
        elif cut is not None:
            crossover(child, self.genomes[parent], self.genomes[mate], cut)
        is_mutated = code.rng.random() < self.settings.mutation
        if is_mutated and code.has("mutation_operator"):
            child = code.mutate(child)
        elif is_mutated:
            mutate(self.rng, child)
        if cut is None and not is_mutated:
            return child, int(self.costs[parent])
        cost = self.evaluate(child)
        self.note(child, cost)
        return child, cost
