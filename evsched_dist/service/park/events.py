"""The car park, and all that can happen to it. Any event may come twice, or late."""

import asyncio
import logging
from collections import defaultdict
from typing import NamedTuple

from evsched_dist.live.site import Loads
from evsched_dist.live.site_file import SiteFile
from evsched_dist.service.clock import Clock
from evsched_dist.service.park import history
from evsched_dist.service.park.bays import (
    CAR_WAITS,
    CHARGING,
    OFF,
    ON,
    OTHER,
    STOPPING,
    VACANT,
    BayState,
    Session,
)
from evsched_dist.service.park.store import Store

log = logging.getLogger(__name__)
LATE = 60  # seconds after which a message tells of the past
OLDEST = 60 * 86400  # an older timestamp comes from a clock that was never set
FLICKER = 10  # some chargers say that they charge for a moment as a session begins
AHEAD = 90  # a scheduled limit is met this early, as chargers are slow
AMPERES, WATTS, SURE_AMPERES = 1.0, 200.0, 5.0  # that count as drawing, and as showing the phases


class Reading(NamedTuple):
    at: float
    wh: float | None
    watts: float | None
    amperes: dict[int, float]  # by the charger's own phases; 0 if it names none


class CarPark:
    def __init__(self, site: SiteFile, store: Store, clock: Clock) -> None:
        self.site, self.store, self.clock = site, store, clock
        self.changed = asyncio.Event()
        self.bays = {bay.name: BayState(bay, **store.facts.get(bay.name, {})) for bay in site.bays}
        self.chargers: dict[str, list[BayState]] = defaultdict(list)
        self.strays: set[str] = set()  # chargers that charge on a connector that is no bay
        for state in self.bays.values():
            self.chargers[state.bay.charger].append(state)
            state.is_wanted, state.changed_at = state.order == ON, clock.now()
        for session in store.sessions("ended IS NULL"):
            if session.bay in self.bays:
                self.bays[session.bay].session = session
            else:
                log.warning("%s has a session, but is no longer in the site file.", session.bay)

    def save(self, state: BayState, is_urgent: bool = True) -> None:
        self.store.note(state.bay.name, state.to_data())
        if state.session:
            self.store.note_session(state.session)
        if is_urgent:
            self.changed.set()

    def cap(self, now: float) -> tuple[float, Loads] | None:
        """Until when the operator has lowered the limits, and to what."""
        until, limits = self.store.facts.get("cap", (0, ()))
        return (until, tuple(limits)) if until > now else None

    def set_cap(self, until: float, limits: Loads) -> None:
        self.store.note("cap", [until, list(limits)])
        self.changed.set()

    def limits(self, now: float, ahead: float = AHEAD) -> Loads:
        minutes = (history.local(self.site, moment)[1] for moment in (now, now + ahead))
        limits = [self.site.site.limits_at(minute) for minute in minutes]
        if cap := self.cap(now):
            limits.append(cap[1])
        return tuple(map(min, zip(*limits, strict=True)))

    def is_late(self, at: float) -> bool:
        return at < self.clock.now() - LATE - self.clock.slack

    def _believed(self, at: float) -> float:
        now = self.clock.now()
        return at if now - OLDEST < at < now else now

    def booted(self, charger: str) -> None:
        """It may have forgotten every profile."""
        for state in self.chargers[charger]:
            state.is_guarded = state.is_default_sent = False
            state.accepted = None
            self.save(state)

    def told_status(self, state: BayState, status: str) -> None:
        now, state.status = self.clock.now(), status
        state.was_offered |= status in (CHARGING, CAR_WAITS)
        if status != OTHER:
            self._observe(state, status == CHARGING, now + FLICKER)
        if status == VACANT:
            self._end(state, now)
        self.save(state)

    def started(self, state: BayState, tag: str, wh: float, at: float, stamp: str) -> int:
        """Returns the transaction's id, which is the same if the start is repeated."""
        store, name = self.store, state.bay.name
        key, tag = store.digest("start", f"{name} {stamp} {wh} {tag}"), store.digest("tag", tag)
        if known := store.find("key", key):
            return known.id
        store.last_id, began = store.last_id + 1, self._believed(at)
        stay, kwh = history.estimate(self.site, store, tag)
        session = Session(
            store.last_id, name, state.bay.line, key, tag, began, began + stay, kwh, wh
        )
        if state.session and self.is_late(began) and began < state.session.started:
            session.ended = state.session.started
            store.note_session(session)
            return session.id
        self._end(state, began)
        state.session, state.accepted = session, None
        session.phases = int(state.most_phases == 1)
        self.save(state)
        return session.id

    def stopped(self, charger: str, transaction: int, wh: float, at: float) -> bool:
        """Whether the charger's state is now known. A stop that fits no session frees no place."""
        session = self._session(charger, transaction)
        if session is None:
            return False
        self._count(session, wh, at)
        state, ended = self.bays.get(session.bay), max(session.started, self._believed(at))
        if state and state.session is session:
            if not self.is_late(at):
                state.observe(False, ended)
            self._end(state, ended)
            self.save(state)
        session.ended = min(ended, session.ended or ended)
        self.store.note_session(session)
        return not self.is_late(at)

    def metered(
        self, state: BayState, transaction: int | None, reading: Reading, is_settled: bool
    ) -> None:
        """On a link that `is_settled`, an old timestamp means a wrong clock and not a backlog."""
        before = state.drawing_since is None, state.order, state.phases
        session = self._session(state.bay.charger, transaction) if transaction else state.session
        if session and reading.wh is not None:
            self._count(session, reading.wh, reading.at)
            self.store.note_session(session)
        phases = {phase for phase, amperes in reading.amperes.items() if amperes >= AMPERES}
        if session and phases - {0, 1}:
            session.phases = 3
        elif session and reading.amperes.get(1, 0) >= SURE_AMPERES:
            session.phases = session.phases or 1
        is_drawing = bool(phases) or (reading.watts or 0) >= WATTS
        is_news = reading.at > state.evidence_at - 2 and not self.is_late(reading.at)
        is_told = bool(reading.amperes) or reading.watts is not None
        if is_told and (is_news or (is_drawing and is_settled and self.is_late(reading.at))):
            self._observe(state, is_drawing, self.clock.now())
        self.save(state, before != (state.drawing_since is None, state.order, state.phases))

    def _session(self, charger: str, transaction: int) -> Session | None:
        for state in self.chargers[charger]:
            if state.session and state.session.id == transaction:
                return state.session
        session = self.store.find("id", transaction) if 0 < transaction < 2**62 else None
        return session if session and session.bay.rpartition("/")[0] == charger else None

    def _count(self, session: Session, wh: float, at: float) -> None:
        hours = (self._believed(at) - session.started) / 3600
        if wh - session.meter_start > 1000 + 60_000 * max(0, hours):  # it counts from elsewhere
            session.meter_start = wh - session.metered
        session.metered = max(session.metered, wh - session.meter_start)

    def _observe(self, state: BayState, is_drawing: bool, held_from: float) -> None:
        now = self.clock.now()
        state.observe(is_drawing, now)
        if is_drawing and state.order == OFF and not state.bay.fallback:
            state.command(STOPPING, now)
            state.disobeys_from = held_from

    def _end(self, state: BayState, at: float) -> None:
        """A session's profile ends with it. A bay that still seems to draw keeps its place."""
        if session := state.session:
            session.seconds, session.ended = state.seconds_drawn(at), max(at, session.started)
            self.store.note_session(session)
            is_drawing = state.drawing_since is not None
            state.session, state.is_wanted, state.expected_start = None, False, None
            state.drawing_since = at if is_drawing else None
            state.command(
                STOPPING if is_drawing and not state.bay.fallback else OFF, self.clock.now()
            )
