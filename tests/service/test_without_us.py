"""Each order carries its own future, and the building's meter sets the room."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from car_park import MORNING, site_with, supply_with
from ports import free_port
from posts import Post, Post201, amperes
from pymodbus import FramerType
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from evsched_dist.model.meter import Meter
from evsched_dist.model.site_forms import Limit

pytestmark = pytest.mark.anyio
HOUR = 3600
NOON = [Limit(12 * 60, 13 * 60, 14)]
METER = Meter(safe_a=(8, 8, 8), limit_a=(40, 40, 40), margin_a=2)


async def three_cars(park, site, kind=Post, **quirks):
    posts = await park.with_posts(site, kind, car_a=32, **quirks)
    for post in posts:
        await post.start(post.name)
        await park.wait(100, 25)
    return posts


def total_at(posts, moment):
    return sum(post.offer_at(moment) for post in posts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "periods"), [(Post, "0"), (Post, "1"), (Post, "2"), (Post201, "3"), (Post201, "")]
)
async def test_the_last_orders_keep_every_limit_for_days(park, kind, periods):
    keys = {"ChargingScheduleMaxPeriods": periods, "PeriodsPerSchedule": periods}
    posts = await three_cars(park, supply_with("111", 40, limits=NOON), kind, keys=keys)
    assert total_at(posts, MORNING + 3 * HOUR) == 40
    for day in range(9):
        for seconds in (-40, 0, HOUR - 1):  # a slow charger needs the first
            assert total_at(posts, MORNING + (24 * day + 4) * HOUR + seconds) <= 14
    if periods in ("0", ""):
        assert total_at(posts, MORNING + 4.5 * HOUR) >= 12
        assert total_at(posts, MORNING + 5 * HOUR) == 40
    else:
        assert all(len(s["chargingSchedulePeriod"]) <= int(periods) for s in posts[0].schedules())


@pytest.mark.slow
async def test_a_living_service_fills_a_limit_with_few_orders(park):
    posts = await three_cars(
        park, supply_with("11", 40, limits=[Limit(8 * 60 + 10, 8 * 60 + 30, 20)])
    )
    await park.wait(300, 50)
    before = sum(len(post.limits()) for post in posts)
    await park.wait(150, 10)
    assert total_at(posts, park.clock.now()) == 20 == total_at(posts, MORNING + 1700)
    assert sum(len(post.limits()) for post in posts) - before <= 4


async def test_places_too_keep_a_limit_without_the_service(park):
    posts = await three_cars(park, site_with("111", 3, limits=[Limit(12 * 60, 13 * 60, 1)]))
    assert [total_at(posts, MORNING + hours * HOUR) for hours in (1, 4, 5)] == [48, 16, 48]


async def test_a_limit_follows_the_change_of_the_clocks(park):
    park.clock.moment = datetime(2027, 3, 27, 20, tzinfo=UTC).timestamp()
    site = supply_with("1", 32, limits=[Limit(7 * 60, 8 * 60, 10)], timezone="Europe/Oslo")
    (a,) = await three_cars(park, site)
    offers = [
        a.offer_at(datetime(2027, 3, 28, hour, 30, tzinfo=UTC).timestamp()) for hour in (4, 5, 6)
    ]
    assert offers == [32, 10, 32]


@pytest.mark.parametrize("ahead", [-HOUR, 2 * HOUR, 900 - MORNING])
async def test_a_schedule_is_written_for_the_chargers_own_clock(park, ahead):
    (a,) = await park.with_posts(supply_with("1", 32, limits=NOON), car_a=32, clock_ahead=ahead)
    await a.start()
    for _ in range(3):
        await park.wait(35)
        await a.meter(*amperes(a.drawn))
    assert [a.offer_at(MORNING + hours * HOUR) for hours in (3.9, 4, 5)] == [32, 14, 32]
    assert "its clock is wrong" in (await park.state())["faults"]["A"]


async def test_every_bay_can_charge_slowly_without_the_service(park):
    a, b, c = await park.with_posts(supply_with("111", 32, fallback_a=6), car_a=32)
    await a.start()
    assert [post.limits("TxDefaultProfile")[-1] for post in (a, b, c)] == [6, 6, 6]
    assert a.offer == 20 and await park.taken() == [32, 0, 0]


async def tell_meter(park, *values):
    status = (await park.http("/api/meter", "PUT", {"amperes": values}))[0]
    await park.settle()
    return status


async def test_cars_get_what_the_building_leaves_and_a_rise_is_answered_at_once(park):
    (a,) = await park.with_posts(supply_with("1", 32, meter=METER), car_a=32)
    await a.start()
    assert a.offer == 8 and "meter is silent" in await park.alarms()
    await a.read_meter()
    await tell_meter(park, 10 + a.drawn, 10, 10)
    assert a.offer == 28 and not await park.alarms()
    await tell_meter(park, 10 + a.drawn, 10, 10)  # the car's own rise is not the building's
    assert a.offer == 28
    await a.read_meter()
    await tell_meter(park, 25 + a.drawn, 10, 10)
    assert a.offer == 13 and (await park.state())["lines"][0]["building_a"] == 25
    for _ in range(7):
        assert a.offer == 13
        await park.wait(45)
        await tell_meter(park, 5 + a.drawn, 10, 10)
    await park.wait(45)
    await tell_meter(park, 5 + a.drawn, 10, 10)
    assert a.offer == 32


@pytest.mark.parametrize("how", ["silent", "huge", "too small", "unreadable"])
async def test_a_meter_that_cannot_be_believed_means_the_safe_limit(park, how):
    (a,) = await park.with_posts(supply_with("1", 32, meter=METER), car_a=32)
    await tell_meter(park, 0, 0, 0)
    await a.start()
    assert a.offer == 32
    values = {"huge": (9999, 0, 0), "too small": (0, 0, 0), "unreadable": ("32", None, 0)}
    for _ in range(4):
        await park.wait(40)
        if how in values:
            assert await tell_meter(park, *values[how]) == (422 if how == "unreadable" else 204)
    assert a.offer == 8 and "held to the safe limit" in await park.alarms()


@pytest.mark.slow
async def test_with_a_meter_orders_fall_to_the_safe_limit_unless_they_are_renewed(park):
    (a,) = await park.with_posts(supply_with("1", 32, meter=METER), car_a=32)
    await tell_meter(park, 0, 0, 0)
    await a.start()
    for _ in range(32):
        await park.wait(55)
        await tell_meter(park, a.drawn, 0, 0)
        assert (a.offer, a.offer_at(park.clock.now() + 901)) == (32, 8)
    assert a.limits().count(32) == 3  # in half an hour


@pytest.mark.parametrize(("framing", "framer"), [("tcp", "socket"), ("rtu", "rtu")])
async def test_the_meter_is_read_by_modbus(park, framing, framer):
    port = free_port()
    currents = SimData(6, values=[14.5, 0.0, 30.0], datatype=DataType.FLOAT32)
    server = ModbusTcpServer(
        SimDevice(1, [currents]), address=("127.0.0.1", port), framer=FramerType(framer)
    )
    await server.serve_forever(background=True)
    try:
        modbus = {"host": "127.0.0.1", "port": port, "registers": [6, 8, 10], "framing": framing}
        await park.open(
            supply_with(limit_a=40, meter=Meter.from_table({"safe_a": 8} | modbus, (40,) * 3))
        )
        async with asyncio.timeout(30):
            while "meter" in await park.alarms():
                await asyncio.sleep(0.02)
        assert [line["limit"] for line in (await park.state())["lines"]] == [22, 37, 7]
        assert await tell_meter(park, 0, 0, 0) == 409
    finally:
        await server.shutdown()
    await asyncio.sleep(0.2)
    await park.wait(61)
    assert "meter is silent" in await park.alarms()


async def test_the_service_stops_although_the_meters_client_loses_the_cancellation(
    park, monkeypatch
):
    attempts, is_stopping = asyncio.Queue(), False

    async def connect(client):
        attempts.put_nowait(client)
        assert not is_stopping, "it polls on"
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(30)

    monkeypatch.setattr(AsyncModbusTcpClient, "connect", connect)
    modbus = {"safe_a": 8, "host": "127.0.0.1", "registers": [6, 8, 10]}
    await park.open(supply_with(limit_a=40, meter=Meter.from_table(modbus, (40,) * 3)))
    await attempts.get()
    is_stopping = True
    await park.close()
    assert attempts.empty()
