"""TOML configs, by the name of a preset or by path."""

from importlib import resources
from os import PathLike
from pathlib import Path

from evsched_dist.archipelago.settings import Settings
from evsched_dist.archipelago.stored.kept import Written
from evsched_dist.errors import InputError, located
from evsched_dist.files.stored.toml import read_toml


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
