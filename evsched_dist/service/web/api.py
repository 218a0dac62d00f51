"""The web application: all routes behind one middleware, and the answers to errors."""

import hmac
from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from fastapi.staticfiles import StaticFiles

from evsched_dist.errors import InputError
from evsched_dist.service.park.decider import Decider
from evsched_dist.service.park.manager import ControlLoop
from evsched_dist.service.park.store import NotStored
from evsched_dist.service.web.chargers import charger_routes
from evsched_dist.service.web.drivers import PAGES, driver_routes
from evsched_dist.service.web.installer import installer_routes
from evsched_dist.service.web.middleware import SecurityMiddleware
from evsched_dist.service.web.operator import Reload, operator_routes
from evsched_dist.version import VERSION


def new_app(
    manager: ControlLoop, decider: Decider, reload: Reload, token: str | None, address: str | None
) -> FastAPI:
    """Routes are all `async`, so that only the event loop touches the car park."""
    app = FastAPI(
        title="evsched-dist",
        version=VERSION,
        docs_url=None,  # these pages load scripts from outside
        redoc_url=None,
        telemetry={"auto_configure": False},  # traces would carry drivers' links away
    )
    app.add_middleware(SecurityMiddleware, is_open=token is None)
    bearer = Depends(HTTPBearer(auto_error=False))

    async def is_operator(given: Annotated[HTTPAuthorizationCredentials | None, bearer]) -> None:
        said = given.credentials if given else ""
        if token is not None and not hmac.compare_digest(said.encode(), token.encode()):
            raise HTTPException(401, "The token is wrong.", {"WWW-Authenticate": "Bearer"})

    for_operator = operator_routes(manager, decider, reload, address)
    for routes in (for_operator, installer_routes(manager)):
        app.include_router(routes, dependencies=[Depends(is_operator)])
    app.include_router(driver_routes(decider))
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

    @app.exception_handler(InputError)
    async def not_usable(_: Request, error: InputError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 422)

    @app.exception_handler(RequestValidationError)
    async def not_valid(_: Request, error: RequestValidationError) -> JSONResponse:
        first = error.errors()[0]
        return JSONResponse({"detail": f"{first['loc'][:2][-1]}: {first['msg']}"}, 422)

    return app
