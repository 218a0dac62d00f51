"""Asks what each car should have, in a thread of its own, whenever what is known has changed."""

import asyncio
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from evsched_dist.live.inputs import Cap, Conditions, room_at
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY, Loads
from evsched_dist.service.park.available import AHEAD
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.draw import BayStatus
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.loads import drawn_totals, possible_loads, taken
from evsched_dist.service.park.parking import Outlook
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.turns import in_turns

REMEMBERED_DAYS = 120
LONGEST_BREATH = 0.5  # real seconds after a decision, which is followed by as long a pause


class Occupant(NamedTuple):
    state: BayState
    session: Session

    @property
    def id(self) -> str:
        return str(self.session.id)

    def tested_at(self, now: float) -> int:
        """The installer's offer, or 0."""
        units, until = self.state.test
        return units if now < until else 0


class Targets(NamedTuple):
    units: dict[str, int]  # by id
    again: float  # when to decide again, though nothing has changed
    outlooks: dict[str, Outlook]  # by id
    has_failed: bool  # and a simple rule stood in


class Decider(ABC):
    """All that on/off control and amperes share."""

    def __init__(self, park: CarPark, reviewed: asyncio.Event) -> None:
        self.park, self.reviewed, self.turn = park, reviewed, asyncio.Lock()
        self.site: SiteModel | None = None  # that was last prepared for
        self.again, self.told = math.inf, object()
        self.decisions = self.failures = 0
        self.failed_at = -math.inf
        self.room: list[int] = []  # in each row of the site's fuses, at the last look

    @abstractmethod
    async def prepare(self) -> None:
        """Build what decides, if that is missing or out of date."""

    @abstractmethod
    def minute(self, moment: float) -> float:
        """On the clock of what decides."""

    @abstractmethod
    def may_retry(
        self, resting: list[Occupant], hungry: list[Occupant], now: float
    ) -> list[Occupant]:
        """Which of the cars that seem full are offered current again."""

    @abstractmethod
    def news_of(self, occupant: Occupant, now: float) -> object:
        """What else about a car calls for a decision if it changes."""

    @abstractmethod
    async def targets(
        self, occupants: list[Occupant], conditions: Conditions, now: float
    ) -> Targets: ...

    async def best_line(self, lines: Sequence[int]) -> int:
        """For the next car to come."""
        hungry = [s for s in self.park.bays.values() if s.session and not s.session.rests]
        return min(lines, key=lambda line: sum(line in state.lines for state in hungry))

    async def best_bay(self) -> BayState | None:
        if not (free := [state for state in self.park.bays.values() if self.can_start(state)]):
            return None
        line = await self.best_line(sorted({state.bay.line for state in free}))
        return next(state for state in free if state.bay.line == line)

    def can_start(self, state: BayState) -> bool:
        """Whether the bay is free, and there is current that a car there could get a share of."""
        park, now = self.park, self.park.clock.now()
        if len(self.room) != len(park.available.fuses.names):  # the site file is new
            return False
        if (
            state.draw.status != BayStatus.VACANT
            or state.session
            or state.doubt(now)
            or state.link.fault
        ):
            return False
        uses = park.available.fuses.uses(state.bay.name, (state.bay.line,))
        has_room = all(self.room[row] >= state.least for row, _ in uses)
        return state.link.is_online and bool(state.floor or (has_room and not park.store.failure))

    async def run(self) -> None:
        while True:
            await self.reviewed.wait()
            self.reviewed.clear()
            async with self.turn:
                await self.prepare()
                took = await self._decide(self.park.clock.now())
            await self.park.clock.sleep(min(took, LONGEST_BREATH))

    async def _sort(self, now: float) -> tuple[list[Occupant], list[BayState]]:
        """The cars to decide on, and the other bays."""
        hungry, resting = list[Occupant](), list[Occupant]()
        async for state in in_turns(self.park.bays.values()):
            session = state.session
            if session and not (
                session.is_refused or state.link.fault or self.park.is_held(state, now)
            ):
                seems_full = session.rests and session.seconds and not state.offer.wanted
                if session.rest_until <= now:
                    (resting if seems_full else hungry).append(Occupant(state, session))
        occupants = hungry + self.may_retry(resting, hungry, now)
        steered = {occupant.session.bay for occupant in occupants}
        return occupants, [state for name, state in self.park.bays.items() if name not in steered]

    def _conditions(
        self, occupants: list[Occupant], others: list[BayState], now: float
    ) -> Conditions:
        park, available, minute = self.park, self.park.available, self.minute(now)
        held = [state for state in others if state.floor or park.is_held(state, now)]
        drawn = [amperes / park.site.unit_a for amperes in drawn_totals(held)]
        soon = available.timed(now)
        caps = [Cap(minute + AHEAD / 60, soon)] if soon != available.timed(now, 0) else []
        if cap := available.cap(now):
            caps.append(Cap(minute + (cap[0] - now) / 60, cap[1]))
        if available.building:  # nothing better is known than that its load will stay
            caps.append(Cap(minute + DAY, available.building.available(now)))
        first = tuple(
            occupant.id
            for occupant in occupants
            if occupant.session.is_first or occupant.tested_at(now)
        )
        drawing: Loads = tuple(map(round, drawn))
        bays, total = tuple(possible_loads(held, now)), available.total_a(now)
        return Conditions(
            tuple(caps), taken(held, now), drawing, first, held_bays=bays, total_a=total
        )

    async def _decide(self, now: float) -> float:
        """Returns the real seconds that it took."""
        park, (occupants, others) = self.park, await self._sort(now)
        conditions = self._conditions(occupants, others, now)
        self.room = room_at(park.available.fuses, conditions, self.minute(now))
        for state in others:
            state.parking.expect()
        cars = [
            (g.id, g.state.lines, g.session.due, g.session.kwh, self.news_of(g, now))
            async for g in in_turns(occupants)
        ]
        told = (
            cars,
            conditions._replace(caps=()),
            park.available.cap(now),
            park.available.at(now),
            park.site,
        )
        if told == self.told and now < self.again:
            return 0
        before, began = [occupant.state.offer.wanted for occupant in occupants], time.monotonic()
        targets = await self.targets(occupants, conditions, now)
        self.told, self.again, self.decisions = told, targets.again, self.decisions + 1
        if targets.has_failed:
            self.failures, self.failed_at = self.failures + 1, now
        for occupant, wanted, (*_, due, kwh, _) in zip(occupants, before, cars, strict=True):
            state = occupant.state
            if state.session is occupant.session and state.offer.wanted == wanted:
                state.offer.want(targets.units.get(occupant.id, 0))
                if (due, kwh) == (occupant.session.due, occupant.session.kwh):
                    state.parking.expect(targets.outlooks.get(occupant.id))
            else:  # it changed meanwhile
                self.told = object()
        park.changed.set()
        return time.monotonic() - began
