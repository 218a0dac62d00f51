"""Carries a plan out with sampled charging times, beside rules that use no plan."""

from typing import Any

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.errors import check_number, check_seed
from evsched_dist.experiments.dispatch import Queues, dispatch
from evsched_dist.model.fuzzy import triangular
from evsched_dist.model.instance import SLACK, Instance
from evsched_dist.model.schedule import Schedule


def sample_charges(instance: Instance, rng: np.random.Generator) -> Floats:
    """Independent draws from the triangular distributions that the corners span."""
    low, likely, high = np.array([v.charge for v in instance.vehicles]).reshape(-1, 3).T
    return np.maximum(triangular(low, likely, high, rng.random(len(low))), SLACK)


def queues_of(instance: Instance, schedule: Schedule) -> dict[str, Queues]:
    lines = np.array([vehicle.line for vehicle in instance.vehicles], np.int64)
    edges = np.bincount(lines, minlength=4).cumsum()
    since = np.array(
        [-1.0 if v.charging_since is None else v.charging_since for v in instance.vehicles], float
    )
    arrival, due = np.array([(v.arrival, v.due) for v in instance.vehicles]).reshape(-1, 2).T.copy()
    low, planned = np.array([(p.start.low, p.start.expected) for p in schedule]).reshape(-1, 2).T

    def queues(key: Floats, joins: Floats, release: Floats) -> Queues:
        order = np.lexsort((due, key, lines))
        limits = (instance.max_active, instance.max_difference)
        return Queues(order, edges, joins, release, since, instance.now, *limits)

    return {
        "plan": queues(planned, np.zeros_like(arrival), np.maximum(arrival, low)),
        "plan_eager": queues(planned, arrival, arrival),
        "first_come": queues(arrival, arrival, arrival),
        "earliest_due": queues(due, arrival, arrival),
    }


def simulate(instance: Instance, schedule: Schedule, samples: int, seed: int) -> dict[str, Any]:
    """Every rule meets the same samples. `schedule` is in the order of the vehicles."""
    check_number("samples", samples, int, 1, 1_000_000)
    check_seed(seed)
    due = np.array([vehicle.due for vehicle in instance.vehicles])
    starts, active, rules = np.zeros(len(due)), np.zeros(3, np.int64), {}
    for name, queues in queues_of(instance, schedule).items():
        rng, times_late = np.random.default_rng(seed), np.zeros(len(due))
        hours, unbalanced = np.zeros((2, samples))
        for index in range(samples):
            charges = sample_charges(instance, rng)
            unbalanced[index] = dispatch(queues, charges, starts, active)
            late = np.maximum(0, starts + charges - due)
            hours[index], times_late = late.sum() / 60, times_late + (late > SLACK)
        chances = (times_late / samples).tolist()
        rules[name] = {
            "mean_hours": hours.mean(),
            "p95_hours": np.percentile(hours, 95),
            "mean_late_vehicles": sum(chances),
            "mean_imbalance_minutes": unbalanced.mean(),
            "late_probability": {v.id: p for v, p in zip(instance.vehicles, chances, strict=True)},
        }
    return {"samples": samples, "seed": seed, "rules": rules}
