"""The cheapest turn for each stay by itself, when power and chargers have prices.

Plug times are continuous, so the search is over boxes: a range of steps in which the vehicle is
plugged in, and one in which it is unplugged. Between the two it pays the charger's rent in full.
Within them it pays only while it draws power, which is no more than any turn in the box would pay.
Under a taper, it may instead pay for the time that its battery needs, at their lowest rent.
A box is halved until it has one step of each kind, or cannot beat the best such box.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, inline, kernel
from evsched_dist.power.depot import HIGH, NONE, SHARES, Depot
from evsched_dist.power.taper import fastest_taper, lacks_before_full, minutes_to_fill

FIRST_IN, LAST_IN, FIRST_OUT, LAST_OUT = range(4)  # of a box
# Which corners pay the rent within those ranges. Any shares of 1 in all, or less, give a bound.
RENT_SHARES = np.array([[0.0, 0.0, 1.0], [0.25, 0.5, 0.25], [0.0, 0.0, 0.0]])
BY_TIME = 2  # the last of those, in which the taper's time pays it
HALVINGS = 9  # of the range in which the best such time lies, which leaves a few seconds
MOST_BOXES = 64  # that wait at once; each halving adds one


class Rates(NamedTuple):
    kwh: Floats  # (kinds, corners, steps)
    rent: Floats  # (kinds, steps), for an hour
    paid: Floats  # (kinds, edges): the rent from the first edge
    changeover: Floats  # (kinds, steps): the least rent for one that begins in the step
    battery: Floats  # (corners, stays): for a kWh that a stay leaves to the next


class Uses(NamedTuple):
    """What the cheapest turns take, all together."""

    kwh: Floats  # (kinds, corners, steps)
    hours: Floats  # (kinds, steps)
    changeovers: Floats  # (kinds, steps): how many begin
    battery: Floats  # (corners, stays): left by the stay, and not taken up by the next
    box: Ints  # (stays, 3): each one's kind, or NONE, and its steps of plugging in and out


class Workspace(NamedTuple):
    boxes: Ints
    offers: Floats  # (2, steps + 2): price and kWh
    sources: Ints
    taken: Floats
    loss: Floats  # for each corner, at least what one more missing kWh costs


def new_workspace(depot: Depot) -> Workspace:
    size = len(depot.steps.hours) + 2
    return Workspace(
        np.zeros((MOST_BOXES, 4), np.int64),
        np.zeros((2, size)),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros(len(SHARES)),
    )


class Box(NamedTuple):
    kind: int
    first_in: int
    last_in: int
    first_out: int
    last_out: int


@inline
def _cheapest_first(space: Workspace, count: int, wanted: float, highest: float) -> float:
    """The cost of so many kWh from the offers, and at `highest` for the rest. Fills `taken`."""
    offers, low, high, cost = space.offers, 0, count, 0.0
    for offer in range(count):
        space.taken[offer], space.sources[offer] = 0.0, offer
    while low < high and wanted > 0:  # as in quickselect
        pivot = offers[0, space.sources[(low + high) // 2]]
        cheap = low
        cheap_kwh = 0.0
        place = low
        dear = high
        pivot = min(pivot, highest)
        while place < dear:
            offer = space.sources[place]
            if offers[0, offer] < pivot:
                space.sources[place], space.sources[cheap] = space.sources[cheap], offer
                cheap, place, cheap_kwh = cheap + 1, place + 1, cheap_kwh + offers[1, offer]
            elif offers[0, offer] > pivot:
                dear -= 1
                space.sources[place], space.sources[dear] = space.sources[dear], offer
            else:
                place += 1
        if cheap_kwh > wanted:
            high = cheap
            continue
        for place in range(low, dear):
            offer = space.sources[place]
            space.taken[offer] = kwh = min(wanted, offers[1, offer])
            cost, wanted = cost + kwh * offers[0, offer], wanted - kwh
        low = dear if pivot < highest else high
    return cost + max(wanted, 0.0) * highest


@inline
def _corner_cost(
    depot: Depot, rates: Rates, space: Workspace, stay: int, box: Box, corner: int, share: float
) -> float:
    """The offers are the box's steps, what is left to the next stay, and what the last did not."""
    stays, edges, count = depot.stays, depot.steps.edges, 0
    for step in range(box.first_in, box.last_out + 1):
        kw = stays.kw[stay, box.kind]
        minutes = min(edges[step + 1], stays.ready[stay]) - max(edges[step], stays.opens[stay])
        is_rented = box.last_in < step < box.first_out
        rent = 0.0 if is_rented else rates.rent[box.kind, step] * share / SHARES[corner] / kw
        space.offers[0, count] = rates.kwh[box.kind, corner, step] + rent
        space.offers[1, count], count = kw * max(0.0, minutes) / 60, count + 1
    wanted, before = stays.energy[corner, stay], stays.previous[stay]
    space.offers[0, count] = rates.battery[corner, stay]
    space.offers[1, count] = stays.may_lack[corner, stay]
    space.offers[0, count + 1] = space.offers[1, count + 1] = 0.0
    if before != NONE:
        space.offers[0, count + 1] = rates.battery[corner, before]
        space.offers[1, count + 1] = stays.may_lack[corner, before]
        wanted += stays.may_lack[corner, before]
    return _cheapest_first(space, count + 2, wanted, stays.missing_price[stay])


