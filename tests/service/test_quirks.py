"""Chargers that bend OCPP. A source names the public report that the kind is from."""

import asyncio
import copy
import json
import logging
from dataclasses import replace

import pytest
from car_park import Park, supply_with
from hypothesis import given, settings
from hypothesis import strategies as st
from posts import Post, Post201, amperes

from evsched_dist.model.bay import Bay
from evsched_dist.model.site_forms import Supply
from evsched_dist.service.protocol.fields import Fields
from evsched_dist.service.protocol.samples import reading_of

pytestmark = pytest.mark.anyio


def sends(action, **changes):
    """A field is replaced, or passed through a function; with ..., it is left out."""

    def bend(frame):
        if frame[2] == action:
            fields = frame[3] | {
                k: v(frame[3].get(k)) if callable(v) else v for k, v in changes.items()
            }
            frame[3] = {key: value for key, value in fields.items() if value is not ...}
        return frame

    return {"bend": bend}


def samples(change):
    return sends(
        "MeterValues",
        meterValue=lambda values: [v | {"sampledValue": change(v["sampledValue"])} for v in values],
    )


def everywhere(change):
    def walk(value):
        if isinstance(value, dict):
            return dict(change(key, walk(one)) for key, one in value.items())
        return [walk(one) for one in value] if isinstance(value, list) else value

    return {"bend": lambda frame: [*frame[:3], walk(frame[3])]}


def stamps(change):
    return everywhere(lambda key, value: (key, change(value) if key == "timestamp" else value))


def answers(change):
    return {"bend_answer": lambda frame: change(frame) if "status" in frame[2] else frame}


QUIRKS = {
    "a long serial number (lbbrhzn/ocpp 1622)": sends(
        "BootNotification", chargePointSerialNumber="9" * 26
    ),
    "a boot with no model": sends("BootNotification", chargePointModel=...),
    "a long info (lbbrhzn/ocpp 987)": sends("StatusNotification", info="x" * 80),
    "an error code of its own (lbbrhzn/ocpp 1248)": sends("StatusNotification", errorCode="Error"),
    "a status in capitals": sends("StatusNotification", status=str.upper),
    "a long tag": sends("StartTransaction", idTag="f" * 36),
    "a tag that is a number": sends("StartTransaction", idTag=1234),
    "a start with no connector": sends("StartTransaction", connectorId=...),
    "a register with decimals": sends("StopTransaction", meterStop=1500.0),
    "fields of its own in a stop (chargestation-one 61)": sends(
        "StopTransaction", connectorId=1, disconnectReason="Local"
    ),
    "no samples in a stop (evcc 25708)": sends(
        "StopTransaction", transactionData=[{"sampledValue": []}]
    ),
    "an object for a list (lbbrhzn/ocpp 1144)": sends(
        "MeterValues", meterValue=lambda values: values[0]
    ),
    "a frequency in Hz (lbbrhzn/ocpp 1576)": samples(
        lambda some: [{"value": "50", "measurand": "Frequency", "unit": "Hz"}, *some]
    ),
    "an empty value (evcc 17836)": samples(lambda some: [{"value": ""}, *some]),
    "values that are numbers (lbbrhzn/ocpp 210)": samples(
        lambda some: [s | {"value": float(s["value"])} for s in some]
    ),
    "spaces round a value (evcc 19354)": samples(
        lambda some: [s | {"value": f" {s['value']} "} for s in some]
    ),
    "a decimal comma": samples(lambda some: [s | {"value": s["value"] + ",0"} for s in some]),
    "a context of its own (lbbrhzn/ocpp 361)": samples(
        lambda some: [s | {"context": "Mine"} for s in some]
    ),
    "milliamperes": samples(
        lambda some: [s | {"value": s["value"] + "000", "unit": "mA"} for s in some]
    ),
    "times with no zone (evcc 10399)": stamps(lambda text: text[:-1]),
    "a zone with no minutes (ocpp-emulator 53)": stamps(lambda text: text[:-1] + "+00"),
    "a clock in another zone (steve 136)": {"clock_ahead": 7200},
    "a clock that stands at 1970 (MicroOcpp 311)": stamps(lambda _: "1970-01-01T00:00:09.120Z"),
    "times that are no times": stamps(lambda _: "soon"),
    "numbers as text": everywhere(lambda key, v: (key, str(v) if isinstance(v, int) else v)),
    "keys in another case": everywhere(lambda key, value: (key.capitalize(), value)),
    "null for no fields": {"bend": lambda frame: [*frame[:3], frame[3] or None]},
    "no payload at all": {"bend": lambda frame: frame if frame[3] else frame[:3]},
    "ids that are numbers": {"bend": lambda frame: [2, int(frame[1]), *frame[2:]]},
    "an action in lower case": {"bend": lambda frame: [*frame[:2], frame[2].lower(), frame[3]]},
    "binary frames": {"bend": lambda frame: json.dumps(frame).encode()},
    "a zero byte at the end": {"bend": lambda frame: json.dumps(frame) + "\0"},
    "a control character in a key (evcc 15768)": {
        "keys": {"Odd": "1"},
        "bend_answer": lambda frame: json.dumps(frame).replace("Odd", "Odd\x01"),
    },
    "an empty setting (evcc 6817)": {"keys": {"ChargingScheduleAllowedChargingRateUnit": ""}},
    "an answer with a field too many": answers(lambda frame: [*frame[:2], frame[2] | {"info": 1}]),
    "an answer in lower case": answers(lambda frame: [*frame[:2], {"status": "accepted"}]),
    "an answer that is one word": answers(lambda frame: [*frame[:2], "Accepted"]),
    "an error for its settings": {
        "bend_answer": lambda f: f if "status" in f[2] else [4, f[1], "NotImplemented"]
    },
    "no subprotocol (steve 135)": {"how": {"subprotocols": None}},
    "a subprotocol in capitals": {"how": {"subprotocols": ["ocpp1.5", "OCPP1.6"]}},
    "its name twice in the path (steve 689)": {"how": {"path": "/ocpp/{0}/{0}"}},
    "a slash at the end": {"how": {"path": "//ocpp/{}/"}},
}


