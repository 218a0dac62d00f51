"""A program that was written against a release keeps working."""

import asyncio
import json
from dataclasses import asdict, replace
from pathlib import Path

import interface
import pytest
from car_park import Park, fetch, site_with
from support import ROOT

from evsched_dist import (
    TFN,
    InputError,
    Instance,
    Placement,
    Result,
    RunError,
    Settings,
    Vehicle,
    read_instance,
    read_settings,
    solve,
    verify,
)
from evsched_dist.live import (
    Allocator,
    Car,
    Controller,
    Limit,
    Parked,
    Site,
    Supply,
    read_history,
    read_site,
    read_visits,
)

SAMPLES = ROOT / "tests" / "fixtures" / "9f6d302"
RELEASED = json.loads(Path(SAMPLES, "interface.json").read_text())
INTERFACES = [RELEASED, json.loads(Path(SAMPLES.parent, "v6", "interface.json").read_text())]


@pytest.mark.parametrize("released", INTERFACES, ids=["9f6d302", "0c8c1b2"])
def test_every_name_takes_the_arguments_that_it_took_and_needs_no_more(released):
    names = interface.names()
    for name, before in released["names"].items():
        now = names[name]
        assert [one[:2] for one in now[: len(before)]] == [one[:2] for one in before], name
        needed = {one[0] for one in before if one[2]}
        assert {one[0] for one in now if one[2]} <= needed, name


@pytest.mark.parametrize("released", INTERFACES, ids=["9f6d302", "0c8c1b2"])
def test_every_command_has_the_flags_that_it_had(released):
    flags = interface.flags()
    for command, before in released["flags"].items():
        assert set(before) <= set(flags[command]), command


@pytest.mark.anyio
async def test_every_route_and_field_is_there(tmp_path):
    park = Park(tmp_path)
    await park.open(site_with())
    api = (await asyncio.to_thread(fetch, f"{park.service.url}/openapi.json"))[1]
    await park.close()
    for path, methods in RELEASED["routes"].items():
        assert set(methods) <= api["paths"][path].keys(), path
    for schema, fields in RELEASED["fields"].items():
        assert set(fields) <= api["components"]["schemas"][schema].get("properties", {}).keys()


def test_a_program_that_plans():
    late = Vehicle("late", line=1, arrival=0, due=30, charge=TFN(60, 90, 120))
    day = read_instance(SAMPLES / "day.csv", max_active=2, imbalance="1/2")
    instance = Instance([*day.vehicles, late], day.max_active, day.imbalance)
    settings = replace(read_settings(SAMPLES / "config.toml"), backend="inline", generations=3)
    result = solve(instance, settings, seed=2)
    assert isinstance(settings, Settings) and isinstance(result, Result)
    assert 1 <= result.lower_bound_hours <= result.expected_tardiness_hours
    assert verify(instance, result.schedule).feasible and instance.max_difference == 1
    assert not verify(instance, (Placement("late", 2, 1, TFN(0, 0, 0)),)).feasible
    assert issubclass(RunError, RuntimeError)
    with pytest.raises(InputError):
        replace(instance, max_active=0)


def test_a_program_that_controls_on_and_off():
    site = Site([1, 2, 1], max_difference=1, pause="freely", limits=[Limit(540, 600, 0)])
    assert read_site(SAMPLES / "on_off.toml") == site != replace(site, pause="never")
    assert asdict(site)["limits"] == ({"start": 540, "end": 600, "max_active": (0, 0, 0)},)
    assert (site.limits_at(550), site.next_change(550), site.usual) == ((0, 0, 0), 600, (1, 2, 1))
    history = read_history(SAMPLES / "days")
    visit = history[0][0]
    assert visit.vehicle.arrival < visit.leaves and visit.actual and not visit.is_three_phase
    controller = Controller(site, history, seed=1)
    car = Parked("a", line=1, arrival=700, due=720, charge=(50, 60, 70), charged=0, charging=False)
    assert controller.decide(700, [car])[0] == ["a"] and controller.site is site


def test_a_program_that_shares_amperes():
    supply = Supply([20, 20, 16], difference_a=20, limits=[Limit(540, 600, 10)], voltage=240)
    assert read_site(SAMPLES / "amperes.toml") == supply and hash(supply)
    assert replace(supply, limit_a=32).limit_a == (32, 32, 32)
    visits = read_visits(SAMPLES / "visits.csv")
    assert (visits[0].bay, visits[0].lines, visits[0].kwh) == ("A", (1,), 10)
    allocator = Allocator(supply, visits, seed=1)
    car = Car("a", "d7", "B2", (2,), 32, 550, None, None, 0, 0, 0)
    assert allocator.choose_line(550, car, others=[], lines=(2, 3)) == 2
    assert allocator.decide(550, [car]) == {"a": 10} and allocator.supply is supply
    allocator.left(1020, car._replace(charged_kwh=14.2))
    assert not allocator.failures
