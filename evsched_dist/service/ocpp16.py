"""OCPP 1.6J: a charger's messages as the car park's events, and the steward's orders as calls."""

import asyncio
import json
import logging
import math
from contextlib import suppress
from typing import Any, Protocol

from ocpp import messages
from ocpp.exceptions import InternalError, OCPPError, PropertyConstraintViolationError
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result

from evsched_dist.service import meters
from evsched_dist.service.clock import stamp
from evsched_dist.service.park.bays import CAR_WAITS, CHARGING, OTHER, VACANT, WITHHELD, BayState
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.steward import Steward
from evsched_dist.service.park.store import NotStored

SUBPROTOCOL = "ocpp1.6"
HEARTBEAT = SAMPLE_EVERY = 60  # seconds
ANSWER_WITHIN = 30
DIGEST = 0.5  # seconds that a charger is given to take in a new transaction's id
BACKLOG = 300  # seconds after connecting in which old messages may still come
STATUSES = {
    **{"Charging": CHARGING, "SuspendedEV": CAR_WAITS, "SuspendedEVSE": WITHHELD},
    **{"Available": VACANT, "Finishing": VACANT},
}
UNITS, ROTATION = "ChargingScheduleAllowedChargingRateUnit", "ConnectorPhaseRotation"
ACCEPTED: Any = {"status": "Accepted"}

messages.ASYNC_VALIDATION = False  # a thread for each message costs more than the check
MUTE = logging.Logger("ocpp", logging.CRITICAL + 1)  # the library would log tags


class Socket(Protocol):
    async def send(self, text: str) -> None: ...

    async def close(self) -> None: ...


