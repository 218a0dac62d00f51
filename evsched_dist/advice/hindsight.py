"""What could have been done with a day, had all of it been known in advance."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from evsched_dist.archipelago.settings import Settings
from evsched_dist.errors import RunError
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.instance import Instance, paper_limits
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import LINES
from evsched_dist.model.vehicle import MIN_CHARGE
from evsched_dist.model.visits import TimedDay
from evsched_dist.solver import solve

EFFORT = Settings(backend="inline", islands=2, generations=400)
MOST_CELLS = 40_000  # vehicles times stretches; longer stretches only loosen the bound


def hindsight_hours(site: SiteModel, day: TimedDay, seed: int) -> float | None:
    """Hours late or unmet. None where neither method fits the day and the site."""
    if not any(visit.waits for visit in day):
        return _least_unmet(site, day) if day else 0.0
    if site.grid.limits or len(set(site.grid.usual)) > 1:
        return None
    if not all(visit.waits and not visit.is_three_phase for visit in day):
        return None
    vehicles = [
        replace(v.vehicle, charge=crisp(max(v.actual, MIN_CHARGE)), charging_since=None)
        for v in day
    ]
    instance = Instance(vehicles, *paper_limits(site.grid))
    return solve(instance, EFFORT, seed=seed).expected_tardiness_hours


def _least_unmet(site: SiteModel, day: TimedDay) -> float:
    """A linear programme: the minutes that each vehicle charges in each stretch between events."""
    arrival, leaves, need = np.array([(v.vehicle.arrival, v.leaves, v.actual) for v in day]).T
    events = np.union1d(arrival, leaves)
    edges = [*events[:: math.ceil(len(events) * len(day) / MOST_CELLS)], events[-1]]
    time = edges[0]
    while (time := site.grid.next_change(time)) < events[-1]:
        edges.append(time)
    begin, end = np.unique(edges)[:-1], np.unique(edges)[1:]
    present = np.minimum(leaves[:, None], end) - np.maximum(arrival[:, None], begin)
    who, when = np.nonzero(present > 0)
    if not len(who):
        return need.sum() / 60

    def sums(groups: np.ndarray, counts: np.ndarray, size: int) -> sparse.csr_array:
        return sparse.csr_array((counts * 1.0, (groups, np.arange(len(who)))), (size, len(who)))

    lines = np.array([visit.line for visit in day])[who]
    loads = [sums(when, (lines == line) | (lines == 0), len(begin)) for line in LINES]
    leads = [a - b for a in loads for b in loads if a is not b]
    room = np.array([site.grid.limits_at(middle) for middle in (begin + end) / 2]).T
    limits = np.vstack([room, np.full((len(leads), len(begin)), site.grid.difference)])
    answer = linprog(
        -np.ones(len(who)),
        sparse.vstack([sums(who, np.ones(len(who)), len(day)), *loads, *leads]),
        np.concatenate([need, (limits * (end - begin)).ravel()]),
        bounds=np.column_stack([np.zeros(len(who)), present[who, when]]),
    )
    if not answer.success:
        raise RunError(f"the linear programme of hindsight failed: {answer.message}")
    return max(0.0, need.sum() + answer.fun) / 60
