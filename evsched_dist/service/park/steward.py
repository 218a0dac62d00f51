"""Sees to it that one connected charger has its orders, whatever protocol it speaks."""

import asyncio
from typing import Protocol

from evsched_dist.service.park.bays import STOPPING, BayState
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.store import NotStored

RETRY = 30  # seconds before an order that failed is sent again
QUIET, SILENT = 90, 180  # seconds without a message before a charger is asked, and doubted


class Link(Protocol):
    """What a protocol must offer. An order returns whether the charger said that it accepts."""

    heard_at: float

    async def introduce(self, connector: int) -> bool:
        """Learn how to address the charger. Returns whether it says that this has one phase."""

    async def order(
        self, connector: int, amperes: float, phases: int, transaction: int | None = None
    ) -> bool:
        """Limit a transaction; or with none, those to come."""

    async def set_meter(self) -> None:
        """Ask for regular readings of energy and current."""

    async def ask(self, connector: int) -> None:
        """Have the charger tell its status and its meter's readings."""


class Steward:
    def __init__(self, park: CarPark, charger: str, link: Link) -> None:
        self.park, self.link, self.bays = park, link, park.chargers[charger]
        self.wake, self.must_ask, self.must_set_meter = asyncio.Event(), False, False
        self.retry_at: dict[tuple[str, str], float] = {}

    def take_over(self) -> None:
        for state in self.bays:
            state.is_online, state.is_default_sent = True, False
            state.accepted = state.status = None
        self.park.changed.set()

    def let_go(self) -> None:
        for state in self.bays:
            state.is_online = False
        self.park.changed.set()

    def is_heard(self, now: float) -> bool:
        return now - self.link.heard_at < SILENT + 2 * self.park.clock.slack

    async def run(self) -> None:
        clock = self.park.clock
        while True:
            for state in self.bays:
                await self._guard(state)
                await self._order(state)
            if self.must_set_meter:
                self.must_set_meter = False
                await self.link.set_meter()
            now = clock.now()
            is_slow = any(s.order == STOPPING and now - s.changed_at > RETRY for s in self.bays)
            is_quiet = now - self.link.heard_at > QUIET + clock.slack
            if self.must_ask or ((is_slow or is_quiet) and self._may_try("", "ask")):
                self.must_ask, self.retry_at["", "ask"] = False, now + RETRY + clock.slack
                for state in self.bays:
                    await self.link.ask(state.bay.connector)
            await clock.wait(self.wake, RETRY + clock.slack / 5)

    def _may_try(self, bay: str, what: str) -> bool:
        return self.park.clock.now() >= self.retry_at.get((bay, what), 0)

    def _outcome(self, state: BayState, what: str, is_accepted: bool) -> None:
        self.retry_at[state.bay.name, what] = 0 if is_accepted else self.park.clock.now() + RETRY
        state.is_refusing = not (is_accepted and state.is_default_sent)
        self.park.save(state)

    async def _guard(self, state: BayState) -> None:
        if state.is_default_sent or not self._may_try(state.bay.name, "default"):
            return
        bay, state.is_default_sent = state.bay, True  # a boot meanwhile takes this back
        amperes = self.park.site.current_a * bay.fallback
        state.is_single = await self.link.introduce(bay.connector)
        is_accepted = await self.link.order(bay.connector, amperes, state.most_phases)
        if state.is_default_sent:
            state.is_guarded = state.is_default_sent = is_accepted
            self._outcome(state, "default", is_accepted)
        self.must_set_meter |= is_accepted
        self.must_ask |= is_accepted or state.status is None

    async def _order(self, state: BayState) -> None:
        session, is_on = state.session, state.is_allowed
        if not session:
            state.is_refusing &= not state.is_default_sent
            return
        if state.accepted == is_on or not self._may_try(state.bay.name, f"{is_on}"):
            return
        if is_on:
            try:  # a service that takes over must know that this place is given
                await self.park.store.flush()
            except NotStored:
                return
            if state.session is not session or not state.is_allowed:
                return self.wake.set()
        amperes, state.accepted = self.park.site.current_a * is_on, None
        is_accepted = await self.link.order(
            state.bay.connector, amperes, state.most_phases, session.id
        )
        if state.session is session:
            if is_accepted:
                state.accepted, state.changed_at = is_on, self.park.clock.now()
            self._outcome(state, f"{is_on}", is_accepted)
        self.wake.set()
