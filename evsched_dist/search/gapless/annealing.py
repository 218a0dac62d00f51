"""Annealing on sublines without gaps, each kept as an array.

Every move shifts a few segments, and the cost of a shifted segment is one vectorised sum. A
subline may end after it closes, at a price. One that ends before earns a reward, as its room could
serve another. Both adapt, so the walk stays near the closings, and is held to them ever more often.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.compiled.rng import any_scale, exponential, pick
from evsched_dist.compiled.simd import natural
from evsched_dist.search.core.problem import HOLD, ORDER, START, SUBLINE
from evsched_dist.search.gapless.machines import Machines

MOVES = 40_000  # in a generation, which then takes about as long as a chain island's
REPRICE_EVERY = 1000  # moves
PENALTY, REWARD = range(2)  # the rows of the prices, for each unit of time past or before a closing
CHEAPEST, DEAREST = 0.05, 1e6  # penalties, where a weight of 1 is a unit of lateness
VEHICLE, END, LATE, WEIGHT = range(4)  # the tables; LATE is below zero for a charge that is early
BLOCK = 16  # positions that are summed at once; a segment's last block is masked
Small = NDArray[np.int32]


class Sequences(NamedTuple):
    """The sublines. Position 0 of each stands for its opening, and its charges follow."""

    tables: Small  # (4, sublines, positions)
    sizes: Ints
    closing: Ints  # which of the machines' closings each has
    places: Ints  # (vehicles, 2): the subline and the position
    spare: Ints  # room for the vehicles of two sublines
    focus: Ints  # the vehicles that moves begin with, some several times over


class Walk(NamedTuple):
    temperature: float  # in units of time
    prices: Floats  # (2, closings), which the walk updates
    factors: tuple[float, float]  # on a price that has failed to hold its subline, and on another
    moves: int


class Segment(NamedTuple):
    """The charges of a subline from position `first` up to `stop`."""

    subline: int
    first: int
    stop: int


def new_sequences(machines: Machines) -> Sequences:
    count, sublines = len(machines.length), len(machines.openings)
    tables = np.zeros((4, sublines, count + 1 + BLOCK), np.int32)
    sizes, closing = np.zeros((2, sublines), np.int64)
    places, spare = np.zeros((count, 2), np.int64), np.zeros((2, count), np.int64)
    return Sequences(tables, sizes, closing, places, spare, np.arange(count))


@inline
def _shift_cost(sequences: Sequences, segment: Segment, shift: int) -> int:
    """What starting a segment `shift` later adds to the cost."""
    late = sequences.tables[LATE, segment.subline]
    weight = sequences.tables[WEIGHT, segment.subline]
    total, by, zero = np.int32(0), np.int32(shift), np.int32(0)
    for block in range(segment.first, segment.stop if shift else 0, BLOCK):
        left = np.int32(segment.stop - block)
        for offset in range(BLOCK):
            now = late[natural(block + offset)]
            change = np.int32(max(np.int32(now + by), zero) - max(now, zero))
            change = np.int32(change * weight[natural(block + offset)])
            total = np.int32(total + (change if np.int32(offset) < left else zero))
    return as_int64(total)  # type: ignore[arg-type]


@inline
def _one_shift_cost(sequences: Sequences, segment: Segment, shift: int) -> int:
    """The same, for a segment of very few."""
    total = 0
    for position in range(segment.first, segment.stop):
        late = sequences.tables[LATE, segment.subline, natural(position)]
        weight = sequences.tables[WEIGHT, segment.subline, natural(position)]
        total += weight * (max(late + shift, 0) - max(late, 0))
    return total


@inline
def _begin(sequences: Sequences, subline: int, position: int) -> int:
    return sequences.tables[END, natural(subline), natural(position - 1)]


@inline
def _rest(sequences: Sequences, subline: int, position: int) -> Segment:
    return Segment(subline, position, sequences.sizes[subline] + 1)


@inline
def _overrun(machines: Machines, sequences: Sequences, subline: int) -> int:
    end = sequences.tables[END, subline, sequences.sizes[subline]]
    return end - machines.closings[sequences.closing[subline]]


@inline
def _closing_cost(
    machines: Machines, sequences: Sequences, walk: Walk, subline: int, shift: int
) -> float:
    """What ending `shift` later adds to the penalty, less the reward."""
    before, closing = _overrun(machines, sequences, subline), sequences.closing[subline]
    over = max(before + shift, 0) - max(before, 0)
    return walk.prices[PENALTY, closing] * over + walk.prices[REWARD, closing] * (shift - over)


@inline
def _collect(sequences: Sequences, row: int, count: int, segment: Segment) -> int:
    for position in range(segment.first, segment.stop):
        sequences.spare[row, natural(count)] = sequences.tables[
            VEHICLE, segment.subline, natural(position)
        ]
        count += 1
    return count


@helper
def _rewrite(machines: Machines, sequences: Sequences, segment: Segment, row: int) -> None:
    """Fill a segment's positions with the vehicles in a row of the spare room."""
    tables, subline = sequences.tables, natural(segment.subline)
    end = as_int64(tables[END, subline, segment.first - 1])
    for position in range(segment.first, segment.stop):
        at = natural(position)
        vehicle = natural(sequences.spare[row, natural(position - segment.first)])
        end += machines.length[vehicle]
        tables[VEHICLE, subline, at], tables[END, subline, at] = vehicle, end
        tables[LATE, subline, at] = end - machines.due[vehicle]
        tables[WEIGHT, subline, at] = machines.weight[vehicle]
        sequences.places[vehicle, 0], sequences.places[vehicle, 1] = subline, position


