"""The random changes that the annealer proposes to the chargers' queues."""

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import helper, inline
from evsched_dist.compiled.rng import any_scale, pick, unit
from evsched_dist.power.depot import NONE, Depot
from evsched_dist.power.queues import (
    AFTER,
    BEFORE,
    CHARGER,
    ChargerQueues,
    last_before,
    put_after,
    take_out,
    touch,
)
from evsched_dist.power.taper import minutes_to_fill, taper_of

TAILS_APART = 60  # minutes, by which the handovers of two tails that change places may differ
LONGEST_SHIFT = 256  # minutes
# The kinds of change, by where their shares end.
SHIFTS, EXCHANGES, RELOCATIONS, SWAPS, TAILS = 0.30, 0.58, 0.86, 0.93, 0.99


@inline
def _hand_over(depot: Depot, queues: ChargerQueues, stay: int, time: float) -> None:
    """A handover before the arrival only helps a crew that will have gone home by then."""
    touch(queues, stay)
    touch(queues, queues.links[stay, BEFORE])
    earliest = depot.outlets.free_from[queues.links[stay, CHARGER]]
    if not len(depot.outlets.crew):
        earliest = max(earliest, depot.stays.arrival[stay])
    queues.handover[stay] = max(time, earliest)


@inline
def _needed_minutes(depot: Depot, queues: ChargerQueues, stay: int, charger: int) -> float:
    kw = depot.stays.kw[stay, depot.outlets.kind[charger]]
    if not kw:
        return 1.0
    return max(1.0, minutes_to_fill(taper_of(depot, stay, kw), queues.wanted_kwh[stay]))


@helper
def _make_room(
    depot: Depot, queues: ChargerQueues, stay: int, time: float, minutes: float, keep: float
) -> None:
    """Gives the stay its charger from then on for so long, and pushes those round it away.

    They keep the time that they need, and the share `keep` of any more that they had.
    """
    size, pause = len(queues.minutes), depot.outlets.changeover
    charger, node = queues.links[stay, CHARGER], stay
    while node < size and depot.stays.pinned[node] == NONE:
        _hand_over(depot, queues, node, time)
        before = queues.links[node, BEFORE]
        if before >= size:
            break
        least = min(queues.minutes[before], _needed_minutes(depot, queues, before, charger))
        ends = min(queues.handover[node] - pause, depot.stays.due[before])
        time = np.floor(ends - least - keep * (queues.minutes[before] - least))
        if time >= queues.handover[before]:
            break
        node = before
    node = stay
    while queues.links[node, AFTER] < size:
        begins = max(queues.handover[node], depot.stays.opens[node])
        time = np.ceil(min(begins + minutes, depot.stays.due[node]) + pause)
        node = queues.links[node, AFTER]
        if time <= queues.handover[node]:
            break
        _hand_over(depot, queues, node, time)
        minutes = min(queues.minutes[node], _needed_minutes(depot, queues, node, charger))
        minutes += keep * max(0.0, queues.minutes[node] - minutes)


@inline
def _some_minutes(depot: Depot, queues: ChargerQueues, rng: Ints, stay: int, charger: int) -> float:
    """What the stay needs there, or else what it had."""
    needed = _needed_minutes(depot, queues, stay, charger)
    return needed if pick(rng, 3) or not queues.minutes[stay] else queues.minutes[stay]


@inline
def _some_time(depot: Depot, queues: ChargerQueues, rng: Ints, stay: int) -> float:
    """Near the stay's own turn, or anywhere in its stay."""
    opens, ready = depot.stays.opens[stay], depot.stays.ready[stay]
    if queues.minutes[stay] and pick(rng, 2):
        return queues.handover[stay] + np.floor(queues.minutes[stay] * (2 * unit(rng) - 0.5))
    return np.ceil(opens + (ready - opens) * unit(rng))


@helper
def _settle(
    depot: Depot, queues: ChargerQueues, rng: Ints, stay: int, time: float, keep: float
) -> None:
    """The stay has a new place in a queue. It begins at that time, or ends before the next one."""
    minutes = _some_minutes(depot, queues, rng, stay, queues.links[stay, CHARGER])
    latest = np.floor(depot.stays.ready[stay] - minutes)
    before, after = queues.links[stay, BEFORE], queues.links[stay, AFTER]
    fitting = latest
    if after < len(queues.minutes):
        fitting = min(latest, np.floor(queues.handover[after] - depot.outlets.changeover - minutes))
    if before >= len(queues.minutes):
        time = depot.stays.opens[stay]
    elif fitting < time:
        time = (fitting, time, np.floor(fitting + (time - fitting) * unit(rng)))[pick(rng, 3)]
    _make_room(depot, queues, stay, min(time, latest), minutes, keep)


