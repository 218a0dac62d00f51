"""The relaxation of `lagrangian`, for a day that is still unfolding.

The prices and the limits are the same. But a vehicle's copies are its possible outcomes, which
share one start, and a driver may leave. It gives prices, not a bound. Time is in buckets from now.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, inline, kernel
from evsched_dist.compiled.prices import PAIRS, REACH, deposit, least_of, paid_by, soft_weight

ROWS = 3 + len(PAIRS)  # of prices: capacity by line, then imbalance by pair
THREE_PHASE = 3  # the line of a three-phase car
NOW, LATER, START = range(3)  # the columns of a verdict


class Demand(NamedTuple):
    line: Ints
    weight: Floats  # below 1 for a vehicle that may come
    first: Ints  # the earliest start
    charge: Floats  # (vehicles, outcomes), all equally likely
    leaves: Floats  # the same shape
    own: Floats  # (vehicles, buckets + 1): what each start costs in lateness and unmet charge


@kernel
def own_costs(demand: Demand, due: Floats, late_weight: float, haste: float) -> None:
    """Fill `demand.own`. Lateness counts in full if the driver waits, and else by `late_weight`."""
    outcomes = demand.charge.shape[1]
    for vehicle in range(len(demand.line)):
        own = demand.own[vehicle]
        for start in range(len(own)):
            own[start] = haste * np.int32(start)
        for outcome in range(outcomes):
            charge, leaves = demand.charge[vehicle, outcome], demand.leaves[vehicle, outcome]
            weight, slack = 1.0 if leaves == np.inf else late_weight, due[vehicle] - charge
            for start in range(len(own)):
                unmet = min(charge, max(0.0, np.int32(start) + charge - leaves))
                late = max(0.0, min(np.int32(start), leaves - charge) - slack)
                own[start] += (unmet + weight * late) / outcomes


@kernel
def integrate(prices: Floats, paid: Floats) -> None:
    """Fill `paid`, (4, 2 * buckets + 2), with each line's price summed up to each edge."""
    for line in range(3):
        running = 0.0
        for edge in range(paid.shape[1]):
            paid[line, edge] = running
            if edge < prices.shape[1]:
                running += prices[line, edge]
                for pair in range(len(PAIRS)):
                    sign = (PAIRS[pair][0] == line) - (PAIRS[pair][1] == line)
                    running += sign * prices[3 + pair, edge]
    for edge in range(paid.shape[1]):
        paid[THREE_PHASE, edge] = paid[0, edge] + paid[1, edge] + paid[2, edge]


@helper
def _price_starts(demand: Demand, vehicle: int, paid: Floats, costs: Floats) -> None:
    """Fill `costs`, which has an entry for each start from the vehicle's first on."""
    first, outcomes = demand.first[vehicle], demand.charge.shape[1]
    own, begins, share = demand.own[vehicle, first:], paid[first:], 1 / outcomes
    for i in range(len(costs)):
        costs[i] = own[i]
    for outcome in range(outcomes):
        charge = min(demand.charge[vehicle, outcome], len(paid) / 2 - 2)
        stay = min(demand.leaves[vehicle, outcome] - first, 1e6)
        ends, part = begins[int(charge) :], charge - int(charge)
        whole = min(len(costs), max(0, int(np.floor(stay - charge)) + 1))
        for i in range(whole):
            costs[i] += share * (ends[i] + part * (ends[i + 1] - ends[i]) - begins[i])
        last = paid_by(paid, max(0.0, stay + first))
        for i in range(whole, min(len(costs), int(np.ceil(stay)))):
            costs[i] += share * (last - begins[i])


@inline
def _occupy(demand: Demand, vehicle: int, start: float, weight: float, used: Floats) -> None:
    outcomes = demand.charge.shape[1]
    for outcome in range(outcomes):
        end = min(start + demand.charge[vehicle, outcome], demand.leaves[vehicle, outcome])
        if end > start:
            deposit(used, start, weight / outcomes)
            deposit(used, end, -weight / outcomes)


@kernel
def occupy_now(demand: Demand, used: Floats) -> None:
    """Add the load of vehicles that charge from now on."""
    for vehicle in range(len(demand.line)):
        _occupy(demand, vehicle, 0.0, demand.weight[vehicle], used[demand.line[vehicle]])


@kernel
def respond(demand: Demand, paid: Floats, used: Floats, space: Floats, softness: float) -> None:
    """Add the load of vehicles that each spread themselves over their nearly cheapest starts."""
    for vehicle in range(len(demand.line)):
        line, first = demand.line[vehicle], demand.first[vehicle]
        costs, starts = space[0, first:], space[1]
        _price_starts(demand, vehicle, paid[line], costs)
        least, count, total = least_of(costs, len(costs), np.inf), 0, 0.0
        for i in range(len(costs)):  # the weights overwrite costs that have been passed
            if costs[i] < least + REACH * softness:
                costs[count] = soft_weight(costs[i] - least, 1 / (REACH * softness))
                starts[count], total, count = first + i, total + costs[count], count + 1
        for i in range(count):
            weight = demand.weight[vehicle] * costs[i] / total
            _occupy(demand, vehicle, starts[i], weight, used[line])


@kernel
def judge(demand: Demand, paid: Floats, space: Floats, verdicts: Floats) -> None:
    """For each vehicle, the cost of starting NOW and at best LATER, and its cheapest START.

    The first bucket is free, since the limits of this moment are kept exactly.
    """
    for vehicle in range(len(demand.line)):
        line, outcomes = demand.line[vehicle], demand.charge.shape[1]
        _price_starts(demand, vehicle, paid[line], space)
        verdicts[vehicle, START] = np.argmin(space)
        verdicts[vehicle, NOW], verdicts[vehicle, LATER] = (
            space[0],
            least_of(space[1:], len(space) - 1, np.inf),
        )
        for outcome in range(outcomes):
            part = min(1.0, demand.charge[vehicle, outcome], demand.leaves[vehicle, outcome])
            verdicts[vehicle, NOW] -= part * paid[line, 1] / outcomes


@kernel
def overuse(used: Floats, available: Floats, leads: Floats, slopes: Floats) -> None:
    """Fill `slopes` with how far each limit is passed. `leads` is the limit of each pair."""
    for line in range(3):
        running = 0.0
        for bucket in range(slopes.shape[1]):
            running += used[line, bucket] + used[THREE_PHASE, bucket]
            slopes[line, bucket] = running
    for pair in range(len(PAIRS)):
        for bucket in range(slopes.shape[1]):
            lead = slopes[PAIRS[pair][0], bucket] - slopes[PAIRS[pair][1], bucket]
            slopes[3 + pair, bucket] = lead - leads[pair, bucket]
    for line in range(3):
        for bucket in range(slopes.shape[1]):
            slopes[line, bucket] -= available[line, bucket]
