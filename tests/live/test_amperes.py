"""The allocator, its guard, and equal share."""

import importlib.util
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SHARED

from evsched_dist import InputError
from evsched_dist.experiments.generator import generate_visits
from evsched_dist.live import Allocator, Car, Limit, Supply, read_visits
from evsched_dist.live.amperes.sharing import LoadManager
from evsched_dist.live.guard import fault_in_offers
from evsched_dist.live.inputs import USUAL, Cap, Conditions
from evsched_dist.live.replay import play_weeks
from evsched_dist.model.units import WEEK
from evsched_dist.model.visits import Visit

BAYS = {f"b{number}": 1 + number % 3 for number in range(12)}
VISITS = generate_visits(BAYS, 10, 28, 1)
PAST, WEEKS = (
    [v for v in VISITS if v.arrival < 3 * WEEK],
    [v for v in VISITS if v.arrival >= 3 * WEEK],
)
LINES = st.sampled_from([(1,), (1,), (2,), (3,), (1, 2, 3)])


def car(name, lines=(1,), **changes):
    return Car(name, "", name, lines, 32, 480, None, None, 0, 0, 0)._replace(**changes)


def unmet(supply, manager, chooses=False):
    return sum(one.unmet for one in play_weeks(supply, WEEKS, manager, chooses)[0].served)


@st.composite
def supplies(draw):
    limits = [Limit(490, 520, draw(st.integers(0, 30)))] * draw(st.booleans())
    return Supply(
        draw(st.tuples(*[st.integers(6, 70)] * 3)), draw(st.integers(6, 40)), limits
    ).model


@given(
    supplies(), st.lists(st.tuples(LINES, st.floats(6, 40), st.floats(0, 1)), max_size=9), st.data()
)
def test_any_state_gets_offers_that_the_guard_accepts(supply, kinds, data):
    cars = [
        car(f"c{n}", lines, bay_a=most, offered_a=int(most), drawn_a=share * int(most) or math.nan)
        for n, (lines, most, share) in enumerate(kinds)
    ]
    held, cap = (data.draw(st.tuples(*[st.integers(0, most)] * 3)) for most in (30, 70))
    conditions = Conditions((Cap(600, cap),), held, held, ("c0",), (("c1", 8),), ("c2",))
    allocator = Allocator(supply, PAST[:40])
    for manager in (allocator, LoadManager(supply), LoadManager(supply, is_equal=False)):
        offers = manager.decide(500, cars, conditions)
        assert fault_in_offers(offers, supply, conditions, 500, cars) is None
    assert not allocator.failures


@pytest.mark.parametrize(
    ("offers", "fault"),
    [
        ({"a": 5}, "5 A would be offered"),
        ({"a": 6.5}, "6.5 A would be offered"),
        ({"b": 17}, "17 A would be offered"),
        ({"a": 20, "wide": 13}, "33 would charge on line 1"),
        ({"a": 21, "b": 16}, "line 1 would lead by 21"),
        ({"z": 6}, "not parked"),
    ],
)
def test_the_guard_names_each_fault(offers, fault):
    cars = [car("a"), car("b", (2,), bay_a=16), car("wide", (1, 2, 3))]
    assert fault in fault_in_offers(offers, Supply(32, 20).model, USUAL, 0, cars)


@pytest.mark.slow
def test_it_beats_equal_share_with_few_orders_and_a_seed_repeats():
    supply = Supply(63, 20).model
    (played, changes), again = (
        play_weeks(supply, WEEKS, Allocator(supply, PAST)) for _ in range(2)
    )
    assert (played, changes) == again and changes < 15 * len(WEEKS)
    assert sum(one.pauses for one in played.served) < len(WEEKS) and played.imbalance_minutes < 60
    assert sum(one.unmet for one in played.served) < 0.97 * unmet(supply, LoadManager(supply))


@pytest.mark.slow
def test_choosing_lines_delivers_more():
    supply = Supply(40, 20).model
    assert unmet(supply, Allocator(supply, PAST), True) < 0.8 * unmet(
        supply, Allocator(supply, PAST)
    )


def test_the_choice_of_line_can_be_restricted():
    allocator, others = Allocator(Supply(32, 32)), [car("a"), car("b"), car("c", (2,))]
    assert [
        allocator.choose_line(481, car("new"), others, lines) for lines in ((1, 2, 3), (1, 2))
    ] == [3, 2]
    with pytest.raises(InputError, match="lines must be"):
        allocator.choose_line(481, car("new"), others, ())


def test_with_no_evidence_it_shares_equally_and_takes_back_what_is_not_used():
    allocator = Allocator(Supply(40, 99))
    first = allocator.decide(480, [car("a"), car("b")])
    assert sum(first.values()) == 40 and abs(first["a"] - first["b"]) <= 8
    cars = [
        car("a", offered_a=first["a"], drawn_a=10),
        car("b", offered_a=first["b"], drawn_a=first["b"]),
    ]
    assert allocator.decide(481, cars) == {"a": 10, "b": 30}


