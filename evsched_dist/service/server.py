"""Wires the car park, the controller and the web server together, in one process."""

import asyncio
import gc
import logging
import socket
import sys
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import uvicorn

from evsched_dist.errors import InputError, RunError, check_number, located
from evsched_dist.files.site_file import read_site_file
from evsched_dist.files.stored.ownership import locked
from evsched_dist.model.fuses import check_servable
from evsched_dist.model.site import SiteModel
from evsched_dist.model.visits import TimedDay, Visit
from evsched_dist.service import modbus
from evsched_dist.service.clock import Clock
from evsched_dist.service.park.amperes import AmperesDecider
from evsched_dist.service.park.decider import Decider
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.manager import ControlLoop
from evsched_dist.service.park.on_off import OnOffDecider
from evsched_dist.service.park.store import Store
from evsched_dist.service.web import chargers
from evsched_dist.service.web.alarms import alarms_of
from evsched_dist.service.web.api import new_app
from evsched_dist.service.web.middleware import is_loopback

log = logging.getLogger(__name__)
SHORTEST_TOKEN = 16
# For TLS 1.2. The last two are OCPP's suites for an RSA certificate.
CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20:AES128-GCM-SHA256:AES256-GCM-SHA384"
ALARMS_EVERY = 5  # real seconds


@dataclass(frozen=True)
class Options:
    site: SiteModel
    state: Path
    host: str = "127.0.0.1"
    port: int = 8931  # 0 for any that is free
    token: str | None = field(default=None, repr=False)
    certificate: Path | None = None
    key: Path | None = None
    public_url: str | None = None
    history: Mapping[str, TimedDay] = field(default_factory=dict)  # for on/off control
    clock: Clock = field(default_factory=Clock)
    visits: Sequence[Visit] = ()  # the history of a site in amperes
    site_path: Path | None = None  # to reload
    new_decider: Callable[[CarPark], Decider] | None = None  # in place of the site's usual one

    def __post_init__(self) -> None:
        bays = self.site.bays
        check_number("--port", self.port, int, 0, 65535)
        check_servable(self.site)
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


class Service:
    def __init__(self, options: Options, store: Store, url: str) -> None:
        self.options, self.url = options, url
        self.manager = ControlLoop(park := CarPark(options.site, store, options.clock))
        if options.new_decider:
            self.decider = options.new_decider(park)
        elif options.site.grid.is_in_amperes:
            self.decider = AmperesDecider(park, options.visits)
        else:
            self.decider = OnOffDecider(park, options.history)

    async def reload(self) -> None:
        """Raises InputError, and then all stays as it was."""
        park, path = self.manager.park, self.options.site_path
        if path is None:
            raise InputError("this service was not started from a site file")
        before = park.site
        try:
            site = await asyncio.to_thread(read_site_file, path)
            async with self.manager.turn, self.decider.turn:
                with located(str(path)):
                    park.adopt(replace(self.options, site=site).site)
        except InputError as error:
            park.refusal = str(error)
            raise
        park.refusal = None
        log.info("Reloaded %s.", path)
        for name, handler in list(self.manager.handlers.items()):
            handler.wake.set()
            if name not in park.chargers or site.password_of(name) != before.password_of(name):
                await handler.link.close()


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """They are the caller's."""
        yield


def _listening(options: Options) -> socket.socket:
    try:
        found = socket.getaddrinfo(options.host, options.port, type=socket.SOCK_STREAM)
        family, *_, address = found[0]
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        raise InputError(f"cannot listen on {options.host}, port {options.port}: {error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _server(service: Service) -> _Server:
    options, parts = service.options, (service.manager, service.decider, service.reload)
    config = uvicorn.Config(
        new_app(*parts, options.token, options.public_url),
        ws="websockets-sansio",
        ws_max_size=chargers.MOST_BYTES,
        ws_per_message_deflate=False,
        ws_ping_timeout=None,  # some chargers answer no ping; silence is noticed by itself
        ssl_ciphers=CIPHERS,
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
        alarms = {alarm.text for alarm in alarms_of(decider, decider.park.clock.now())}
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
        host = f"[{options.host}]" if ":" in options.host else options.host
        url = f"http{'s' * bool(options.certificate)}://{host}:{listener.getsockname()[1]}"
        service = Service(options, store, url)
        server, manager, decider = _server(service), service.manager, service.decider
        await decider.prepare()
        web = asyncio.create_task(server.serve([listener]))
        try:
            async with asyncio.TaskGroup() as group:
                jobs = manager.run(), decider.run(), modbus.poll(manager.park), _log_alarms(decider)
                tasks = [group.create_task(job) for job in (*jobs, _watch(web))]
                yield service
                for task in tasks:
                    task.cancel()
        finally:
            server.should_exit = True
            await asyncio.wait([web])
            await store.is_flushed()


async def _watch(web: asyncio.Task[None]) -> None:
    """The web server is not cancelled with the rest, so that it can close its links in order."""
    await asyncio.wait([web])
    cause = None if web.cancelled() else web.exception()
    raise RunError(f"the web server has ended{f': {cause!r}' * bool(cause)}")