@inline
def _exchange(
    machines: Machines, sequences: Sequences, one: Segment, other: Segment, is_level: bool
) -> None:
    """If it `is_level`, both are equally long in number and in time, and nothing else moves."""
    counts = (_collect(sequences, 0, 0, other), _collect(sequences, 1, 0, one))
    for row, segment in ((0, one), (1, other)):
        count = counts[row]
        if not is_level:
            count = _collect(sequences, row, count, _rest(sequences, segment.subline, segment.stop))
            sequences.sizes[segment.subline] = segment.first + count - 1
        _rewrite(
            machines,
            sequences,
            Segment(segment.subline, segment.first, segment.first + count),
            as_int64(row),
        )


@inline
def _try_exchange(
    machines: Machines,
    sequences: Sequences,
    walk: Walk,
    one: Segment,
    other: Segment,
    allowed: float,
) -> int:
    """Trade two short segments of two sublines. Returns the change in cost, or 0 if refused."""
    (a, _, a_stop), (b, _, b_stop) = one, other
    apart = _begin(sequences, b, other.first) - _begin(sequences, a, one.first)
    growth = (
        _begin(sequences, b, b_stop) - _begin(sequences, a, a_stop) - apart
    )  # of the first subline
    change = _one_shift_cost(sequences, one, apart) + _one_shift_cost(sequences, other, -apart)
    allowed -= _closing_cost(machines, sequences, walk, a, growth)
    allowed -= _closing_cost(machines, sequences, walk, b, -growth)
    longer, shorter = (_rest(sequences, a, a_stop), _rest(sequences, b, b_stop))
    if growth < 0:
        longer, shorter = shorter, longer
    change += _shift_cost(sequences, shorter, -abs(growth))
    if change > allowed:
        return 0
    change += _shift_cost(sequences, longer, abs(growth))
    if change > allowed:
        return 0
    is_level = not growth and a_stop - one.first == b_stop - other.first
    _exchange(machines, sequences, one, other, is_level)
    return change


@inline
def _try_tails(
    machines: Machines,
    sequences: Sequences,
    walk: Walk,
    one: Segment,
    other: Segment,
    allowed: float,
) -> int:
    """Trade the rest of two sublines, with their closings."""
    a, b = one.subline, other.subline
    apart = _begin(sequences, b, other.first) - _begin(sequences, a, one.first)
    allowed -= _closing_cost(machines, sequences, walk, a, apart)
    allowed -= _closing_cost(machines, sequences, walk, b, -apart)
    change = _shift_cost(sequences, one, apart) + _shift_cost(sequences, other, -apart)
    if change > allowed:
        return 0
    _exchange(machines, sequences, one, other, False)
    sequences.closing[a], sequences.closing[b] = sequences.closing[b], sequences.closing[a]
    return change


@inline
def _try_reorder(
    machines: Machines, sequences: Sequences, front: Segment, back: Segment, allowed: float
) -> int:
    """Trade two segments of one subline, either of which may be empty. What lies between shifts."""
    subline = front.subline
    between = Segment(subline, front.stop, back.first)
    first, last = _begin(sequences, subline, front.first), _begin(sequences, subline, back.stop)
    front_end = _begin(sequences, subline, front.stop)
    back_begin = _begin(sequences, subline, back.first)
    change = _one_shift_cost(sequences, front, last - front_end)
    change += _one_shift_cost(sequences, back, first - back_begin)
    change += _shift_cost(sequences, between, last - back_begin - front_end + first)
    if change > allowed:
        return 0
    _collect(sequences, 0, _collect(sequences, 0, _collect(sequences, 0, 0, back), between), front)
    _rewrite(machines, sequences, Segment(subline, front.first, back.stop), as_int64(0))
    return change


@inline
def _position_at(sequences: Sequences, subline: int, time: int) -> int:
    """Of the first charge that begins at `time` or later; or the position after the last."""
    ends, first, count = sequences.tables[END, subline], 0, sequences.sizes[subline] + 1
    while count > 1:
        half = count >> 1
        first += half * (ends[natural(first + half - 1)] < time)
        count -= half
    return first + 1


