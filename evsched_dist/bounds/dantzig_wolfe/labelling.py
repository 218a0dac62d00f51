"""Finds the cheapest subline of one line, and a network of the nearly cheapest ones.

A label is a way to have reached some time: the corners of the last end, and the cost so far. The
buckets are swept in order. From each label a vehicle may start within the bucket, or the subline
waits for the next. Time is in buckets, and a vehicle's cost is its weighted tardiness, plus the
price of its expected interval, less its dual price.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, inline, kernel
from evsched_dist.compiled.prices import paid_by
from evsched_dist.search.core.cost import CORNER_WEIGHTS, start_cost

Triple = tuple[float, float, float]
NONE = -1
TIE = 1e-9
BLURRED_MIDDLE = 12  # blurs, for the tail sum of two corners, which seldom decides a cost
COST, BEGIN, LATE, SLOPE, OWN = range(3, 8)  # the columns of an offer, after its three corners
SOURCE, TARGET, VEHICLE, NEXT = range(4)  # and of its links
BACK = 4  # of a label, after its corners and cost: the least cost from it to the end
FIRST_END = 5  # and from here, the corners of the offer that it began as


class BucketLine(NamedTuple):
    """The vehicles of one line that last a bucket or more, in the order of their arrival."""

    arrival: Floats
    slack: Floats  # (vehicles, 3): the last start at which each corner is on time
    charge: Floats  # (vehicles, 3), with the changeover
    length: Floats  # of the expected interval
    occupied: Floats  # the same, with the changeover
    weight: Floats
    power: Floats  # in mean powers


class Margins(NamedTuple):
    ceiling: float  # sublines that must cost more are not followed
    band: float  # the network holds the sublines this near the cheapest
    tie: float  # a beaten label stays if it costs less than this much more...
    alike: float  # ... and ends more than this much later
    blur: float  # a label may be given an end this much sooner, so that it beats more offers


class BucketLabels(NamedTuple):
    """Room to work in. An offer is a label not yet compared; those kept become the arcs."""

    offers: Floats
    links: Ints
    labels: Floats
    arcs: Ints  # offers, in the order of their targets
    buckets: Ints  # the last offer made to each
    ahead: Floats  # for each bucket, no way on from it costs less
    through: Floats  # (buckets, vehicles): the same, if that vehicle starts there
    counts: Ints  # of offers, labels, arcs and comparisons


OFFERS, LABELS, ARCS, COMPARISONS = range(4)


def new_labels(room: int, buckets: int, vehicles: int) -> BucketLabels:
    return BucketLabels(
        np.empty((room, 8)),
        np.empty((room, 4), np.int64),
        np.empty((room, 8)),
        np.empty(room, np.int64),
        np.empty(buckets + 1, np.int64),
        np.empty(buckets + 1),
        np.empty((buckets, vehicles)),
        np.zeros(4, np.int64),
    )


@inline
def _price(paid: Floats, power: float, begin: float, end: float) -> float:
    """`paid` has a row for a place on the line, and one for the mean power."""
    price = paid_by(paid[0], end) - paid_by(paid[0], begin)
    if power:
        price += power * (paid_by(paid[1], end) - paid_by(paid[1], begin))
    return price


@inline
def best_begin(
    paid: Floats, line: BucketLine, vehicle: int, first: float, slope: float
) -> tuple[float, float]:
    """The least of price and `slope` from `first` to the end of its bucket, and where it is."""
    bucket, length, power = np.floor(first), line.length[vehicle], line.power[vehicle]
    least, where = _price(paid, power, first, first + length), first
    for begin in (np.ceil(bucket + length) - length, bucket + 1):
        cost = slope * (begin - first) + _price(paid, power, begin, begin + length)
        if begin > first and cost < least:
            least, where = cost, begin
    return least, where


@inline
def _lateness(line: BucketLine, vehicle: int, start: Triple) -> tuple[float, float]:
    """The weighted tardiness, and its rate as the start waits, which lifts the lowest corners."""
    low, likely = start[0] - line.slack[vehicle, 0], start[1] - line.slack[vehicle, 1]
    high = start[2] - line.slack[vehicle, 2]
    weight = line.weight[vehicle]
    late = weight * start_cost(start, line.slack[vehicle], CORNER_WEIGHTS)
    if low >= 0:
        return late, weight
    if start[2] <= start[0] + TIE:
        return late, weight * (0.5 * (likely >= 0) + 0.25 * (high >= 0))
    return late, weight * 2 / 3 * (start[1] <= start[0] + TIE and likely >= 0)


@helper
def _look_ahead(
    line: BucketLine, duals: Floats, paid: Floats, space: BucketLabels, band: float
) -> None:
    """Cost the rest of the day from each bucket with crisp starts, which are cheapest."""
    last = len(space.ahead) - 1
    space.ahead[last] = 0.0
    for bucket in range(last - 1, -1, -1):
        least = space.ahead[bucket + 1]
        for vehicle in range(len(line.arrival)):
            begin, length = max(line.arrival[vehicle], float(bucket)), line.occupied[vehicle]
            if begin >= bucket + 1:
                break
            late, slope = _lateness(line, vehicle, (begin, begin, begin))
            own = late + best_begin(paid, line, vehicle, begin, slope)[0] - duals[vehicle]
            cost = own + space.ahead[min(last, int(begin + length))] if own < band else np.inf
            space.through[bucket, vehicle], least = cost, min(least, cost)
        space.ahead[bucket] = least


@inline
def _offer(
    space: BucketLabels, bucket: int, source: int, vehicle: int, end: Triple, own: float
) -> int:
    row, last = space.counts[OFFERS], len(space.buckets) - 1
    space.counts[OFFERS] += 1
    for corner in range(3):  # past the horizon, all labels are one
        space.offers[row, corner] = end[corner] if bucket < last else bucket
    space.offers[row, COST], space.offers[row, OWN] = space.labels[source, COST] + own, own
    space.links[row, SOURCE], space.links[row, VEHICLE] = source, vehicle
    space.links[row, NEXT], space.buckets[bucket] = space.buckets[bucket], row
    return row


@helper
def _extend(
    line: BucketLine,
    duals: Floats,
    paid: Floats,
    space: BucketLabels,
    bucket: int,
    label: int,
    at: Margins,
) -> None:
    """Offer each start within the bucket. Its end is as early, and its cost as low, as any."""
    labels, last = space.labels, len(space.ahead) - 1
    allowed = at.ceiling - labels[label, COST]
    for vehicle in range(len(line.arrival)):
        arrival = line.arrival[vehicle]
        if arrival >= bucket + 1:
            break
        if space.through[bucket, vehicle] > allowed:
            continue
        low, likely = max(labels[label, 0], arrival), max(labels[label, 1], arrival)
        high = max(labels[label, 2], arrival)
        begin = max(0.25 * (low + 2 * likely + high), float(bucket))
        if begin >= bucket + 1:
            continue  # the label that waits will offer it
        late, slope = _lateness(line, vehicle, (low, likely, high))
        own = late + best_begin(paid, line, vehicle, begin, slope)[0] - duals[vehicle]
        target = min(last, int(begin + line.occupied[vehicle]))
        if own < at.band and own + space.ahead[target] <= allowed:
            charge = line.charge[vehicle]
            end = (low + charge[0], likely + charge[1], high + charge[2])
            row = _offer(space, target, label, vehicle, end, own)
            space.offers[row, BEGIN], space.offers[row, LATE] = begin, late
            space.offers[row, SLOPE] = slope


@inline
def _wait(space: BucketLabels, bucket: int, label: int) -> None:
    time = bucket + 1.0
    high = max(space.labels[label, 2], time)
    likely = max(space.labels[label, 1], (4 * time - high) / 3)
    _offer(space, bucket + 1, label, NONE, (4 * time - 2 * likely - high, likely, high), 0.0)


@helper
def _sort_offers(space: BucketLabels, bucket: int) -> int:
    """Put the bucket's offers after the arcs, cheapest first, by Shell's method. Counts them."""
    queue, count, row = space.arcs[space.counts[ARCS] :], 0, space.buckets[bucket]
    while row != NONE:
        queue[count], count, row = row, count + 1, space.links[row, NEXT]
    for gap in (301, 57, 10, 4, 1):
        for first in range(gap, count):
            row, place = queue[first], first
            while place >= gap and space.offers[queue[place - gap], COST] > space.offers[row, COST]:
                queue[place], place = queue[place - gap], place - gap
            queue[place] = row
    return count


@inline
def _blurred_label(space: BucketLabels, row: int, first: int, blur: float) -> int:
    """The dearest label that nearly beats the offer, made to end as soon; or else a new one."""
    labels, offer = space.labels, space.offers[row]
    upper, whole = offer[2] + 2 * offer[1], offer[2] + 2 * offer[1] + offer[0]
    for label in range(space.counts[LABELS] - 1, first - 1, -1):
        low, likely, high = (
            labels[label, FIRST_END],
            labels[label, FIRST_END + 1],
            labels[label, FIRST_END + 2],
        )
        sooner = max(high - offer[2], (high + 2 * likely - upper) / BLURRED_MIDDLE)
        if max(sooner, (high + 2 * likely + low - whole) / 4) <= blur:
            low, likely, high = labels[label, 0], labels[label, 1], labels[label, 2]
            upper, whole = min(upper, high + 2 * likely), min(whole, high + 2 * likely + low)
            labels[label, 2] = min(high, offer[2])
            labels[label, 1], labels[label, 0] = (upper - labels[label, 2]) / 2, whole - upper
            return label
    return space.counts[LABELS]


@inline
def _label_for(space: BucketLabels, row: int, first: int, at: Margins) -> int:
    """The label that stands for an offer: the nearest that beats it, a new one, or NONE.

    A label beats an offer if it costs no more, and no tail sum of its corners is greater.
    """
    labels, offer, count = space.labels, space.offers[row], space.counts[LABELS]
    chosen, nearest = count, np.inf
    space.counts[COMPARISONS] += count - first
    for label in range(first, count):
        one = offer[2] - labels[label, 2]
        two = one + 2 * (offer[1] - labels[label, 1])
        three = two + offer[0] - labels[label, 0]
        if min(one, two, three) >= -TIE:
            dearer, later = offer[COST] - labels[label, COST], max(one, two, three)
            if dearer >= at.band:
                return NONE
            if later < nearest and (later <= at.alike or dearer >= at.tie):
                chosen, nearest = label, later
    if chosen == count and at.blur and space.links[row, VEHICLE] != NONE:
        chosen = _blurred_label(space, row, first, at.blur)
    if chosen == count:
        space.counts[LABELS] += 1
        for column in range(COST + 1):
            labels[count, column] = offer[column]
        for corner in range(3):
            labels[count, FIRST_END + corner] = offer[corner]
    return chosen


@helper
def _compare(space: BucketLabels, bucket: int, at: Margins) -> None:
    first, queued = space.counts[LABELS], space.counts[ARCS]
    for place in range(queued, queued + _sort_offers(space, bucket)):
        row = space.arcs[place]
        space.links[row, TARGET] = _label_for(space, row, first, at)
        if space.links[row, TARGET] != NONE:
            space.arcs[space.counts[ARCS]] = row
            space.counts[ARCS] += 1


@helper
def _prune(space: BucketLabels, limit: float) -> None:
    """Keep the arcs of the sublines that cost at most `limit`."""
    labels, count, kept = space.labels, space.counts[ARCS], 0
    for label in range(space.counts[LABELS]):
        labels[label, BACK] = np.inf if label < space.counts[LABELS] - 1 else 0.0
    for place in range(count - 1, -1, -1):
        row = space.arcs[place]
        source = space.links[row, SOURCE]
        back = space.offers[row, OWN] + labels[space.links[row, TARGET], BACK]
        labels[source, BACK] = min(labels[source, BACK], back)
        if labels[source, COST] + back > limit:
            space.arcs[place] = NONE
    for place in range(count):
        if space.arcs[place] != NONE:
            space.arcs[kept], kept = space.arcs[place], kept + 1
    space.counts[ARCS] = kept


@kernel
def label_line(
    line: BucketLine, duals: Floats, paid: Floats, space: BucketLabels, at: Margins, budget: int
) -> float:
    """No subline costs less than the value returned, which is -inf if room or budget ran out."""
    last, labels, counts = len(space.buckets) - 1, space.labels, space.counts
    _look_ahead(line, duals, paid, space, at.band)
    for bucket in range(last + 1):
        space.buckets[bucket] = NONE
    for column in range(COST + 1):
        labels[0, column] = 0.0
    counts[OFFERS], counts[LABELS], counts[ARCS], counts[COMPARISONS] = 0, 1, 0, 0
    first = 0
    for bucket in range(last):
        for label in range(first, counts[LABELS]):
            full = counts[OFFERS] + len(line.arrival) + 2 > len(space.arcs)
            if full or counts[COMPARISONS] > budget:
                return -np.inf
            if label == first or labels[label, COST] + space.ahead[bucket + 1] <= at.ceiling:
                _wait(space, bucket, label)
            _extend(line, duals, paid, space, bucket, label, at)
        first = counts[LABELS]
        _compare(space, bucket + 1, at)
    _prune(space, labels[first, COST] + at.band)
    return min(labels[first, COST], at.ceiling)
