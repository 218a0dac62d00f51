"""A session that ends while its car stays, and alarms that must say what is true."""

from dataclasses import replace

import pytest
from car_park import one_charges_and_one_waits, supply_with
from posts import Post, Post201, amperes

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize(
    ("reason", "status", "tag", "is_kept"),
    [
        ("Other", "Faulted", "a", True),
        (None, "Faulted", "a", True),
        ("PowerLoss", "Preparing", "a", True),
        ("Local", "Finishing", "a", True),
        ("Other", "Preparing", "another", False),
        ("Other", "Available", "a", False),
        ("EVDisconnected", "Finishing", "a", False),
    ],
)
async def test_a_wish_lasts_while_its_car_stays_plugged_in(park, reason, status, tag, is_kept):
    site = supply_with("1")
    (a,) = await park.with_posts(site)
    await a.start("a")
    await park.wish("A", "17:00", 9)
    await a.stop(wh=1500, reason=reason, status=status)
    await a.tell(status)
    await park.close()
    park.clock.moment += 60
    await park.open(site)
    await (await a.connect(boots=False)).start(tag)
    bay = await park.bay("A")
    facts = (bay["stated"], bay["needed_kwh"], bay["charged_kwh"], bay["visit_id"])
    assert facts == ((True, 9, 1, 1) if is_kept else (False, 20, 0, 2))


@pytest.mark.parametrize(("reason", "is_alarm"), [(None, False), ("Other", True)])
async def test_a_stop_with_no_reason_is_the_drivers(park, reason, is_alarm):
    _, b = await one_charges_and_one_waits(park)
    await b.stop(reason=reason, status="Finishing")
    assert ("ended its session" in await park.alarms()) == is_alarm


@pytest.mark.parametrize(
    ("kind", "action"), [(Post, "RemoteStopTransaction"), (Post201, "RequestStopTransaction")]
)
async def test_the_operator_stops_a_session_and_it_is_not_started_again(park, kind, action):
    site = supply_with("1")
    site = replace(site, bays=(replace(site.bays[0], remote_start=True),))
    (a,) = await park.with_posts(site, kind)
    assert (await park.http("/api/bays/A/1/stop", "POST"))[0] == 409
    await a.start()
    assert (await park.http("/api/bays/A/1/stop", "POST"))[1] == {"status": "Accepted"}
    assert dict(a.calls)[action] == {"transactionId": a.transaction}
    if kind is Post:
        await a.stop(reason="Remote", status="Preparing")
        await a.tell("Preparing")
        await park.settle()
        assert "RemoteStartTransaction" not in dict(a.calls)


async def test_the_alarm_of_a_disobeying_charger_is_timed_from_its_last_excess(park):
    site = supply_with("1", 10)
    site = replace(site, bays=(replace(site.bays[0], profile_unit="A"),))
    (a,) = await park.with_posts(site, car_a=32)
    await a.start()
    a.obeys, a.drawn = False, 32
    for _ in range(4):
        await a.meter(*amperes(32))
        await park.wait(100)
    a.obeys = True
    a.take_up()
    await a.tell(a.status)
    await a.meter(*amperes(a.drawn))
    await park.wait(100, 50)
    assert "drew more than it was offered" in await park.alarms()
    await park.wait(250)
    assert not await park.alarms()


@pytest.mark.parametrize(
    ("limits", "status", "lowered"),
    [(160, 422, None), ([160, None, None], 422, None), ([20, 160, 40], 204, [20, None, 40])],
)
async def test_a_limit_above_the_sites_is_not_confirmed(park, limits, status, lowered):
    await park.open(supply_with(limit_a=40))
    assert (await park.http("/api/limit", "PUT", {"limit_a": limits, "minutes": 9}))[0] == status
    assert (await park.state())["lowered_to"] == lowered


async def test_each_start_of_a_charger_that_ignores_its_first_limit_raises_an_alarm(park):
    (a,) = await park.with_posts(supply_with("1", 10), car_a=32)
    park.service.manager.park.bays["A/1"].steering.needs_repeat = True
    await a.start()
    assert a.limits()[-2:] == [10, 10] and "A/1 ignores its first limit" in await park.alarms()
    await park.wait(301)
    assert not await park.alarms()
