"""Circuits, unknown readings, export, and bays that are not there."""

from dataclasses import replace

import pytest
from car_park import MORNING, supply_with
from posts import Post, Post201, amperes

from evsched_dist.model.circuit import Circuit
from evsched_dist.model.fuses import unsteered_overloads
from evsched_dist.model.meter import Meter
from evsched_dist.model.site_forms import Limit

pytestmark = pytest.mark.anyio
both = pytest.mark.parametrize("kind", [Post, pytest.param(Post201, marks=pytest.mark.slow)])


def changed(site, names, **changes):
    bays = tuple(replace(bay, **changes) if bay.charger in names else bay for bay in site.bays)
    return replace(site, bays=bays)


def fused(**details):
    """A and B are behind 16 A, which is behind 24 A with C."""
    circuits = (Circuit("floor", 24), Circuit("twin", 16, "floor"))
    site = supply_with("1111", 63, **details)
    behind = zip(site.bays, ("twin", "twin", "floor", None), strict=True)
    return replace(site, circuits=circuits, bays=tuple(replace(b, circuit=c) for b, c in behind))


@both
async def test_nested_circuits_hold_now_and_without_the_service(park, kind):
    site = fused(limits=[Limit(12 * 60, 13 * 60, 30)])
    a, b, c, d = posts = await park.with_posts(site, kind, car_a=32)
    for post in posts:
        await post.start(post.name)
        await park.wait(100, 50)
        for moment in (park.clock.now(), MORNING + 4.5 * 3600, MORNING + 9 * 86400):
            twin = a.offer_at(moment) + b.offer_at(moment)
            assert twin <= 16 and twin + c.offer_at(moment) <= 24
    assert a.offer + b.offer + c.offer == 24 and d.offer >= 16
    assert (await park.state())["circuits"][0]["taken_a"] == [24, 0, 0]


def test_what_unsteered_bays_could_draw_is_said_for_each_fuse():
    assert [text.split(",")[0] for text in unsteered_overloads(fused())] == [
        "Line 1: 128 A",
        "Line 1 of floor: 96 A",
        "Line 1 of twin: 64 A",
    ]


@both
async def test_a_phase_that_is_not_reported_is_not_empty(park, kind):
    a, b = await park.with_posts(supply_with("12", 16, phases=3), kind)
    await a.start("a")
    await park.wait(100, 50)
    await a.meter(*amperes(16))
    await b.start("b")
    await park.wait(150, 50)
    assert (await park.bay("A"))["lines"] == [1, 2, 3] and 0 < a.offer + b.offer <= 16


@pytest.mark.parametrize(("signed", "offer"), [(True, 32), (False, 8)])
async def test_export_is_not_load(park, signed, offer):
    meter = Meter((8, 8, 8), (40, 40, 40), margin_a=2, signed=signed)
    (a,) = await park.with_posts(supply_with("1", 32, meter=meter), car_a=32)
    await park.http("/api/meter", "PUT", {"amperes": [-30, -30, -30]})
    await a.start()
    assert a.offer == offer


@both
async def test_a_charger_that_returns_from_a_write_off_is_steered_again(park, kind):
    (a,) = await park.with_posts(supply_with("1", 16), kind, car_a=16)
    await a.start()
    await a.drop()
    await park.settle()
    assert (await park.http("/api/chargers/A/write-off", "POST"))[0] == 204
    await park.http("/api/limit", "PUT", {"limit_a": 0, "minutes": 60})
    await a.connect(boots=False)
    await park.wait(50, 25)
    assert a.limits()[-1] == 0 and (await park.bay("A"))["state"] != "free"


async def test_a_bay_that_is_not_installed_counts_once_it_has_connected(park):
    await park.open(changed(supply_with("11", 16), "B", installed=False))
    await (a := await park.post("A").connect()).start()
    assert a.offer == 16 and not await park.alarms()
    await (await park.post("B").connect()).drop()
    await park.settle()
    assert "B/1 is offline" in await park.alarms()


@both
async def test_a_meter_is_believed_before_a_status(park, kind):
    a, b = await park.with_posts(supply_with("11", 12, max_a=12), kind, car_a=12)
    await a.start("a")
    await park.wait(100, 50)
    b.obeys, before = False, len(a.limits())
    await b.start("b", status="Charging")
    await park.wait(40, 20)
    assert 0 not in a.limits()[before:] and not await park.alarms()


async def test_a_charger_that_has_never_taken_a_profile_counts_while_it_is_still_asked(park):
    await park.open(supply_with("11", 40, max_a=16, limits=[Limit(12 * 60, 13 * 60, 20)]))
    a, b = park.post("A"), park.post("B")
    b.answer = None
    for post in (b, a):
        await post.connect()
    await a.start()
    assert a.offer == 16 and a.offer_at(MORNING + 4.5 * 3600) == 0
