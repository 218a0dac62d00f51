"""The cheapest start of each vehicle by itself, if it must rent its charger, power and crew.

A fuzzy start costs at least as much as a crisp one at its expected value, and takes at least the
same room. So only crisp starts are tried, and only where their cost can turn.
"""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel
from evsched_dist.search.core.cost import cost_in_ticks, placed_cost, tariff_step
from evsched_dist.search.core.site_rules import TIME, WEIGHT
from evsched_dist.yard.problem import COUNT, CREW, NONE, Yard
from evsched_dist.yard.rents import FOR_CHARGER, FOR_CREW, Rents, rent_for_room, rent_of


class Choice(NamedTuple):
    cost: float
    start: int
    kind: int
    is_move: bool


@inline
def _lateness(yard: Yard, mode: int, start: int) -> float:
    """No start from then on costs less."""
    late = cost_in_ticks(yard.problem, mode, (start, start, start))
    site: Any = yard.problem.site
    return site.factors[mode, WEIGHT] * late


@helper
def _tried(yard: Yard, rents: Rents, vehicle: int, kind: int, start: int, best: Choice) -> Choice:
    problem, mode = yard.problem, yard.mode[vehicle, kind]
    earliest, end = problem.arrival[mode], start + problem.length[mode]
    if start < earliest:
        return best
    where = (as_int64(0), as_int64(0))
    cost = float(placed_cost(problem, mode, (start, start, start), start, where))
    cost += rent_of(rents, kind, FOR_CHARGER, start, end + problem.changeover)
    if cost >= best.cost:
        return best
    cost += rent_for_room(yard, rents, mode, kind, start)
    by_crew = yard.move_cost + rent_of(rents, kind, FOR_CREW, start - problem.changeover, start)
    by_driver, plugged_at = np.inf, yard.plugged_at[vehicle]
    if yard.arrival[vehicle] >= 0 or (plugged_at != NONE and yard.kind[plugged_at] == kind):
        by_driver = rents.for_driver + rent_of(rents, kind, FOR_CHARGER, earliest, start)
    cost += min(by_crew, by_driver)
    return Choice(cost, start, kind, by_crew <= by_driver) if cost < best.cost else best


@helper
def _cheapest(yard: Yard, rents: Rents, vehicle: int, kind: int, best: Choice) -> Choice:
    problem, mode = yard.problem, yard.mode[vehicle, kind]
    site: Any = problem.site
    earliest, length, pause = problem.arrival[mode], problem.length[mode], problem.changeover
    best = _tried(yard, rents, vehicle, kind, earliest, best)
    for corner in range(3):
        on_time = problem.due[mode] - problem.charge[mode, corner]
        best = _tried(yard, rents, vehicle, kind, on_time, best)
    for edge in range(max(0, (earliest - pause - rents.first) // rents.width), rents.paid.shape[2]):
        time = rents.first + edge * rents.width
        if _lateness(yard, mode, time - length - pause) >= best.cost:
            break
        for start in (time - length - pause, time - length, time):
            best = _tried(yard, rents, vehicle, kind, start, best)
        if yard.has_crew:
            best = _tried(yard, rents, vehicle, kind, time + pause, best)
    for step in range(tariff_step(site, earliest), len(site.tariff) - 1):
        time = int(site.tariff[step, TIME])
        if _lateness(yard, mode, time - length) >= best.cost:
            break
        for start in (time - length, time):
            best = _tried(yard, rents, vehicle, kind, start, best)
    beyond = _lateness(yard, mode, site.latest_start)  # where the prices are not laid out
    return Choice(beyond, site.latest_start, kind, True) if beyond < best.cost else best


@inline
def _use(uses: Floats, rents: Rents, row: int, begin: int, end: int, amount: float) -> None:
    for bucket in range(max(0, (begin - rents.first) // rents.width), uses.shape[1]):
        edge = rents.first + bucket * rents.width
        if edge >= end:
            break
        ticks = min(end, edge + rents.width) - max(begin, edge)
        uses[row, bucket] += amount * ticks / rents.width


@kernel
def price_vehicles(yard: Yard, rents: Rents, uses: Floats, starts: Ints) -> tuple[float, int]:
    """Returns the sum of the least costs, and how many drivers plug in.

    `uses` gets the mean use in each bucket, of each limit and then of each kind of charger.
    """
    total, drivers, pause = 0.0, 0, yard.problem.changeover
    for vehicle in range(len(starts)):
        best = Choice(np.inf, as_int64(0), as_int64(0), True)
        for kind in range(yard.mode.shape[1]):
            if yard.mode[vehicle, kind] != NONE:
                best = _cheapest(yard, rents, vehicle, kind, best)
        mode, start = yard.mode[vehicle, best.kind], best.start
        total, drivers, starts[vehicle] = total + best.cost, drivers + (not best.is_move), start
        end = start + yard.problem.length[mode]
        for limit in yard.limits[best.kind]:
            if limit != NONE:
                _use(uses, rents, limit, start, end, 1.0 if limit == COUNT else yard.power[mode])
        plug_in = start if best.is_move else yard.problem.arrival[mode]
        _use(uses, rents, len(yard.headroom.size) + best.kind, plug_in, end + pause, 1.0)
        if best.is_move:
            _use(uses, rents, CREW, start - pause, start, 1.0)
    return total, drivers
