"""Annealing on the order and the holds of the flow decoder.

A cursor sweeps along the order. What is free at the cursor is kept, so a candidate is decoded from
there on, and given up as soon as it is plainly worse.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.compiled.rng import any_scale, exponential, pick, unit
from evsched_dist.compiled.simd import copy, move
from evsched_dist.search.core.problem import GENOME_ROWS, HOLD, ORDER, START, Problem
from evsched_dist.search.core.starts import at_price_change
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.flow.decoder import FreeSupply, fill, new_free, place
from evsched_dist.search.flow.releases import OpeningSupply
from evsched_dist.search.serial.order_search import WalkLimit

HOLD_MOVES, SWAPS = 0.15, 0.6  # shares of the moves; the others put a vehicle elsewhere
# Later vehicles seldom win back more than this many mean charging times at the usual weight.
HOPELESS = 0.2


class FlowSpace(NamedTuple):
    opening: OpeningSupply
    prefix: FreeSupply  # as it stands at the cursor
    free: FreeSupply
    candidate: Ints
    costs: Ints  # of each position: in the current plan, and in the candidate
    starts: Ints  # the corners of each vehicle's start, as last decoded
    hopeless: int  # as a cost


def new_flow_space(problem: Problem, opening: OpeningSupply) -> FlowSpace:
    count = len(problem.line)
    return FlowSpace(
        opening,
        new_free(opening),
        new_free(opening),
        np.zeros((GENOME_ROWS, count), np.int64),
        np.zeros((2, count), np.int64),
        np.zeros((count, 3), np.int64),
        int(4 * HOPELESS * problem.mean_length * problem.usual_weight),
    )


@inline
def _new_hold(problem: Problem, rng: Ints, genome: Ints, vehicle: int) -> int:
    """No hold, a start or end as the price changes, or a nudge."""
    kind, start = pick(rng, 4), genome[START, vehicle]
    if kind == 0 and genome[HOLD, vehicle]:
        return 0
    edge = at_price_change(problem.site, rng, start, problem.length[vehicle])
    if kind >= 2 and edge >= 0:
        return edge
    shift = problem.grain * any_scale(rng, problem.mean_length // problem.grain)
    return max(0, start + shift if pick(rng, 2) else start - shift)


@helper
def _propose(problem: Problem, watts: Ints, rng: Ints, genome: Ints, here: int) -> int:
    """Change `genome` from position `here` on. Returns the last position changed."""
    order, holds, count, kind = genome[ORDER], genome[HOLD], len(watts), unit(rng)
    vehicle = order[here]
    if kind < HOLD_MOVES or here == count - 1:
        holds[vehicle] = _new_hold(problem, rng, genome, vehicle)
        return here
    there = here + 1 + pick(rng, min(count - 1 - here, max(2, count >> pick(rng, 5))))
    if kind < HOLD_MOVES + SWAPS:
        if pick(rng, 2):  # two of equal power disturb the others least
            while there < count - 1 and watts[order[there]] != watts[vehicle]:
                there += 1
        other = order[there]
        order[here], order[there] = other, vehicle
        holds[vehicle], holds[other] = holds[other], holds[vehicle]
    elif pick(rng, 2):
        move(order, here, order, here + 1, there - here)
        order[there] = vehicle
    else:
        other = order[there]
        move(order, here + 1, order, here, there - here)
        order[here], holds[other] = other, holds[vehicle] * pick(rng, 2)
    return there


@helper
def _try(
    problem: Problem, space: FlowSpace, span: tuple[int, int], allowed: int
) -> tuple[int, int]:
    """The candidate differs at the positions `span`, both included.

    Returns the change in cost, or NEVER if it was given up, and how many vehicles were placed.
    """
    prefix, genome, change = space.prefix, space.candidate, 0
    fill(space.free, prefix.releases, prefix.size[0], prefix.chargers)
    for position in range(span[0], len(problem.line)):
        vehicle = genome[ORDER, position]
        cost = place(problem, space.opening.watts, space.free, genome, vehicle, space.starts)
        space.costs[1, position], change = cost, change + cost - space.costs[0, position]
        if position >= span[1] and change - space.hopeless > allowed:
            return NEVER, position + 1 - span[0]
    return change, len(problem.line) - span[0]


@inline
def _open(space: FlowSpace) -> None:
    opening = space.opening
    fill(space.prefix, opening.releases, len(opening.releases), opening.chargers)


@kernel
def anneal_flow(
    problem: Problem,
    space: FlowSpace,
    rng: Ints,
    genome: Ints,
    best: Ints,
    best_cost: int,
    temperature: float,
    limit: WalkLimit,
) -> tuple[int, int]:
    """Walk `genome` until it meets its limit, copying any new record to `best`.

    Returns the cost of `best` and the number of candidates evaluated.
    """
    count, watts, evaluations, work = len(problem.line), space.opening.watts, 0, 0
    _open(space)
    copy(space.candidate, genome)
    space.costs[0, :] = 0
    cost = _try(problem, space, (as_int64(0), count), as_int64(NEVER))[0]
    move(space.costs, 0, space.costs, count, count)
    copy(genome, space.candidate)
    here, first = 0, pick(rng, count)
    while work < limit.placements and evaluations < limit.moves:
        if evaluations or here >= first:
            there = _propose(problem, watts, rng, space.candidate, here)
            allowed = int(temperature * exponential(rng))
            change, placed = _try(problem, space, (here, there), allowed)
            evaluations, work = evaluations + 1, work + placed + 1
            if change <= allowed:
                copy(genome, space.candidate)
                move(space.costs, here, space.costs, count + here, count - here)
                cost += change
            else:
                copy(space.candidate, genome)
            if cost < best_cost:
                best_cost = cost
                copy(best, genome)
        place(problem, watts, space.prefix, genome, genome[ORDER, here], space.starts)
        here = (here + 1) % count
        if here == 0:
            _open(space)
    return best_cost, evaluations
