"""The annealer's estimate of the cost: each stay fills its window at the prices that others leave.

The limits and the peak are not kept here, but priced, as in an augmented Lagrangian. A *row* is a
group of chargers in one step, or the room in a battery between two stays. Beyond its knee, a row's
price rises with its load. `reprice` moves the knees until the loads meet their limits.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import inline
from evsched_dist.model.variable_power import QUARTER
from evsched_dist.power.depot import NONE, SHARES, Depot
from evsched_dist.power.taper import Taper, lacks_before_full, minutes_to_fill, taper_of

# A stay's cells are its steps, and then three more: the room in its battery that the stay before
# did not use, what it leaves to the next stay, and what is missing.
SPARE, LEFT, MISSING, EXTRA_CELLS = range(4)
LOW, SLOPE, WIDTH = range(3)  # of an offer: its first price, the rise for each kWh, and its kWh
FLAT = 1e-3  # of a row's stiffness: a price always rises a little, so that each has one amount
TINY = 1e-9  # kWh


class Market(NamedTuple):
    first_step: Ints  # of each stay's cells
    cells: Ints  # where each stay's cells begin, and then where they end
    kwh: Floats  # (corners, cells)
    trial: Floats  # the same, for a move that is not yet accepted
    level: Floats  # (corners, stays): the price of a stay's last kWh
    load: Floats  # (corners, rows)
    dual: Floats
    knee: Floats
    stiffness: Floats  # of each row: the rise of its price for each kWh
    offers: Floats  # room to work in
    offer_cell: Ints


def new_market(depot: Depot) -> Market:
    stays, steps, depth = depot.stays, depot.steps, depot.outlets.groups.shape[1]
    first, stop = steps.covering(stays.opens, stays.ready)
    cells = np.append(0, np.cumsum(stop - first + EXTRA_CELLS))
    rows = len(depot.outlets.group_kw) * len(steps.hours) + depot.size
    most_offers = (depth + 2) * (int((stop - first).max(initial=0)) + EXTRA_CELLS)
    return Market(
        first_step=first,
        cells=cells,
        kwh=np.zeros((len(SHARES), cells[-1])),
        trial=np.zeros((len(SHARES), cells[-1])),
        level=np.zeros((len(SHARES), depot.size)),
        load=np.zeros((len(SHARES), rows)),
        dual=np.zeros((len(SHARES), rows)),
        knee=np.zeros((len(SHARES), rows)),
        stiffness=np.ones(rows),
        offers=np.zeros((3, most_offers)),
        offer_cell=np.zeros(most_offers, np.int64),
    )


class Window(NamedTuple):
    """When a stay can draw power, at which kind of charger, and in which steps."""

    kind: int
    start: float
    end: float
    first: int
    stop: int


@inline
def window_of(depot: Depot, stay: int, charger: int, plug_in: float, plug_out: float) -> Window:
    start, end = max(plug_in, depot.stays.opens[stay]), min(plug_out, depot.stays.ready[stay])
    if charger == NONE or end <= start + 1e-5:
        return Window(0, 0.0, 0.0, 0, 0)
    edges = depot.steps.edges
    first = max(0, min(int((start - edges[0]) / QUARTER) - 1, len(edges) - 2))  # no step is longer
    while edges[first + 1] <= start + 1e-6:
        first += 1
    stop = first + 1
    while edges[stop] < end - 1e-6:
        stop += 1
    return Window(depot.outlets.kind[charger], start, end, first, stop)


@inline
def _raise_load(market: Market, corner: int, row: int, kwh: float) -> float:
    """Returns what that costs, beyond the tariff."""
    before, knee = market.load[corner, row], market.knee[corner, row]
    market.load[corner, row] = after = before + kwh
    over = max(0.0, after - knee) ** 2 - max(0.0, before - knee) ** 2
    return 0.5 * market.stiffness[row] * over


@inline
def book(
    depot: Depot, market: Market, kwh: Floats, corner: int, stay: int, window: Window, sign: float
) -> float:
    """Adds a stay's `kwh` to the loads, or takes them off. Returns the change in the cost."""
    steps, groups, count = depot.steps, depot.outlets.groups, len(depot.steps.hours)
    offset, cost = market.cells[stay] - market.first_step[stay], 0.0
    for step in range(window.first, window.stop):
        amount = sign * kwh[corner, offset + step]
        if amount != 0:
            before, roof = market.load[corner, step], steps.surplus_kw[step] * steps.hours[step]
            from_roof = min(before + amount, roof) - min(before, roof)
            cost += from_roof * steps.surplus_price[step] + (amount - from_roof) * steps.price[step]
            cost += FLAT * market.stiffness[step] * amount * (before + 0.5 * amount)
            for depth in range(groups.shape[1]):
                if groups[window.kind, depth] != NONE:
                    row = groups[window.kind, depth] * count + step
                    cost += _raise_load(market, corner, row, amount)
    extra = market.cells[stay + 1] - EXTRA_CELLS
    batteries = market.load.shape[1] - len(depot.stays.due)
    if depot.stays.previous[stay] != NONE:
        row = batteries + depot.stays.previous[stay]
        cost += _raise_load(market, corner, row, sign * kwh[corner, extra + SPARE])
    if depot.stays.following[stay] != NONE:
        cost += _raise_load(market, corner, batteries + stay, sign * kwh[corner, extra + LEFT])
    return cost + sign * kwh[corner, extra + MISSING] * depot.stays.planning_price[stay]


@inline
def _offer(market: Market, count: int, cell: int, low: float, slope: float, width: float) -> int:
    market.offers[LOW, count], market.offers[SLOPE, count] = low, slope
    market.offers[WIDTH, count], market.offer_cell[count] = width, cell
    return count + 1


