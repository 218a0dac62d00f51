"""A service whose clock stands still until a test moves it, and the sites that it serves."""

import asyncio
import json
import urllib.error
import urllib.request
from contextlib import AsyncExitStack, suppress
from dataclasses import replace

from posts import PASSWORD, Post

from evsched_dist.model.bay import Bay
from evsched_dist.model.site_forms import Site, Supply
from evsched_dist.service.clock import Clock
from evsched_dist.service.park.store import NotStored
from evsched_dist.service.server import Options, serving

MORNING = 1_800_000_000  # 08:00 UTC
TOKEN = "the-operators-own-token"


def _detailed(site, **details):
    """Each detail goes to the part of the site that has it."""
    for name in ("control", "access"):
        part = getattr(site, name)
        details[name] = replace(
            part, **{key: details.pop(key) for key in vars(part) if key in details}
        )
    return replace(site, **details)


def site_with(lines="11", max_active=1, phases=1, pause="balance", limits=(), **details):
    """Bays A, B and so on, on these lines. The balance never binds."""
    bays = [Bay("ABCDEF"[n], int(line), 1, PASSWORD, phases) for n, line in enumerate(lines)]
    return _detailed(Site(max_active, 9, pause, limits).model, bays=tuple(bays), **details)


def supply_with(lines="11", limit_a=20, phases=1, limits=(), max_a=32, **details):
    bays = site_with(lines, phases=phases).bays
    return _detailed(
        Supply(limit_a, 200, limits).model,
        bays=tuple(replace(b, max_a=max_a) for b in bays),
        **details,
    )


class StillClock(Clock):
    moment = MORNING

    def now(self):
        return self.moment

    async def sleep(self, seconds):
        await asyncio.sleep(0.003)  # with none, a loop that polls would fill a core

    async def wait(self, event, seconds):
        await super().wait(event, 0.01)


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

    async def with_posts(self, site, kind=Post, **quirks):
        await self.open(site)
        for bay in site.bays:
            vars(post := self.post(bay.charger, kind)).update(quirks)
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

    async def wish(self, name, leaves, kwh):
        await self.http(f"/api/bay/{self.link(name)}", "PUT", {"leaves": leaves, "kwh": kwh})
        await self.settle()

    def link(self, name):
        return self.service.manager.park.link_of(f"{name}/1")


async def one_charges_and_one_waits(park, site=None):
    a, b, *_ = await park.with_posts(site or site_with())
    await a.start("a")
    await b.start("b")
    assert a.is_offered and not b.is_offered
    return a, b
