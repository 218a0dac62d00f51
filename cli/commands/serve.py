"""evsched-dist serve"""

import asyncio
import importlib.util
import os
import signal
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError
from evsched_dist.files.days import day_csv, read_days

from ..console import refuse_to_overwrite, say, tell
from ..options import Overwrite, option

if TYPE_CHECKING:
    from evsched_dist.live.site_file import SiteFile
    from evsched_dist.service.server import Options

NEEDED = ("fastapi", "ocpp", "prometheus_client", "segno", "uvicorn", "websockets")
NETWORK = "Network"


def serve(
    site: Annotated[Path | None, typer.Argument(help="The site file.")] = None,
    state: Annotated[Path | None, option("The folder that keeps the sessions.")] = None,
    history: Annotated[Path | None, option("A folder of days from before, to learn from.")] = None,
    demo: Annotated[bool, option("A made-up site on a fast clock.", None, "--demo")] = False,
    export: Annotated[
        Path | None, option("Only write the finished sessions to this folder, for `replay`.")
    ] = None,
    overwrite: Overwrite = False,
    host: Annotated[str, option("The address to listen on.", NETWORK)] = "127.0.0.1",
    port: Annotated[int, option("For chargers and pages alike.", NETWORK)] = 8931,
    certificate: Annotated[Path | None, option("A PEM file, to serve TLS.", NETWORK)] = None,
    key: Annotated[Path | None, option("Its private key, if that is apart.", NETWORK)] = None,
    public_url: Annotated[str | None, option("Where drivers reach the service.", NETWORK)] = None,
) -> None:
    """Run a car park: drive OCPP 1.6J chargers with the live controller.

    The operator's token is in EVSCHED_TOKEN.
    """
    if lacking := [name for name in NEEDED if not importlib.util.find_spec(name)]:
        raise InputError(
            f"serve needs {', '.join(lacking)}. Install the extra: in a clone of evsched-dist, "
            'pip install ".[serve]"'
        )
    from evsched_dist.live.site_file import read_site_file
    from evsched_dist.service.server import Options
    from evsched_dist.service.simulated.demo import demo_options

    if demo:
        if site or state or history or export or certificate or host != "127.0.0.1":
            raise InputError("--demo has its own site, on loopback; it takes only --port")
        tell("Starting a made-up site. The first start compiles for some seconds.")
        with tempfile.TemporaryDirectory() as folder:
            return asyncio.run(_run(demo_options(Path(folder), port), is_demo=True))
    if not (site and state):
        raise InputError("give the site file and --state DIR, or try --demo")
    if key and not certificate:
        raise InputError("--key needs --certificate")
    if public_url and not public_url.startswith(("http://", "https://")):
        raise InputError(f"--public-url {public_url}: it must begin with https:// or http://")
    if export:
        return _export(read_site_file(site), state, export, overwrite)
    token, days = os.environ.get("EVSCHED_TOKEN") or None, read_days(history) if history else {}
    network = (host, port, token, certificate, key, public_url)
    asyncio.run(_run(Options(read_site_file(site), state, *network, days)))


async def _run(options: "Options", is_demo: bool = False) -> None:
    from evsched_dist.service.server import favour_answers, serving
    from evsched_dist.service.simulated.demo import run_demo

    async with serving(options) as service:
        favour_answers()
        work = asyncio.ensure_future(run_demo(service) if is_demo else asyncio.Future[None]())
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, work.cancel)
        say(f"The operator's page is at {service.url}/")
        say(f"Chargers connect to ws{service.url[4:]}/ocpp/CHARGER. Ctrl-C stops the service.")
        if not (options.token or is_demo):
            tell("EVSCHED_TOKEN is not set, so anyone on this machine is an operator.", "yellow")
        with suppress(asyncio.CancelledError):
            await work


def _export(site: "SiteFile", state: Path, folder: Path, overwrite: bool) -> None:
    from evsched_dist.service.park.history import days_of
    from evsched_dist.service.park.store import Archive

    with closing(Archive(state)) as archive:
        texts = {
            folder / f"{name}.csv": day_csv(day) for name, day in days_of(site, archive).items()
        }
    for path, text in texts.items():
        if path.exists() and path.read_bytes() != text.encode():
            refuse_to_overwrite(path, overwrite)
    write_files(texts)
    say(f"Wrote {len(texts):,} days to {folder}")
