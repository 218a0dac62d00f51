"""Finds the cheapest chains of one line at given prices, exactly and in continuous time.

A label is a chain so far: its cost, the corners of its end, and the vehicles that it remembers and
so may not take again. Labels are settled in the order of their expected ends.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.bounds.branch_and_price.reduced_costs import PricingLine, ReducedCosts, bucket_of
from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, inline, kernel
from evsched_dist.compiled.simd import natural
from evsched_dist.search.core.cost import cost_in_ticks
from evsched_dist.search.core.problem import Corners
from evsched_dist.search.core.starts import at_least, corners_of, store
from evsched_dist.search.core.ticks import NEVER, TICKS

NONE = -1
STRIDE = 4 * TICKS  # a rough search tries one wait in each stretch of this length
BLOCK = 32  # settled labels are compared so many at a time, which vectorises
BLOCK_STEPS, LABEL_STEPS = 10, 80  # what that and a new label count as, in single comparisons
# The columns of a label, after the corners of its end. LATE is the whole chain's tardiness.
NG_SET, VEHICLE, START, PARENT, LATE = range(3, 8)
# The counts. The rows of beaten labels are used again: SPARE is one, and names the next as PARENT.
ROWS, WAITING, SETTLED, STEPS, SPARE = range(5)
BY_MEAN, BY_CORNERS, EXACT = range(3)  # labels are compared by their means, corners, or ng-sets too


class Labels(NamedTuple):
    """Room to work in."""

    table: Ints
    costs: Floats
    heap: Ints  # (labels, 2): four times the expected end, and the label
    settled: Ints  # (4, labels): two tail sums of the end, the ng-set and the vehicle
    settled_costs: Floats
    least_costs: Floats  # of each block of settled labels
    counts: Ints
    is_taken: Ints  # for each vehicle, the last label whose chain was seen to hold it
    best_with: Ints  # for each vehicle, the cheapest chain with it that repeats none
    best_repeat: Ints  # and the cheapest one that repeats it


def new_labels(room: int, vehicles: int) -> Labels:
    return Labels(
        np.empty((room, 8), np.int64),
        np.empty(room),
        np.empty((room, 2), np.int64),
        np.empty((4, room), np.int64),
        np.empty(room),
        np.empty(room // BLOCK + 1),
        np.zeros(5, np.int64),
        *np.empty((3, vehicles), np.int64),
    )


@inline
def _start_at(ready: Corners, time: int) -> Corners:
    """Wait until the expected start is `time`, lifting the lowest corners first. Rounds down."""
    high = max(ready[2], time)
    likely = max(ready[1], (4 * time - high) // 3)
    return max(ready[0], min(likely, 4 * time - 2 * likely - high)), likely, high


@inline
def _new_row(labels: Labels) -> int:
    counts, row = labels.counts, labels.counts[SPARE]
    counts[STEPS] += LABEL_STEPS
    if row == NONE:
        counts[ROWS] += 1
        return counts[ROWS] - 1
    counts[SPARE] = labels.table[row, PARENT]
    return row


@inline
def _push(labels: Labels, key: int, label: int) -> None:
    heap, place = labels.heap, labels.counts[WAITING]
    labels.counts[WAITING] += 1
    while place > 0 and heap[(place - 1) >> 1, 0] > key:
        above = (place - 1) >> 1
        heap[place, 0], heap[place, 1], place = heap[above, 0], heap[above, 1], above
    heap[place, 0], heap[place, 1] = key, label


@inline
def _pop(labels: Labels) -> int:
    heap, size = labels.heap, labels.counts[WAITING] - 1
    labels.counts[WAITING] = size
    first, key, place = heap[0, 1], heap[size, 0], 0
    while 2 * place + 1 < size:
        below = 2 * place + 1
        below += below + 1 < size and heap[below + 1, 0] < heap[below, 0]
        if heap[below, 0] >= key:
            break
        heap[place, 0], heap[place, 1], place = heap[below, 0], heap[below, 1], below
    heap[place, 0], heap[place, 1] = key, heap[size, 1]
    return first


@inline
def _beats(labels: Labels, other: int, cost: float, marks: tuple[int, int, int]) -> bool:
    (high, upper, ng_set), settled = marks, labels.settled
    is_sooner = (settled[0, other] <= high) & (settled[1, other] <= upper)
    return is_sooner & (labels.settled_costs[other] <= cost) & (settled[2, other] & ~ng_set == 0)


@helper
def _settle(line: PricingLine, labels: Labels, label: int, dominance: int, slack: float) -> bool:
    """Keep the label, unless a settled one ends no later, is as free, and is no dearer but for
    `slack`."""
    table, settled, count = labels.table, labels.settled, labels.counts[SETTLED]
    high = table[label, 2] * (dominance != BY_MEAN)
    upper = high + 2 * table[label, 1] * (dominance != BY_MEAN)
    ng_set, last = table[label, NG_SET] * (dominance == EXACT), table[label, VEHICLE]
    cost, tied = labels.costs[label], labels.costs[label] + slack
    for block in range((count - 1) // BLOCK, -1, -1):
        labels.counts[STEPS] += 1
        if labels.least_costs[block] > tied:
            continue
        labels.counts[STEPS] += BLOCK_STEPS
        first, is_beaten = block * BLOCK, False
        others = range(natural(first), natural(min(count, first + BLOCK)))
        for other in others:
            is_beaten |= _beats(labels, other, tied, (high, upper, ng_set))
        if is_beaten:
            for other in others:
                is_freer = line.is_freer[settled[3, other], last]
                if is_freer and _beats(labels, other, tied, (high, upper, ng_set)):
                    return False
    settled[0, count], settled[1, count] = high, upper
    settled[2, count], settled[3, count] = ng_set, last
    least = labels.least_costs[count // BLOCK] if count % BLOCK else np.inf
    labels.least_costs[count // BLOCK] = min(least, cost)
    labels.settled_costs[count] = cost
    labels.counts[SETTLED] += 1
    return True


@helper
def _note_chain(labels: Labels, label: int, ceiling: float) -> None:
    """Mark the chain's vehicles as taken, and keep it if it is a record for one of them."""
    table, cost, repeated, link = labels.table, labels.costs[label], NONE, label
    while link:
        if labels.is_taken[table[link, VEHICLE]] == label:
            repeated = table[link, VEHICLE]
            labels.counts[STEPS] += 2  # repeats can make a chain of any length
        labels.is_taken[table[link, VEHICLE]], link = label, table[link, PARENT]
    link = label
    while link and cost < ceiling:
        records = labels.best_with if repeated == NONE else labels.best_repeat
        vehicle = table[link, VEHICLE] if repeated == NONE else repeated
        if records[vehicle] == NONE or cost < labels.costs[records[vehicle]]:
            records[vehicle] = label
        link = table[link, PARENT]


