"""What both versions of OCPP share: boots, clocks, readings and the form of a schedule."""

import math
import re
from abc import abstractmethod
from collections.abc import Mapping

from evsched_dist.model.bay import ABSOLUTE, MAXIMUM, RELATIVE, TRANSACTION
from evsched_dist.service.clock import stamp
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.draw import BayStatus
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.handler import ChargePointHandler
from evsched_dist.service.park.link import Link, ProfileRequest
from evsched_dist.service.park.readings import Reading
from evsched_dist.service.protocol.clocks import TheirClock
from evsched_dist.service.protocol.fields import Fields, folded, number_in
from evsched_dist.service.protocol.rpc import NO_ANSWER, Handler, Payload, Rpc, Socket
from evsched_dist.service.protocol.samples import CURRENT, ENERGY, reading_of

HEARTBEAT = SAMPLE_EVERY = 60  # seconds
MEASURANDS = f"{ENERGY},{CURRENT}"
END_READINGS = 50  # at either end of a long list; those between add nothing
MAXIMUM_ID = 1000  # of the profile for the whole charger, above those of its connectors
BEGUN = 600  # seconds ago that a schedule is said to begin, so that a slow clock does not delay it


class OcppLink(Rpc, Link):
    def __init__(
        self, park: CarPark, charger: str, socket: Socket, handlers: Mapping[str, Handler]
    ) -> None:
        shared = {
            "BootNotification": self.on_boot,
            "Heartbeat": self.on_heartbeat,
            "DataTransfer": self.on_data,
            "FirmwareStatusNotification": self.on_news,
            "LogStatusNotification": self.on_news,
            "SecurityEventNotification": self.on_news,
        }
        super().__init__(park, charger, socket, {**shared, **handlers})
        self.handler = ChargePointHandler(park, charger, self)
        self.their_clock = TheirClock(park.clock.slack)
        self.is_known, self.unit = False, "A"
        self.most_periods = math.inf

    @abstractmethod
    def call_for(self, command: str, state: BayState) -> tuple[str, Payload]: ...

    async def command(self, name: str, state: BayState) -> str | None:
        answer = await self.call(*self.call_for(name, state))
        return None if answer is NO_ANSWER else _word(answer.text("status")) or "NotSupported"

    async def is_accepted(self, action: str, payload: Payload) -> bool | None:
        answer = await self.call(action, payload)
        return None if answer is NO_ANSWER else answer.word("status") == "accepted"

    async def on_boot(self, message: Fields) -> Payload:
        self.is_known, station = False, message.part("chargingStation")
        make = {
            "vendor": message.text("chargePointVendor") or station.text("vendorName"),
            "model": message.text("chargePointModel") or station.text("model"),
            "firmware": message.text("firmwareVersion") or station.text("firmwareVersion"),
        }
        self.park.diagnostics.note_make(self.charger, make | {"protocol": self.VERSION})
        self.handler.booted()
        self.give_up_waiting()  # some chargers hear nothing until they have booted
        self.handler.wake.set()
        await self.park.store.is_flushed()  # it gets its default profile even with a full disk
        now = stamp(self.park.clock.now())
        return {"currentTime": now, "interval": HEARTBEAT, "status": "Accepted"}

    async def on_heartbeat(self, _: Fields) -> Payload:
        return {"currentTime": stamp(self.park.clock.now())}

    async def on_data(self, _: Fields) -> Payload:
        return {"status": "UnknownVendorId"}

    async def on_news(self, _: Fields) -> Payload:
        return {}

    async def stored(self) -> None:
        self.handler.wake.set()
        await self.park.store.flush()

    def verdict(self, is_admitted: bool) -> Payload:
        return {"status": "Accepted" if is_admitted else "Invalid"}

    def bay(self, connector: int | None, may_guess: bool = False) -> BayState | None:
        """A charger with one bay need not name it."""
        bays = self.handler.bays
        if may_guess and not connector and len(bays) == 1:
            return bays[0]
        return self.park.bays.get(f"{self.charger}/{connector}")

    def tell_fault(self, connector: int | None, status: str, code: str | None = None) -> None:
        """`status` is folded. Connector 0 is the whole charger."""
        fault = {"faulted": "reports a fault", "unavailable": "is out of service"}.get(status)
        if fault and folded(code or "noerror") != "noerror":
            fault += f" ({_word(code)})"
        state = self.bay(connector)
        if connector and not state:
            self.park.diagnostics.note_unlisted(self.charger, connector)
        for one in self.handler.bays if connector == 0 else [state] if state else []:
            self.park.told_fault(one, connector or 0, fault)

    def tell_status(self, state: BayState, status: BayStatus, at: float | None = None) -> None:
        self.park.told_status(state, status, at)
        if state.draw.wants_reading or (state.awaits_tag and state.bay.remote_start):
            self.handler.wake.set()

    def time_of(self, message: Fields, is_live: bool = False) -> float | None:
        """By our clock. Only live messages teach us the charger's: starts and stops are resent."""
        moment = message.moment("timestamp")
        if is_live and self.their_clock.learn(moment, self.heard_at):
            self.note("its clock is wrong")
            for state in self.handler.bays:
                if state.offer.profile.lasting < state.offer.units:
                    state.offer.resend()
            self.handler.wake.set()
        return self.their_clock.ours(moment, self.heard_at)

    def readings(self, values: list[Fields], is_live: bool = False) -> list[Reading]:
        """One for each time, the oldest first."""
        found: dict[float | None, list[Fields]] = {}
        if len(values) > 2 * END_READINGS:
            values = values[:END_READINGS] + values[-END_READINGS:]
        for value in values:
            found.setdefault(self.time_of(value, is_live), []).extend(value.parts("sampledValue"))
        return [reading_of(found[at], at) for at in sorted(found, key=lambda at: at or math.inf)]

    def learn_limits(self, units: str | None, periods: str | None) -> None:
        words = {folded(word) for word in (units or "").split(",")}
        self.unit = "W" if words <= {"power", "w"} else "A"
        self.most_periods = max(0, number_in(periods) or 0) or math.inf

    def profile_of(self, request: ProfileRequest) -> tuple[Payload, Payload]:
        """The fields of a charging profile that both versions have, and its schedule.

        With room for one period only, the schedule ends, and the default profile takes over.
        """
        periods, (purpose, kind, unit) = request.periods, request.form
        begins, timing = math.floor(periods[0][0]), dict[str, object]()
        if len(periods) > 1 and kind == RELATIVE and purpose == TRANSACTION and request.session:
            begins = math.ceil(request.session.started)
            periods = [(max(time, begins + place), a) for place, (time, a) in enumerate(periods)]
        elif len(periods) > 1 or kind == ABSOLUTE or purpose == MAXIMUM:
            begins -= BEGUN
            timing["startSchedule"] = stamp(max(0, begins + self.their_clock.ahead))
        if len(periods) > self.most_periods:
            is_rising = periods[0][1] < periods[1][1]
            if self.most_periods < 2 and not is_rising:
                timing["duration"] = int(periods[1][0] - begins)
            periods = periods[: 1 if is_rising or self.most_periods < 2 else 2]
        listed = [
            {"startPeriod": int(time - begins) if place else 0} | self._limit(request, amperes)
            for place, (time, amperes) in enumerate(periods)
        ]
        fields = {
            "stackLevel": 0,
            "chargingProfilePurpose": purpose,
            "chargingProfileKind": ABSOLUTE if "startSchedule" in timing else RELATIVE,
        }
        schedule = {"chargingRateUnit": unit or self.unit, "chargingSchedulePeriod": listed}
        return fields, schedule | timing

    def _limit(self, request: ProfileRequest, amperes: float) -> Payload:
        phase = request.session.phase if request.session else 0
        phases = 1 if phase else request.phases
        chosen = {"numberPhases": 1, "phaseToUse": phase} if phase and self.VERSION != "1.6" else {}
        if (request.form.unit or self.unit) == "W":
            watts = int(amperes * self.park.site.grid.voltage * phases)
            return {"limit": watts, "numberPhases": phases} | chosen
        tenths = math.floor(10 * amperes)
        return {"limit": tenths / 10 if tenths % 10 else tenths // 10} | chosen


def profile_id(request: ProfileRequest) -> int:
    """The same each time, so that a new profile replaces the old."""
    if request.form.purpose == MAXIMUM:
        return MAXIMUM_ID
    return 1 + 2 * request.connector + (request.form.purpose == TRANSACTION)


def _word(text: str | None) -> str:
    """A charger's own word, fit to show."""
    return re.sub(r"[^\w .-]", "", text or "")[:40]
