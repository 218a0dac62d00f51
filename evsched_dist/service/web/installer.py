"""The routes for setting a charger up. They need the operator's token."""

import json
from datetime import datetime
from typing import Any, Literal

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from evsched_dist.errors import InputError
from evsched_dist.model.wall_clock import at_site
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.diagnostics import Traced
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.manager import ControlLoop
from evsched_dist.service.protocol.fields import folded, parsed
from evsched_dist.service.web.alarms import wiring_of
from evsched_dist.service.web.drivers import found, session_of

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


class TestView(BaseModel):
    seconds_left: int = Field(description="For which its current is held.")
    search_seconds: int = Field(description="At most, for which it is then switched off and on.")
    finding: str | None = Field(description="Of the last test that the building's meter followed.")


class ChargerView(BaseModel):
    tests: dict[str, TestView] = Field(description="For each bay.")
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


def _message_view(park: CarPark, message: Traced) -> MessageView:
    text = f"({message.size:,} characters, too long to keep or not OCPP)"
    if isinstance(frame := parsed(message.text), list):
        text = json.dumps(_masked(frame), ensure_ascii=True)
    return MessageView(at=at_site(park.site, message.at), is_ours=message.is_ours, text=text)


def _test_view(state: BayState, now: float) -> TestView:
    held, whole = (max(0, round(end - now)) for end in (state.test.held_until, state.test.ends_at))
    return TestView(seconds_left=held, search_seconds=whole - held, finding=wiring_of(state))


def installer_routes(manager: ControlLoop) -> APIRouter:
    router, park = APIRouter(tags=["installer"]), manager.park

    @router.get("/api/chargers/{charger}")
    async def details(charger: str) -> ChargerView:
        bays, notes = park.chargers.get(charger) or [found(None)], park.diagnostics
        refused = notes.refused_tags[charger].items()
        return ChargerView(
            tests={state.bay.name: _test_view(state, park.clock.now()) for state in bays},
            make=notes.make_of(charger),
            is_online=any(state.link.is_online for state in bays),
            forms={state.bay.name: str(state.steering.form(state.bay)) for state in bays},
            refused_tags={tag: at_site(park.site, at) for tag, at in refused},
            unlisted_connectors=sorted(notes.unlisted[charger]),
            messages=[_message_view(park, message) for message in notes.traces[charger]],
        )

    @router.put("/api/bays/{charger}/{connector}/test", status_code=204)
    async def test_current(charger: str, connector: int, body: TestCurrent) -> None:
        """For three minutes, the car there is served first, with just that current if it fits.

        With a building's meter, it is then switched off and on until its line is found.
        """
        state = found(park.bays.get(f"{charger}/{connector}"))
        session, units = session_of(state), body.amperes if park.site.grid.is_in_amperes else 1
        least = max(state.least, state.floor)
        if units is None or not (least <= units <= state.most or units == 0 == state.floor):
            nothing = "" if state.floor else "0 A, or "
            raise InputError(f"A test current there is {nothing}from {least} to {state.most} A.")
        if session.is_refused or state.link.fault or state.doubt(park.clock.now()):
            raise HTTPException(409, "That bay gets no current: it has an alarm or a refused tag.")
        state.test.begin(units, park.clock.now())
        session.wake()
        park.follow_tests()
        park.changed.set()

    @router.delete("/api/bays/{charger}/{connector}/test", status_code=204)
    async def stop_test(charger: str, connector: int) -> None:
        found(park.bays.get(f"{charger}/{connector}")).test.stop()
        park.changed.set()

    @router.post("/api/bays/{charger}/{connector}/{command}")
    async def send(
        charger: str, connector: int, command: Literal["reset", "unlock", "start", "stop"]
    ) -> Answer:
        """`reset` restarts the whole charger. `start` begins a session that has no tag."""
        state = found(park.bays.get(f"{charger}/{connector}"))
        if not (handler := manager.handlers.get(charger)):
            raise HTTPException(409, "That charger is offline.")
        if command == "start" and not state.default.is_accepted:
            raise HTTPException(409, "That charger has not accepted its default profile yet.")
        if command == "stop" and session_of(state):
            state.parking.use_remote_start(is_last=True)  # or `remote_start` would undo it
        if (status := await handler.link.command(command, state)) is None:
            raise HTTPException(504, "The charger gave no answer.")
        return Answer(status=status)

    return router
