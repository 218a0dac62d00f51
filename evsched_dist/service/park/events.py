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
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.diagnostics import Diagnostics
from evsched_dist.service.park.draw import BayStatus
from evsched_dist.service.park.evidence import FLICKER, take_reading, take_status
from evsched_dist.service.park.readings import Reading, learn_phases
from evsched_dist.service.park.register import Register
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.park.store import Store

log = logging.getLogger(__name__)
LATE = 60  # seconds after which a message tells of the past
ROUNDED = 2  # seconds that a timestamp may lose
# A charger that has just gone, booted or refused keeps others from rising at once. Running charges
# make way for it only after so many seconds, or each restart of the service would pause every car.
GRACE = 90
SOON_AFTER_PAUSE = 90  # seconds in which a session's end is put down to its pause
LONGEST_TAG = 20  # characters, in OCPP 1.6
MOST_UNLEARNT = 10_000
ABOVE_NOMINAL = 1.15  # the most power of a bay: the voltage may be 10% high, and the current 5%
# Reasons for a stop in either version of OCPP, and the triggers that 2.0.1 may give in their place.
UNPLUGGED = ("evdisconnected", "evdeparted", "evcommunicationlost")
BY_DRIVER = (
    *("local", "remote", "deauthorized", "unlockcommand", "stoppedbyev"),
    *("stopauthorized", "remotestop", *UNPLUGGED),
)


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
        self.changed, self.reviewed = asyncio.Event(), asyncio.Event()
        self.available = AvailableCurrent(site, store)
        self.bays: dict[str, BayState] = {}
        self.diagnostics = Diagnostics(store)
        self.left = deque[Session](maxlen=MOST_UNLEARNT)  # for the decider to learn from
        self.refusal: str | None = None  # why the last site file was not adopted
        self.adopt(site)

    def adopt(self, site: SiteModel) -> None:
        """Go on with this site file. Bays keep their sessions, and all profiles are given anew."""
        is_same_mode = site.grid.is_in_amperes == self.site.grid.is_in_amperes
        if not is_same_mode or site.unit_a != self.site.unit_a:
            raise InputError("a change of current_a, or of the mode of control, needs a restart")
        kept = {bay.name for bay in site.bays}
        for name, state in self.bays.items():
            if name not in kept and state.link.is_online and state.offer.reserved:
                raise InputError(f"{name} is charging; take it out once its car has left")
        self.site, self.available = site, AvailableCurrent(site, self.store, self.available)
        self._tags = {tag.strip().casefold() for tag in site.access.tags or ()}
        sessions = {session.bay: session for session in self.store.open_sessions()}
        old, self.bays, self.chargers = self.bays, {}, dict[str, list[BayState]]()
        for bay in site.bays:
            stored = self.store.facts.get(bay.name, {})
            session = sessions.get(bay.name) or self.store.find("id", stored.get("interrupted"))
            state = old.get(bay.name) or BayState(bay, site, session, stored)
            state.adopt(bay, site)
            self.bays[bay.name] = state
            self.chargers.setdefault(bay.charger, []).append(state)
        for name in sessions.keys() - kept:
            log.warning("%s is no longer in the site file, so its session has ended.", name)
            session = sessions[name]
            session.ended = session.written_off_at = self.clock.now()
            self.store.note_session(session)
            self.store.note(name, self.store.facts.get(name, {}) | {"written_off_id": session.id})
        self.linked = {self.link_of(name): state for name, state in self.bays.items()}
        self.diagnostics.strays.clear()
        self.diagnostics.unlisted.clear()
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
        if state.bay.fallback or state.is_absent or (state.link.is_online and state.is_loose(now)):
            return True
        waited = now - (state.link.doubted_since or now)
        return state.doubt(now) is not None and waited >= GRACE + self.clock.slack

    def is_late(self, at: float | None) -> bool:
        return at is not None and at < self.clock.now() - LATE - self.clock.slack

    def own_tag(self, charger: str) -> str:
        """For the sessions that we start. It is a secret, or a card could be made with it."""
        return self.store.digest("remote start", charger)[:LONGEST_TAG]

    def admits(self, charger: str, tag: str | None) -> bool:
        name = (tag or "").strip().casefold()
        if self.site.access.tags is None or name in self._tags or name == self.own_tag(charger):
            return True
        if tag:
            self.diagnostics.note_refused_tag(charger, tag, self.clock.now())
        return False

    def building_metered(self, amperes: Sequence[float]) -> None:
        if building := self.available.building:
            now = self.clock.now()
            before = building.available(now), self.available.total_a(now)
            building.read(amperes, self.bays.values(), now)
            if (building.available(now), self.available.total_a(now)) != before:
                self.changed.set()
            self.follow_tests()

    def follow_tests(self) -> None:
        building = self.available.building
        if building and (tested := building.follow_tests(self.bays.values(), self.clock.now())):
            self.save(tested)

    def write_off(self, charger: str) -> None:
        for state in self.chargers[charger]:
            state.observe(False, now := self.clock.now())
            state.link.write_off(state.session.id if state.session else None)
            if state.session:
                state.session.written_off_at = now
            self._end(state, now)
            state.parking.unplug()
            state.release()
            state.default.resend(is_lost=True)
            self.save(state)

    def told_fault(self, state: BayState, connector: int, fault: str | None) -> None:
        """`connector` is the bay's own, or 0 for its whole charger."""
        state.link.note_fault(connector, fault)
        if fault:
            state.parking.note_still_here()
        self.changed.set()

    def told_status(self, state: BayState, status: BayStatus, at: float | None = None) -> None:
        now, session = self.clock.now(), state.session
        is_earlier = session and at is not None and at < session.started - FLICKER
        if is_earlier and status != BayStatus.CHARGING:
            return  # it tells of the car before
        take_status(state, status, now)
        if status in (BayStatus.FINISHED, BayStatus.VACANT):
            self._end(state, (session and session.written_off_at) or now)
        elif session and status not in (BayStatus.OTHER, BayStatus.PLUGGED):
            session.written_off_at = None
        if status == BayStatus.VACANT:
            state.parking.unplug()
        elif status == BayStatus.FINISHED:
            state.parking.note_still_here()
        self.save(state)

    def started(self, state: BayState, start: Start) -> Session:
        """The session is the same if the start is repeated."""
        store, began = self.store, start.at or self.clock.now()
        key = store.digest("start", start.key)
        while known := store.find("key", key):
            if known.ended is None or (start.at is not None and start.at <= known.ended):
                return known
            key = store.digest("start", key)  # a stopped clock, or a counter that began again
        watts = state.most * self.site.unit_a * state.bay.phases * self.site.grid.voltage
        register = Register(began, ABOVE_NOMINAL * watts)
        if start.wh is not None:
            register.read(start.wh, began)
        number, bay = start.id or store.new_id(), state.bay
        session = Session(number, bay.name, bay.line, key, began, register)
        session.transaction = start.transaction
        self.identify(session, start.tag)
        if state.session and self.is_late(began) and began < state.session.started:
            session.ended = state.session.started
            store.note_session(session)
            return session
        earlier = state.parking.interrupted
        if earlier and (earlier.tag == session.tag or not (earlier.tag and session.tag)):
            session.go_on_from(earlier, history.kwh_taken(self.site, earlier))
        self._end(state, began)
        state.begin_session(session, self.clock.now())
        self.save(state)
        return session

    def identify(self, session: Session, tag: str | None) -> None:
        charger = session.bay.rpartition("/")[0]
        is_a_drivers = tag and tag.casefold() != self.own_tag(charger)
        session.tag = self.store.tag_digest(tag) if tag and is_a_drivers else ""
        session.is_refused = not self.admits(charger, tag)
        history.foresee(self.site, self.store, session)
        self.changed.set()

    def session_of(self, charger: str, number: int | None) -> Session | None:
        for one in (state.session for state in self.chargers.get(charger, ())):
            if one and (one.transaction or str(one.id)) == str(number):
                return one
        session = self.store.find("id", number) if number and 0 < number < 2**62 else None
        return session if session and session.bay.rpartition("/")[0] == charger else None

    def stopped(self, session: Session, wh: float | None, at: float | None, reason: str) -> None:
        state, ended = self.bays.get(session.bay), max(session.started, at or self.clock.now())
        session.register.stop(wh, ended)
        if state and state.session is session:
            offer, is_by_driver = state.offer, reason in BY_DRIVER
            is_paused = not (offer.accepted or offer.sent).units and not session.is_refused
            is_soon = ended < (offer.accepted_at or ended) + SOON_AFTER_PAUSE + self.clock.slack
            if not self.is_late(at):
                state.observe(False, ended)
            is_explained = is_by_driver or session.rests or self.is_late(at)
            self._end(state, ended, is_by_driver, is_paused and is_soon and not is_explained)
        if state and state.parking.last and state.parking.last.id == session.id:
            if reason in UNPLUGGED:
                state.parking.unplug()
            self.save(state)
        session.ended = min(ended, session.ended or ended)
        self.store.note_session(session)

    def metered(self, state: BayState, session: Session | None, reading: Reading) -> None:
        """The reading is of `session`, which may be one that has ended."""
        now = self.clock.now()
        before = _salient(state)
        at = reading.at or now
        is_news = at > state.draw.told_at - ROUNDED - self.clock.slack / 10 and not self.is_late(at)
        chosen = session.phase if session else 0
        if state.most_phases == 1 and not chosen:
            reading = reading.relabelled(state.bay.line)
        is_drawing = reading.is_drawing(chosen or (None if state.most_phases == 1 else 1))
        if session:
            if reading.wh is not None:
                session.register.read(reading.wh, at, bool(is_drawing))
            if reading.wh is not None and session is state.session and not self.is_late(at):
                state.count_time(now)
                state.draw.take_energy(session.metered, session.ampere_seconds)
            learn_phases(session, reading, self.site.grid.voltage)
            self.store.note_session(session)
        if is_news and is_drawing is not None and (is_drawing or session is state.session):
            take_reading(state, reading, is_drawing, min(now, at + ROUNDED), now)
        after = _salient(state)
        self.save(state, before[0] != after[0] or (before != after and state.offer.is_lowering))

    def _end(
        self, state: BayState, at: float, is_by_driver: bool = False, is_cut_off: bool = False
    ) -> None:
        if session := state.session:
            state.count_time(at)
            session.ended = max(at, session.started)
            self.store.note_session(session)
            self.left.append(session)
            state.end_session(self.clock.now(), is_by_driver, is_cut_off)


def _salient(state: BayState) -> tuple[object, object]:
    """What always calls for a review if it changes, and what does while an offer is lowered."""
    draw = state.draw
    always = (draw.is_flowing, draw.claims_since is not None, state.phases)
    return always, (draw.amperes, state.offer.reserved)
