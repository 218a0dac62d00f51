"""A site in amperes: the interlock, cars' habits, and the choice of phase."""

import asyncio
from dataclasses import replace

import pytest
from car_park import supply_with
from posts import Post, Post201, amperes

from evsched_dist.service.protocol import rpc

pytestmark = pytest.mark.anyio
SWITCHES = {"ACPhaseSwitchingSupported": "true"}


async def one_has_it_all(park, site=None, kind=Post):
    a, b, *_ = await park.with_posts(site or supply_with(), kind, car_a=32)
    await a.start("a")
    await park.wait(100, 25)
    assert a.offer == 20
    return a, b


@pytest.mark.parametrize("kind", [Post, Post201])
async def test_current_is_given_only_once_another_is_seen_to_have_given_it_up(park, kind):
    a, b = await one_has_it_all(park, kind=kind)
    a.obeys = False
    await b.start("b")
    await park.wait(60, 15)
    assert a.offer < 15 and b.offer == 0 and await park.taken() == [20, 0, 0]
    a.take_up()
    await a.read_meter()
    await park.settle()
    assert b.offer >= 6 and a.offer + b.offer == 20
    bay = await park.bay("A")
    assert bay["offered_a"] == bay["drawn_a"] == a.offer
    await b.stop()
    assert a.offer == 20


async def test_with_no_meter_a_lower_offer_counts_once_it_has_had_time(park):
    a, b = await park.with_posts(supply_with())
    await a.start("a")
    await b.start("b")
    await park.wait(40, 20)
    assert a.offer < 20 and b.offer == 0
    await park.wait(10)
    assert b.offer >= 6 and (await park.bay("A"))["drawn_a"] is None


@pytest.mark.slow
@pytest.mark.parametrize("answer", ["Rejected", None])
async def test_an_order_of_unknown_fate_counts_as_the_greater(park, answer, monkeypatch):
    monkeypatch.setattr(rpc, "ANSWER_WITHIN", 1)
    a, b = await one_has_it_all(park)
    await b.start("b")
    await park.wait(100, 25)
    before, a.answer = a.offer, answer
    await b.stop()
    await asyncio.sleep(0 if answer else 1.1)
    assert a.limits()[-1] == 20 > before and a.drawn == before
    await b.start("c")
    await park.wait(60, 30)
    assert await park.taken() == [20, 0, 0] and b.limits()[-1] == 0
    a.answer = "Accepted"
    await park.until(lambda: b.offer)
    assert a.offer + b.offer <= 20


async def test_a_charger_that_accepts_and_takes_more_counts_as_all_it_might(park):
    a, b = await park.with_posts(supply_with(limit_a=40), car_a=32)
    await a.start("a")
    await b.start("b")
    await park.wait(100, 25)
    assert a.offer + b.offer == 40 and min(a.offer, b.offer) > 8
    a.obeys, a.drawn = False, 32
    await a.meter(*amperes(32))
    assert "A/1 draws against orders" in await park.alarms() and b.offer <= 8


async def test_what_a_car_leaves_goes_to_another(park):
    a, b = await park.with_posts(supply_with(limit_a=40), car_a=32)
    a.car_a = 10
    await a.start("a")
    await b.start("b")
    await park.wait(200, 25)
    assert (a.offer, b.offer) == (10, 30)


async def test_a_charger_that_takes_watts_gets_them(park):
    keys = {"ChargingScheduleAllowedChargingRateUnit": "Power"}
    (a,) = await park.with_posts(supply_with("1"), keys=keys)
    await a.start()
    assert a.limits()[-1] == 20 * 230


async def test_a_car_that_takes_nothing_at_6_a_is_tried_higher_and_remembered(park):
    a, b = await park.with_posts(supply_with(limit_a=14), car_a=16)
    await park.http("/api/limit", "PUT", {"limit_a": 6, "minutes": 1})
    a.least_a = 8
    await a.start("fussy")
    assert (a.offer, a.drawn) == (6, 0)
    await park.http("/api/limit", "PUT", {"limit_a": 12, "minutes": 60})
    await b.start("b")
    await park.until(lambda: a.drawn)
    await park.wait(300, 50)
    await a.stop()
    assert park.store.find("id", 1).least_a == 8
    a.calls.clear()
    await a.start("fussy")
    await park.wait(300, 50)
    assert any(a.limits()) and all(limit >= 8 for limit in a.limits() if limit)


async def test_a_rise_that_is_taken_back_before_it_is_sent_frees_its_current(park, monkeypatch):
    a, b = await park.with_posts(supply_with(limit_a=14), car_a=16)
    await park.http("/api/limit", "PUT", {"limit_a": 6, "minutes": 60})
    await a.start("a")
    handler, is_written = park.service.manager.handlers["A"], asyncio.Event()
    with monkeypatch.context() as slow_disk:
        slow_disk.setattr(handler, "_is_on_record", lambda *_: is_written.wait())
        await park.http("/api/limit", "PUT", {"limit_a": 12, "minutes": 60})
        await park.settle()
        assert await park.taken() == [12, 0, 0]
        await b.start("b")
    is_written.set()
    await park.wait(60, 15)
    assert 12 not in a.limits() and (a.drawn, b.drawn) == (6, 6)


