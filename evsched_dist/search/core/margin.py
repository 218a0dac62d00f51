"""What a plan pays for using up the margin that protects the balance. Imports no Numba.

While two lines are at their limit, one charge that ends early or late breaks it.
"""

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.search.core.problem import Problem, given_loads
from evsched_dist.search.core.ticks import QUARTERS


def margin_cost(problem: Problem, timetable: Ints) -> int:
    if not problem.margin_rate:
        return 0
    starts, (given_times, given) = timetable[:, 1:] @ QUARTERS // 4, given_loads(problem)
    lines = (problem.line + timetable[:, 0] // problem.sublines) % 3
    on_line = np.eye(3, dtype=np.int64)[lines]
    times = np.concatenate([given_times, starts, starts + problem.length])
    changes = np.concatenate([np.diff(given, prepend=0).T, on_line, -on_line])
    order = times.argsort(kind="stable")
    loads = changes[order].cumsum(axis=0)[:-1]
    at_limit = (abs(loads - np.roll(loads, 1, axis=1)) - (problem.max_difference - 1)).clip(0)
    return int(problem.margin_rate * int(np.diff(times[order]) @ at_limit.sum(axis=1)))
