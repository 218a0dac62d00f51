"""TOML configs, by the name of a preset or by path.

Stored work keeps the settings that it began with, so a config is also known by what its user wrote.
"""

from collections.abc import Mapping
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from evsched_dist.archipelago.settings import Settings, all_values
from evsched_dist.errors import InputError, located
from evsched_dist.files.stored.toml import read_toml

Written = dict[str, Any]  # the keys that the user gave; a preset's name stands for its keys


def _presets_folder() -> Path:
    return Path(str(resources.files("evsched_dist_configs")))


def is_shipped(path: Path) -> bool:
    return path.is_relative_to(_presets_folder())


def written_in(path: Path) -> Written:
    return {"preset": path.stem} if is_shipped(path) else read_toml(path)


def find_toml(name: str | PathLike[str], subfolder: str = "", beside: Path = Path()) -> Path:
    """A shipped file from `subfolder` if `name` is one, or else a path from `beside`."""
    shipped = {path.stem: path for path in sorted((_presets_folder() / subfolder).glob("*.toml"))}
    path = shipped.get(str(name), beside / name)
    if not path.exists():
        raise InputError(f"{path}: no such file, and not one of the presets {', '.join(shipped)}")
    return path


def read_settings(config: str | PathLike[str]) -> Settings:
    """Read a preset (default, paper or heuristic) or a TOML file."""
    path = find_toml(config)
    table = read_toml(path)
    with located(str(path)):
        return Settings().overridden(table)


def could_have_meant(written: Written, now: Settings, stored: Settings) -> bool:
    """Whether a config that reads as `now` may have read as `stored` in another release."""
    algorithms = [{island.algorithm for island in one.island} for one in (now, stored)]
    values = all_values(stored)
    own = {key: value for key, value in written.items() if key in values}
    return algorithms[0] == algorithms[1] and _is_within(own, values)


def _is_within(written: Any, stored: Any) -> bool:
    if isinstance(written, Mapping):
        return all(_is_within(value, stored.get(key)) for key, value in written.items())
    if isinstance(written, list):
        return len(written) == len(stored) and all(map(_is_within, written, stored))
    return bool(written == stored)
