"""Decides for a site with on/off control, with a new controller each day."""

import asyncio
import math
from collections.abc import Mapping
from functools import partial

from evsched_dist.files.days import past_of
from evsched_dist.live.inputs import Conditions, Parked
from evsched_dist.live.on_off.controller import Controller
from evsched_dist.live.on_off.queue import Times
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.site import SiteModel
from evsched_dist.model.visits import ALL_LINES, TimedDay
from evsched_dist.model.wall_clock import local
from evsched_dist.service.clock import in_turns
from evsched_dist.service.park import history
from evsched_dist.service.park.decider import REMEMBERED, Decider, Occupant, Targets, outlook_of
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.loads import power_in_phases
from evsched_dist.service.park.store import Archive


class OnOffDecider(Decider):
    def __init__(self, park: CarPark, earlier: Mapping[str, TimedDay]) -> None:
        super().__init__(park)
        self.earlier, self.date = earlier, ""

    async def prepare(self) -> None:
        site, now = self.park.site, self.park.clock.now()
        if (date := local(site, now)[0]) != self.date or site is not self.site:
            self.site, self.date, self.told = site, date, object()
            self.controller = await self.park.store.read(partial(self._new_controller, site, now))

    def _new_controller(self, site: SiteModel, now: float, archive: Archive) -> Controller:
        own = history.days_of(site, archive, now - REMEMBERED)
        controller = Controller(site, past_of(self.date, {**self.earlier, **own}), is_endless=True)
        controller.recall({visit.vehicle.id: visit.line for visit in own.get(self.date, ())})
        return controller

    def minute(self, moment: float) -> float:
        return local(self.park.site, moment)[1]

    async def targets(
        self, occupants: list[Occupant], conditions: Conditions, now: float
    ) -> Targets:
        controller, minute = self.controller, self.minute(now)
        parked = [self._as_parked(occupant, now, minute) async for occupant in in_turns(occupants)]
        ids, again = await asyncio.to_thread(controller.decide, minute, parked, conditions)
        paced = [self._paced(*pair) async for pair in in_turns(zip(occupants, parked, strict=True))]
        question = controller.expected_times, minute, paced, ids, conditions
        (starts, ends), outlooks = await self.or_else((Times(), Times()), *question), {}
        async for car in in_turns(parked):
            start, end = starts.get(car.id, math.inf), ends.get(car.id, math.inf)
            outlooks[car.id] = outlook_of((start, end, end, end), end > car.due, minute, now)
        self.note_failures(controller.failures)
        moment = math.inf if again is None else now + 60 * (again - minute)
        return Targets(dict.fromkeys(ids, 1), moment, outlooks)

    def _paced(self, occupant: Occupant, car: Parked) -> Parked:
        """At the power that it is seen to take."""
        site, (state, session) = self.park.site, occupant
        kwh = session.kwh - history.kwh_taken(site, session)
        phases, amperes = power_in_phases(state) or state.phases, state.draw.amperes or 0
        minutes = history.minutes_for(site, kwh, phases, amperes if state.draw.is_flowing else 0)
        return car._replace(charge=crisp(car.charged + minutes))

    def _as_parked(self, occupant: Occupant, now: float, minute: float) -> Parked:
        state, session = occupant
        arrival, due = (minute + (moment - now) / 60 for moment in (session.started, session.due))
        charge = crisp(history.minutes_for(self.park.site, session.kwh, state.phases))
        line = state.lines[0] if len(state.lines) == 1 else ALL_LINES
        state.count_time(now)
        charged = session.seconds / 60
        return Parked(occupant.id, line, arrival, due, charge, charged, bool(state.offer.wanted))
