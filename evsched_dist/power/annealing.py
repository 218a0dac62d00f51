"""Simulated annealing of who is on which charger, and when."""

import math
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.compiled.rng import exponential
from evsched_dist.model.units import SAME_START
from evsched_dist.power.changes import propose
from evsched_dist.power.depot import HIGH, NONE, SHARES, Depot
from evsched_dist.power.filling import (
    EXTRA_CELLS,
    LEFT,
    MISSING,
    SPARE,
    Market,
    Window,
    book,
    fill,
    window_of,
)
from evsched_dist.power.queues import (
    BEFORE,
    CHARGER,
    ChargerQueues,
    append,
    close_change,
    plug_times,
)

PLACE, PLUG_IN, PLUG_OUT, MOVE_ENDS = range(4)  # of a turn: its charger, and its times
NO_MOVE = -1e9
FIRST_DOUBTS = 4  # the estimate before any filling leaves out all prices, so it gets more doubt


class Turns(NamedTuple):
    """What the market has booked for each stay."""

    booked: Floats  # (stays, 4)
    proposed: Floats
    changed: Ints  # the stays whose proposed turn has another window
    crew_left: Ints  # the further moves that could be made in each minute
    move_price: float


def new_turns(depot: Depot, move_price: float) -> Turns:
    booked = np.tile([NONE, 0.0, 0.0, NO_MOVE], (depot.size, 1))
    return Turns(
        booked, booked.copy(), np.zeros(depot.size, np.int64), depot.outlets.crew.copy(), move_price
    )


@inline
def _window(depot: Depot, turns: Floats, stay: int) -> Window:
    return window_of(
        depot, stay, int(turns[stay, PLACE]), turns[stay, PLUG_IN], turns[stay, PLUG_OUT]
    )


@inline
def _propose_turn(depot: Depot, queues: ChargerQueues, turns: Floats, stay: int) -> bool:
    """Writes down the stay's turn in the queues. Returns whether it keeps the rules."""
    stays, outlets, charger = depot.stays, depot.outlets, queues.links[stay, CHARGER]
    turns[stay, PLACE], turns[stay, MOVE_ENDS] = charger, NO_MOVE
    if charger == NONE:
        turns[stay, PLUG_IN] = turns[stay, PLUG_OUT] = 0.0
        return stays.pinned[stay] == NONE
    plug_in, plug_out = plug_times(depot, queues, stay)
    turns[stay, PLUG_IN], turns[stay, PLUG_OUT] = plug_in, plug_out
    before, handover = queues.links[stay, BEFORE], queues.handover[stay]
    is_first = before >= len(stays.due)
    if stays.pinned[stay] != NONE:
        is_in_place = is_first and charger == stays.pinned[stay] and handover == stays.since[stay]
        return is_in_place and plug_out >= depot.now
    displaces = not is_first and stays.due[before] > handover - outlets.changeover
    if handover > stays.arrival[stay] or displaces:
        turns[stay, MOVE_ENDS] = handover
    is_free = outlets.kind[charger] != NONE and handover >= outlets.free_from[charger]
    return is_free and plug_in < plug_out and stays.kw[stay, outlets.kind[charger]] > 0


@inline
def _staff(depot: Depot, crew_left: Ints, ends: float, sign: int) -> bool:
    """Takes a move off the crew's time, or gives it back. Returns whether the crew is enough."""
    is_enough = True
    if ends != NO_MOVE and len(crew_left):
        first = math.floor(ends - depot.outlets.changeover) - depot.outlets.crew_from
        for minute in range(
            max(first, 0), min(math.ceil(ends) - depot.outlets.crew_from, len(crew_left))
        ):
            crew_left[minute] -= sign
            is_enough &= crew_left[minute] >= 0
    return is_enough


@inline
def _restaff(depot: Depot, queues: ChargerQueues, turns: Turns, old: Floats, new: Floats) -> bool:
    is_enough = True
    for sign in (-1, 1):
        for place in range(queues.touches[0]):
            stay = queues.touched[place]
            if stay < len(old) and old[stay, MOVE_ENDS] != new[stay, MOVE_ENDS]:
                ends = new[stay, MOVE_ENDS] if sign > 0 else old[stay, MOVE_ENDS]
                is_enough &= _staff(depot, turns.crew_left, ends, sign) or sign < 0
    return is_enough


@inline
def _fixed_cost(depot: Depot, turns: Floats, move_price: float, stay: int) -> float:
    """Of a turn's move, and of changing the last plan."""
    stays, cost = depot.stays, move_price * (turns[stay, MOVE_ENDS] != NO_MOVE)
    if stays.last_charger[stay] != NONE:
        has_shifted = abs(turns[stay, PLUG_IN] - stays.last_plug_in[stay]) > SAME_START
        cost += stays.change_price[stay] * (
            has_shifted or turns[stay, PLACE] != stays.last_charger[stay]
        )
    return cost


@inline
def _least_rise(depot: Depot, market: Market, turns: Floats, stay: int) -> float:
    """An estimate with no filling: what the window is too short for, less what was missing."""
    stays, most, rise = depot.stays, 0.0, 0.0
    if turns[stay, PLACE] != NONE:
        minutes = min(turns[stay, PLUG_OUT], stays.ready[stay]) - max(
            turns[stay, PLUG_IN], stays.opens[stay]
        )
        most = stays.kw[stay, depot.outlets.kind[int(turns[stay, PLACE])]] * max(0.0, minutes) / 60
    for corner in range(HIGH + 1):
        short = max(0.0, stays.energy[corner, stay] - stays.may_lack[corner, stay] - most)
        rise += SHARES[corner] * (
            short - market.kwh[corner, market.cells[stay + 1] - EXTRA_CELLS + MISSING]
        )
    return rise * stays.planning_price[stay]


