"""Checks and decodes many bare orders in one call."""

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import kernel
from evsched_dist.search.core.problem import ORDER, Problem
from evsched_dist.search.serial.decoder import Occupancy, decode


@kernel
def first_invalid(orders: Ints, seen_in: Ints) -> int:
    """The first row that is no permutation, or -1. `seen_in` is all zeros."""
    for row in range(len(orders)):
        for position in range(len(seen_in)):
            vehicle = orders[row, position]
            if not 0 <= vehicle < len(seen_in) or seen_in[vehicle] > row:
                return row
            seen_in[vehicle] = row + 1
    return -1


@kernel
def decode_orders(
    problem: Problem, occupancy: Occupancy, genome: Ints, traits: int, orders: Ints, costs: Ints
) -> None:
    for row in range(len(orders)):
        for position in range(orders.shape[1]):
            genome[ORDER, position] = orders[row, position]
        costs[row] = decode(problem, occupancy, genome, traits)