async def test_a_car_that_is_tried_higher_goes_before_one_that_has_had_its_short_charge(park):
    a, b = await park.with_posts(supply_with(limit_a=12), car_a=16)
    await park.http("/api/limit", "PUT", {"limit_a": 6, "minutes": 1})
    a.least_a = 8
    await a.start("fussy")
    await b.start("b")
    await park.wait(400, 20)
    assert max(a.limits()) >= 8


async def test_a_car_that_must_wait_first_gets_a_short_charge(park):
    a, b = await park.with_posts(supply_with(limit_a=10), car_a=16)
    await a.start("a")
    assert (await park.http("/api/bays/A/1/first", "PUT", {"first": True}))[0] == 204
    await park.wait(100, 25)
    await b.start("b")
    assert b.drawn and not a.drawn
    await park.wait(150, 25)
    assert a.drawn and not b.drawn


async def test_a_full_car_is_tried_again_only_with_current_to_spare(park):
    a, b = await one_has_it_all(park)
    await b.start("b")
    await park.wait(100, 25)
    a.least_a = 99
    a.take_up()
    await a.tell("SuspendedEV")
    await park.until(lambda: b.offer == 20)
    await park.wait(1200)
    assert a.offer == 0 and (await park.bay("A"))["state"] == "resting"
    await b.stop()
    assert 6 <= a.offer <= 10


async def test_a_phase_is_chosen_before_current_flows_and_counts_everywhere_until_shown(park):
    await park.open(supply_with("22"))
    a, b = park.post("A"), park.post("B", Post201)
    a.car_a, b.keys = 32, SWITCHES
    await (await a.connect()).start("a")
    await park.wait(100, 25)
    await (await b.connect()).start("b")
    await park.wait(50, 25)
    periods = [one["chargingSchedulePeriod"][0] for one in b.schedules()]
    assert b.offer and b.phase in (2, 3)
    assert {(p["numberPhases"], p["phaseToUse"]) for p in periods if p["limit"]} == {(1, b.phase)}
    assert (await park.bay("B"))["lines"] == [1, 2, 3] and a.offer + b.offer <= 20
    await b.read_meter()
    await park.settle()
    assert (await park.bay("B"))["lines"] == [{2: 3, 3: 1}[b.phase]]  # its L1 is line 2
    assert a.offer == b.offer == 20


async def test_a_phase_that_the_meter_does_not_confirm_stays_on_every_line(park):
    a, b = await park.with_posts(supply_with(), Post201, keys=SWITCHES, car_a=32, shows=1)
    await a.start("a")
    await park.wait(100, 25)
    await b.start("b")
    await park.wait(200, 25)
    assert (a.phase, (await park.bay("A"))["lines"]) == (1, [1])
    assert b.phase != 1 and (await park.bay("B"))["lines"] == [1, 2, 3]
    assert a.offer + b.offer <= 20


async def test_no_phase_is_chosen_where_the_site_file_forbids_it(park):
    site = supply_with("1")
    site = replace(site, bays=(replace(site.bays[0], switches=False),))
    (a,) = await park.with_posts(site, Post201, keys=SWITCHES)
    await a.start()
    assert a.offer == 20 and a.phase is None


async def test_the_entrance_names_a_free_bay_on_the_best_line_and_nothing_else(park):
    a, b, c = await park.with_posts(supply_with("112"), car_a=32)
    await a.start("a")
    assert (await park.http("/api/entrance", token=None))[1]["bay"] == "C"
    await c.tell("Faulted")
    assert (await park.http("/api/entrance", token=None))[1]["bay"] == "B"
    await b.drop()
    await park.settle()
    nothing = {"bay": None, "reason": "cannot start", "has_fallback": False}
    assert (await park.http("/api/entrance", token=None))[1] == nothing


async def test_a_transaction_of_2_0_1_may_begin_without_its_tag_and_lose_its_start(park):
    (a,) = await park.with_posts(supply_with("1", tags=["04ab"]), Post201)
    await a.start(tag=None)
    assert not a.offer
    answer = await a.event("Updated", idToken={"idToken": "04AB", "type": "ISO14443"})
    await park.settle()
    assert answer == {"idTokenInfo": {"status": "Accepted"}} and a.offer == 20
    await a.call("StatusNotification", evseId=1, connectorId=2, connectorStatus="Available")
    assert (await park.bay("A"))["transaction_id"] == 1  # that was its other socket
    await a.stop(wh=1500)
    a.transaction = "never started"
    await a.event("Updated")
    sessions = park.store.sessions("1")
    assert [(one.metered, one.ended is None) for one in sessions] == [(1000, False), (0, True)]


@pytest.mark.parametrize("leaves", [True, False], ids=["leaves", "is full"])
async def test_the_lines_are_back_in_balance_a_minute_after_a_car_stops_drawing(park, leaves):
    posts = await park.with_posts(supply_with("123", 32).with_grid(stated_difference=10), car_a=32)

    async def drawn_after(seconds):
        for _ in range(0, seconds, 30):
            for post in posts:
                await post.read_meter()
            await park.wait(30)
        return [post.drawn for post in posts]

    for post in posts:
        await post.start(post.name)
    assert min(await drawn_after(240)) > 16
    last = posts[2]
    if leaves:
        await posts.pop().stop()
    else:
        last.least_a = 99  # so that it takes nothing of any offer
        last.take_up()
        await last.tell(last.status)
    assert 0 < max(await drawn_after(60)) <= 10 and not await park.alarms()
