"""Carries a plan with variable power out on nights whose needs are sampled one by one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.experiments.sampling import Samples, Sampling, SimulatedDays, means_of
from evsched_dist.model.connection import PowerPlan
from evsched_dist.model.fuzzy import crisp, triangular
from evsched_dist.model.instance import Instance
from evsched_dist.model.shortfalls import NOTICED_KWH
from evsched_dist.power.connections import draws_in, plugs_in
from evsched_dist.power.depot import (
    HIGH,
    NONE,
    Depot,
    batteries_of,
    cost_of,
    depot_of,
    expected,
    missing_kwh,
)
from evsched_dist.power.plugs import count_moves
from evsched_dist.power.powers import corner_powers, finest_steps
from evsched_dist.power.programme import Availability, PowerProgramme
from evsched_dist.power.rules import on_arrival
from evsched_dist.power.steps import Draws, metered

SAMPLED = 1  # the corner whose needs each sample replaces
FIGURES = ("objective", "peak_kw", "missing_kwh", "short_vehicles")


def simulate_power(instance: Instance, plan: PowerPlan, sampling: Sampling) -> SimulatedDays:
    """Every rule meets the same samples."""
    depot, plugs, for_high = depot_of(instance), plugs_in(plan), draws_in(plan, HIGH)
    unplanned, efficiency = on_arrival(depot), instance.terms.efficiency
    programme = PowerProgramme(depot, Availability.at(depot, plugs), finest_steps(depot))

    def planned_again() -> Draws:
        nonlocal programme
        draws, _, _, programme = corner_powers(programme, SAMPLED)
        return draws

    rules: dict[str, tuple[Callable[[], Draws], int]] = {
        "plan": (planned_again, count_moves(depot, plugs)),
        "fixed_powers": (lambda: _until_full(depot, for_high), count_moves(depot, plugs)),
        "on_arrival": (
            lambda: unplanned.draws(depot, SAMPLED),
            count_moves(depot, unplanned.plugs),
        ),
    }
    figures = {name: np.zeros((len(FIGURES), sampling.samples)) for name in rules}
    times_short = {name: np.zeros(depot.size) for name in rules}
    low, likely, high = np.array([need.kwh for need in instance.needs]).reshape(-1, 3).T
    too_far = batteries_of(instance.needs, efficiency).beyond * depot.stays.missing_price
    in_settled = expected(too_far.sum(axis=1))  # for trips that no battery can hold
    for sample, quantiles in enumerate(sampling.quantiles(depot.size)):
        kwh = triangular(low, likely, high, quantiles).tolist()
        needs = [
            need._replace(kwh=crisp(one)) for need, one in zip(instance.needs, kwh, strict=True)
        ]
        found = batteries_of(needs, efficiency)
        depot.stays.energy[SAMPLED], beyond = found.energy[SAMPLED], found.beyond[SAMPLED]
        depot.stays.may_lack[SAMPLED] = found.may_lack[SAMPLED]
        unavoidable = (beyond * depot.stays.missing_price).sum() - in_settled
        for name, (rule, moves) in rules.items():
            draws = rule()
            drawn = draws.by_stay(depot.size)
            missing = (missing_kwh(depot, SAMPLED, drawn) + beyond) * efficiency
            peak = depot.base_kw[SAMPLED] + metered(depot.steps, draws, depot.base_kw.shape[1])[1]
            cost = cost_of(depot, SAMPLED, draws) + unavoidable + moves * depot.outlets.move_price
            is_short = missing > NOTICED_KWH
            figures[name][:, sample] = cost, peak.max(initial=0), missing.sum(), is_short.sum()
            times_short[name] += is_short
    samples = {name: dict(zip(FIGURES, figures[name], strict=True)) for name in rules}
    results = {
        name: _summary(instance, samples[name], times_short[name] / sampling.samples)
        for name in rules
    }
    return SimulatedDays(vars(sampling) | {"rules": results, "is_variable": True}, samples)


def _summary(instance: Instance, samples: Samples, chances: Floats) -> dict[str, Any]:
    names = (need.id for need in instance.needs)
    return means_of(samples) | {
        "p95_objective": float(np.percentile(samples["objective"], 95)),
        "short_probability": dict(zip(names, chances.tolist(), strict=True)),
    }


def _until_full(depot: Depot, draws: Draws) -> Draws:
    """These powers, each cut off when its vehicle is full. That keeps every limit."""
    stays, kwh = depot.stays, draws.kwh
    offered, lacks = draws.by_stay(depot.size), stays.energy[SAMPLED].copy()
    for stay in np.argsort(stays.arrival, kind="stable"):
        if stays.following[stay] != NONE:
            left = max(0.0, lacks[stay] - offered[stay])
            lacks[stays.following[stay]] += min(left, stays.may_lack[SAMPLED, stay])
    before = np.cumsum(kwh) - kwh - (np.cumsum(offered) - offered)[draws.stay]
    minutes = 60 * (lacks[draws.stay] - before).clip(0, kwh) / draws.kw
    return draws._replace(end=draws.start + minutes)
