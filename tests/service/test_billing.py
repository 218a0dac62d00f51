"""The energy that is billed, whatever a meter does, and whose row it is in."""

import asyncio
import json
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import pytest
from car_park import MORNING, StillClock, supply_with
from hypothesis import given, settings
from hypothesis import strategies as st
from posts import Post, Post201, amperes

from evsched_dist.service.clock import stamp
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.statement import statement
from evsched_dist.service.park.store import Store
from evsched_dist.service.protocol.v16 import Ocpp16
from evsched_dist.service.protocol.v201 import Ocpp201

SITE = supply_with("1", 16, max_a=16)
WATTS, HOUR = 16 * 230, 3600
protocols = pytest.mark.parametrize("protocol", [Ocpp16, Ocpp201])


class Message(NamedTuple):
    kind: str  # Started, Updated or Ended
    at: float  # seconds from the start
    wh: float | None
    arrives: float | None = None  # if later than `at`
    current_a: float | None = None


class Socket:
    async def send(self, text):
        assert json.loads(text)[0] == 3, text


def frame_of(protocol, message):
    kind, when = message.kind, {"timestamp": stamp(MORNING + message.at)}
    samples = [] if message.wh is None else [{"value": message.wh}]
    samples += [] if message.current_a is None else amperes(message.current_a)
    values = {"meterValue": [when | {"sampledValue": samples}]}
    if protocol is Ocpp201:
        names = {"transactionInfo": {"transactionId": "t"}, "evse": {"id": 1}, "eventType": kind}
        return "TransactionEvent", when | names | values
    if kind == "Started":
        return "StartTransaction", when | {"connectorId": 1, "meterStart": message.wh}
    if kind == "Ended":
        return "StopTransaction", when | {"transactionId": 1, "meterStop": message.wh}
    return "MeterValues", {"connectorId": 1, "transactionId": 1} | values


