"""Annealing on the chromosome of a serial decoder: swaps, insertions and holds.

A cursor sweeps along the order. The occupancy as it stands at the cursor is kept, so a candidate is
decoded from its first changed position only, and given up as soon as it is plainly worse.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import helper, inline, kernel
from evsched_dist.compiled.rng import any_scale, exponential, pick, unit
from evsched_dist.compiled.simd import copy, move
from evsched_dist.search.core.problem import GENOME_ROWS, HOLD, ORDER, START, SUBLINE, Problem
from evsched_dist.search.core.starts import at_price_change
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.serial.decoder import (
    Occupancy,
    copy_occupancy,
    new_occupancy,
    open_occupancy,
    place_range,
)
from evsched_dist.search.settings import USE_HOLDS

STRIDE = 4  # positions decoded between two looks at the running cost
HOLD_MOVES = 0.2  # the share of moves that change a hold
# Later vehicles seldom win back more than this many mean charging times. Giving up there is a
# guess, but it can only reject a move, never misprice one.
HOPELESS = 0.5


class WalkLimit(NamedTuple):
    """A walk ends at whichever comes first."""

    placements: int
    moves: int


class OrderSpace(NamedTuple):
    prefix: Occupancy  # as it stands at the cursor
    occupancy: Occupancy
    candidate: Ints
    costs: Ints  # of the current plan, for each stride
    candidate_costs: Ints


def new_order_space(problem: Problem) -> OrderSpace:
    count = len(problem.line)
    genome = np.zeros((GENOME_ROWS, count), np.int64)
    costs = np.zeros((2, count // STRIDE + 1), np.int64)
    return OrderSpace(new_occupancy(problem), new_occupancy(problem), genome, costs[0], costs[1])


@inline
def _new_hold(problem: Problem, rng: Ints, genome: Ints, vehicle: int) -> int:
    """No hold, a nudge, or a start or end that meets another vehicle's."""
    kind, start = pick(rng, 8), genome[START, vehicle]
    if kind < 2 and genome[HOLD, vehicle]:
        return 0
    if kind == 4:
        edge = at_price_change(problem.site, rng, start, problem.length[vehicle])
        if edge >= 0:
            return edge
    if kind < 5:
        shift = problem.grain * any_scale(rng, problem.mean_length // problem.grain)
        return max(0, start + shift if pick(rng, 2) or not genome[HOLD, vehicle] else start - shift)
    best = NEVER
    for _ in range(6):
        other = pick(rng, len(problem.line))
        time = genome[START, other] + pick(rng, 2) * problem.length[other]
        time -= pick(rng, 2) * problem.length[vehicle]
        if time != start and abs(time - start) < abs(best - start):
            best = time
    return 0 if best == NEVER else max(0, best)


@helper
def _propose(problem: Problem, rng: Ints, genome: Ints, here: int, traits: int) -> int:
    """Change `genome` from position `here` on. Returns the last position changed."""
    order, count = genome[ORDER], len(problem.line)
    vehicle = order[here]
    if traits & USE_HOLDS and problem.has_holds and unit(rng) < HOLD_MOVES:
        genome[HOLD, vehicle] = _new_hold(problem, rng, genome, vehicle)
        return here
    there = min(count - 1, here + 1 + pick(rng, max(2, count >> 1 + pick(rng, 5))))
    if pick(rng, 2):
        while there < count - 1 and problem.line[order[there]] != problem.line[vehicle]:
            there += 1
        other = order[there]
        order[here], order[there] = other, vehicle
        if pick(rng, 2):
            genome[HOLD, vehicle], genome[HOLD, other] = genome[HOLD, other], genome[HOLD, vehicle]
    elif pick(rng, 2):
        move(order, here, order, here + 1, there - here)
        order[there] = vehicle
    else:
        other = order[there]
        move(order, here + 1, order, here, there - here)
        order[here] = other
        if pick(rng, 2):
            genome[HOLD, other] = 0
    return there


@inline
def _same_places(genome: Ints, other: Ints, first: int, stop: int) -> bool:
    for position in range(first, stop):
        vehicle = genome[ORDER, position]
        if genome[START, vehicle] != other[START, vehicle]:
            return False
        if genome[SUBLINE, vehicle] != other[SUBLINE, vehicle]:
            return False
    return True


@helper
def _try(
    problem: Problem,
    space: OrderSpace,
    genome: Ints,
    traits: int,
    span: tuple[int, int],
    allowed: int,
) -> tuple[int, int]:
    """Decode the candidate, which differs from `genome` in the strides `span` (both included).

    Returns the change in cost, or NEVER if it was given up, and the stride after the last decoded.
    """
    count, change = len(problem.line), 0
    copy_occupancy(space.occupancy, space.prefix)
    stride = span[0]
    while stride * STRIDE < count:
        stop = min(count, (stride + 1) * STRIDE)
        cost = place_range(problem, space.occupancy, space.candidate, traits, stride * STRIDE, stop)
        space.candidate_costs[stride] = cost
        change += cost - space.costs[stride]
        stride += 1
        if stride > span[1]:
            if stride == span[1] + 1 and _same_places(
                space.candidate, genome, span[0] * STRIDE, stop
            ):
                break  # the occupancy is as it was, so the rest would be too
            if change > allowed + 4 * HOPELESS * problem.mean_length:
                return NEVER, stride
    return change, stride


@kernel
def anneal_order(
    problem: Problem,
    space: OrderSpace,
    rng: Ints,
    genome: Ints,
    best: Ints,
    best_cost: int,
    traits: int,
    temperature: float,
    limit: WalkLimit,
) -> tuple[int, int]:
    """Walk `genome` until it meets its limit, copying any new record to `best`.

    Returns the cost of `best` and the number of candidates evaluated.
    """
    count, cost, evaluations = len(problem.line), 0, 0
    strides, work = (count + STRIDE - 1) // STRIDE, limit.placements
    cursor = pick(rng, strides)
    open_occupancy(problem, space.occupancy)
    for stride in range(strides):
        if stride == cursor:
            copy_occupancy(space.prefix, space.occupancy)
        stop = min(count, (stride + 1) * STRIDE)
        space.costs[stride] = place_range(
            problem, space.occupancy, genome, traits, stride * STRIDE, stop
        )
        cost += space.costs[stride]
    copy(space.candidate, genome)
    while work > 0 and best_cost > 0:
        first, stop = cursor * STRIDE, min(count, (cursor + 1) * STRIDE)
        for here in range(first, stop):
            if work <= 0:  # on a large day, a whole stride would be several generations' work
                break
            there = _propose(problem, rng, space.candidate, here, traits)
            allowed = int(temperature * exponential(rng))
            span = (cursor, there // STRIDE)
            change, reached = _try(problem, space, genome, traits, span, allowed)
            evaluations += 1
            work = work - (reached - cursor + 1) * STRIDE if evaluations < limit.moves else 0
            if change > allowed:
                copy(space.candidate, genome)
                continue
            copy(genome, space.candidate)
            move(space.costs, cursor, space.candidate_costs, cursor, reached - cursor)
            cost += change
            if cost < best_cost:
                best_cost = cost
                copy(best, genome)
        place_range(problem, space.prefix, genome, traits, first, stop)
        cursor = (cursor + 1) % strides
        if cursor == 0:
            open_occupancy(problem, space.prefix)
    return best_cost, evaluations
