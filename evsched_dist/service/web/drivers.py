"""The routes that need no token: a driver's own bay, and the screen at the entrance."""

from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Header, HTTPException
from fastapi.responses import FileResponse
from pydantic import AwareDatetime, BaseModel, Field, NaiveDatetime

from evsched_dist.model.wall_clock import at_site
from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.decider import Decider
from evsched_dist.service.park.draw import BayStatus
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.web import views

PAGES = Path(__file__).with_name("pages")
LONGEST_STAY = timedelta(days=14)
PRIVATE = (
    *("leaves", "needed_kwh", "charged_kwh"),
    *("expected_start", "expected_end", "ready_from", "ready_by"),
)
WishKey = Annotated[
    str | None,
    Header(
        alias="X-Wish-Key", description="A secret. A wish stated with one needs it from then on."
    ),
]


class Wish(BaseModel):
    leaves: time | AwareDatetime | NaiveDatetime = Field(
        description="The next such time at the site, or a moment. Without a zone, it is the site's."
    )
    kwh: float = Field(gt=0, le=300, description="In all, since the car was plugged in.")
    transaction_id: int | None = Field(None, description="If given, no other car gets the wish.")


class DriverView(views.BayView):
    now: datetime
    is_online: bool
    is_private: bool = Field(description="Another page has stated the wish, so it is left out.")


class Entrance(BaseModel):
    bay: str | None = Field(description="The free bay to take; null if there is none.")
    reason: str | None = Field(None, description="Why not: full, or cannot start.")
    has_fallback: bool = Field(False, description="Whether every bay charges without the service.")


def found(state: BayState | None) -> BayState:
    if not state:
        raise HTTPException(404, "There is no such bay.")
    return state


def session_of(state: BayState) -> Session:
    if not state.session:
        raise HTTPException(409, "No car is plugged in there.")
    return state.session


def _departure(leaves: time | datetime, now: datetime) -> float:
    if not isinstance(leaves, datetime):
        leaves = datetime.combine(now.date(), leaves, now.tzinfo)
        leaves += timedelta(days=leaves <= now)
    leaves = leaves.replace(tzinfo=leaves.tzinfo or now.tzinfo)
    if not now < leaves <= now + LONGEST_STAY:
        raise HTTPException(422, "The time at which you leave must be within the next 14 days.")
    return leaves.timestamp()


def _is_full(states: list[BayState], now: float) -> bool:
    """No bay that works is free, and cars are more to blame for that than faults."""
    in_use = (BayStatus.PLUGGED, BayStatus.FINISHED)
    occupied = [state for state in states if state.session or state.draw.status in in_use]
    is_reached = any(state.link.is_online for state in occupied)
    is_any_free = any(state.is_free(now) for state in states)
    return is_reached and not is_any_free and 2 * len(occupied) >= len(states)


def driver_routes(decider: Decider) -> APIRouter:
    router, park = APIRouter(tags=["driver"]), decider.park

    def owner(key: str | None) -> str:
        return park.store.digest("wish", key) if key else ""

    def view_of(state: BayState, key: str | None) -> DriverView:
        now, session = park.clock.now(), state.session or state.parking.interrupted
        facts = views.bay_view(park, state, now).model_dump()
        is_private = session is not None and session.wish_owner not in ("", owner(key))
        if is_private:
            facts |= dict.fromkeys(PRIVATE) | {"late": False, "need_is_met": False}
        facts |= {"now": at_site(park.site, now), "is_online": state.link.is_online}
        return DriverView(**facts, is_private=is_private)

    @router.get("/bay/{link}", include_in_schema=False)
    async def page(link: str) -> FileResponse:
        """For a link that has been renewed, the page itself says so."""
        return FileResponse(PAGES / "driver.html", 200 if link in park.linked else 404)

    @router.get("/api/bay/{link}")
    async def own_bay(link: str, key: WishKey = None) -> DriverView:
        return view_of(found(park.linked.get(link)), key)

    @router.put("/api/bay/{link}")
    async def wish(link: str, body: Wish, key: WishKey = None) -> DriverView:
        session = session_of(state := found(park.linked.get(link)))
        is_owner = bool(key) and session.wish_owner == owner(key)
        if body.transaction_id not in (None, session.id):
            raise HTTPException(409, "Your visit has ended, and another car is here.")
        if not (state.link.is_online or is_owner):
            raise HTTPException(409, "The charger is offline, so we cannot tell whose car is here.")
        if session.wish_owner and not is_owner:
            raise HTTPException(409, "The wish for this car was given on another phone.")
        due = _departure(body.leaves, at_site(park.site, park.clock.now()))
        session.state_wish(due, body.kwh, owner(key))
        state.parking.expect()
        decider.decide_again()  # so that even the same wish gets its times again
        park.save(state)
        await park.store.flush()
        return view_of(state, key)

    @router.get("/entrance", include_in_schema=False)
    async def entrance_page() -> FileResponse:
        return FileResponse(PAGES / "entrance.html")

    @router.get("/api/entrance")
    async def entrance() -> Entrance:
        """One bay's name, and nothing of any car."""
        states = [state for state in park.bays.values() if not state.is_absent]
        has_fallback = all(state.floor for state in states)
        if not (best := await decider.best_bay()):
            reason = "full" if _is_full(states, park.clock.now()) else "cannot start"
            return Entrance(bay=None, reason=reason, has_fallback=has_fallback)
        is_alone = len(park.chargers.get(best.bay.charger, ())) == 1
        name = best.bay.charger if is_alone else best.bay.name
        return Entrance(bay=name, reason=None, has_fallback=has_fallback)

    return router