@inline
def _step_at(reduced: ReducedCosts, vehicle: int, time: int) -> int:
    step, stop = 0, reduced.steps[vehicle]
    while stop - step > 1:
        middle = (step + stop) >> 1
        if reduced.begins[vehicle, middle] <= time:
            step = middle
        else:
            stop = middle
    return step


@inline
def _extend(
    line: PricingLine,
    reduced: ReducedCosts,
    labels: Labels,
    label: int,
    vehicle: int,
    ceiling: float,
    dominance: int,
) -> None:
    """Try the earliest start, and each later one at which the vehicle's own cost is lower."""
    table, cost = labels.table, labels.costs[label]
    ready = at_least(corners_of(table, label), line.arrival[vehicle])
    time = max(line.earliest[vehicle], (ready[0] + 2 * ready[1] + ready[2]) >> 2)
    if cost + reduced.through[vehicle, bucket_of(reduced, time)] >= ceiling:
        return
    step, least, tried = _step_at(reduced, vehicle, time), np.inf, -NEVER
    ng_set = table[label, NG_SET] & line.keeps[vehicle] * (dominance == EXACT)
    while time <= line.latest[vehicle]:
        if cost + reduced.through[vehicle, bucket_of(reduced, time)] >= ceiling:
            break
        labels.counts[STEPS] += 4
        if time == reduced.begins[vehicle, step]:
            # A better label that was free by now, in every corner, has tried all from here on.
            passed = reduced.passed[vehicle, step]
            if passed <= cost and reduced.passed_ng_set[vehicle, step] & ~ng_set == 0:
                break
            if ready[2] <= time and cost <= passed:
                reduced.passed[vehicle, step], reduced.passed_ng_set[vehicle, step] = cost, ng_set
        start = _start_at(ready, time)
        late = cost_in_ticks(line, vehicle, start)
        own = late + reduced.cost[vehicle, step]
        ahead = reduced.ahead[bucket_of(reduced, time + line.length[vehicle] - 1)]
        following = reduced.begins[vehicle, reduced.cheaper[vehicle, step]]
        is_skipped = dominance == BY_MEAN and tried >= 0 and following // STRIDE == time // STRIDE
        tried = time
        if own < least and cost + own + ahead < ceiling and not is_skipped:
            new, (low, likely, high) = _new_row(labels), corners_of(line.charge, vehicle)
            end = (start[0] + low, start[1] + likely, start[2] + high)
            store(table, new, end)
            table[new, NG_SET] = ng_set | line.bit[vehicle]
            table[new, VEHICLE], table[new, START], table[new, PARENT] = vehicle, time, label
            table[new, LATE], labels.costs[new] = table[label, LATE] + late, cost + own
            _push(labels, end[0] + 2 * end[1] + end[2], new)
        least, step = min(least, own), reduced.cheaper[vehicle, step]
        time = reduced.begins[vehicle, step]


