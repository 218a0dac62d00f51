import itertools
import math
import re
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

from evsched_dist import TFN, RunError, Vehicle
from evsched_dist.experiments.generator import generate_timed_day
from evsched_dist.live import Controller, Limit, Parked, Site
from evsched_dist.live.guard import fault_in
from evsched_dist.live.inputs import USUAL, Cap, Conditions, available_at
from evsched_dist.live.on_off import look_ahead, policy
from evsched_dist.live.on_off.choice import choose
from evsched_dist.live.on_off.rules import RULES, by_rule
from evsched_dist.live.replay import play
from evsched_dist.model.site import PAUSES
from evsched_dist.model.visits import TimedVisit

small = st.integers(1, 3)


@st.composite
def sites(draw):
    hours = st.integers(0, 5)
    windows = draw(st.lists(st.tuples(hours, st.integers(1, 4)), max_size=2))
    limits = [
        Limit(
            (start - 2) * 60 % 1440,
            (start - 2 + span) * 60 % 1440,
            draw(st.tuples(*[st.integers(0, 2)] * 3)),
        )
        for start, span in windows
    ]
    return Site(
        draw(st.tuples(small, small, small)), draw(small), draw(st.sampled_from(PAUSES)), limits
    ).model


@st.composite
def days(draw, most=12):
    visits, do_leave = [], draw(st.booleans())
    for index in range(draw(st.integers(0, most))):
        arrival, stay, actual = (draw(st.integers(0, 20)) * 10 for _ in range(3))
        charge = TFN(*sorted(draw(st.tuples(*[st.integers(1, 200)] * 3))))
        vehicle = Vehicle(
            f"v{index}", draw(st.sampled_from((1, 1, 2, 3))), arrival, arrival + stay, charge
        )
        leaves = arrival + draw(st.integers(0, 400)) if do_leave and draw(small) > 1 else math.inf
        visits.append(TimedVisit(vehicle, actual, leaves, draw(st.integers(0, 4)) == 4))
    return tuple(visits)


def hours(played):
    return sum(one.late + one.unmet for one in played.served) / 60


def car(name, line, charging=False, arrival=0, due=600):
    return Parked(name, line, arrival, due, (60, 60, 60), 0, charging)


@pytest.mark.slow
@settings(max_examples=80)
@given(sites(), days(), st.lists(days(6), max_size=2))
def test_no_limit_is_passed_and_all_who_wait_are_served(site, day, history):
    controller = Controller(site, history)
    played = play(site, day, controller.decide)
    assert controller.failures == []
    for (time, *loads), (until, *_) in itertools.pairwise(played.loads):
        for minute in np.arange(time, until - 1e-6, 7):
            assert all(np.less_equal(loads, site.grid.limits_at(minute)))
    assert site.control.pause == "never" or played.imbalance_minutes == 0
    unmet = {one.id: one.unmet for one in played.served}
    assert len(unmet) == len(day)
    assert not any(unmet[visit.vehicle.id] for visit in day if visit.waits)
    if site.control.pause == "never" and not site.grid.limits:
        assert not any(one.pauses for one in played.served)


@settings(max_examples=300)
@given(sites(), st.data())
@pytest.mark.slow
def test_any_state_has_a_choice_that_the_guard_accepts(site, data):
    states = data.draw(st.lists(st.tuples(st.integers(0, 3), st.booleans()), max_size=9))
    parked = [car(str(n), *state) for n, state in enumerate(states)]
    worths = np.array([data.draw(st.integers(-5, 5)) for _ in parked], float)
    held = data.draw(st.tuples(*[st.sampled_from((0, 0, 1, 2))] * 3))
    drawing = tuple(data.draw(st.integers(0, most)) for most in held)
    conditions = Conditions((Cap(5, (3, data.draw(st.integers(0, 3)), 3)),), held, drawing)
    ids = choose(site, available_at(site, conditions, 0), drawing, parked, worths)
    assert fault_in(ids, site, conditions, 0, parked) is None
    if site.control.pause == "freely":
        names = [vehicle.id for vehicle in parked]
        sets = (c for size in range(len(names) + 1) for c in itertools.combinations(names, size))
        allowed = (c for c in sets if not fault_in(c, site, conditions, 0, parked))
        assert sum(worths[int(n)] for n in ids) == max(
            sum(worths[int(n)] for n in c) for c in allowed
        )


