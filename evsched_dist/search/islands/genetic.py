"""Islands that run the paper's genetic algorithm, or its control."""

import numpy as np

from evsched_dist.search.islands.island import Island
from evsched_dist.search.serial.genetic import Offspring, Population, evolve, sample


class GeneticIsland(Island):
    """The algorithms "ga" and "sample"."""

    def run(self, until: int) -> None:
        if self.generation < 0 < until:
            self.run(0)
        if until == self.generation:
            return
        settings, trace = self.settings, np.full(until - self.generation + 1, self.best_cost)
        left = self.allowance - self.evaluations if until else settings.population
        population = Population(self.genomes, self.costs, self.best, trace, left)
        common = (self.problem, self.occupancy, self.rng, population, self.traits)
        if until == 0 or settings.algorithm == "sample":
            self.evaluations += sample(*common, self.seeding_rules(), settings.tournament)
        else:
            rates = float(settings.crossover), float(settings.mutation)
            offspring = Offspring(self.genomes[:2].copy(), np.arange(settings.population), *rates)
            self.evaluations += evolve(*common, offspring)
        for step in np.flatnonzero(np.diff(trace)).tolist():
            self.records.append((self.generation + step + 1, int(trace[step + 1])))
        self.generation, self.best_cost = until, int(trace[-1])
