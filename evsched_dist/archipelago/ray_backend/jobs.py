"""A small client for Ray Jobs, with errors a user can act on."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources, util
from pathlib import Path
from urllib.parse import urlsplit

from evsched_dist.archipelago.ray_backend.launcher import QUIET, TOKEN_REFUSED, environment, probe
from evsched_dist.errors import InputError, RunError

PACKAGES = ("evsched_dist", "evsched_dist_cli", "evsched_dist_configs")
REQUEST_SECONDS = 20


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

            class Client(JobSubmissionClient):
                def _do_request(self, *args, **options):  # type: ignore[no-untyped-def]
                    return super()._do_request(*args, **{"timeout": REQUEST_SECONDS} | options)

            logging.getLogger("ray").setLevel(logging.ERROR)
            logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
            self._client = Client(address)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the client raises errors of many unrelated classes
            if type(error).__name__ == "AuthenticationError":
                raise RunError(f"{self.address} {TOKEN_REFUSED}") from None
            last = (str(error).strip().splitlines() or [repr(error)])[-1]
            raise RunError(f"Ray Jobs at {self.address}: {last}") from None

    def submit(self, folder: Path, module: str, job_id: str) -> None:
        """Run `module` in a copy of `folder`, which the workers get too."""
        runtime: dict[str, object] = {"working_dir": str(folder)}
        runtime["env_vars"] = {**QUIET, "PYTHONUTF8": "1"}
        # Nodes that share a disk each unpack the folder anew. Eagerly, that would happen while the
        # job is still importing from it.
        runtime["config"] = {"eager_install": False}
        with self._explained():
            self._client.submit_job(
                entrypoint=f"exec python -m {module}",
                submission_id=job_id,
                runtime_env=runtime,
            )

    def status(self, job_id: str) -> tuple[str, bool, str]:
        """The state's name, whether it is final, and Ray's remark."""
        with self._explained():
            info = self._client.get_job_info(job_id)
            return str(info.status).lower(), info.status.is_terminal(), info.message or ""

    def log(self, job_id: str) -> str:
        with self._explained():
            return self._client.get_job_logs(job_id)

    def stop(self, job_id: str) -> None:
        with self._explained():
            self._client.stop_job(job_id)