@pytest.mark.parametrize(
    ("site", "parked", "ids", "fault"),
    [
        (Site(2, 2).model, [car("a", 1)], "b", "not parked"),
        (Site([1, 2, 2], 2).model, [car("a", 1), car("b", 0)], "ab", "2 would charge on line 1"),
        (Site(2, 2, limits=[Limit(1400, 20, [2, 0, 2])]).model, [car("a", 2)], "a", "room for 0"),
        (Site(2, 1, "freely").model, [car("a", 1, True), car("b", 1, True)], "ab", "lead by 2"),
        (Site(2, 1, "never").model, [car("a", 1, True), car("b", 1)], "ab", "lead by 2"),
        (Site(2, 1, "never").model, [car("a", 1, True), car("b", 1, True)], "a", "without need"),
        (Site(2, 1).model, [car("a", 1, True), car("b", 1, True)], "", "without need"),
        (Site(2, 1).model, [car("a", 1, True), car("b", 1)], "b", "without need"),
        (Site(2, 1).model, [car("a", 0, True)], "", "three-phase"),
    ],
)
def test_the_guard_names_each_fault(site, parked, ids, fault):
    assert fault in fault_in(list(ids), site, USUAL, 10, parked)


def test_the_guard_imports_only_the_site():
    source = (ROOT / "evsched_dist/live/guard.py").read_text("utf-8")
    assert re.findall("from evsched_dist.*", source) == [
        "from evsched_dist.live.inputs import Car, Conditions, Parked",
        "from evsched_dist.model.site import SiteModel",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "site"), [(2, Site(6, 4).model), (3, Site(4, 2, "freely").model)])
def test_history_beats_every_rule_and_a_seed_repeats(kind, site):
    day, *history = (generate_timed_day(kind, 60, seed) for seed in range(11))
    played, again = (play(site, day, Controller(site, history).decide) for _ in range(2))
    assert played == again
    assert hours(played) < min(hours(play(site, day, partial(by_rule, r, site))) for r in RULES)


@pytest.mark.parametrize(
    "history", [[], [(TimedVisit(Vehicle("early", 1, 0, 9, TFN(5, 5, 5)), 5, 9),)]]
)
def test_no_place_stays_free_for_no_reason(history):
    twins = [Parked(name, 1, 480, 960, (326, 326, 326), 0, False) for name in "ab"]
    controller = Controller(Site(1, 1), history)
    assert all(len(controller.decide(now, twins)[0]) == 1 for now in range(480, 700, 10))


def leaving_day(seed, miss):
    """Its drivers leave up to `miss` minutes before or after they said."""
    rng, visits = np.random.default_rng(seed), []
    for number in range(24):
        arrival, charge = rng.uniform(400, 600), rng.uniform(60, 240)
        vehicle = Vehicle(str(number), 1 + number % 3, arrival, arrival + 480, TFN(*[charge] * 3))
        visits.append(TimedVisit(vehicle, charge, vehicle.due + rng.uniform(-miss, miss)))
    return tuple(visits)


@pytest.mark.parametrize("miss", [0, 300])
def test_a_sure_charge_counts_only_where_drivers_miss_their_times(miss, monkeypatch):
    site, history = Site(2, 1).model, [leaving_day(seed, miss) for seed in range(10)]
    queue = [Parked(str(n), 1 + n % 3, 380, 1400, (120, 120, 120), 0, False) for n in range(6)]

    def places_taken():
        controller = Controller(site, history)
        return sum(len(controller.decide(now, queue)[0]) for now in range(380, 600, 20))

    ours = places_taken()
    monkeypatch.setattr(policy, "SURE_WORTH", 0)
    assert ours > places_taken() if miss else ours == places_taken()


