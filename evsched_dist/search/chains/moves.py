"""Moves on chains. A move is drafted beside the chains, which change only if it is accepted."""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import as_int64, helper, inline
from evsched_dist.compiled.rng import any_scale, pick, unit
from evsched_dist.search.chains.nodes import (
    AFTER,
    BEFORE,
    BEGIN,
    COLUMNS,
    HEAD,
    LATE,
    NONE,
    VEHICLE,
    WAIT,
    Chains,
    head_of,
    time_vehicle,
)
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.profile import step_at
from evsched_dist.search.core.starts import corners_of

KEEP = -1  # as a hold: the one the vehicle has
REST = 1 << 30  # as a length: to the end of the chain
SHIFTS = 0.35  # the share of moves that only change a hold
HOLD_STYLES = 5


class Splice(NamedTuple):
    """After node `anchor` come `length` nodes from `first`, and then the chain from `rest`."""

    anchor: int
    first: int
    length: int
    hold: int  # for `first`
    rest: int
    rest_hold: int


class Draft(NamedTuple):
    rows: Ints  # the nodes that would change, with their new columns
    joins: Ints  # for each splice: its last changed node, and the untouched node after it
    size: Ints  # the number of rows, then of joins


def new_draft(problem: Problem) -> Draft:
    rows = np.zeros((len(problem.line) + 1, COLUMNS), np.int64)
    return Draft(rows, np.zeros((2, 2), np.int64), np.zeros(2, np.int64))


@helper
def _draft(problem: Problem, nodes: Ints, draft: Draft, splice: Splice, second: int) -> int:
    """Time the chain that `splice` describes, and return the change in cost.

    `second`, unless NONE, goes between the spliced nodes and the rest.
    """
    rows, row, change = draft.rows, draft.size[0], 0
    last, head, free = splice.anchor, nodes[splice.anchor, HEAD], corners_of(nodes, splice.anchor)
    vehicle, left, hold, spliced = splice.first, splice.length, splice.hold, True
    while True:
        if spliced and (left == 0 or vehicle == NONE):
            if second != NONE:
                vehicle, left, hold, second = second, 1, 0, NONE
            else:
                vehicle, hold, spliced = splice.rest, splice.rest_hold, False
        if vehicle == NONE:
            break
        hold = nodes[vehicle, WAIT] if hold == KEEP else hold
        time_vehicle(problem, rows, row, vehicle, free, hold)
        rows[row, VEHICLE], rows[row, BEFORE], rows[row, HEAD] = vehicle, last, head
        change += rows[row, LATE] - nodes[vehicle, LATE]
        free, last, row = corners_of(rows, row), vehicle, row + 1
        vehicle, left, hold = nodes[vehicle, AFTER], left - 1, KEEP
        if not spliced and free == corners_of(nodes, last):
            break  # from here on the chain is timed as before
    draft.joins[draft.size[1], 0], draft.joins[draft.size[1], 1] = last, vehicle
    draft.size[0], draft.size[1] = row, draft.size[1] + 1
    return change


@inline
def commit(nodes: Ints, draft: Draft) -> None:
    rows = draft.rows
    for row in range(draft.size[0]):
        vehicle = rows[row, VEHICLE]
        for column in range(COLUMNS):
            nodes[vehicle, column] = rows[row, column]
        nodes[rows[row, BEFORE], AFTER] = vehicle
    for join in range(draft.size[1]):
        last, following = draft.joins[join, 0], draft.joins[join, 1]
        nodes[last, AFTER] = following
        if following != NONE:
            nodes[following, BEFORE] = last


@inline
def _skip(nodes: Ints, vehicle: int, length: int) -> int:
    if length == REST:
        return NONE
    while length > 0 and vehicle != NONE:
        vehicle, length = nodes[vehicle, AFTER], length - 1
    return vehicle


@inline
def _anchor_near(problem: Problem, nodes: Ints, rng: Ints, line: int, time: int) -> int:
    """On a random chain of `line`, the last node that begins before `time`."""
    if pick(rng, 4) == 0:
        node = head_of(problem, line, pick(rng, problem.sublines))
    else:
        first, stop = problem.line_starts[line], problem.line_starts[line + 1]
        node = problem.by_line[first + pick(rng, stop - first)]
    while node < len(problem.line) and nodes[node, BEGIN] >= time:
        node = nodes[node, BEFORE]
    while nodes[node, AFTER] != NONE and nodes[nodes[node, AFTER], BEGIN] < time:
        node = nodes[node, AFTER]
    return node


