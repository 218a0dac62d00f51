"""Moves on chains. A move is drafted beside the chains, which change only if it is accepted."""

from typing import Any, NamedTuple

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
    place_of,
    time_vehicle,
)
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.profile import LoadProfile, step_at
from evsched_dist.search.core.site_rules import LINE_BITS
from evsched_dist.search.core.starts import (
    at_least,
    at_price_change,
    corners_of,
    expected,
    sublines_on,
)
from evsched_dist.search.core.supply import keeps_reserves

KEEP = -1  # as a hold: the one the vehicle has
REST = 1 << 30  # as a length: to the end of the chain
SHIFTS = 0.35  # the share of moves that only change a hold
HOLD_STYLES = 5
FAR = 0.25  # the share of wide moves that look for a partner anywhere in the day


class Splice(NamedTuple):
    """After node `anchor` come `length` nodes from `first`, and then the chain from `rest`."""

    anchor: int
    first: int
    length: int
    hold: int  # for `first`
    rest: int
    rest_hold: int


class Sequel(NamedTuple):
    """What goes between a splice's nodes and its rest: `length` nodes from `first`, then `last`."""

    first: int
    length: int
    last: int


class Draft(NamedTuple):
    rows: Ints  # the nodes that would change, with their new columns
    joins: Ints  # for each splice: its last changed node, and the untouched node after it
    size: Ints  # the number of rows, then of joins


def new_draft(problem: Problem) -> Draft:
    rows = np.zeros((len(problem.line) + 1, COLUMNS), np.int64)
    return Draft(rows, np.zeros((2, 2), np.int64), np.zeros(2, np.int64))


@inline
def no_sequel() -> Sequel:
    return Sequel(as_int64(NONE), as_int64(0), as_int64(NONE))


@helper
def draft_splice(
    problem: Problem, nodes: Ints, draft: Draft, splice: Splice, sequel: Sequel
) -> int:
    """Time the chain that `splice` describes, and return the change in cost."""
    rows, row, change = draft.rows, draft.size[0], 0
    last, head, free = splice.anchor, nodes[splice.anchor, HEAD], corners_of(nodes, splice.anchor)
    vehicle, left, hold, spliced = splice.first, splice.length, splice.hold, True
    (second, second_length, third), where = sequel, place_of(problem, nodes, head)
    while True:
        if spliced and (left == 0 or vehicle == NONE):
            if second != NONE:
                vehicle, left, hold = second, second_length, 0
                second, second_length, third = third, 1, NONE
            else:
                vehicle, hold, spliced = splice.rest, splice.rest_hold, False
        if vehicle == NONE:
            break
        hold = nodes[vehicle, WAIT] if hold == KEEP else hold
        time_vehicle(problem, rows, row, vehicle, free, hold * problem.has_holds, where)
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
def _line_for(site: Any, rng: Ints, vehicle: int, home: int) -> int:
    """One of the lines that the vehicle may take."""
    if site is None:
        return home
    lines, line = site.facts[vehicle, LINE_BITS], home
    if lines != 1 << home:
        line = pick(rng, 3)
    return line if lines >> line & 1 else home


@inline
def _anchor_near(problem: Problem, nodes: Ints, rng: Ints, line: int, time: int) -> int:
    """On a random chain of `line`, the last node that begins before `time`."""
    first, stop = problem.line_starts[line], problem.line_starts[line + 1]
    if pick(rng, 4) == 0 or first == stop:
        node = head_of(problem, line, pick(rng, sublines_on(problem, problem.site, line)))
    else:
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
def _load_steps(site: Any, chains: Any, rng: Ints, has_balance: bool) -> LoadProfile:
    """A step function whose changes a start may want to meet."""
    if site is None:
        return chains.profile
    is_supply = site.has_supply and (not has_balance or pick(rng, 2) == 0)
    return chains.supply if is_supply else chains.profile


@inline
def _reserve_shifted(
    problem: Problem, site: Any, chains: Any, rng: Ints, vehicle: int, sign: int
) -> int:
    """A hold with which the earliest start or the latest end meets a change in the headroom."""
    if site is None:
        return 0
    nodes, supply = chains.nodes, chains.supply
    offset, time = 0, nodes[vehicle, 0] - problem.charge[vehicle, 0]
    if pick(rng, 2):
        offset = problem.charge[vehicle, 2] - problem.changeover
        time = nodes[vehicle, 2] - problem.changeover
    step = step_at(supply, time) + sign * any_scale(rng, 32)
    not_before = supply.times[min(max(step, 0), supply.size[0] - 1)] - offset
    free = corners_of(nodes, nodes[vehicle, BEFORE])
    return expected(at_least(free, max(not_before, problem.arrival[vehicle])))


