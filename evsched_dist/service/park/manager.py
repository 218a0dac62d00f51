"""Carries the controller's wishes out, as fast as it is safe to."""

import asyncio
import time
from contextlib import suppress

from evsched_dist.service.park.bays import (
    CAR_WAITS,
    DISOBEYING,
    DISOBEYS,
    OFF,
    ON,
    REFUSES,
    STOPPING,
    BayState,
    places_taken,
)
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.steward import Steward
from evsched_dist.service.park.store import NotStored
from evsched_dist.service.turns import in_turns

TICK = 2  # seconds between two looks at a car park in which nothing happens
WAKING = 120  # seconds that a car is given to begin drawing
REST, LONGEST_REST = 900, 7200  # before a car that took nothing is offered current again
SHARE = 0.2  # of the time, at most, goes to these looks


class Manager:
    def __init__(self, park: CarPark) -> None:
        self.park = park
        self.stewards: dict[str, Steward] = {}
        self.reviewed = asyncio.Event()

    async def run(self) -> None:
        while True:
            began = time.perf_counter()
            await self.review()
            await asyncio.sleep((time.perf_counter() - began) / SHARE)
            with suppress(NotStored):
                await self.park.store.flush()
            await self.park.clock.wait(self.park.changed, TICK)

    async def review(self) -> None:
        park = self.park
        async for state in in_turns(park.bays.values()):
            if steward := self.stewards.get(state.bay.charger):
                state.is_online = steward.is_heard(park.clock.now())
            self._review(state, park.clock.now())
        if not park.store.failure:
            self._give_places(park.clock.now())
        self.reviewed.set()

    def _give_places(self, now: float) -> None:
        """The interlock: whatever was decided, a place is given only if it is known to be free."""
        park = self.park
        next_up = [s for s in park.bays.values() if s.is_wanted and s.order == OFF]
        if not (next_up := [state for state in next_up if not state.doubt(now)]):
            return
        loads, limits = list(places_taken(park.bays.values(), now)), park.limits(now)
        for state in next_up:
            lines = [line - 1 for line in state.lines(state.phases)]
            if all(loads[line] < limits[line] for line in lines):
                self._command(state, ON, now)
                for line in lines:
                    loads[line] += 1

    def _review(self, state: BayState, now: float) -> None:
        doubt, session = state.doubt(now), state.session
        state.doubted_since = (state.doubted_since or now) if doubt else None
        if session and state.order == ON and self._takes_nothing(state, now):
            session.rest_until = now + min(LONGEST_REST, REST << min(session.rests, 9))
            session.rests += 1
            state.is_wanted = False
        if doubt in (REFUSES, DISOBEYS):
            state.is_wanted = False
        if state.order == ON and not state.is_wanted:
            self._command(state, STOPPING, now)
        elif state.order == STOPPING and state.has_stopped(now):
            self._command(state, OFF, now)
        elif state.order == STOPPING and state.disobeys_from is None:
            state.disobeys_from = now + DISOBEYING + self.park.clock.slack

    def _takes_nothing(self, state: BayState, now: float) -> bool:
        if not state.accepted or state.drawing_since is not None or not state.evidence_at:
            return False
        is_full = state.has_drawn and state.status == CAR_WAITS
        quiet_since = max(state.changed_at, state.idle_since)
        return is_full or now - quiet_since > WAKING + self.park.clock.slack

    def _command(self, state: BayState, order: str, now: float) -> None:
        state.command(order, now)
        self.park.save(state)
        if steward := self.stewards.get(state.bay.charger):
            steward.wake.set()