@inline
def _hold_for(problem: Problem, nodes: Ints, style: int, vehicle: int, replaced: int) -> int:
    """The hold of a vehicle in another's place: none, own start, or its start, hold or end."""
    if vehicle == NONE or style == 0:
        return 0
    if style == 1 or replaced == NONE:
        return nodes[vehicle, BEGIN]
    if style == 2:
        return nodes[replaced, BEGIN]
    if style == 3:
        return nodes[replaced, WAIT]
    return max(0, nodes[replaced, BEGIN] + problem.length[replaced] - problem.length[vehicle])


@inline
def _shifted(problem: Problem, chains: Chains, rng: Ints, vehicle: int) -> int:
    """No hold, a nudge, or a start or end that meets a nearby change in the load."""
    begin, kind = chains.nodes[vehicle, BEGIN], pick(rng, 8)
    waits = chains.nodes[vehicle, WAIT] > 0
    if kind == 0 and waits:
        return 0
    sign = -1 if waits and pick(rng, 2) else 1
    if kind < 3:
        grains = any_scale(rng, problem.mean_length // problem.grain)
        return max(0, begin + sign * grains * problem.grain)
    offset = problem.length[vehicle] * pick(rng, 2)
    step = step_at(chains.profile, begin + offset) + sign * any_scale(rng, 32)
    return max(0, chains.profile.times[min(max(step, 0), chains.profile.size[0] - 1)] - offset)


@inline
def _partner(problem: Problem, nodes: Ints, rng: Ints, vehicle: int) -> tuple[int, int]:
    """A time near the vehicle's start or arrival, and the anchor of a place about then."""
    reach = problem.grain * any_scale(rng, 2 * problem.mean_length // problem.grain)
    time = nodes[vehicle, BEGIN] + (reach if pick(rng, 2) else -reach)
    if pick(rng, 16) == 0:
        time = problem.arrival[vehicle] + reach
    anchor = _anchor_near(problem, nodes, rng, problem.line[vehicle], time)
    if anchor < len(problem.line) and pick(rng, 2):
        anchor = nodes[anchor, BEFORE]
    return max(0, time), anchor


@inline
def _stretches(rng: Ints) -> tuple[int, int]:
    """How many vehicles a chain gives, and how many it takes in return."""
    shape = unit(rng)
    if shape < 0.35:
        return 1, 1
    if shape < 0.6:
        return REST, REST
    if shape < 0.8:
        return 1, 0
    return 1 + pick(rng, 2), 1 + pick(rng, 2)


@inline
def _exchange(
    problem: Problem, nodes: Ints, draft: Draft, rng: Ints, vehicle: int, place: tuple[int, int]
) -> int:
    """Trade a stretch from `vehicle` on for one at `place`, on another chain."""
    (time, anchor), (given, taken), none = place, _stretches(rng), as_int64(NONE)
    other, style, pinned = nodes[anchor, AFTER], pick(rng, HOLD_STYLES), pick(rng, 2)
    rest, other_rest = _skip(nodes, vehicle, given), _skip(nodes, other, taken)

    hold = _hold_for(problem, nodes, style, other, vehicle)
    rest_hold = nodes[rest, BEGIN] if pinned and rest != NONE else KEEP
    splice = Splice(nodes[vehicle, BEFORE], other, taken, hold, rest, rest_hold)
    change = _draft(problem, nodes, draft, splice, none)

    if pick(rng, 4) == 0:
        style = pick(rng, HOLD_STYLES)
    hold = time if taken == 0 and style > 1 else _hold_for(problem, nodes, style, vehicle, other)
    rest_hold = nodes[other_rest, BEGIN] if pinned and other_rest != NONE else KEEP
    splice = Splice(anchor, vehicle, given, hold, other_rest, rest_hold)
    return change + _draft(problem, nodes, draft, splice, none)


@inline
def propose(problem: Problem, chains: Chains, draft: Draft, rng: Ints, vehicle: int) -> int:
    """Draft a shift, an exchange or a swap with the next vehicle. Returns the change in cost."""
    nodes = chains.nodes
    draft.size[0] = draft.size[1] = 0
    before, after = nodes[vehicle, BEFORE], nodes[vehicle, AFTER]
    if unit(rng) < SHIFTS:
        splice = Splice(before, vehicle, 1, _shifted(problem, chains, rng, vehicle), after, KEEP)
        return _draft(problem, nodes, draft, splice, as_int64(NONE))
    place = _partner(problem, nodes, rng, vehicle)
    if nodes[place[1], HEAD] != nodes[vehicle, HEAD]:
        return _exchange(problem, nodes, draft, rng, vehicle, place)
    if after == NONE:
        return 0
    hold = _hold_for(problem, nodes, pick(rng, HOLD_STYLES), after, vehicle)
    splice = Splice(before, after, 1, hold, nodes[after, AFTER], KEEP)
    return _draft(problem, nodes, draft, splice, vehicle)
