"""The routes that need no token: a driver's own bay, and the screen at the entrance."""

from datetime import datetime, time, timedelta
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse
from pydantic import AwareDatetime, BaseModel, Field

from evsched_dist.service.park.bays import BayState
from evsched_dist.service.park.decider import Decider
from evsched_dist.service.park.sessions import Session
from evsched_dist.service.web import views

PAGES = Path(__file__).with_name("pages")
LONGEST_STAY = timedelta(days=14)


class Wish(BaseModel):
    leaves: time | AwareDatetime = Field(description="The next such time at the site, or a moment.")
    kwh: float = Field(gt=0, le=300, description="In all, since the car was plugged in.")


class Entrance(BaseModel):
    bay: str | None = Field(description="The free bay to take; null if there is none.")


def found(state: BayState | None) -> BayState:
    if not state:
        raise HTTPException(404, "There is no such bay.")
    return state


def session_of(state: BayState) -> Session:
    if not state.session:
        raise HTTPException(409, "No car is plugged in there.")
    return state.session


def driver_routes(decider: Decider) -> APIRouter:
    router, park = APIRouter(tags=["driver"]), decider.park

    @router.get("/bay/{link}", include_in_schema=False)
    async def page(link: str) -> FileResponse:
        found(park.linked.get(link))
        return FileResponse(PAGES / "driver.html")

    @router.get("/api/bay/{link}")
    async def own_bay(link: str) -> views.BayView:
        return views.bay_view(park, found(park.linked.get(link)), park.clock.now())

    @router.put("/api/bay/{link}")
    async def wish(link: str, body: Wish) -> views.BayView:
        state, now = found(park.linked.get(link)), views.at_site(park, park.clock.now())
        session = session_of(state)
        if not isinstance(leaves := body.leaves, datetime):
            leaves = datetime.combine(now.date(), leaves, now.tzinfo)
            leaves += timedelta(days=leaves <= now)
        if not now < leaves <= now + LONGEST_STAY:
            raise HTTPException(422, "leaves: it must be within the next 14 days")
        session.due, session.kwh, session.is_stated = leaves.timestamp(), body.kwh, True
        session.rests, session.rest_until = 0, 0
        park.save(state)
        await park.store.flush()
        return views.bay_view(park, state, park.clock.now())

    @router.get("/entrance", include_in_schema=False)
    async def entrance_page() -> FileResponse:
        return FileResponse(PAGES / "entrance.html")

    @router.get("/api/entrance")
    async def entrance() -> Entrance:
        """One bay's name, and nothing of any car."""
        if not (state := await decider.best_bay()):
            return Entrance(bay=None)
        is_alone = len(park.chargers.get(state.bay.charger, ())) == 1
        return Entrance(bay=state.bay.charger if is_alone else state.bay.name)

    return router
