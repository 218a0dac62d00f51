"""A decider can be replaced, and its errors do not end the service."""

import math

import pytest
from car_park import site_with, supply_with
from posts import Post201

from evsched_dist.live import Allocator, Controller
from evsched_dist.service.park.decider import Decider, Targets

pytestmark = pytest.mark.anyio


class Greedy(Decider):
    async def targets(self, occupants, conditions, now):
        return Targets({occupant.id: 32 for occupant in occupants}, math.inf, {})


async def test_another_decider_steers_the_cars_and_cannot_pass_a_limit(park):
    await park.open(supply_with(limit_a=40), new_decider=Greedy)
    a, b = [await park.post(name).connect() for name in "AB"]
    await a.start("a")
    await b.start("b")
    assert (a.offer, b.offer) == (32, 8)


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        (Allocator, "forecast"),
        (Allocator, "choose_line"),
        (Allocator, "_unmet_on"),
        (Allocator, "left"),
        (Controller, "expected_times"),
    ],
)
async def test_an_error_beside_the_decision_is_an_alarm_and_cars_charge(
    park, monkeypatch, kind, method
):
    monkeypatch.setattr(kind, method, lambda *_: 1 / 0)
    site = supply_with("12") if kind is Allocator else site_with("12")
    a, _ = await park.with_posts(site, Post201, keys={"ACPhaseSwitchingSupported": "true"})
    await a.start("first")
    await a.stop()
    await a.start("second")
    assert a.is_offered and "a simple rule stood in" in await park.alarms()
    assert (await park.http("/api/entrance"))[1]["bay"] == "B"
