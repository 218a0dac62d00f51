"""How real chargers behave, and what keeps the lines within their limits all the same."""

import asyncio
import threading
from dataclasses import replace

import pytest
from car_park import MORNING, one_charges_and_one_waits, site_with
from posts import amperes

from evsched_dist.model.site_forms import Limit
from evsched_dist.service.protocol import rpc, v16

pytestmark = pytest.mark.anyio


async def put_first(park, name):
    assert (await park.http(f"/api/bays/{name}/1/first", "PUT", {"first": True}))[0] == 204
    await park.settle()


async def test_a_car_draws_nothing_until_its_own_transaction_is_allowed(park):
    a, b = await one_charges_and_one_waits(park)
    assert set(a.limits("TxDefaultProfile")) == set(b.limits("TxDefaultProfile")) == {0}
    assert (a.profiles()[-1]["transactionId"], a.limits()[-1]) == (a.transaction, 16)
    facts = {"connector": 1, "line": 1, "transaction_id": b.transaction, "allowed": False}
    assert facts.items() <= (await park.bay("B")).items()
    await a.stop()
    assert b.is_offered and (await park.bay("A"))["transaction_id"] is None


async def test_a_pause_is_a_profile_of_0_a_and_a_slow_charger_keeps_its_place(park):
    a, b = await one_charges_and_one_waits(park, site_with(pause="freely"))
    a.obeys = False
    await put_first(park, "B")
    await park.wait(60)
    assert a.limits()[-1] == 0 and not b.is_offered
    await a.tell("SuspendedEVSE")
    await park.settle()
    assert b.is_offered and (await park.bay("A"))["transaction_id"] == a.transaction


async def test_a_start_that_has_not_shown_yet_is_waited_out(park):
    a, b = await park.with_posts(site_with(pause="freely"), obeys=False)
    await a.start("a")
    await b.start("b")
    await put_first(park, "B")
    await park.wait(30)
    assert a.limits()[-2:] == [16, 0] and not b.is_offered
    await park.wait(30)
    assert b.is_offered


@pytest.mark.parametrize(
    ("units", "unit", "limit"),
    [("Power", "W", 3141), ("Current,Power", "A", 13.6), ("", "A", 13.6)],
)
async def test_a_limit_comes_in_the_unit_that_the_charger_takes(park, units, unit, limit):
    (a,) = await park.with_posts(site_with("1", current_a=13.66), keys={v16.UNITS: units})
    await a.start()
    assert a.profiles()[-1]["chargingSchedule"]["chargingRateUnit"] == unit
    assert a.limits()[-1] == limit


@pytest.mark.slow
@pytest.mark.parametrize("answer", ["Rejected", "NotSupported", None])
async def test_an_order_that_is_not_accepted_frees_no_place(park, answer, monkeypatch):
    monkeypatch.setattr(rpc, "ANSWER_WITHIN", 1.5)
    a, b = await one_charges_and_one_waits(park, site_with(pause="freely"))
    a.answer = answer
    await put_first(park, "B")
    await asyncio.sleep(0 if answer else 1.6)
    await park.wait(150)
    assert not b.is_offered and "A/1 refuses or ignores" in await park.alarms()
    a.answer = "Accepted"
    await park.until(lambda: b.is_offered)
    assert not a.is_offered and not await park.alarms()


async def test_a_charger_without_smart_charging_counts_as_all_it_might_draw(park):
    await park.open(site_with("12", phases=3))
    a, b = park.post("A"), park.post("B")
    a.answer = "NotSupported"
    await a.connect()
    await (await b.connect()).start()
    assert await park.taken() == [1, 1, 1] and not b.is_offered
    assert "A/1 refuses" in await park.alarms()


@pytest.mark.parametrize("how", ["offline", "silent"])
async def test_a_charger_that_is_gone_counts_as_drawing(park, how, monkeypatch):
    monkeypatch.setattr(rpc, "ANSWER_WITHIN", 1.5)
    a, b = await one_charges_and_one_waits(park)
    if how == "offline":
        await b.drop()
    socket, b.socket, b.is_dead = b.socket, None, True
    await park.wait(450)
    assert "B/1 is offline or silent" in await park.alarms() and not a.is_offered
    b.is_dead, b.calls = False, []
    b.socket = socket or (await b.connect(boots=False)).socket
    await park.until(lambda: a.is_offered != b.is_offered)
    assert not await park.alarms()


async def test_a_charger_that_draws_against_orders_takes_anothers_place(park):
    a, b = await one_charges_and_one_waits(park)
    b.obeys, b.status = False, "Charging"
    await park.wait(20)
    await b.meter(*amperes(16))
    assert "B/1 draws against orders" in await park.alarms() and not a.is_offered


async def test_after_a_boot_the_profiles_are_sent_again(park):
    _, b = await one_charges_and_one_waits(park)
    b.calls.clear()
    await b.call("BootNotification", chargePointVendor="v", chargePointModel="m")
    await park.settle()
    assert b.limits() == [0] and set(b.limits("TxDefaultProfile")) == {0}


