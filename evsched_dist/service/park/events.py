"""The car park, and all that can happen to it. Any event may come twice, or late."""

import asyncio
import logging
import secrets
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from evsched_dist.errors import InputError
from evsched_dist.model.site import SiteModel
from evsched_dist.service.clock import Clock
from evsched_dist.service.park import history
from evsched_dist.service.park.available import AvailableCurrent
from evsched_dist.service.park.bays import (
    CAR_WAITS,
    CHARGING,
    FINISHED,
    NEVER,
    OTHER,
    VACANT,
    BayState,
    ChargingProfile,
)
from evsched_dist.service.park.readings import Reading, count_energy, learn_phases
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.park.store import Store

log = logging.getLogger(__name__)
LATE = 60  # seconds after which a message tells of the past
FLICKER = 10  # some chargers say that they charge for a moment as a session begins
ROUNDED = 2  # seconds that a timestamp may lose
# A charger that has just gone, booted or refused keeps others from rising at once. Running charges
# make way for it only after so many seconds, or each restart of the service would pause every car.
GRACE = 90
MOST_FAULTS = 30  # that are remembered of one charger
MOST_UNLEARNT = 10_000


class Start(NamedTuple):
    key: str  # the same if the start is repeated
    tag: str | None
    wh: float | None
    at: float | None
    transaction: str = ""
    id: int | None = None  # if the charger has one of ours already


