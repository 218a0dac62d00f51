"""A service whose clock stands still until a test moves it, and chargers that do as a test says."""

import asyncio
import base64
import itertools
import json
import urllib.error
import urllib.request
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import cache

from ocpp.messages import get_validator
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from evsched_dist.live.site import Site
from evsched_dist.live.site_file import Bay, SiteFile
from evsched_dist.live.supply import Supply
from evsched_dist.service.clock import Clock, stamp
from evsched_dist.service.park.store import NotStored
from evsched_dist.service.server import Options, serving

MORNING = 1_800_000_000  # 08:00 UTC
TOKEN, PASSWORD = "the-operators-own-token", "a-chargers-password"


def site_with(lines="11", max_active=1, phases=1, pause="balance", limits=(), **details):
    """Bays A, B and so on, on these lines. The balance never binds."""
    bays = [Bay("ABCDEF"[n], int(line), 1, PASSWORD, phases) for n, line in enumerate(lines)]
    return SiteFile(Site(max_active, 9, pause, limits), tuple(bays), **details)


def supply_with(lines="11", limit_a=20, phases=1, limits=(), max_a=32, **details):
    bays = site_with(lines, phases=phases).bays
    return SiteFile(
        Supply(limit_a, 200, limits), tuple(replace(b, max_a=max_a) for b in bays), **details
    )


class StillClock(Clock):
    moment = MORNING

    def now(self):
        return self.moment

    async def sleep(self, seconds):
        await asyncio.sleep(0)

    async def wait(self, event, seconds):
        await super().wait(event, 0.01)


class Post:
    """A charger, in plain JSON. While it `obeys`, its status follows its transaction's profile.

    It holds the service to the schema. `bend` may change what it sends, and `bend_answer` what it
    answers. With a `car_a`, it has a car that takes that much, and a meter.
    """

    version = "1.6"

    def __init__(self, park, name):
        self.park, self.name, self.socket = park, name, None
        self.answer, self.obeys, self.is_dead, self.keys = "Accepted", True, False, {}
        self.status, self.transaction = "Available", None
        self.car_a, self.least_a, self.drawn, self.clock_ahead = None, 6, 0, 0
        self.bend = self.bend_answer = lambda frame: frame
        self.calls, self.waiting, self.numbers, self.tasks = [], {}, itertools.count(), []
        self.invalid, self.action_of = [], {}

    async def connect(self, boots=True, password=PASSWORD, path="/ocpp/{}", **options):
        secret = base64.b64encode(f"{self.name}:{password}".encode()).decode()
        options = {"subprotocols": [f"ocpp{self.version}"], "proxy": None, **options}
        options["additional_headers"] = {"Authorization": f"Basic {secret}"}
        address = f"ws{self.park.service.url[4:]}{path.format(self.name)}"
        self.socket = await connect(address, **options)
        self.tasks.append(asyncio.create_task(self._listen(self.socket)))
        if boots:
            await self.boot()
        return self

    async def boot(self):
        return await self.call("BootNotification", chargePointVendor="v", chargePointModel="m")

    async def drop(self):
        socket, self.socket = self.socket, None
        if socket:
            await socket.close()

    async def _listen(self, socket):
        with suppress(ConnectionClosed):
            async for text in socket:
                kind, number, *rest = json.loads(text)
                action = rest[0] if kind == 2 else self.action_of.get(number)
                if kind < 4 and action:
                    payload = json.loads(text, parse_float=Decimal)[-1]
                    self.invalid += _validator(kind, action, self.version).iter_errors(payload)
                if kind != 2:
                    self.waiting.pop(str(number)).set_result(rest[0])
                    continue
                self.calls.append(rest)
                if (answer := self._answer(*rest)) is not None and not self.is_dead:
                    await socket.send(_text(self.bend_answer([3, number, answer])))
        for waiter in self.waiting.values():
            waiter.set_result("closed")
        self.waiting.clear()

    def _answer(self, action, payload):
        if action == "GetConfiguration":
            keys = [{"key": k, "readonly": True, "value": v} for k, v in self.keys.items()]
            return {"configurationKey": keys}
        if action != "SetChargingProfile":
            if payload.get("requestedMessage") == "StatusNotification":
                self._soon(self._tell_status)
            elif action == "TriggerMessage" and self.car_a and self.transaction:
                self._soon(self.read_meter)
            return {"status": "Accepted"}
        if (
            _profile_in(payload)["chargingProfilePurpose"] == "TxProfile"
            and self.obeys
            and self.answer == "Accepted"
        ):
            self.take_up()
            self._soon(self._tell_status)
        return self.answer and {"status": self.answer}

    def take_up(self):
        offer = self.offer_at(self.park.clock.now())
        self.drawn = min(offer, self.car_a or offer) * (offer >= self.least_a)
        self.status = "Charging" if self.drawn else "SuspendedEV" if offer else "SuspendedEVSE"

    async def _tell_status(self):
        await self.tell(self.status)

    def _soon(self, job):
        async def run():
            with suppress(ConnectionClosed, AttributeError):
                await job()

        self.tasks.append(asyncio.create_task(run()))

    def profiles(self, purpose="TxProfile"):
        found = [_profile_in(p) for a, p in self.calls if a == "SetChargingProfile"]
        return [profile for profile in found if profile["chargingProfilePurpose"] == purpose]

    def schedules(self, purpose="TxProfile"):
        found = [profile["chargingSchedule"] for profile in self.profiles(purpose)]
        return [one[0] if isinstance(one, list) else one for one in found]

    def limits(self, purpose="TxProfile"):
        return [one["chargingSchedulePeriod"][0]["limit"] for one in self.schedules(purpose)]

    def offer_at(self, moment):
        """By its last profile and its own clock."""
        if not (schedules := self.schedules()):
            return 0
        begins = schedules[-1].get("startSchedule")
        since = (
            moment + self.clock_ahead - datetime.fromisoformat(begins).timestamp() if begins else 0
        )
        periods = [p for p in schedules[-1]["chargingSchedulePeriod"] if p["startPeriod"] <= since]
        return (
            periods[-1]["limit"] if periods and since < schedules[-1].get("duration", 1e12) else 0
        )

    @property
    def offer(self):
        return self.offer_at(self.park.clock.now())

    @property
    def is_offered(self):
        return any(self.limits()[-1:])

    async def send(self, text, number):
        """Returns the answer's payload, or an error's code."""
        waiter = self.waiting[number] = asyncio.Future()
        await self.socket.send(text)
        async with asyncio.timeout(30):
            return await waiter

    async def call(self, action, **payload):
        number = str(next(self.numbers))
        self.action_of[number] = action
        return await self.send(_text(self.bend([2, number, action, payload])), number)

    async def tell(self, status):
        self.status = status
        await self.call("StatusNotification", connectorId=1, errorCode="NoError", status=status)

    def _stamp(self, ago):
        return stamp(self.park.clock.now() - ago + self.clock_ahead)

    async def start(self, tag="tag", ago=0, status="SuspendedEVSE"):
        self.status = status
        answer = await self.call(
            "StartTransaction", connectorId=1, idTag=tag, meterStart=500, timestamp=self._stamp(ago)
        )
        if isinstance(answer, str):
            return answer
        self.transaction = answer["transactionId"]
        await self.tell(self.status)
        await self.park.settle()
        return self.transaction

    async def stop(self, wh=500, ago=0, transaction=None, status="Available"):
        number, self.status, self.drawn = transaction or self.transaction, status, 0
        answer = await self.call(
            "StopTransaction", transactionId=number, meterStop=wh, timestamp=self._stamp(ago)
        )
        await self.park.settle()
        return answer

    async def meter(self, *samples, ago=0):
        await self._send_samples(samples, ago)
        await self.park.settle()

    async def read_meter(self):
        await self._send_samples(amperes(self.drawn), 0)

    async def _send_samples(self, samples, ago):
        values = [{"timestamp": self._stamp(ago), "sampledValue": list(samples)}]
        await self.call("MeterValues", connectorId=1, meterValue=values)


