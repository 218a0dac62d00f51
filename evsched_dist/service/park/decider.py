"""Asks what each car should have, in a thread of its own, whenever what is known has changed."""

import asyncio
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from evsched_dist.live.inputs import Cap, Conditions
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY, Loads
from evsched_dist.service.park.available import AHEAD
from evsched_dist.service.park.bays import VACANT, BayState, drawn_amperes, taken, totals
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.turns import in_turns

REMEMBERED_DAYS = 120
LONGEST_BREATH = 0.5  # real seconds after a decision, which is followed by as long a pause


class Guest(NamedTuple):
    state: BayState
    session: Session

    @property
    def id(self) -> str:
        return str(self.session.id)


class Wishes(NamedTuple):
    units: dict[str, int]  # by id
    again: float  # when to decide again, though nothing has changed
    starts: dict[str, float]  # expected, of those who wait
    has_failed: bool  # and a simple rule stood in


class Decider(ABC):
    """All that places and amperes share."""

    def __init__(self, park: CarPark, reviewed: asyncio.Event) -> None:
        self.park, self.reviewed, self.turn = park, reviewed, asyncio.Lock()
        self.site: SiteModel | None = None  # that was last prepared for
        self.again, self.told = math.inf, object()
        self.decisions = self.failures = 0
        self.failed_at = -math.inf

    @abstractmethod
    async def prepare(self) -> None:
        """Build what decides, if that is missing or out of date."""

    @abstractmethod
    def minute(self, moment: float) -> float:
        """On the clock of what decides."""

    @abstractmethod
    def may_retry(self, resting: list[Guest], hungry: list[Guest], now: float) -> list[Guest]:
        """Which of the cars that seem full are offered current again."""

    @abstractmethod
    def news_of(self, guest: Guest, now: float) -> object:
        """What else about a car calls for a decision if it changes."""

    @abstractmethod
    async def wishes(self, guests: list[Guest], conditions: Conditions, now: float) -> Wishes: ...

    async def best_line(self, lines: Sequence[int]) -> int:
        """For the next car to come."""
        hungry = [s for s in self.park.bays.values() if s.session and not s.session.rests]
        return min(lines, key=lambda line: sum(line in state.lines for state in hungry))

    async def best_bay(self) -> BayState | None:
        now, states = self.park.clock.now(), self.park.bays.values()
        free = [s for s in states if s.status == VACANT and s.is_online and not s.session]
        if not (free := [state for state in free if not state.doubt(now)]):
            return None
        line = await self.best_line(sorted({state.bay.line for state in free}))
        return next(state for state in free if state.bay.line == line)

    async def run(self) -> None:
        while True:
            await self.reviewed.wait()
            self.reviewed.clear()
            async with self.turn:
                await self.prepare()
                took = await self._decide(self.park.clock.now())
            await self.park.clock.sleep(min(took, LONGEST_BREATH))

    async def _sort(self, now: float) -> tuple[list[Guest], list[BayState]]:
        """The cars to decide on, and the other bays."""
        hungry, resting = list[Guest](), list[Guest]()
        async for state in in_turns(self.park.bays.values()):
            session = state.session
            if session and not (session.is_refused or self.park.is_held(state, now)):
                seems_full = session.rests and session.seconds and not state.wanted
                if session.rest_until <= now:
                    (resting if seems_full else hungry).append(Guest(state, session))
        guests = hungry + self.may_retry(resting, hungry, now)
        steered = {guest.session.bay for guest in guests}
        return guests, [state for name, state in self.park.bays.items() if name not in steered]

    def _conditions(self, guests: list[Guest], others: list[BayState], now: float) -> Conditions:
        park, room, minute = self.park, self.park.room, self.minute(now)
        held = [state for state in others if state.floor or park.is_held(state, now)]
        drawn = totals((state.lines, drawn_amperes(state) / park.site.unit_a) for state in held)
        soon = room.timed(now)
        caps = [Cap(minute + AHEAD / 60, soon)] if soon != room.timed(now, 0) else []
        if cap := room.cap(now):
            caps.append(Cap(minute + (cap[0] - now) / 60, cap[1]))
        if room.building:  # nothing better is known than that its load will stay
            caps.append(Cap(minute + DAY, room.building.room(now)))
        first = tuple(guest.id for guest in guests if guest.session.is_first)
        drawing: Loads = tuple(map(round, drawn))
        return Conditions(tuple(caps), taken(held, now), drawing, first)

    async def _decide(self, now: float) -> float:
        """Returns the real seconds that it took."""
        park, (guests, others) = self.park, await self._sort(now)
        conditions = self._conditions(guests, others, now)
        cars = [
            (g.id, g.state.lines, g.session.due, g.session.kwh, self.news_of(g, now))
            async for g in in_turns(guests)
        ]
        told = (
            cars,
            conditions._replace(caps=()),
            park.room.cap(now),
            park.room.at(now),
            park.site,
        )
        if told == self.told and now < self.again:
            return 0
        before, began = [guest.state.wanted for guest in guests], time.monotonic()
        wishes = await self.wishes(guests, conditions, now)
        self.told, self.again, self.decisions = told, wishes.again, self.decisions + 1
        if wishes.has_failed:
            self.failures, self.failed_at = self.failures + 1, now
        for guest, wanted in zip(guests, before, strict=True):
            state = guest.state
            if state.session is guest.session and state.wanted == wanted:
                state.wanted = min(state.most, wishes.units.get(guest.id, 0))
                state.expected_start = wishes.starts.get(guest.id)
            else:  # it changed meanwhile
                self.told = object()
        park.changed.set()
        return time.monotonic() - began