class Ocpp16(ChargePoint):
    """Handlers never wait for a call of ours, as the library reads nothing while one runs."""

    def __init__(self, park: CarPark, charger: str, socket: Socket) -> None:
        clock = park.clock
        super().__init__(charger, self, (ANSWER_WITHIN + clock.slack) / clock.speed, MUTE)
        self.park, self.socket, self.steward = park, socket, Steward(park, charger, self)
        self.heard_at = self.opened_at = clock.now()
        self.started_at = 0.0
        self.settings: dict[str, str] | None = None
        self.is_calling = False
        self.has_answered = asyncio.Event()  # an order must not overtake the id that it names

    async def send(self, text: str) -> None:
        if text.startswith("[4"):  # the library uses this error's name in OCPP 2
            text = text.replace('"FormatViolation"', '"FormationViolation"', 1)
        await self.socket.send(text)

    async def close(self) -> None:
        await self.socket.close()

    async def receive(self, text: str | bytes) -> None:
        self.heard_at, frame = self.park.clock.now(), None
        with suppress(ValueError, RecursionError):
            frame = json.loads(text)
        match frame:
            case [2, str(), str(), dict()]:
                self.has_answered.clear()
                try:
                    await self.route_message(text)
                finally:
                    self.has_answered.set()
            case [3, str(), dict()] | [4, str(), str(), str(), dict()]:
                if self.is_calling:
                    await self.route_message(text)
            case [3 | 4, *_]:
                pass  # an answer is never answered
            case _:
                name = frame[1] if isinstance(frame, list) and frame[1:] else None
                name = name if isinstance(name, str) else "-1"
                await self.send(json.dumps([4, name, "FormationViolation", "Not a call", {}]))

    def _bay(self, connector: int) -> BayState | None:
        return self.park.bays.get(f"{self.id}/{connector}")

    async def _stored(self) -> None:
        self.steward.wake.set()
        try:
            await self.park.store.flush()
        except NotStored:
            raise InternalError("The message could not be stored; send it again") from None

    @on("BootNotification")
    async def on_boot(self, **_: Any) -> Any:
        self.settings = None
        self.park.booted(self.id)
        with suppress(InternalError):  # it gets its default profile even with a full disk
            await self._stored()
        return call_result.BootNotification(stamp(self.park.clock.now()), HEARTBEAT, **ACCEPTED)

    @on("Heartbeat")
    def on_heartbeat(self) -> Any:
        return call_result.Heartbeat(stamp(self.park.clock.now()))

    @on("Authorize")
    def on_authorize(self, **_: Any) -> Any:
        return call_result.Authorize(ACCEPTED)

    @on("StatusNotification")
    async def on_status(self, connector_id: int, status: str, **_: Any) -> Any:
        if state := self._bay(connector_id):
            self.park.told_status(state, STATUSES.get(status, OTHER))
            await self._stored()
        return call_result.StatusNotification()

    @on("StartTransaction")
    async def on_start(
        self, connector_id: int, id_tag: str, meter_start: int, timestamp: str, **_: Any
    ) -> Any:
        if not (state := self._bay(connector_id)):
            self.park.strays.add(self.id)
            refusal: Any = {"status": "Invalid"}
            return call_result.StartTransaction(0, refusal)
        at = meters.moment_of(timestamp, self.heard_at)
        transaction = self.park.started(state, id_tag, _wh(meter_start), at, timestamp)
        await self._stored()
        self.started_at = self.park.clock.now()
        return call_result.StartTransaction(transaction, ACCEPTED)

    @on("StopTransaction")
    async def on_stop(
        self, transaction_id: int, meter_stop: int, timestamp: str, **rest: Any
    ) -> Any:
        at = meters.moment_of(timestamp, self.heard_at)
        samples = meters.readings_in(rest.get("transaction_data", []), at)
        wh = max([_wh(meter_stop), *(sample.wh or 0 for sample in samples)])
        self.steward.must_ask |= not self.park.stopped(self.id, transaction_id, wh, at)
        await self._stored()
        return call_result.StopTransaction()

    @on("MeterValues")
    async def on_meter(
        self, connector_id: int, meter_value: list[Any], transaction_id: int | None = None
    ) -> Any:
        if state := self._bay(connector_id):
            is_settled = self.heard_at - self.opened_at > BACKLOG + self.park.clock.slack
            for reading in meters.readings_in(meter_value, self.heard_at):
                self.park.metered(state, transaction_id, reading, is_settled)
            await self._stored()
        return call_result.MeterValues()

    @on("DataTransfer")
    def on_data(self, **_: Any) -> Any:
        refusal: Any = "UnknownVendorId"
        return call_result.DataTransfer(refusal)

    @on("DiagnosticsStatusNotification")
    def on_diagnostics(self, **_: Any) -> Any:
        return call_result.DiagnosticsStatusNotification()

    @on("FirmwareStatusNotification")
    def on_firmware(self, **_: Any) -> Any:
        return call_result.FirmwareStatusNotification()

    async def _ask(self, request: Any) -> Any:
        """The answer, or None after an error or a time-out."""
        await self.has_answered.wait()
        await self.park.clock.sleep(self.started_at + DIGEST - self.park.clock.now())
        self.is_calling = True
        try:
            return await self.call(request)
        except (TimeoutError, OCPPError, RecursionError):
            return None
        finally:
            self.is_calling = False
            # On Python 3.11 the library's wait loses a cancellation that comes with the answer.
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError

    async def introduce(self, connector: int) -> bool:
        if self.settings is None:
            answer = await self._ask(call.GetConfiguration([UNITS, ROTATION]))
            keys = (answer and answer.configuration_key) or []
            self.settings = {key["key"]: key.get("value", "") for key in keys}
            await self._ask(self._profile(0, 0, 3))  # also for connectors that are no bay
        rotations = self.settings_of(ROTATION)
        return f"{connector}.notapplicable" in rotations

    def settings_of(self, key: str) -> list[str]:
        return [word.strip() for word in (self.settings or {}).get(key, "").lower().split(",")]

    def _profile(
        self, connector: int, amperes: float, phases: int, transaction: int | None = None
    ) -> Any:
        period: dict[str, Any] = {"start_period": 0, "limit": math.floor(10 * amperes) / 10}
        if is_in_watts := self.settings_of(UNITS) in (["power"], ["w"]):
            period |= {
                "limit": int(amperes * self.park.site.voltage * phases),
                "number_phases": phases,
            }
        schedule = {"charging_rate_unit": "AW"[is_in_watts], "charging_schedule_period": [period]}
        profile = {
            "charging_profile_id": 1 + 2 * connector + (transaction is not None),
            "transaction_id": transaction,
            "stack_level": 0,
            "charging_profile_purpose": "TxDefaultProfile" if transaction is None else "TxProfile",
            "charging_profile_kind": "Relative",  # which needs no clock
            "charging_schedule": schedule,
        }
        return call.SetChargingProfile(connector, profile)

    async def order(
        self, connector: int, amperes: float, phases: int, transaction: int | None = None
    ) -> bool:
        answer = await self._ask(self._profile(connector, amperes, phases, transaction))
        return bool(answer and answer.status == "Accepted")

    async def set_meter(self) -> None:
        for key, value in (
            ("MeterValuesSampledData", f"{meters.ENERGY},{meters.CURRENT}"),
            ("MeterValueSampleInterval", str(SAMPLE_EVERY)),
        ):
            await self._ask(call.ChangeConfiguration(key, value))

    async def ask(self, connector: int) -> None:
        kinds: tuple[Any, ...] = ("StatusNotification", "MeterValues")
        for kind in kinds:
            await self._ask(call.TriggerMessage(kind, connector))


def _wh(register: int) -> float:
    if not abs(register) < 1e15:
        raise PropertyConstraintViolationError("No meter reads so much")
    return float(register)
