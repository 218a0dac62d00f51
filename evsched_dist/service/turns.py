"""A pass over every bay of a large site takes milliseconds, for which no charger should wait."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

T = TypeVar("T")
AT_A_TIME = 50


async def in_turns(items: Iterable[T]) -> AsyncIterator[T]:
    """Others run in between, so what is seen is not of one instant."""
    for number, item in enumerate(list(items), 1):
        yield item
        if not number % AT_A_TIME:
            await asyncio.sleep(0)