class Post201(Post):
    """Its meter shows the current on the phase that it was told to use, or on `shows`."""

    version, shows = "2.0.1", None

    async def boot(self):
        station = {"vendorName": "v", "model": "m"}
        return await self.call("BootNotification", chargingStation=station, reason="PowerUp")

    def _answer(self, action, payload):
        if not action.endswith("Variables"):
            return super()._answer(action, payload)
        asked = next(iter(payload.values()))[0]
        result = {
            "component": asked["component"],
            "variable": asked["variable"],
            "attributeStatus": "Accepted",
        }
        if action == "SetVariables":
            return {"setVariableResult": [result]}
        return {
            "getVariableResult": [
                result | {"attributeValue": self.keys.get(asked["variable"]["name"], "")}
            ]
        }

    @property
    def phase(self):
        return (
            self.schedules()[-1]["chargingSchedulePeriod"][0].get("phaseToUse")
            if self.schedules()
            else None
        )

    async def event(self, kind, ago=0, **rest):
        info = {"transactionId": self.transaction, "chargingState": self.status}
        facts = {"timestamp": self._stamp(ago), "triggerReason": "Trigger", "seqNo": 0}
        return await self.call(
            "TransactionEvent", eventType=kind, transactionInfo=info, **facts, **rest
        )

    async def tell(self, status):
        self.status = status
        if self.transaction:
            return await self.event("Updated")
        facts = {"evseId": 1, "connectorId": 1, "timestamp": self._stamp(0)}
        await self.call("StatusNotification", connectorStatus="Available", **facts)

    async def start(self, tag="tag", ago=0, status="SuspendedEVSE"):
        self.status, self.transaction = status, f"{self.name}-{next(self.numbers)}"
        token = {"idToken": {"idToken": tag, "type": "ISO14443"}} if tag else {}
        answer = await self.event(
            "Started", ago, evse={"id": 1}, meterValue=self._values([{"value": 500}]), **token
        )
        await self.park.settle()
        return answer

    async def stop(self, wh=500, ago=0):
        self.status, self.drawn = "Idle", 0
        await self.event("Ended", ago, meterValue=self._values([{"value": wh}], ago))
        self.status, self.transaction = "Available", None
        await self.park.settle()

    def _values(self, samples, ago=0):
        return [{"timestamp": self._stamp(ago), "sampledValue": samples}]

    async def read_meter(self):
        phase = self.shows or self.phase or 1
        await self._send_samples(amperes(*(self.drawn * (n == phase) for n in (1, 2, 3))), 0)

    async def _send_samples(self, samples, ago):
        numbers = [one | {"value": float(one["value"])} for one in samples]
        await self.event("Updated", ago, meterValue=self._values(numbers, ago))


