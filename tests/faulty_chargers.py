"""Simulated chargers with the bad habits of real ones, and their own record of what flowed."""

import base64
import math
import random
from dataclasses import dataclass, replace
from typing import NamedTuple

from websockets.frames import Opcode

from evsched_dist.service.simulated.charger import Charger
from evsched_dist.service.simulated.outlet import Outlet, OutletOffer, Traits


@dataclass
class Quirks(Traits):
    """Each of these has been reported of a real charger."""

    is_smart: bool = True
    refuses: float = 0  # the chance that it rejects a profile
    ignores: float = 0  # that it gives no answer to one, which it may or may not apply
    repeats: float = 0  # that it sends a start, a stop or a reading twice
    drops: float = 0  # that its link breaks as it sends one
    away: float = 300  # seconds, at most, until it is back
    reports: tuple[int, ...] = (1, 2, 3)  # the phases whose current its meter shows
    refuses_forms: tuple[str, ...] = ()  # purposes and kinds of profile
    boots_after: float = 0  # seconds for which it is connected, and deaf
    leftover_a: float | None = None  # an earlier server's default profile, which outranks ours
    faults_at: float = math.inf
    has_binary_key: bool = False  # it sends a hexadecimal password as its bytes
    says_charging: bool = False  # while it is held at 0 A
    answers_pings: bool = True
    needs_remote_start: bool = False
    is_deaf_on_resume: bool = False  # it gives its full current for the first limit after 0 A
    stops_at_zero: bool = False


class Flow(NamedTuple):
    start: float
    end: float
    lines: tuple[int, ...]
    amperes: float
    beyond: float = 0  # of them, above what the charger had accepted


@dataclass
class DisobeyedOffer(OutletOffer):
    accepted_a: float = 0


class FaultyOutlet(Outlet):
    def __init__(self, plain, quirks):
        vars(self).update(vars(plain))
        self.quirks, self.leftover_a, self.flows = quirks, quirks.leftover_a, []
        self.idle_car = None  # plugged in, with no session

    @property
    def amperes(self):
        return super().amperes * (self.now < self.quirks.faults_at)

    @property
    def is_withheld(self):
        return super().status == "SuspendedEVSE" and self.now < self.quirks.faults_at

    @property
    def status(self):
        if self.now >= self.quirks.faults_at:
            return "Faulted"
        if not self.car and self.idle_car:
            return "Preparing"
        return "Charging" if self.is_withheld and self.quirks.says_charging else super().status

    def next_change(self):
        fault = self.quirks.faults_at if self.now < self.quirks.faults_at else math.inf
        return min(super().next_change(), fault)

    def _charge(self, car, until):
        lines = tuple(self.lines[phase - 1] for phase in self.phases)
        beyond = max(0, self.amperes - getattr(self.offer, "accepted_a", math.inf))
        flow = Flow(self.now, until, lines, self.amperes, beyond)
        if self.flows and self.flows[-1][1:] == (self.now, *flow[2:]):
            flow = flow._replace(start=self.flows.pop().start)
        self.flows.append(flow)
        super()._charge(car, until)

    def swap(self, car, now):
        ours = self.default
        self.default = ours if self.leftover_a is None else [OutletOffer(now, self.leftover_a)]
        super().swap(car, now)
        self.default = ours


