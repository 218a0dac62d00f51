"""A small client for Ray Jobs, with errors a user can act on."""

import asyncio
import logging
import queue
import shutil
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import partial
from importlib import resources, util
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from evsched_dist.errors import InputError, RunError
from evsched_dist.executors.ray_backend.launcher import QUIET, TOKEN_REFUSED, environment, probe

PACKAGES = ("evsched_dist", "evsched_dist_cli", "evsched_dist_configs")
REQUEST_SECONDS = 20
TRANSFER_SECONDS = 600  # for an upload, or a whole log
T = TypeVar("T")


def _in_time(function: Callable[..., T], *args: Any, seconds: float = REQUEST_SECONDS) -> T:
    """Ray's client has no time limit of its own."""
    outcome = Future[T]()

    def call() -> None:
        try:
            outcome.set_result(function(*args))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    if not wait([outcome], seconds).done:
        raise TimeoutError(f"no answer in {seconds:g} s")
    return outcome.result()


def copy_packages(folder: Path) -> None:
    for package in PACKAGES:
        source = str(resources.files(package))
        shutil.copytree(source, folder / package, ignore=shutil.ignore_patterns("__pycache__"))


class Jobs:
    def __init__(self, address: str) -> None:
        try:
            parts = urlsplit(address)
            host, port = parts.hostname, parts.port or {"http": 80, "https": 443}[parts.scheme]
        except (ValueError, KeyError):
            host = None
        if not host or parts.scheme not in ("http", "https"):
            raise InputError(
                f"{address!r} is not the URL of a Ray dashboard, like http://head:8265"
            )
        if util.find_spec("aiohttp") is None:
            raise InputError("submit needs Ray's Jobs client: pip install 'ray[default]'")
        probe(host, port, address)
        self.address = address
        # Ray's client lets these variables override the address that it is given.
        with (
            self._explained(),
            environment({"RAY_ADDRESS": address, "RAY_API_SERVER_ADDRESS": address}),
        ):
            from ray.job_submission import JobSubmissionClient

            logging.getLogger("ray").setLevel(logging.ERROR)
            logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
            self._client = _in_time(JobSubmissionClient, address)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the client raises errors of many unrelated classes
            if type(error).__name__ == "AuthenticationError":
                raise RunError(f"{self.address} {TOKEN_REFUSED}") from None
            text = str(error).removesuffix("\n.")  # Ray adds a full stop to a server's traceback
            last = (text.strip().splitlines() or [repr(error)])[-1]
            raise RunError(f"Ray Jobs at {self.address}: {last}") from None

    def submit(self, folder: Path, module: str, job_id: str) -> None:
        """Run `module` in a copy of `folder`, which the workers get too."""
        runtime: dict[str, object] = {"working_dir": str(folder)}
        runtime["env_vars"] = {**QUIET, "PYTHONUTF8": "1"}
        # Nodes that share a disk each unpack the folder anew. Eagerly, that would happen while the
        # job is still importing from it.
        runtime["config"] = {"eager_install": False}
        options: dict[str, Any] = {
            "entrypoint": f"exec python -m {module}",
            "submission_id": job_id,
        }
        send = partial(self._client.submit_job, **options, runtime_env=runtime)
        with self._explained():
            _in_time(send, seconds=TRANSFER_SECONDS)

    def status(self, job_id: str) -> tuple[str, bool, str]:
        """The state's name, whether it is final, and Ray's remark."""
        with self._explained():
            info = _in_time(self._client.get_job_info, job_id)
            return str(info.status).lower(), info.status.is_terminal(), info.message or ""

    def log(self, job_id: str) -> str:
        with self._explained():
            return _in_time(self._client.get_job_logs, job_id, seconds=TRANSFER_SECONDS)

    def tail(self, job_id: str) -> Iterator[str]:
        """The log from its beginning, piece by piece as it is written, until the job ends."""
        pieces = queue.Queue[str | Exception | None](maxsize=100)

        async def listen() -> None:
            try:
                async for piece in self._client.tail_job_logs(job_id):
                    pieces.put(piece)
                pieces.put(None)
            except Exception as error:
                pieces.put(error)

        threading.Thread(target=asyncio.run, args=(listen(),), daemon=True).start()
        while True:
            try:
                piece = pieces.get(timeout=REQUEST_SECONDS)
            except queue.Empty:
                self.status(job_id)  # fails if the silence is that of a head that is gone
                continue
            if piece is None:
                return
            with self._explained():
                if isinstance(piece, Exception):
                    raise piece
            yield piece

    def stop(self, job_id: str) -> None:
        with self._explained():
            _in_time(self._client.stop_job, job_id)
