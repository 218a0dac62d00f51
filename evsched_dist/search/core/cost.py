"""What a start costs. The search and every bound ask here, and only the verifier has its own."""

from typing import Any

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.compiled.jit import inline, kernel
from evsched_dist.model.units import SAME_START
from evsched_dist.search.core.site_rules import (
    ANY_PLACE,
    KEPT_PLACE,
    KEPT_START,
    LINE_BITS,
    NOT_KEPT,
    PAID,
    POWER,
    RATE,
    TIME,
    WEIGHT,
)
from evsched_dist.search.core.ticks import NEVER, TICKS

CORNER_WEIGHTS = (0.25, 0.5, 0.25)  # in an expected value
RUINOUS = 0.9 * NEVER  # the most that a plan may cost, so that sums do not overflow
Place = tuple[int, int]  # a line and a subline


@inline
def start_cost(start: Any, latest: Any, weights: Any) -> Any:
    """The weighted tardiness. Each argument has three corners, and `latest` is still on time."""
    low = weights[0] * max(0, start[0] - latest[0])
    likely = weights[1] * max(0, start[1] - latest[1])
    return low + likely + weights[2] * max(0, start[2] - latest[2])


@inline
def cost_in_ticks(vehicles: Any, vehicle: int, start: tuple[int, int, int]) -> int:
    """Four times the expected tardiness, which is whole. `vehicles` has `due` and `charge`."""
    due, charge = vehicles.due[vehicle], vehicles.charge
    latest = (due - charge[vehicle, 0], due - charge[vehicle, 1], due - charge[vehicle, 2])
    return start_cost(start, latest, (1, 2, 1))


@inline
def tariff_step(site: Any, time: int) -> int:
    step = site.tariff_index[min(time >> site.tariff_bits, len(site.tariff_index) - 1)]
    while site.tariff[step + 1, TIME] <= time:
        step += 1
    return step


@inline
def _energy_cost(site: Any, begin: int, end: int) -> float:
    """Of the mean power. Within one step it does not depend on the start, even by rounding."""
    first, last, tariff = tariff_step(site, begin), tariff_step(site, end - 1), site.tariff
    if first == last:
        return tariff[first, RATE] * (end - begin)
    cost = tariff[first, RATE] * (tariff[first + 1, TIME] - begin)
    cost += tariff[last, PAID] - tariff[first + 1, PAID]
    return cost + tariff[last, RATE] * (end - tariff[last, TIME])


@inline
def _at_site(problem: Any, site: Any, vehicle: int, late: int, begin: int, where: Place) -> int:
    if site is None:
        return late
    line, subline = where
    ruinous = RUINOUS / len(problem.line)
    if not site.facts[vehicle, LINE_BITS] >> line & 1 or begin > site.latest_start:
        return int(ruinous)
    cost = site.factors[vehicle, WEIGHT] * late
    if site.has_tariff:
        energy = _energy_cost(site, begin, begin + problem.length[vehicle])
        cost += site.factors[vehicle, POWER] * energy
    if site.move_cost and site.facts[vehicle, KEPT_PLACE] != NOT_KEPT:
        has_moved = abs(begin - site.facts[vehicle, KEPT_START]) > SAME_START * TICKS + 1
        kept = site.facts[vehicle, KEPT_PLACE]
        has_moved |= kept != ANY_PLACE and kept != line * problem.sublines + subline
        cost += site.move_cost * has_moved
    return int(min(cost + 0.5, ruinous))


@inline
def placed_cost(
    problem: Any, vehicle: int, start: tuple[int, int, int], begin: int, where: Place
) -> int:
    """All that a start costs: lateness, energy and a move. `begin` is its expected value."""
    late = cost_in_ticks(problem, vehicle, start)
    return _at_site(problem, problem.site, vehicle, late, begin, where)


@kernel
def _fill_costs(starts: Floats, latest: Floats, costs: Floats) -> None:
    for row in range(len(costs)):
        costs[row] = start_cost(starts[row], latest[row], CORNER_WEIGHTS)


def expected_costs(starts: Any, latest: Any) -> Floats:
    """`start_cost` for arrays that broadcast together, with the corners along the last axis."""
    starts, latest = (
        np.array(one, float, order="C") for one in np.broadcast_arrays(starts, latest)
    )
    costs = np.empty(starts.shape[:-1])
    _fill_costs(starts.reshape(-1, 3), latest.reshape(-1, 3), costs.ravel())
    return costs