@kernel
def label_chains(
    line: PricingLine,
    reduced: ReducedCosts,
    labels: Labels,
    ceiling: float,
    dominance: int,
    budget: int,
    slack: float,
) -> float:
    """Look for chains that cost less than `ceiling`, and note the best in `labels`.

    If `dominance` is EXACT, no chain costs less than the value returned, less `slack` for each of
    its vehicles. That value is -inf if the room or the `budget`, in comparisons, ran out.
    """
    count, table, counts = len(line.due), labels.table, labels.counts
    for vehicle in range(count):
        labels.is_taken[vehicle] = labels.best_with[vehicle] = labels.best_repeat[vehicle] = NONE
        for step in range(reduced.steps[vehicle]):
            reduced.passed[vehicle, step] = np.inf
    for column in range(table.shape[1]):
        table[0, column] = 0
    table[0, VEHICLE], labels.costs[0] = count, 0.0
    counts[ROWS], counts[WAITING], counts[SETTLED], counts[STEPS], counts[SPARE] = 1, 0, 0, 0, NONE
    _push(labels, counts[WAITING], counts[WAITING])
    least = ceiling
    while counts[WAITING]:
        label = _pop(labels)
        if not _settle(line, labels, label, dominance, slack):
            table[label, PARENT], counts[SPARE] = counts[SPARE], label
            continue
        _note_chain(labels, label, ceiling)
        least = min(least, labels.costs[label])
        for vehicle in range(count):
            if counts[ROWS] + reduced.steps[vehicle] >= len(table) or counts[STEPS] > budget:
                return -np.inf if dominance == EXACT else least
            is_barred = table[label, NG_SET] & line.bit[vehicle] != 0
            is_barred |= dominance != EXACT and labels.is_taken[vehicle] == label
            if not (is_barred or line.banned[table[label, VEHICLE], vehicle]):
                _extend(line, reduced, labels, label, vehicle, 0.5 * (ceiling + least), dominance)
    return least


@kernel
def read_chains(labels: Labels, chosen: Ints, vehicles: Ints, starts: Ints) -> None:
    """Write each chosen label's starts into its row of `starts`, in the columns `vehicles`."""
    for row in range(len(chosen)):
        link = chosen[row]
        while link:
            starts[row, vehicles[labels.table[link, VEHICLE]]] = labels.table[link, START]
            link = labels.table[link, PARENT]
