"""Copying a folder while it is written: what has changed in it, and storing that elsewhere."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from evsched_dist.atomic import write_files
from evsched_dist.errors import RunError


def visible_files(folder: Path) -> Iterator[str]:
    """Names relative to `folder`. Locks, tickets and unfinished writes begin with a dot."""
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        inside = Path(parent).relative_to(folder)
        yield from ((inside / name).as_posix() for name in names if not name.startswith("."))


def results_last(names: Iterable[str]) -> list[str]:
    """A result marks its run as complete, so the run's other files go before it."""
    return sorted(names, key=lambda name: (name.rpartition("/")[0], name.endswith("result.json")))


def write_received(folder: Path, files: Mapping[str, bytes]) -> None:
    for name in files:
        if PurePosixPath(name).is_absolute() or ".." in name.split("/") or {*name} & {*"\\:"}:
            raise RunError(f"the job sent {name!r}, which is outside its folder")
    write_files({folder / name: files[name] for name in results_last(files)})


class Changes:
    """`known` names the files that the other side already has as they are now."""

    def __init__(self, folder: Path, known: Iterable[str]) -> None:
        self.folder, self._read = folder, dict[str, int]()
        self._settled = {name: (folder / name).stat().st_mtime_ns for name in known}

    def read(self, is_wanted: Callable[[str], bool] = bool) -> dict[str, bytes]:
        """The files that have changed since they were last settled."""
        files, self._read = {}, {}
        for name in results_last(filter(is_wanted, visible_files(self.folder))):
            with suppress(FileNotFoundError):  # renamed just now; the next look finds it
                changed = (self.folder / name).stat().st_mtime_ns
                if self._settled.get(name) != changed:
                    files[name], self._read[name] = (self.folder / name).read_bytes(), changed
        return files

    def settle(self) -> None:
        """Note that what was last read has arrived."""
        self._settled |= self._read
