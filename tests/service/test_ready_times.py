"""What a driver is promised, and when they are warned."""

from datetime import datetime

import pytest
from car_park import MORNING, site_with, supply_with
from posts import amperes

pytestmark = pytest.mark.anyio


def minutes_to(moment):
    return (datetime.fromisoformat(moment).timestamp() - MORNING) / 60


async def charge(park, posts, seconds, shows=("energy", "current"), stride=60):
    """Each car has one phase. Its meter shows only these."""
    for _ in range(0, seconds, stride):
        park.clock.moment += stride
        for post in posts:
            post.wh = getattr(post, "wh", 500) + post.drawn * 230 * stride / 3600
            power = {"value": str(230 * post.drawn), "measurand": "Power.Active.Import"}
            samples = {"energy": {"value": f"{post.wh:.0f}"}, "power": power}
            samples["current"] = amperes(post.drawn)[0]
            await post._send_samples([samples[name] for name in shows], 0)
        await park.settle()


@pytest.mark.parametrize(
    ("site", "shows"),
    [
        (supply_with("1", 16, max_a=16), ["energy", "current"]),
        (supply_with("1", 16, max_a=16), ["energy"]),
        (supply_with("1", 16, max_a=16), ["power"]),
        (supply_with("1", 16, max_a=16, phases=3), ["energy", "current"]),
        (supply_with("1", 16, max_a=16, phases=3), ["current"]),
        (supply_with("1", 16, max_a=16, phases=3), ["energy"]),
        (site_with("1"), ["energy", "current"]),
        (site_with("1"), ["energy"]),
        (site_with("1", phases=3), ["energy", "current"]),
    ],
    ids=range(9),
)
async def test_a_ready_time_follows_the_power_that_is_measured(park, site, shows):
    (a,) = await park.with_posts(site, car_a=10)
    a.read_meter = lambda: charge(park, [], 0)  # it cannot be asked
    await a.start()
    await park.wish("A", "20:00", 7.36)  # 192 minutes at 10 A on one phase
    assert ((await park.bay("A"))["ready_by"] is None) == (site.bays[0].phases == 3)
    await charge(park, [a], 180, shows)
    bay = await park.bay("A")
    assert minutes_to(bay["expected_end"]) == pytest.approx(192, abs=6)
    assert minutes_to(bay["ready_from"]) - 6 <= 192 <= minutes_to(bay["ready_by"]) + 6


async def test_three_phases_behind_a_meter_of_one_are_timed_by_their_energy(park):
    (a,) = await park.with_posts(supply_with("1", 16, max_a=16, phases=3))
    await a.start()
    await park.wish("A", "20:00", 22.08)  # two hours
    for minute in range(1, 4):
        park.clock.moment += 60
        await a.meter({"value": str(500 + 184 * minute)}, *amperes(16))
    assert minutes_to((await park.bay("A"))["expected_end"]) == pytest.approx(120, abs=4)


@pytest.mark.slow
async def test_needs_that_can_be_met_go_before_one_that_cannot_and_before_overstayers(park):
    a, b, c = posts = await park.with_posts(supply_with("111", 16, max_a=16), car_a=16)
    for post, leaves, kwh in ((a, "09:30", 4), (b, "10:00", 20), (c, "15:00", 3)):
        await post.start(post.name)
        await park.wish(post.name, leaves, kwh)
    promised = (await park.state())["bays"]
    assert [bay["late"] for bay in promised] == [False, True, False]
    await charge(park, posts, 300)
    await charge(park, posts, 85 * 60, stride=150)
    assert a.wh - 500 >= 4000
    while c.wh - 500 < 3000:
        await charge(park, posts, 150, stride=150)
    finished = (park.clock.now() - MORNING) / 60
    assert minutes_to(promised[2]["ready_from"]) <= finished <= 180
    assert finished <= minutes_to(promised[2]["ready_by"])


async def test_a_driver_is_warned_in_the_first_minute(park):
    a, b = await park.with_posts(supply_with("11", 16, max_a=16), car_a=16)
    for post in (a, b):  # each wish alone could be met
        await post.start(post.name)
        await park.wish(post.name, "10:00", 6.5)
    assert [bay["late"] for bay in (await park.state())["bays"]] == [False, True]


@pytest.mark.parametrize(("kwh", "is_late"), [(1, False), (5, True)])
async def test_an_offline_charger_is_counted_on_for_its_last_offer_only(park, kwh, is_late):
    (a,) = await park.with_posts(supply_with("1", 32), car_a=32)
    await park.http("/api/limit", "PUT", {"limit_a": 6, "minutes": 5})
    await a.start()
    await park.wish("A", "10:00", kwh)
    assert not (await park.bay("A"))["late"]
    await a.drop()
    await park.wait(100)
    assert (await park.bay("A"))["late"] == is_late
