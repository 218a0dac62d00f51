"""Test currents, phases that chargers name in their own way, and the building's limits."""

import asyncio
import random
from dataclasses import replace

import pytest
from car_park import Park, supply_with
from ports import free_port
from posts import PASSWORD, Post, Post201, amperes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from evsched_dist.errors import InputError
from evsched_dist.model.bay import Bay
from evsched_dist.model.meter import Meter
from evsched_dist.service.park.backup import back_up

pytestmark = pytest.mark.anyio
METER = Meter(safe_a=(20, 20, 20), limit_a=(400, 400, 400))


async def run_tests(park, true_lines, noise):
    """Until no test current is left, with a reading of the building's meter every 5 s."""
    tests, service = park.service.manager.park.bays.values(), park.service.manager.park
    while any(state.test.is_running(park.clock.now()) for state in tests):
        for _ in range(5):
            loads = [30 + noise() for _ in range(3)]
            for post, line in zip(park.posts, true_lines, strict=True):
                loads[line - 1] += post.drawn
            park.clock.moment += 5
            service.building_metered(loads)
        await park.settle()


async def start_test(park, name, current_a):
    status = (await park.http(f"/api/bays/{name}/1/test", "PUT", {"amperes": current_a}))[0]
    await park.settle()
    return status


async def test_a_miswired_bay_is_found_and_counts_everywhere_until_the_file_is_right(park):
    site = supply_with("1", 32, meter=METER)
    (a,) = await park.with_posts(site, car_a=16)
    await park.http("/api/meter", "PUT", {"amperes": [30, 30, 30]})
    await a.start()
    await park.http("/api/meter", "PUT", {"amperes": [30, 30, 46]})
    assert await start_test(park, "A", 6) == 204
    await run_tests(park, [3], lambda: 0)
    finding = "A/1 is on line 3 by the building's meter, but the site file says line 1"
    assert finding in await park.alarms() and (await park.bay("A"))["lines"] == [1, 2, 3]
    await park.until(lambda: a.drawn == 16)
    await a.meter(*amperes(16))
    assert [line["drawn_a"] for line in (await park.state())["lines"]] == [0, 0, 16]
    for line, is_alarm in ((1, True), (3, False)):
        await park.close()
        await park.open(replace(site, bays=(replace(site.bays[0], line=line, phase_lines=()),)))
        assert ("by the building's meter" in await park.alarms()) == is_alarm


@pytest.mark.slow
async def test_among_30_bays_in_a_noisy_building_just_the_five_miswired_are_accused(park):
    rng, names = random.Random(1), [f"c{number}" for number in range(30)]
    bays = [Bay(name, 1 + n % 3, password=PASSWORD, phases=1) for n, name in enumerate(names)]
    miswired = set(rng.sample(names, 5))
    lines = [1 + (b.line - 1 + rng.choice((1, 2)) * (b.charger in miswired)) % 3 for b in bays]
    posts = await park.with_posts(replace(supply_with(limit_a=200), bays=tuple(bays), meter=METER))
    await park.http("/api/meter", "PUT", {"amperes": [30, 30, 30]})
    for post in posts:
        post.car_a = 16
    await asyncio.gather(*(post.start(post.name) for post in posts))
    for name in names:
        await park.http(f"/api/bays/{name}/1/test", "PUT", {"amperes": 16})
    await run_tests(park, lines, lambda: rng.gauss(0, 1.5) + 10 * (rng.random() < 0.03))
    accused = [one for one in (await park.state())["alarms"] if "site file says" in one]
    assert {alarm.partition("/")[0] for alarm in accused} == miswired
    for name, line in zip(names, lines, strict=True):
        test = (await park.http(f"/api/chargers/{name}"))[1]["tests"][f"{name}/1"]
        assert test["finding"].startswith(f"is on line {line} by")


