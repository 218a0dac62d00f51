import random
from dataclasses import replace

import pytest
from power_sites import brief, depot, random_depot, table

from evsched_dist import InputError, Result, replan, solve, verify
from evsched_dist.archipelago.outcome import job_of
from evsched_dist.report.page import run_page

ROWS = [
    {"id": "a", "arrival": 0, "due": 240, "energy_kwh": 100, "power_kw": 100},
    {"id": "b", "arrival": 0, "due": 240, "energy_kwh": 100, "power_kw": 100},
]
SITE = "chargers = 2\nchangeover_minutes = 10\npeak_kw_price = 1\n" + table("price", per_kwh=0.1)


@pytest.fixture
def first():
    """It draws 50 kW all along: for a until minute 120, and then for b."""
    return solve(depot(ROWS, SITE), brief())


def with_facts(**facts):
    keys = {key for own in facts.values() for key in own}
    return [dict.fromkeys(keys, "") | row | facts.get(row["id"], {}) for row in ROWS]


def kwh(result):
    return {one.id: round(one.kwh.likely, 3) for one in result.schedule}


@pytest.mark.parametrize("now", [7, 60, 127.5, 240, 300])
def test_with_no_news_the_night_costs_the_same(first, now):
    again = replan(first, now)
    assert (again.objective, again.peak_kw) == pytest.approx((70, 50))
    assert sum(kwh(again).values()) == pytest.approx(50 * max(0, 240 - now) / 60, abs=0.01)


def test_what_is_delivered_is_not_planned_again(first):
    again = replan(first, 60, with_facts(a={"delivered_kwh": 20}, b={"status": "done"}))
    assert kwh(again) == {"a": 80, "b": 0}
    assert kwh(replan(again, 120))["a"] == pytest.approx(30)


@pytest.mark.slow
def test_a_vehicle_on_a_dead_charger_gets_the_rest_elsewhere(first):
    dead = first.schedule[0].subline
    again = replan(first, 60, out_of_service=[dead])
    assert again.missing_kwh == pytest.approx(0, abs=0.01) and kwh(again) == {"a": 50, "b": 100}
    assert {one.subline for one in again.schedule} == {3 - dead}


def test_an_absent_vehicle_drew_nothing_and_a_late_one_begins_anew(first):
    assert kwh(absent := replan(first, 60, with_facts(a={"status": "absent"}))) == {"b": 100}
    assert absent.energy_cost == pytest.approx(10)
    late = replan(first, 60, with_facts(a={"arrival": 90}))
    assert kwh(late) == {"a": 100, "b": 100} and late.schedule[0].plug_in == 90


def test_two_vehicles_cannot_be_on_one_charger(first):
    with pytest.raises(InputError, match="both on charger 1"):
        replan(first, 60, with_facts(a={"charger": 1}, b={"charger": 1}))


def test_a_plan_cannot_move_a_vehicle_that_is_plugged_in(first):
    again = replan(first, 60)
    a, b = again.schedule
    swapped = (a._replace(subline=b.subline), b._replace(subline=a.subline))
    assert {found.rule for found in verify(again.instance, swapped).violations} == {"now"}


@pytest.mark.parametrize("seed", range(2000, 2010))
@pytest.mark.slow
def test_chains_of_replans_with_no_news_cost_no_more_and_forget_no_cost(seed):
    """Under a least power or a taper, powers that are planned again can cost a little more."""
    instance, rng = random_depot(seed), random.Random(seed)
    terms = replace(instance.terms, least_kw=0, taper_soc=1, taper_power=1)
    instance = replace(instance, site=replace(instance.site, variable=terms))
    result = solve(instance, brief(generations=14))
    bound = result.objective_bound
    for now in sorted(rng.uniform(0, 300) for _ in range(3)):
        last, result = result, replan(result, now)
        assert bound - 0.01 <= result.objective <= last.objective + 0.01


def with_news(instance, rng, now):
    rows, free = [], instance.rules.sublines_of(1)
    for stay in instance.night.stays:
        keys = (
            "id",
            "arrival",
            "due",
            "energy_kwh",
            "power_kw",
            "weight",
            "battery_kwh",
            "vehicle",
        )
        row = {key: getattr(stay, key) for key in keys} | {"status": None, "delivered_kwh": None}
        news = [{}, {}, {}, {"status": "absent"}, {"arrival": min(stay.due, stay.arrival + 20)}]
        if stay.arrival < now:
            news += [{"status": "done"}, {"status": "waiting"}, {"delivered_kwh": 9}]
            if free and now < stay.due and not instance.rules.chargers.listed:
                news.append({"charger": free.pop()})
        rows += [{"charger": None} | row | rng.choice(news)] * (rng.random() < 0.9 or not rows)
    return rows


@pytest.mark.parametrize("seed", range(2100, 2112))
@pytest.mark.slow
def test_replans_after_any_news_pass_the_verifier_and_can_be_stored(seed, tmp_path):
    result, rng = solve(random_depot(seed), brief(generations=14)), random.Random(seed)
    for now in sorted(round(rng.uniform(0, 250), 1) for _ in range(3)):
        instance = result.instance
        if rng.random() < 0.3:
            dead = instance.rules.chargers.name(1, rng.randint(1, instance.max_active))
            result = replan(result, now, out_of_service=[dead])
        else:
            result = replan(result, now, with_news(instance, rng, now))
        assert all(step.start >= now for one in result.schedule for step in one.steps)
    result.save(tmp_path / "it")
    assert Result.load(tmp_path / "it").schedule == result.schedule
    assert "planned again" in run_page("it", job_of(result), result, None) or not result.schedule
