"""The dual in which each vehicle chooses alone, and its gradient.

Each vehicle has four copies, or layers: its three corners and its expected interval. Given prices
that are constant on each bucket of time, every copy picks its cheapest start alone. Time is in
buckets here, counted from the first arrival. The corners may be left out, which saves most of the
work and loses nothing where only the balance binds.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.compiled.prices import PAIRS, REACH, deposit, least_of, paid_by, soft_weight
from evsched_dist.compiled.simd import bit_length
from evsched_dist.search.core.cost import CORNER_WEIGHTS, start_cost

LAYERS = 4
EXPECTED = 3
ROWS = 3 * LAYERS + len(PAIRS)  # of prices: capacity by layer and line, then imbalance by pair
KINKS = 5  # starts off the grid: where each corner turns late, and the first and the last allowed


_Corners = tuple[float, float, float]
_Grids = tuple[tuple[float, int], tuple[float, int], tuple[float, int]]


class Subproblems(NamedTuple):
    earliest: Floats
    latest: Floats  # infinite, unless the corners are left out
    slack: Floats  # (vehicles, 3): the last start at which each corner is on time
    length: Floats  # (vehicles, 4)
    limits: Floats  # (ROWS, buckets): N or K, less what charges under way take
    first_layer: int  # EXPECTED leaves the corners out, with their prices and the splits
    weight: Floats
    power: Floats  # in mean powers
    line_bits: Ints  # the lines that each may take


class Multipliers(NamedTuple):
    prices: Floats  # (ROWS, buckets), none negative
    splits: Floats  # (2, vehicles), in [0, 1]: the corners' share of tardiness, and late slope


class DualSpace(NamedTuple):
    paid: Floats  # (LAYERS, 3, 2 * buckets + 2): the integral of a line's price up to each edge
    used: Floats  # the same shape: differences of the load
    costs: Floats  # (3, buckets + KINKS): of starting on an edge, ending on one, and the kinks
    starts: Floats  # (2, vehicles): the means of each relaxed expected start, and of its square
    power: Floats  # rows as long as `paid`'s, for the mean power


POWER_PAID, POWER_USED, OWN_PAID, LINE_COSTS = range(
    4
)  # its rows; the last two are room to work in


def new_dual_space(vehicles: int, buckets: int) -> DualSpace:
    paid, used = np.zeros((2, LAYERS, 3, 2 * buckets + 2))
    power = np.zeros((4, 2 * buckets + 2))
    return DualSpace(paid, used, np.zeros((3, buckets + KINKS)), np.zeros((2, vehicles)), power)


class _Copy(NamedTuple):
    """One layer of one vehicle. It pays `slope * start + sum(rates * max(0, start - slack))`."""

    earliest: float
    latest: float
    length: float
    slope: float
    slack: _Corners
    rates: _Corners


class _Loads(NamedTuple):
    """Where a copy adds its load, and how much of each kind."""

    used: Floats
    share: float
    power_used: Floats
    power: float


@inline
def _copy_of(
    relaxation: Subproblems, vehicle: int, layer: int, slope: float, rates: _Corners
) -> _Copy:
    earliest, latest = relaxation.earliest[vehicle], relaxation.latest[vehicle]
    length, slack = relaxation.length[vehicle, layer], relaxation.slack[vehicle]
    return _Copy(earliest, latest, length, slope, (slack[0], slack[1], slack[2]), rates)


@inline
def _own_cost(copy: _Copy, start: float) -> float:
    return copy.slope * start + start_cost((start, start, start), copy.slack, copy.rates)


@helper
def _grid_costs(copy: _Copy, paid: Floats, costs: Floats, offset: float) -> tuple[float, int]:
    """Price each start `edge - offset`. Returns the first such start, and how many there are."""
    buckets = len(paid) // 2 - 1
    edge = np.ceil(copy.earliest + offset)
    first, count = edge - offset, max(0, int(min(buckets, copy.latest + offset) + 1 - edge))
    if count == 0:
        return first, 0
    end = min(first + copy.length, buckets + 0.0)
    begins, ends = paid[int(first) :], paid[int(end) :]
    begin_part, end_part = first - int(first), end - int(end)
    for i in range(count):
        before = begins[i] + begin_part * (begins[i + 1] - begins[i])
        after = ends[i] + end_part * (ends[i + 1] - ends[i])
        costs[i] = after - before + _own_cost(copy, first + np.int32(i))
    return first, count


@inline
def _kink(copy: _Copy, index: int) -> float:
    if index < 3:
        return min(copy.latest, max(copy.earliest, copy.slack[index]))
    return copy.latest if index == 3 and copy.latest < np.inf else copy.earliest


@inline
def _price_starts(copy: _Copy, paid: Floats, costs: Floats) -> tuple[float, _Grids]:
    """The copy's least cost, and each row's first start and count.

    The cost is piecewise linear in the start, so its least value is at one of the starts tried.
    """
    grids = (
        _grid_costs(copy, paid, costs[0], np.float64(0)),
        _grid_costs(copy, paid, costs[1], copy.length),
        (0.0, as_int64(KINKS)),
    )
    for index in range(KINKS):
        start = _kink(copy, index)
        price = paid_by(paid, start + copy.length) - paid_by(paid, start)
        costs[2, index] = price + _own_cost(copy, start)
    least = np.inf
    for row in range(3):
        least = least_of(costs[row], grids[row][1], least)
    return least, grids


@helper
def _respond(
    copy: _Copy, paid: Floats, loads: _Loads, costs: Floats, softness: float, shares: _Corners
) -> tuple[float, float, float, float]:
    """The least cost; then the mean start, its square and tardiness, over the nearly cheapest."""
    least, grids = _price_starts(copy, paid, costs)
    total, mean, square, late = 0.0, 0.0, 0.0, 0.0
    dearest, sharpness = least + REACH * softness, 1 / (REACH * softness)
    for row in range(3):
        for index in range(grids[row][1]):
            if costs[row, index] < dearest:
                total += soft_weight(costs[row, index] - least, sharpness)
    for row in range(3):
        for index in range(grids[row][1]):
            if costs[row, index] < dearest:
                weight = soft_weight(costs[row, index] - least, sharpness) / total
                start = _kink(copy, index) if row == 2 else grids[row][0] + index
                deposit(loads.used, start, weight * loads.share)
                deposit(loads.used, start + copy.length, -weight * loads.share)
                if loads.power:
                    deposit(loads.power_used, start, weight * loads.power)
                    deposit(loads.power_used, start + copy.length, -weight * loads.power)
                mean += weight * start
                late += weight * start_cost((start, start, start), copy.slack, shares)
                square += weight * start * start
    return least, mean, square, late


@inline
def _integrate(prices: Floats, space: DualSpace, first_layer: int) -> None:
    buckets = prices.shape[1]
    for layer in range(first_layer, LAYERS):
        for line in range(3):
            paid, running = space.paid[layer, line], 0.0
            for edge in range(len(paid)):
                paid[edge], space.used[layer, line, edge] = running, 0.0
                if edge < buckets:
                    running += prices[3 * layer + line, edge]
                    for pair in range(len(PAIRS) if layer == EXPECTED else 0):
                        sign = (PAIRS[pair][0] == line) - (PAIRS[pair][1] == line)
                        running += sign * prices[3 * LAYERS + pair, edge]


@inline
def _overuse(relaxation: Subproblems, prices: Floats, used: Floats, slopes: Floats) -> float:
    """Fill `slopes` with how far each limit is passed. Returns the worth of all the limits."""
    worth = 0.0
    for row in range(3 * relaxation.first_layer, 3 * LAYERS):
        load, running = used[row // 3, row % 3], 0.0
        for bucket in range(prices.shape[1]):
            running += load[bucket]
            slopes[row, bucket] = running
    for pair in range(len(PAIRS)):
        row = 3 * LAYERS + pair
        more, less = 3 * EXPECTED + PAIRS[pair][0], 3 * EXPECTED + PAIRS[pair][1]
        for bucket in range(prices.shape[1]):
            slopes[row, bucket] = slopes[more, bucket] - slopes[less, bucket]
    for row in range(3 * relaxation.first_layer, ROWS):
        for bucket in range(prices.shape[1]):
            slopes[row, bucket] -= relaxation.limits[row, bucket]
            worth += prices[row, bucket] * relaxation.limits[row, bucket]
    return worth


@inline
def _lay_own_prices(space: DualSpace, line: int, power: float) -> None:
    """The integral of what an expected interval pays on a line: for its place, and its power."""
    paid, own = space.paid[EXPECTED, line], space.power[OWN_PAID]
    for edge in range(len(paid)):
        own[edge] = paid[edge] + power * space.power[POWER_PAID, edge]


@helper
def _on_line(
    relaxation: Subproblems,
    splits: Floats,
    space: DualSpace,
    softness: float,
    choice: tuple[int, int, float],
) -> tuple[float, float, float]:
    """The least cost of a vehicle on a line, and the slopes by its two splits.

    `choice` has the vehicle, the line, and the share of the vehicle that is loaded onto it.
    """
    vehicle, line, taken = choice
    share, link = splits[0, vehicle], splits[1, vehicle] - splits[0, vehicle]
    if relaxation.first_layer:
        share = link = 0.0
    value = by_share = by_link = 0.0
    for layer in range(relaxation.first_layer, LAYERS):
        if layer == EXPECTED:
            shares, sign, part = CORNER_WEIGHTS, -1.0, 1 - share
            weight, power = 1.0, relaxation.power[vehicle]
        else:
            weight, sign, part, power = CORNER_WEIGHTS[layer], 1.0, share, 0.0
            shares = (weight * (layer == 0), weight * (layer == 1), weight * (layer == 2))
        own = relaxation.weight[vehicle]
        rates = (own * part * shares[0], own * part * shares[1], own * part * shares[2])
        copy = _copy_of(relaxation, vehicle, layer, own * sign * weight * link, rates)
        loads = _Loads(space.used[layer, line], taken, space.power[POWER_USED], taken * power)
        paid = space.paid[layer, line]
        if power:
            _lay_own_prices(space, line, power)
            paid = space.power[OWN_PAID]
        least, start, square, late = _respond(
            copy, paid, loads, space.costs, softness * weight, shares
        )
        value += least
        by_share, by_link = by_share + sign * late, by_link + sign * weight * start
        if layer == EXPECTED:
            space.starts[0, vehicle] += taken * start
            space.starts[1, vehicle] += taken * square
    return value, by_share - by_link, by_link


@kernel
def dual(
    relaxation: Subproblems, at: Multipliers, slopes: Multipliers, space: DualSpace, softness: float
) -> float:
    """The exact dual value `at` these multipliers, and the `slopes` of a smoothed dual there.

    The caller lays `POWER_PAID`, and accounts for the limit on power.
    """
    _integrate(at.prices, space, relaxation.first_layer)
    value, costs, sharpness = 0.0, space.power[LINE_COSTS], 1 / (REACH * softness)
    for vehicle in range(len(relaxation.weight)):
        lines, least, total = relaxation.line_bits[vehicle], np.inf, 0.0
        for line in range(3):
            costs[line] = 0.0 if lines >> line & 1 else np.inf
            if lines >> line & 1 and lines != 1 << line:  # it has a choice, so each is tried first
                costs[line] = _on_line(
                    relaxation, at.splits, space, softness, (vehicle, line, 0.0)
                )[0]
            least = min(least, costs[line])
        for line in range(3):
            costs[line] = soft_weight(costs[line] - least, sharpness)
            total += costs[line]
        space.starts[0, vehicle] = space.starts[1, vehicle] = 0.0
        slopes.splits[0, vehicle] = slopes.splits[1, vehicle] = 0.0
        least = np.inf
        for line in range(3):
            if costs[line]:
                taken = costs[line] / total
                found = _on_line(relaxation, at.splits, space, softness, (vehicle, line, taken))
                slopes.splits[0, vehicle] += taken * found[1]
                slopes.splits[1, vehicle] += taken * found[2]
                least = min(least, found[0])
        value += least
    return value - _overuse(relaxation, at.prices, space.used, slopes.prices)


@kernel
def narrow(relaxation: Subproblems, space: DualSpace, allowance: float) -> None:
    """Drop the first and last starts that cost `allowance` more than their vehicle's cheapest.

    The prices are those of the last `dual`, which left the corners out. Up to the horizon, the
    starts tried are at most a bucket apart, and the cost is linear between them.
    """
    horizon = relaxation.limits.shape[1]
    for vehicle in range(len(relaxation.weight)):
        copy = _copy_of(relaxation, vehicle, EXPECTED, 0.0, CORNER_WEIGHTS)
        paid = space.paid[EXPECTED, bit_length(relaxation.line_bits[vehicle]) - 1]
        least, grids = _price_starts(copy, paid, space.costs)
        first, last = horizon + 0.0, 0.0
        for row in range(3):
            for index in range(grids[row][1]):
                if space.costs[row, index] <= least + allowance:
                    start = _kink(copy, index) if row == 2 else grids[row][0] + index
                    first, last = min(first, start), max(last, start)
        relaxation.earliest[vehicle] = max(copy.earliest, first - 1)
        if last + 1 < horizon:
            relaxation.latest[vehicle] = min(copy.latest, last + 1)