@pytest.mark.parametrize("kind", [Post, Post201])
async def test_a_test_at_0_a_stops_the_car_and_can_be_ended(park, kind):
    (a,) = await park.with_posts(supply_with("1"), kind, car_a=32)
    await a.start()
    assert await start_test(park, "A", 3) == 422 and a.offer == 20
    assert await start_test(park, "A", 0) == 204 and a.offer == 0
    await park.wait(181, 100)
    assert a.offer == 20
    await start_test(park, "A", 0)
    await park.http("/api/bays/A/1/test", "DELETE")
    await park.settle()
    assert a.offer == 20 and not await park.alarms()


@pytest.mark.parametrize(("reported", "lines"), [(1, [2]), (2, [2]), (3, [1, 2, 3])])
async def test_a_charger_with_one_phase_may_name_it_after_the_grids(park, reported, lines):
    (a,) = await park.with_posts(supply_with("2", 16))
    await a.start()
    await a.meter(*amperes(*(16 * (phase == reported) for phase in (1, 2, 3))))
    state = await park.state()
    assert state["bays"][0]["lines"] == lines
    if reported == 3:
        assert "a phase that the site file does not give it" in state["alarms"][0]
        assert state["bays"][0]["drawn_is_estimate"]
    else:
        assert [line["drawn_a"] for line in state["lines"]] == [0, 16, 0] and not state["alarms"]


@pytest.mark.parametrize(
    ("cars_kw", "building_kw", "total_a"), [(6.9, None, 30), (None, 34.5, 51), (6.9, 34.5, 30)]
)
async def test_the_cars_limit_in_kw_and_the_buildings_both_hold(
    park, cars_kw, building_kw, total_a
):
    """The building takes 90 A, or 20.7 kW, and the margin is 9 A."""
    meter = Meter((6, 6, 6), (100, 100, 100), limit_kw=building_kw)
    site = supply_with("123", 32, meter=meter).with_capacity(limit_kw=cars_kw)
    posts = await park.with_posts(site, car_a=32)
    for post in posts:
        await post.start(post.name)
        for _ in range(2):
            await asyncio.gather(*(one.read_meter() for one in posts))
            await park.http("/api/meter", "PUT", {"amperes": [30 + one.drawn for one in posts]})
            await park.wait(50)
            assert sum(one.offer for one in posts) <= total_a
    assert sum(one.offer for one in posts) == total_a


async def test_a_bay_that_was_charging_counts_after_a_backup_although_it_is_not_installed(
    park, tmp_path
):
    site = supply_with("12", 16, max_a=16)
    site = replace(site, bays=tuple(replace(bay, installed=False) for bay in site.bays))
    await park.open(site)
    await (await park.post("A").connect()).start()
    back_up(park.folder, tmp_path / "copy")
    await (restored := Park(tmp_path / "copy")).open(site)
    taken = await restored.taken()
    await restored.close()
    assert taken == [16, 0, 0]


@pytest.mark.parametrize(
    ("words", "limits"),
    [
        ([145, 0, 300, -1], [22, 37, 7]),
        ([1450, 0, 3000, -2], [22, 37, 7]),
        ([145, 0, 300, -0x8000], None),
        ([145, -0x8000, 300, -3], None),
    ],
)
async def test_a_sunspec_meter_gives_its_own_scale(park, caplog, words, limits):
    port, registers = free_port(), SimData(6, values=words, datatype=DataType.INT16)
    server = ModbusTcpServer(SimDevice(1, [registers]), address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    table = {"safe_a": 8, "host": "127.0.0.1", "port": port, "type": "int16", "table": "holding"}
    meter = Meter.from_table(table | {"registers": [6, 7, 8], "scale_register": 9}, (40,) * 3)
    try:
        await park.open(supply_with(limit_a=40, meter=meter))
        async with asyncio.timeout(30):
            while "meter" in await park.alarms() and "cannot be read" not in caplog.text:
                await asyncio.sleep(0.02)
        assert [line["limit"] for line in (await park.state())["lines"]] == (limits or [8, 8, 8])
    finally:
        await server.shutdown()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"scale": 0.1, "scale_register": 9}, "not both"), ({"scale_register": 900}, "within 125")],
)
def test_a_scale_register_that_cannot_be_used_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Meter.from_table({"safe_a": 8, "host": "m", "registers": [6, 7, 8]} | keys, (40,) * 3)
