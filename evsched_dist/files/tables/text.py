"""From a file's bytes to text, whatever saved it."""

import codecs
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

from evsched_dist.errors import InputError, check_choice

log = logging.getLogger(__name__)
MAX_BYTES = 100_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


@dataclass(frozen=True)
class Hints:
    """The user's answers, for a file that can be read in more than one way."""

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, ("point", "comma"))
        if self.date_order is not None:
            check_choice("date-order", self.date_order, ("dmy", "mdy", "ymd"))
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            raise InputError(f"unknown encoding {self.encoding!r}; one is cp1252") from None
        try:
            ZoneInfo(self.timezone or "UTC")
        except (KeyError, TypeError, ValueError, OSError):
            raise InputError(f"unknown time zone {self.timezone!r}; one is Europe/Oslo") from None


NO_HINTS = Hints()


class MemoryFile(type(Path())):  # type: ignore[misc]
    """Stands where a file's path would, and gives messages its name."""

    content: bytes


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    if isinstance(path, MemoryFile):
        return path.content
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 10**6} MB")
    return data


def decode_text(path: Path, data: bytes, encoding: str | None = None) -> str:
    """Decode, with every line ending as a newline and no byte-order or end-of-file mark."""
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"{path}, row {line}: this is not {encoding} text") from None
        text = data.decode("cp1252", "replace")
        if "\0" not in text:
            log.warning(
                "%s, row %d: not UTF-8, so read as Windows-1252. If names look wrong, save it as "
                "UTF-8 or pass --encoding.",
                *(path, line),
            )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as CSV or .xlsx")
    while "\r\n" in text:  # and "\r\r\n", of files that were converted twice
        text = re.sub(r"\r{2,}\n", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
    return text.replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for encoding, high, low in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 10:
            return encoding
    return None
