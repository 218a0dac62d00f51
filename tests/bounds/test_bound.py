import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import site
from support import DAY, exhaustive_hours, inline, instances

from evsched_dist import TFN, Instance, Vehicle, solve
from evsched_dist.bounds.bucketed import BucketedRelaxations
from evsched_dist.bounds.buckets import time_span_of
from evsched_dist.bounds.dantzig_wolfe import ascent as by_subline
from evsched_dist.bounds.lagrangian import ascent
from evsched_dist.bounds.lagrangian.dual import Multipliers, dual
from evsched_dist.bounds.solver import BoundSolver
from evsched_dist.experiments.generator import generate_day
from evsched_dist.model.fuzzy import crisp
from evsched_dist.search.core.problem import to_problem
from evsched_dist.search.core.ticks import COST_PER_HOUR

TINY = instances(most=3, scales=(1,), span=1, longest=2)


def solver_after(instance, generations):
    problem = to_problem(instance)
    solver = BoundSolver(problem, BucketedRelaxations(problem), islands=16)
    solver.run(generations)
    return solver.relaxation


def bound_hours(instance, generations=60):
    return solver_after(instance, generations).cost / COST_PER_HOUR


@pytest.mark.slow
@settings(max_examples=30)
@given(TINY)
def test_no_schedule_at_all_is_below_the_bound(instance):
    solver = solver_after(instance, 60)
    assert solver.dantzig_wolfe.stage > 0
    assert solver.cost / COST_PER_HOUR <= exhaustive_hours(instance) + 1e-12


@given(instances(), st.integers(0, 999), st.booleans())
def test_any_multipliers_give_a_valid_bound(instance, seed, has_corners):
    problem, rng = to_problem(instance), np.random.default_rng(seed)
    solver = ascent.LagrangianAscent(problem, time_span_of(problem), has_corners)
    for _ in range(100):
        solver.ascend()
    prices = solver.prices * rng.uniform(0.7, 1.3, solver.prices.shape)
    at = Multipliers(prices, np.clip(solver.splits + rng.normal(0, 0.1, solver.splits.shape), 0, 1))
    slopes = Multipliers(*map(np.empty_like, at))
    value = 4 * solver.width * dual(solver.whole[1], at, slopes, solver.space, 0.1)
    found = solve(instance, inline(islands=1, generations=6, bound=False))
    assert value / COST_PER_HOUR <= found.expected_tardiness_hours + 1e-6


@pytest.mark.slow
@given(instances(), st.integers(0, 999), st.sampled_from([0, 0.01, 0.3]))
def test_any_vehicle_duals_and_any_guess_give_a_valid_subline_bound(instance, seed, noise):
    dantzig_wolfe, rng = solver_after(instance, 40).dantzig_wolfe, np.random.default_rng(seed)
    for values in (dantzig_wolfe.prices, dantzig_wolfe.duals, dantzig_wolfe.cheapest):
        values *= rng.uniform(1 - noise, 1 + noise, values.shape)
    found = solve(instance, inline(islands=1, generations=12, bound=False))
    assert dantzig_wolfe.label(0.001).cost / COST_PER_HOUR <= found.expected_tardiness_hours + 1e-6


@pytest.mark.slow
def test_sublines_prove_what_single_vehicles_cannot():
    solver = solver_after(Instance(generate_day(), 20, 0.2), 300)
    while solver.lagrangian.stage < 5:
        solver.costs[0] = max(solver.costs[0], solver.lagrangian.ascend()[0])
    assert solver.costs[1] > 1.03 * solver.costs[0]


@pytest.mark.slow
def test_a_large_day_gets_the_bound_by_subline_too(monkeypatch):
    monkeypatch.setattr("evsched_dist.bounds.dantzig_wolfe.ascent.SMALL_DAY", 30)
    solver = solver_after(Instance(generate_day(1, 60), 5, 1), 250)
    best = solve(Instance(generate_day(1, 60), 5, 1), inline(generations=20, bound=False))
    assert solver.lagrangian.splits.any()
    assert solver.costs[0] < solver.costs[1] <= best.expected_tardiness_hours * COST_PER_HOUR


def test_steps_on_a_sample_of_the_day_claim_no_bound(monkeypatch):
    monkeypatch.setattr(ascent, "SAMPLE", 10)
    lagrangian = solver_after(DAY, 0).lagrangian
    costs = [lagrangian.ascend()[0] for _ in range(200)]
    assert np.flatnonzero(costs).tolist() == [49, 99, 149, 199]
    assert max(costs) / COST_PER_HOUR < solve(DAY, inline(generations=30)).expected_tardiness_hours


@pytest.mark.slow
@pytest.mark.parametrize(("n", "delta"), [(1, 1), (3, "1/3")], ids=["capacity", "balance"])
def test_the_bound_sees_each_kind_of_limit(n, delta):
    instance = Instance([Vehicle(name, 1, 0, 60, crisp(60)) for name in "abc"], n, delta)
    assert 2.9 < bound_hours(instance, 100) <= 3  # one after another: 0 + 1 + 2 hours late


def test_more_work_tightens_the_bound():
    assert 0 < bound_hours(DAY, 2) < bound_hours(DAY, 10) < bound_hours(DAY, 100)


def overloaded_night():
    rng, fleet = np.random.default_rng(1), []
    for number in range(60):  # a little more than six chargers can do by the morning
        arrival, due, minutes = rng.normal(300, 100), rng.normal(1150, 80), rng.uniform(20, 170)
        charge = TFN(0.9 * minutes, minutes, 1.2 * minutes)
        fleet.append(Vehicle(f"t{number}", 1, arrival, due, charge))
    return to_problem(Instance(fleet, site=site(6, changeover_minutes=10)))


def first_stage(monkeypatch, **tuning):
    with monkeypatch.context() as changed:
        changed.setattr(by_subline, "AT_SITE", by_subline.AT_SITE._replace(**tuning))
        bounds = BucketedRelaxations(overloaded_night())
    while bounds.dantzig_wolfe.stage < 1:
        bounds.spend(1)
    return bounds


@pytest.mark.slow
def test_longer_and_joint_steps_each_raise_the_bound_of_an_overloaded_night(monkeypatch):
    neither = first_stage(monkeypatch, fastest=1, joint_rate=0).cost
    assert first_stage(monkeypatch, joint_rate=0).cost > 1.005 * neither
    assert first_stage(monkeypatch, fastest=1).cost > 1.005 * neither


@pytest.mark.slow
def test_crowded_labels_are_blurred_and_keep_their_buckets(monkeypatch):
    roomy, crowded = first_stage(monkeypatch), first_stage(monkeypatch, crowded=(0.001,) * 5)
    assert [one.dantzig_wolfe.prices.shape[1] for one in (roomy, crowded)] == [512, 256]
    assert crowded.dantzig_wolfe.blur == by_subline.BLUR[1] and 0 < crowded.cost < roomy.cost
    crowded.spend(1)
    assert crowded.dantzig_wolfe.step > 0
