"""Decides for a site in amperes, and chooses lines. The allocator learns as each car leaves."""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from evsched_dist.live.amperes.allocator import Allocator
from evsched_dist.live.amperes.currents import UNUSED_A
from evsched_dist.live.amperes.habits import USUAL_A
from evsched_dist.live.amperes.readiness import UNKNOWN
from evsched_dist.live.inputs import USUAL, Car, Conditions
from evsched_dist.live.replay import TICK
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import LEAST_A, LINES, WEEK
from evsched_dist.model.visits import Visit
from evsched_dist.service.clock import in_turns
from evsched_dist.service.park import history
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.cars import LADDER_A
from evsched_dist.service.park.decider import REMEMBERED, Decider, Occupant, Targets, outlook_of
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.loads import power_in_phases, totals
from evsched_dist.service.park.store import Archive

RETRY_A = LADDER_A[-1]  # the most that a car which seems full is offered


class AmperesDecider(Decider):
    def __init__(self, park: CarPark, earlier: Sequence[Visit]) -> None:
        super().__init__(park)
        self.earlier = earlier
        self.seen: dict[str, Car] = {}  # each parked car as it was last shown
        self.expected: list[Car] = []  # the hungry ones, on the lines that they are believed on
        self.conditions, self.advice = USUAL, dict[tuple[int, ...], int]()

    async def prepare(self) -> None:
        if (site := self.park.site) is not self.site:
            self.site, now = site, self.park.clock.now()
            self.allocator = await self.park.store.read(partial(self._new_allocator, site, now))

    def _new_allocator(self, site: SiteModel, now: float, archive: Archive) -> Allocator:
        """An earlier history is moved by whole weeks, to end where the store's begins."""
        own = history.visits_of(site, archive, now - REMEMBERED, is_named=True)
        begins = own[0].arrival if own else self.minute(now)
        shift = (begins - self.earlier[-1].arrival) // WEEK * WEEK if self.earlier else 0
        for one in self.earlier:
            bay, due = site.bay_named(one.bay), one.due and one.due + shift
            moved = replace(one, arrival=one.arrival + shift, leaves=one.leaves + shift, due=due)
            own.append(replace(moved, bay=bay.name) if bay else moved)
        return Allocator(site, own)

    def may_retry(
        self, resting: list[Occupant], hungry: list[Occupant], now: float
    ) -> list[Occupant]:
        """Only with current that nobody else wants."""
        if not super().may_retry(resting, hungry, now):
            return []
        wanted = totals((state.lines, state.offer.wanted) for state, _ in hungry)
        pairs = zip(LINES, self.park.available.at(now), wanted, strict=True)
        roomy = {line for line, limit, load in pairs if limit - load >= RETRY_A}
        return [one for one in resting if roomy.issuperset(one.state.lines)][:1]

    def news_of(self, occupant: Occupant, now: float) -> object:
        (state, session), drawn = occupant, _drawn(occupant.state, now)
        leaves_some = round(drawn) if drawn < state.offer.wanted - UNUSED_A else None
        shown = (session.awaits_short_charge, session.rests, leaves_some, state.test.units_at(now))
        return state.least, state.awaits_phase, shown, super().news_of(occupant, now)

    async def targets(
        self, occupants: list[Occupant], conditions: Conditions, now: float
    ) -> Targets:
        minute, allocator = self.minute(now), self.allocator
        await self._learn(minute)
        leasts = {one.id: one.state.test.units_at(now) or one.state.least for one in occupants}
        powers = [power_in_phases(one.state) async for one in in_turns(occupants)]
        # Without its current, a low power may mean a slow car, to which more amperes are no use.
        phases = {
            one.id: power
            for one, power in zip(occupants, powers, strict=True)
            if power and (one.state.draw.amperes or one.session.most_drawn_a)
        }
        self.conditions = conditions = conditions._replace(
            least=tuple((name, least) for name, least in leasts.items() if least > LEAST_A),
            waking=tuple(one.id for one in occupants if one.session.awaits_short_charge),
            phases=tuple(phases.items()),
        )
        cars = [self._as_car(occupant, now, minute) async for occupant in in_turns(occupants)]
        self.expected = [
            car._replace(lines=(session.line,)) if session.phase and not session.phases else car
            for (state, session), car in zip(occupants, cars, strict=True)
            if not state.awaits_phase
        ]
        for place, (occupant, car) in enumerate(zip(occupants, cars, strict=True)):
            if occupant.state.awaits_phase:
                await self._choose_phase(occupant, car, minute)
                cars[place] = car._replace(lines=occupant.state.lines)
        offers = await asyncio.to_thread(allocator.decide, minute, cars, conditions)
        self.seen |= {car.id: car for car in cars}
        wishes = []
        for (_, session), car, power in zip(occupants, cars, powers, strict=True):
            slower = phases.get(car.id, len(car.lines)) / power if power else 1
            kwh = car.charged_kwh + slower * (session.kwh - car.charged_kwh)
            wishes.append((minute + (session.due - now) / 60, kwh))
        unknown = [UNKNOWN] * len(cars)
        found = await self.or_else(unknown, allocator.forecast, minute, cars, wishes, conditions)
        self.advice, outlooks = {}, {}
        async for car, (*times, is_short) in in_turns(zip(cars, found, strict=True)):
            outlooks[car.id] = outlook_of((math.inf, *times), is_short, minute, now)
        self.note_failures(allocator.failures)
        return Targets(offers, now + 60 * (TICK - minute % TICK), outlooks)

    async def _choose_phase(self, occupant: Occupant, car: Car, minute: float) -> None:
        line = await self._line_for(car._replace(lines=(occupant.state.bay.line,)), LINES, minute)
        if occupant.state.session is occupant.session and occupant.state.awaits_phase:
            occupant.session.choose_phase(occupant.state.bay.phase_lines.index(line) + 1, line)
            self.expected.append(car._replace(lines=(line,)))
            self.park.save(occupant.state)

    async def _line_for(self, car: Car, lines: Sequence[int], minute: float) -> int:
        emptiest, choose = await super().best_line(lines), self.allocator.choose_line
        question = minute, car, self.expected, lines, self.conditions
        return await self.or_else(emptiest, choose, *question)

    async def best_line(self, lines: Sequence[int]) -> int:
        async with self.turn:
            if (choice := tuple(lines)) not in self.advice:
                minute = self.minute(self.park.clock.now())
                anyone = Car("", "", "", choice[:1], USUAL_A, minute, None, None, 0, 0, 0)
                self.advice[choice] = await self._line_for(anyone, lines, minute)
            return self.advice[choice]

    async def _learn(self, minute: float) -> None:
        while self.park.left:
            session = self.park.left.popleft()
            if car := self.seen.pop(str(session.id), None):
                taken = history.kwh_taken(self.park.site, session)
                ended = min(minute, max(car.arrival, self.minute(session.ended or 0)))
                car = car._replace(charged_kwh=taken, drawn_a=math.nan)
                await self.or_else(None, self.allocator.left, ended, car)

    def _as_car(self, occupant: Occupant, now: float, minute: float) -> Car:
        state, session = occupant
        state.count_time(now)
        earlier = self.seen.get(occupant.id)
        arrival = earlier.arrival if earlier else minute - max(0, now - session.started) / 60
        due = arrival + (session.due - session.started) / 60
        most = min(state.most, RETRY_A) if session.rests else state.most
        return Car(
            id=occupant.id,
            driver=session.tag,
            bay=session.bay,
            lines=state.lines,
            bay_a=state.test.units_at(now) or most,
            arrival=arrival,
            due=due if session.is_stated else None,
            asked_kwh=session.kwh if session.is_stated else None,
            charged_kwh=history.kwh_taken(self.park.site, session),
            offered_a=state.offer.wanted,
            drawn_a=_drawn(state, now),
        )


def _drawn(state: BayState, now: float) -> float:
    """A car that takes nothing is asleep or full, which says nothing of what it can take."""
    is_telling = state.offer.units == state.offer.wanted and state.draw.is_flowing
    return (state.offer.settled_a(now) if is_telling else None) or math.nan
