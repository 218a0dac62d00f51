"""The Lagrangian dual of the time-indexed programme, and a smooth version of it.

Each vehicle takes its cheapest start. In the smooth version it spreads itself over all starts, by a
softmin. Vehicles of one length and weight form a group, and pay alike for a start but for their
due times. Their last starts on time cut the horizon into spans. A vehicle is on time in the first
few spans and late in the others, so each span is summed once for the whole group.

Costs are whole numbers. So the sums are exact, and the compiler may vectorise them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.compiled.simd import bit_length, natural

COST_UNIT = 1 << 22  # stands for one unit of time late, at a weight of 1
SHARE_UNIT = 1 << 30  # stands for the weight of a span's cheapest start
REACH = 16.0  # times the softness; a start that is so much dearer than the cheapest has no weight
NO_START = 1 << 61  # the cost of an empty span
ON_TIME, LATE = range(2)  # the two ways in which a span is priced


class Groups(NamedTuple):
    """The vehicles, group after group, and by due time within each."""

    firsts: Ints  # where each group begins, and the end
    length: Ints
    weight: Ints
    last_on_time: Ints  # the start, which may be below 0
    horizon: int  # the last start that is tried; time is free from there on


class Spans(NamedTuple):
    """Room for one group. Each array has a row for ON_TIME and one for LATE."""

    edges: Ints  # but this: where each span begins, and the end
    least: Ints  # the cost of a span's cheapest start
    sums: Floats  # of the weights of its starts
    least_so_far: Ints  # over it and all earlier spans if ON_TIME, and all later ones if LATE
    sums_so_far: Floats
    taken: Floats  # the group's vehicles at a start of weight 1
    weights: NDArray[np.int32]  # of each start


class Found(NamedTuple):
    starting: Floats  # at each time: the vehicles that start, less those that end
    least: Ints  # each vehicle's cost at its cheapest start


def new_spans(groups: Groups) -> Spans:
    most = int(np.diff(groups.firsts).max()) + 1
    (least, least_so_far), floats = np.zeros((2, 2, most), np.int64), np.zeros((3, 2, most))
    weights, edges = np.zeros((2, groups.horizon + 1), np.int32), np.zeros(most + 1, np.int64)
    return Spans(edges, least, floats[0], least_so_far, floats[1], floats[2], weights)


@inline
def _falling(share: Any, real: Any) -> Any:
    """exp(-REACH * share), by a series and squaring, which every processor computes alike."""
    step = share * real(-REACH / 32)
    value = real(1 / 6) + step * real(1 / 24)
    value = real(1) + step * (real(1) + step * (real(1 / 2) + step * value))
    for _ in range(5):
        value *= value
    return value


@inline
def _weight(excess: int, softness: float) -> float:
    """Of a start that costs so much more than the cheapest."""
    share = excess / (REACH * softness)
    return _falling(share, np.float64) if share < 1 else 0.0


@inline
def _cost(paid: Ints, start: int, length: int, lateness: int) -> int:
    return paid[natural(start + length)] - paid[natural(start)] + lateness * start


@inline
def _span_at(side: int, place: int, count: int) -> int:
    """The spans of a side, from its outer end. Each of `count` vehicles adds one."""
    return place if side == ON_TIME else count - place


@helper
def _find_least(paid: Ints, spans: Spans, side: int, count: int, length: int, rate: int) -> None:
    so_far = NO_START
    for place in range(count):
        span, least = _span_at(side, place, count), NO_START
        for start in range(spans.edges[span], spans.edges[span + 1]):
            least = min(least, _cost(paid, start, length, rate))
        so_far = min(so_far, least)
        spans.least[side, span], spans.least_so_far[side, span] = least, so_far


@helper
def _sum_span(
    paid: Ints, spans: Spans, side: int, span: int, length: int, rate: int, softness: float
) -> float:
    """In 32 bits, of which a vector holds twice as many."""
    total, least, weights = 0, spans.least[side, span], spans.weights[side]
    reach = int(REACH * softness) + 1
    bits = max(0, bit_length(reach) - 30)
    to_share = np.float32((1 << bits) / (REACH * softness))
    for start in range(spans.edges[span], spans.edges[span + 1]):
        excess = min(_cost(paid, start, length, rate) - least, reach)
        share = np.float32(np.int32(excess >> bits)) * to_share
        weight = np.int32(np.float32(SHARE_UNIT) * _falling(share, np.float32))
        weights[natural(start)] = weight = np.int32(weight if excess < reach else 0)
        total += as_int64(weight)  # type: ignore[arg-type]
    return total / SHARE_UNIT


@inline
def _offset(groups: Groups, side: int, vehicle: int) -> int:
    """What turns the cost of a span into this vehicle's."""
    return -side * COST_UNIT * groups.weight[vehicle] * groups.last_on_time[vehicle]


