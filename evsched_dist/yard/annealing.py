"""Simulated annealing of a yard's plan, which keeps every rule at each step.

A change cancels the ends of a few queues, alters some of their bookings, and books them again in
the order of their turns.
"""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.compiled.rng import any_scale, exponential, pick
from evsched_dist.search.core.cost import tariff_step
from evsched_dist.search.core.site_rules import TIME
from evsched_dist.search.core.starts import at_price_change
from evsched_dist.search.core.ticks import TICKS
from evsched_dist.yard.booking import (
    BEFORE,
    CHARGER,
    COLUMNS,
    COST,
    LOW,
    WANTED,
    Bookings,
    book,
    book_again,
    cancel,
    may_use,
)
from evsched_dist.yard.problem import NONE, Yard

# Of 100 changes, so many alter a hold, move a vehicle, or swap two. The rest swap two queues' ends.
RETIMES, RELOCATIONS, SWAPS = 25, 35, 30
BYSTANDERS = 40  # of 100 changes, so many also book another queue again, which can make room
REACH = 8  # mean charging times, by which a change may shift a vehicle
EARLIER_PRICES = 8  # changes of price to which a vehicle is tried, when a plan is finished


class Rebooking(NamedTuple):
    """One change, while it is being made."""

    size: Ints  # one number: how many bookings are cancelled
    cancelled: Ints  # those vehicles, in the order in which that happened
    order: Ints  # in which they are booked again
    turn: Ints  # of each vehicle: the time that decides that order
    saved: Ints  # each vehicle's booking from before the change


def new_rebooking(yard: Yard) -> Rebooking:
    cancelled, order, turn = np.zeros((3, yard.size), np.int64)
    saved = np.zeros((yard.size, COLUMNS), np.int64)
    return Rebooking(np.zeros(1, np.int64), cancelled, order, turn, saved)


@helper
def _cancel_from(yard: Yard, bookings: Bookings, change: Rebooking, charger: int, time: int) -> int:
    """Returns the first vehicle of the queue that starts from then on, or NONE."""
    first, vehicle = NONE, bookings.last[charger]
    while vehicle != NONE and bookings.of[vehicle, LOW] >= time:
        cancel(yard, bookings, vehicle)
        for column in range(COLUMNS):
            change.saved[vehicle, column] = bookings.of[vehicle, column]
        change.cancelled[change.size[0]], change.turn[vehicle] = vehicle, bookings.of[vehicle, LOW]
        change.size[0] += 1
        first, vehicle = vehicle, bookings.last[charger]
    return first


@helper
def _settle(yard: Yard, bookings: Bookings, change: Rebooking, allowed: int) -> None:
    """Books the cancelled vehicles. Undoes the change if their cost rises by over `allowed`."""
    count, order, booked = change.size[0], change.order, 0
    for place in range(count):
        vehicle = change.cancelled[count - 1 - place]
        allowed += change.saved[vehicle, COST]
        while place and change.turn[order[place - 1]] > change.turn[vehicle]:
            order[place], place = order[place - 1], place - 1
        order[place] = vehicle
    while booked < count and book(yard, bookings, order[booked], allowed):
        allowed -= bookings.of[order[booked], COST]
        booked += 1
    if booked < count:
        for place in range(booked - 1, -1, -1):
            cancel(yard, bookings, order[place])
        for place in range(count - 1, -1, -1):
            vehicle = change.cancelled[place]
            for column in range(COLUMNS):
                bookings.of[vehicle, column] = change.saved[vehicle, column]
            book_again(yard, bookings, vehicle)
    change.size[0] = 0


@inline
def _mode_of(yard: Yard, bookings: Bookings, vehicle: int) -> int:
    return yard.mode[vehicle, yard.kind[bookings.of[vehicle, CHARGER]]]