@helper
def _refill(depot: Depot, market: Market, turns: Turns, count: int, corner: int) -> float:
    """The first `count` changed stays fill their proposed windows. Returns the rise in cost."""
    rise = 0.0
    for place in range(count):
        stay = turns.changed[place]
        rise += book(
            depot, market, market.kwh, corner, stay, _window(depot, turns.booked, stay), -1.0
        )
    for place in range(count):
        stay = turns.changed[place]
        window = _window(depot, turns.proposed, stay)
        fill(depot, market, corner, stay, window)
        rise += book(depot, market, market.trial, corner, stay, window, 1.0)
    return rise


@helper
def _unfill(depot: Depot, market: Market, turns: Turns, count: int, corner: int) -> None:
    for place in range(count):
        stay = turns.changed[place]
        book(depot, market, market.trial, corner, stay, _window(depot, turns.proposed, stay), -1.0)
        book(depot, market, market.kwh, corner, stay, _window(depot, turns.booked, stay), 1.0)


@helper
def _keep(depot: Depot, market: Market, queues: ChargerQueues, turns: Turns, stay: int) -> None:
    window = _window(depot, turns.proposed, stay)
    offset = market.cells[stay] - market.first_step[stay]
    extra = market.cells[stay + 1] - EXTRA_CELLS
    for corner in range(HIGH + 1):
        for cell in range(offset + window.first, offset + window.stop):
            market.kwh[corner, cell] = market.trial[corner, cell]
        for cell in range(extra, extra + EXTRA_CELLS):
            market.kwh[corner, cell] = market.trial[corner, cell]
    wanted = depot.stays.energy[HIGH, stay]
    if depot.stays.previous[stay] != NONE:
        wanted += (
            depot.stays.may_lack[HIGH, depot.stays.previous[stay]] - market.kwh[HIGH, extra + SPARE]
        )
    queues.wanted_kwh[stay] = max(wanted - market.kwh[HIGH, extra + LEFT], 0.0)
    queues.minutes[stay] = window.end - window.start
    for part in range(4):
        turns.booked[stay, part] = turns.proposed[stay, part]


@kernel
def refill_all(depot: Depot, market: Market, queues: ChargerQueues, turns: Turns) -> None:
    """Each stay in turn fills its window again, at the present prices."""
    for stay in range(len(turns.changed)):
        for part in range(4):
            turns.proposed[stay, part] = turns.booked[stay, part]
        turns.changed[0] = stay
        for corner in range(HIGH + 1):
            _refill(depot, market, turns, as_int64(1), corner)
        _keep(depot, market, queues, turns, stay)


@helper
def _try_change(
    depot: Depot, market: Market, queues: ChargerQueues, turns: Turns, allowed: float, doubt: float
) -> bool:
    """Books the change in the queues, if it raises the cost by less than is `allowed`."""
    booked, proposed, count, rise, estimate = turns.booked, turns.proposed, 0, 0.0, 0.0
    for place in range(queues.touches[0]):
        stay = queues.touched[place]
        if stay < len(booked):
            if not _propose_turn(depot, queues, proposed, stay):
                return False
            rise += _fixed_cost(depot, proposed, turns.move_price, stay)
            rise -= _fixed_cost(depot, booked, turns.move_price, stay)
            has_times = (
                booked[stay, PLUG_IN] == proposed[stay, PLUG_IN]
                and booked[stay, PLUG_OUT] == proposed[stay, PLUG_OUT]
            )
            old, new = int(booked[stay, PLACE]), int(proposed[stay, PLACE])
            if not (has_times and depot.outlets.kind[old] == depot.outlets.kind[new]):
                turns.changed[count], count = stay, count + 1
                estimate += _least_rise(depot, market, proposed, stay)
    if rise + estimate > allowed + FIRST_DOUBTS * doubt:
        return False
    filled, is_good = 0, _restaff(depot, queues, turns, booked, proposed)
    while is_good and filled <= HIGH:
        corner, filled = HIGH - filled, filled + 1
        rise += SHARES[corner] * _refill(depot, market, turns, count, corner)
        is_good = rise <= allowed + doubt * (HIGH + 1 - filled)
    if not is_good:
        for corner in range(HIGH, HIGH - filled, -1):
            _unfill(depot, market, turns, count, corner)
        _restaff(depot, queues, turns, proposed, booked)
        return False
    for place in range(count):
        _keep(depot, market, queues, turns, turns.changed[place])
    for place in range(queues.touches[0]):
        stay = queues.touched[place]
        if stay < len(booked):
            booked[stay, PLACE] = proposed[stay, PLACE]
            booked[stay, MOVE_ENDS] = proposed[stay, MOVE_ENDS]
    return True


@kernel
def book_turns(
    depot: Depot,
    market: Market,
    queues: ChargerQueues,
    turns: Turns,
    order: Ints,
    chargers: Ints,
    handovers: Floats,
) -> None:
    """Adds these stays to the ends of their queues. One that would break a rule is skipped."""
    for stay in order:
        append(queues, stay, chargers[stay], handovers[stay])
        close_change(queues, _try_change(depot, market, queues, turns, np.inf, 0.0))


@kernel
def anneal(
    depot: Depot,
    market: Market,
    queues: ChargerQueues,
    turns: Turns,
    rng: Ints,
    temperature: float,
    doubt: float,
    changes: int,
) -> None:
    """Tries so many changes.

    A change is given up early if it looks worse by `doubt` for each corner that is not yet filled.
    """
    for _ in range(changes):
        propose(depot, queues, rng)
        if queues.touches[0]:
            allowed = temperature * exponential(rng)
            close_change(queues, _try_change(depot, market, queues, turns, allowed, doubt))
