"""Files carried in a log, which is the only thing that Ray Jobs brings back.

A payload is compressed msgpack, in base64, on lines that begin with a marker. zlib's checksum
guards it.
"""

import base64
import os
import time
import zlib
from pathlib import Path

from evsched_dist.errors import RunError, check_format
from evsched_dist.files.transfer.changes import Changes, write_received
from evsched_dist.packing import pack, unpack

FORMAT_VERSION = 1
MORE, LAST = "@@evsched-part ", "@@evsched-last "
LINE = 4000  # characters; a write this short is never mixed with another's
CHECKPOINT_SECONDS = 600  # checkpoints are large and change all the time, so they travel seldom


def send_payload(descriptor: int, files: dict[str, bytes], exit_code: int | None) -> None:
    payload = {"format_version": FORMAT_VERSION, "files": files, "exit_code": exit_code}
    text = base64.b64encode(zlib.compress(pack(payload), 3)).decode()
    for at in range(0, len(text), LINE):
        marker = MORE if at + LINE < len(text) else LAST
        os.write(descriptor, f"\n{marker}{text[at : at + LINE]}\n".encode())


class Sender:
    """Sends what changes in a folder."""

    def __init__(self, changes: Changes, descriptor: int, checkpoint_seconds: float) -> None:
        self.changes, self.descriptor = changes, descriptor
        self.checkpoint_seconds = checkpoint_seconds
        self.checkpoint_due = time.monotonic() + checkpoint_seconds

    def send_changes(self, exit_code: int | None = None) -> None:
        everything = exit_code is not None or time.monotonic() > self.checkpoint_due
        if everything:
            self.checkpoint_due = time.monotonic() + self.checkpoint_seconds
        files = self.changes.read(lambda name: everything or not name.endswith(".msgpack"))
        self.changes.settle()
        if files or exit_code is not None:
            send_payload(self.descriptor, files, exit_code)


class Receiver:
    """Reads a log as it grows. With a folder, it stores the payloads there."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.exit_code: int | None = None
        self.received: set[str] = set()
        self._unfinished = ""
        self._parts: list[str] = []

    def read(self, piece: str) -> list[str]:
        """Take the log's next piece. Returns its lines of ordinary text."""
        *lines, self._unfinished = (self._unfinished + piece).split("\n")
        for line in lines:
            if line.startswith((MORE, LAST)):
                self._parts.append(line[len(MORE) :])
            if line.startswith(LAST):
                self._open("".join(self._parts))
                self._parts = []
        return [line for line in lines if line.strip() and not line.startswith((MORE, LAST))]

    def _open(self, text: str) -> None:
        try:
            payload = unpack(zlib.decompress(base64.b64decode(text)))
        except (ValueError, zlib.error) as error:
            raise RunError(f"the results in the job's log are damaged ({error})") from None
        check_format(payload["format_version"], FORMAT_VERSION)
        if self.folder:
            write_received(self.folder, payload["files"])
        self.received.update(payload["files"])
        self.exit_code = payload["exit_code"]