def _profile_in(payload):
    return payload.get("csChargingProfiles") or payload["chargingProfile"]


def _text(frame):
    return frame if isinstance(frame, str | bytes) else json.dumps(frame)


@cache
def _validator(kind, action, version):
    """With exact decimals, or 13.6 would be no multiple of 0.1."""
    validator = get_validator(kind, action, version)
    return validator.evolve(
        schema=json.loads(json.dumps(validator.schema, default=float), parse_float=Decimal)
    )


def amperes(*values):
    return [
        {"value": str(value), "measurand": "Current.Import", "phase": f"L{phase}"}
        for phase, value in enumerate(values, 1)
    ]


def fetch(url, method="GET", body=None, token=TOKEN, context=None, **headers):
    """The status, the body and the headers."""
    headers = {"Content-Type": "application/json", **headers}
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    data = None if body is None else json.dumps(body).encode()
    handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    request = urllib.request.Request(url, data, headers, method=method)
    try:
        answer = urllib.request.build_opener(*handlers).open(request, timeout=30)
    except urllib.error.HTTPError as error:
        answer = error
    with answer:
        text, is_json = answer.read().decode(), "json" in answer.headers.get("content-type", "")
    return answer.status, json.loads(text) if is_json and text else text, answer.headers


class Park:
    def __init__(self, folder):
        self.folder, self.clock, self.stack, self.posts = folder, StillClock(), AsyncExitStack(), []

    async def open(self, site, **options):
        options = Options(
            site, self.folder, port=0, clock=self.clock, **{"token": TOKEN, **options}
        )
        self.service = await self.stack.enter_async_context(serving(options))
        self.store = self.service.manager.park.store

    async def close(self):
        for post in self.posts:
            await post.drop()
        await self.stack.aclose()
        assert not [error.message for post in self.posts for error in post.invalid]

    def post(self, name, kind=Post):
        self.posts.append(kind(self, name))
        return self.posts[-1]

    async def with_posts(self, site, kind=Post, **habits):
        await self.open(site)
        for bay in site.bays:
            vars(post := self.post(bay.charger, kind)).update(habits)
            await post.connect()
        await self.settle()
        return self.posts

    async def settle(self):
        """Until some rounds of decisions, writes and calls have passed with no new call."""
        quiet, seen, reviewed = 0, None, self.service.decider.reviewed
        while quiet < 4:
            await self.service.manager.review()
            while reviewed.is_set():
                await asyncio.sleep(0.002)
            await asyncio.sleep(0.012)
            with suppress(NotStored):
                await self.store.flush()
            for post in self.posts:
                if post.socket:
                    await post.call("Heartbeat")
            now = [len(post.calls) for post in self.posts], self.service.decider.decisions
            quiet, seen = (quiet + 1) * (now == seen), now

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                await self.wait(10)

    async def wait(self, seconds, stride=150):
        for step in range(0, seconds, stride):  # so that no charger seems silent
            self.clock.moment += min(stride, seconds - step)
            await self.settle()

    async def http(self, path, *arguments, **options):
        return await asyncio.to_thread(fetch, self.service.url + path, *arguments, **options)

    async def state(self):
        return (await self.http("/api/state"))[1]

    async def bay(self, name):
        return next(bay for bay in (await self.state())["bays"] if bay["charger"] == name)

    async def taken(self):
        return [line["taken"] for line in (await self.state())["lines"]]

    async def alarms(self):
        return " ".join((await self.state())["alarms"])

    def link(self, name):
        return self.service.manager.park.link_of(f"{name}/1")


async def one_charges_and_one_waits(park, site=None):
    a, b, *_ = await park.with_posts(site or site_with())
    await a.start("a")
    await b.start("b")
    assert a.is_offered and not b.is_offered
    return a, b
