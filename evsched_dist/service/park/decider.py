"""Asks the controller, in a thread of its own, whenever what it would be told has changed."""

import asyncio
import math
from collections.abc import Mapping
from contextlib import closing

from evsched_dist.files.days import past_of
from evsched_dist.live.controller import Controller
from evsched_dist.live.site import Cap, Conditions, Parked
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.visit import ALL_LINES, Visits
from evsched_dist.service.park import history
from evsched_dist.service.park.bays import (
    OFFLINE,
    UNGUARDED,
    BayState,
    Session,
    drawing,
    places_taken,
)
from evsched_dist.service.park.events import AHEAD, CarPark
from evsched_dist.service.park.store import Archive
from evsched_dist.service.turns import in_turns

# A charger that has just gone or booted keeps others from starting at once. Running charges make
# way for it only after so many seconds, or each restart of the service would pause every car.
GRACE = 90
REMEMBERED_DAYS = 120


class Decider:
    def __init__(
        self, park: CarPark, reviewed: asyncio.Event, earlier: Mapping[str, Visits]
    ) -> None:
        self.park, self.reviewed, self.earlier = park, reviewed, earlier
        self.date, self.again, self.told = "", math.inf, object()
        self.decisions = self.failures = 0
        self.failed_at = -math.inf

    async def begin_day(self) -> None:
        now = self.park.clock.now()
        self.date, self.told = history.local(self.park.site, now)[0], object()
        self.controller = await asyncio.to_thread(self._new_controller, now)

    def _new_controller(self, now: float) -> Controller:
        site = self.park.site
        with closing(Archive(self.park.store.folder)) as archive:
            own = history.days_of(site, archive, now - 86400 * REMEMBERED_DAYS)
        controller = Controller(
            site.site, past_of(self.date, {**self.earlier, **own}), is_endless=True
        )
        controller.recall({visit.vehicle.id: visit.line for visit in own.get(self.date, ())})
        return controller

    async def run(self) -> None:
        while True:
            await self.reviewed.wait()
            self.reviewed.clear()
            if history.local(self.park.site, self.park.clock.now())[0] != self.date:
                await self.begin_day()
            await self._decide(self.park.clock.now())

    def is_held(self, state: BayState, now: float) -> bool:
        """Whether the bay is out of the controller's hands, and takes its places regardless."""
        doubt, waited = state.doubt(now), now - (state.doubted_since or now)
        is_excused = doubt in (OFFLINE, UNGUARDED) and waited < GRACE + self.park.clock.slack
        return state.bay.fallback or (doubt is not None and not is_excused)

    async def _sort(self, now: float) -> tuple[list[tuple[BayState, Session]], list[BayState]]:
        """The cars to decide on, and the bays that are held.

        A car that seems full is offered current again only when nobody waits.
        """
        ready, outside = [], []
        async for state in in_turns(self.park.bays.values()):
            if self.is_held(state, now):
                outside.append(state)
            elif state.session and state.session.rest_until <= now:
                ready.append((state, state.session))
        hungry = [(s, one) for s, one in ready if s.is_wanted or not (one.rests and one.seconds)]
        return ready if all(state.is_wanted for state, _ in hungry) else hungry, outside

    async def _decide(self, now: float) -> None:
        park, (cars, outside) = self.park, await self._sort(now)
        loads = places_taken(outside, now), drawing(outside)
        cap, limits = park.cap(now), park.limits(now)
        told = (
            [(one.id, s.phases, one.due, one.kwh, one.is_first) for s, one in cars],
            loads,
            cap,
            limits,
        )
        if told == self.told and now < self.again:
            return
        minute = history.local(park.site, now)[1]
        caps = [Cap(minute + AHEAD / 60, limits)] if limits != park.limits(now, 0) else []
        caps += [Cap(minute + (cap[0] - now) / 60, cap[1])] if cap else []
        first = tuple(str(session.id) for _, session in cars if session.is_first)
        parked = [self._as_parked(*car, now, minute) async for car in in_turns(cars)]
        conditions = Conditions(tuple(caps), loads[0], loads[1], first)
        ids, again = await asyncio.to_thread(self.controller.decide, minute, parked, conditions)
        starts = await asyncio.to_thread(
            self.controller.expected_starts, minute, parked, ids, conditions
        )

        self.told, self.again = told, math.inf if again is None else now + 60 * (again - minute)
        self.decisions += 1
        if self.controller.failures:
            self.failures, self.failed_at = self.failures + 1, now
            self.controller.failures.clear()
        wanted = set(ids)
        for (state, session), seen in zip(cars, parked, strict=True):
            if state.session is not session or state.is_wanted != seen.charging:
                self.told = object()  # it changed meanwhile
                continue
            state.is_wanted = seen.id in wanted
            state.expected_start = (
                now + 60 * (starts[seen.id] - minute) if seen.id in starts else None
            )
        park.changed.set()

    def _as_parked(self, state: BayState, session: Session, now: float, minute: float) -> Parked:
        arrival, due = (minute + (moment - now) / 60 for moment in (session.started, session.due))
        charge = crisp(history.minutes_for(self.park.site, session.kwh, state.phases))
        line, charged = (
            state.bay.line if state.phases == 1 else ALL_LINES,
            state.seconds_drawn(now) / 60,
        )
        return Parked(str(session.id), line, arrival, due, charge, charged, state.is_wanted)
