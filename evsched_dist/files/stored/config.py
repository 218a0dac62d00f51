"""TOML configs, by the name of a preset or by path."""

import re
import tomllib
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from evsched_dist.archipelago.settings import Settings
from evsched_dist.errors import InputError, check_format, located
from evsched_dist.files.stored.kept import Written
from evsched_dist.files.tables.text import decode_text, read_bytes

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000


def _shelves() -> Path:
    return Path(str(resources.files("evsched_dist_configs")))


def is_shipped(path: Path) -> bool:
    return path.is_relative_to(_shelves())


def written_in(path: Path) -> Written:
    return {"preset": path.stem} if is_shipped(path) else read_toml(path)


def find_toml(name: str | PathLike[str], shelf: str = "", beside: Path = Path()) -> Path:
    """A shipped file from `shelf` if `name` is one, otherwise a path from the folder `beside`."""
    shipped = {path.stem: path for path in sorted((_shelves() / shelf).glob("*.toml"))}
    path = shipped.get(str(name), beside / name)
    if not path.exists():
        raise InputError(f"{path}: no such file, and not one of the presets {', '.join(shipped)}")
    return path


def read_toml(path: Path) -> dict[str, Any]:
    text = decode_text(path, read_bytes(path, MAX_BYTES))
    with located(str(path)):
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


def read_settings(config: str | PathLike[str]) -> Settings:
    """Read a preset (default, paper or heuristic) or a TOML file."""
    path = find_toml(config)
    table = read_toml(path)
    with located(str(path)):
        return Settings().overridden(table)
