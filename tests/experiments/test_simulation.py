from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DAY, inline, instances, simulated

from evsched_dist import TFN, InputError, Instance, Placement, Vehicle, fuzzify, simulate, solve
from evsched_dist.experiments.dispatch import dispatch, new_day_state
from evsched_dist.experiments.sampling import Sampling
from evsched_dist.experiments.simulation import (
    allowance_of,
    queues_of,
)
from evsched_dist.files.vehicles import vehicles_csv
from evsched_dist.model.following import corners_of, sample_charges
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
    rule = simulated(Instance(vehicles, 2, 0.5), schedule, 3)["first_come"]
    assert (rule["mean_hours"], rule["mean_imbalance_minutes"]) == pytest.approx((9 / 60, 6))
    assert rule["late_probability"] == {"a": 1, "b": 1, "c": 0, "d": 1}


def test_with_certain_times_the_plan_comes_true():
    vehicles = [
        Vehicle(v.id, v.line, v.arrival, v.due, crisp(v.charge.likely)) for v in DAY.vehicles
    ]
    instance = Instance(vehicles, 4, 0.5)
    result = solve(instance, inline(generations=30))
    rule = simulated(instance, result.schedule, 1)["plan"]
    assert rule["mean_hours"] == pytest.approx(result.expected_tardiness_hours)
    assert rule["mean_imbalance_minutes"] == 0


def test_the_api_keeps_samples_and_errors_and_correlation_widens_them():
    result = solve(DAY, inline(generations=2))
    apart, together = (simulate(result, samples=200, correlation=share) for share in (0, 0.8))
    hours = np.array([row["hours"] for row in apart.samples if row["rule"] == "plan"])
    plan = apart.summary[0]
    assert (plan["mean_hours"], len(hours)) == (pytest.approx(hours.mean()), 200)
    assert plan["se_hours"] == pytest.approx(hours.std(ddof=1) / 200**0.5)
    assert together.summary[0]["se_hours"] > 2 * plan["se_hours"]
    chances = [row["late_probability"] for row in apart.vehicles if row["rule"] == "plan"]
    assert sum(chances) == pytest.approx(plan["mean_late_vehicles"])
    assert simulate(result, samples=1).summary[0]["se_hours"] is None


def test_correlated_draws_keep_each_vehicles_distribution():
    quantiles = np.array(list(Sampling(4000, correlation=0.5).quantiles(2)))
    assert np.percentile(quantiles, [10, 50, 90]) == pytest.approx([0.1, 0.5, 0.9], abs=0.02)
    assert np.corrcoef(quantiles.T)[0, 1] == pytest.approx(6 / np.pi * np.arcsin(0.25), abs=0.03)


def test_crisp_times_are_made_fuzzy_by_seed(cli):
    vehicles = [Vehicle(str(i), 1, 0, 500, crisp(200 + i % 2 / 3)) for i in range(300)]
    low, likely, high = np.array([vehicle.charge for vehicle in fuzzify(vehicles, 2)]).T
    assert likely.tolist() == [vehicle.charge.likely for vehicle in vehicles]
    extremes = [pick(corner / likely) for corner in (low, high) for pick in (min, max)]
    assert extremes == pytest.approx([0.85, 1, 1, 1.3], abs=0.01) and not (low[::2] % 1).any()
    assert fuzzify(vehicles, 2) == fuzzify(vehicles, 2) != fuzzify(vehicles, 3)
    Path("crisp.csv").write_text(vehicles_csv(vehicles[::2]))
    assert cli("generate", "--fuzzify", "crisp.csv")[1] == vehicles_csv(fuzzify(vehicles[::2]))
    with pytest.raises(InputError, match="fuzzy already"):
        fuzzify(DAY.vehicles)
