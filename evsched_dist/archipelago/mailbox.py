"""Letters that wait to be read. A host's own go straight in; others' come from another thread."""

import threading
from collections.abc import Iterable
from typing import NamedTuple

from evsched_dist.search.messages import Letter


class Address(NamedTuple):
    channel: str
    writer: int
    written: int  # the generation


class Abandoned(Exception):
    """The host has been replaced, so its work is not wanted."""


class Mailbox:
    def __init__(self) -> None:
        self._letters: dict[Address, Letter] = {}
        self._change = threading.Condition()
        self.is_closed = False

    def put(self, letters: dict[Address, Letter]) -> None:
        with self._change:
            self._letters.update(letters)
            self._change.notify_all()

    def take(self, addresses: Iterable[Address]) -> dict[Address, Letter]:
        """Wait for all of these. The coordinator notices a writer that never comes."""
        wanted = set(addresses)
        with self._change:
            self._change.wait_for(lambda: self.is_closed or wanted <= self._letters.keys())
            if self.is_closed:
                raise Abandoned
            return {address: self._letters.pop(address) for address in wanted}

    def close(self) -> None:
        with self._change:
            self.is_closed = True
            self._change.notify_all()
