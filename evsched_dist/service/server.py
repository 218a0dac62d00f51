"""Wires the car park, the controller and the web server together, in one process."""

import asyncio
import gc
import logging
import socket
import sys
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import uvicorn

from evsched_dist.errors import InputError
from evsched_dist.files.stored.ownership import locked
from evsched_dist.live.site_file import SiteFile
from evsched_dist.model.instance import LINES
from evsched_dist.model.visit import Visits
from evsched_dist.search.settings import check_number
from evsched_dist.service.clock import Clock
from evsched_dist.service.park.decider import Decider
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.manager import Manager
from evsched_dist.service.park.store import NotStored, Store
from evsched_dist.service.web import chargers, views
from evsched_dist.service.web.api import new_app
from evsched_dist.service.web.fence import is_loopback

log = logging.getLogger(__name__)
SHORTEST_TOKEN = 16
ALARMS_EVERY = 5  # real seconds


@dataclass(frozen=True)
class Options:
    site: SiteFile
    state: Path
    host: str = "127.0.0.1"
    port: int = 8931  # 0 for any that is free
    token: str | None = field(default=None, repr=False)
    certificate: Path | None = None
    key: Path | None = None
    public_url: str | None = None
    history: Mapping[str, Visits] = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)

    def __post_init__(self) -> None:
        site, bays = self.site.site, self.site.bays
        check_number("--port", self.port, int, 0, 65535)
        if not bays:
            raise InputError("the site file has no [[bay]]")
        for line in LINES:
            count = sum(bay.fallback and (bay.phases > 1 or bay.line == line) for bay in bays)
            lowest = min(
                [site.max_active[line - 1], *(x.max_active[line - 1] for x in site.limits)]
            )
            if count > lowest:
                raise InputError(
                    f"{count} fallback bays can draw on line {line}, whose limit is {lowest}"
                )
        if is_loopback(self.host):
            return
        if len(self.token or "") < SHORTEST_TOKEN:
            raise InputError(
                f"to listen on {self.host}, EVSCHED_TOKEN needs {SHORTEST_TOKEN} characters or more"
            )
        if lacking := {bay.charger for bay in bays} - {bay.charger for bay in bays if bay.password}:
            raise InputError(
                f"to listen on {self.host}, every charger needs a password; {min(lacking)} has none"
            )


@dataclass
class Service:
    url: str
    decider: Decider
    manager: Manager


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """They are the caller's."""
        yield


def _listening(options: Options) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(
            options.host, options.port, type=socket.SOCK_STREAM
        )[0]
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        raise InputError(f"cannot listen on {options.host}, port {options.port}: {error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _server(options: Options, manager: Manager, decider: Decider) -> _Server:
    config = uvicorn.Config(
        new_app(manager, decider, options.token, options.public_url),
        ws="websockets-sansio",
        ws_max_size=chargers.MOST_BYTES,
        ws_per_message_deflate=False,
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,  # drivers' links are secrets
        server_header=False,
        ssl_certfile=options.certificate,
        ssl_keyfile=options.key,
        timeout_graceful_shutdown=3,
    )
    try:
        config.load()
    except OSError as error:
        raise InputError(
            f"{options.certificate}: not a usable certificate with its key: {error}"
        ) from None
    return _Server(config)


def favour_answers() -> None:
    """For a process that only serves, once it has started: shorten the interpreter's pauses."""
    sys.setswitchinterval(0.0002)  # or each read and write would wait 5 ms for the controller
    gc.freeze()  # looking through Numba's objects takes a third of a second
    gc.set_threshold(50_000)  # above what a decision makes and frees again


async def _log_alarms(decider: Decider) -> None:
    known: set[str] = set()
    while True:
        await asyncio.sleep(ALARMS_EVERY)
        alarms = set(views.alarms_of(decider, decider.park.clock.now()))
        for alarm in sorted(alarms - known):
            log.warning("%s", alarm)
        for alarm in sorted(known - alarms):
            log.info("No longer: %s", alarm)
        known = alarms


@asynccontextmanager
async def serving(options: Options) -> AsyncIterator[Service]:
    """If any part fails, all end, so that a supervisor can start the service again."""
    with (
        locked(options.state),
        closing(Store(options.state)) as store,
        _listening(options) as listener,
    ):
        manager = Manager(CarPark(options.site, store, options.clock))
        decider = Decider(manager.park, manager.reviewed, options.history)
        server = _server(options, manager, decider)
        await decider.begin_day()
        host = f"[{options.host}]" if ":" in options.host else options.host
        url = f"http{'s' * bool(options.certificate)}://{host}:{listener.getsockname()[1]}"
        web = asyncio.create_task(server.serve([listener]))
        try:
            async with asyncio.TaskGroup() as group:
                tasks = [
                    group.create_task(job)
                    for job in (manager.run(), decider.run(), _log_alarms(decider))
                ]
                yield Service(url, decider, manager)
                for task in tasks:
                    task.cancel()
        finally:
            server.should_exit = True
            await web
            with suppress(NotStored):
                await store.flush()
