"""Turns a plan that is nearly balanced into the earliest balanced one with its order of events.

A line may lead another by K, so the pair has K permits. One is taken when the first line starts a
charge or the second ends one, and returned by the opposite events. Each taker is given the permit
that comes free in its turn. What is left are rules of the form "this event is no earlier than that
one", and their earliest solution is the cheapest, as no vehicle gains by starting later.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import helper, kernel
from evsched_dist.search.chains.nodes import BEGIN, COLUMNS, LATE, NONE, time_vehicle
from evsched_dist.search.core.problem import HOLD, ORDER, START, SUBLINE, Problem, given_loads
from evsched_dist.search.core.starts import corners_of, store
from evsched_dist.search.core.ticks import NEVER

PASSES = 24  # over the rules. A large day needs most; if the rules form a circle, none is enough
# Events that have moved take their turns anew, which breaks a circle or lets them move further.
# After so many rounds, that seldom gains.
ROUNDS = 5


class Events(NamedTuple):
    """Vehicle v starts at event 2v and ends at 2v + 1. Charges under way follow those that wait."""

    line: Ints
    times: Ints
    awaited: Ints  # (events, 2): for each other line, the event that returns this one's permit
    returns: Ints  # room for one pair's returning events, in order
    free: Ints  # room for the corners of each subline's last end, and then one node


def new_events(problem: Problem) -> Events:
    times, loads = given_loads(problem)
    ends = [np.repeat(times[1:], -np.diff(load)) for load in loads]
    line = np.concatenate([problem.line, np.repeat(np.arange(3), [len(one) for one in ends])])
    table = np.full((len(line), 2), -1)  # charges under way have begun before all others
    table[len(problem.line) :, 1] = np.concatenate(ends)
    count, free = table.size, np.zeros((3 * problem.sublines + 1, COLUMNS), np.int64)
    awaited, returns = np.zeros((count, 2), np.int64), np.zeros(count, np.int64)
    return Events(line.repeat(2), table.ravel(), awaited, returns, free)


@helper
def _deal_permits(problem: Problem, events: Events, order: Ints, more: int, side: int) -> None:
    less, returned = (more + 1 + side) % 3, 0
    for event in order:
        if events.line[event] == (more if event & 1 else less):
            events.returns[returned], returned = event, returned + 1
    turn = -problem.max_difference
    for event in order:
        if events.line[event] == (less if event & 1 else more):
            events.awaited[event, side] = events.returns[turn] if turn >= 0 else NONE
            turn += 1


@helper
def _permitted(events: Events, event: int) -> int:
    time = -1
    for side in range(2):
        if events.awaited[event, side] != NONE:
            time = max(time, events.times[events.awaited[event, side]])
    return time


@kernel
def earliest_times(
    problem: Problem, events: Events, order: Ints, sublines: Ints, holds: Ints
) -> int:
    """Move the events, which stand in `order`, to their earliest times. The cost, or NEVER."""
    times, free, count = events.times, events.free, 2 * len(problem.line)
    for pair in range(6):
        _deal_permits(problem, events, order, pair // 2, pair % 2)
    for event in range(count):
        times[event] = -1
    node = len(free) - 1
    for _ in range(PASSES):
        cost, has_moved = 0, False
        for chain in range(node):
            store(free, chain, corners_of(problem.busy[chain % 3], chain // 3))
        for event in order:
            if event < count and not event & 1:
                vehicle, length = event >> 1, problem.length[event >> 1]
                hold = max(_permitted(events, event), _permitted(events, event + 1) - length)
                hold = max(hold, holds[vehicle])
                chain = 3 * sublines[vehicle] + problem.line[vehicle]
                where = (problem.line[vehicle], sublines[vehicle])
                time_vehicle(problem, free, node, vehicle, corners_of(free, chain), hold, where)
                store(free, chain, corners_of(free, node))
                start, cost = free[node, BEGIN], cost + free[node, LATE]
                has_moved |= start != times[event]
                times[event], times[event + 1] = start, start + length
        if not has_moved:
            for event in range(count, len(times)):  # a charge under way cannot wait
                if _permitted(events, event) > times[event]:
                    return NEVER
            return cost
    return NEVER


def tighten(problem: Problem, events: Events, genome: Ints, keeps_holds: bool = False) -> int:
    """Balance `genome` in place and return its cost, or leave it as it is and return NEVER."""
    holds = genome[HOLD] * keeps_holds
    best, times = NEVER, events.times[: 2 * len(problem.line)]
    times[::2], times[1::2] = genome[START], genome[START] + problem.length
    for _ in range(ROUNDS):
        order = events.times.argsort(kind="stable")
        cost = earliest_times(problem, events, order, genome[SUBLINE], holds)
        if cost < best:
            best, genome[START], genome[HOLD] = cost, times[::2], times[::2]
            genome[ORDER] = genome[START].argsort(kind="stable")
        elif best < NEVER:
            break
    return best
