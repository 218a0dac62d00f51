"""The service's time, in seconds since 1970, and how it waits. A demo or a test runs it fast."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple, TypeVar

T = TypeVar("T")
AT_A_TIME = 50  # bays; a pass over all of a large site takes too long for a charger to wait


class Clock(NamedTuple):
    """It showed `start` at the real time `anchor`, so several processes can share it."""

    speed: float = 1.0
    start: float = 0.0
    anchor: float = 0.0

    def now(self) -> float:
        return self.start + (time.time() - self.anchor) * self.speed

    @property
    def slack(self) -> float:
        """What to add to a wait for the network, which does not run any faster."""
        return 0.5 * (self.speed - 1)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(max(0, seconds) / self.speed)

    async def wait(self, event: asyncio.Event, seconds: float) -> None:
        """Until `event` is set, or for so long. The event is then cleared."""
        with suppress(TimeoutError):
            async with asyncio.timeout(max(0.002, seconds / self.speed)):
                await event.wait()
        event.clear()


def stamp(moment: float) -> str:
    return datetime.fromtimestamp(moment, UTC).isoformat(timespec="seconds").replace("+00:00", "Z")


async def in_turns(items: Iterable[T]) -> AsyncIterator[T]:
    """Others run in between, so what is seen is not of one instant."""
    for number, item in enumerate(list(items), 1):
        yield item
        if not number % AT_A_TIME:
            await asyncio.sleep(0)
