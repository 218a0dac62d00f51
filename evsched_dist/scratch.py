"""Temporary folders that do not outlive their owner, even if it is killed.

A watchdog process clears the folder as soon as its owner is gone. Should that be killed too, the
next owner of such a folder clears it. Run as a script, this file is the watchdog, so it imports
nothing of ours.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

PREFIX = "evs-"
OWNER = ".owner"  # locked while the folder is in use


@contextmanager
def scratch_folder(parent: str | None = None) -> Iterator[Path]:
    """Processes that were started with the folder as their HOME end with it."""
    from filelock import FileLock

    _clear_the_abandoned(Path(parent or tempfile.gettempdir()))
    folder = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent))
    words = [sys.executable, "-P", __file__, str(folder)]
    with FileLock(folder / f"{OWNER}.lock"):
        (folder / OWNER).touch()  # only now, or another run might take the folder for abandoned
        quiet = subprocess.DEVNULL
        watchdog = subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
        )
        try:
            yield folder
        finally:
            _clear(folder)
            watchdog.kill()
            watchdog.communicate()


def _clear_the_abandoned(parent: Path) -> None:
    from filelock import FileLock

    for marker in parent.glob(f"{PREFIX}*/{OWNER}"):
        with suppress(OSError):  # in use, which is a TimeoutError, or gone just now
            is_ours = not hasattr(os, "getuid") or marker.parent.stat().st_uid == os.getuid()
            if is_ours and not marker.parent.is_symlink():
                with FileLock(f"{marker}.lock", timeout=0):
                    _clear(marker.parent)


def _clear(folder: Path) -> None:
    import psutil

    ended = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.pid != os.getpid() and _lives_in(process, folder):
                process.kill()
                ended.append(process)
    psutil.wait_procs(ended, timeout=1)  # or a last line of log might bring the folder back
    shutil.rmtree(folder, ignore_errors=True)


def _lives_in(process: Any, folder: Path) -> bool:
    if process.name().startswith("ray::"):  # its title has overwritten its environment
        inside = folder.resolve()
        return any(Path(file.path).is_relative_to(inside) for file in process.open_files())
    return bool(process.environ().get("HOME") == str(folder))


if __name__ == "__main__":
    sys.stdin.read()  # ends when the owner does
    _clear(Path(sys.argv[1]))
