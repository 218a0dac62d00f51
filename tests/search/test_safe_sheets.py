"""A crew that follows a sheet keeps the limits, whatever the charging times turn out to be."""

from dataclasses import replace

import numpy as np
import pytest
from crew import check_sheet, faults, follow, nights, sheet_of
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import random_site, scarce_power, site
from support import EVERY_KIND, inline, simulated

from evsched_dist import TFN, Instance, Placement, Vehicle, solve, verify
from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.coordinator import Watcher
from evsched_dist.archipelago.job import Job
from evsched_dist.model.following import Crew, risk_in_words
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.schedule import Wait
from evsched_dist.model.verifier import verify_sheet
from evsched_dist.search.chains.reassignment import with_least_waiting
from evsched_dist.solver import carry_on

SLOW = TFN(54, 60, 72)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from([*EVERY_KIND, {"decoder": "paper"}]))
def test_sheets_of_sites_with_lines_and_timed_limits_are_safe(seed, island):
    instance = random_site(seed, vehicles=8, keep_limits="always")
    check_sheet(
        instance,
        solve(instance, inline(islands=1, island=[island], generations=2, bound=False)).schedule,
    )


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans())
@pytest.mark.slow
def test_sheets_that_hand_power_from_charger_to_charger_are_safe(seed, is_crisp):
    instance = scarce_power(seed)
    if is_crisp:
        instance = replace(
            instance,
            vehicles=[replace(v, charge=crisp(v.charge.likely)) for v in instance.vehicles],
        )
    result = solve(instance, inline(islands=1, island=EVERY_KIND[:1], generations=4, bound=False))
    check_sheet(instance, result.schedule)
    assert simulated(instance, result.schedule, 5)["plan"]["mean_overload_minutes"] == 0


def pair(**rules):
    fleet = [Vehicle(name, 1, 0, 60, SLOW, power_kw=100) for name in "ab"]
    return Instance(fleet, site=site(2, limit_kw=100, changeover_minutes=10, **rules))


def test_a_start_waits_for_the_power_of_a_vehicle_at_another_charger():
    result = solve(pair(), inline(islands=1, generations=5))
    first, second = sorted(result.table(), key=lambda row: row["start_low"])
    assert (second["start_low"], second["start_likely"], second["start_high"]) == SLOW
    assert second["after"] == first["id"] and second["subline"] != first["subline"]


def test_limits_kept_on_average_are_passed_and_that_is_said():
    instance = pair(keep_limits="on_average")
    schedule = solve(instance, inline(generations=5)).schedule
    sheet = sheet_of(instance, schedule)
    assert faults(instance, sheet, follow(instance, sheet, {"a": 72, "b": 72}))
    assert not verify(pair(), schedule).feasible
    assert "of 200 sampled nights" in risk_in_words(
        instance, schedule
    ) and "up to 100 kW" in risk_in_words(instance, schedule)
    assert simulated(instance, schedule, 50)["plan"]["mean_overload_minutes"] > 0.5


@pytest.mark.parametrize(
    ("subline", "start", "wait", "broken"),
    [
        (2, SLOW, Wait(0, ("a",)), None),
        (2, crisp(72), Wait(72, ()), None),
        (2, crisp(71), Wait(71, ()), "limit"),
        (2, SLOW, Wait(54, ()), "limit"),
        (2, crisp(72), Wait(60, ()), "sheet"),
        (2, crisp(72), Wait(72, ("c",)), "sheet"),
        (1, SLOW + 10, Wait(0, ("a",)), None),
        (1, SLOW + 10, Wait(64, ()), "sheet"),
    ],
)
def test_the_verifier_checks_what_the_crew_is_told(subline, start, wait, broken):
    schedule = (Placement("a", 1, 1, crisp(0)), Placement("b", 1, subline, start))
    found = verify_sheet(pair(), schedule, {"a": Wait(0, ()), "b": wait}).violations
    assert [one.rule for one in found] == [broken] * bool(broken)


def test_each_corner_may_keep_a_limit_that_a_mix_of_them_passes():
    """c starts as a and b have ended if all are fast or all slow, but is not sure to follow b."""
    charges = {"a": TFN(10, 20, 30), "b": TFN(20, 20, 20), "c": crisp(5)}
    fleet = [Vehicle(name, 1, 0, 99, charge, power_kw=100) for name, charge in charges.items()]
    instance = Instance(fleet, site=site(3, limit_kw=200))
    places = [Placement("a", 1, 1, crisp(0)), Placement("b", 1, 2, crisp(0))]
    assert verify(instance, (*places, Placement("c", 1, 3, TFN(10, 20, 30)))).feasible
    assert not verify(instance, (*places, Placement("c", 1, 3, TFN(10, 20, 20)))).feasible


def test_the_simulation_plays_the_sheet_and_no_better_rule():
    instance = scarce_power(3)
    schedule = solve(instance, inline(islands=1, generations=4)).schedule
    crew, sheet = Crew(instance, schedule), sheet_of(instance, schedule)
    for minutes in nights(instance, 3):
        charges = np.array([*minutes.values()])
        spans = follow(instance, sheet, minutes)
        assert crew.starts(charges) == pytest.approx([spans[name][0] for name in minutes])


def test_a_start_gets_the_charger_for_which_it_will_wait_least():
    """In each corner, c and d find both chargers free. But a's end is far less sure than b's."""
    charges = {"a": TFN(10, 20, 60), "b": TFN(10, 20, 21), "e": TFN(21, 31, 71), "f": crisp(90)}
    fleet = [Vehicle(name, 1, 0, 500, charge, power_kw=100) for name, charge in charges.items()]
    fleet += [Vehicle(name, 1, 0, 500, crisp(30), power_kw=100) for name in "cd"]
    instance = Instance(fleet, site=site(4, limit_kw=400, changeover_minutes=10))
    first = [Placement(name, 1, number, crisp(0)) for number, name in enumerate(charges, 1)]
    schedule = (*first, Placement("c", 1, 1, charges["e"]), Placement("d", 1, 2, crisp(80)))
    better = with_least_waiting(instance, schedule)
    assert [one.subline for one in better] == [1, 2, 3, 4, 2, 1]
    assert [one.start for one in better] == [one.start for one in schedule]


@pytest.mark.slow
def test_a_run_with_lanes_and_flows_resumes_to_the_same_plan():
    instance, saved = scarce_power(5, 16), []
    mix = [{"anneal_length": 2} | own for own in ({}, {"flow": True}, {}, {"lanes": False})]
    settings = inline(islands=4, island=mix, migrate_every=4, generations=14)
    job = Job(instance, settings, 1)
    assert (job.lane_islands, job.flow_islands) == ({0, 2}, {1})
    carry_on(
        Checkpoint(Job(instance, replace(settings, generations=7), 1)), Watcher(), saved.append
    )
    resumed = carry_on(saved[-1]._replace(job=Job(instance, settings, 1)), Watcher())
    assert resumed.schedule == solve(instance, settings).schedule and resumed.generations == 14
