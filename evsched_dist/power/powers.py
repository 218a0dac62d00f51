"""The cheapest powers for given plug times."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.power.depot import NONE, SHARES, Depot, cost_of, expected
from evsched_dist.power.linear import LARGE
from evsched_dist.power.plugs import Plugs, count_moves
from evsched_dist.power.programme import Availability, PowerProgramme
from evsched_dist.power.steps import Draws, Steps

CORNERS = range(len(SHARES))
TOLERANCE = 1e-5  # of a corner's cost; steps are cut at plug times until no more than this is lost
MOST_CUTTING = 6  # rounds of that
MOST_CLOSING = 8  # rounds in which powers under the least are ruled out


class Powers(NamedTuple):
    corners: list[Draws]
    cost: float  # the objective
    bound: float | None  # for any powers at these plug times; None if that needs `relaxed_cost`


class CornerPowers(NamedTuple):
    draws: Draws
    cost: float
    bound: float
    programme: PowerProgramme


def best_powers(depot: Depot, plugs: Plugs, is_early: bool = False) -> Powers:
    """`is_early` takes the earliest of equally cheap powers, which also changes them seldom."""
    access, steps = Availability.at(depot, plugs), finest_steps(depot)
    new_programme = partial(PowerProgramme, depot, access, steps, breaks_ties=is_early)
    programme, corners = new_programme(), list[CornerPowers]()
    if len(programme.cells) > LARGE:

        def apart(corner: int) -> CornerPowers:
            return corner_powers(new_programme(), corner)

        with ThreadPoolExecutor(len(CORNERS)) as threads:
            corners += threads.map(apart, CORNERS)
    else:
        for corner in reversed(CORNERS):  # each begins from the basis and the cuts of the last
            corners.insert(0, corner_powers(programme, corner))
            programme = corners[0].programme
    for_moves = depot.outlets.move_price * count_moves(depot, plugs)
    is_exact = not (
        depot.has_taper or (depot.stays.planning_price > depot.stays.missing_price).any()
    )
    return Powers(
        [corner.draws for corner in corners],
        expected(corner.cost for corner in corners) + for_moves,
        expected(corner.bound for corner in corners) if is_exact else None,
    )


def relaxed_cost(depot: Depot, plugs: Plugs) -> float:
    """No powers at these plug times cost less."""
    programme = PowerProgramme(
        depot, Availability.at(depot, plugs), finest_steps(depot), is_relaxed=True
    )
    return expected(programme.solve(corner).objective for corner in CORNERS)


def finest_steps(depot: Depot) -> Steps:
    edges, step = depot.steps.edges, depot.taper_step
    cuts = np.arange(edges[0] // step, edges[-1] / step) * step
    return depot.steps.cut_at(cuts) if depot.has_taper else depot.steps


def corner_powers(programme: PowerProgramme, corner: int) -> CornerPowers:
    depot, bound = programme.depot, -np.inf
    for rounds_left in reversed(range(MOST_CUTTING)):
        solution = programme.solve(corner)
        gains, allowed = programme.gains(solution), TOLERANCE * abs(solution.objective)
        bound = max(bound, solution.objective - gains.sum())
        if gains.sum() > allowed and rounds_left and (finer := _cut(programme, gains > 0)):
            programme = finer
            continue
        values = programme.chosen(solution)
        is_dear = cost_of(depot, corner, programme.draws(values)) > solution.objective + allowed
        if not (is_dear and rounds_left):
            break
        if not (finer := _cut(programme, programme.passes_surplus(values))):
            break
        programme = finer
    draws = _with_least_power(programme, corner, values)
    return CornerPowers(draws, cost_of(depot, corner, draws), bound, programme)


def _cut(programme: PowerProgramme, is_chosen: np.ndarray) -> PowerProgramme | None:
    """With the chosen steps cut wherever a plug moves, if that makes more.

    A large programme is not cut, as each round would take seconds and it loses little.
    """
    if programme.linear.has_long_chains:
        return None
    access, is_in_chosen = programme.access, is_chosen[programme.step]
    steps = programme.steps.cut_at(
        np.append(programme.start[is_in_chosen], programme.end[is_in_chosen])
    )
    first, stop = steps.covering(access.start, access.end)
    is_finer = len(steps.hours) > len(programme.steps.hours)
    if is_finer and ((stop - first) * (access.kw > 0)).sum() <= LARGE:
        return PowerProgramme(programme.depot, access, steps, breaks_ties=programme.breaks_ties)
    return None


def _with_least_power(programme: PowerProgramme, corner: int, values: Floats) -> Draws:
    draws, closed = programme.draws(values), np.zeros(len(programme.cells), bool)
    too_weak = _raise_to_least(programme, draws)
    for _ in range(MOST_CLOSING):
        if not too_weak.any():
            break
        closed |= too_weak
        solution = programme.solve(corner, closed)
        draws = programme.draws(programme.chosen(solution))
        too_weak = _raise_to_least(programme, draws)
    is_kept = (draws.kw > 0) & ~too_weak
    return Draws._make(column[is_kept] for column in draws)


def _raise_to_least(programme: PowerProgramme, draws: Draws) -> np.ndarray:
    """A power under the least becomes the least, for a shorter time, if the limits have room.

    Returns the cells for which they have none.
    """
    outlets, steps = programme.depot.outlets, programme.steps
    too_weak = (draws.kw > 0) & (draws.kw < outlets.least_kw - 1e-5)
    if not too_weak.any():
        return too_weak
    groups = programme.access.groups[draws.stay]
    room: Floats = np.tile(outlets.group_kw[:, None], len(steps.hours))
    room[0] = steps.room_kw
    cell, depth = np.nonzero(groups != NONE)
    np.subtract.at(room, (groups[cell, depth], programme.step[cell]), draws.kw[cell])
    for weak in np.flatnonzero(too_weak):
        place = (groups[weak][groups[weak] != NONE], programme.step[weak])
        if (more_kw := outlets.least_kw - draws.kw[weak]) <= room[place].min():
            room[place] -= more_kw
            minutes = (draws.end[weak] - draws.start[weak]) * draws.kw[weak] / outlets.least_kw
            draws.end[weak], draws.kw[weak] = draws.start[weak] + minutes, outlets.least_kw
            too_weak[weak] = False
    return too_weak
