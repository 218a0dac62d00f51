"""The stretch of time on which prices are laid, cut into buckets."""

from typing import NamedTuple

import numpy as np

from evsched_dist.search.core.problem import GENOME_ROWS, ORDER, Problem
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.settings import DECODERS


class Day(NamedTuple):
    origin: int
    span: float


def day_of(problem: Problem) -> Day:
    """Until a greedy plan ends. Prices stop there, which may weaken a bound but never voids it."""
    occupancy, genome = new_occupancy(problem), np.zeros((GENOME_ROWS, len(problem.line)), np.int64)
    genome[ORDER] = np.argsort(problem.due, kind="stable")
    decode(problem, occupancy, genome, DECODERS["idle"])
    origin = int(problem.arrival.min())
    return Day(origin, 1.05 * (int((occupancy.starts + problem.charge).max()) - origin))