class FaultyCharger(Charger):
    def __init__(self, site, bay, clock, quirks, seed=0):
        super().__init__(site, bay, clock, quirks)
        self.quirks, self.rng = quirks, random.Random(f"{bay.name} {seed}")
        self.outlet = self.dialect.outlet = FaultyOutlet(self.outlet, quirks)
        self.may_start = False  # whether a remote start would begin a session for the idle car
        self.links = []  # from when to when it was connected
        self.has_default, self.orders, self.last_offer = False, 0, 0
        self.refuses = quirks.refuses

    @property
    def car(self):
        return self.outlet.car or self.outlet.idle_car

    def plug(self, car):
        self.outlet.idle_car, self.may_start = car, True
        if not self.quirks.needs_remote_start:
            self._start(car.tag)
        self.wake.set()

    def _start(self, tag):
        car, self.outlet.idle_car = self.outlet.idle_car, None
        car.tag, self.may_start, self.last_offer = tag, False, 0
        super().plug(car)

    def unplug(self, reason="EVDisconnected"):
        self.outlet.idle_car, self.may_start = None, False
        super().unplug(reason)

    async def run(self, url):
        password = str(self.bay.password)
        key = bytes.fromhex(password) if self.quirks.has_binary_key else password.encode()
        secret = base64.b64encode(f"{self.bay.charger}:".encode() + key).decode()
        await super().run(url, additional_headers={"Authorization": f"Basic {secret}"})

    @property
    def away(self):
        return self.clock.slack / 10 + self.rng.uniform(1, self.quirks.away)

    async def _converse(self, socket):
        if not self.quirks.answers_pings:
            send = socket.protocol.send_frame
            socket.protocol.send_frame = lambda f: None if f.opcode is Opcode.PONG else send(f)
        self.links.append([self.clock.now(), math.inf])
        try:
            await super()._converse(socket)
        finally:
            self.links[-1][1] = self.clock.now()

    async def _talk(self, socket):
        if not self.has_booted:
            await self.clock.sleep(self.quirks.boots_after)
        await super()._talk(socket)

    async def _call(self, socket, call):
        for value in call[1].get("meterValue", ()):
            shown = (None, *(f"L{phase}" for phase in self.quirks.reports))
            value["sampledValue"] = [s for s in value["sampledValue"] if s.get("phase") in shown]
        if call[1].get("status") == "Faulted":
            call[1]["errorCode"] = "GroundFailure"
        if call[1].get("connectorStatus") == "Preparing":
            call[1]["connectorStatus"] = "Occupied"
        if (info := call[1].get("transactionInfo", {})).get("chargingState") == "Faulted":
            if call[1]["triggerReason"] == "ChargingStateChanged":
                facts = {"evseId": 1, "connectorId": 1, "connectorStatus": "Faulted"}
                call = "StatusNotification", facts | {"timestamp": call[1]["timestamp"]}
            info["chargingState"] = "EVConnected"
        answer = await super()._call(socket, call)
        if self.quirks.stops_at_zero and self.outlet.is_withheld:
            car = self.outlet.car
            self.unplug("Other")
            self.outlet.idle_car = car
        return answer

    async def _deliver(self, socket, car, call):
        """The link may break before or after the message is through."""
        if self.rng.random() < self.quirks.drops:
            if self.rng.random() < 0.5:
                await super()._deliver(socket, replace(car), call)  # its answer is lost
            raise ConnectionError("the link breaks")
        for _ in range(1 + (self.rng.random() < self.quirks.repeats)):
            await super()._deliver(socket, car, call)

    def _answer(self, action, payload):
        if self.quirks.boots_after and not self.has_booted:
            return None
        is_mute = action == "SetChargingProfile" and self.rng.random() < self.quirks.ignores
        self.refuses = 0.5 if is_mute else self.quirks.refuses
        if action == "ClearChargingProfile":
            self._clear(payload.get("chargingProfileCriteria", payload))
        elif action.endswith("StartTransaction") and self.outlet.idle_car and self.may_start:
            self._start(payload.get("idTag") or payload["idToken"]["idToken"])
        answer = super()._answer(action, payload)
        return None if is_mute else answer

    def _take_profile(self, payload):
        profile = self.dialect.profile(payload)[0]
        form = {profile["chargingProfilePurpose"], profile["chargingProfileKind"]}
        is_taken = self.quirks.is_smart and form.isdisjoint(self.quirks.refuses_forms)
        is_taken &= "Max" not in profile["chargingProfilePurpose"]
        is_taken = is_taken and self.rng.random() >= self.refuses and super()._take_profile(payload)
        self.orders += is_taken
        return is_taken

    def _follow(self, offers, is_default):
        if is_default:
            super()._follow(offers, True)
            self.has_default = True
        if self.outlet.car and (not is_default or "TxProfile" in self.quirks.refuses_forms):
            is_deaf = self.quirks.is_deaf_on_resume and offers[0].amperes and not self.last_offer
            self.last_offer, most_a = offers[0].amperes, self.outlet.most_a
            if is_deaf:
                offers = [DisobeyedOffer(o.start, most_a, o.phase, o.amperes) for o in offers]
            super()._follow(offers, False)

    def _clear(self, criteria):
        outlet, now, purpose = self.outlet, self.clock.now(), criteria.get("chargingProfilePurpose")
        if purpose in (None, "TxDefaultProfile"):
            outlet.default, outlet.leftover_a = [OutletOffer(now, outlet.most_a)], None
            self.has_default = False
        if purpose in (None, "TxProfile") and outlet.car:
            outlet.follow(outlet.default, now)
