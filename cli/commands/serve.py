"""evsched-dist serve"""

import asyncio
import importlib.util
import os
import signal
import tempfile
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from evsched_dist.compiled.precompile import precompile
from evsched_dist.errors import InputError, RunError
from evsched_dist.files.days import read_days
from evsched_dist.files.site_file import read_site_file
from evsched_dist.files.visits import read_visits
from evsched_dist.model.fuses import unsteered_overloads

from ..console import say, tell
from ..options import Overwrite, option, with_flag_groups
from . import serve_records as records
from .serve_records import SiteFile, State

if TYPE_CHECKING:
    from evsched_dist.service.server import Options, Service

NEEDED = ("fastapi", "ocpp", "prometheus_client", "pymodbus", "segno", "uvicorn", "websockets")
NETWORK = "Network"
UNSTEERED = (
    "Some chargers ignore their profiles after a reboot, until a server answers. "
    "If this service is down then, only the breakers stop the bays from drawing:"
)
Demo = Callable[["Service"], Coroutine[Any, Any, None]]
History = Annotated[Path | None, option("To learn from: visits, or on/off, days.")]
Port = Annotated[int, option("For chargers and pages alike.", NETWORK)]
LOOPBACK, USUAL_PORT = "127.0.0.1", 8931
BY_FLAGS = "by-flags"  # the hidden subcommand for the spelling without one


@dataclass(frozen=True)
class NetworkFlags:
    host: Annotated[str, option("The address to listen on.", NETWORK)] = LOOPBACK
    port: Port = USUAL_PORT
    certificate: Annotated[Path | None, option("A PEM file, to serve TLS.", NETWORK)] = None
    key: Annotated[Path | None, option("Its private key, if that is apart.", NETWORK)] = None
    public_url: Annotated[str | None, option("Where drivers reach the service.", NETWORK)] = None

    def __post_init__(self) -> None:
        if self.key and not self.certificate:
            raise InputError("--key needs --certificate")
        if self.public_url and not self.public_url.startswith(("http://", "https://")):
            raise InputError(
                f"--public-url {self.public_url}: it must begin with https:// or http://"
            )


class _ServeGroup(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Without a subcommand, flags say what to do. A site file may have a subcommand's name."""
        first, second = [*args, "-", "-"][:2]
        is_site_file = Path(first).is_file() and second.startswith("-")
        if first != "--help" and (first not in self.commands or is_site_file):
            args = [BY_FLAGS, *args]
        return super().parse_args(ctx, args)


serve = typer.Typer(
    cls=_ServeGroup, help="Run a car park: share its current among OCPP 1.6J and 2.0.1 chargers."
)


def _check_extra() -> None:
    if lacking := [name for name in NEEDED if not importlib.util.find_spec(name)]:
        raise InputError(
            f"serve needs {', '.join(lacking)}. Install the extra: in a clone of evsched-dist, "
            'pip install ".[serve]"'
        )


def run(site: SiteFile, state: State, history: History = None, *, network: NetworkFlags) -> None:
    """Steer a site's chargers. The operator's token is in EVSCHED_TOKEN."""
    _check_extra()
    from evsched_dist.live.amperes import allocator
    from evsched_dist.live.on_off import controller
    from evsched_dist.service.server import Options

    model = read_site_file(site)
    is_in_amperes = model.grid.is_in_amperes
    options = Options(
        model,
        state,
        **vars(network),
        token=os.environ.get("EVSCHED_TOKEN") or None,
        history=read_days(history) if history and not is_in_amperes else {},
        visits=read_visits(history) if history and is_in_amperes else [],
        site_path=site,
    )
    precompile([allocator.KERNELS if is_in_amperes else controller.KERNELS])
    _serve(options)


def demo(port: Port = USUAL_PORT) -> None:
    """Show a made-up site on a fast clock."""
    _check_extra()
    from evsched_dist.live.amperes import allocator
    from evsched_dist.service.simulated.demo import demo_options, run_demo

    tell("Starting a made-up site.")
    precompile([allocator.KERNELS])
    with tempfile.TemporaryDirectory() as folder:
        _serve(demo_options(Path(folder), port), run_demo)


def by_flags(
    site: Annotated[Path | None, typer.Argument()] = None,
    state: Path | None = None,
    history: History = None,
    is_demo: Annotated[bool, typer.Option("--demo")] = False,
    export: Path | None = None,
    backup: Path | None = None,
    statement: str | None = None,
    overwrite: Overwrite = False,
    *,
    network: NetworkFlags,
) -> None:
    """The spelling of earlier releases. See `serve --help` for today's."""
    if is_demo:
        others = (site, state, history, export, backup, statement, network.certificate)
        if any(others) or network.host != LOOPBACK:
            raise InputError("--demo has its own site, on loopback; it takes only --port")
        demo(network.port)
    elif state and backup:
        records.backup(state, backup)
    elif not (site and state):
        raise InputError("give `serve run SITE --state DIR`, or try `serve demo`")
    elif statement and export:
        raise InputError("give --statement or --export, not both")
    elif statement:
        records.statement(site, statement, state)
    elif export:
        records.export(site, state, export, overwrite)
    else:
        run(site, state, history, network=network)


for _command in (run, demo, records.statement, records.export, records.backup):
    serve.command()(with_flag_groups(_command))
serve.command(BY_FLAGS, hidden=True)(with_flag_groups(by_flags))


def _serve(options: "Options", demo: Demo | None = None) -> None:
    try:
        asyncio.run(_run(options, demo))
    except ExceptionGroup as group:
        raise RunError(f"the service has failed: {group.exceptions[0]!r}") from None


async def _run(options: "Options", demo: Demo | None) -> None:
    from evsched_dist.service.server import favour_answers, serving

    async with serving(options) as service:
        favour_answers()
        loop, reloads = asyncio.get_running_loop(), asyncio.Queue[None]()
        work = asyncio.create_task(demo(service) if demo else _reload_when_told(service, reloads))
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, work.cancel)
        if not demo:
            loop.add_signal_handler(signal.SIGHUP, reloads.put_nowait, None)
        say(f"The operator's page is at {service.url}/")
        say(f"The screen for the entrance is at {service.url}/entrance")
        say(f"Chargers connect to ws{service.url[4:]}/ocpp/CHARGER. Ctrl-C stops the service.")
        if not (options.token or demo):
            tell("EVSCHED_TOKEN is not set, so anyone on this machine is an operator.", "yellow")
        if not demo and (overloads := unsteered_overloads(options.site)):
            tell(UNSTEERED, "yellow")
            for overload in overloads:
                tell(f"  {overload}", "yellow")
        await asyncio.wait([work])
        if not work.cancelled():
            work.result()


async def _reload_when_told(service: "Service", requests: asyncio.Queue[None]) -> None:
    while True:
        await requests.get()
        with suppress(InputError):  # it becomes an alarm
            await service.reload()