@inline
def _vehicle_at(side: int, span: int, first: int) -> int:
    """The vehicle whose spans on this side end with this one."""
    return first + span - side


@helper
def _sum_side(
    groups: Groups, paid: Ints, spans: Spans, found: Found, group: int, side: int, softness: float
) -> None:
    """A span is passed over if it is out of reach for all the vehicles that may take it."""
    first, count = groups.firsts[group], groups.firsts[group + 1] - groups.firsts[group]
    length, rate = groups.length[first], side * COST_UNIT * groups.weight[first]
    dearest = -NO_START
    for place in range(count - 1, -1, -1):
        span = _span_at(side, place, count)
        vehicle = _vehicle_at(side, span, first)
        dearest = max(dearest, found.least[vehicle] - _offset(groups, side, vehicle))
        spans.sums[side, span] = 0.0
        if spans.least[side, span] - dearest < REACH * softness:
            spans.sums[side, span] = _sum_span(paid, spans, side, span, length, rate, softness)
    total, before = 0.0, NO_START
    for place in range(count):
        span = _span_at(side, place, count)
        least = spans.least_so_far[side, span]
        total *= _weight(before - least, softness)
        total += spans.sums[side, span] * _weight(spans.least[side, span] - least, softness)
        spans.sums_so_far[side, span], before = total, least


@helper
def _spread_side(
    groups: Groups, spans: Spans, found: Found, group: int, side: int, softness: float
) -> None:
    """Hand each vehicle's share of this side on to the spans that it covers, and their starts."""
    first, count = groups.firsts[group], groups.firsts[group + 1] - groups.firsts[group]
    length, weights, carried, before = groups.length[first], spans.weights[side], 0.0, -NO_START
    for place in range(count - 1, -1, -1):
        span = _span_at(side, place, count)
        least = spans.least_so_far[side, span]
        carried = carried * _weight(least - before, softness) + spans.taken[side, span]
        share = carried * _weight(spans.least[side, span] - least, softness) / SHARE_UNIT
        before = least
        if share and spans.sums[side, span]:
            for start in range(spans.edges[span], spans.edges[span + 1]):
                found.starting[natural(start)] += share * weights[natural(start)]
            for start in range(spans.edges[span], spans.edges[span + 1]):
                found.starting[natural(start + length)] -= share * weights[natural(start)]


@inline
def _logarithm(value: float) -> float:
    """Of a value from about 1 on. Roots and a series make it the same on every processor."""
    for _ in range(6):
        value = np.sqrt(value)
    ratio = (value - 1) / (value + 1)
    square = ratio * ratio
    return 128 * ratio * (1 + square * (1 / 3 + square * (1 / 5 + square * (1 / 7))))


@helper
def _price_group(
    groups: Groups, paid: Ints, spans: Spans, found: Found, group: int, softness: float
) -> float:
    first, count = groups.firsts[group], groups.firsts[group + 1] - groups.firsts[group]
    spans.edges[0], spans.edges[count + 1] = 0, groups.horizon + 1
    for place in range(count):
        last = groups.last_on_time[first + place]
        spans.edges[place + 1] = min(max(last, -1), groups.horizon) + 1
    for side in range(2):
        rate = side * COST_UNIT * groups.weight[first]
        _find_least(paid, spans, side, count, groups.length[first], rate)
    for place in range(count):
        late = spans.least_so_far[LATE, place + 1] + _offset(groups, LATE, first + place)
        found.least[first + place] = min(spans.least_so_far[ON_TIME, place], late)
    for side in range(2):
        _sum_side(groups, paid, spans, found, group, side, softness)
    entropy = 0.0
    for place in range(count):
        total = 0.0
        for side in range(2):
            least = spans.least_so_far[side, place + side] + _offset(groups, side, first + place)
            spans.taken[side, place + side] = _weight(least - found.least[first + place], softness)
            total += spans.taken[side, place + side] * spans.sums_so_far[side, place + side]
        for side in range(2):
            spans.taken[side, place + side] /= total
        entropy += _logarithm(total)
    for side in range(2):
        _spread_side(groups, spans, found, group, side, softness)
    return entropy


@kernel
def price_starts(groups: Groups, paid: Ints, spans: Spans, found: Found, softness: float) -> float:
    """`paid` has the prices, summed up to each time. Returns what smoothing takes off the costs."""
    for time in range(len(found.starting)):
        found.starting[time] = 0.0
    entropy = 0.0
    for group in range(len(groups.firsts) - 1):
        entropy += _price_group(groups, paid, spans, found, group, softness)
    return softness * entropy