@inline
def _near(yard: Yard, rng: Ints, time: int) -> int:
    shift = TICKS * any_scale(rng, max(2, REACH * yard.problem.mean_length // TICKS))
    return max(0, time + shift if pick(rng, 2) else time - shift)


@helper
def _some_hold(yard: Yard, rng: Ints, mode: int, time: int) -> int:
    """None, one near `time`, or one at which the cost of a start turns."""
    problem, choice = yard.problem, pick(rng, 8)
    if choice < 2:
        return 0
    if choice == 2:
        return problem.due[mode] - problem.charge[mode, pick(rng, 3)]
    hold = at_price_change(problem.site, rng, time, problem.length[mode]) if choice < 5 else -1
    return hold if hold >= 0 else _near(yard, rng, time)


@inline
def _following(bookings: Bookings, vehicle: int) -> int:
    other = bookings.last[bookings.of[vehicle, CHARGER]]
    while other != NONE and bookings.of[other, BEFORE] != vehicle:
        other = bookings.of[other, BEFORE]
    return other


@helper
def _retime(yard: Yard, bookings: Bookings, change: Rebooking, rng: Ints, vehicle: int) -> None:
    own, time = bookings.of, bookings.of[vehicle, LOW]
    _cancel_from(yard, bookings, change, own[vehicle, CHARGER], time)
    if pick(rng, 2):  # so that those behind it can follow it forward
        for place in range(change.size[0]):
            own[change.cancelled[place], WANTED] = 0
    own[vehicle, WANTED] = _some_hold(yard, rng, _mode_of(yard, bookings, vehicle), time)


@helper
def _relocate(
    yard: Yard, bookings: Bookings, change: Rebooking, rng: Ints, vehicle: int, target: int
) -> None:
    own, time, heir = bookings.of, bookings.of[vehicle, LOW], _following(bookings, vehicle)
    mode = yard.mode[vehicle, yard.kind[target]]
    turn = max(_near(yard, rng, time), yard.problem.arrival[mode])
    following = _cancel_from(yard, bookings, change, target, turn)
    _cancel_from(yard, bookings, change, own[vehicle, CHARGER], time)
    if heir != NONE and pick(rng, 2):
        own[heir, WANTED] = own[vehicle, WANTED]
    choice = pick(rng, 4)
    if choice < 2 and following not in (NONE, vehicle):  # it takes over the hold, or ends by it
        own[vehicle, WANTED] = own[following, WANTED] - choice * yard.problem.charge[mode, 1]
    else:
        own[vehicle, WANTED] = _some_hold(yard, rng, mode, turn)
    own[vehicle, CHARGER], change.turn[vehicle] = target, turn - 1


@helper
def _swap(
    yard: Yard, bookings: Bookings, change: Rebooking, rng: Ints, vehicle: int, target: int
) -> None:
    own, other = bookings.of, bookings.last[target]
    charger, time = own[vehicle, CHARGER], _near(yard, rng, own[vehicle, LOW])
    while other != NONE and own[other, BEFORE] != NONE and own[other, LOW] > time:
        other = own[other, BEFORE]
    if other not in (NONE, vehicle) and may_use(yard, other, charger):
        _cancel_from(yard, bookings, change, charger, own[vehicle, LOW])
        _cancel_from(yard, bookings, change, target, own[other, LOW])
        own[vehicle, CHARGER], own[other, CHARGER] = target, charger
        own[vehicle, WANTED], own[other, WANTED] = own[other, WANTED], own[vehicle, WANTED]
        change.turn[vehicle], change.turn[other] = change.turn[other], change.turn[vehicle]


@helper
def _swap_ends(
    yard: Yard, bookings: Bookings, change: Rebooking, vehicle: int, target: int
) -> None:
    own, charger, time = bookings.of, bookings.of[vehicle, CHARGER], bookings.of[vehicle, LOW]
    _cancel_from(yard, bookings, change, charger, time)
    _cancel_from(yard, bookings, change, target, time - yard.problem.mean_length // 2)
    for place in range(change.size[0]):
        one = change.cancelled[place]
        other = target if own[one, CHARGER] == charger else charger
        if may_use(yard, one, other):
            own[one, CHARGER] = other


@kernel
def anneal_yard(
    yard: Yard, bookings: Bookings, change: Rebooking, rng: Ints, temperature: float, changes: int
) -> None:
    is_shared = yard.has_crew or yard.limits.shape[1] > 1
    for _ in range(changes):
        vehicle, target = pick(rng, len(bookings.of)), pick(rng, len(bookings.last))
        choice = pick(rng, 100)
        if not may_use(yard, vehicle, target):
            target = bookings.of[vehicle, CHARGER]
        if choice < RETIMES:
            _retime(yard, bookings, change, rng, vehicle)
        elif choice < RETIMES + RELOCATIONS:
            _relocate(yard, bookings, change, rng, vehicle, target)
        elif choice < RETIMES + RELOCATIONS + SWAPS:
            _swap(yard, bookings, change, rng, vehicle, target)
        else:
            _swap_ends(yard, bookings, change, vehicle, target)
        while is_shared and pick(rng, 100) < BYSTANDERS:
            time = _near(yard, rng, bookings.of[vehicle, LOW])
            _cancel_from(yard, bookings, change, pick(rng, len(bookings.last)), time)
        _settle(yard, bookings, change, int(temperature * exponential(rng)))


@kernel
def finish_early(yard: Yard, bookings: Bookings, change: Rebooking, order: Ints) -> None:
    """Each in turn drops its hold, or takes it back to a change of price, if that is free."""
    site: Any = yard.problem.site
    for vehicle in order:
        latest = tariff_step(site, bookings.of[vehicle, LOW])
        for step in range(max(-1, latest - EARLIER_PRICES), latest + 1):
            hold = 0 if step < 0 else int(site.tariff[step, TIME])
            if hold < min(bookings.of[vehicle, WANTED], bookings.of[vehicle, LOW]):
                own = bookings.of[vehicle]
                _cancel_from(yard, bookings, change, own[CHARGER], own[LOW])
                own[WANTED] = hold
                _settle(yard, bookings, change, as_int64(0))