async def test_every_kind_has_a_whole_session_and_none_is_misread(park):
    """All at once, each on a bay of its own."""
    bays = [Bay(f"c{number}", 1 + number % 3, phases=1) for number in range(len(QUIRKS))]
    await park.open(replace(Supply(1000, 1000).model, bays=tuple(bays)))
    posts = {kind: park.post(bay.charger) for kind, bay in zip(QUIRKS, bays, strict=True)}
    park.posts = []  # one wait will do for all
    for kind, post in posts.items():
        vars(post).update(QUIRKS[kind], car_a=11)
        await post.connect(**QUIRKS[kind].get("how", {}))
        assert "currentTime" in await post.call("Heartbeat"), kind
    await asyncio.gather(*(post.start() for post in posts.values()))
    await park.until(lambda: all(post.drawn for post in posts.values()))
    await asyncio.gather(*(post.meter(*amperes(11)) for post in posts.values()))
    state = await park.state()
    assert not state["alarms"]
    assert [k for k, bay in zip(posts, state["bays"], strict=True) if bay["drawn_a"] != 11] == []
    await asyncio.gather(*(post.stop(wh=1500) for post in posts.values()))
    park.posts = list(posts.values())
    sessions = {one.bay: one for one in park.store.sessions("ended NOT NULL")}
    assert [k for k, post in posts.items() if sessions[f"{post.name}/1"].metered != 1000] == []
    assert await park.taken() == [0, 0, 0]


async def test_the_operator_is_told_once_what_a_charger_gets_wrong(park, caplog):
    caplog.set_level(logging.INFO)
    a, _ = await park.with_posts(supply_with())
    for _ in range(3):
        await a.call("Authorize", idTag="SECRET" * 9)
        await a.socket.send("")  # steve 66
    await park.settle()
    faults = ["idTag in Authorize is too long", "it sends empty messages"]
    assert (await park.state())["faults"] == {"A": faults}
    assert caplog.text.count("is too long") == 1 and "SECRET" not in caplog.text