@inline
def _step_offers(
    depot: Depot,
    market: Market,
    corner: int,
    kind: int,
    step: int,
    cell: int,
    most: float,
    count: int,
) -> int:
    """One offer for each straight part of the step's price, up to `most` kWh."""
    steps, groups = depot.steps, depot.outlets.groups
    others, taken = market.load[corner, step], 0.0
    roof = steps.surplus_kw[step] * steps.hours[step] - others
    while taken < most - TINY:
        is_sunny = taken < roof - TINY
        until, slope = min(most, roof) if is_sunny else most, FLAT * market.stiffness[step]
        price = (steps.surplus_price[step] if is_sunny else steps.price[step]) + slope * (
            others + taken
        )
        for depth in range(groups.shape[1]):
            if groups[kind, depth] != NONE:
                row = groups[kind, depth] * len(steps.hours) + step
                room = market.knee[corner, row] - market.load[corner, row]
                if taken < room - TINY:
                    until = min(until, room)
                else:
                    price += market.stiffness[row] * (taken - room)
                    slope += market.stiffness[row]
        count, taken = _offer(market, count, cell, price, slope, until - taken), until
    return count


@inline
def _battery_offers(
    market: Market, corner: int, row: int, cell: int, most: float, count: int
) -> int:
    room, stiffness = market.knee[corner, row] - market.load[corner, row], market.stiffness[row]
    free = min(max(room, 0.0), most)
    if free > TINY:
        count = _offer(market, count, cell, 0.0, FLAT * stiffness, free)
    if most - free > TINY:
        count = _offer(market, count, cell, stiffness * (free - room), stiffness, most - free)
    return count


@inline
def _level_for(offers: Floats, count: int, wanted: float, guess: float, highest: float) -> float:
    """The price at which the offers give the kWh that are wanted, or else `highest`."""
    below, above, level = -np.inf, highest, min(guess, highest)
    for _ in range(4 * count + 4):
        given, rise, last_bend, next_bend = 0.0, 0.0, -np.inf, np.inf
        for offer in range(count):
            low, slope = offers[LOW, offer], offers[SLOPE, offer]
            high = low + slope * offers[WIDTH, offer]
            if level < low:
                next_bend = min(next_bend, low)
            elif level >= high:
                given, last_bend = given + offers[WIDTH, offer], max(last_bend, high)
            else:
                given, rise = given + (level - low) / slope, rise + 1 / slope
                last_bend, next_bend = max(last_bend, low), min(next_bend, high)
        if abs(given - wanted) < 1e-7:
            return level
        newton = level + (wanted - given) / rise if rise else np.inf * (wanted - given)
        if last_bend <= min(newton, highest) <= next_bend:
            return min(newton, highest)
        if given < wanted:
            below = next_bend
        else:
            above = last_bend - 1e-12
        if below >= above:
            return below
        nearest = below if given < wanted else above
        level = newton if below < newton < above else nearest
    return level


@inline
def _time_when_full(
    depot: Depot, market: Market, corner: int, stay: int, window: Window, taper: Taper
) -> float:
    """At the window's end, or after it if that is too short. It tapers as late as it can."""
    lacks, before = depot.stays.energy[corner, stay], depot.stays.previous[stay]
    if before != NONE:
        lacks += market.kwh[corner, market.cells[before + 1] - EXTRA_CELLS + LEFT]
    return max(window.end, window.start + minutes_to_fill(taper, lacks))


@inline
def fill(depot: Depot, market: Market, corner: int, stay: int, window: Window) -> None:
    """Writes the stay's cheapest kWh into `trial`. Its own must be off the loads."""
    stays, edges, count = depot.stays, depot.steps.edges, 0
    offset = market.cells[stay] - market.first_step[stay]
    extra = market.cells[stay + 1] - EXTRA_CELLS
    taper = taper_of(depot, stay, stays.kw[stay, window.kind])
    is_tapered = taper.knee_kwh > 0 and window.first < window.stop
    full = _time_when_full(depot, market, corner, stay, window, taper) if is_tapered else 0.0
    for step in range(window.first, window.stop):
        start, end = max(edges[step], window.start), min(edges[step + 1], window.end)
        most = taper.kw * (end - start) / 60
        if is_tapered:
            most = lacks_before_full(taper, full - start) - lacks_before_full(taper, full - end)
        market.trial[corner, offset + step] = 0.0
        count = _step_offers(depot, market, corner, window.kind, step, offset + step, most, count)
    wanted, before = stays.energy[corner, stay], stays.previous[stay]
    batteries = market.load.shape[1] - len(stays.due)
    market.trial[corner, extra + SPARE] = market.trial[corner, extra + LEFT] = 0.0
    if before != NONE:
        most = stays.may_lack[corner, before]
        wanted += most
        count = _battery_offers(market, corner, batteries + before, extra + SPARE, most, count)
    if stays.following[stay] != NONE:
        most = stays.may_lack[corner, stay]
        count = _battery_offers(market, corner, batteries + stay, extra + LEFT, most, count)
    else:
        wanted -= stays.may_lack[corner, stay]
    level = _level_for(
        market.offers,
        count,
        max(wanted, 0.0),
        market.level[corner, stay],
        stays.planning_price[stay],
    )
    for offer in range(count):
        above_low = (level - market.offers[LOW, offer]) / market.offers[SLOPE, offer]
        amount = min(max(above_low, 0.0), market.offers[WIDTH, offer])
        market.trial[corner, market.offer_cell[offer]] += amount
        wanted -= amount
    market.trial[corner, extra + MISSING] = max(wanted, 0.0)
    market.level[corner, stay] = level
