"""OCPP-J's frames: calls and answers in both directions, over one socket."""

import asyncio
import itertools
import json
import logging
import secrets
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any, ClassVar, Protocol, cast

from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.store import NotStored
from evsched_dist.service.protocol.faults import CALL, ERROR, RESULT, faults_in
from evsched_dist.service.protocol.fields import PADDING, Fields, folded, number_in, parsed

log = logging.getLogger(__name__)
ANSWER_WITHIN = 30  # seconds
DIGEST = 0.5  # seconds that a charger is given to take in a new transaction's id
LONGEST_CHECKED = 64_000  # characters; holding more against the schema would stall the others
NO_ANSWER = Fields(None)

Payload = dict[str, Any]
Handler = Callable[[Fields], Awaitable[Payload]]


class Socket(Protocol):
    async def send(self, text: str) -> None: ...

    async def close(self) -> None: ...


class Rpc:
    """Handlers never wait for a call of ours, as nothing is read while one runs."""

    VERSION: ClassVar[str]
    BAD_FRAME: ClassVar[str]  # the code of that error

    def __init__(
        self, park: CarPark, charger: str, socket: Socket, handlers: Mapping[str, Handler]
    ) -> None:
        self.park, self.charger, self.socket = park, charger, socket
        self.heard_at, self.started_at = park.clock.now(), 0.0
        self.has_answered = asyncio.Event()  # a profile must not overtake the id that it names
        self._handlers = {folded(name): (name, handler) for name, handler in handlers.items()}
        # An answer to a call on an earlier link must not pass for one on this.
        prefix = secrets.token_hex(4)
        self._ids = (f"{prefix}-{number}" for number in itertools.count())
        self._calling = asyncio.Lock()  # OCPP allows one call at a time
        self._awaited: tuple[str, asyncio.Future[Any]] | None = None

    async def close(self) -> None:
        await self.socket.close()

    def note(self, fault: str) -> None:
        self.park.diagnostics.note_fault(self.charger, fault)

    async def _send(self, frame: list[Any]) -> None:
        text = json.dumps(frame)
        self.park.diagnostics.note_message(self.charger, self.park.clock.now(), True, text)
        await self.socket.send(text)

    def give_up_waiting(self) -> None:
        if self._awaited and not self._awaited[1].done():
            self._awaited[1].set_result(NO_ANSWER)

    async def receive(self, text: str | bytes) -> None:
        self.heard_at, frame = self.park.clock.now(), parsed(text)
        self.park.diagnostics.note_message(self.charger, self.heard_at, False, text)
        if isinstance(text, str) and not text.strip(PADDING):
            return self.note("it sends empty messages")
        is_frame = isinstance(frame, list) and len(frame) > 1 and type(frame[1]) in (str, int)
        kind, name, *rest = frame if is_frame else (None, "-1")
        if is_frame and (type(kind), type(name), type(text)) != (int, str, str):
            self.note("its frames are binary, or have a type or an id of the wrong kind")
        if number_in(kind) in (RESULT, ERROR):  # an answer is never answered
            if self._awaited and self._awaited[0] == name and not self._awaited[1].done():
                answer: Any = (rest or [{}])[0] if number_in(kind) == RESULT else None
                self._awaited[1].set_result(answer)
        elif number_in(kind) == CALL and rest and isinstance(rest[0], str):
            self.has_answered.clear()
            try:
                await self._send(await self._answer(name, rest[0], rest[1:], len(text)))
            finally:
                self.has_answered.set()
        else:
            self.note("it sends messages that are no call or answer")
            await self._send([ERROR, name, self.BAD_FRAME, "Not a call", {}])

    async def _answer(self, name: str | int, spelt: str, rest: list[Any], size: int) -> list[Any]:
        if folded(spelt) not in self._handlers:
            return [ERROR, name, "NotSupported", "This server only manages load", {}]
        (action, handler), payload = self._handlers[folded(spelt)], (rest or [None])[0]
        if action != spelt or len(rest) != 1:
            self.note(f"the frame of {action} is misspelt, or has a part too many or too few")
        try:
            if size <= LONGEST_CHECKED:
                self._note_faults(CALL, action, payload)
            return [RESULT, name, await handler(Fields(payload))]
        except NotStored:
            return [ERROR, name, "InternalError", "It could not be stored; send it again", {}]
        except Exception as error:  # one message must not end the link
            log.error("%s of %s failed: %s", action, self.charger, type(error).__name__)
            return [ERROR, name, "InternalError", "It could not be handled", {}]

    def _note_faults(self, kind: int, action: str, payload: Any) -> None:
        with suppress(RecursionError):
            for fault in faults_in(kind, action, self.VERSION, payload):
                self.note(fault)

    async def call(self, action: str, payload: Payload) -> Fields:
        """The answer, which is empty after an error. After a time-out it is NO_ANSWER."""
        clock, answer = self.park.clock, cast(Any, NO_ANSWER)
        async with self._calling:
            await self.has_answered.wait()
            await clock.sleep(self.started_at + DIGEST - clock.now())
            self._awaited = name, future = next(self._ids), asyncio.Future[Any]()
            with suppress(TimeoutError):
                async with asyncio.timeout((ANSWER_WITHIN + clock.slack) / clock.speed):
                    await self._send([CALL, name, action, payload])
                    answer = await future
        if answer is NO_ANSWER:
            return NO_ANSWER
        if answer is not None:
            self._note_faults(RESULT, action, answer)
        is_bare_word = isinstance(answer, str) and answer.isalpha()
        return Fields({"status": answer} if is_bare_word else answer)
