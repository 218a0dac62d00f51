"""Seeding rules, crossover and mutation, as chosen in docs/model.md."""

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import kernel
from evsched_dist.compiled.rng import pick, shuffle
from evsched_dist.search.core.problem import HOLD, ORDER, START, Problem
from evsched_dist.search.core.ticks import NEVER

RANDOM, DDR, EST = range(3)
POSITION_BITS = 14  # a tournament packs key and position into one word, to take a minimum


@kernel
def seed_genome(problem: Problem, rng: Ints, genome: Ints, rule: int, tournament: int) -> None:
    """Fill each position with the winner of a tournament among the vehicles that are left."""
    order, count = genome[ORDER], len(problem.line)
    key = problem.due if rule == DDR else problem.arrival
    for vehicle in range(count):
        order[vehicle], genome[HOLD, vehicle] = vehicle, 0
    for position in range(count):
        best = NEVER
        for _ in range(1 if rule == RANDOM else tournament):
            drawn = position + pick(rng, count - position)
            best = min(best, key[order[drawn]] << POSITION_BITS | drawn)
        winner = best & (1 << POSITION_BITS) - 1
        order[position], order[winner] = order[winner], order[position]


@kernel
def crossover(child: Ints, first: Ints, second: Ints, cut: int) -> None:
    """Keep the vehicles that start before `cut` in `first`; the rest come in `second`'s order."""
    count, filled = child.shape[1], 0
    for parent, early in ((first, True), (second, False)):
        for position in range(count):
            if filled < count:
                vehicle = parent[ORDER, position]
                child[ORDER, filled] = vehicle
                filled += (first[START, vehicle] < cut) == early
    for vehicle in range(count):
        early = first[START, vehicle] < cut
        child[HOLD, vehicle] = first[HOLD, vehicle] if early else second[HOLD, vehicle]


@kernel
def mutate(rng: Ints, genome: Ints) -> None:
    """Shuffle a random stretch of the order."""
    one, other = pick(rng, genome.shape[1]), pick(rng, genome.shape[1])
    shuffle(rng, genome[ORDER], min(one, other), max(one, other) + 1)
