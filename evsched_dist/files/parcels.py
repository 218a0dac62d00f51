"""Files carried in a log, which is the only thing that Ray Jobs brings back.

A parcel is compressed msgpack, in base64, on lines that begin with a marker. zlib's checksum
guards it.
"""

import base64
import os
import time
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from evsched_dist.atomic import write_files
from evsched_dist.errors import RunError, check_format
from evsched_dist.packing import pack, unpack

FORMAT_VERSION = 1
MORE, LAST = "@@evsched-part ", "@@evsched-last "
LINE = 4000  # characters; a write this short is never mixed with another's
CHECKPOINT_SECONDS = 600  # checkpoints are large and change all the time, so they travel seldom


class Sender:
    """Sends what changes in a folder."""

    def __init__(self, folder: Path, descriptor: int) -> None:
        self.folder, self.descriptor = folder, descriptor
        self.sent = dict(self._scan())
        self.checkpoint_due = time.monotonic() + CHECKPOINT_SECONDS

    def _scan(self) -> Iterator[tuple[Path, int]]:
        for parent, folders, names in os.walk(self.folder):
            folders[:] = [name for name in folders if not name.startswith(".")]
            for path in (Path(parent, name) for name in names if not name.startswith(".")):
                try:
                    yield path, path.stat().st_mtime_ns
                except FileNotFoundError:
                    continue  # renamed just now; the next scan finds it

    def send_changes(self, exit_code: int | None = None) -> None:
        everything = exit_code is not None or time.monotonic() > self.checkpoint_due
        if everything:
            self.checkpoint_due = time.monotonic() + CHECKPOINT_SECONDS
        files = {}
        for path, changed in self._scan():
            if self.sent.get(path) != changed and (everything or path.suffix != ".msgpack"):
                try:
                    files[path.relative_to(self.folder).as_posix()] = path.read_bytes()
                except FileNotFoundError:
                    continue
                self.sent[path] = changed
        if files or exit_code is not None:
            parcel = {"format_version": FORMAT_VERSION, "files": files, "exit_code": exit_code}
            text = base64.b64encode(zlib.compress(pack(parcel), 3)).decode()
            for at in range(0, len(text), LINE):
                marker = MORE if at + LINE < len(text) else LAST
                os.write(self.descriptor, f"\n{marker}{text[at : at + LINE]}\n".encode())


class Receiver:
    """Reads a log as it grows. With a folder, it stores the parcels there."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.exit_code: int | None = None
        self.received: set[str] = set()
        self._lines_seen = 0
        self._parts: list[str] = []

    def read(self, log: str) -> list[str]:
        """Take the whole log so far. Returns its new lines of ordinary text."""
        lines = log.split("\n")[self._lines_seen : -1]
        self._lines_seen += len(lines)
        for line in lines:
            if line.startswith((MORE, LAST)):
                self._parts.append(line[len(MORE) :])
            if line.startswith(LAST):
                self._open("".join(self._parts))
                self._parts = []
        return [line for line in lines if line.strip() and not line.startswith((MORE, LAST))]

    def _open(self, text: str) -> None:
        try:
            parcel = unpack(zlib.decompress(base64.b64decode(text)))
        except (ValueError, zlib.error) as error:
            raise RunError(f"the results in the job's log are damaged ({error})") from None
        check_format(parcel["format_version"], FORMAT_VERSION)
        for name in parcel["files"]:
            if PurePosixPath(name).is_absolute() or ".." in name.split("/") or {*name} & {*"\\:"}:
                raise RunError(f"the job sent {name!r}, which is outside its folder")
        if self.folder:  # a result marks its run as complete, so it goes last
            names = sorted(parcel["files"], key=lambda name: name.endswith("result.json"))
            write_files({self.folder / name: parcel["files"][name] for name in names})
        self.received.update(parcel["files"])
        self.exit_code = parcel["exit_code"]
