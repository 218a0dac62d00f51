import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DAY, inline, instances

from evsched_dist import TFN, Instance, Placement, Vehicle, solve
from evsched_dist.experiments.dispatch import dispatch, new_day_state
from evsched_dist.experiments.simulation import (
    allowance_of,
    corners_of,
    queues_of,
    sample_charges,
    simulate,
)
from evsched_dist.model.fuzzy import crisp


@given(instances(), st.integers(0, 99))
def test_every_rule_serves_all_and_no_start_breaks_a_limit(instance, seed):
    schedule = solve(instance, inline(islands=1, generations=2)).schedule
    charges = sample_charges(corners_of(instance), np.random.default_rng(seed))
    lines = np.array([vehicle.line for vehicle in instance.vehicles])
    for queues in queues_of(instance, schedule).values():
        state = new_day_state(len(lines))
        dispatch(queues, allowance_of(instance, instance.horizon.timeline), charges, state)
        starts = state.starts
        for vehicle, start in zip(instance.vehicles, starts, strict=True):
            active = np.bincount(lines[(starts <= start) & (start < starts + charges)], minlength=4)
            assert start >= vehicle.arrival
            assert active[vehicle.line] <= instance.max_active
            assert active[vehicle.line] - active[1:].min() <= instance.max_difference


def test_samples_are_triangular():
    instance = Instance([Vehicle(str(i), 1, 0, 0, TFN(10, 20, 60)) for i in range(9000)], 1, 1)
    draws = sample_charges(corners_of(instance), np.random.default_rng(1))
    assert draws.min() >= 10 and draws.max() <= 60
    assert (draws.mean(), (draws < 20).mean()) == pytest.approx((30, 0.2), rel=0.05)


def test_a_worked_example_of_tardiness_and_imbalance():
    spans = {"a": (1, 10), "b": (1, 10), "c": (2, 4), "d": (3, 10)}
    vehicles = [Vehicle(name, line, 0, 7, crisp(p)) for name, (line, p) in spans.items()]
    schedule = tuple(Placement(v.id, v.line, 1, crisp(0)) for v in vehicles)
    rule = simulate(Instance(vehicles, 2, 0.5), schedule, 3, 1)["rules"]["first_come"]
    assert (rule["mean_hours"], rule["mean_imbalance_minutes"]) == pytest.approx((9 / 60, 6))
    assert rule["late_probability"] == {"a": 1, "b": 1, "c": 0, "d": 1}


def test_with_certain_times_the_plan_comes_true():
    vehicles = [
        Vehicle(v.id, v.line, v.arrival, v.due, crisp(v.charge.likely)) for v in DAY.vehicles
    ]
    instance = Instance(vehicles, 4, 0.5)
    result = solve(instance, inline(generations=30))
    rule = simulate(instance, result.schedule, 1, 1)["rules"]["plan"]
    assert rule["mean_hours"] == pytest.approx(result.expected_tardiness_hours)
    assert rule["mean_imbalance_minutes"] == 0
