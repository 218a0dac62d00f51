"""Between chains and plans: an island's sublines for the master, and its solution for an island."""

import numpy as np

from evsched_dist.bounds.branch_and_price.cuts import NOISE
from evsched_dist.bounds.branch_and_price.node import ABSENT, Columns
from evsched_dist.compiled import Floats, Ints
from evsched_dist.search.core.cost import expected_costs
from evsched_dist.search.core.problem import GENOME_ROWS, HOLD, ORDER, START, SUBLINE, Problem
from evsched_dist.search.core.ticks import QUARTERS


def chains_of(problem: Problem, timetable: Ints) -> Columns:
    corners, vehicles = timetable[:, 1:], np.arange(len(timetable))
    chain = np.unique(3 * timetable[:, 0] + problem.line, return_inverse=True)[1]
    starts, costs = np.full((chain.max() + 1, len(vehicles)), ABSENT), np.zeros_like(vehicles)
    starts[chain, vehicles] = corners @ QUARTERS // 4
    np.add.at(costs, chain, (4 * expected_costs(corners, problem.latest_starts)).astype(np.int64))
    return Columns(starts, costs[: len(starts)])


def genome_of(problem: Problem, chains: Columns, shares: Floats) -> Ints | None:
    """Take the chains with the greatest shares that do not overlap, if they hold every vehicle."""
    genome, used = np.full((GENOME_ROWS, len(problem.line)), ABSENT), [0, 0, 0]
    for chain in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > NOISE)]:
        mine = np.flatnonzero(chains.starts[chain] != ABSENT)
        line = problem.line[mine[0]]
        if (genome[START, mine] == ABSENT).all() and used[line] < problem.sublines:
            genome[START, mine], genome[SUBLINE, mine] = chains.starts[chain, mine], used[line]
            used[line] += 1
    genome[ORDER], genome[HOLD] = np.argsort(genome[START], kind="stable"), genome[START]
    return None if (genome[START] == ABSENT).any() else genome
