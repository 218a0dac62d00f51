"""Planning from an occupancy that is not empty."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from support import CROWDED, LIMITS, QUICK, half_way, inline

from evsched_dist import TFN, InputError, Instance, Placement, Vehicle, solve, verify


@pytest.mark.slow
@given(half_way())
def test_every_kind_of_island_keeps_the_charges_under_way(instance):
    result = solve(
        instance, inline(generations=12)
    )  # which checks the plan, its cost and its bound
    for vehicle, placement in zip(instance.vehicles, result.schedule, strict=True):
        if vehicle.charging_since is None:
            assert placement.start.low >= instance.now - 1e-6
        else:
            assert set(placement.start) == {vehicle.charging_since}
    again = solve(instance, inline(generations=0), start=result.schedule)
    assert again.expected_tardiness_hours <= result.expected_tardiness_hours + 1e-6


def car(name, line, due, charge, since=None):
    return Vehicle(name, line, 0, due, TFN(charge, charge, charge), since)


def test_the_bound_knows_which_places_are_taken():
    vehicles = [car("on", 1, 60, 120, since=0), car("next", 1, 90, 60)]
    result = solve(Instance(vehicles, 1, 1, now=30), inline(generations=400))
    assert result.expected_tardiness_hours == pytest.approx(1 + 1.5)
    assert result.lower_bound_hours > 2.45


def test_an_imbalance_that_is_there_already_is_excused_but_not_added_to():
    vehicles = [*(car(f"on{n}", 1, 999, 100, since=0) for n in range(3)), car("next", 1, 60, 60)]
    instance = Instance(vehicles, 4, "1/4")
    schedule = solve(instance, inline(generations=3)).schedule
    assert schedule[3].start == (100, 100, 100)
    early = (*schedule[:3], Placement("next", 1, 1, TFN(0, 0, 0)))
    assert [found.rule for found in verify(instance, early).violations] == ["balance"]
    moved = (schedule[0]._replace(start=TFN(0, 0, 1)), *schedule[1:])
    assert "now" in [found.rule for found in verify(instance, moved).violations]


def test_a_day_large_enough_for_groups():
    vehicles = sorted(CROWDED.vehicles, key=lambda v: v.arrival)
    vehicles[:9] = [replace(v, charging_since=v.arrival) for v in vehicles[:9]]
    instance = Instance(vehicles, CROWDED.max_active, CROWDED.imbalance)
    result = solve(instance, inline(generations=6, island=({"decoder": "chain"},)))
    assert verify(instance, result.schedule).feasible


def test_more_charges_under_way_than_places_are_refused():
    with pytest.raises(InputError, match="2 vehicles have a charging_since on line 1"):
        Instance([car("a", 1, 9, 5, since=0), car("b", 1, 9, 5, since=0)], 1, 1)


def test_the_commands_take_it_from_the_file_and_keep_it(cli):
    Path("day.csv").write_text(
        "id,line,arrival,due,charge,charging_since\n"
        "on,1,2024-05-17 08:00,2024-05-17 10:00,180,2024-05-17 08:30\n"
        "next,1,2024-05-17 09:00,2024-05-17 11:00,60,\n"
    )
    flags = (*LIMITS, *QUICK, "--out", "r")
    code, out, _ = cli("run", "day.csv", "--now", "2024-05-17 10:30", *flags, "--json")
    assert (code, json.loads(out)["expected_tardiness_hours"]) == (0, 1.5 + 0.5)
    assert cli("verify", "r")[0] == cli("run", "--resume", "--out", "r")[0] == 0
    assert json.loads(cli("simulate", "r", "--json")[1])["rules"]["plan"]["mean_hours"] == 2
    assert cli("verify", "day.csv", "r/schedule.csv", *LIMITS, "--now", "11:00")[0] == 1
    assert "now was 630" in cli("run", "day.csv", "--now", "11:00", *flags, "--resume")[2]
    assert "is not a time" in cli("run", "day.csv", "--now", "noon", *flags)[2]