@inline
def _pays_by_time(depot: Depot, stay: int, kind: int) -> bool:
    """Only if it is known how full its battery is."""
    stays = depot.stays
    is_alone = stays.previous[stay] == NONE and stays.following[stay] == NONE
    return is_alone and fastest_taper(depot, stay, stays.kw[stay, kind]).knee_kwh > 0


@inline
def _note_loss(depot: Depot, space: Workspace, stay: int, box: Box, corner: int) -> None:
    """A missing kWh saves at most the dearest one that `_corner_cost` has just taken."""
    price, dearest, kwh = depot.stays.missing_price[stay], -np.inf, 0.0
    for offer in range(box.last_out + 1 - box.first_in):
        if space.taken[offer] > 0:
            dearest, kwh = max(dearest, space.offers[0, offer]), kwh + space.taken[offer]
    is_full = kwh > 0 and kwh >= depot.stays.energy[corner, stay] - 1e-9
    space.loss[corner] = SHARES[corner] * max(0.0, price - dearest) if is_full else 0.0


@helper
def _time_at_ends(
    depot: Depot, rates: Rates, space: Workspace, stay: int, box: Box
) -> tuple[float, int, float]:
    """The least cost of more time than is rented in full, and of the energy that is then missing.

    Also returns the step whose rent that time pays, and its hours. That cost is convex in the time.
    """
    stays, edges = depot.stays, depot.steps.edges
    taper, cheapest = fastest_taper(depot, stay, stays.kw[stay, box.kind]), box.first_in
    rented, low, high = 0.0, 0.0, 0.0
    for step in range(box.first_in, box.last_out + 1):
        minutes = min(edges[step + 1], stays.ready[stay]) - max(edges[step], stays.opens[stay])
        if box.last_in < step < box.first_out:
            rented += minutes
        else:
            high += max(0.0, minutes)
            if rates.rent[box.kind, step] < rates.rent[box.kind, cheapest]:
                cheapest = step
    rent, lost = rates.rent[box.kind, cheapest], 0.0
    for halvings_left in range(HALVINGS, -1, -1):
        more = (low + high) / 2 if halvings_left else high
        lost, gain = 0.0, 0.0  # the gain is for an hour more
        for corner in range(HIGH + 1):
            too_few = minutes_to_fill(taper, stays.energy[corner, stay]) - rented - more
            if too_few > 0:
                lacks = lacks_before_full(taper, too_few)
                kw = min(taper.kw, taper.kw_when_full + taper.kw_per_kwh * lacks)
                lost, gain = lost + space.loss[corner] * lacks, gain + space.loss[corner] * kw
        if gain > rent:
            low = more
        else:
            high = more
    return rent * low / 60 + lost, cheapest, low / 60


@inline
def _changeover_step(rates: Rates, box: Box) -> int:
    cheapest = box.first_out
    for step in range(box.first_out, box.last_out + 1):
        if rates.changeover[box.kind, step] < rates.changeover[box.kind, cheapest]:
            cheapest = step
    return cheapest


@helper
def _box_cost(
    depot: Depot, rates: Rates, space: Workspace, stay: int, box: Box, split: int
) -> float:
    """A box with no steps stands for skipping the stay."""
    cost = 0.0
    if box.first_in <= box.last_out:
        cost = rates.changeover[box.kind, _changeover_step(rates, box)]
        if box.last_in + 1 < box.first_out:
            cost += rates.paid[box.kind, box.first_out] - rates.paid[box.kind, box.last_in + 1]
        if depot.steps.edges[box.first_in] > depot.stays.opens[stay] + 1e-5:
            cost += depot.outlets.move_price
    for corner in range(HIGH + 1):
        cost += SHARES[corner] * _corner_cost(
            depot, rates, space, stay, box, corner, RENT_SHARES[split, corner]
        )
        if split == BY_TIME:
            _note_loss(depot, space, stay, box, corner)
    if split == BY_TIME:
        cost += _time_at_ends(depot, rates, space, stay, box)[0]
    return cost