async def test_a_new_start_on_a_clock_that_stands_is_no_repeat(park):
    (a,) = await park.with_posts(supply_with("1"), **stamps(lambda _: "1970-01-01T00:00:00Z"))
    assert [await a.start(), await a.start(), await a.stop(), await a.start()] == [1, 1, {}, 2]


@pytest.mark.parametrize(
    "value", ["", "n/a", "NaN", None, True, [], "1,500", 1e300, "65535", "0x10"]
)
def test_a_current_that_cannot_be_read_is_unknown_and_not_zero(value):
    first, *others = amperes(0, 0, 0)
    reading = reading_of([Fields(one) for one in (first | {"value": value}, *others)], 0)
    assert reading.is_drawing(1) is None and reading.heaviest_a(1, 230) is None


def test_a_field_that_is_given_twice_and_differs_is_unknown():
    fields = Fields({"meterStop": 1, "MeterStop": 2, "id": 3, "ID": 3})
    assert (fields.number("meterStop"), fields.whole("id")) == (None, 3)


JUNK = (
    ...,
    None,
    "",
    " ",
    "junk",
    "\ud800",
    "9" * 500,
    -1.5,
    1e999,
    10**30,
    True,
    [],
    [[]],
    {},
    {"x": {}},
)


def paths_in(value, path=()):
    yield path
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    for key, one in items:
        yield from paths_in(one, (*path, key))


def bent(frame, path, junk):
    frame = holder = copy.deepcopy(frame)
    *way, last = (len(frame) - 1, *path)
    for key in way:
        holder = holder[key]
    if junk is ...:
        del holder[last]
    else:
        holder[last] = junk
    return frame


async def bend_every_field(folder, kind, draw):
    """Each field of each message is sent again as junk, while a car charges and another is ready
    to take its current."""
    park, sent, answered = Park(folder), {}, []
    try:
        a, b = await park.with_posts(supply_with(limit_a=10), kind, car_a=32)
        a.bend = lambda frame: (
            sent.setdefault((frame[2], tuple(frame[3])), []).append(frame) or frame
        )
        await a.boot()
        await a.start("a")
        await a.read_meter()
        await a.call("Authorize", idTag="a", idToken={"idToken": "a"})
        await park.wait(100, 50)
        a.obeys, a.bend, session = (
            False,
            lambda frame: frame,
            (await park.bay("A"))["transaction_id"],
        )
        a.bend_answer = lambda f: (
            answered.append(f) or bent(f, draw(list(paths_in(f[2]))), draw(JUNK))
        )
        await b.start("b")
        starts = []
        for *_, frame in sent.values():
            is_start = frame[2] == "StartTransaction" or frame[3].get("eventType") == "Started"
            for path in paths_in(frame[3]):
                text = json.dumps(bent([2, "x", *frame[2:]], path, draw(JUNK)))
                if is_start:
                    starts.append(text)
                else:
                    assert isinstance(await a.send(text, "x"), dict), text
            await park.wait(10)
            assert b.offer == 0 and (await park.bay("A"))["transaction_id"] == session, frame
        for text in starts:  # a bent start may be a new one, but the car draws on
            assert isinstance(await a.send(text, "x"), dict), text
        await a.meter(*amperes(10))
        assert b.offer == 0 and answered and park.store.find("id", session)
        a.bend_answer, a.bend = (
            lambda f: f,
            lambda f: bent(f, draw(list(paths_in(f[3]))), draw(JUNK)),
        )
        await a.stop()
        a.bend = lambda frame: frame
        await a.tell("Available")
        await park.until(lambda: b.offer)
        assert (await park.bay("A"))["transaction_id"] is None
    finally:
        await park.close()


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Post, Post201])
@settings(max_examples=6)
@given(rng=st.randoms(use_true_random=True))
def test_junk_in_any_field_harms_no_neighbour_and_frees_no_current(tmp_path_factory, kind, rng):
    asyncio.run(bend_every_field(tmp_path_factory.mktemp("state"), kind, rng.choice))
