"""Whose power each vehicle of a plan takes over, where one charge is not enough for each."""

import numpy as np
from numpy.typing import NDArray

from evsched_dist.model.timeline import Numbers, Timeline
from evsched_dist.model.units import SLACK

Mask = NDArray[np.bool_]


def handovers_by_flow(
    timeline: Timeline,
    spans: tuple[Numbers, Numbers],
    power: Numbers,
    may_give: Mask,
    price: Numbers,
) -> Mask | None:
    """The handovers of a cheapest resource flow that keeps the limits; None, if none does.

    `spans` has the earliest starts and the latest ends. The tables are by giver and taker. Power
    that is handed over counts once while the two spans overlap.
    """
    from scipy.optimize import linprog
    from scipy.sparse import coo_array, vstack

    (firsts, lasts), (givers, takers) = spans, np.nonzero(may_give)
    if not len(givers):
        return None
    changes = timeline.times[timeline.times < lasts.max()]
    times = (np.union1d(firsts, changes) + SLACK)[:, None]
    drawn = ((firsts <= times) & (times < lasts)) @ power
    limits = timeline.limit_kw[np.searchsorted(timeline.times, times[:, 0], side="right") - 1]
    is_over = drawn > limits + SLACK
    overlaps = (firsts[takers] <= times[is_over]) & (times[is_over] < lasts[givers])
    pairs, shape = np.arange(len(givers)), (len(power), len(givers))
    each = [coo_array((np.ones(len(pairs)), (side, pairs)), shape) for side in (givers, takers)]
    rules = vstack([*each, -coo_array(overlaps).astype(float)])
    most = np.concatenate([power, power, (limits - drawn)[is_over]])
    solution = linprog(price[givers, takers], rules, most, method="highs-ds")
    if not solution.success:
        return None
    chosen = np.zeros_like(may_give)
    chosen[givers, takers] = solution.x > SLACK
    return chosen
