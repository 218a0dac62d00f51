"""The beginning and the end of a run with variable power."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.outcome import Costs, Outcome, outcome_of, warn_of_unpriced
from evsched_dist.archipelago.progress import Progress, gap_of
from evsched_dist.bounds.branch_and_price.tasks import OPTIMAL_SHARE
from evsched_dist.errors import InputError, RunError
from evsched_dist.model.connection import Connection
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.instance import Instance
from evsched_dist.model.power_verifier import verify_power
from evsched_dist.power.connections import to_plan
from evsched_dist.power.depot import NONE, Depot, depot_of
from evsched_dist.power.floor import floor_cost
from evsched_dist.power.plugs import (
    Plugs,
    cost_of_changes,
    leaves_no_choice,
    needs_crew,
    whole_stays,
)
from evsched_dist.power.powers import Powers, best_powers, relaxed_cost
from evsched_dist.power.units import in_cost_units, money_unit
from evsched_dist.search.core.ticks import COST_PER_HOUR

NO_SEARCH = "nothing_to_search"  # why a run stops whose plugs are certain, and its powers not exact
AGREEMENT = 1e-5  # of the objective, within which the verifier must confirm the programme


def start_of(instance: Instance, plan: Iterable[Any]) -> tuple[tuple[Any, ...], ...]:
    """A plan to begin from, as a job holds it. It may be Connections, or constant Placements."""
    plugs = {}
    for one in plan:
        times = one[2:4] if isinstance(one, Connection) else (one.start.expected, math.inf)
        if one.subline is not None and 1 <= one.subline <= instance.max_active:
            if not all(time is not None and time >= 0 for time in times):
                raise InputError(f"the starting plan plugs {one.id!r} in from {times[0]} min")
            plugs[one.id] = (one.subline - 1, *times)
    if instance.vehicles and plugs and not plugs.keys() & {v.id for v in instance.vehicles}:
        raise InputError("the starting plan has none of this night's vehicles")
    return tuple(plugs.get(vehicle.id, (NONE, 0.0, 0.0)) for vehicle in instance.vehicles)


def _first_progress(job: Job, depot: Depot) -> Progress:
    unit = money_unit(depot)
    progress = Progress.start(
        job.settings.islands, 0, round(depot.least_cost / unit * COST_PER_HOUR)
    )
    progress.hour_price = unit
    return progress


def without_search(job: Job) -> Outcome | Progress:
    """The outcome, if each vehicle can have a charger for all its stay. Otherwise a beginning."""
    depot = depot_of(job.instance)
    progress, plugs = _first_progress(job, depot), whole_stays(depot)
    if plugs is None or needs_crew(depot, plugs):
        progress.bound_cost = in_cost_units(depot, floor_cost(depot))
        return progress
    powers = best_powers(depot, plugs, is_early=True)
    if is_certain := leaves_no_choice(depot, plugs):
        bound = relaxed_cost(depot, plugs) if powers.bound is None else powers.bound
    else:
        bound = floor_cost(depot)
    progress.bound_cost = in_cost_units(depot, bound)
    is_optimal = gap_of(powers.cost, bound) <= OPTIMAL_SHARE
    if not (is_certain or is_optimal):
        return progress
    progress.generation, progress.records = 0, []
    return _outcome(job, progress, "optimal" if is_optimal else NO_SEARCH, plugs, powers)


def power_outcome(job: Job, progress: Progress, reason: str) -> Outcome:
    depot, plugs = depot_of(job.instance), Plugs.from_table(np.asarray(progress.timetable))
    claimed = progress.best_objective - cost_of_changes(depot, plugs)
    powers = best_powers(depot, plugs, is_early=True)
    if gap_of(powers.cost, claimed) > OPTIMAL_SHARE / 2:  # as under a least power it can
        powers = best_powers(depot, plugs)
    return _outcome(job, progress, reason, plugs, powers)


def _outcome(job: Job, progress: Progress, reason: str, plugs: Plugs, powers: Powers) -> Outcome:
    plan = to_plan(job.instance, plugs, powers.corners)
    verdict, bound = verify_power(job.instance, plan), progress.bound_objective
    if not verdict.feasible:
        raise RunError(f"a bug: the search's plan breaks a rule: {verdict.violations[0]}")
    weights = sum(max(1, need.weight) for need in job.instance.needs)
    rounding = AGREEMENT * (abs(powers.cost) + 10 * weights * job.instance.terms.missing_kwh_price)
    if abs(verdict.objective - powers.cost) > rounding or verdict.objective < bound - rounding:
        raise RunError(
            f"a bug: the verifier finds {verdict.objective}, but the search {powers.cost} with a "
            f"bound of {bound}"
        )
    warn_of_unpriced(job.instance, verdict)
    costs = Costs(
        verdict.objective, min(bound, verdict.objective), verdict.energy_cost, verdict.peak_kw, 0.0
    )
    outcome = outcome_of(job, progress, reason, plan, crisp(0), 0.0, costs)
    return replace(outcome, peak_cost=verdict.peak_cost, missing_kwh=verdict.missing_kwh)
