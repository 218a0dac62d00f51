"""Compiles the kernels that a command needs, on all cores, before its work begins.

A part is the dotted name of a function that calls some kernels once. Child processes share the
parts out and fill the cache. The parent only waits, so it can show progress and stop at once.
Run as a module, this file is such a child.
"""

import functools
import gc
import logging
import os
import pkgutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from filelock import FileLock, Timeout

from evsched_dist.compiled.cache import cache_folder, cache_root, compiled_marker
from evsched_dist.errors import Interrupted

log = logging.getLogger(__name__)

POLL_SECONDS = 0.05
WaitFor = Callable[[Sequence[str]], None]  # until these parts are compiled


@functools.cache
def load(part: str) -> None:
    """Into this process: from the cache, or else by compiling here."""
    pkgutil.resolve_name(part)()
    with suppress(OSError):  # the cache is full, or has been deleted
        compiled_marker(part).touch()


def precompile(parts: Sequence[str], is_interrupted: Callable[[], bool] = bool) -> None:
    with compiling(parts, is_interrupted) as wait_for:
        wait_for(parts)


@contextmanager
def compiling(parts: Sequence[str], is_interrupted: Callable[[], bool]) -> Iterator[WaitFor]:
    """Starts on the parts that are not cached, in their order.

    Yields a function that waits for some, and raises Interrupted if asked to stop. What a child
    fails to compile is left to `load`, which will then show the cause.
    """
    missing = _missing(parts)

    def wait_for(wanted: Sequence[str]) -> None:
        left = len(_missing(missing))
        while _missing(wanted) and any(child.poll() is None for child in children):
            if is_interrupted():
                break
            time.sleep(POLL_SECONDS)
            if (now := len(_missing(missing))) < left:
                left = now
                log.info("Compiled %d of %d parts.", len(missing) - left, len(missing))
        if children and is_interrupted():  # Ctrl-C reaches the children too, and may end them first
            raise Interrupted

    with ExitStack() as stack:
        children = _start_children(missing, stack)
        if children:
            log.info("Compiling the kernels that this needs. That happens only once.")
        yield wait_for


def _missing(parts: Sequence[str]) -> list[str]:
    return [part for part in parts if not compiled_marker(part).exists()]


def _start_children(parts: Sequence[str], stack: ExitStack) -> list[subprocess.Popen[bytes]]:
    """One for each core that no other command on this machine is compiling on."""
    if not parts or cache_folder().parent != cache_root():  # a temporary cache is not shared
        return []
    words = [sys.executable, "-P", "-m", __name__, *parts]
    paths = {"PYTHONPATH": os.pathsep.join(sys.path), "EVSCHED_CACHE_DIR": str(cache_root())}
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    children, quiet = [], subprocess.DEVNULL
    for core in range(min(cores, len(parts))):
        with suppress(OSError):  # the core is taken, or no process can be started
            stack.enter_context(FileLock(f"{compiled_marker(f'core{core}')}.lock", timeout=0))
            child = subprocess.Popen(
                words, env=os.environ | paths, stdin=quiet, stdout=quiet, stderr=quiet
            )
            stack.enter_context(child)
            stack.callback(child.kill)
            children.append(child)
    return children


def _compile_unclaimed(parts: Sequence[str]) -> None:
    for part in parts:
        with suppress(Timeout), FileLock(f"{compiled_marker(part)}.lock", timeout=0):
            if _missing([part]):
                load(part)


if __name__ == "__main__":
    gc.disable()  # the compiler makes many objects, and this process ends soon
    _compile_unclaimed(sys.argv[1:])
