"""The door at which chargers connect."""

import asyncio
import base64
import hmac
import logging
import re
from contextlib import suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.manager import ControlLoop
from evsched_dist.service.protocol.fields import folded
from evsched_dist.service.protocol.link import OcppLink
from evsched_dist.service.protocol.v16 import Ocpp16
from evsched_dist.service.protocol.v201 import Ocpp201
from evsched_dist.service.web.middleware import TokenBucket, is_foreign

log = logging.getLogger(__name__)
# In a message; a longer one closes the link. A last event may take 1.1 kB a minute of the stay.
MOST_BYTES = 8 * 1024 * 1024
BYTES_A_MESSAGE = 16 * 1024  # a longer one counts as several towards the rate
RATE, BURST = 20, 200  # messages a second from one charger, and at once; the rest wait
FIRST_WORD = 2  # real seconds for which a charger may speak first, as one that boots must
WRONG_PASSWORD = 0.5  # real seconds before the refusal
PROTOCOLS: dict[str, type[Ocpp16 | Ocpp201]] = {
    **{"ocpp16": Ocpp16, "ocpp16j": Ocpp16, "ocppj16": Ocpp16},
    **{"ocpp201": Ocpp201, "ocpp201j": Ocpp201},
}


class _Socket:
    def __init__(self, socket: WebSocket) -> None:
        self.socket = socket

    async def send(self, text: str) -> None:
        with suppress(WebSocketDisconnect, RuntimeError):  # the reader notices that it is closed
            await self.socket.send_text(text)

    async def close(self) -> None:
        with suppress(WebSocketDisconnect, RuntimeError):
            await self.socket.close()


def _is_admitted(socket: WebSocket, charger: str, password: str | None) -> bool:
    if password is None:
        return not is_foreign(socket.headers, is_open=True)
    scheme, _, encoded = socket.headers.get("authorization", "").partition(" ")
    spellings = [password.encode()]
    if re.fullmatch(r"([0-9a-fA-F]{2})+", password):  # OCPP 1.6 sends such a key as its bytes
        spellings += [bytes.fromhex(password), password.upper().encode(), password.lower().encode()]
    try:
        given = base64.b64decode(encoded)
    except ValueError:
        return False
    expected = (f"{charger}:".encode() + spelling for spelling in spellings)
    return scheme.lower() == "basic" and any(hmac.compare_digest(given, one) for one in expected)


def _refusal(socket: WebSocket, park: CarPark, charger: str, speaks_ocpp: bool) -> str | None:
    if charger not in park.chargers:
        return "its name is unknown"
    if not _is_admitted(socket, charger, park.site.password_of(charger)):
        return "its password is wrong or missing"
    return None if speaks_ocpp else "it offers neither OCPP 1.6 nor 2.0.1"


def charger_routes(manager: ControlLoop) -> APIRouter:
    router, park, tasks = APIRouter(), manager.park, dict[str, asyncio.Task[None]]()

    @router.websocket("/{path:path}")
    async def connect(socket: WebSocket, path: str) -> None:
        """Chargers add their name to whatever address they were given."""
        charger = path.rstrip("/").rpartition("/")[2]
        header = ",".join(socket.headers.getlist("sec-websocket-protocol"))
        offered = re.findall(r"[\w.+-]+", header)
        spoken = next((name for name in offered if folded(name) in PROTOCOLS), None)
        if refusal := _refusal(socket, park, charger, bool(spoken or not offered)):
            log.warning("Refused the charger %r, as %s.", charger[:48], refusal)
            for state in park.chargers.get(charger, ()):
                state.link.turn_away(refusal)
            await asyncio.sleep(WRONG_PASSWORD)
            return await socket.close()
        await socket.accept(spoken)
        link = PROTOCOLS[folded(spoken or "ocpp1.6")](park, charger, _Socket(socket))
        if spoken != f"ocpp{link.VERSION}":
            link.note(f"it does not offer the subprotocol ocpp{link.VERSION} by that name")
        old = manager.handlers.get(charger)
        if old:  # a charger may be back before its last link is known to be dead
            tasks[charger].cancel()
        manager.handlers[charger] = link.handler
        link.handler.take_over()
        task = tasks[charger] = asyncio.create_task(_handler(link))
        try:
            await _listen(socket, link, task)
        finally:
            task.cancel()
            if manager.handlers.get(charger) is link.handler:
                del tasks[charger]
                manager.handlers.pop(charger).let_go()

    return router


async def _handler(link: OcppLink) -> None:
    """A link on which nobody sends profiles must not look alive."""
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(FIRST_WORD):
                await link.has_answered.wait()
        link.has_answered.set()
        await link.handler.run()
    except Exception as error:
        log.error("The link to %r failed: %s", link.charger, type(error).__name__)
    finally:
        await link.close()


async def _listen(socket: WebSocket, link: OcppLink, handler: asyncio.Task[None]) -> None:
    bucket = TokenBucket(RATE * link.park.clock.speed, BURST)
    while (message := await socket.receive())["type"] == "websocket.receive":
        text = message.get("bytes") or message.get("text") or ""
        for _ in range(1 + len(text) // BYTES_A_MESSAGE):
            while wait := bucket.take():
                await asyncio.sleep(wait)
        if handler.done():
            return
        await link.receive(text)
