"""Planning again, from the record of a night and from facts."""

from collections import defaultdict
from pathlib import Path

import pytest
from crew import faults, follow, nights, sheet_of
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EVERY_KIND, inline

from evsched_dist import InputError, Result, read_instance, replan, solve
from evsched_dist.model.totals import night_totals

QUICK = inline(islands=1, island=EVERY_KIND[:1], generations=3, bound=False)
SITE = "charger_kw = 100\nlate_hour_price = 100\n"
FLAT = "[[price]]\nper_kwh = 0.2\n"
A, B = (
    {"id": "A", "arrival": "20:00", "due": "01:00", "kwh": 400},
    {"id": "B", "arrival": "23:00", "due": "06:00", "kwh": 100},
)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(*rows):
    return [dict.fromkeys((key for row in rows for key in row), "") | row for row in rows]


def first(*rows, chargers=1, rules=""):
    Path("site.toml").write_text(f"chargers = {chargers}\n{SITE}{rules}{FLAT}")
    return solve(read_instance(table(*rows), site="site.toml"), QUICK)


def spans(result):
    return {
        row["id"]: (round(row["start_likely"]), round(row["end_likely"])) for row in result.table()
    }


def totals(result):
    return night_totals(result.instance, result.energy_cost, result.weighted_tardiness_hours)


def test_with_no_news_the_whole_night_costs_what_it_did():
    result = tonight = first(A, B, rules="charge_spread = [0.1, 0.2]\n")
    for now in ("21:00", "00:30", "03:00"):
        result = replan(result, now)
        assert totals(result).energy_cost == pytest.approx(tonight.energy_cost)
        assert totals(result)[:2] == pytest.approx((500, 512.5))
    assert not result.schedule and result.instance.night.left_out == dict.fromkeys(
        "AB", "assumed finished"
    )


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({}, {"A": (1200, 1440), "B": (1440, 1500)}),
        ({"delivered_kwh": 50}, {"A": (1320, 1530), "B": (1530, 1590)}),
        ({"delivered_kwh": 400}, {"B": (1440, 1500)}),
        ({"status": "done"}, {"B": (1440, 1500)}),
        ({"status": "absent"}, {"B": (1440, 1500)}),
        ({"status": "waiting"}, {"A": (1320, 1560), "B": (1560, 1620)}),
        ({"status": "waiting", "delivered_kwh": 300}, {"A": (1320, 1380), "B": (1440, 1500)}),
        ({"charging_since": "20:30"}, {"A": (1230, 1470), "B": (1470, 1530)}),
        ({"arrival": "22:10"}, {"A": (1330, 1570), "B": (1570, 1630)}),
        ({"kwh": 450}, {"A": (1200, 1470), "B": (1470, 1530)}),
    ],
)
def test_each_fact_corrects_what_is_assumed(facts, expected):
    assert spans(replan(first(A, B), "22:00", table(A | facts, B))) == expected


def test_a_vehicle_on_another_charger_stays_there_and_the_one_planned_there_gets_the_rest():
    pair = (A, A | {"id": "C"})
    tonight = first(*pair, chargers=2)
    other = tonight.schedule[1].subline
    result = replan(
        tonight, "22:00", table(A | {"charger": other, "charging_since": "21:00"}, pair[1])
    )
    assert (
        spans(result) == {"A": (1260, 1500), "C": (1320, 1500)}
        and result.schedule[0].subline == other
    )
    assert "C has made way for A" in result.instance.night.notes[0]


def test_a_finished_vehicle_stays_finished_unless_the_facts_say_otherwise():
    later = replan(first(A, B), "00:30", table(A, B))
    assert spans(replan(later, "00:40", table(A, B))).keys() == {"B"}
    assert spans(replan(later, "00:40", table(A | {"delivered_kwh": 300}, B)))["A"] == (1500, 1560)
    assert spans(replan(later, "00:40", table(A | {"kwh": 450}, B)))["A"] == (1500, 1530)
    assert spans(replan(later, "00:40", table(A | {"arrival": "00:35"}, B)))["A"] == (1500, 1740)


