"""Messages that wait to be read. Those of other workers come in on another thread."""

import threading
from collections.abc import Iterable
from typing import NamedTuple

from evsched_dist.search.messages import Message


class MessageKey(NamedTuple):
    channel: str
    writer: int
    written: int  # the generation


class Abandoned(Exception):
    """The worker has been replaced, so its work is not wanted."""


class Mailbox:
    def __init__(self) -> None:
        self._messages: dict[MessageKey, Message] = {}
        self._change = threading.Condition()
        self.is_closed = False

    def put(self, messages: dict[MessageKey, Message]) -> None:
        with self._change:
            self._messages.update(messages)
            self._change.notify_all()

    def take(self, keys: Iterable[MessageKey]) -> dict[MessageKey, Message]:
        """Wait for all of these. The coordinator notices a writer that never comes."""
        wanted = set(keys)
        with self._change:
            self._change.wait_for(lambda: self.is_closed or wanted <= self._messages.keys())
            if self.is_closed:
                raise Abandoned
            return {key: self._messages.pop(key) for key in wanted}

    def close(self) -> None:
        with self._change:
            self.is_closed = True
            self._change.notify_all()