@inline
def _step(machines: Machines, sequences: Sequences, rng: Ints, walk: Walk, mean_length: int) -> int:
    """Try one move. Returns the change in cost."""
    vehicle = sequences.focus[natural(pick(rng, len(sequences.focus)))]
    partner, kind = sequences.focus[natural(pick(rng, len(sequences.focus)))], pick(rng, 16)
    a = sequences.places[vehicle, 0]
    i = sequences.places[vehicle, 1]
    b = sequences.places[partner, 0]
    allowed, time = walk.temperature * exponential(rng), _begin(sequences, a, i)
    if kind < 3:
        b = a
    elif kind == 3:
        b = pick(rng, len(sequences.sizes))  # which may be empty
    reach = pick(rng, 8)
    if kind >= 14 or reach < 3:
        time -= pick(rng, mean_length) if kind < 14 else mean_length // 2
    elif reach < 5:
        time = machines.due[vehicle] - machines.length[vehicle] - pick(rng, 2 * mean_length)
    elif reach < 7:
        time += (2 * pick(rng, 2) - 1) * any_scale(rng, 16 * mean_length)
    else:
        time = _begin(sequences, sequences.places[partner, 0], sequences.places[partner, 1])
    j = _position_at(sequences, b, time)
    a_stop = sequences.sizes[a] + 1
    b_stop = sequences.sizes[b] + 1
    shape = pick(rng, 8)
    given, taken = 1 + (shape == 0) + (shape == 1), 1 + (shape == 1) + (shape == 2) - (shape == 3)
    if a == b:
        if j == i:
            j += 1
        taken = int(shape < 4)
        one, other = Segment(a, i, i + 1), Segment(a, min(j, a_stop), min(j + taken, a_stop))
        if j < i:
            one, other = other, one
        return _try_reorder(machines, sequences, one, other, allowed)
    if kind >= 14:
        return _try_tails(
            machines, sequences, walk, _rest(sequences, a, i), _rest(sequences, b, j), allowed
        )
    one, other = Segment(a, i, min(i + given, a_stop)), Segment(b, j, min(j + taken, b_stop))
    return _try_exchange(machines, sequences, walk, one, other, allowed)


@helper
def _reprice(machines: Machines, sequences: Sequences, walk: Walk) -> None:
    (up, down), prices = walk.factors, walk.prices
    for subline in range(len(sequences.sizes)):
        overrun, closing = _overrun(machines, sequences, subline), sequences.closing[subline]
        penalty = prices[PENALTY, closing] * (up if overrun > 0 else down)
        prices[PENALTY, closing] = min(max(penalty, CHEAPEST), DEAREST)
        reward = (prices[REWARD, closing] + CHEAPEST) / (up if overrun < 0 else down) - CHEAPEST
        prices[REWARD, closing] = min(max(reward, 0.0), prices[PENALTY, closing])


@inline
def _is_feasible(machines: Machines, sequences: Sequences) -> bool:
    subline = 0
    while subline < len(sequences.sizes) and _overrun(machines, sequences, subline) <= 0:
        subline += 1
    return subline == len(sequences.sizes)


@helper
def _load(machines: Machines, sequences: Sequences, genome: Ints) -> int:
    cost = 0
    for subline in range(len(sequences.sizes)):
        sequences.sizes[subline], sequences.tables[END, subline, 0] = 0, machines.openings[subline]
    for vehicle in genome[ORDER]:
        subline, sequences.spare[0, 0] = genome[SUBLINE, vehicle], vehicle
        position = sequences.sizes[subline] = sequences.sizes[subline] + 1
        _rewrite(machines, sequences, Segment(subline, position, position + 1), as_int64(0))
        cost += machines.weight[vehicle] * max(0, sequences.tables[LATE, subline, position])
    return cost


@helper
def _save(machines: Machines, sequences: Sequences, genome: Ints) -> None:
    filled = 0
    for subline in range(len(sequences.sizes)):
        for position in range(1, sequences.sizes[subline] + 1):
            vehicle = sequences.tables[VEHICLE, subline, position]
            genome[ORDER, filled], genome[SUBLINE, vehicle] = vehicle, subline
            genome[START, vehicle] = machines.unit * _begin(sequences, subline, position)
            genome[HOLD, vehicle], filled = 0, filled + 1


@kernel
def anneal_gapless(
    machines: Machines,
    sequences: Sequences,
    rng: Ints,
    genome: Ints,
    best: Ints,
    best_cost: int,
    walk: Walk,
) -> int:
    """Walk `genome` for one generation, copying any feasible record to `best`. Returns its cost.

    The caller sets `sequences.closing`.
    """
    cost, worth, mean_length = _load(machines, sequences, genome), 4 * machines.unit, 0
    for length in machines.length:
        mean_length += length
    mean_length //= len(machines.length)
    for step in range(walk.moves):
        if cost * worth < best_cost and _is_feasible(machines, sequences):
            best_cost = cost * worth
            _save(machines, sequences, best)
        if step % REPRICE_EVERY == 0:
            _reprice(machines, sequences, walk)
        cost += _step(machines, sequences, rng, walk, mean_length)
    _save(machines, sequences, genome)
    return best_cost
