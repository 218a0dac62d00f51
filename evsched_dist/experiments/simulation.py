"""Carries a plan out with sampled charging times, beside rules that use no plan."""

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.experiments.dispatch import Allowance, Queues, dispatch, new_day_state
from evsched_dist.experiments.sampling import Samples, Sampling, SimulatedDays, means_of
from evsched_dist.model.following import Crew, charges_at, corners_of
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


def simulate_plan(instance: Instance, schedule: Schedule, sampling: Sampling) -> SimulatedDays:
    """Every rule meets the same samples. `schedule` is in the order of the vehicles.

    At a site, the plan is carried out just as its sheet says.
    """
    rules, samples = {}, {}
    for name, queues in queues_of(instance, schedule).items():
        crew = Crew(instance, schedule) if instance.site and name == "plan" else None
        samples[name], chances = play_rule(instance, schedule, queues, crew, sampling)
        rules[name] = means_of(samples[name]) | {
            "p95_hours": float(np.percentile(samples[name]["hours"], 95)),
            "late_probability": dict(zip((v.id for v in instance.vehicles), chances, strict=True)),
        }
    follows_sheet = {"follows_sheet": True} if instance.site else {}
    return SimulatedDays(vars(sampling) | {"rules": rules} | follows_sheet, samples)


def play_rule(
    instance: Instance, schedule: Schedule, queues: Queues, crew: Crew | None, sampling: Sampling
) -> tuple[Samples, list[float]]:
    """Each day's figures, and each vehicle's chance of being late."""
    vehicles, site, timeline = instance.vehicles, instance.rules, instance.horizon.timeline
    due, weights = np.array([(v.due, v.weight) for v in vehicles]).reshape(-1, 2).T
    corners, state = corners_of(instance, schedule), new_day_state(len(vehicles))
    allowance, times_late = allowance_of(instance, timeline), np.zeros(len(due))
    hours, count, unbalanced, overloaded, objective = np.zeros((5, sampling.samples))
    for index, quantiles in enumerate(sampling.quantiles(len(due))):
        charges = charges_at(corners, quantiles)
        if crew:
            starts = crew.starts(charges)
            unbalanced[index], overloaded[index], _ = crew.strain(starts, charges)
        else:
            unbalanced[index], overloaded[index] = dispatch(queues, allowance, charges, state)
            starts = state.starts
        late = np.maximum(0, starts + charges - due)
        hours[index], count[index] = late.sum() / 60, (late > SLACK).sum()
        objective[index] = instance.hour_price * (late * weights).sum() / 60
        times_late += late > SLACK
        if site.tariff.has_prices:
            each_kw = np.diff(timeline.price_hours(np.array([starts, starts + charges])), axis=0)
            objective[index] += (each_kw * queues.power).sum()
    samples = {"hours": hours, "late_vehicles": count, "imbalance_minutes": unbalanced}
    if not instance.fits_first_format:
        objective += site.staffing.move_price * len(moves_of_sheet(instance, schedule))
        samples |= {"overload_minutes": overloaded, "objective": objective}
    return samples, (times_late / sampling.samples).tolist()
