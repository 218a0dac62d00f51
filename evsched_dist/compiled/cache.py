"""Where compiled kernels are kept. Imports no Numba, so that the coordinator can ask."""

import atexit
import functools
import os
import platform
import shutil
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from evsched_dist.version import search_hash


def cache_root() -> Path:
    if chosen := os.environ.get("EVSCHED_CACHE_DIR"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "evsched-dist")


@functools.cache
def cache_folder() -> Path:
    """A writable folder for this source, Numba and Python; a temporary one as a last resort."""
    parts = (search_hash(), version("numba"), sys.implementation.cache_tag, platform.machine())
    folder = cache_root() / "-".join(parts)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="evsched-kernels-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def compiled_marker(part: str) -> Path:
    """Exists once this part's kernels are cached. Hosts that share a folder may differ in CPU."""
    return cache_folder() / f"{part}.{platform.node()}.compiled"
