"""Sees to it that one connected charger has its profiles, whatever protocol it speaks."""

import asyncio
import math
from typing import NamedTuple, Protocol

from evsched_dist.service.park.bays import SETTLE, BayState, ChargingProfile
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.park.store import NotStored

RETRY = 30  # seconds before a profile that failed is sent again
QUIET, SILENT = 90, 180  # seconds without a message before a charger is asked, and doubted
LOOKS = (
    2,
    10,
    32,
    SETTLE + 1,
)  # seconds after a profile, at which its effect is asked for if unknown


class Abilities(NamedTuple):
    is_single: bool = False
    can_switch: bool = False


class ProfileRequest(NamedTuple):
    connector: int
    periods: list[tuple[float, float]]  # from when, and how many amperes
    phases: int
    session: Session | None = None  # without one, it is for those to come


class Link(Protocol):
    """What a protocol must offer."""

    heard_at: float

    async def introduce(self, connector: int) -> Abilities:
        """Learn how to address the charger, and what it says of this connector."""

    async def set_profile(self, request: ProfileRequest) -> bool:
        """Returns whether the charger said that it accepts."""

    async def set_meter(self) -> None:
        """Ask for regular readings of energy and current."""

    async def ask(self, state: BayState, with_status: bool) -> None:
        """Have the charger read its meter."""

    async def close(self) -> None: ...


class ChargePointHandler:
    def __init__(self, park: CarPark, charger: str, link: Link) -> None:
        self.park, self.link, self.charger = park, link, charger
        self.wake, self.must_ask, self.must_set_meter = asyncio.Event(), False, False
        self.retry_at: dict[tuple[str, object], float] = {}
        self.looks: dict[str, list[float]] = {}  # for each bay, the last first

    @property
    def bays(self) -> list[BayState]:
        return self.park.chargers.get(self.charger, [])

    def take_over(self) -> None:
        for state in self.bays:
            state.is_online, state.is_default_sent, state.is_written_off = True, False, False
            state.status = None
            state.forget_profile()
        self.park.changed.set()

    def let_go(self) -> None:
        for state in self.bays:
            state.is_online = False
        self.park.changed.set()

    def is_heard(self, now: float) -> bool:
        return now - self.link.heard_at < SILENT + 2 * self.park.clock.slack

    async def run(self) -> None:
        clock = self.park.clock
        while True:
            for state in self.bays:
                await self._guard(state)
                await self._profile(state)
                await self._look(state)
            if self.must_set_meter:
                self.must_set_meter = False
                await self.link.set_meter()
            now = clock.now()
            is_quiet = now - self.link.heard_at > QUIET + clock.slack
            is_slow = any(s.is_lowering and now - (s.accepted_at or 0) > RETRY for s in self.bays)
            if self.must_ask or ((is_slow or is_quiet) and self._may_try("", "ask")):
                self.must_ask, self.retry_at["", "ask"] = False, now + RETRY + clock.slack
                for state in self.bays:
                    await self.link.ask(state, with_status=True)
            look = min((times[-1] for times in self.looks.values() if times), default=math.inf)
            await clock.wait(self.wake, min(look - clock.now(), RETRY + clock.slack / 5))

    def _may_try(self, bay: str, what: object) -> bool:
        return self.park.clock.now() >= self.retry_at.get((bay, what), 0)

    def _outcome(self, state: BayState, what: object, is_accepted: bool) -> None:
        self.retry_at[state.bay.name, what] = 0 if is_accepted else self.park.clock.now() + RETRY
        state.is_refusing = not (is_accepted and state.is_default_sent)
        self.park.save(state)

    async def _guard(self, state: BayState) -> None:
        if state.is_default_sent or not self._may_try(state.bay.name, "default"):
            return
        state.is_default_sent = True  # a boot meanwhile takes this back
        state.is_single, state.can_switch = await self.link.introduce(state.bay.connector)
        units = min(state.default, state.floor)
        periods = [(self.park.clock.now(), units * self.park.site.unit_a)]
        is_accepted = await self.link.set_profile(
            ProfileRequest(state.bay.connector, periods, state.most_phases)
        )
        if state.is_default_sent:
            state.is_default_sent = is_accepted
            state.is_guarded |= is_accepted
            state.default = units if is_accepted else state.default
            self._outcome(state, "default", is_accepted)
        self.must_set_meter |= is_accepted
        self.must_ask |= is_accepted or state.status is None

    async def _profile(self, state: BayState) -> None:
        park, session, profile = self.park, state.session, state.profile
        if not session:
            state.is_refusing &= not state.is_default_sent
            return
        if state.accepted == profile or not self._may_try(state.bay.name, profile.units):
            return
        if not await self._is_on_record(state, profile):
            return
        if state.session is not session or state.profile != profile:
            return self.wake.set()
        periods = [
            (t, n * park.site.unit_a) for t, n in park.available.periods(profile, park.clock.now())
        ]
        state.sent, state.accepted = profile, None
        request = ProfileRequest(state.bay.connector, periods, state.most_phases, session)
        is_accepted = await self.link.set_profile(request)
        if state.session is session:
            if is_accepted:
                self._accepted(state, profile, park.clock.now())
            self._outcome(state, profile.units, is_accepted)
        self.wake.set()

    async def _is_on_record(self, state: BayState, profile: ChargingProfile) -> bool:
        """A service that takes over must know of every rise."""
        try:
            if profile.units > state.sent.units or profile.lasting > state.sent.lasting:
                await self.park.store.flush()
        except NotStored:
            return profile.units <= state.sent.units
        return True

    def _accepted(self, state: BayState, profile: ChargingProfile, now: float) -> None:
        state.accepted = profile
        state.reserved_lasting = max(profile.lasting, state.profile.lasting)
        if profile.units == state.profile.units and state.accepted_at is None:
            state.accepted_at = now
            if profile.units and self.park.site.is_in_amperes:
                self.looks[state.bay.name] = [now + after for after in reversed(LOOKS)]

    async def _look(self, state: BayState) -> None:
        times, now = self.looks.get(state.bay.name, []), self.park.clock.now()
        if times and times[-1] <= now:
            is_known = not state.profile.units or state.settled_a(now) is not None
            times[:] = [] if is_known else [time for time in times if time > now]
            if not is_known:
                await self.link.ask(state, with_status=False)
