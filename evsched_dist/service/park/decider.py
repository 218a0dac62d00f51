"""Asks what each car should have, in a thread of its own, whenever what is known has changed."""

import asyncio
import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, MutableSequence, Sequence
from typing import Any, NamedTuple, TypeVar

from evsched_dist.live.inputs import Cap, Conditions, room_at
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY, WEEK
from evsched_dist.model.wall_clock import week_minute
from evsched_dist.service.clock import in_turns
from evsched_dist.service.park.available import AHEAD
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.loads import drawn_totals, possible_loads, power_in_phases, totals
from evsched_dist.service.park.parking import Outlook
from evsched_dist.service.park.sessions import Session

log = logging.getLogger(__name__)
T = TypeVar("T")
REMEMBERED = 120 * 86400  # seconds of the store that are learnt from
POWER_CHANGE = 1.1  # a factor by which a car's power must change for its times to be renewed
LONGEST_BREATH = 0.5  # real seconds after a decision, which is followed by as long a pause


class Occupant(NamedTuple):
    state: BayState
    session: Session

    @property
    def id(self) -> str:
        return str(self.session.id)

    def is_first(self, now: float) -> bool:
        return self.session.is_first or self.state.test.is_running(now)


class Targets(NamedTuple):
    units: dict[str, int]  # by id
    again: float  # when to decide again, though nothing has changed
    outlooks: dict[str, Outlook]  # by id


def outlook_of(minutes: Iterable[float], is_late: bool, minute: float, now: float) -> Outlook:
    """From the start and the three ready times, on a clock that shows `minute` now."""
    moments = [now + 60 * (time - minute) if time < minute + 2 * WEEK else None for time in minutes]
    return Outlook(moments, is_late)


class Decider(ABC):
    """A subclass gives `targets`, and `Options.new_decider` chooses it. Whatever it asks for, the
    interlock keeps the limits."""

    def __init__(self, park: CarPark) -> None:
        self.park, self.reviewed, self.turn = park, park.reviewed, asyncio.Lock()
        self.site: SiteModel | None = None  # that was last prepared for
        self.again, self.told = math.inf, object()
        self.decisions = self.failures = 0
        self.failed_at = -math.inf
        self.room: list[int] = []  # in each row of the site's fuses, at the last look

    @abstractmethod
    async def targets(
        self, occupants: list[Occupant], conditions: Conditions, now: float
    ) -> Targets: ...

    async def prepare(self) -> None:
        """Build what decides, if that is missing or out of date."""
        self.site = self.park.site

    def minute(self, moment: float) -> float:
        """On the clock of what decides."""
        return week_minute(self.park.site, moment)

    def may_retry(
        self, resting: list[Occupant], hungry: list[Occupant], now: float
    ) -> list[Occupant]:
        """Which of the cars that seem full are offered current again."""
        return resting if all(occupant.state.offer.wanted for occupant in hungry) else []

    def news_of(self, occupant: Occupant, now: float) -> object:
        """What else about a car calls for a decision if it changes."""
        state = occupant.state
        power = round(math.log(power_in_phases(state) or state.phases, POWER_CHANGE))
        return power, round(occupant.session.most_drawn_a)

    def decide_again(self) -> None:
        self.told = object()

    def note_failures(self, failures: MutableSequence[Any]) -> None:
        """Takes those for which a simple rule has stood in."""
        if failures:
            self.failures, self.failed_at = self.failures + 1, self.park.clock.now()
            failures.clear()

    async def or_else(self, stand_in: T, function: Callable[..., T], *arguments: object) -> T:
        """Calls it in a thread. An error there raises an alarm, and the service goes on."""
        try:
            return await asyncio.to_thread(function, *arguments)
        except Exception as error:
            log.warning("A simple rule stands in, as the controller failed: %r", error)
            self.note_failures([error])
            return stand_in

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
        is_site_new = len(self.room) != len(park.available.fuses.names)
        if is_site_new or not state.is_free(now):
            return False
        uses = park.available.fuses.uses(state.bay.name, (state.bay.line,))
        has_room = all(self.room[row] >= state.least for row, _ in uses)
        return bool(state.floor or (has_room and not park.store.failure))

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
            is_tested_off = not state.test.units and now < state.test.held_until
            is_out = state.link.fault or is_tested_off or self.park.is_held(state, now)
            if (session := state.session) and not (session.is_refused or is_out):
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
        first = tuple(one.id for one in occupants if one.is_first(now))
        bays = tuple(possible_loads(held, now))
        taken = tuple(map(round, totals((lines, units) for _, lines, units in bays)))
        conditions = Conditions(tuple(caps), taken, tuple(map(round, drawn)), first)
        return conditions._replace(held_bays=bays, total_a=available.total_a(now))

    async def _decide(self, now: float) -> float:
        """Returns the real seconds that it took."""
        park, (occupants, others) = self.park, await self._sort(now)
        conditions = self._conditions(occupants, others, now)
        self.room = room_at(park.available.fuses, conditions, self.minute(now))
        for state in others:
            state.parking.expect()
        cars = [
            (one.id, one.state.lines, one.session.due, one.session.kwh, self.news_of(one, now))
            async for one in in_turns(occupants)
        ]
        limits = park.available.cap(now), park.available.at(now)
        told = cars, conditions._replace(caps=()), limits, park.site
        if told == self.told and now < self.again:
            return 0
        before, began = [occupant.state.offer.wanted for occupant in occupants], time.monotonic()
        targets = await self.targets(occupants, conditions, now)
        self.told, self.again, self.decisions = told, targets.again, self.decisions + 1
        for occupant, wanted, (*_, due, kwh, _) in zip(occupants, before, cars, strict=True):
            state = occupant.state
            if state.session is occupant.session and state.offer.wanted == wanted:
                state.offer.want(targets.units.get(occupant.id, 0))
                if (due, kwh) == (occupant.session.due, occupant.session.kwh):
                    state.parking.expect(targets.outlooks.get(occupant.id))
            else:  # it changed meanwhile
                self.decide_again()
        park.changed.set()
        return time.monotonic() - began
