"""Looks at every bay in turn, and carries the decider's targets out as fast as it is safe to."""

import asyncio
import time
from contextlib import suppress

from evsched_dist.service.park import cars
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.curve import Curve
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.evidence import review_claim
from evsched_dist.service.park.handler import ChargePointHandler
from evsched_dist.service.park.interlock import Interlock
from evsched_dist.service.park.store import NotStored
from evsched_dist.service.turns import in_turns

TICK = 2  # seconds between two looks at a car park in which nothing happens
SHARE = 0.2  # of the time, at most, goes to these looks


class ControlLoop:
    def __init__(self, park: CarPark) -> None:
        self.park, self.curve = park, Curve()
        self.handlers: dict[str, ChargePointHandler] = {}
        self.turn = asyncio.Lock()  # of whoever changes profiles, or the site

    async def run(self) -> None:
        while True:
            began = time.thread_time()
            await self.review()
            await asyncio.sleep((time.thread_time() - began) / SHARE)
            with suppress(NotStored):
                await self.park.store.flush()
            await self.park.clock.wait(self.park.changed, TICK)

    async def review(self) -> None:
        """Others run in between. What they learn meanwhile counts as if it came just after."""
        async with self.turn:
            park = self.park
            interlock = Interlock(park.available, park.clock.now(), not park.store.failure)
            async for state in in_turns(park.bays.values()):
                if handler := self.handlers.get(state.bay.charger):
                    state.link.note_heard(handler.is_heard(park.clock.now()))
                self._review(state, park.clock.now())
                interlock.count(state)
            due = sorted(park.bays.values(), key=_urgency)
            async for state in in_turns(due):
                self._profile(state, interlock)
            self.curve.note(park, park.clock.now())
        park.reviewed.set()

    def _review(self, state: BayState, now: float) -> None:
        park, offer = self.park, state.offer
        state.test.review(now)
        if review_claim(state, now, park.clock.slack):
            park.save(state, is_urgent=False)
        state.link.note_doubt(bool(state.doubt(now)), now)
        if state.session and offer.units and cars.watch(state, now, park.clock.slack):
            park.save(state, is_urgent=False)
        has_profile = offer.accepted_at is not None or not state.session
        if offer.is_lowering and state.has_come_down(now):
            state.release()
            park.save(state, is_urgent=False)
        elif offer.is_lowering and has_profile:
            offer.await_lowering(now, park.clock.slack)
        is_repeating = now < offer.repeated_until + park.clock.slack
        is_held = state.link.is_online and park.is_held(state, now)
        if state.link.fault or (is_held and not is_repeating):
            offer.want(0)
        if offer.is_disobeyed(now) and (handler := self.handlers.get(state.bay.charger)):
            handler.wake.set()

    def _profile(self, state: BayState, interlock: Interlock) -> None:
        if state.is_absent:
            return
        default = state.default
        if default.units < state.floor and (interlock.fits(state) or not default.is_accepted):
            default.raise_to(state.floor)
        elif state.session and (profile := interlock.profile_for(state)) != state.offer.profile:
            interlock.give(state, profile)
        else:
            return
        self.park.save(state)
        if handler := self.handlers.get(state.bay.charger):
            handler.wake.set()


def _urgency(state: BayState) -> tuple[bool, int]:
    """Those that give current up go first, and then those that have least."""
    return state.wanted >= state.offer.units, state.offer.units
