"""The routes for setting a charger up. They need the operator's token."""

import json
from datetime import datetime
from typing import Any, Literal

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from evsched_dist.errors import InputError
from evsched_dist.service.park.diagnostics import Traced
from evsched_dist.service.park.manager import ControlLoop
from evsched_dist.service.protocol.fields import folded, parsed
from evsched_dist.service.web.drivers import found, session_of
from evsched_dist.service.web.views import at_site

TEST_SECONDS = 180  # enough for a slow charger to follow, and for a clamp meter to be read
HIDDEN = "(hidden)"
# A field whose name holds one of these may be a tag, a key, or a vendor's free text.
SECRET_WORDS = ("tag", "token", "pass", "auth", "cert", "csr", "iccid", "imsi", "serial")
FREE_FIELDS = ("data", "customdata", "info", "techinfo", "additionalinfo", "actualvalue")
VERDICTS = ("idtaginfo", "idtokeninfo")
DEEPEST = 12


class MessageView(BaseModel):
    at: datetime
    is_ours: bool
    text: str


class ChargerView(BaseModel):
    make: dict[str, str] = Field(description="Vendor, model, firmware and protocol, as it said.")
    is_online: bool
    forms: dict[str, str] = Field(description="For each bay, the form of its profiles.")
    refused_tags: dict[str, datetime]
    unlisted_connectors: list[int]
    messages: list[MessageView] = Field(description="The latest, without tags or keys.")


class TestCurrent(BaseModel):
    amperes: int | None = Field(None, description="On/off control takes none.")


class Answer(BaseModel):
    status: str = Field(description="The charger's own word.")


def _masked(value: Any, name: str = "", depth: int = 0) -> Any:
    is_secret = name not in VERDICTS and any(word in name for word in SECRET_WORDS)
    if is_secret or name in FREE_FIELDS or depth > DEEPEST:
        return HIDDEN
    if isinstance(value, dict):
        return {key: _masked(item, folded(key), depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_masked(item, name, depth + 1) for item in value]
    return HIDDEN if isinstance(value, str) and "{" in value else value  # JSON within JSON


def without_secrets(message: Traced) -> str:
    if not isinstance(frame := parsed(message.text), list):
        return f"({message.size:,} characters, too long to keep or not OCPP)"
    return json.dumps(_masked(frame), ensure_ascii=True)


def installer_routes(manager: ControlLoop) -> APIRouter:
    router, park = APIRouter(tags=["installer"]), manager.park

    @router.get("/api/chargers/{charger}")
    async def details(charger: str) -> ChargerView:
        bays, notes = park.chargers.get(charger) or [found(None)], park.diagnostics
        return ChargerView(
            make=notes.make_of(charger),
            is_online=any(state.link.is_online for state in bays),
            forms={state.bay.name: str(state.steering.form(state.bay)) for state in bays},
            refused_tags={
                tag: at_site(park, at) for tag, at in notes.refused_tags[charger].items()
            },
            unlisted_connectors=sorted(notes.unlisted[charger]),
            messages=[
                MessageView(
                    at=at_site(park, one.at), is_ours=one.is_ours, text=without_secrets(one)
                )
                for one in notes.traces[charger]
            ],
        )

    @router.put("/api/bays/{charger}/{connector}/test", status_code=204)
    async def test_current(charger: str, connector: int, body: TestCurrent) -> None:
        """For three minutes, the car there is served first, with just that current if it fits."""
        state = found(park.bays.get(f"{charger}/{connector}"))
        session, units = session_of(state), body.amperes if park.site.grid.is_in_amperes else 1
        if units is None or not state.least <= units <= state.most:
            raise InputError(f"A test current there is from {state.least} to {state.most} A.")
        if session.is_refused or state.link.fault or state.doubt(park.clock.now()):
            raise HTTPException(
                409, "That bay has an alarm or a refused tag, so it gets no current."
            )
        state.test = units, park.clock.now() + TEST_SECONDS
        session.wake()
        park.changed.set()

    @router.post("/api/bays/{charger}/{connector}/{command}")
    async def send(
        charger: str, connector: int, command: Literal["reset", "unlock", "start"]
    ) -> Answer:
        """`reset` restarts the whole charger. `start` begins a session that has no tag."""
        state = found(park.bays.get(f"{charger}/{connector}"))
        if not (handler := manager.handlers.get(charger)):
            raise HTTPException(409, "That charger is offline.")
        if command == "start" and not state.default.is_accepted:
            raise HTTPException(409, "That charger has not accepted its default profile yet.")
        if (status := await handler.link.command(command, state)) is None:
            raise HTTPException(504, "The charger gave no answer.")
        return Answer(status=status)

    return router