class CarPark:
    def __init__(self, site: SiteModel, store: Store, clock: Clock) -> None:
        self.site, self.store, self.clock = site, store, clock
        self.changed, self.available = asyncio.Event(), AvailableCurrent(site, store)
        self.bays: dict[str, BayState] = {}
        self.strays: set[str] = set()  # chargers that charge on a connector that is no bay
        self.left = deque[Session](maxlen=MOST_UNLEARNT)  # for the decider to learn from
        self.refusal: str | None = None  # why the last site file was not adopted
        self.adopt(site)

    def adopt(self, site: SiteModel) -> None:
        """Go on with this site file. Bays keep their sessions, and all profiles are given anew."""
        if site.is_in_amperes != self.site.is_in_amperes or site.unit_a != self.site.unit_a:
            raise InputError(
                "a change of current_a, or between on/off and amperes, needs a restart"
            )
        kept = {bay.name for bay in site.bays}
        for name, state in self.bays.items():
            if name not in kept and state.is_online and state.reserved:
                raise InputError(f"{name} is charging; take it out once its car has left")
        self.site, self.available = site, AvailableCurrent(site, self.store, self.available)
        self._tags = None if site.tags is None else {tag.strip().casefold() for tag in site.tags}
        sessions = {session.bay: session for session in self.store.open_sessions()}
        old, self.bays, self.chargers = self.bays, {}, dict[str, list[BayState]]()
        for bay in site.bays:
            state = old.get(bay.name) or BayState(bay, site, sessions.get(bay.name))
            if bay.name in self.store.facts and bay.name not in old:
                state.restore(self.store.facts[bay.name])
            state.bay, state.site, state.accepted = bay, site, None
            state.wanted = min(state.wanted, state.most)
            state.is_default_sent &= state.default <= state.floor
            self.bays[bay.name] = state
            self.chargers.setdefault(bay.charger, []).append(state)
        for name in sessions.keys() - kept:
            log.warning("%s has a session, but is no longer in the site file.", name)
        self.linked = {self.link_of(name): state for name, state in self.bays.items()}
        self.strays.clear()
        self.changed.set()

    def save(self, state: BayState, is_urgent: bool = True) -> None:
        self.store.note(state.bay.name, state.to_data())
        if state.session:
            self.store.note_session(state.session)
        if is_urgent:
            self.changed.set()

    def link_of(self, bay: str) -> str:
        """The secret in the address of a bay's page."""
        return self.store.digest("link", bay + self.store.facts.get(f"link of {bay}", ""))

    def renew_link(self, state: BayState) -> None:
        del self.linked[self.link_of(state.bay.name)]
        self.store.note(f"link of {state.bay.name}", f" {secrets.token_hex(8)}")
        self.linked[self.link_of(state.bay.name)] = state

    def is_held(self, state: BayState, now: float) -> bool:
        """Whether the bay is out of the decider's hands, and takes its share regardless."""
        if state.bay.fallback or state.is_written_off or (state.is_online and state.is_loose(now)):
            return True
        waited = now - (state.doubted_since or now)
        return state.doubt(now) is not None and waited >= GRACE + self.clock.slack

    def is_late(self, at: float | None) -> bool:
        return at is not None and at < self.clock.now() - LATE - self.clock.slack

    def admits(self, tag: str | None) -> bool:
        return self._tags is None or (tag or "").strip().casefold() in self._tags

    def faults_of(self, charger: str) -> list[str]:
        return self.store.facts.get(f"faults of {charger}", [])

    def note_fault(self, charger: str, fault: str) -> None:
        if fault not in (known := self.faults_of(charger)) and len(known) < MOST_FAULTS:
            log.info("%s bends OCPP, and is served all the same: %s", charger, fault)
            self.store.note(f"faults of {charger}", [*known, fault])

    def booted(self, charger: str) -> None:
        """It may have forgotten every profile."""
        for state in self.chargers.get(charger, ()):
            state.is_guarded = state.is_default_sent = False
            state.forget_profile()
            self.save(state)

    def building_metered(self, amperes: Sequence[float]) -> None:
        if building := self.available.building:
            before = building.available(now := self.clock.now())
            building.read(amperes, self.bays.values(), now)
            if building.available(now) != before:
                self.changed.set()

    def write_off(self, charger: str) -> None:
        for state in self.chargers[charger]:
            state.observe(False, now := self.clock.now())
            self._end(state, now)
            state.release()
            state.is_written_off, state.is_guarded = True, False
            self.save(state)

    def told_status(self, state: BayState, status: str, at: float | None = None) -> None:
        now, session = self.clock.now(), state.session
        if status != CHARGING and session and at is not None and at < session.started - FLICKER:
            return  # it tells of the car before
        state.status = status
        state.was_above |= status in (CHARGING, CAR_WAITS) and not state.profile.units
        if status != OTHER:
            state.observe(status == CHARGING, now)
            self._check_obedience(state, now + FLICKER)
        if status in (FINISHED, VACANT):
            self._end(state, now)
        self.save(state)

    def started(self, state: BayState, start: Start) -> Session:
        """The session is the same if the start is repeated."""
        store, began = self.store, start.at or self.clock.now()
        key = store.digest("start", start.key)
        while known := store.find("key", key):
            if known.ended is None or (start.at is not None and start.at <= known.ended):
                return known
            key = store.digest("start", key)  # a stopped clock, or a counter that began again
        number = start.id or store.new_id()
        session = Session(number, state.bay.name, state.bay.line, key, "", began, 0, 0, start.wh)
        session.transaction = start.transaction
        self.identify(session, start.tag)
        if state.session and self.is_late(began) and began < state.session.started:
            session.ended = state.session.started
            store.note_session(session)
            return session
        self._end(state, began)
        state.session, state.sent = session, ChargingProfile()
        state.forget_profile()
        state.command(ChargingProfile(state.base, NEVER, state.base), self.clock.now())
        self.save(state)
        return session

    def identify(self, session: Session, tag: str | None) -> None:
        session.tag = self.store.digest("tag", tag) if tag else ""
        session.is_refused = not self.admits(tag)
        history.foresee(self.site, self.store, session)
        self.changed.set()

    def session_of(self, charger: str, number: int | None) -> Session | None:
        for state in self.chargers.get(charger, ()):
            if state.session and state.session.id == number:
                return state.session
        session = self.store.find("id", number) if number and 0 < number < 2**62 else None
        return session if session and session.bay.rpartition("/")[0] == charger else None

    def stopped(self, session: Session, wh: float | None, at: float | None) -> None:
        state, ended = self.bays.get(session.bay), max(session.started, at or self.clock.now())
        if wh is not None:
            count_energy(session, wh, ended)
        if state and state.session is session:
            if not self.is_late(at):
                state.observe(False, ended)
            self._end(state, ended)
            self.save(state)
        session.ended = min(ended, session.ended or ended)
        self.store.note_session(session)

    def metered(self, state: BayState, session: Session | None, reading: Reading) -> None:
        """The reading is of `session`, which may be one that has ended."""
        now = self.clock.now()
        before = (state.drawing_since is None, state.phases, state.drawn_a, state.reserved)
        if session:
            if reading.wh is not None:
                count_energy(session, reading.wh, reading.at or now)
            learn_phases(session, reading)
            self.store.note_session(session)
        at = reading.at or now
        is_news = at > state.evidence_at - ROUNDED - self.clock.slack / 10 and not self.is_late(at)
        if (
            is_news
            and reading.is_drawing is not None
            and (reading.is_drawing or session is state.session)
        ):
            phases = 1 if state.phases == 1 else state.session.phases if state.session else 0
            state.observe(reading.is_drawing, now, reading.heaviest_a(phases, self.site.voltage))
            state.drawn_at = min(now, at + ROUNDED)
            self._check_obedience(state, now)
        after = (state.drawing_since is None, state.phases, state.drawn_a, state.reserved)
        self.save(state, before[:2] != after[:2] or (before != after and state.is_lowering))

    def _check_obedience(self, state: BayState, held_from: float) -> None:
        if state.is_above(max(state.reserved, state.default)):
            state.reserved, state.disobeys_from = state.most, held_from

    def _end(self, state: BayState, at: float) -> None:
        """A session's profile ends with it. A bay that still seems to draw keeps what it holds."""
        if session := state.session:
            state.count_time(at)
            session.ended = max(at, session.started)
            self.store.note_session(session)
            self.left.append(session)
            state.command(ChargingProfile(), self.clock.now())
            state.session, state.wanted, state.expected_start = None, 0, None
            state.reserved_lasting = 0
            if state.drawing_since is None or state.floor == state.most:
                state.release()