def billed(folder, protocol, messages):
    """The statement's kWh, and whether it is marked incomplete. The service restarts half way."""
    clock, messages = StillClock(), sorted(messages, key=lambda one: one.arrives or one.at)

    async def tell(some):
        with closing(Store(folder)) as store:
            link = protocol(CarPark(SITE, store, clock), "A", Socket())
            for message in some:
                clock.moment = MORNING + (message.arrives or message.at)
                await link.receive(json.dumps([2, "1", *frame_of(protocol, message)]))
            await store.flush()
            return statement(SITE, store, "2027-01")

    asyncio.run(tell(messages[: len(messages) // 2]))
    (row,) = asyncio.run(tell(messages[len(messages) // 2 :]))
    return row.metered_kwh, bool(row.incomplete_sessions)


def five_hours(start, *readings, stop, current_a=None):
    hourly = [
        Message("Updated", HOUR * (1 + n), wh, None, current_a) for n, wh in enumerate(readings)
    ]
    return [Message("Started", 0, start), *hourly, Message("Ended", 5 * HOUR, stop)]


CASES = {
    "a spike": (five_hours(600000, 602000, 643000, 605000, stop=606000), 6, False),
    "a small spike": (five_hours(600000, 602000, 605500, 605000, stop=606000), 6, False),
    "a zero": (five_hours(600000, 602000, 0, 605000, stop=606000), 6, False),
    "a reset": (five_hours(500000, 502000, 504000, 100, 2100, stop=4100), 8, True),
    "a stop at zero": (five_hours(700000, 702000, 704000, stop=0), 4, True),
    "a start at zero": (five_hours(0, 602000, 604000, stop=606000), 4, True),
    "a stop that repeats the start": (five_hours(500, 2500, 4500, stop=500), 4, True),
    "a spike at the stop": (five_hours(1000, 3000, 3000, 3000, 3000, stop=13000), 2, True),
    "a new meter's reset": (five_hours(3000, 5000, 100, 2100, 4100, stop=6100), 3.1, True),
    "readings that count from the start": (five_hours(600000, 2000, 4000, stop=606000), 6, False),
    "a register that is slow": (
        five_hours(9000, 9000, 9000, 9000, 9000, stop=24000, current_a=16),
        15,
        False,
    ),
}


@protocols
@pytest.mark.parametrize("case", CASES)
def test_what_is_billed(tmp_path, protocol, case):
    messages, *expected = CASES[case]
    assert list(billed(tmp_path, protocol, messages)) == expected


@st.composite
def faulty_sessions(draw):
    """The true kWh, the messages, and whether any fault is among them.

    Left out is what no reader can see: a reading that is wrong by less than the bay could have
    delivered, with no true one on both sides of it, and the reset of a meter so new that it
    catches up unseen.
    """
    register, at, true_wh = draw(st.integers(200_000, 9_000_000)), 0, 0
    steps = draw(st.lists(st.sampled_from([60, 300, 900, HOUR]), min_size=1, max_size=12))
    faults = ["spike", "small spike", "dip", "zero", "reset", "gap", "late", "twice"]
    messages, is_faulty, has_reset = [], False, False
    for place, seconds in enumerate([0, *steps]):
        gain = round(draw(st.sampled_from([0, 0.4, 1])) * WATTS * seconds / HOUR)
        at, true_wh, register = at + seconds, true_wh + gain, register + gain
        kind = "Started" if not place else "Ended" if place == len(steps) else "Updated"
        fault = draw(st.sampled_from([None] * 8 + faults))
        message = Message(kind, at, register)
        is_anchored = place and not has_reset and messages[0].wh == register - true_wh
        if fault == "reset" and place and not has_reset:
            register, has_reset = draw(st.integers(0, gain)), True
            message = message._replace(wh=register)
        elif fault == "spike":
            message = message._replace(wh=register + 100_000 * (1 + place))
        elif fault in ("small spike", "dip") and kind == "Updated" and is_anchored:
            error = draw(st.integers(1, 900)) * (1 if fault == "small spike" else -1)
            messages.append(message._replace(at=at - 1, wh=register + error))
        elif fault in ("zero", "gap"):
            message = message._replace(wh=0 if fault == "zero" else None)
            has_reset |= fault == "zero" and not place  # it then looks like a new meter
        elif fault in ("late", "twice") and place:
            messages += [message] * (fault == "twice")
            message = message._replace(arrives=at + draw(st.integers(30, 2 * HOUR)))
        messages.append(message)
        is_faulty |= fault is not None
    return true_wh / 1000, messages, is_faulty


@protocols
@settings(max_examples=120)
@given(faulty_sessions())
def test_every_session_is_right_or_marked_and_not_too_high(tmp_path_factory, protocol, session):
    true_kwh, messages, is_faulty = session
    kwh, is_marked = billed(tmp_path_factory.mktemp("state"), protocol, messages)
    assert kwh <= 1.01 * true_kwh
    assert kwh >= 0.99 * true_kwh or is_marked
    assert is_faulty or not is_marked


@pytest.mark.anyio
@pytest.mark.parametrize("kind", [Post, Post201])
async def test_the_open_session_of_a_removed_bay_is_billed_and_goes_on_if_it_returns(park, kind):
    site = supply_with("11")
    _, b = await park.with_posts(site, kind)
    await b.start("b")
    await b.meter({"value": "1200"})
    await park.close()
    await park.open(replace(site, bays=site.bays[:1]))
    (row,) = (await park.http("/api/statement/2027-01"))[1]
    assert (row["metered_kwh"], row["incomplete_sessions"]) == (0.7, 1)
    await park.close()
    await park.open(site)
    await (await b.connect(boots=False)).stop(wh=1400)
    (row,) = (await park.http("/api/statement/2027-01"))[1]
    assert (row["sessions"], row["metered_kwh"], row["incomplete_sessions"]) == (1, 0.9, 0)


@pytest.mark.anyio
@pytest.mark.parametrize(("tags", "name"), [(None, "unnamed tag "), (["04FfEE01"], "tag 04FFEE01")])
async def test_a_card_has_one_row_in_either_case_and_is_named_if_it_is_listed(park, tags, name):
    (a,) = await park.with_posts(supply_with("1", tags=tags))
    for tag in ("04ffee01", "04FFEE01"):
        await a.start(tag)
        await a.stop(wh=1000)
        park.clock.moment += 1
    (row,) = (await park.http("/api/statement/2027-01"))[1]
    assert row["name"].startswith(name) and (row["sessions"], row["metered_kwh"]) == (2, 1)
