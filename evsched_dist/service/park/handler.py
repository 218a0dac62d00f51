"""Sees to it that one connected charger has its profiles, whatever protocol it speaks."""

import asyncio
import math

from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.delivery import Delivery
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.link import START, Link, ProfileRequest
from evsched_dist.service.park.offer import SETTLE, ChargingProfile

RETRY, LONGEST_RETRY = 30, 240  # seconds before a profile that failed is sent again; they double
SHOWN_WITHIN = SETTLE + 10  # seconds in which a profile's effect has been asked for and read
QUIET, SILENT = 90, 180  # seconds without a message before a charger is asked, and doubted
# Seconds after a profile, at which its effect is asked for if that is unknown.
LOOKS = (2, 10, 32, SETTLE + 1)


class ChargePointHandler:
    def __init__(self, park: CarPark, charger: str, link: Link) -> None:
        self.park, self.link, self.charger = park, link, charger
        self.wake, self.must_ask, self.must_set_meter = asyncio.Event(), False, False
        self.retry_at: dict[tuple[str, object], float] = {}
        self.delivery = Delivery(park, charger, link)
        self.looks: dict[str, list[float]] = {}  # for each bay, the last first

    @property
    def bays(self) -> list[BayState]:
        return self.park.chargers.get(self.charger, [])

    def take_over(self) -> None:
        for state in self.bays:
            state.connect(self.park.store.find("id", state.link.written_off_id))
            self.park.save(state)

    def booted(self) -> None:
        """What it has refused, or not heard, before its boot says nothing of it now."""
        self.retry_at.clear()
        self.delivery = Delivery(self.park, self.charger, self.link)
        for state in self.bays:
            state.boot()
            self.park.save(state)

    def let_go(self) -> None:
        for state in self.bays:
            state.link.note_heard(False)
        self.park.changed.set()

    def is_heard(self, now: float) -> bool:
        return now - self.link.heard_at < SILENT + 2 * self.park.clock.slack

    async def run(self) -> None:
        clock = self.park.clock
        while True:
            await self.delivery.clear_leftovers(self.bays)
            for state in self.bays:
                await self._insist(state)
                await self.delivery.tidy(state)
                await self._default_profile(state)
                await self._profile(state)
                await self._look(state)
                await self._start(state)
            if self.must_set_meter:
                self.must_set_meter = False
                await self.link.set_meter()
            now, lowering = clock.now(), [bay.offer for bay in self.bays if bay.offer.is_lowering]
            is_quiet = now - self.link.heard_at > QUIET + clock.slack
            is_slow = any(now - (offer.accepted_at or 0) > RETRY for offer in lowering)
            if self.must_ask or ((is_slow or is_quiet) and self._may_try("", "ask")):
                self.must_ask, self.retry_at["", "ask"] = False, now + RETRY + clock.slack
                for state in self.bays:
                    await self.link.ask(state, with_status=True)
            look = min((times[-1] for times in self.looks.values() if times), default=math.inf)
            await clock.wait(self.wake, min(look - clock.now(), RETRY + clock.slack / 5))

    def _may_try(self, bay: str, what: object) -> bool:
        return self.park.clock.now() >= self.retry_at.get((bay, what), 0)

    def _back_off(self, state: BayState, what: object, failed: str) -> None:
        failures = self.delivery.failures[state.bay.name, failed]
        seconds = min(LONGEST_RETRY, RETRY * 2 ** min(failures - 1, 8)) if failures else 0
        self.retry_at[state.bay.name, what] = self.park.clock.now() + seconds

    def _outcome(self, state: BayState, what: object, is_accepted: bool) -> None:
        self._back_off(state, what, "default" if what == "default" else "steer")
        state.link.note_answer(is_accepted and state.default.is_sent)
        self.park.save(state)

    async def _insist(self, state: BayState) -> None:
        if not (state.session and state.offer.is_disobeyed(self.park.clock.now())):
            self.delivery.note_obedience(state)
            self.retry_at.pop((state.bay.name, "obey"), None)
        elif state.offer.accepted_at is not None and self._may_try(state.bay.name, "obey"):
            await self.delivery.insist(state)
            self._back_off(state, "obey", "obey")
            # The next step clears its profiles, which a charger that is only slow must be spared.
            key, shown_by = (state.bay.name, "obey"), self.park.clock.now() + SHOWN_WITHIN
            self.retry_at[key] = max(self.retry_at[key], shown_by)

    async def _default_profile(self, state: BayState) -> None:
        default = state.default
        if default.is_sent or not self._may_try(state.bay.name, "default"):
            return
        default.note_sent()  # a boot meanwhile takes this back
        state.link.note_abilities(*await self.link.introduce(state.bay.connector))
        if not default.is_sent:
            return self.wake.set()
        units = min(default.units, state.floor)
        is_accepted = await self.delivery.send_default(state, units)
        if default.is_sent:
            default.note_answer(units, is_accepted)
            if is_accepted:
                state.steering.linger(0)
            if state.outlives_session:  # this has replaced the session's own
                state.offer.resend(is_lost=True)
            self._outcome(state, "default", is_accepted)
        self.must_set_meter |= is_accepted
        self.must_ask |= is_accepted or state.draw.status is None

    async def _start(self, state: BayState) -> None:
        is_wanted = state.bay.remote_start and state.awaits_tag and state.parking.starts_left
        if is_wanted and state.default.is_accepted and self._may_try(state.bay.name, "start"):
            state.parking.use_remote_start()
            self.retry_at[state.bay.name, "start"] = self.park.clock.now() + RETRY
            await self.link.command(START, state)

    async def _profile(self, state: BayState) -> None:
        park, session, profile = self.park, state.session, state.offer.profile
        if not session:
            if state.default.is_sent:
                state.link.note_answer(True)
            return
        if state.offer.accepted == profile:
            if state.offer.accepted_at is None:  # a change was taken back before it was sent
                self._accepted(state, profile, park.clock.now())
            return
        may_try = self._may_try(state.bay.name, profile.units)
        if not (may_try and await self._is_on_record(state, profile)):
            return
        if state.session is not session or state.offer.profile != profile:
            return self.wake.set()
        foreseen = park.available.periods(profile, park.clock.now())
        periods = [(begins, units * park.site.unit_a) for begins, units in foreseen]
        is_resuming = profile.units and not state.offer.sent.units
        state.offer.note_sent(profile, park.clock.now())
        form = state.steering.form(state.bay)
        request = ProfileRequest(state.bay.connector, periods, state.most_phases, form, session)
        is_accepted = await self.delivery.steer(state, request)
        if is_accepted and is_resuming and state.steering.needs_repeat:
            await self.link.set_profile(request._replace(form=state.steering.form(state.bay)))
        if state.session is session:
            if is_accepted:
                self._accepted(state, profile, park.clock.now())
            self._outcome(state, profile.units, is_accepted)
        self.wake.set()

    async def _is_on_record(self, state: BayState, profile: ChargingProfile) -> bool:
        """A service that takes over must know of every rise."""
        sent = state.offer.sent
        is_rise = profile.units > sent.units or profile.lasting > sent.lasting
        return not is_rise or await self.park.store.is_flushed() or profile.units <= sent.units

    def _accepted(self, state: BayState, profile: ChargingProfile, now: float) -> None:
        is_in_force = state.offer.note_accepted(profile, now)
        if is_in_force and profile.units and self.park.site.grid.is_in_amperes:
            self.looks[state.bay.name] = [now + after for after in reversed(LOOKS)]

    async def _look(self, state: BayState) -> None:
        times, now = self.looks.get(state.bay.name, []), self.park.clock.now()
        if state.draw.wants_reading:
            state.draw.note_asked()
            await self.link.ask(state, with_status=False)
        if times and times[-1] <= now:
            is_known = not state.offer.units or state.offer.settled_a(now) is not None
            times[:] = [] if is_known else [time for time in times if time > now]
            if not is_known:
                await self.link.ask(state, with_status=False)
