"""The routes that need the operator's token."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import datetime

import segno
from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel, Field, StrictFloat

from evsched_dist.errors import InputError
from evsched_dist.model.units import MAX_ACTIVE, per_line
from evsched_dist.model.wall_clock import at_site
from evsched_dist.service.park.decider import Decider
from evsched_dist.service.park.manager import ControlLoop
from evsched_dist.service.park.statement import StatementRow, statement, statement_csv
from evsched_dist.service.web import views
from evsched_dist.service.web.drivers import found, session_of
from evsched_dist.service.web.metrics import Metrics

Reload = Callable[[], Awaitable[None]]
Limits = int | list[int | None] | None
EACH = "One number, or one for each line. A line with null is not lowered."


class First(BaseModel):
    first: bool


class Lowering(BaseModel):
    max_active: Limits = Field(None, description=f"For on/off control. {EACH}")
    limit_a: Limits = Field(None, description=f"In amperes. {EACH}")
    minutes: float = Field(gt=0, le=20_160)


class MeterReading(BaseModel):
    amperes: tuple[StrictFloat, StrictFloat, StrictFloat] = Field(description="On lines 1 to 3.")


class Code(BaseModel):
    bay: str
    url: str
    image: str


class CurvePoint(BaseModel):
    at: datetime
    offered_a: list[float]
    drawn_a: list[float]
    limit_a: list[float]


def operator_routes(
    manager: ControlLoop, decider: Decider, reload: Reload, address: str | None
) -> APIRouter:
    router, park = APIRouter(tags=["operator"]), manager.park

    @router.get("/api/state")
    async def state() -> views.ParkView:
        return await views.park_view(decider)

    @router.get("/api/curve")
    async def curve() -> list[CurvePoint]:
        """Each line's amperes over the last 24 hours, or since the service started."""
        return [
            CurvePoint(at=at_site(park.site, at), offered_a=offered, drawn_a=drawn, limit_a=limit)
            for at, offered, drawn, limit in manager.curve
        ]

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        text = generate_latest(Metrics(decider, await views.park_view(decider)))
        return Response(text, media_type=CONTENT_TYPE_LATEST)

    @router.put("/api/bays/{charger}/{connector}/first", status_code=204)
    async def put_first(charger: str, connector: int, body: First) -> None:
        """The car is served before others. On/off, it displaces one only under `freely`."""
        bay = found(park.bays.get(f"{charger}/{connector}"))
        session_of(bay).is_first = body.first
        park.save(bay)
        await park.store.flush()

    @router.put("/api/limit", status_code=204)
    async def lower_limit(body: Lowering) -> None:
        """It cannot raise a limit above the site file's."""
        name = "limit_a" if park.site.grid.is_in_amperes else "max_active"
        if (limits := getattr(body, name)) is None:
            raise InputError(f"{name}: Field required")
        if isinstance(limits, list):
            limits = [MAX_ACTIVE if limit is None else limit for limit in limits]
        pairs = list(zip(per_line(limits, name), park.site.grid.usual, strict=True))
        if all(limit > usual for limit, usual in pairs):
            raise InputError(f"That lowers no line, as their limits are {park.site.grid.usual}.")
        lowered = tuple(MAX_ACTIVE if limit > usual else limit for limit, usual in pairs)
        park.available.set_cap(park.clock.now() + 60 * body.minutes, lowered)
        park.changed.set()
        await park.store.flush()

    @router.delete("/api/limit", status_code=204)
    async def restore_limit() -> None:
        park.available.set_cap(0, ())
        park.changed.set()
        await park.store.flush()

    @router.put("/api/meter", status_code=204)
    async def read_meter(body: MeterReading) -> None:
        """The building's currents, at least once a minute."""
        if not park.site.meter or park.site.meter.host:
            raise HTTPException(409, "The site file has no [meter] that is read by HTTP.")
        park.building_metered(body.amperes)

    @router.post("/api/reload", status_code=204)
    async def reload_site() -> None:
        """Read the site file again. A bad one gets 422, and the old one stays."""
        await reload()

    @router.post("/api/chargers/{charger}/write-off", status_code=204)
    async def write_off(charger: str) -> None:
        """For an offline charger whose power is off. It counts again once it connects."""
        if any(bay.link.is_online for bay in park.chargers.get(charger) or [found(None)]):
            raise HTTPException(409, "That charger is online.")
        if handler := manager.handlers.get(charger):  # it is silent, and must connect anew
            await handler.link.close()
        park.write_off(charger)
        await park.store.flush()

    async def statement_of(month: str) -> list[StatementRow]:
        await park.store.flush()
        return await park.store.read(lambda archive: statement(park.site, archive, month))

    @router.get("/api/statement/{month}.csv", response_class=Response)
    async def statement_as_csv(month: str) -> Response:
        return Response(statement_csv(await statement_of(month)), media_type="text/csv")

    @router.get("/api/statement/{month}")
    async def statement_as_json(month: str) -> list[dict[str, str | int | float]]:
        """Each name's metered energy, in the sessions that ended in a month such as 2026-03."""
        return [row._asdict() for row in await statement_of(month)]

    async def codes_of(bays: list[str], request: Request) -> list[Code]:
        base = (address or str(request.base_url)).rstrip("/")
        urls = {bay: f"{base}/bay/{park.link_of(bay)}" for bay in bays}
        return await asyncio.to_thread(lambda: [_code(bay, url) for bay, url in urls.items()])

    @router.get("/api/codes")
    async def codes(request: Request) -> list[Code]:
        """Each bay's link for drivers, and its QR code."""
        return await codes_of(list(park.bays), request)

    @router.post("/api/bays/{charger}/{connector}/link")
    async def renew_link(charger: str, connector: int, request: Request) -> Code:
        """The bay's old link stops working. No other changes."""
        park.renew_link(bay := found(park.bays.get(f"{charger}/{connector}")))
        await park.store.flush()
        return (await codes_of([bay.bay.name], request))[0]

    return router


def _code(bay: str, url: str) -> Code:
    return Code(bay=bay, url=url, image=segno.make(url).svg_data_uri(scale=5, light="white"))