@inline
def _relocate(
    depot: Depot, queues: ChargerQueues, rng: Ints, stay: int, charger: int, keep: float
) -> None:
    time, after = _some_time(depot, queues, rng, stay), queues.links[stay, AFTER]
    freed = queues.handover[stay]
    take_out(queues, stay)
    if 0 <= after < len(queues.minutes) and pick(rng, 2):
        _hand_over(depot, queues, after, freed)
    before = last_before(queues, charger, time)
    put_after(queues, stay, before)
    after = queues.links[stay, AFTER]
    if before < len(queues.minutes) and pick(rng, 2):
        begins = max(queues.handover[before], depot.stays.opens[before])
        time = np.ceil(
            begins + _needed_minutes(depot, queues, before, charger) + depot.outlets.changeover
        )
    elif after < len(queues.minutes) and pick(rng, 2):
        time = queues.handover[after]
    _settle(depot, queues, rng, stay, time, keep)


@inline
def _exchange(
    depot: Depot, queues: ChargerQueues, rng: Ints, stay: int, other: int, keep: float
) -> None:
    """The stay takes the other's place. If it was skipped, the other now is."""
    mine, theirs = queues.links[stay, BEFORE], queues.links[other, BEFORE]
    my_time, their_time = queues.handover[stay], queues.handover[other]
    if mine == other or theirs == stay:
        return
    take_out(queues, stay)
    take_out(queues, other)
    put_after(queues, stay, theirs)
    _hand_over(depot, queues, stay, their_time)
    if mine != NONE:
        put_after(queues, other, mine)
        _settle(depot, queues, rng, other, my_time, keep)
    _settle(depot, queues, rng, stay, their_time, keep)


@inline
def _swap_with_next(depot: Depot, queues: ChargerQueues, rng: Ints, stay: int, keep: float) -> None:
    after, time = queues.links[stay, AFTER], queues.handover[stay]
    take_out(queues, stay)
    put_after(queues, stay, after)
    _hand_over(depot, queues, stay, time)
    minutes = _some_minutes(depot, queues, rng, after, queues.links[stay, CHARGER])
    _make_room(depot, queues, after, time, minutes, keep)


@helper
def _move_tail(queues: ChargerQueues, first: int, before: int) -> None:
    while first < len(queues.minutes):
        moved, first = first, queues.links[first, AFTER]
        take_out(queues, moved)
        put_after(queues, moved, before)
        before = moved


@inline
def _exchange_tails(
    depot: Depot, queues: ChargerQueues, rng: Ints, stay: int, charger: int, keep: float
) -> None:
    """The stay and all after it go to that charger, whose later stays come here."""
    size = len(queues.minutes)
    mine, time = queues.links[stay, BEFORE], queues.handover[stay]
    theirs = last_before(queues, charger, time + pick(rng, 2 * TAILS_APART + 1) - TAILS_APART)
    first = queues.links[theirs, AFTER]
    _move_tail(queues, stay, theirs)
    _move_tail(queues, first, mine)
    if first < size:
        other_time = queues.handover[first]
        _settle(depot, queues, rng, first, time if pick(rng, 2) else other_time, keep)
        time = time if pick(rng, 2) else other_time
    _settle(depot, queues, rng, stay, time, keep)


@helper
def propose(depot: Depot, queues: ChargerQueues, rng: Ints) -> None:
    """Makes one random change. It may touch nothing, or break a rule."""
    size = len(queues.minutes)
    stay, charger, kind = pick(rng, size), pick(rng, len(depot.outlets.kind)), unit(rng)
    own, keep = queues.links[stay, CHARGER], (0.0, unit(rng), 1.0)[pick(rng, 3)]
    if depot.stays.pinned[stay] != NONE or depot.stays.ready[stay] <= depot.stays.opens[stay]:
        return
    may_use = (
        depot.outlets.kind[charger] != NONE
        and depot.stays.kw[stay, depot.outlets.kind[charger]] > 0
    )
    if kind < SHIFTS and own != NONE:
        shift = any_scale(rng, LONGEST_SHIFT) * (2 * pick(rng, 2) - 1)
        time = np.floor(queues.handover[stay]) + shift
        least = min(queues.minutes[stay], _needed_minutes(depot, queues, stay, own))
        _make_room(depot, queues, stay, time, least + keep * (queues.minutes[stay] - least), keep)
    elif kind < EXCHANGES and may_use:
        other = last_before(queues, charger, _some_time(depot, queues, rng, stay))
        if other < size and other != stay:
            _exchange(depot, queues, rng, stay, other, keep)
    elif (kind < RELOCATIONS or own == NONE) and may_use:
        _relocate(depot, queues, rng, stay, charger, keep)
    elif own == NONE or kind < RELOCATIONS:
        return
    elif kind < SWAPS:
        if queues.links[stay, AFTER] < size:
            _swap_with_next(depot, queues, rng, stay, keep)
    elif kind < TAILS:
        if may_use and charger != own:
            _exchange_tails(depot, queues, rng, stay, charger, keep)
    else:
        take_out(queues, stay)
