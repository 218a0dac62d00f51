import math
from dataclasses import replace

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import inline, instances

from evsched_dist import TFN, InputError, Instance, Placement, Vehicle, solve, verify
from evsched_dist.model.fuzzy import crisp


def feasible(instance):
    return list(solve(instance, inline(islands=1, generations=0, bound=False)).schedule)


def rules(instance, schedule):
    return {violation.rule for violation in verify(instance, tuple(schedule)).violations}


BREAKS = {
    "arrival": lambda p, v, n: p._replace(start=p.start._replace(low=v.arrival - 1e-4)),
    "corners": lambda p, v, n: p._replace(start=p.start._replace(likely=p.start.high + 1e-4)),
    "subline": lambda p, v, n: p._replace(subline=n + 1),
    "line": lambda p, v, n: p._replace(line=p.line % 3 + 1),
    "vehicles": lambda p, v, n: p._replace(id="stranger"),
}


@given(instances(), st.sampled_from(sorted(BREAKS)), st.randoms())
def test_a_break_of_one_vehicles_rule_is_named(instance, rule, random):
    schedule = feasible(instance)
    index = random.randrange(len(schedule))
    vehicle = instance.vehicles[index]
    schedule[index] = BREAKS[rule](schedule[index], vehicle, instance.max_active)
    found = verify(instance, tuple(schedule)).violations
    assert any(v.rule == rule and vehicle.id in v.vehicles for v in found)


@given(instances(), st.integers(0, 2))
def test_an_overlap_in_any_one_corner_is_found(instance, corner):
    schedule, first = feasible(instance), instance.vehicles[0]
    start = list(schedule[0].start.plus(first.charge))
    start[corner] -= 1e-4
    longer = Instance([*instance.vehicles, replace(first, id="next")], instance.max_active, 1)
    assert "overlap" in rules(
        longer, [*schedule, schedule[0]._replace(id="next", start=TFN(*start))]
    )


@given(instances())
def test_one_vehicle_past_the_balance_is_found(instance):
    assume(instance.max_difference < instance.max_active)
    for count, expected in (
        (instance.max_difference, set()),
        (instance.max_difference + 1, {"balance"}),
    ):
        extra = [Vehicle(f"x{i}", 2, 0, 0, crisp(1)) for i in range(count)]
        late = [Placement(v.id, 2, i + 1, crisp(9000)) for i, v in enumerate(extra)]
        crowded = Instance([*instance.vehicles, *extra], instance.max_active, instance.imbalance)
        assert rules(crowded, feasible(instance) + late) == expected


def test_a_charge_may_start_as_another_ends_but_not_before():
    instance = Instance([Vehicle(name, 1, 0, 4, crisp(5)) for name in "ab"], 2, 0.5)
    first = Placement("a", 1, 1, crisp(0))
    verdict = verify(instance, (first, Placement("b", 1, 2, crisp(5))))
    assert verdict.feasible
    assert verdict.expected_tardiness_hours == pytest.approx(7 / 60)
    (violation,) = verify(instance, (first, Placement("b", 1, 2, crisp(4.5)))).violations
    assert (violation.rule, violation.vehicles, violation.time) == ("balance", ("a", "b"), 4.5)


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_start_that_is_no_number_is_infeasible(value):
    instance = Instance([Vehicle("a", 1, 0, 9, crisp(5))], 1, 1)
    assert "corners" in rules(instance, [Placement("a", 1, 1, crisp(value))])


@pytest.mark.parametrize(("n", "delta", "k"), [(100, 0.29, 29), (3, "2/3", 2), (20, "0,2", 4)])
def test_the_balance_limit_is_exact(n, delta, k):
    assert Instance([], n, delta).max_difference == k


@pytest.mark.parametrize(
    ("n", "delta"), [(4, 0.2), (0, 1), (9, "1/0"), (9, 1.5), (9, "1e999999999")]
)
def test_impossible_limits_are_refused(n, delta):
    with pytest.raises(InputError):
        Instance([], n, delta)
