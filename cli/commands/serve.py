"""evsched-dist serve"""

import asyncio
import importlib.util
import os
import signal
import tempfile
from collections.abc import Callable, Coroutine
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from evsched_dist.atomic import write_files
from evsched_dist.compiled.precompile import precompile
from evsched_dist.errors import InputError, RunError
from evsched_dist.files.days import day_csv, read_days
from evsched_dist.files.site_file import read_site_file
from evsched_dist.files.visits import read_visits, visits_csv
from evsched_dist.model.fuses import unsteered_overloads
from evsched_dist.model.site import SiteModel

from ..console import refuse_to_overwrite, say, tell
from ..options import Overwrite, option

if TYPE_CHECKING:
    from evsched_dist.service.server import Options, Service

NEEDED = ("fastapi", "ocpp", "prometheus_client", "pymodbus", "segno", "uvicorn", "websockets")
NETWORK = "Network"
METERED = Path("metered", "sessions.csv")  # apart, as `replay` reads every table beside the days
UNSTEERED = (
    "Some chargers ignore their profiles after a reboot, until a server answers. "
    "If this service is down then, only the breakers stop the bays from drawing:"
)
Demo = Callable[["Service"], Coroutine[Any, Any, None]]


def serve(
    site: Annotated[Path | None, typer.Argument(help="The site file.")] = None,
    state: Annotated[Path | None, option("The folder that keeps the sessions.")] = None,
    history: Annotated[Path | None, option("To learn from: visits, or on/off, days.")] = None,
    demo: Annotated[bool, option("A made-up site on a fast clock.", None, "--demo")] = False,
    export: Annotated[
        Path | None, option("Only write the finished sessions to this folder, for `replay`.")
    ] = None,
    backup: Annotated[Path | None, option("Only copy the state to this new folder.")] = None,
    statement: Annotated[
        str | None, option("Only print each name's metered energy, as CSV.", metavar="YYYY-MM")
    ] = None,
    overwrite: Overwrite = False,
    host: Annotated[str, option("The address to listen on.", NETWORK)] = "127.0.0.1",
    port: Annotated[int, option("For chargers and pages alike.", NETWORK)] = 8931,
    certificate: Annotated[Path | None, option("A PEM file, to serve TLS.", NETWORK)] = None,
    key: Annotated[Path | None, option("Its private key, if that is apart.", NETWORK)] = None,
    public_url: Annotated[str | None, option("Where drivers reach the service.", NETWORK)] = None,
) -> None:
    """Run a car park: share its current among OCPP 1.6J and 2.0.1 chargers.

    The operator's token is in EVSCHED_TOKEN.
    """
    if lacking := [name for name in NEEDED if not importlib.util.find_spec(name)]:
        raise InputError(
            f"serve needs {', '.join(lacking)}. Install the extra: in a clone of evsched-dist, "
            'pip install ".[serve]"'
        )
    from evsched_dist.live.amperes import allocator
    from evsched_dist.live.on_off import controller
    from evsched_dist.service.park.backup import back_up
    from evsched_dist.service.server import Options

    if demo:
        from evsched_dist.service.simulated.demo import demo_options, run_demo

        if (
            site
            or state
            or history
            or export
            or backup
            or statement
            or certificate
            or host != "127.0.0.1"
        ):
            raise InputError("--demo has its own site, on loopback; it takes only --port")
        tell("Starting a made-up site.")
        precompile([allocator.KERNELS])
        with tempfile.TemporaryDirectory() as folder:
            return _serve(demo_options(Path(folder), port), run_demo)
    if state and backup:
        return say(f"Copied {back_up(state, backup):,} sessions to {backup}")
    if not (site and state):
        raise InputError("give the site file and --state DIR, or try --demo")
    if key and not certificate:
        raise InputError("--key needs --certificate")
    if public_url and not public_url.startswith(("http://", "https://")):
        raise InputError(f"--public-url {public_url}: it must begin with https:// or http://")
    file = read_site_file(site)
    if statement and export:
        raise InputError("give --statement or --export, not both")
    if statement:
        return _print_statement(file, state, statement)
    if export:
        return _export(file, state, export, overwrite)
    network = (host, port, os.environ.get("EVSCHED_TOKEN") or None, certificate, key, public_url)
    days = read_days(history) if history and not file.grid.is_in_amperes else {}
    visits = read_visits(history) if history and file.grid.is_in_amperes else []
    options = Options(file, state, *network, days, visits=visits, site_path=site)
    precompile([allocator.KERNELS if file.grid.is_in_amperes else controller.KERNELS])
    _serve(options)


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


def _print_statement(site: SiteModel, state: Path, month: str) -> None:
    from evsched_dist.service.park.statement import statement, statement_csv
    from evsched_dist.service.park.store import Archive

    with closing(Archive(state)) as archive:
        print(statement_csv(statement(site, archive, month)), end="")


def _export(site: SiteModel, state: Path, folder: Path, overwrite: bool) -> None:
    from evsched_dist.service.park import history
    from evsched_dist.service.park.statement import sessions_csv
    from evsched_dist.service.park.store import Archive

    with closing(Archive(state)) as archive:
        if site.grid.is_in_amperes:
            visits = history.visits_of(site, archive)
            texts = {folder / "visits.csv": visits_csv(visits, history.MONDAY)}
            what = f"{len(visits):,} visits to {folder / 'visits.csv'}"
        else:
            days = history.days_of(site, archive)
            texts = {folder / f"{name}.csv": day_csv(day) for name, day in days.items()}
            what = f"{len(days):,} days to {folder}"
        texts[folder / METERED] = sessions_csv(site, archive)
    for path, text in texts.items():
        if path.exists() and path.read_bytes() != text.encode():
            refuse_to_overwrite(path, overwrite)
    write_files(texts)
    say(f"Wrote {what}, and their metered energy to {folder / METERED}")
