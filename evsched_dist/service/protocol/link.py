"""What both versions of OCPP share: boots, clocks, readings and the form of a schedule."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress

from evsched_dist.service.clock import stamp
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.handler import Abilities, ChargePointHandler, ProfileRequest
from evsched_dist.service.park.readings import Reading
from evsched_dist.service.park.store import NotStored
from evsched_dist.service.protocol.clocks import TheirClock
from evsched_dist.service.protocol.fields import Fields, folded, number_in
from evsched_dist.service.protocol.rpc import Handler, Payload, Rpc, Socket
from evsched_dist.service.protocol.samples import CURRENT, ENERGY, reading_of

HEARTBEAT = SAMPLE_EVERY = 60  # seconds
MEASURANDS = f"{ENERGY},{CURRENT}"
BEGUN = 600  # seconds ago that a schedule is said to begin, so that a slow clock does not delay it


class OcppLink(Rpc, ABC):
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
        self.handler, self.their_clock = (
            ChargePointHandler(park, charger, self),
            TheirClock(park.clock.slack),
        )
        self.is_known = self.is_in_watts = False
        self.most_periods = math.inf

    @abstractmethod
    async def introduce(self, connector: int) -> Abilities: ...

    @abstractmethod
    async def set_profile(self, request: ProfileRequest) -> bool: ...

    @abstractmethod
    async def set_meter(self) -> None: ...

    @abstractmethod
    async def ask(self, state: BayState, with_status: bool) -> None: ...

    async def on_boot(self, _: Fields) -> Payload:
        self.is_known = False
        self.park.booted(self.charger)
        with suppress(NotStored):  # it gets its default profile even with a full disk
            await self.stored()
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

    def time_of(self, message: Fields, is_live: bool = False) -> float | None:
        """By our clock. Only live messages teach us the charger's: starts and stops are resent."""
        moment = message.moment("timestamp")
        if is_live and self.their_clock.learn(moment, self.heard_at):
            self.note("its clock is wrong")
            for state in self.handler.bays:
                if state.profile.lasting < state.profile.units:
                    state.accepted = None
            self.handler.wake.set()
        return self.their_clock.ours(moment, self.heard_at)

    def readings(self, values: list[Fields], is_live: bool = False) -> list[Reading]:
        """One for each time, the oldest first."""
        found: dict[float | None, list[Fields]] = {}
        for value in values:
            found.setdefault(self.time_of(value, is_live), []).extend(value.parts("sampledValue"))
        return [reading_of(found[at], at) for at in sorted(found, key=lambda at: at or math.inf)]

    def learn_limits(self, units: str | None, periods: str | None) -> None:
        words = {folded(word) for word in (units or "").split(",")}
        self.is_in_watts = bool(words) and words <= {"power", "w"}
        self.most_periods = max(0, number_in(periods) or 0) or math.inf
        self.is_known = True

    def profile_of(self, request: ProfileRequest) -> tuple[Payload, Payload]:
        """The fields of a charging profile that both versions have, and its schedule.

        With room for one period only, the schedule ends, and the default profile takes over.
        """
        periods, schedule = request.periods, {"chargingRateUnit": "W" if self.is_in_watts else "A"}
        begins, timing = math.floor(periods[0][0]), dict[str, object]()
        if is_timed := len(periods) > 1:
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
            "chargingProfilePurpose": "TxProfile" if request.session else "TxDefaultProfile",
            "chargingProfileKind": "Absolute" if is_timed else "Relative",  # which needs no clock
        }
        return fields, schedule | timing | {"chargingSchedulePeriod": listed}

    def _limit(self, request: ProfileRequest, amperes: float) -> Payload:
        phase = request.session.phase if request.session else 0
        phases = 1 if phase else request.phases
        chosen = {"numberPhases": 1, "phaseToUse": phase} if phase and self.VERSION != "1.6" else {}
        if self.is_in_watts:
            watts = int(amperes * self.park.site.voltage * phases)
            return {"limit": watts, "numberPhases": phases} | chosen
        tenths = math.floor(10 * amperes)
        return {"limit": tenths / 10 if tenths % 10 else tenths // 10} | chosen


def profile_id(request: ProfileRequest) -> int:
    """The same each time, so that a new profile replaces the old."""
    return 1 + 2 * request.connector + (request.session is not None)