def test_nobody_is_promised_a_start_before_a_place_is_free():
    parked = [Parked(name, 1, 0, 480, (300, 300, 300), 0, False) for name in "abc"]
    controller = Controller(Site(1, 1))
    starts = controller.expected_starts(0, parked, controller.decide(0, parked)[0], Conditions())
    first, second = sorted(starts.values())
    assert first >= 300 and second >= first + 300


def test_a_rush_that_never_comes_holds_nobody_for_ever():
    rush = tuple(
        TimedVisit(Vehicle(str(n), 1, 100, 400, TFN(300, 300, 300)), 300) for n in range(20)
    )
    lone = (TimedVisit(Vehicle("lone", 1, 0, 900_000, TFN(3000, 3000, 3000)), 3000),)
    site = Site(1, 1).model
    played = play(site, lone, Controller(site, [rush] * 3, is_endless=True).decide)
    assert 100 < played.loads[-2][0] <= policy.HOLD_AT_MOST + policy.REVIEW


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_long_charge_is_not_overtaken_for_ever(is_wide):
    def visit(name, line, arrival, charge, is_wide=False):
        return TimedVisit(
            Vehicle(name, line, arrival, arrival, TFN(*[charge] * 3)), charge, math.inf, is_wide
        )

    stream = [visit(f"v{n}", 1 + n % 2, 150 * n, 301) for n in range(40)]
    site = Site(1, 1, "never").model
    played = play(site, (*stream, visit("long", 1, 200, 9000, is_wide)), Controller(site).decide)
    (late,) = (one.late for one in played.served if one.id == "long")
    assert late - 9000 < policy.OVERTAKEN_AT_MOST + 500


def test_the_operator_can_put_a_car_first_and_lower_a_limit():
    parked, controller = [car("soon", 1, due=60), car("late", 1)], Controller(Site(1, 1))
    assert controller.decide(0, parked)[0] == ["soon"]
    assert controller.decide(0, parked, Conditions(first=("late",)))[0] == ["late"]
    assert controller.decide(0, parked, Conditions((Cap(30, (0, 1, 1)),))) == ([], 30)


@pytest.mark.parametrize("trouble", ["error", "foul", "slow"])
def test_a_simple_rule_stands_in_and_it_is_logged(trouble, monkeypatch, caplog):
    controller = Controller(Site(1, 1), max_seconds=-1 if trouble == "slow" else 60)
    stand_ins = {"error": lambda *_: 1 / 0, "foul": lambda *_: ["a", "b"], "slow": choose}
    monkeypatch.setattr(policy, "choose", stand_ins[trouble])
    assert controller.decide(5, [car("b", 1, arrival=5, due=70), car("a", 1)])[0] == ["a"]
    cause = {"error": "ZeroDivision", "foul": "room for 1", "slow": "Timeout"}[trouble]
    assert cause in controller.failures[0][1] and cause in caplog.text


def test_a_decision_that_runs_short_of_time_is_cut_short_and_not_given_up(monkeypatch):
    controller, climbs = Controller(Site(1, 1)), []
    seconds = itertools.chain([0], itertools.repeat(5))
    monkeypatch.setattr("evsched_dist.live.on_off.controller.time.monotonic", lambda: next(seconds))
    monkeypatch.setattr(look_ahead, "adam_step", lambda *_: climbs.append(1))
    assert len(controller.decide(5, [car("b", 1, arrival=5), car("a", 1)])[0]) == 1
    assert len(climbs) == look_ahead.STEPS < look_ahead.FIRST_STEPS and not controller.failures


def test_a_replay_stops_at_a_foul_and_at_an_endless_wait():
    day = generate_timed_day(1, 9, 1)
    with pytest.raises(RunError, match="would"):
        play(Site(1, 1).model, day, lambda now, parked: ([v.id for v in parked], None))
    with pytest.raises(RunError, match="for ever"):
        play(Site(1, 1).model, day, lambda now, parked: ([], None))
