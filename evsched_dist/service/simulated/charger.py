"""An OCPP 1.6J charger with one connector, and with the bad habits of real ones."""

import asyncio
import base64
import random
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ocpp.exceptions import OCPPError
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result
from websockets.asyncio.client import connect
from websockets.exceptions import WebSocketException

from evsched_dist.live.site_file import Bay, SiteFile
from evsched_dist.service.clock import Clock, stamp
from evsched_dist.service.ocpp16 import MUTE, ROTATION, UNITS
from evsched_dist.service.simulated.outlet import Car, Outlet

messages: Any = call
results: Any = call_result


@dataclass
class Habits:
    lag: float = 0  # seconds before a new limit shows
    in_watts: bool = False
    is_smart: bool = True
    refuses: float = 0  # the chance that it rejects a profile
    ignores: float = 0  # that it gives no answer to one, which it may or may not apply
    repeats: float = 0  # that it sends a start, a stop or a reading twice
    drops: float = 0  # that its link breaks as it sends one
    away: float = 300  # seconds, at most, until it is back
    sample_every: float = 60


class Charger:
    def __init__(
        self, site: SiteFile, bay: Bay, clock: Clock, habits: Habits, seed: int = 0
    ) -> None:
        self.site, self.bay, self.clock, self.habits = site, bay, clock, habits
        self.rng = random.Random(f"{bay.name} {seed}")
        self.outlet = Outlet(bay.line, habits.lag, clock.now())
        self.backlog: deque[tuple[Car, Any]] = deque()  # kept until it is acknowledged
        self.wake, self.has_booted = asyncio.Event(), False
        self.told: str | None = None
        self.sample_at = 0.0

    @property
    def wh(self) -> int:
        return int(self.outlet.phase_seconds / 3600 * self.site.current_a * self.site.voltage)

    def plug(self, car: Car) -> None:
        self.outlet.swap(car, now := self.clock.now())
        self.backlog.append(
            (car, messages.StartTransaction(self.bay.connector, car.tag, self.wh, stamp(now)))
        )
        self.wake.set()

    def unplug(self) -> None:
        if car := self.outlet.car:
            self.outlet.swap(None, now := self.clock.now())
            self.backlog.append((car, messages.StopTransaction(self.wh, stamp(now), -1)))
            self.wake.set()

    async def run(self, url: str) -> None:
        """Until it is cancelled."""
        secret = base64.b64encode(f"{self.bay.charger}:{self.bay.password}".encode()).decode()
        options: dict[str, Any] = {"subprotocols": ["ocpp1.6"], "proxy": None, "close_timeout": 0.1}
        options["additional_headers"] = {"Authorization": f"Basic {secret}"}
        while True:
            with suppress(OSError, WebSocketException, TimeoutError, OCPPError):
                async with connect(f"ws{url[4:]}/ocpp/{self.bay.charger}", **options) as socket:
                    link = _Link(self, socket)
                    tasks = [asyncio.create_task(job) for job in (link.start(), self._talk(link))]
                    try:
                        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                    finally:
                        for task in tasks:
                            task.cancel()
                        await asyncio.gather(*tasks, return_exceptions=True)
            await self.clock.sleep(self.clock.slack / 10 + self.rng.uniform(1, self.habits.away))

    async def _talk(self, link: ChargePoint) -> None:
        outlet, habits, self.told = self.outlet, self.habits, None
        if not self.has_booted:
            await link.call(messages.BootNotification("Simulated", "evsched-dist"), suppress=False)
            self.has_booted = True
        while True:
            outlet.advance(now := self.clock.now())
            if self.told != outlet.status and not (self.backlog and self.told):
                self.told = outlet.status
                if self.told == "Charging":
                    self.sample_at = now
                await link.call(
                    messages.StatusNotification(self.bay.connector, "NoError", self.told)
                )
            elif self.backlog:
                if not await self._deliver(link, *self.backlog[0]):
                    return
            elif now >= self.sample_at:
                self.sample_at = now + habits.sample_every
                if outlet.car:
                    self.backlog.append((outlet.car, self._sample(now, outlet.car)))
                else:
                    await link.call(messages.Heartbeat())
            else:
                await self.clock.wait(self.wake, min(outlet.next_change(), self.sample_at) - now)

    async def _deliver(self, link: ChargePoint, car: Car, request: Any) -> bool:
        """Whether the link still stands. It may break before or after the message is through."""
        if hasattr(request, "transaction_id"):
            request.transaction_id = car.transaction
        if self.rng.random() < self.habits.drops:
            if self.rng.random() < 0.5:
                await link.call(request)
            return False
        for _ in range(1 + (self.rng.random() < self.habits.repeats)):
            answer = await link.call(request, suppress=False)
            car.transaction = getattr(answer, "transaction_id", car.transaction)
        self.backlog.popleft()
        return True

    def _sample(self, now: float, car: Car) -> Any:
        samples = [{"value": f"{self.wh / 1000:.3f}", "unit": "kWh"}]
        for phase in range(1, self.bay.phases + 1):
            amperes = self.site.current_a * (self.outlet.is_drawing and phase <= car.phases)
            samples.append(
                {"value": f"{amperes:.1f}", "measurand": "Current.Import", "phase": f"L{phase}"}
            )
        return messages.MeterValues(
            self.bay.connector, [{"timestamp": stamp(now), "sampled_value": samples}]
        )


class _Link(ChargePoint):
    def __init__(self, charger: Charger, socket: Any) -> None:
        super().__init__(charger.bay.charger, socket, 10, MUTE)
        self.charger, self.is_mute = charger, False

    async def _send(self, message: str) -> None:
        is_lost, self.is_mute = self.is_mute, False
        if not is_lost:
            await super()._send(message)

    @on("GetConfiguration")
    def on_get(self, **_: Any) -> Any:
        unit = "Power" if self.charger.habits.in_watts else "Current"
        keys = [{"key": UNITS, "readonly": True, "value": unit}]
        return results.GetConfiguration(keys, [ROTATION])

    @on("ChangeConfiguration")
    def on_change(self, **_: Any) -> Any:
        return results.ChangeConfiguration("Accepted")

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, **_: Any) -> Any:
        if requested_message == "StatusNotification":
            self.charger.told = None
        else:
            self.charger.sample_at = 0
        self.charger.wake.set()
        return results.TriggerMessage("Accepted")

    @on("SetChargingProfile")
    async def on_profile(self, cs_charging_profiles: dict[str, Any], **_: Any) -> Any:
        await asyncio.sleep(0.001)  # for an answer that came just before to be taken in
        charger, profile = self.charger, cs_charging_profiles
        habits, outlet, rng = charger.habits, charger.outlet, charger.rng
        schedule, is_default = profile["charging_schedule"], "transaction_id" not in profile
        if not habits.is_smart:
            return results.SetChargingProfile("NotSupported")
        is_ours = is_default or (outlet.car and outlet.car.transaction == profile["transaction_id"])
        is_unit = schedule["charging_rate_unit"] == "AW"[habits.in_watts]
        self.is_mute = rng.random() < habits.ignores
        if not (is_ours and is_unit) or rng.random() < (0.5 if self.is_mute else habits.refuses):
            return results.SetChargingProfile("Rejected")
        limit = float(schedule["charging_schedule_period"][0]["limit"])
        is_offered = limit >= 6 * (charger.site.voltage if habits.in_watts else 1)
        if is_default:  # it applies only to the next transaction
            outlet.default = is_offered
        else:
            outlet.offer(is_offered, charger.clock.now())
            charger.wake.set()
        return results.SetChargingProfile("Accepted")
