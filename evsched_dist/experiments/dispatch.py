"""One day of charging, played out event by event with known charging times."""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import inline, kernel


class Queues(NamedTuple):
    """Each line serves its queue in order, but passes over a vehicle until its `joins` time."""

    vehicles: Ints  # line after line, in each line's order
    edges: Ints  # where each line begins in `vehicles`, and the end
    joins: Floats  # from then on, it keeps those behind it waiting
    release: Floats  # it never starts before this
    since: Floats  # the start of a charge that is under way; otherwise -1
    now: float  # when the day is taken up
    max_active: int
    max_difference: int


@inline
def _head(queues: Queues, starts: Floats, line: int, now: float) -> int:
    for position in range(queues.edges[line], queues.edges[line + 1]):
        vehicle = queues.vehicles[position]
        if starts[vehicle] < 0 and queues.joins[vehicle] <= now:
            return vehicle
    return -1


@inline
def _start_all(queues: Queues, starts: Floats, active: Ints, now: float) -> None:
    """Start all that may. The lines take turns, since one's start can make room for another's."""
    started = True
    while started:
        started = False
        for line in range(3):
            lowest = min(active[(line + 1) % 3], active[(line + 2) % 3])
            if active[line] < min(queues.max_active, lowest + queues.max_difference):
                vehicle = _head(queues, starts, line, now)
                if vehicle >= 0 and queues.release[vehicle] <= now:
                    starts[vehicle], started = now, True
                    active[line] += 1


@kernel
def dispatch(queues: Queues, charges: Floats, starts: Floats, active: Ints) -> float:
    """Fill `starts`, and return the minutes for which the lines were out of balance.

    No start breaks a limit. There is no deadlock: a vehicle waits only for a fixed time, or for a
    charge under way, and in an empty car park the head of any line may start.
    """
    now, unbalanced = queues.now, 0.0
    for line in range(3):
        active[line] = 0
        for vehicle in queues.vehicles[queues.edges[line] : queues.edges[line + 1]]:
            starts[vehicle] = queues.since[vehicle]
            active[line] += starts[vehicle] >= 0 and starts[vehicle] + charges[vehicle] > now
    while True:
        _start_all(queues, starts, active, now)
        following = np.inf
        for vehicle in range(len(starts)):
            if starts[vehicle] >= 0:
                event = starts[vehicle] + charges[vehicle]
            else:
                event = queues.release[vehicle]
            following = min(following, event if event > now else np.inf)
        if following == np.inf:
            return unbalanced
        most, least = max(active[0], active[1], active[2]), min(active[0], active[1], active[2])
        unbalanced += (following - now) * (most - least > queues.max_difference)
        now = following
        for line in range(3):
            for vehicle in queues.vehicles[queues.edges[line] : queues.edges[line + 1]]:
                active[line] -= starts[vehicle] >= 0 and starts[vehicle] + charges[vehicle] == now
