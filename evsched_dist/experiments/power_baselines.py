"""A plan with variable power beside simple rules, and what a site at constant power could save."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evsched_dist.errors import RunError
from evsched_dist.model.chargers import Chargers
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.connection import PowerPlan
from evsched_dist.model.grid import Capacity, Grid
from evsched_dist.model.instance import Instance
from evsched_dist.model.power_verifier import PowerVerdict, verify_power
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.site import SiteModel
from evsched_dist.model.timeline import highest_price
from evsched_dist.model.units import DAY, LINES, MAX_ACTIVE
from evsched_dist.model.variable_power import VariablePower
from evsched_dist.power.connections import plugs_in, to_plan
from evsched_dist.power.depot import depot_of
from evsched_dist.power.floor import floor_cost
from evsched_dist.power.powers import CORNERS
from evsched_dist.power.rules import rule_plans

MOST_HOURS = 5_000  # of all stays together, up to which the estimate takes about a second
MISSING_FACTOR = 100  # times the highest price, so that the estimate leaves no energy out


class PowerBaseline(NamedTuple):
    name: str
    plan: PowerPlan
    verdict: PowerVerdict


def power_baselines(instance: Instance, planned: PowerPlan) -> list[PowerBaseline]:
    depot, found = depot_of(instance), []
    for rule in rule_plans(depot, PlanClock(instance.origin), plugs_in(planned)):
        plan = to_plan(instance, rule.plugs, [rule.draws(depot, corner) for corner in CORNERS])
        if not (verdict := verify_power(instance, plan)).feasible:
            raise RunError(f"a bug: {rule.name!r} breaks a rule: {verdict.violations[0]}")
        found.append(PowerBaseline(rule.name, plan, verdict))
    return found


def energy_cost_if_variable(instance: Instance, schedule: Schedule) -> float | None:
    """The least cost of a constant plan's energy, if power could vary and nobody left any later.

    Chargers are taken to be swapped at will. None if that is not known, or would take long.
    """
    site, grid = instance.rules, instance.rules.grid
    if not (site.tariff.has_prices and instance.waiting) or instance.under_way:
        return None
    placed = zip(instance.as_placed(schedule), schedule, strict=True)
    ends = [placement.start.high + vehicle.charge.high for vehicle, placement in placed]
    vehicles = [
        replace(v, due=max(v.due, end), weight=1, may_be_overdue=False)
        for v, end in zip(instance.horizon.at_fastest, ends, strict=True)
    ]
    span = max(v.due for v in vehicles) - min(v.arrival for v in vehicles)
    if sum(v.due - v.arrival for v in vehicles) > 60 * MOST_HOURS or span > 30 * DAY:
        return None
    highest = highest_price(site, PlanClock(instance.origin))
    count = min(MAX_ACTIVE, sum(len(site.sublines_of(line)) for line in LINES))
    limits = [
        replace(one, capacity=Capacity(limit_kw=one.capacity.limit_kw)) for one in grid.limits
    ]
    fallback = site.tariff.fallback_per_kwh
    variable = SiteModel(
        Grid(Capacity((count, 0, 0), limit_kw=grid.capacity.limit_kw), None, tuple(limits)),
        Chargers(is_pool=True),
        replace(site.tariff, fallback_per_kwh=highest if fallback is None else fallback),
        variable=VariablePower(float(np.clip(MISSING_FACTOR * highest, 1, 10**6))),
    )
    other = Instance(vehicles, origin=instance.origin, now=instance.now, site=variable)
    return floor_cost(depot_of(other))
