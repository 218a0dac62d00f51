"""Each charger's queue of stays, and the changes that the annealer proposes to them.

A stay's *handover* is the time from which the charger is its own. The stay before it is unplugged
one changeover earlier, or when it leaves. So each vehicle is plugged in for as long as it can be.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, inline
from evsched_dist.compiled.rng import any_scale, pick, unit
from evsched_dist.power.depot import NONE, Depot

CHARGER, BEFORE, AFTER = range(3)
LONGEST_SHIFT = 256  # minutes
# The kinds of change, by where their shares end.
SHIFTS, EXCHANGES, RELOCATIONS, SWAPS, TAILS = 0.30, 0.58, 0.86, 0.93, 0.99


class ChargerQueues(NamedTuple):
    """Rings of nodes. The stays come first, and then a head for each charger."""

    links: Ints  # (nodes, 3)
    handover: Floats
    minutes: Floats  # for which each stay had its charger before this change
    wanted_kwh: Floats  # by each stay, if needs are high
    # The nodes that the change has touched, and what they were.
    touched: Ints
    touches: Ints  # how many, as one element
    is_touched: Ints
    old_links: Ints
    old_handover: Floats


def empty_queues(depot: Depot) -> ChargerQueues:
    size, chargers = depot.size, np.arange(len(depot.outlets.kind))
    links = np.full((size + len(chargers), 3), NONE)
    links[size:] = np.column_stack([chargers, size + chargers, size + chargers])
    return ChargerQueues(
        links,
        np.zeros(len(links)),
        np.zeros(size),
        np.zeros(size),
        np.zeros(len(links), np.int64),
        np.zeros(1, np.int64),
        np.zeros(len(links), np.int64),
        links.copy(),
        np.zeros(len(links)),
    )


@inline
def plug_times(depot: Depot, queues: ChargerQueues, stay: int) -> tuple[float, float]:
    plug_out, after = depot.stays.due[stay], queues.links[stay, AFTER]
    if 0 <= after < len(depot.stays.due):
        plug_out = min(plug_out, queues.handover[after] - depot.outlets.changeover)
    return max(queues.handover[stay], depot.stays.arrival[stay]), plug_out


@inline
def touch(queues: ChargerQueues, node: int) -> None:
    if not queues.is_touched[node]:
        queues.is_touched[node], queues.touched[queues.touches[0]] = 1, node
        queues.touches[0] += 1
        queues.old_handover[node] = queues.handover[node]
        for link in range(3):
            queues.old_links[node, link] = queues.links[node, link]


@inline
def close_change(queues: ChargerQueues, is_kept: bool) -> None:
    for place in range(queues.touches[0]):
        node = queues.touched[place]
        queues.is_touched[node] = 0
        if not is_kept:
            queues.handover[node] = queues.old_handover[node]
            for link in range(3):
                queues.links[node, link] = queues.old_links[node, link]
    queues.touches[0] = 0


@inline
def _join(queues: ChargerQueues, first: int, second: int) -> None:
    touch(queues, first)
    touch(queues, second)
    queues.links[first, AFTER], queues.links[second, BEFORE] = second, first


@helper
def _take_out(queues: ChargerQueues, stay: int) -> None:
    touch(queues, stay)
    if queues.links[stay, CHARGER] != NONE:
        _join(queues, queues.links[stay, BEFORE], queues.links[stay, AFTER])
        queues.links[stay, CHARGER] = queues.links[stay, BEFORE] = queues.links[stay, AFTER] = NONE


@helper
def _put_after(queues: ChargerQueues, stay: int, before: int) -> None:
    after = queues.links[before, AFTER]
    _join(queues, before, stay)
    _join(queues, stay, after)
    queues.links[stay, CHARGER] = queues.links[before, CHARGER]


@inline
def append(queues: ChargerQueues, stay: int, charger: int, handover: float) -> None:
    _put_after(queues, stay, queues.links[len(queues.minutes) + charger, BEFORE])
    queues.handover[stay] = handover


@inline
def _last_before(queues: ChargerQueues, charger: int, time: float) -> int:
    """The charger's last stay whose handover is before that time, or else its head."""
    node = head = len(queues.minutes) + charger
    while queues.links[node, AFTER] != head and queues.handover[queues.links[node, AFTER]] < time:
        node = queues.links[node, AFTER]
    return node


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
    return max(1.0, 60 * queues.wanted_kwh[stay] / kw) if kw else 1.0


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
        time, node = (
            np.ceil(min(begins + minutes, depot.stays.due[node]) + pause),
            queues.links[node, AFTER],
        )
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
    _take_out(queues, stay)
    if 0 <= after < len(queues.minutes) and pick(rng, 2):
        _hand_over(depot, queues, after, freed)
    before = _last_before(queues, charger, time)
    _put_after(queues, stay, before)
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
    _take_out(queues, stay)
    _take_out(queues, other)
    _put_after(queues, stay, theirs)
    _hand_over(depot, queues, stay, their_time)
    if mine != NONE:
        _put_after(queues, other, mine)
        _settle(depot, queues, rng, other, my_time, keep)
    _settle(depot, queues, rng, stay, their_time, keep)


@inline
def _swap_with_next(depot: Depot, queues: ChargerQueues, rng: Ints, stay: int, keep: float) -> None:
    after, time = queues.links[stay, AFTER], queues.handover[stay]
    _take_out(queues, stay)
    _put_after(queues, stay, after)
    _hand_over(depot, queues, stay, time)
    minutes = _some_minutes(depot, queues, rng, after, queues.links[stay, CHARGER])
    _make_room(depot, queues, after, time, minutes, keep)


@inline
def _exchange_tails(
    depot: Depot, queues: ChargerQueues, rng: Ints, stay: int, charger: int, keep: float
) -> None:
    """The stay and all after it go to that charger, whose later stays come here."""
    size = len(queues.minutes)
    mine, time = queues.links[stay, BEFORE], queues.handover[stay]
    theirs = _last_before(queues, charger, time + pick(rng, 121) - 60)
    first, node = queues.links[theirs, AFTER], stay
    last = theirs
    while node < size:
        moved, node = node, queues.links[node, AFTER]
        _take_out(queues, moved)
        _put_after(queues, moved, last)
        last = moved
    node, last = first, mine
    while node < size:
        moved, node = node, queues.links[node, AFTER]
        _take_out(queues, moved)
        _put_after(queues, moved, last)
        last = moved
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
        time = np.floor(queues.handover[stay]) + any_scale(rng, LONGEST_SHIFT) * (
            2 * pick(rng, 2) - 1
        )
        least = min(queues.minutes[stay], _needed_minutes(depot, queues, stay, own))
        _make_room(depot, queues, stay, time, least + keep * (queues.minutes[stay] - least), keep)
    elif kind < EXCHANGES and may_use:
        other = _last_before(queues, charger, _some_time(depot, queues, rng, stay))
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
        _take_out(queues, stay)