@helper
def _note_uses(
    depot: Depot, rates: Rates, space: Workspace, uses: Uses, stay: int, box: Box, split: int
) -> None:
    stays, count = depot.stays, box.last_out + 1 - box.first_in
    uses.box[stay, 0] = box.kind if count else NONE
    uses.box[stay, 1] = box.first_in
    uses.box[stay, 2] = box.last_out
    if count:
        uses.changeovers[box.kind, box.last_out] += 1
    for step in range(box.first_in + 1, box.last_out):
        uses.hours[box.kind, step] += depot.steps.hours[step]
    for corner in range(HIGH + 1):
        share = RENT_SHARES[split, corner]
        _corner_cost(depot, rates, space, stay, box, corner, share)
        _note_loss(depot, space, stay, box, corner)
        for place in range(count):
            step = box.first_in + place
            uses.kwh[box.kind, corner, step] += space.taken[place]
            if step in (box.first_in, box.last_out):
                uses.hours[box.kind, step] += share * space.taken[place] / stays.kw[stay, box.kind]
        uses.battery[corner, stay] += space.taken[count]
        if stays.previous[stay] != NONE:
            uses.battery[corner, stays.previous[stay]] += space.taken[count + 1]
    if split == BY_TIME:
        _, step, hours = _time_at_ends(depot, rates, space, stay, box)
        uses.hours[box.kind, step] += hours


@inline
def _push(
    space: Workspace, waiting: int, first_in: int, last_in: int, first_out: int, last_out: int
) -> int:
    if first_in > last_out:
        return waiting
    space.boxes[waiting, FIRST_IN], space.boxes[waiting, LAST_IN] = first_in, min(last_in, last_out)
    space.boxes[waiting, FIRST_OUT] = max(first_out, first_in)
    space.boxes[waiting, LAST_OUT] = last_out
    return waiting + 1


@kernel
def price_stays(
    depot: Depot, rates: Rates, space: Workspace, spans: Ints, uses: Uses, tolerance: float
) -> tuple[float, int]:
    """The sum of the stays' cheapest turns, less at most `tolerance` each, and the steps looked at.

    `spans` has each stay's first step, and the one after its last. `uses.box` has a first guess.
    """
    total, work, stays = 0.0, 0, depot.stays
    for stay in range(len(spans)):
        best, best_split = Box(0, 0, 0, -1, -1), 0
        cost, lowest = _box_cost(depot, rates, space, stay, best, best_split), np.inf
        first, last = spans[stay, 0], spans[stay, 1] - 1
        for turn in range(-1, len(rates.rent)):
            kind, waiting = uses.box[stay, 0] if turn < 0 else turn, 0
            is_elsewhere = (
                stays.pinned[stay] != NONE and depot.outlets.kind[stays.pinned[stay]] != kind
            )
            if kind == NONE or not stays.kw[stay, kind] or is_elsewhere:
                continue
            if turn < 0:
                plug_in, plug_out = uses.box[stay, 1], uses.box[stay, 2]
                waiting = _push(space, waiting, plug_in, plug_in, plug_out, plug_out)
            else:
                waiting = _push(
                    space,
                    waiting,
                    first,
                    last if stays.pinned[stay] == NONE else first,
                    first,
                    last,
                )
            while waiting:
                waiting -= 1
                row = space.boxes[waiting]
                box = Box(kind, row[FIRST_IN], row[LAST_IN], row[FIRST_OUT], row[LAST_OUT])
                bound, split = -np.inf, 0
                for other in range(BY_TIME + _pays_by_time(depot, stay, kind)):
                    if bound < cost - tolerance:
                        work += box.last_out - box.first_in + 4
                        other_bound = _box_cost(depot, rates, space, stay, box, other)
                        if other_bound > bound:
                            bound, split = other_bound, other
                if bound >= cost - tolerance:
                    lowest = min(lowest, bound)
                elif box.last_in - box.first_in > box.last_out - box.first_out:
                    middle = (box.first_in + box.last_in) // 2
                    waiting = _push(
                        space, waiting, box.first_in, middle, box.first_out, box.last_out
                    )
                    waiting = _push(
                        space, waiting, middle + 1, box.last_in, box.first_out, box.last_out
                    )
                elif box.first_out < box.last_out:
                    middle = (box.first_out + box.last_out) // 2
                    waiting = _push(
                        space, waiting, box.first_in, box.last_in, box.first_out, middle
                    )
                    waiting = _push(
                        space, waiting, box.first_in, box.last_in, middle + 1, box.last_out
                    )
                else:
                    best, best_split, cost = box, split, bound
        _note_uses(depot, rates, space, uses, stay, best, best_split)
        total += min(cost, lowest)
    return total, work
