"""Where some best plan costs a whole number of steps, a bound may be rounded up to one."""

import math

import numpy as np

from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.site_rules import REOPENS

MARGIN = 1e-6  # of a step, against rounding


def cost_step(problem: Problem) -> int:
    """0 unless charges are crisp, weights whole, and there is no tariff.

    Then starting earlier never costs more, so each start of some best plan is a sum or difference
    of the times in the input.
    """
    site, weights = problem.site, problem.weights
    is_crisp = not (np.ptp(problem.charge, axis=1).any() or np.ptp(problem.busy, axis=2).any())
    if not is_crisp or (weights % 1).any() or (site and (site.has_tariff or site.move_cost)):
        return 0
    times = [
        problem.arrival,
        problem.due,
        problem.length,
        problem.busy,
        np.array(problem.changeover),
    ]
    times += [site.supply[0, site.supply[0] < REOPENS]] if site else []
    tick = np.gcd.reduce(np.concatenate([np.ravel(one) for one in times]))
    return int(4 * tick * np.gcd.reduce(weights.astype(np.int64)))


def rounded_up(bound: float, step: int) -> float:
    return max(bound, float(step * math.ceil(bound / step - MARGIN))) if step else bound
