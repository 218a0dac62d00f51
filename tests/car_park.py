"""A service whose clock stands still until a test moves it, and chargers that do as a test says."""

import asyncio
import base64
import itertools
import json
import urllib.error
import urllib.request
from contextlib import AsyncExitStack, suppress

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from evsched_dist.live.site import Site
from evsched_dist.live.site_file import Bay, SiteFile
from evsched_dist.service.clock import Clock, stamp
from evsched_dist.service.park.store import NotStored
from evsched_dist.service.server import Options, serving
from evsched_dist.service.web.api import link_of

MORNING = 1_800_000_000  # 08:00 UTC
TOKEN, PASSWORD = "the-operators-own-token", "a-chargers-password"


def site_with(lines="11", max_active=1, phases=1, pause="balance", limits=(), **details):
    """Bays A, B and so on, on these lines. The balance never binds."""
    bays = [Bay("ABCDEF"[n], int(line), 1, PASSWORD, phases) for n, line in enumerate(lines)]
    return SiteFile(Site(max_active, 9, pause, limits), tuple(bays), **details)


class StillClock(Clock):
    moment = MORNING

    def now(self):
        return self.moment

    async def sleep(self, seconds):
        await asyncio.sleep(0)

    async def wait(self, event, seconds):
        await super().wait(event, 0.01)


class Post:
    """A charger, in plain JSON. While it `obeys`, its status follows its transaction's profile."""

    def __init__(self, park, name):
        self.park, self.name, self.socket = park, name, None
        self.answer, self.obeys, self.is_dead, self.keys = "Accepted", True, False, {}
        self.status, self.transaction = "Available", None
        self.calls, self.waiting, self.numbers, self.tasks = [], {}, itertools.count(), []

    async def connect(self, boots=True, password=PASSWORD, **options):
        secret = base64.b64encode(f"{self.name}:{password}".encode()).decode()
        options = {"subprotocols": ["ocpp1.6"], "proxy": None, **options}
        options["additional_headers"] = {"Authorization": f"Basic {secret}"}
        self.socket = await connect(f"ws{self.park.service.url[4:]}/ocpp/{self.name}", **options)
        self.tasks.append(asyncio.create_task(self._listen(self.socket)))
        if boots:
            await self.call("BootNotification", chargePointVendor="v", chargePointModel="m")
        return self

    async def drop(self):
        socket, self.socket = self.socket, None
        if socket:
            await socket.close()

    async def _listen(self, socket):
        with suppress(ConnectionClosed):
            async for text in socket:
                kind, number, *rest = json.loads(text)
                if kind != 2:
                    self.waiting.pop(number).set_result(rest[0])
                    continue
                self.calls.append(rest)
                if (answer := self._answer(*rest)) is not None and not self.is_dead:
                    await socket.send(json.dumps([3, number, answer]))
        for waiter in self.waiting.values():
            waiter.set_result("closed")
        self.waiting.clear()

    def _answer(self, action, payload):
        if action == "GetConfiguration":
            keys = [{"key": k, "readonly": True, "value": v} for k, v in self.keys.items()]
            return {"configurationKey": keys}
        if action != "SetChargingProfile":
            if payload.get("requestedMessage") == "StatusNotification":
                self.tasks.append(asyncio.create_task(self._tell_soon()))
            return {"status": "Accepted"}
        is_ours = payload["csChargingProfiles"]["chargingProfilePurpose"] == "TxProfile"
        if is_ours and self.obeys and self.answer == "Accepted":
            self.status = "Charging" if self.limits()[-1] else "SuspendedEVSE"
            self.tasks.append(asyncio.create_task(self._tell_soon()))
        return self.answer and {"status": self.answer}

    async def _tell_soon(self):
        with suppress(ConnectionClosed, AttributeError):
            await self.tell(self.status)

    def profiles(self, purpose="TxProfile"):
        found = [p["csChargingProfiles"] for a, p in self.calls if a == "SetChargingProfile"]
        return [profile for profile in found if profile["chargingProfilePurpose"] == purpose]

    def limits(self, purpose="TxProfile"):
        schedules = [profile["chargingSchedule"] for profile in self.profiles(purpose)]
        return [schedule["chargingSchedulePeriod"][0]["limit"] for schedule in schedules]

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
        return await self.send(json.dumps([2, number, action, payload]), number)

    async def tell(self, status):
        self.status = status
        await self.call("StatusNotification", connectorId=1, errorCode="NoError", status=status)

    def _stamp(self, ago):
        return stamp(self.park.clock.now() - ago)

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
        number, self.status = transaction or self.transaction, status
        answer = await self.call(
            "StopTransaction", transactionId=number, meterStop=wh, timestamp=self._stamp(ago)
        )
        await self.park.settle()
        return answer

    async def meter(self, *samples, ago=0):
        values = [{"timestamp": self._stamp(ago), "sampledValue": samples}]
        await self.call("MeterValues", connectorId=1, meterValue=values)
        await self.park.settle()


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

    def post(self, name):
        self.posts.append(Post(self, name))
        return self.posts[-1]

    async def with_posts(self, site, **habits):
        await self.open(site)
        for bay in site.bays:
            vars(post := self.post(bay.charger)).update(habits)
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

    async def wait(self, seconds):
        for step in range(0, seconds, 150):  # so that no charger seems silent
            self.clock.moment += min(150, seconds - step)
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
        return link_of(self.service.manager.park, f"{name}/1")


async def one_charges_and_one_waits(park, site=None):
    a, b, *_ = await park.with_posts(site or site_with())
    await a.start("a")
    await b.start("b")
    assert a.is_offered and not b.is_offered
    return a, b
