"""The stretch of time on which prices are laid, cut into buckets."""

from typing import NamedTuple

import numpy as np

from evsched_dist.search.core.problem import ORDER, PLAN_ROWS, Problem
from evsched_dist.search.serial.decoder import decode, new_station
from evsched_dist.search.settings import DECODERS


class Day(NamedTuple):
    origin: int
    span: float


def day_of(problem: Problem) -> Day:
    """Until a greedy plan ends. Prices stop there, which may weaken a bound but never voids it."""
    station, plan = new_station(problem), np.zeros((PLAN_ROWS, len(problem.line)), np.int64)
    plan[ORDER] = np.argsort(problem.due, kind="stable")
    decode(problem, station, plan, DECODERS["idle"])
    origin = int(problem.arrival.min())
    return Day(origin, 1.05 * (int((station.starts + problem.charge).max()) - origin))