def test_it_learns_that_a_driver_leaves_early():
    allocator = Allocator(Supply(20, 99))
    for day, (name, hours) in ((d, one) for d in range(20) for one in (("brief", 3), ("long", 14))):
        visit = car(f"{name}{day}", driver=name, arrival=480 + 1440 * day, charged_kwh=12)
        allocator.left(visit.arrival + 60 * hours, visit)
    now = 480 + 1440 * 21
    offers = allocator.decide(
        now, [car(name, driver=name, arrival=now) for name in ("long", "brief")]
    )
    assert offers["brief"] >= 14


def test_a_driver_who_overstates_starves_nobody():
    honest = Visit("honest", "", "a", (1,), 32, 480, 960, 20, 32, 960, 20)
    liar = Visit("liar", "", "b", (1,), 32, 480, 500, 200, 32, 960, 60)
    supply = Supply(20, 99).model
    served = play_weeks(supply, [liar, honest], Allocator(supply, PAST))[0].served
    assert served[1].unmet < honest.kwh / 2


def test_equal_share_stands_in_and_it_is_logged(monkeypatch, caplog):
    allocator = Allocator(Supply(20, 99))
    monkeypatch.setattr(allocator, "_plan", lambda *_: {"a": 32})
    assert allocator.decide(480, [car("a"), car("b")]) == {"a": 10, "b": 10}
    assert len(allocator.failures) == 1 and "equal share decides" in caplog.text


@pytest.mark.slow
@pytest.mark.skipif(not (SHARED / "amps").exists(), reason="needs the shared referee")
def test_an_independent_referee_sees_no_foul_and_the_same_scores():
    spec = importlib.util.spec_from_file_location("amps_referee", SHARED / "amps_referee.py")
    spec.loader.exec_module(referee := importlib.util.module_from_spec(spec))
    path, supply = SHARED / "amps" / "office.csv", Supply(32, 20).model
    rows, visits = referee.read_visits(path)[0][:80], read_visits(path)[:80]
    allocator, equal = Allocator(supply), LoadManager(supply)
    assert referee.play(rows, 32, 20, allocator.decide, allocator.left)["imbalance_minutes"] < 60
    theirs = referee.play(rows, 32, 20, equal.decide, equal.left)["unmet_kwh"]
    ours = sum(one.unmet for one in play_weeks(supply, visits, LoadManager(supply))[0].served)
    assert ours == pytest.approx(theirs) and not allocator.failures


def three_wishes(allocator):
    """When each car is full. The second wish cannot be met, and nobody leaves on time."""
    wishes = (("a", 570, 4), ("b", 600, 20), ("c", 900, 3))
    visits = [Visit(n, n, n, (1,), 16, 480, due, kwh, 16, 1400, kwh) for n, due, kwh in wishes]
    return [one.full_at for one in play_weeks(Supply(16, 99).model, visits, allocator)[0].served]


def test_a_stated_need_that_can_be_met_goes_before_one_that_cannot_and_an_overstayer():
    first, impossible, third = three_wishes(Allocator(Supply(16, 99)))
    assert first <= 570 and third <= 600 + 50 < impossible


@pytest.mark.parametrize(("is_a_truthful", "is_met"), [(False, False), (True, True)])
def test_statements_count_only_while_they_prove_true(is_a_truthful, is_met):
    def past(driver, day, is_true):
        arrival, stay = 480 + 1440 * day, 90 if is_true else 700
        return Visit("", driver, "", (2,), 16, arrival, arrival + 90, 4, 16, arrival + stay, 4)

    history = [past("other", day, False) for day in range(40)]
    history += [past("a", day, is_a_truthful) for day in range(5)]
    assert (three_wishes(Allocator(Supply(16, 99), history))[0] <= 570) == is_met


def test_a_forecast_uses_the_scenarios_of_its_decision(monkeypatch):
    allocator, cars = Allocator(Supply(16, 99)), [car("a", due=900, asked_kwh=3.68, bay_a=16)]
    allocator.decide(480, cars)
    monkeypatch.setattr(allocator._scenarios, "batch", None)
    assert allocator.forecast(480, cars, [(900, 3.68)])[0].likely == pytest.approx(540, abs=2)


def test_advice_that_is_only_asked_for_is_not_kept_without_end(monkeypatch):
    monkeypatch.setattr("evsched_dist.live.amperes.allocator.KEPT_ADVICE", 3)
    allocator = Allocator(Supply(16, 99))
    for number in range(5):
        assert allocator.choose_line(480, car(f"c{number}"), [], (2,)) == 2
    assert len(allocator._advised) == 3


def test_no_ready_time_is_sooner_than_the_line_allows():
    """The car's likes took little, so its scenarios leave the line empty before the wish is met."""
    small = [
        Visit("", "", "", (1,), 32, 1440 * n, None, None, 32, 1440 * n + 600, 0.1)
        for n in range(70)
    ]
    allocator, cars = Allocator(Supply(10, 99), small), [car("a")]
    allocator.decide(480, cars)
    assert allocator.forecast(480, cars, [(900, 0.46)])[0].likely == pytest.approx(492)