@inline
def _shifted(problem: Problem, chains: Chains, rng: Ints, vehicle: int) -> int:
    """No hold, a nudge, or a start or end that meets a nearby change in the load or the price."""
    begin, kind = chains.nodes[vehicle, BEGIN], pick(rng, 8)
    waits = chains.nodes[vehicle, WAIT] > 0
    if kind == 0 and waits:
        return 0
    sign = -1 if waits and pick(rng, 2) else 1
    if kind < 3:
        grains = any_scale(rng, problem.mean_length // problem.grain)
        return max(0, begin + sign * grains * problem.grain)
    profile = _load_steps(problem.site, chains, rng, problem.has_balance)
    if kind < 5 or profile.size[0] == 1:
        edge = at_price_change(problem.site, rng, begin, problem.length[vehicle])
        if edge >= 0:
            return edge
    if keeps_reserves(problem.site) and (not problem.has_balance or pick(rng, 2)):
        return _reserve_shifted(problem, problem.site, chains, rng, vehicle, sign)
    offset = problem.length[vehicle] * pick(rng, 2)
    step = step_at(profile, begin + offset) + sign * any_scale(rng, 32)
    return max(0, profile.times[min(max(step, 0), profile.size[0] - 1)] - offset)


@inline
def _is_wide(problem: Problem, site: Any) -> bool:
    """Whether to try moves over a long way. Under the balance alone, they seldom succeed."""
    if site is None:
        return not problem.has_balance
    return True


@inline
def _partner(problem: Problem, nodes: Ints, rng: Ints, vehicle: int) -> tuple[int, int]:
    """A time near the vehicle's start or arrival, and the anchor of a place about then."""
    reach = problem.grain * any_scale(rng, 2 * problem.mean_length // problem.grain)
    time = nodes[vehicle, BEGIN] + (reach if pick(rng, 2) else -reach)
    if pick(rng, 16) == 0:
        time = problem.arrival[vehicle] + reach
    if _is_wide(problem, problem.site) and unit(rng) < FAR:
        time = nodes[pick(rng, len(problem.line)), BEGIN] + 1
        if pick(rng, 2):
            time = problem.due[vehicle] - problem.charge[vehicle, 2] - reach // 2
    line = _line_for(problem.site, rng, vehicle, problem.line[vehicle])
    anchor = _anchor_near(problem, nodes, rng, line, time)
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
    (time, anchor), (given, taken), none = place, _stretches(rng), no_sequel()
    other, style, pinned = nodes[anchor, AFTER], pick(rng, HOLD_STYLES), pick(rng, 2)
    rest, other_rest = _skip(nodes, vehicle, given), _skip(nodes, other, taken)

    hold = _hold_for(problem, nodes, style, other, vehicle)
    rest_hold = nodes[rest, BEGIN] if pinned and rest != NONE else KEEP
    splice = Splice(nodes[vehicle, BEFORE], other, taken, hold, rest, rest_hold)
    change = draft_splice(problem, nodes, draft, splice, none)

    if pick(rng, 4) == 0:
        style = pick(rng, HOLD_STYLES)
    hold = time if taken == 0 and style > 1 else _hold_for(problem, nodes, style, vehicle, other)
    rest_hold = nodes[other_rest, BEGIN] if pinned and other_rest != NONE else KEEP
    splice = Splice(anchor, vehicle, given, hold, other_rest, rest_hold)
    return change + draft_splice(problem, nodes, draft, splice, none)


@inline
def _reorder(problem: Problem, nodes: Ints, draft: Draft, rng: Ints, one: int, other: int) -> int:
    """On one chain: swap two vehicles, or put one of them next to the other."""
    early, late = (one, other) if nodes[one, BEGIN] < nodes[other, BEGIN] else (other, one)
    between, node, none = 0, nodes[early, AFTER], as_int64(NONE)
    while node != late:
        between, node = between + 1, nodes[node, AFTER]
    middle, first, length = nodes[early, AFTER], late, 1
    if between and pick(rng, 2):
        sequel = Sequel(middle, between, early)
    elif one == early:
        first, length, sequel = middle, between + 1, Sequel(early, as_int64(1), none)
    else:
        sequel = Sequel(early, between + 1, none)
    hold = nodes[early, WAIT]
    splice = Splice(nodes[early, BEFORE], first, length, hold, nodes[late, AFTER], KEEP)
    return draft_splice(problem, nodes, draft, splice, sequel)


@inline
def propose(problem: Problem, chains: Chains, draft: Draft, rng: Ints, vehicle: int) -> int:
    """Draft a shift, an exchange or a new order within a chain. Returns the change in cost."""
    nodes = chains.nodes
    draft.size[0] = draft.size[1] = 0
    before, after = nodes[vehicle, BEFORE], nodes[vehicle, AFTER]
    if problem.has_holds and unit(rng) < SHIFTS:
        splice = Splice(before, vehicle, 1, _shifted(problem, chains, rng, vehicle), after, KEEP)
        return draft_splice(problem, nodes, draft, splice, no_sequel())
    place = _partner(problem, nodes, rng, vehicle)
    if nodes[place[1], HEAD] != nodes[vehicle, HEAD]:
        return _exchange(problem, nodes, draft, rng, vehicle, place)
    other = nodes[place[1], AFTER] if nodes[place[1], AFTER] != NONE else place[1]
    if _is_wide(problem, problem.site) and other != vehicle:
        return _reorder(problem, nodes, draft, rng, vehicle, other)
    if after == NONE:
        return 0
    hold = _hold_for(problem, nodes, pick(rng, HOLD_STYLES), after, vehicle)
    splice = Splice(before, after, 1, hold, nodes[after, AFTER], KEEP)
    sequel = Sequel(vehicle, as_int64(1), as_int64(NONE))
    return draft_splice(problem, nodes, draft, splice, sequel)