async def test_late_messages_after_an_outage_keep_their_times_and_free_no_place(park):
    a, b = await one_charges_and_one_waits(park)
    await a.drop()
    await park.wait(300)
    first, a.obeys, a.calls = a.transaction, False, []
    await a.connect(boots=False)
    await a.stop(900, ago=250, status="Charging")
    await a.start("next", ago=200, status="Charging")
    await a.meter(*amperes(0), ago=150)
    assert not b.is_offered and "TriggerMessage" in dict(a.calls)
    old, new = (park.store.find("id", number) for number in (first, a.transaction))
    assert (old.ended, old.metered, new.started) == (MORNING + 50, 400, MORNING + 100)


async def test_repeats_and_unknown_stops_are_answered_and_change_nothing(park):
    a, b = await one_charges_and_one_waits(park)
    assert await a.start("a", status="Charging") == 1
    for number in (-1, 999, b.transaction):
        assert await a.stop(transaction=number, status="Charging") == {}
    assert not b.is_offered and len(park.store.sessions("ended IS NULL")) == 2
    await a.stop()
    await park.wait(10)
    await a.start("another")
    assert await a.stop(transaction=1, status="SuspendedEVSE") == {}
    assert [one.id for one in park.store.sessions("ended IS NULL ORDER BY id")] == [2, 3]


async def test_a_stop_without_its_id_ends_the_session_once_the_bay_is_free(park):
    a, b = await one_charges_and_one_waits(park)
    await a.stop(transaction=-1)
    assert b.is_offered and park.store.find("id", 1).ended


async def test_energy_is_read_from_any_sample_or_else_from_the_time(park):
    (a,) = await park.with_posts(site_with("1"))
    await a.start()
    await park.wait(900)
    assert (await park.bay("A"))["charged_kwh"] == round(16 * 0.23 / 4, 1)
    register = {"measurand": "Energy.Active.Import.Register"}
    for samples, kwh in [
        ([{"value": "1500"}], 1),
        ([{"value": "2.5", "unit": "kWh"}, {"value": "n/a"}, {"value": "NaN"}], 2),
        ([{"value": "1500", "phase": f"L{n}", **register} for n in (1, 2, 3)], 4),
    ]:
        await park.wait(1200, 175)
        await a.meter(*samples)
        assert (await park.bay("A"))["charged_kwh"] == kwh
    await a.stop(wh=500)
    assert park.store.find("id", 1).metered == 4000


@pytest.mark.parametrize(("drawn", "taken"), [((16, 0, 0), [1, 1, 0]), ((16, 16, 16), [1, 1, 1])])
async def test_phases_are_the_worst_until_the_meter_shows_the_chargers_own(park, drawn, taken):
    site = site_with("21", phases=3)
    a, b = await one_charges_and_one_waits(
        park, replace(site, bays=(site.bays[0], replace(site.bays[1], phases=1)))
    )
    assert await park.taken() == [1, 1, 1]
    await a.meter(*amperes(*drawn))  # its L1 is the site's line 2
    assert await park.taken() == taken and b.is_offered == (not drawn[1])


async def test_a_full_car_gives_up_its_place_and_is_not_offered_current_meanwhile(park):
    a, b = await one_charges_and_one_waits(park)
    await park.wait(60)
    await a.tell("SuspendedEV")
    await park.settle()
    assert a.limits()[-1] == 0 and b.is_offered
    assert (await park.bay("A"))["state"] == "resting"


async def test_a_car_on_its_own_timer_is_offered_current_again(park):
    (a,) = await park.with_posts(site_with("1"), obeys=False)
    await a.start(status="SuspendedEV")
    await park.wait(300)
    assert a.limits()[-2:] == [16, 0]
    await park.wait(800)
    assert a.is_offered


async def test_a_scheduled_limit_is_met_before_it_begins(park):
    (a,) = await park.with_posts(site_with("1", limits=[Limit(8 * 60 + 5, 8 * 60 + 10, 0)]))
    await a.start()
    assert a.is_offered
    await park.wait(240)
    assert not a.is_offered
    await park.wait(370)
    assert a.is_offered


async def test_a_fallback_bay_always_charges_and_its_place_is_never_given(park):
    site = site_with()
    a, b = await park.with_posts(
        replace(site, bays=(replace(site.bays[0], fallback=True), site.bays[1]))
    )
    await b.start()
    assert a.limits("TxDefaultProfile")[-1] == 16 and not b.is_offered


async def test_a_decision_that_hangs_holds_up_no_answer(park):
    a, b = await park.with_posts(site_with())
    began, may_end = threading.Event(), threading.Event()
    decide = park.service.decider.controller.decide
    park.service.decider.controller.decide = lambda *told: (
        began.set() or (may_end.wait(60) and decide(*told))
    )
    starting = asyncio.create_task(a.start())
    assert await asyncio.to_thread(began.wait, 60)
    assert "currentTime" in await b.call("Heartbeat") and not a.is_offered
    may_end.set()
    await starting
    assert a.is_offered


async def test_a_failed_controller_leaves_a_rule_in_charge_and_an_alarm(park, monkeypatch):
    (a,) = await park.with_posts(site_with("1"))
    monkeypatch.setattr("evsched_dist.live.on_off.policy.LookAheadPolicy.decide", None)
    await a.start()
    assert a.is_offered and "a simple rule stood in" in await park.alarms()
