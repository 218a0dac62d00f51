"""Carries a plan with variable power out on nights whose needs are sampled one by one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.errors import check_number, check_seed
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


def simulate_power(instance: Instance, plan: PowerPlan, samples: int, seed: int) -> dict[str, Any]:
    """Every rule meets the same samples."""
    check_number("samples", samples, int, 1, 1_000_000)
    check_seed(seed)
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
    figures = {name: np.zeros((3, samples)) for name in rules}
    times_short = {name: np.zeros(depot.size) for name in rules}
    low, likely, high = np.array([need.kwh for need in instance.needs]).reshape(-1, 3).T
    rng = np.random.default_rng(seed)
    too_far = batteries_of(instance.needs, efficiency).beyond * depot.stays.missing_price
    in_settled = expected(too_far.sum(axis=1))  # for trips that no battery can hold
    for sample in range(samples):
        kwh = triangular(low, likely, high, rng.random(depot.size)).tolist()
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
            figures[name][:, sample] = cost, peak.max(initial=0), missing.sum()
            times_short[name] += missing > NOTICED_KWH
    results = {
        name: _summary(instance, figures[name], times_short[name] / samples) for name in rules
    }
    return {"samples": samples, "seed": seed, "rules": results, "is_variable": True}


def _summary(instance: Instance, figures: Floats, chances: Floats) -> dict[str, Any]:
    costs, peaks, missing = figures
    return {
        "mean_objective": costs.mean(),
        "p95_objective": np.percentile(costs, 95),
        "mean_peak_kw": peaks.mean(),
        "mean_missing_kwh": missing.mean(),
        "mean_short_vehicles": chances.sum(),
        "short_probability": dict(
            zip((n.id for n in instance.needs), chances.tolist(), strict=True)
        ),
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
