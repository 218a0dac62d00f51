"""The paper's genetic algorithm and its control. One kernel call runs many generations."""

from typing import NamedTuple

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import inline, kernel
from evsched_dist.compiled.rng import pick, shuffle, unit
from evsched_dist.compiled.simd import copy
from evsched_dist.search.core.problem import START, Problem
from evsched_dist.search.serial.decoder import Station, decode
from evsched_dist.search.serial.operators import crossover, mutate, seed_plan


class Population(NamedTuple):
    plans: Ints
    costs: Ints
    best: Ints
    trace: Ints  # the best cost before the call, then after each of its generations


class Brood(NamedTuple):
    children: Ints  # two plans
    pairing: Ints
    crossover: float
    mutation: float


@inline
def _note(population: Population, plan: Ints, cost: int, generation: int) -> None:
    if cost < population.trace[generation]:
        copy(population.best, plan)
        population.trace[generation] = cost


@kernel
def sample(
    problem: Problem,
    station: Station,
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
            plan = population.plans[member]
            seed_plan(problem, rng, plan, rules[member], tournament)
            population.costs[member] = decode(problem, station, plan, traits)
            _note(population, plan, population.costs[member], generation)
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


@inline
def _replace(
    population: Population, children: Ints, parents: tuple[int, int], costs: tuple[int, int]
) -> None:
    """In the family, 0 and 1 are the children, and 2 and 3 the parents."""
    family = (costs[0], costs[1], population.costs[parents[0]], population.costs[parents[1]])
    survivors = _survivors(family)
    side = 1 if survivors[0] == 2 or survivors[1] == 2 else 0
    for survivor in survivors:
        if survivor < 2:
            copy(population.plans[parents[side]], children[survivor])
            population.costs[parents[side]] = family[survivor]
            side += 1


@kernel
def evolve(
    problem: Problem, station: Station, rng: Ints, population: Population, traits: int, brood: Brood
) -> int:
    """Pair the members at random, breed and replace, in each generation. Counts decodes."""
    plans, size, decodes = population.plans, len(population.plans), 0
    for generation in range(1, len(population.trace)):
        population.trace[generation] = population.trace[generation - 1]
        for member in range(size):
            brood.pairing[member] = member
        shuffle(rng, brood.pairing, 0, size)
        for pair in range(0, size - 1 if population.trace[generation] else 0, 2):
            parents = (brood.pairing[pair], brood.pairing[pair + 1])
            crossed = unit(rng) < brood.crossover
            cut = plans[parents[0], START, pick(rng, len(problem.line))]
            costs = (0, 0)
            for side in range(2):
                child, cost = brood.children[side], population.costs[parents[side]]
                mutated = unit(rng) < brood.mutation
                if crossed:
                    crossover(child, plans[parents[side]], plans[parents[1 - side]], cut)
                else:
                    copy(child, plans[parents[side]])
                if mutated:
                    mutate(rng, child)
                if crossed or mutated:
                    cost, decodes = decode(problem, station, child, traits), decodes + 1
                    _note(population, child, cost, generation)
                costs = (costs[1], cost)
            _replace(population, brood.children, parents, costs)
    return decodes
