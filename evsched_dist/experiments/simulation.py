"""Carries a plan out with sampled charging times, beside rules that use no plan."""

from typing import Any

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.errors import check_number, check_seed
from evsched_dist.experiments.dispatch import Allowance, Queues, dispatch, new_day_state
from evsched_dist.model.following import Crew, corners_of, sample_charges
from evsched_dist.model.instance import Instance
from evsched_dist.model.plug_rules import moves_of_sheet
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.timeline import Timeline
from evsched_dist.model.units import LINES, SLACK


def queues_of(instance: Instance, schedule: Schedule) -> dict[str, Queues]:
    """A vehicle that may choose its line takes the plan's, under every rule."""
    vehicles = instance.as_placed(schedule)
    lines = np.array([placement.line - 1 for placement in schedule], np.int64)
    since = np.array([-1.0 if v.charging_since is None else v.charging_since for v in vehicles])
    facts = [(v.arrival, v.due, v.charge.expected, v.power_kw or 0.0) for v in vehicles]
    arrival, due, length, power = np.array(facts).reshape(-1, 4).T.copy()
    low, planned = np.array([(p.start.low, p.start.expected) for p in schedule]).reshape(-1, 2).T

    def queues(key: Floats, joins: Floats, release: Floats) -> Queues:
        rank, joining = np.lexsort((due, key)).argsort().astype(float), joins.argsort(kind="stable")
        times = (joins, joining, release, np.sort(release), since)
        return Queues(lines, rank, *times, length, power, instance.now)

    plan = {"plan": queues(planned, np.zeros_like(arrival), np.maximum(arrival, low))}
    if instance.rules.is_yard:  # the other rules know neither unlike chargers nor a crew
        return plan
    return plan | {
        "plan_eager": queues(planned, arrival, arrival),
        "first_come": queues(arrival, arrival, arrival),
        "earliest_due": queues(due, arrival, arrival),
    }


def allowance_of(instance: Instance, timeline: Timeline) -> Allowance:
    site = instance.rules
    sublines = np.array([len(site.sublines_of(line)) for line in LINES])
    is_new = np.diff(timeline.max_active, axis=0).any(axis=1)
    changes = np.append(True, is_new | (timeline.limit_kw[1:] != timeline.limit_kw[:-1]))
    steps = (np.append(timeline.times[changes], np.inf), timeline.max_active[changes])
    limit_kw, changeover = timeline.limit_kw[changes], float(site.chargers.changeover_minutes)
    return Allowance(*steps, limit_kw, sublines, site.grid.difference, changeover)


def simulate(instance: Instance, schedule: Schedule, samples: int, seed: int) -> dict[str, Any]:
    """Every rule meets the same samples. `schedule` is in the order of the vehicles.

    At a site, the plan is carried out just as its sheet says.
    """
    check_number("samples", samples, int, 1, 1_000_000)
    check_seed(seed)
    vehicles, site, rules = instance.vehicles, instance.rules, {}
    due, weights = np.array([(v.due, v.weight) for v in vehicles]).reshape(-1, 2).T
    corners, state = corners_of(instance, schedule), new_day_state(len(vehicles))
    timeline = instance.horizon.timeline
    for_moves = site.staffing.move_price * len(moves_of_sheet(instance, schedule))
    allowance, crew = allowance_of(instance, timeline), instance.site and Crew(instance, schedule)
    for name, queues in queues_of(instance, schedule).items():
        rng, times_late = np.random.default_rng(seed), np.zeros(len(due))
        hours, unbalanced, overloaded, weighted, energy = np.zeros((5, samples))
        for index in range(samples):
            charges = sample_charges(corners, rng)
            if crew and name == "plan":
                starts = crew.starts(charges)
                unbalanced[index], overloaded[index], _ = crew.strain(starts, charges)
            else:
                unbalanced[index], overloaded[index] = dispatch(queues, allowance, charges, state)
                starts = state.starts
            late = np.maximum(0, starts + charges - due)
            hours[index], times_late = late.sum() / 60, times_late + (late > SLACK)
            weighted[index] = (late * weights).sum() / 60
            if site.tariff.has_prices:
                each_kw = np.diff(
                    timeline.price_hours(np.array([starts, starts + charges])), axis=0
                )
                energy[index] = (each_kw * queues.power).sum()
        chances = (times_late / samples).tolist()
        rules[name] = {
            "mean_hours": hours.mean(),
            "p95_hours": np.percentile(hours, 95),
            "mean_late_vehicles": sum(chances),
            "mean_imbalance_minutes": unbalanced.mean(),
            "late_probability": {v.id: p for v, p in zip(vehicles, chances, strict=True)},
        }
        if not instance.fits_first_format:
            rules[name]["mean_overload_minutes"] = overloaded.mean()
            objectives = energy + instance.hour_price * weighted + for_moves
            rules[name]["mean_objective"] = objectives.mean()
    return {"samples": samples, "seed": seed, "rules": rules} | (
        {"follows_sheet": True} if crew else {}
    )
