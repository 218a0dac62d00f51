"""Reads a TOML file that a user has written, and says what is wrong with it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from evsched_dist.errors import InputError, check_format, located
from evsched_dist.files.tables.text import decode_text, read_bytes

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000
# tomllib's memory grows with the square of a dotted key's parts. Ours have three at most.
MOST_KEY_PARTS = 16
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{MOST_KEY_PARTS}}}")


def read_toml(path: Path) -> dict[str, Any]:
    text = decode_text(path, read_bytes(path, MAX_BYTES))
    with located(str(path)):
        if found := _LONG_KEY.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"line {line}: a dotted key has more than {MOST_KEY_PARTS} parts")
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}{_advice(text, str(error))}") from None
        check_format(table.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    return table


def _advice(text: str, message: str) -> str:
    number = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    shown = re.sub(r"(?i)(passw\w*).*", r"\1 ...", line.strip())[:80]  # messages are logged
    for pattern, advice in (
        (r"[“”‘’„]", "use straight quotation marks"),
        (r"[\u00a0\u200b\u202f]", "it has a non-breaking or invisible space"),
        (r"=\s*\d+,\d", "write decimals with a point"),
        (r"=\s*(True|False|TRUE|FALSE)", "write true and false in lower case"),
        (r"\\", "write paths with / or in single quotes"),
        (r"=\s*[A-Za-z]", "put text in quotation marks"),
    ):
        if re.search(pattern, line):
            return f" in {shown!r}; {advice}"
    return f" in {shown!r}" if shown else ""
