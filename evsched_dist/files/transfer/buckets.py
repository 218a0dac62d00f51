"""A folder's copy in a bucket. Credentials and endpoint come from the usual variables."""

import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

from evsched_dist.errors import InputError, RunError
from evsched_dist.files.transfer.changes import write_received

SCHEMES = ("s3", "gs", "az")
THREADS = 8
LONGEST_CAUSE = 800  # characters


def is_bucket(store: str) -> bool:
    """Otherwise it is a path on the cluster."""
    scheme, is_url, rest = store.partition("://")
    if is_url and (scheme not in SCHEMES or not rest.strip("/")):
        raise InputError(f"--store {store}: a bucket is s3://, gs:// or az://, and then its name")
    if not is_url and not store.startswith("/"):
        raise InputError(f"--store {store}: a path on the cluster must begin with /")
    return bool(is_url)


def _cause(error: Exception) -> str:
    """The library's first line is general. The server's answer, or the system's, comes later."""
    text, _, debug = str(error).partition("Debug source:")
    deepest = re.findall(r'message: "(.*)"', debug)[-1:]
    return ": ".join([" ".join(text.split()) or type(error).__name__, *deepest])[:LONGEST_CAUSE]


class Bucket:
    def __init__(self, url: str) -> None:
        try:
            from obstore.store import from_url
        except ImportError:
            raise InputError(
                f"{url}: a bucket needs the `bucket` extra here: pip install '.[bucket]'"
            ) from None
        self.url = url
        retries: Any = {"max_retries": 4, "retry_timeout": timedelta(seconds=30)}
        with self._explained():
            self._store = from_url(url, retry_config=retries)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the library raises its own errors and built-in ones
            raise RunError(f"{self.url}: {_cause(error)}") from error

    def download(self, folder: Path) -> list[str]:
        """Returns the names of the files that came."""
        with self._explained(), ThreadPoolExecutor(THREADS) as threads:
            sizes = {entry["path"]: entry["size"] for page in self._store.list() for entry in page}
            # Consoles mark a folder by an empty object. We store no empty file.
            names = [name for name in sizes if sizes[name] and name and not name.endswith("/")]
            contents = list(threads.map(lambda name: bytes(self._store.get(name).bytes()), names))
        write_received(folder, dict(zip(names, contents, strict=True)))
        return names

    def upload(self, files: Mapping[str, bytes]) -> None:
        """Each file arrives whole, and no result before the other files."""
        with self._explained(), ThreadPoolExecutor(THREADS) as threads:
            for results in (False, True):
                names = [name for name in files if name.endswith("result.json") == results]
                list(threads.map(self._store.put, names, map(files.get, names)))
