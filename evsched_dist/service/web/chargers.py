"""The door at which chargers connect."""

import asyncio
import base64
import logging
from contextlib import suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from evsched_dist.service.ocpp16 import SUBPROTOCOL, Ocpp16
from evsched_dist.service.park.manager import Manager
from evsched_dist.service.web.fence import Bucket, is_foreign, is_same

log = logging.getLogger(__name__)
MOST_BYTES = 256 * 1024  # in a message; a longer one closes the link
RATE, BURST = 20, 200  # messages a second from one charger, and at once; the rest wait
FIRST_WORD = 2  # real seconds for which a charger may speak first, as one that boots must
WRONG_PASSWORD = 0.5  # real seconds before the refusal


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
    try:
        return scheme.lower() == "basic" and is_same(
            base64.b64decode(encoded), f"{charger}:{password}"
        )
    except ValueError:
        return False


def charger_routes(manager: Manager) -> APIRouter:
    router, park, tasks = APIRouter(), manager.park, dict[str, asyncio.Task[None]]()

    @router.websocket("/ocpp/{charger}")
    async def connect(socket: WebSocket, charger: str) -> None:
        bays = park.chargers.get(charger, [])
        password = next((state.bay.password for state in bays if state.bay.password), None)
        if not (bays and _is_admitted(socket, charger, password)):
            log.warning(
                "Refused the charger %r: an unknown name or a wrong password.", charger[:48]
            )
            await asyncio.sleep(WRONG_PASSWORD)
            return await socket.close()
        if SUBPROTOCOL not in socket.scope["subprotocols"]:
            log.warning("Refused the charger %r: it does not offer %s.", charger, SUBPROTOCOL)
            return await socket.close()
        await socket.accept(SUBPROTOCOL)
        link, old = Ocpp16(park, charger, _Socket(socket)), manager.stewards.get(charger)
        if old:  # a charger may be back before its last link is known to be dead
            tasks[charger].cancel()
        manager.stewards[charger] = link.steward
        link.steward.take_over()
        task = tasks[charger] = asyncio.create_task(_steward(link))
        try:
            await _listen(socket, link, task)
        finally:
            task.cancel()
            if manager.stewards.get(charger) is link.steward:
                del tasks[charger]
                manager.stewards.pop(charger).let_go()

    return router


async def _steward(link: Ocpp16) -> None:
    """A link that nobody gives orders on must not look alive."""
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(FIRST_WORD):
                await link.has_answered.wait()
        link.has_answered.set()
        await link.steward.run()
    except Exception as error:
        log.error("The link to %r failed: %s", link.id, type(error).__name__)
    finally:
        await link.close()


async def _listen(socket: WebSocket, link: Ocpp16, steward: asyncio.Task[None]) -> None:
    bucket = Bucket(RATE * link.park.clock.speed, BURST)
    while (message := await socket.receive())["type"] == "websocket.receive":
        while wait := bucket.take():
            await asyncio.sleep(wait)
        if steward.done():
            return
        await link.receive(message.get("text") or message.get("bytes") or "")
