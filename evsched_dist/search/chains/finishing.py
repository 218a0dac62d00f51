"""Of equally good plans, prefer the one that finishes earlier.

First the whole plan is packed to the front, if that costs no more. Then each vehicle in turn takes
the cheapest free place, and the earliest of equally cheap ones. No other vehicle is delayed for it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.model.instance import Instance
from evsched_dist.search.chains.annealing import ChainSpace, make_move, new_chain_space, price_move
from evsched_dist.search.chains.lanes import on_chargers
from evsched_dist.search.chains.loads import ZONES
from evsched_dist.search.chains.moves import Sequel, Splice, draft_splice, no_sequel
from evsched_dist.search.chains.nodes import (
    AFTER,
    BEFORE,
    BEGIN,
    HEAD,
    LATE,
    LINE,
    NONE,
    VEHICLE,
    head_of,
    load_chains,
    save_chains,
)
from evsched_dist.search.core.cost import placed_cost
from evsched_dist.search.core.problem import (
    HOLD,
    ORDER,
    START,
    SUBLINE,
    Problem,
    to_genome,
    to_problem,
)
from evsched_dist.search.core.site_rules import KEPT_START, TIME, price_changes_before, suits_lanes
from evsched_dist.search.core.starts import at_least, corners_of, expected, sublines_on
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.settings import DECODERS

PASSES = 8  # each can free a place for the next; more seldom move anything
MOST_TRIES = 3_000_000  # starts in one pass, which take about a second


@inline
def _may_take(problem: Problem, vehicle: int, head: int, nodes: Ints, begin: int) -> bool:
    """Whether a crisp start there, which is the cheapest, would cost no more than the present."""
    line = nodes[head, LINE]
    where = (line, head - head_of(problem, line, 0))
    cost = placed_cost(problem, vehicle, (begin, begin, begin), begin, where)
    return cost < nodes[vehicle, LATE] + (begin < nodes[vehicle, BEGIN])


@inline
def _begin_of(nodes: Ints, node: int) -> int:
    return 0 if node == NONE else nodes[node, BEGIN]


@helper
def _draft_move(problem: Problem, space: ChainSpace, vehicle: int, anchor: int, begin: int) -> int:
    """Put the vehicle after `anchor`. The change in cost, or NEVER if that delays another."""
    nodes, draft, none, one = space.chains.nodes, space.draft, as_int64(NONE), as_int64(1)
    draft.size[0] = draft.size[1] = 0
    before, after, following = nodes[vehicle, BEFORE], nodes[vehicle, AFTER], nodes[anchor, AFTER]
    if anchor == before:
        splice = Splice(before, vehicle, one, begin, after, _begin_of(nodes, after))
        change = draft_splice(problem, nodes, draft, splice, no_sequel())
    elif nodes[anchor, HEAD] == nodes[vehicle, HEAD]:  # into an earlier gap of its own chain
        passed, node = 0, following
        while node != vehicle:
            passed, node = passed + 1, nodes[node, AFTER]
        splice = Splice(anchor, vehicle, one, begin, after, _begin_of(nodes, after))
        change = draft_splice(problem, nodes, draft, splice, Sequel(following, passed, none))
    else:
        splice = Splice(before, none, as_int64(0), as_int64(0), after, _begin_of(nodes, after))
        change = draft_splice(problem, nodes, draft, splice, no_sequel())
        splice = Splice(anchor, vehicle, one, begin, following, _begin_of(nodes, following))
        change += draft_splice(problem, nodes, draft, splice, no_sequel())
    for row in draft.rows[: draft.size[0]]:
        is_later = row[BEGIN] > (begin if row[VEHICLE] == vehicle else nodes[row[VEHICLE], BEGIN])
        if is_later:
            return NEVER
    return change


@inline
def _next_time(times: Ints, after: int, length: int) -> int:
    """The first start after `after` that begins or ends at one of `times`."""
    begins = times[np.searchsorted(times, after + 1)]
    return min(begins, times[np.searchsorted(times, after + length + 1)] - length)


@helper
def _improve(
    problem: Problem, space: ChainSpace, prices: Floats, times: Ints, vehicle: int, tries: int
) -> bool:
    """Move the vehicle to its best free place. Returns whether it has one better than its own."""
    nodes, length, site = space.chains.nodes, problem.length[vehicle], problem.site
    best, best_anchor = (0, nodes[vehicle, BEGIN]), NONE
    for line in range(3):
        for subline in range(sublines_on(problem, site, line)):
            anchor = head = head_of(problem, line, subline)
            while anchor != NONE and anchor != vehicle and tries > 0:
                following = nodes[anchor, AFTER]
                following = nodes[vehicle, AFTER] if following == vehicle else following
                last = NEVER // 2 if following == NONE else nodes[following, BEGIN]
                begin = expected(at_least(corners_of(nodes, anchor), problem.arrival[vehicle]))
                is_own_line = line == problem.line[vehicle] or _has_choice(site)
                while is_own_line and begin + length + problem.changeover <= last and tries > 0:
                    tries -= 1
                    if _may_take(problem, vehicle, head, nodes, begin):
                        change = _draft_move(problem, space, vehicle, anchor, begin)
                        if (change, begin) < best and not price_move(problem, site, space, prices)[
                            0
                        ]:
                            best, best_anchor = (change, begin), anchor
                    begin = _next_time(times, begin, length)
                anchor = nodes[anchor, AFTER]
    if best_anchor != NONE:
        _draft_move(problem, space, vehicle, best_anchor, best[1])
        make_move(problem, site, space, price_move(problem, site, space, prices)[2])
    return best_anchor != NONE


@inline
def _has_choice(site: Any) -> bool:
    """At a site, a line that the vehicle may not take is ruled out by its cost."""
    return site is not None


@kernel
def finish_pass(
    problem: Problem, space: ChainSpace, prices: Floats, times: Ints, genome: Ints
) -> int:
    """Returns how many vehicles moved."""
    load_chains(problem, space.chains, genome)
    moved, tries = 0, MOST_TRIES // len(problem.line)
    for vehicle in genome[ORDER]:
        moved += _improve(problem, space, prices, times, vehicle, tries)
    save_chains(problem, space.chains.nodes, genome)
    return moved


def _times_to_try(problem: Problem, genome: Ints) -> Ints:
    """Where the load, a limit or the price changes, up to the last due time or end."""
    ends = genome[START] + problem.length
    times = [genome[START], ends] if problem.has_balance else []
    if site := problem.site:
        times += [
            site.headroom[0],
            site.tariff[:-1, TIME].astype(np.int64),
            site.facts[:, KEPT_START],
        ]
        times += [ends] * site.has_supply
        if site.has_reserves:
            times.append(genome[START] + problem.charge[:, 2] - problem.changeover)
    found = np.unique(np.concatenate([*times, [0]]))
    return np.append(found[found <= max(ends.max(), problem.due.max())], NEVER)


def _packed(problem: Problem, space: ChainSpace, genome: Ints) -> Ints:
    """The plan, or a serial one in which each vehicle waits only for the price that it had."""
    holds, occupancy = price_changes_before(problem.site, genome[START]), new_occupancy(problem)
    ready = np.maximum(holds, problem.arrival)
    cost, excess = load_chains(problem, space.chains, reloaded := genome.copy())
    plans = [] if excess else [(cost, reloaded)]  # a user's plan may number the openings otherwise
    orders = (genome[ORDER], np.lexsort((problem.due, ready)), np.lexsort((genome[START], ready)))
    for order, held in ((genome[ORDER], genome[START]), *((order, holds) for order in orders)):
        other = genome.copy()
        other[ORDER], other[HOLD] = order, held
        plans.append((decode(problem, occupancy, other, DECODERS["hold"]), other))
    return min(plans, key=lambda plan: (plan[0], int(plan[1][START].sum())))[1]


def early_timetables(instance: Instance, timetable: Ints) -> Iterator[Ints]:
    """Of a feasible timetable. They cost no more, unless these chains cannot express it."""
    yield finished_early(problem := to_problem(instance), timetable)
    if suits_lanes(instance):
        by_lanes = finished_early(to_problem(instance, by_lanes=True), timetable)
        yield on_chargers(problem, by_lanes)[0]


def finished_early(problem: Problem, timetable: Ints) -> Ints:
    problem = problem._replace(has_holds=True)
    space, genome = new_chain_space(problem), to_genome(tuple(map(tuple, timetable.tolist())))
    genome = _packed(problem, space, genome)
    for _ in range(PASSES):
        genome[ORDER], genome[HOLD] = np.argsort(genome[START], kind="stable"), genome[START]
        if not finish_pass(problem, space, np.ones(ZONES), _times_to_try(problem, genome), genome):
            break
    load_chains(problem, space.chains, genome)
    return np.column_stack([genome[SUBLINE], space.chains.starts])
