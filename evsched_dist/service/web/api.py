"""The routes for the operator, for drivers and for monitoring."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Annotated

import segno
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from pydantic import AwareDatetime, BaseModel, Field

from evsched_dist.errors import InputError
from evsched_dist.live.site import per_line
from evsched_dist.service.park.bays import BayState, Session
from evsched_dist.service.park.decider import Decider
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.manager import Manager
from evsched_dist.service.park.store import NotStored
from evsched_dist.service.web import views
from evsched_dist.service.web.chargers import charger_routes
from evsched_dist.service.web.fence import Fence, is_same
from evsched_dist.version import VERSION

PAGES = Path(__file__).with_name("pages")
LONGEST_STAY = timedelta(days=14)


class First(BaseModel):
    first: bool


class Lowering(BaseModel):
    max_active: int | list[int] = Field(description="One number, or one for each line.")
    minutes: float = Field(gt=0, le=20_160)


class Wish(BaseModel):
    leaves: time | AwareDatetime = Field(description="The next such time at the site, or a moment.")
    kwh: float = Field(gt=0, le=300, description="In all, since the car was plugged in.")


class Code(BaseModel):
    bay: str
    url: str
    image: str


def link_of(park: CarPark, bay: str) -> str:
    return park.store.digest("link", bay)


def new_app(manager: Manager, decider: Decider, token: str | None, address: str | None) -> FastAPI:
    """Routes are all `async`, so that only the event loop touches the car park."""
    app = FastAPI(
        title="evsched-dist",
        version=VERSION,
        docs_url=None,  # these pages load scripts from outside
        redoc_url=None,
        telemetry={"auto_configure": False},  # traces would carry drivers' links away
    )
    app.add_middleware(Fence, is_open=token is None)
    bearer = Depends(HTTPBearer(auto_error=False))

    async def is_operator(given: Annotated[HTTPAuthorizationCredentials | None, bearer]) -> None:
        if token is not None and not (given and is_same(given.credentials, token)):
            raise HTTPException(401, "The token is wrong.", {"WWW-Authenticate": "Bearer"})

    app.include_router(_operator_routes(decider, address), dependencies=[Depends(is_operator)])
    app.include_router(_driver_routes(manager.park))
    app.include_router(charger_routes(manager))
    app.mount("/static", StaticFiles(directory=PAGES))

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(PAGES / "operator.html")

    @app.get("/health")
    async def health() -> JSONResponse:
        """503 while the store cannot be written."""
        is_well = not manager.park.store.failure
        facts = {"status": "ok" if is_well else "failing", "needs_token": token is not None}
        return JSONResponse(facts, 200 if is_well else 503)

    @app.exception_handler(NotStored)
    async def not_stored(*_: object) -> JSONResponse:
        return JSONResponse({"detail": "It applies, but could not be stored."}, 503)

    @app.exception_handler(RequestValidationError)
    async def not_valid(_: Request, error: RequestValidationError) -> JSONResponse:
        first = error.errors()[0]
        return JSONResponse({"detail": f"{first['loc'][:2][-1]}: {first['msg']}"}, 422)

    return app


def _session_of(state: BayState | None) -> Session:
    if not state:
        raise HTTPException(404, "There is no such bay.")
    if not state.session:
        raise HTTPException(409, "No car is plugged in there.")
    return state.session


def _operator_routes(decider: Decider, address: str | None) -> APIRouter:
    router, park = APIRouter(tags=["operator"]), decider.park

    @router.get("/api/state")
    async def state() -> views.ParkView:
        return await views.park_view(decider)

    @router.put("/api/bays/{charger}/{connector}/first", status_code=204)
    async def put_first(charger: str, connector: int, body: First) -> None:
        """The car gets the next free place. Only with `pause = "freely"` does it take another's."""
        _session_of(park.bays.get(name := f"{charger}/{connector}")).is_first = body.first
        park.save(park.bays[name])
        await park.store.flush()

    @router.put("/api/limit", status_code=204)
    async def lower_limit(body: Lowering) -> None:
        """It cannot raise a limit above the site file's."""
        try:
            park.set_cap(park.clock.now() + 60 * body.minutes, per_line(body.max_active))
        except InputError as error:
            raise HTTPException(422, str(error)) from None
        await park.store.flush()

    @router.delete("/api/limit", status_code=204)
    async def restore_limit() -> None:
        park.set_cap(0, ())
        await park.store.flush()

    @router.get("/api/codes")
    def codes(request: Request) -> list[Code]:  # slow, so in a thread; it reads only names
        """Each bay's link for drivers, and its QR code."""
        base = (address or str(request.base_url)).rstrip("/")
        urls = {bay: f"{base}/bay/{link_of(park, bay)}" for bay in park.bays}
        return [
            Code(bay=bay, url=url, image=segno.make(url).svg_data_uri(scale=5, light="white"))
            for bay, url in urls.items()
        ]

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        text = generate_latest(_Metrics(decider, await views.park_view(decider)))
        return Response(text, media_type=CONTENT_TYPE_LATEST)

    return router


def _driver_routes(park: CarPark) -> APIRouter:
    router = APIRouter(tags=["driver"])
    bays = {link_of(park, name): state for name, state in park.bays.items()}

    def bay_at(link: str) -> BayState:
        if link not in bays:
            raise HTTPException(404, "There is no such bay.")
        return bays[link]

    @router.get("/bay/{link}", include_in_schema=False)
    async def page(link: str) -> FileResponse:
        bay_at(link)
        return FileResponse(PAGES / "driver.html")

    @router.get("/api/bay/{link}")
    async def own_bay(link: str) -> views.BayView:
        return views.bay_view(park, bay_at(link), park.clock.now())

    @router.put("/api/bay/{link}")
    async def wish(link: str, body: Wish) -> views.BayView:
        session, now = _session_of(bay_at(link)), views.at_site(park, park.clock.now())
        if not isinstance(leaves := body.leaves, datetime):
            leaves = datetime.combine(now.date(), leaves, now.tzinfo)
            leaves += timedelta(days=leaves <= now)
        if not now < leaves <= now + LONGEST_STAY:
            raise HTTPException(422, "leaves: it must be within the next 14 days")
        session.due, session.kwh, session.is_stated = leaves.timestamp(), body.kwh, True
        session.rests, session.rest_until = 0, 0
        park.save(bays[link])
        await park.store.flush()
        return await own_bay(link)

    return router


class _Metrics(Collector):
    def __init__(self, decider: Decider, view: views.ParkView) -> None:
        self.decider, self.view = decider, view

    def collect(self) -> Iterator[Metric]:
        view = self.view
        for name in ("drawing", "taken", "limit"):
            family = GaugeMetricFamily(f"evsched_line_{name}", "Places.", labels=["line"])
            for line in view.lines:
                family.add_metric([str(line.line)], getattr(line, name))
            yield family
        for name, text, count in (
            ("waiting", "Cars that wait.", sum(bay.state == "waiting" for bay in view.bays)),
            ("late", "Cars that will be late.", sum(bay.late for bay in view.bays)),
            ("doubted", "Bays in trouble.", sum(bool(bay.trouble) for bay in view.bays)),
            ("alarms", "Alarms.", len(view.alarms)),
        ):
            yield GaugeMetricFamily(f"evsched_{name}", text, count)
        yield CounterMetricFamily("evsched_decisions", "Decisions.", self.decider.decisions)
        yield CounterMetricFamily("evsched_stand_ins", "Left to a rule.", self.decider.failures)
