"""What each start of each vehicle of a line costs at given prices, and what can follow it at best.

Balance is priced at instants, so a vehicle's reduced cost is a step function of its expected start.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, inline, kernel
from evsched_dist.search.core.cost import cost_in_ticks
from evsched_dist.search.core.ticks import NEVER

BUCKETS = 512  # of the completion bound, which only prunes: more are slower to fill than they save


class PricingLine(NamedTuple):
    """The vehicles of one line, as a node of the tree restricts them. Times are ticks."""

    arrival: Ints
    due: Ints
    charge: Ints  # (vehicles, 3)
    length: Ints
    earliest: Ints  # expected start
    latest: Ints
    banned: Ints  # (vehicles + 1, vehicles): which may not follow which; the last row is nobody
    is_freer: Ints  # (vehicles + 1, vehicles + 1): whether all that may follow b may follow a
    bit: Ints  # that stands for the vehicle in a label's ng-set, or 0
    keeps: Ints  # the bits that a chain still remembers after the vehicle


class LineDuals(NamedTuple):
    covering: Floats  # for each vehicle
    instants: Ints  # in order
    balance_prices: Floats  # for charging at each instant; negative where the line holds up another


class ReducedCosts(NamedTuple):
    begins: Ints  # (vehicles, steps + 1): the first start of each step; NEVER ends the list
    cost: Floats  # the balance prices less the dual price, on that step
    cheaper: Ints  # the next step with a lower reduced cost
    passed: Floats  # room for the search: the cheapest label that has waited for the step...
    passed_ng_set: Ints  # ... and what it remembers
    steps: Ints  # how many each vehicle has
    grid: Ints  # where the completion bound's buckets begin, and their width
    ahead: Floats  # for each bucket: no vehicles that start from then on cost less together
    through: Floats  # (vehicles, buckets + 1): the same, if that vehicle is the first of them


def new_reduced_costs(vehicles: int, instants: int) -> ReducedCosts:
    shape = (vehicles, 2 * instants + 2)
    return ReducedCosts(
        begins=np.empty(shape, np.int64),
        cost=np.empty(shape),
        cheaper=np.empty(shape, np.int64),
        passed=np.empty(shape),
        passed_ng_set=np.empty(shape, np.int64),
        steps=np.empty(vehicles, np.int64),
        grid=np.empty(2, np.int64),
        ahead=np.empty(BUCKETS + 1),
        through=np.empty((vehicles, BUCKETS + 1)),
    )


@inline
def bucket_of(reduced: ReducedCosts, time: int) -> int:
    return min(BUCKETS, max(0, time - reduced.grid[0]) // reduced.grid[1])


@helper
def _lay_steps(line: PricingLine, prices: LineDuals, reduced: ReducedCosts, vehicle: int) -> None:
    """A start pays the price of an instant from `instant - length + 1` up to `instant`."""
    instants, count = prices.instants, len(prices.instants)
    time, cost = line.earliest[vehicle], -prices.covering[vehicle]
    entered = left = steps = 0
    while time <= line.latest[vehicle]:
        while entered < count and instants[entered] - line.length[vehicle] < time:
            cost, entered = cost + prices.balance_prices[entered], entered + 1
        while left < count and instants[left] < time:
            cost, left = cost - prices.balance_prices[left], left + 1
        reduced.begins[vehicle, steps], reduced.cost[vehicle, steps] = time, cost
        steps += 1
        if left == count:
            break
        time = instants[left] + 1
        if entered < count:
            time = min(time, instants[entered] - line.length[vehicle] + 1)
    reduced.begins[vehicle, steps], reduced.steps[vehicle] = NEVER, steps
    for step in range(steps - 1, -1, -1):
        later = step + 1
        while later < steps and reduced.cost[vehicle, later] >= reduced.cost[vehicle, step]:
            later = reduced.cheaper[vehicle, later]
        reduced.cheaper[vehicle, step] = later


@helper
def _lay_grid(line: PricingLine, reduced: ReducedCosts) -> None:
    """The buckets end where no start costs less than nothing any more."""
    first, last = NEVER, 0
    for vehicle in range(len(line.due)):
        step = reduced.steps[vehicle] - 1
        if step >= 0:
            all_late = line.due[vehicle] - line.charge[vehicle, 0]
            pays_until = all_late + int(min(1e15, max(0.0, -reduced.cost[vehicle, step] / 4))) + 1
            pays_until = max(pays_until, reduced.begins[vehicle, step])
            first = min(first, line.earliest[vehicle])
            last = max(last, min(pays_until, line.latest[vehicle] + 1))
    reduced.grid[0], reduced.grid[1] = min(first, last), max(0, last - first) // BUCKETS + 1


@helper
def _least_own_costs(line: PricingLine, reduced: ReducedCosts, vehicle: int) -> None:
    """Fill `through` with the least that the vehicle alone costs if it starts in each bucket."""
    own = reduced.through[vehicle]
    for bucket in range(BUCKETS):
        own[bucket] = np.inf
    own[BUCKETS] = 0.0
    for step in range(reduced.steps[vehicle]):
        time = reduced.begins[vehicle, step]
        last = min(reduced.begins[vehicle, step + 1] - 1, line.latest[vehicle])
        for bucket in range(bucket_of(reduced, time), min(BUCKETS, bucket_of(reduced, last) + 1)):
            cost = reduced.cost[vehicle, step] + cost_in_ticks(line, vehicle, (time, time, time))
            own[bucket] = min(own[bucket], cost)
            time = reduced.grid[0] + (bucket + 1) * reduced.grid[1]


@kernel
def fill_reduced_costs(
    line: PricingLine, prices: LineDuals, reduced: ReducedCosts, spans: Ints
) -> None:
    """Fill `reduced`. Its completion bound takes crisp starts, and lets vehicles repeat.

    A vehicle shorter than a bucket could repeat for ever, so it counts once, and takes no time.
    """
    count, through, ahead = len(line.due), reduced.through, reduced.ahead
    for vehicle in range(count):
        _lay_steps(line, prices, reduced, vehicle)
    _lay_grid(line, reduced)
    for vehicle in range(count):
        _least_own_costs(line, reduced, vehicle)
        spans[vehicle] = line.length[vehicle] // reduced.grid[1]
    ahead[BUCKETS] = 0.0
    for bucket in range(BUCKETS - 1, -1, -1):
        least = ahead[bucket + 1]
        for vehicle in range(count):
            if spans[vehicle]:
                after = ahead[min(BUCKETS, bucket + spans[vehicle])]
                least = min(least, through[vehicle, bucket] + after)
        ahead[bucket] = least
    for vehicle in range(count):
        if not spans[vehicle]:
            least = 0.0
            for bucket in range(BUCKETS - 1, -1, -1):
                least = min(least, through[vehicle, bucket])
                ahead[bucket] += least
    for vehicle in range(count):
        for bucket in range(BUCKETS - 1, -1, -1):
            cost = through[vehicle, bucket] + ahead[min(BUCKETS, bucket + spans[vehicle])]
            through[vehicle, bucket] = min(cost, through[vehicle, bucket + 1])
