"""The paper's genetic algorithm and its control. One kernel call runs many generations."""

from typing import NamedTuple

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import inline, kernel
from evsched_dist.compiled.rng import pick, shuffle, unit
from evsched_dist.compiled.simd import copy
from evsched_dist.search.core.problem import START, Problem
from evsched_dist.search.serial.decoder import Occupancy, decode
from evsched_dist.search.serial.operators import crossover, mutate, seed_genome


class Population(NamedTuple):
    genomes: Ints
    costs: Ints
    best: Ints
    trace: Ints  # the best cost before the call, then after each of its generations
    most_decodes: int  # in the call; the generations after them change nothing


class Offspring(NamedTuple):
    children: Ints  # two plans
    pairing: Ints
    crossover: float
    mutation: float


@inline
def _note(population: Population, genome: Ints, cost: int, generation: int) -> None:
    if cost < population.trace[generation]:
        copy(population.best, genome)
        population.trace[generation] = cost


@kernel
def sample(
    problem: Problem,
    occupancy: Occupancy,
    rng: Ints,
    population: Population,
    traits: int,
    rules: Ints,
    tournament: int,
) -> int:
    """Draw the population afresh in each generation, member i by `rules[i]`. Counts decodes."""
    decodes = 0
    for generation in range(1, len(population.trace)):
        population.trace[generation] = population.trace[generation - 1]
        for member in range(len(rules) if population.trace[generation] else 0):
            if decodes >= population.most_decodes:
                break
            genome = population.genomes[member]
            seed_genome(problem, rng, genome, rules[member], tournament)
            population.costs[member] = decode(problem, occupancy, genome, traits)
            _note(population, genome, population.costs[member], generation)
            decodes += 1
    return decodes


@inline
def _survivors(costs: tuple[int, int, int, int]) -> tuple[int, int]:
    """The best of a family, and the best with another cost if there is one."""
    first = 0
    for index in range(1, 4):
        if costs[index] < costs[first]:
            first = index
    second = 3 if first < 3 else 2
    for index in range(4):
        tied = costs[second] == costs[first]
        if costs[index] > costs[first] and (tied or costs[index] < costs[second]):
            second = index
    return first, second


@kernel
def replace_parents(
    population: Population, children: Ints, parents: tuple[int, int], costs: tuple[int, int]
) -> None:
    """In the family, 0 and 1 are the children, and 2 and 3 the parents."""
    family = (costs[0], costs[1], population.costs[parents[0]], population.costs[parents[1]])
    survivors = _survivors(family)
    side = 1 if survivors[0] == 2 or survivors[1] == 2 else 0
    for survivor in survivors:
        if survivor < 2:
            copy(population.genomes[parents[side]], children[survivor])
            population.costs[parents[side]] = family[survivor]
            side += 1


@kernel
def evolve(
    problem: Problem,
    occupancy: Occupancy,
    rng: Ints,
    population: Population,
    traits: int,
    offspring: Offspring,
) -> int:
    """Pair the members at random, breed and replace, in each generation. Counts decodes."""
    genomes, size, decodes = population.genomes, len(population.genomes), 0
    for generation in range(1, len(population.trace)):
        population.trace[generation] = population.trace[generation - 1]
        for member in range(size):
            offspring.pairing[member] = member
        shuffle(rng, offspring.pairing, 0, size)
        for pair in range(0, size - 1 if population.trace[generation] else 0, 2):
            if decodes >= population.most_decodes:
                break
            parents = (offspring.pairing[pair], offspring.pairing[pair + 1])
            crossed = unit(rng) < offspring.crossover
            cut = genomes[parents[0], START, pick(rng, len(problem.line))]
            costs = (0, 0)
            for side in range(2):
                child, cost = offspring.children[side], population.costs[parents[side]]
                mutated = unit(rng) < offspring.mutation
                if crossed:
                    crossover(child, genomes[parents[side]], genomes[parents[1 - side]], cut)
                else:
                    copy(child, genomes[parents[side]])
                if mutated:
                    mutate(rng, child)
                if crossed or mutated:
                    cost, decodes = decode(problem, occupancy, child, traits), decodes + 1
                    _note(population, child, cost, generation)
                costs = (costs[1], cost)
            replace_parents(population, offspring.children, parents, costs)
    return decodes