def test_a_vehicle_that_came_early_and_is_charging_is_not_charged_again():
    early = replan(first(A, B, chargers=2), "22:30", table(A, B | {"charger": 2}))
    assert spans(replan(early, "22:50"))["B"] == spans(early)["B"] == (1350, 1410)


def test_a_vehicle_that_has_taken_over_anothers_power_shows_that_it_has_finished():
    pair = [{"id": name, "arrival": 0, "due": 60, "kwh": 100} for name in "AB"]
    rules = "limit_kw = 100\nchangeover_minutes = 30\ncharge_spread = [0.1, 0.2]\n"
    tonight = first(*pair, chargers=2, rules=rules)
    giver, taker = sorted(tonight.schedule, key=lambda placement: placement.start)
    later = replan(tonight, 65)
    assert spans(later).keys() == {taker.id} and not later.instance.passed_limit
    slow = replan(
        tonight, 65, [row | {"status": "charging" * (row["id"] == giver.id)} for row in pair]
    )
    assert [v.id for v in slow.instance.under_way] == [giver.id]
    waiting = next(row for row in slow.table() if row["id"] == taker.id)
    assert waiting["after"] == giver.id and waiting["not_before"] >= 65


def test_a_fact_that_stays_in_the_file_is_not_counted_twice():
    rows = table(A | {"charging_since": "20:00"}, B)
    tonight = first(A, B, chargers=2)
    cut_off = replan(tonight, "22:00", rows, out_of_service=[tonight.schedule[0].subline])
    assert spans(replan(cut_off, "22:30", rows))["A"] == spans(cut_off)["A"] == (1320, 1440)


def test_a_vehicle_that_should_have_finished_at_a_dead_charger_is_named():
    tonight = first(A, B | {"arrival": "02:00"}, chargers=2)
    result = replan(tonight, "01:00", out_of_service=[tonight.schedule[0].subline])
    assert result.instance.night.notes[0].startswith(
        "Check A. It is assumed to have finished at 00:00 +1"
    )


def test_a_removed_vehicle_is_among_the_changes_and_may_come_back():
    without = replan(first(A, B), "21:00", table(A))
    without.save("without")
    assert "<td>B</td><td>charger 1 at 00:00 +1</td><td>removed</td>" in Path(
        "without/sheet.html"
    ).read_text("utf-8")
    assert spans(replan(Result.load("without"), "21:30")).keys() == {"A"}
    assert spans(replan(without, "21:30", table(A, B))).keys() == {"A", "B"}


def test_a_vehicle_that_is_back_after_its_due_time_is_late_and_the_run_opens():
    result = replan(first(A, B), "23:00", table(A, B | {"arrival": "06:10"}))
    assert spans(result)["B"] == (1810, 1870) and result.expected_tardiness_hours == pytest.approx(
        70 / 60
    )
    result.save("late")
    assert Result.load("late").instance.night == result.instance.night


def test_other_chargers_hold_from_now_on():
    tonight = first(A, B)
    Path("slow.toml").write_text(
        Path("site.toml").read_text().replace("charger_kw = 100", "charger_kw = 50")
    )
    assert spans(replan(tonight, "22:00", site="slow.toml")) == {
        "A": (1320, 1560),
        "B": (1560, 1680),
    }


def test_a_limit_that_is_passed_already_is_named_and_nothing_joins(caplog):
    tonight = first(A, A | {"id": "C"}, B, chargers=3)
    Path("low.toml").write_text("limit_kw = 150\n" + Path("site.toml").read_text())
    assert spans(replan(tonight, "21:00", site="low.toml"))["B"][0] == 1440
    assert "may draw 200 kW, which is above the limit of 150 kW" in caplog.text


