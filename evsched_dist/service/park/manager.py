"""Looks at every bay in turn, and carries the decider's targets out as fast as it is safe to."""

import asyncio
import time
from collections import deque

from evsched_dist.service.clock import in_turns
from evsched_dist.service.park import cars
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.evidence import review_claim
from evsched_dist.service.park.handler import ChargePointHandler
from evsched_dist.service.park.interlock import Interlock
from evsched_dist.service.park.loads import drawn_totals, totals

TICK = 2  # seconds between two looks at a car park in which nothing happens
SHARE = 0.2  # of the time, at most, goes to these looks
CURVE_EVERY, CURVE_POINTS = 120, 720  # seconds between points of the operator's curve: a day
Point = tuple[float, list[float], list[float], list[float]]  # when; offered, drawn and allowed


class ControlLoop:
    def __init__(self, park: CarPark) -> None:
        self.park, self.curve = park, deque[Point](maxlen=CURVE_POINTS)
        self.handlers: dict[str, ChargePointHandler] = {}
        self.turn = asyncio.Lock()  # of whoever changes profiles, or the site

    async def run(self) -> None:
        while True:
            began = time.thread_time()
            await self.review()
            await asyncio.sleep((time.thread_time() - began) / SHARE)
            await self.park.store.is_flushed()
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
            if not self.curve or park.clock.now() >= self.curve[-1][0] + CURVE_EVERY:
                self.curve.append(self._point(park.clock.now()))
        park.reviewed.set()

    def _point(self, now: float) -> Point:
        park, states = self.park, self.park.bays.values()
        offered = totals((state.lines, state.offered_a) for state in states)
        limit = [units * park.site.unit_a for units in park.available.at(now, 0)]
        return now, offered, [round(amperes, 1) for amperes in drawn_totals(states)], limit

    def _review(self, state: BayState, now: float) -> None:
        park, offer, is_online = self.park, state.offer, state.link.is_online
        state.test.review(now)
        if review_claim(state, now, park.clock.slack):
            park.save(state, is_urgent=False)
        state.link.note_doubt(bool(state.doubt(now)), now)
        if state.session and offer.units and cars.watch(state, now, park.clock.slack):
            park.save(state, is_urgent=False)
        has_profile = offer.accepted_at is not None or not state.session
        if offer.is_lowering and is_online and offer.has_come_down(bool(state.session), now):
            state.release()
            park.save(state, is_urgent=False)
        elif offer.is_lowering and has_profile:
            offer.await_lowering(now, park.clock.slack)
        is_repeating = now < offer.repeated_until + park.clock.slack
        if state.link.fault or (is_online and park.is_held(state, now) and not is_repeating):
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
