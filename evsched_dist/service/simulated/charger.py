"""A charger with one connector, and with the bad habits of real ones."""

import asyncio
import base64
import itertools
import json
import math
import random
from collections import deque
from contextlib import suppress
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException
from websockets.frames import Opcode

from evsched_dist.model.bay import Bay
from evsched_dist.model.site import SiteModel
from evsched_dist.service.clock import Clock
from evsched_dist.service.protocol.faults import CALL, RESULT
from evsched_dist.service.simulated.dialects import ACCEPTED, Call, Dialect16, Dialect201, Payload
from evsched_dist.service.simulated.outlet import Outlet, OutletOffer, SimulatedCar
from evsched_dist.service.simulated.quirks import Quirks

ANSWER_WITHIN = 10  # real seconds


def _drop_pongs(socket: ClientConnection) -> None:
    send = socket.protocol.send_frame
    vars(socket.protocol)["send_frame"] = lambda f: None if f.opcode is Opcode.PONG else send(f)


class Charger:
    def __init__(
        self, site: SiteModel, bay: Bay, clock: Clock, quirks: Quirks, seed: int = 0
    ) -> None:
        self.site, self.bay, self.clock, self.quirks = site, bay, clock, quirks
        self.rng, most_a = random.Random(f"{bay.name} {seed}"), site.most_of(bay) * site.unit_a
        self.outlet = Outlet(bay.phase_lines, most_a, site.grid.voltage, quirks.lag, clock.now())
        dialect = Dialect201 if quirks.is_201 else Dialect16
        self.dialect = dialect(self.outlet, bay.connector, quirks)
        self.outlet.leftover_a, self.outlet.faults_at = quirks.leftover_a, quirks.faults_at
        self.idle_car: SimulatedCar | None = None  # plugged in, with no session
        self.may_start = False  # whether a remote start would begin one for it
        self.started_at, self.last_offer = 0.0, 0.0  # of this session
        self.links: list[list[float]] = []  # from when to when it was connected
        self.backlog: deque[tuple[SimulatedCar, Call]] = deque()  # kept until it is acknowledged
        self.wake, self.has_booted, self.is_guarded = asyncio.Event(), False, False
        self.told: str | None = None
        self.sample_at, self.orders = 0.0, 0
        self.numbers = itertools.count()

    @property
    def car(self) -> SimulatedCar | None:
        return self.outlet.car or self.idle_car

    def plug(self, car: SimulatedCar) -> None:
        self.idle_car, self.may_start = car, True
        if not self.quirks.needs_remote_start:
            self._start(car, car.tag)
        self.wake.set()

    def _start(self, car: SimulatedCar, tag: str) -> None:
        self.idle_car, self.may_start, self.last_offer = None, False, 0
        self.outlet.swap(car, now := self.clock.now())
        self.started_at = now
        self.backlog.append((car, self.dialect.start(car, tag, now)))

    def _stop(self, reason: str) -> None:
        if car := self.outlet.car:
            self.outlet.swap(None, now := self.clock.now())
            self.backlog.append((car, self.dialect.stop(car, reason, now)))

    def unplug(self) -> None:
        self.idle_car, self.may_start = None, False
        self._stop("EVDisconnected")
        self.wake.set()

    @property
    def status(self) -> str:
        status = self.outlet.status
        if status == "Available" and self.idle_car:
            return "Preparing"
        return "Charging" if status == "SuspendedEVSE" and self.quirks.says_charging else status

    async def run(self, url: str) -> None:
        """Until it is cancelled."""
        password = str(self.bay.password)
        key = bytes.fromhex(password) if self.quirks.has_binary_key else password.encode()
        secret = base64.b64encode(f"{self.bay.charger}:".encode() + key).decode()
        options: dict[str, Any] = {"proxy": None, "close_timeout": 0.1, "compression": None}
        options["subprotocols"] = [self.dialect.subprotocol]
        options["additional_headers"] = {"Authorization": f"Basic {secret}"}
        while True:
            with suppress(OSError, WebSocketException, TimeoutError):
                async with connect(f"ws{url[4:]}/ocpp/{self.bay.charger}", **options) as socket:
                    if not self.quirks.answers_pings:
                        _drop_pongs(socket)
                    self.links.append([self.clock.now(), math.inf])
                    self.answers = asyncio.Queue[Payload | None]()
                    tasks = [asyncio.create_task(job(socket)) for job in (self._listen, self._talk)]
                    try:
                        for ended in (
                            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                        )[0]:
                            ended.result()
                    finally:
                        self.links[-1][1] = self.clock.now()
                        for task in tasks:
                            task.cancel()
                        await asyncio.gather(*tasks, return_exceptions=True)
            await self.clock.sleep(self.clock.slack / 10 + self.rng.uniform(1, self.quirks.away))

    async def _call(self, socket: ClientConnection, call: Call) -> Payload:
        await socket.send(json.dumps([CALL, str(next(self.numbers)), *call]))
        async with asyncio.timeout(ANSWER_WITHIN):
            if (answer := await self.answers.get()) is None:
                raise ConnectionError("the service answered with an error")
        return answer

    async def _talk(self, socket: ClientConnection) -> None:
        outlet, dialect, self.told = self.outlet, self.dialect, None
        if not self.has_booted:
            await self.clock.sleep(self.quirks.boots_after)
            await self._call(socket, dialect.boot())
            self.has_booted = True
        while True:
            outlet.advance(now := self.clock.now())
            if self.backlog:
                await self._deliver(socket, *self.backlog[0])
            elif self.quirks.stops_at_zero and outlet.status == "SuspendedEVSE":
                self.idle_car = outlet.car
                self._stop("Other")
            elif self.told != self.status:
                self.told = self.status
                await self._call(socket, dialect.status(self.told, now))
            elif now >= self.sample_at:
                self.sample_at = now + self.quirks.sample_every
                if outlet.car:
                    self.backlog.append((outlet.car, dialect.sample(outlet.car, now)))
                else:
                    await self._call(socket, ("Heartbeat", {}))
            else:
                await self.clock.wait(self.wake, min(outlet.next_change(), self.sample_at) - now)

    async def _deliver(self, socket: ClientConnection, car: SimulatedCar, call: Call) -> None:
        """The link may break before or after the message is through."""
        if "transactionId" in call[1]:
            call[1]["transactionId"] = car.transaction
        if self.rng.random() < self.quirks.drops:
            if self.rng.random() < 0.5:
                await self._call(socket, call)
            raise ConnectionError("the link breaks")
        for _ in range(1 + (self.rng.random() < self.quirks.repeats)):
            car.transaction = (await self._call(socket, call)).get("transactionId", car.transaction)
        self.backlog.popleft()

    async def _listen(self, socket: ClientConnection) -> None:
        async for text in socket:
            kind, number, *rest = json.loads(text)
            if kind != CALL:
                self.answers.put_nowait(rest[0] if kind == RESULT else None)
                await asyncio.sleep(0)  # so that a transaction's id is known before its first order
            elif self.quirks.boots_after and not self.has_booted:
                continue
            elif (answer := self._answer(*rest)) is not None:
                await socket.send(json.dumps([RESULT, number, answer]))

    def _answer(self, action: str, payload: Payload) -> Payload | None:
        self.wake.set()
        if action == "SetChargingProfile":
            is_mute = self.rng.random() < self.quirks.ignores
            answer = self._take_profile(payload, 0.5 if is_mute else self.quirks.refuses)
            return None if is_mute else answer
        if action == "ClearChargingProfile":
            self._clear(payload.get("chargingProfileCriteria", payload))
        elif action.endswith("StartTransaction") and self.idle_car and self.may_start:
            self._start(self.idle_car, payload.get("idTag") or payload["idToken"]["idToken"])
        elif payload.get("requestedMessage") == "StatusNotification":
            self.told = None
        elif action == "TriggerMessage":
            self.sample_at = 0
        return self.dialect.answer(action, payload)

    def _take_profile(self, payload: Payload, refuses: float) -> Payload:
        (profile, schedule), outlet, now = (
            self.dialect.profile(payload),
            self.outlet,
            self.clock.now(),
        )
        is_default = "transactionId" not in profile
        offers = self.dialect.offers(schedule, now if is_default else self.started_at)
        is_ours = is_default or (outlet.car and outlet.car.transaction == profile["transactionId"])
        form = {profile["chargingProfilePurpose"], profile["chargingProfileKind"]}
        is_taken = self.quirks.is_smart and form.isdisjoint(self.quirks.refuses_forms)
        is_taken &= "Max" not in profile["chargingProfilePurpose"]
        if not (is_taken and is_ours and offers) or self.rng.random() < refuses:
            return {"status": "Rejected"}
        self.orders += 1
        if is_default and payload.get("connectorId") == 0:
            return ACCEPTED  # that of its own connector comes first
        if is_default:
            outlet.default, self.is_guarded = offers, True
        # Most apply a default profile only to the next transaction.
        if outlet.car and (not is_default or "TxProfile" in self.quirks.refuses_forms):
            is_deaf = self.quirks.is_deaf_on_resume and offers[0].amperes and not self.last_offer
            self.last_offer = offers[0].amperes
            if is_deaf:
                offers = [one._replace(amperes=outlet.most_a, told=one.amperes) for one in offers]
            outlet.follow(offers, now)
        return ACCEPTED

    def _clear(self, criteria: Payload) -> None:
        outlet, now, purpose = self.outlet, self.clock.now(), criteria.get("chargingProfilePurpose")
        if purpose in (None, "TxDefaultProfile"):
            outlet.default, outlet.leftover_a = [OutletOffer(now, outlet.most_a)], None
            self.is_guarded = False
        if purpose in (None, "TxProfile") and outlet.car:
            outlet.follow(outlet.default, now)