def test_the_second_stay_keeps_its_id_when_the_first_is_deleted():
    stays = [
        {"id": "A", "arrival": f"2026-06-02 {arrival}", "due": due, "kwh": 200}
        for arrival, due in (("10:00", "2026-06-02 14:00"), ("20:00", "2026-06-03 05:00"))
    ]
    assert spans(replan(first(*stays), "21:00", stays[1:])) == {"A (2)": (1200, 1320)}


@pytest.mark.parametrize(
    ("now", "rows", "cause"),
    [
        ("21:50", [A], "holds only from 22:00"),
        ("22:30", [A | {"status": "gone"}], "row 2, column 'status': 'gone' is no status"),
        ("22:30", [A | {"charger": 7}], "row 2, column 'charger': there is no charger 7"),
        ("22:30", [A | {"charger": 1}, B | {"charger": 1}], "are both on charger 1"),
        ("22:30", [A | {"charger": 1, "status": "absent"}], "row 2: the vehicle is absent"),
    ],
)
def test_facts_that_cannot_be_are_refused(now, rows, cause):
    with pytest.raises(InputError, match=cause):
        replan(replan(first(A, B), "22:00"), now, table(*rows))


@settings(max_examples=30)
@given(st.data())
@pytest.mark.slow
def test_in_any_chain_of_replans_each_vehicle_gets_its_energy_once(data):
    """A yard follows each sheet until the next, with likely times, and keeps its own count."""

    def draw(*choices):
        return data.draw(st.sampled_from(choices))

    rows = [
        {
            "id": f"v{n}",
            "arrival": draw(1020, 1100, 1200, 1400),
            "due": draw(1500, 1800),
            "kwh": draw(50, 135, 260),
        }
        for n in range(draw(2, 4, 6))
    ]
    is_fuzzy = draw(False, True)
    rules = f"changeover_minutes = {draw(0, 10)}\n" + draw(
        "", "limit_kw = 200\n", "limit_kw = 100\n"
    )
    rules += "charge_spread = [0.1, 0.2]\n" * is_fuzzy + draw(
        "", '[[price]]\nfrom = "16:00"\nto = "21:00"\nper_kwh = 0.3\n'
    )
    result, now, got = first(*rows, chargers=3, rules=rules), 0, defaultdict(float)
    for step in range(4):
        instance, sheet = result.instance, sheet_of(result.instance, result.schedule)
        assert all(
            p.start.low >= now - 1e-6
            for p, v in zip(result.schedule, instance.vehicles, strict=True)
            if v.charging_since is None
        )
        if not sheet:
            break
        assert not any(
            faults(instance, sheet, follow(instance, sheet, one)) for one in nights(instance, 2)
        )
        played = follow(instance, sheet, {v.id: v.charge.likely for v in instance.vehicles})
        until = max(now, 1020) + draw(7, 45, 130, 300) if step < 3 else 10**6
        for name, (start, end) in played.items():
            got[name] += max(0, min(end, until) - max(start, now)) * 100 / 60
        if step == 3:
            break
        now, on = (
            until,
            {
                name: sheet[name]["subline"]
                for name, (start, end) in played.items()
                if start < until < end
            },
        )
        for row in (row for row in rows if not got[row["id"]] and row["id"] not in on):
            row["arrival"] = max(row["arrival"], draw(0, 0, now + 20))
        # With certain times the plan tells what has happened. Otherwise the yard does.
        facts = [
            {
                "delivered_kwh": round(got[row["id"]], 9),
                "charger": on.get(row["id"], ""),
                "status": "" if row["id"] in on else "waiting",
            }
            for row in rows
        ]
        given = table(*map(dict.__or__, rows, facts)) if is_fuzzy or draw(False, True) else rows
        result = replan(result, now, given, out_of_service=draw(None, [], [1], [2]))
    assert [got[row["id"]] for row in rows] == pytest.approx([row["kwh"] for row in rows], abs=0.01)
