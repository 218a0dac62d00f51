"""Starts a private Ray that stays on this machine, or joins a cluster."""

import functools
import importlib
import ipaddress
import logging
import os
import signal
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from evsched_dist.compiled.cache import cache_root
from evsched_dist.errors import InputError, RunError
from evsched_dist.executors.ray_backend import internals
from evsched_dist.scratch import scratch_folder

LONGEST_TMPDIR = 39  # bytes; Ray puts Unix sockets below it
CONNECT_SECONDS = 5
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or Ray uploads the working directory under `uv run`
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",  # or some releases warn of a change to come
}
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # read when Ray is imported
TOKEN_REFUSED = (
    "refused our token, or we have none. "
    "Set RAY_AUTH_TOKEN, or RAY_AUTH_TOKEN_PATH, to the token that the cluster has."
)
SETTINGS_FRAME = b"\0\0\0\4\0\0\0\0\0"  # of HTTP/2: three bytes of length, then the type
GRPC_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + SETTINGS_FRAME


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def private_environment() -> Iterator[dict[str, str]]:
    """The variables for a Ray that listens on loopback only and calls no one.

    A Ray head asks cloud metadata addresses where it is, unless its home folder has a bootstrap
    file. So it gets a temporary home with one; the user's own is never touched.
    """
    short = len(os.fsencode(tempfile.gettempdir())) + len("/evs-12345678") <= LONGEST_TMPDIR
    with scratch_folder(None if short else "/tmp") as folder:
        home = str(folder)
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        yield {
            **QUIET,
            **LOOPBACK,
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": internals.new_token(),
            "RAY_worker_niceness": "0",  # at Ray's 15, any other busy program starves the workers
            # These two follow HOME unless they are pinned.
            "EVSCHED_CACHE_DIR": str(cache_root()),
            "PYTHONUSERBASE": site.getuserbase(),
        }


@contextmanager
def connect(address: str | None, workers: int | None) -> Iterator[int | None]:
    """Be connected to Ray. A connection that the calling program made is used as it is.

    Yields the most workers that are worth asking for. A cluster may grow, but a private Ray cannot.
    """
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield workers
    elif address:
        with _joined(address):
            yield workers
    else:
        if not internals.is_tested():
            _import_for_loopback()
        with private_environment() as values:
            home = {"HOME": values.pop("HOME")}
            with environment(values), _session(home, address="local", num_cpus=workers):
                _refuse_open_ports(home["HOME"])
                yield int(sys.modules["ray"].cluster_resources()["CPU"])


@functools.cache
def _import_for_loopback() -> None:
    """The plain way to keep Ray on loopback is a variable, which it reads as it is imported."""
    if "ray" in sys.modules and not LOOPBACK.items() <= os.environ.items():
        name, value = next(iter(LOOPBACK.items()))
        raise internals.not_private(f"it was imported before {name}={value} was set")
    with environment(LOOPBACK):
        importlib.import_module("ray")


def _refuse_open_ports(home: str) -> None:
    """Whatever its release, see where the Ray with this home folder really listens."""
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            is_rays = process.environ().get("HOME") == home
            for link in process.net_connections("tcp") if is_rays else ():
                own = ipaddress.ip_address(link.laddr.ip.removeprefix("::ffff:"))
                if link.status == psutil.CONN_LISTEN and not own.is_loopback:
                    raise internals.not_private(f"its {process.name()} listens on {own}")


def _speaks_grpc(link: socket.socket) -> bool:
    """A gRPC server, as Ray's head is, answers a greeting with its own settings."""
    with suppress(OSError), link.makefile("rb") as answer:
        link.sendall(GRPC_GREETING)
        return answer.read(4)[3:] == SETTINGS_FRAME[3:4]
    return False


def probe(host: str, port: int, address: str, *, greet: bool = False) -> str:
    """Fail at once where Ray would retry for minutes. Returns our end's IP address."""
    try:
        with socket.create_connection((host, port), CONNECT_SECONDS) as link:
            if greet and not _speaks_grpc(link):
                raise RunError(
                    f"something listens at {address}, but does not answer as a Ray head. "
                    "Give the head's own port, usually 6379, and not the dashboard's"
                )
            return str(link.getsockname()[0])
    except (OSError, UnicodeError) as error:
        raise RunError(f"cannot reach a Ray cluster at {address}: {error}") from None


@contextmanager
def _joined(address: str) -> Iterator[None]:
    if address == "auto":
        address = os.environ.get("RAY_ADDRESS", address)
    if "://" in address:
        raise InputError(
            f"{address}: --address takes the head's HOST:PORT, from a node of the cluster. "
            "From elsewhere, use `evsched-dist submit --address http://HOST:8265 -- ...`"
        )
    values, options = dict(QUIET), dict[str, str]()
    if address != "auto":
        try:
            parts = urlsplit(f"//{address}")
            host, port = parts.hostname, parts.port
        except ValueError:
            host = port = None
        if not host or not port:
            raise InputError(f"the address {address!r} is not HOST:PORT or auto")
        encrypted = os.environ.get("RAY_USE_TLS", "").lower() in ("1", "true")
        own = probe(host, port, address, greet=not encrypted)
        options = internals.own_address(own)
        if ipaddress.ip_address(own).is_loopback:
            values |= LOOPBACK
    with environment(values | {"RAY_NUM_REDIS_GET_RETRIES": "2"}):  # noqa: SIM117
        with _session({}, address=address, **options):
            yield


@contextmanager
def _session(starting: Mapping[str, str], **options: object) -> Iterator[None]:
    """`starting` holds variables that only Ray's own processes should see."""
    import ray

    is_private = LOOPBACK.items() <= os.environ.items() and internals.is_tested()
    if options["address"] == "local":
        options["include_dashboard"] = False
    handler = signal.getsignal(signal.SIGTERM)
    with internals.on_loopback() if is_private else nullcontext():
        internals.forget_token()
        try:
            with environment(starting):
                _init(options)
            if threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, handler)  # ray.init replaced it
            yield
        finally:
            ray.shutdown()
            internals.forget_token()


def _init(options: dict[str, Any]) -> None:
    import ray

    try:
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
    except ray.exceptions.AuthenticationError:
        raise RunError(f"{options['address']} {TOKEN_REFUSED}") from None
    except Exception as error:  # Ray raises plain Exception for some start-up faults
        # Older releases report a refused token as no more than this.
        if isinstance(error, ConnectionError) and options["address"] != "local":
            cause = f"did not let us join. Perhaps it {TOKEN_REFUSED}"
            raise RunError(f"{options['address']} {cause}") from None
        raise RunError(f"Ray could not start or join {options['address']}: {error}") from None
