"""Chargers that do as a test says, in either version of OCPP."""

import asyncio
import base64
import itertools
import json
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import cache

from ocpp.messages import get_validator
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from evsched_dist.service.clock import stamp

PASSWORD = "a-chargers-password"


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

    async def stop(self, wh=500, ago=0, transaction=None, status="Available", reason=None):
        number, self.status, self.drawn = transaction or self.transaction, status, 0
        facts = {"timestamp": self._stamp(ago)} | ({"reason": reason} if reason else {})
        answer = await self.call("StopTransaction", transactionId=number, meterStop=wh, **facts)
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
