"""A charger with one connector, which keeps to OCPP but may be slow."""

import asyncio
import itertools
import json
from collections import deque
from contextlib import suppress
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from evsched_dist.model.bay import Bay
from evsched_dist.model.site import SiteModel
from evsched_dist.service.clock import Clock
from evsched_dist.service.protocol.faults import CALL, RESULT
from evsched_dist.service.simulated.dialects import ACCEPTED, Call, Dialect16, Dialect201, Payload
from evsched_dist.service.simulated.outlet import Outlet, OutletOffer, SimulatedCar, Traits

ANSWER_WITHIN = 10  # real seconds


class Charger:
    away = 60.0  # seconds before it connects again

    def __init__(self, site: SiteModel, bay: Bay, clock: Clock, traits: Traits) -> None:
        self.site, self.bay, self.clock, self.traits = site, bay, clock, traits
        most_a = site.most_of(bay) * site.unit_a
        self.outlet = Outlet(bay.phase_lines, most_a, site.grid.voltage, traits.lag, clock.now())
        self.dialect = (Dialect201 if traits.is_201 else Dialect16)(self.outlet, bay, traits)
        self.backlog: deque[tuple[SimulatedCar, Call]] = deque()  # kept until it is acknowledged
        self.wake, self.has_booted, self.numbers = asyncio.Event(), False, itertools.count()
        self.started_at = self.sample_at = 0.0
        self.told: str | None = None

    @property
    def car(self) -> SimulatedCar | None:
        return self.outlet.car

    def plug(self, car: SimulatedCar) -> None:
        self.outlet.swap(car, now := self.clock.now())
        self.started_at = now
        self.backlog.append((car, self.dialect.start(car, now)))
        self.wake.set()

    def unplug(self, reason: str = "EVDisconnected") -> None:
        if car := self.outlet.car:
            self.outlet.swap(None, now := self.clock.now())
            self.backlog.append((car, self.dialect.stop(car, reason, now)))
        self.wake.set()

    async def run(self, url: str, **options: Any) -> None:
        """Until it is cancelled."""
        options |= {"proxy": None, "close_timeout": 0.1, "subprotocols": [self.dialect.subprotocol]}
        while True:
            with suppress(OSError, WebSocketException, TimeoutError):
                async with connect(f"ws{url[4:]}/ocpp/{self.bay.charger}", **options) as socket:
                    await self._converse(socket)
            await self.clock.sleep(self.away)

    async def _converse(self, socket: ClientConnection) -> None:
        self.answers, self.told = asyncio.Queue[Payload | None](), None
        tasks = [asyncio.create_task(job(socket)) for job in (self._listen, self._talk)]
        try:
            ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            ended.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _call(self, socket: ClientConnection, call: Call) -> Payload:
        await socket.send(json.dumps([CALL, str(next(self.numbers)), *call]))
        async with asyncio.timeout(ANSWER_WITHIN):
            if (answer := await self.answers.get()) is None:
                raise ConnectionError("the service answered with an error")
        return answer

    async def _talk(self, socket: ClientConnection) -> None:
        outlet, dialect = self.outlet, self.dialect
        if not self.has_booted:
            await self._call(socket, dialect.boot())
            self.has_booted = True
        while True:
            outlet.advance(now := self.clock.now())
            if self.backlog:
                await self._deliver(socket, *self.backlog[0])
                self.backlog.popleft()
            elif self.told != outlet.status:
                self.told = outlet.status
                await self._call(socket, dialect.status(self.told, now))
            elif now >= self.sample_at:
                self.sample_at = now + self.traits.sample_every
                if outlet.car:
                    self.backlog.append((outlet.car, dialect.sample(outlet.car, now)))
                else:
                    await self._call(socket, ("Heartbeat", {}))
            else:
                await self.clock.wait(self.wake, min(outlet.next_change(), self.sample_at) - now)

    async def _deliver(self, socket: ClientConnection, car: SimulatedCar, call: Call) -> None:
        if "transactionId" in call[1]:
            call[1]["transactionId"] = car.transaction
        car.transaction = (await self._call(socket, call)).get("transactionId", car.transaction)

    async def _listen(self, socket: ClientConnection) -> None:
        async for text in socket:
            kind, number, *rest = json.loads(text)
            if kind != CALL:
                self.answers.put_nowait(rest[0] if kind == RESULT else None)
                await asyncio.sleep(0)  # so that a transaction's id is known before its first order
            elif (answer := self._answer(*rest)) is not None:
                await socket.send(json.dumps([RESULT, number, answer]))

    def _answer(self, action: str, payload: Payload) -> Payload | None:
        self.wake.set()
        if action == "SetChargingProfile":
            return ACCEPTED if self._take_profile(payload) else {"status": "Rejected"}
        if payload.get("requestedMessage") == "StatusNotification":
            self.told = None
        elif action == "TriggerMessage":
            self.sample_at = 0
        return self.dialect.answer(action, payload)

    def _take_profile(self, payload: Payload) -> bool:
        (profile, schedule), car = self.dialect.profile(payload), self.outlet.car
        is_default = "transactionId" not in profile
        offers = self.dialect.offers(schedule, self.clock.now() if is_default else self.started_at)
        if not offers or not (is_default or (car and car.transaction == profile["transactionId"])):
            return False
        if payload.get("connectorId") != 0:  # that of its own connector comes first
            self._follow(offers, is_default)
        return True

    def _follow(self, offers: list[OutletOffer], is_default: bool) -> None:
        """Like most, it applies a default profile only to the next transaction."""
        if is_default:
            self.outlet.default = offers
        else:
            self.outlet.follow(offers, self.clock.now())
