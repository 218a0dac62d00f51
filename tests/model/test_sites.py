"""The verifier's rules for a site, its clock, and what a site refuses."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from sites import limit, site

from evsched_dist import TFN, InputError, Instance, Placement, Vehicle, verify
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.periods import Price
from evsched_dist.model.timeline import timeline_of

OSLO = ZoneInfo("Europe/Oslo")
A = Vehicle("a", 1, 0, 60, TFN(50, 60, 90), weight=3, power_kw=100)
B = Vehicle("b", 1, 0, 500, crisp(60), power_kw=50)


def judged(rules, second=(1, 2, 0), vehicles=(A, B)):
    plan = (Placement("a", 1, 1, crisp(0)), Placement("b", *second[:2], crisp(second[2])))
    return verify(Instance(vehicles, site=rules), plan)


@pytest.mark.parametrize(
    ("rules", "second", "broken"),
    [
        (site(2), (1, 2, 0), None),
        (site(1), (1, 2, 0), "subline"),
        (site(2, out_of_service=((1, 2),)), (1, 2, 0), "subline"),
        (site((2, 2, 2)), (2, 2, 0), "line"),
        (site(1, changeover_minutes=10), (1, 1, 99), "overlap"),
        (site(1, changeover_minutes=10), (1, 1, 100), None),
        (site(2, limit_kw=149, keep_limits="on_average"), (1, 2, 64), "limit"),
        (site(2, limit_kw=149, keep_limits="on_average"), (1, 2, 65), None),
        (site(2, limit_kw=149), (1, 2, 89), "limit"),
        (site(2, limit_kw=149), (1, 2, 90), None),
        (site(2, [limit(89, 99, kw=60)]), (1, 2, 100), "limit"),
        (site(2, [limit(90, 99, kw=60)]), (1, 2, 100), None),
        (site(2, [limit(30, 40, 1)]), (1, 2, 39), "limit"),
        (site(2, [limit(30, 40, 1)]), (1, 2, 40), None),
        (site(2, [limit(100, 110, kw=40)]), (1, 2, 1500), "limit"),
        (site(2, [limit(100, 110, kw=40, is_once=True)]), (1, 2, 1500), None),
    ],
)
def test_each_rule_is_checked_to_the_minute(rules, second, broken):
    assert [one.rule for one in judged(rules, second).violations] == [broken] * bool(broken)


def test_the_costs_of_a_worked_example():
    prices = (Price(0, 30, 0.4), Price(30, 0, -0.1), Price(0, 0, 0.05))
    verdict = judged(site(2, prices=prices, late_hour_price=80))
    energy = 150 * 0.5 * 0.45 - (100 * 35 + 50 * 30) / 60 * 0.05
    assert (verdict.energy_cost, verdict.peak_kw) == (pytest.approx(energy), 150)
    assert verdict.weighted_tardiness_hours == pytest.approx(3 * 7.5 / 60)
    assert verdict.objective == pytest.approx(energy + 30)
    unknown = judged(site(2), vehicles=(A, Vehicle("b", 1, 0, 500, crisp(60))))
    assert (unknown.energy_cost, unknown.peak_kw, unknown.objective) == (None, None, 0.375)


@pytest.mark.parametrize(("fallback", "per_kwh"), [(None, 0.7), (0.2, 0.2)])
def test_energy_with_no_price_costs_the_fallback_or_else_the_highest_sum(fallback, per_kwh):
    prices = (Price(0, 600, 0.3), Price(100, 200, 0.4), Price(300, 400, -0.1))
    rules = site(1, prices=prices, late_hour_price=60, fallback_per_kwh=fallback)
    verdict = verify(Instance([B], site=rules), (Placement("b", 1, 1, crisp(570)),))
    assert (verdict.unpriced_kwh, verdict.energy_cost) == pytest.approx((25, 25 * (0.3 + per_kwh)))
    paid = np.diff(timeline_of(rules, PlanClock(None), 2000).price_hours(np.array([570, 630])))
    assert 50 * paid[0] == pytest.approx(verdict.energy_cost)


@pytest.mark.parametrize(
    ("saturday", "hours"), [((2025, 3, 22), 8), ((2025, 3, 29), 7), ((2025, 10, 25), 9)]
)
def test_a_night_is_shorter_or_longer_when_the_clocks_change(saturday, hours):
    prices = (Price(0, 0, 0.0), Price(1320, 360, 1.0, days=(5,)), Price(0, 0, 7.0, days=(2,)))
    rules, origin = site(1, prices=prices, late_hour_price=1), datetime(*saturday, tzinfo=OSLO)
    instance = Instance(
        [Vehicle("a", 1, 0, 3000, crisp(3000), power_kw=1)], origin=origin, site=rules
    )
    assert verify(instance, (Placement("a", 1, 1, crisp(0)),)).energy_cost == pytest.approx(hours)
    assert timeline_of(rules, PlanClock(origin), 4000).price_hours(
        np.array([3000])
    ) == pytest.approx(hours)


@pytest.mark.parametrize("day", [(2025, 3, 29), (2025, 10, 25)])
@pytest.mark.parametrize("hours", [(150, 600), (1380, 150), (135, 165)])
def test_the_search_and_the_verifier_read_the_changing_hour_alike(day, hours):
    rules = site(1, prices=(Price(0, 0, 0.1), Price(*hours, 1.0)), late_hour_price=1)
    origin = datetime(*day, tzinfo=OSLO)
    instance = Instance(
        [Vehicle("a", 1, 0, 9000, crisp(40), power_kw=1)], origin=origin, site=rules
    )
    for start in range(1500, 1700, 7):
        paid = np.diff(
            timeline_of(rules, PlanClock(origin), 4000).price_hours(np.array([start, start + 40]))
        )
        verdict = verify(instance, (Placement("a", 1, 1, crisp(start)),))
        assert verdict.energy_cost == pytest.approx(paid[0])


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        (site(2, limit_kw=99), "'a' draws 100 kW, but limit_kw is never above 99"),
        (
            site(2, [limit(60, 0, 0)], keep_limits="on_average"),
            "'a' needs 65 min .* leave it 60 min",
        ),
        (site(2, [limit(70, 0, 0)]), "'a' needs 90 min without a break, .* fits unless it is slow"),
        (site((0, 1, 1)), "'a' has no charger in service on line 1"),
        (site(1, [limit(0, 60, 0, days=(0,))]), "weekdays, so the vehicles' times need dates"),
        (
            site(1, prices=[Price(0, 99, 1)], late_hour_price=1),
            "no price holds from 01:39 to 08:20",
        ),
    ],
)
def test_a_site_that_no_plan_can_satisfy_is_refused_with_the_cause(rules, cause):
    with pytest.raises(InputError, match=cause):
        Instance([A, B], site=rules)


def test_an_instance_with_a_site_survives_as_plain_data():
    rules = site((2, 1, 1), [limit(5, 9, (1, 1, 0), 20)], [Price(0, 0, 1)], late_hour_price=2)
    instance = Instance(
        [A, Vehicle("c", 2, 0, 9, crisp(3), power_kw=1, other_lines=(1,))], site=rules
    )
    assert Instance.from_data(instance.to_data()) == instance
