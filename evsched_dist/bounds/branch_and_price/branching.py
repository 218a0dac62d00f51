"""The ways to split a node so that neither part holds the master's solution."""

import numpy as np

from evsched_dist.bounds.branch_and_price.cuts import NOISE, FractionalSchedule
from evsched_dist.bounds.branch_and_price.master import Master
from evsched_dist.bounds.branch_and_price.node import SUCCESSOR, WINDOW, Split
from evsched_dist.search.core.cost import expected_costs
from evsched_dist.search.core.problem import Problem

OFFERED = 12  # splits; the tree picks one, by what splitting each vehicle has gained before
CLEAR = 1e-4  # a share this far from 0 and 1 is no rounding
# Beside its spread, a split of two successors counts as this share of the vehicle's length.
SUCCESSOR_WEIGHT = 1e-3
IDLE_WORTH = 1e-3  # of a vehicle whose place has no price, in mean charging times


def splits_of(problem: Problem, master: Master, mix: FractionalSchedule) -> list[Split]:
    """The best first. A vehicle counts by how far it is spread, and by the price of its place."""
    unavoidable = 4 * expected_costs(problem.arrival[:, None], problem.latest_starts)
    worths = np.abs(master.duals.covering - unavoidable)
    worths = np.sqrt(worths / (4 * problem.mean_length) + IDLE_WORTH)
    found = [*_windows(problem, mix), *_successors(problem, master)]
    scored = [one._replace(score=one.score * float(worths[one.vehicle])) for one in found]
    return sorted(scored, reverse=True)[:OFFERED]


def _windows(problem: Problem, mix: FractionalSchedule) -> list[Split]:
    found, order = [], np.lexsort((mix.start, mix.vehicle))
    for mine in np.split(order, np.flatnonzero(np.diff(mix.vehicle[order])) + 1):
        if len(mine) < 2 or mix.start[mine[-1]] == mix.start[mine[0]]:
            continue
        vehicle, starts, shares = int(mix.vehicle[mine[0]]), mix.start[mine], mix.share[mine]
        before, mean = shares.cumsum()[:-1], (shares * starts).sum() / shares.sum()
        # How far the vehicle has to move, in all, if it must start after each of its starts.
        spreads = (shares * (mean - starts)).cumsum()[:-1]
        spreads *= (np.diff(starts) > 2) & (before > CLEAR) & (before < 1 - CLEAR)
        if spreads[place := int(spreads.argmax())] > 0:
            spread = min(spreads[place], problem.length[vehicle] / 2)
            time = int(starts[place] + starts[place + 1]) // 2
            found.append(Split(float(spread), WINDOW, vehicle, time))
    return found


def _successors(problem: Problem, master: Master) -> list[Split]:
    """Chains can differ in their corners though all expected starts agree."""
    is_used, count = master.shares > NOISE, len(problem.line)
    chain, before, vehicle = master.chains.chosen(is_used).successions()
    is_inner = before >= 0
    pairs, places = np.unique((before * count + vehicle)[is_inner], return_inverse=True)
    flows = np.bincount(places, master.shares[is_used][chain[is_inner]])
    doubts = np.minimum(flows, 1 - flows)
    return [
        Split(SUCCESSOR_WEIGHT * doubt * problem.mean_length, SUCCESSOR, *divmod(pair, count))
        for pair, doubt in zip(pairs.tolist(), doubts.tolist(), strict=True)
        if doubt > CLEAR
    ]
