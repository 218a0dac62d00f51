"""Plans in which a charge takes over the power of several, and the bound that knows of them."""

from dataclasses import replace

import pytest
from crew import check_sheet
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sites import least_objective, limit, random_site, scarce_power, site
from support import inline

from evsched_dist import TFN, InputError, Instance, Settings, Vehicle, solve
from evsched_dist.archipelago.job import Job
from evsched_dist.bounds.bucketed import BY_POWER, DANTZIG_WOLFE, BucketedRelaxations
from evsched_dist.bounds.buckets import time_span_of
from evsched_dist.bounds.dantzig_wolfe.ascent import DantzigWolfeAscent
from evsched_dist.bounds.dantzig_wolfe.masters import PowerMaster, suits_chains_of_power
from evsched_dist.bounds.lagrangian.ascent import LagrangianAscent
from evsched_dist.model.units import SLACK
from evsched_dist.search.core.problem import to_problem
from evsched_dist.search.core.site_rules import settled_cost
from evsched_dist.search.core.ticks import COST_PER_HOUR

SLOW = TFN(54, 60, 72)


def alone(generations=3, **island):
    return inline(islands=1, island=[island], generations=generations, bound=False)


FLOW = alone(flow=True, anneal_length=2)


def bound_by_power(instance):
    problem = to_problem(instance)
    day, cost = time_span_of(problem), 0
    lagrangian = LagrangianAscent(problem, day, has_corners=False)
    while lagrangian.stage < 2:
        lagrangian.ascend()
    ascent = DantzigWolfeAscent(PowerMaster(problem, day))
    ascent.take_over(lagrangian)
    while ascent.stage < 1:
        cost = max(cost, ascent.ascend()[0])
    return (cost + settled_cost(instance)) / COST_PER_HOUR * instance.hour_price


def test_one_charge_takes_over_the_power_of_two():
    fleet = [Vehicle(name, 1, 0, 60, SLOW, power_kw=50) for name in "ab"]
    fleet.append(Vehicle("c", 1, 0, 120, SLOW, power_kw=100))
    instance = Instance(fleet, site=site(3, limit_kw=100, changeover_minutes=10))
    result = solve(instance, FLOW)
    assert set(check_sheet(instance, result.schedule)["c"]["after"].split("|")) == {"a", "b"}
    assert result.schedule[2].start == SLOW
    assert result.objective < solve(instance, alone(20)).objective


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(0, 2))
def test_sheets_of_flows_are_safe(seed, under_way):
    instance = scarce_power(seed, 14)
    begun = [
        replace(v, arrival=0, charging_since=0, power_kw=100) for v in instance.vehicles[:under_way]
    ]
    instance = replace(instance, vehicles=[*begun, *instance.vehicles[under_way:]])
    assert Job(instance, FLOW, 1).flow_islands
    check_sheet(instance, solve(instance, FLOW).schedule)


@pytest.mark.slow
@settings(max_examples=25, suppress_health_check=["filter_too_much", "too_slow"])
@given(st.integers(0, 10**6))
def test_flows_keep_to_each_vehicles_lines_and_to_limits_that_close_the_site(seed):
    instance = random_site(seed, vehicles=8, is_crisp=False, keep_limits="always")
    assume(Job(instance, FLOW, 1).flow_islands)
    check_sheet(instance, solve(instance, FLOW).schedule)


def test_charges_under_way_that_pass_a_coming_limit_leave_the_night_to_chains():
    fleet = [Vehicle(name, 1, 0, 60, SLOW, power_kw=100, charging_since=0) for name in "ab"]
    fleet.append(Vehicle("c", 1, 0, 60, SLOW, power_kw=100))
    instance = Instance(fleet, site=site(3, [limit(30, 90, kw=100)], limit_kw=200))
    assert not Job(instance, FLOW, 1).flow_islands
    assert solve(instance, FLOW).schedule[2].start.low >= 54


def test_a_move_on_chains_is_refused_beside_a_flow():
    with pytest.raises(InputError, match="flow = false"):
        Settings(island=[{"flow": True, "move_operator": "plugin:mine"}])


def test_the_bound_knows_that_delays_add_up_along_the_power():
    """Each has a charger, but they go one by one. If all are slow, the last is 42 minutes late."""
    fleet = [Vehicle(name, 1, 0, 246, SLOW, power_kw=100) for name in "abcd"]
    result = solve(Instance(fleet, site=site(4, limit_kw=100)), inline(generations=150))
    assert 60 * result.objective == pytest.approx(42 / 4)
    assert 60 * result.objective_bound > 9


def test_the_bound_knows_that_a_slow_charge_must_end_before_the_limit_falls():
    """Both would fit before minute 65 on average, but one must wait for the other."""
    fleet = [Vehicle(name, 1, 0, 72, SLOW, power_kw=100) for name in "ab"]
    instance = Instance(fleet, site=site(2, [limit(65, 400, kw=100)], limit_kw=200))
    rules = replace(instance.rules, grid=replace(instance.rules.grid, keep_limits="on_average"))
    assert solve(replace(instance, site=rules), FLOW).objective == 0
    assert 0.2 < bound_by_power(instance) <= solve(instance, FLOW).objective


@pytest.mark.slow
@pytest.mark.parametrize(("chargers", "limit_kw", "is_tried"), [(2, 250, False), (6, 200, True)])
def test_chains_of_power_are_tried_only_where_power_is_the_scarcer(chargers, limit_kw, is_tried):
    fleet = [Vehicle(name, 1, 0, 90, SLOW, power_kw=100) for name in "abcdef"]
    rules = site(chargers, [limit(900, 960, kw=100)], limit_kw=limit_kw)
    bounds = BucketedRelaxations(to_problem(Instance(fleet, site=rules)))
    while bounds.ascents[DANTZIG_WOLFE].stage < 3:
        bounds.spend(1)
    assert (bounds.costs[BY_POWER] > 0) == is_tried


@pytest.mark.slow
@settings(max_examples=6, suppress_health_check=["filter_too_much", "too_slow"])
@given(st.integers(0, 10**6))
def test_no_plan_of_a_small_site_is_below_the_bound_by_power(seed):
    instance = random_site(seed, is_crisp=False, keep_limits="always")
    assume(suits_chains_of_power(to_problem(instance)))
    known = solve(instance, inline(islands=2, generations=3, bound=False)).objective
    assert bound_by_power(instance) <= least_objective(instance, known) + 1e-9


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_no_flow_is_below_the_bound_by_power(seed):
    instance = scarce_power(seed, 6)
    rounding = SLACK * len(instance.vehicles) * instance.hour_price  # the search's times are ticks
    assert bound_by_power(instance) <= solve(instance, FLOW).objective + rounding
