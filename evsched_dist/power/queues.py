"""Each charger's queue of stays, with a record from which a change can be undone.

A stay's *handover* is the time from which the charger is its own. The stay before it is unplugged
one changeover earlier, or when it leaves. So each vehicle is plugged in for as long as it can be.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, inline
from evsched_dist.power.depot import NONE, Depot

CHARGER, BEFORE, AFTER = range(3)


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
def take_out(queues: ChargerQueues, stay: int) -> None:
    touch(queues, stay)
    if queues.links[stay, CHARGER] != NONE:
        _join(queues, queues.links[stay, BEFORE], queues.links[stay, AFTER])
        queues.links[stay, CHARGER] = queues.links[stay, BEFORE] = queues.links[stay, AFTER] = NONE


@helper
def put_after(queues: ChargerQueues, stay: int, before: int) -> None:
    after = queues.links[before, AFTER]
    _join(queues, before, stay)
    _join(queues, stay, after)
    queues.links[stay, CHARGER] = queues.links[before, CHARGER]


@inline
def append(queues: ChargerQueues, stay: int, charger: int, handover: float) -> None:
    put_after(queues, stay, queues.links[len(queues.minutes) + charger, BEFORE])
    queues.handover[stay] = handover


@inline
def last_before(queues: ChargerQueues, charger: int, time: float) -> int:
    """The charger's last stay whose handover is before that time, or else its head."""
    node = head = len(queues.minutes) + charger
    while queues.links[node, AFTER] != head and queues.handover[queues.links[node, AFTER]] < time:
        node = queues.links[node, AFTER]
    return node
