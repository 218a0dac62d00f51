"""A replay's folder: the list of its plays, what they rest on, and each play. Imports no Numba."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.files.stored.records import stored_json

MANIFEST, SUMMARY = "replay.json", "summary.json"

Play = dict[str, Any]


class Basis(NamedTuple):
    """The defaults stand for a folder of an earlier release, which did not store this."""

    played: str = ""  # which dates, and how many visits
    assumptions: Sequence[str] = ()
    is_wiring_assumed: bool | None = None


def read_basis(folder: Path) -> Basis:
    with stored_json(folder / MANIFEST) as data:
        return Basis(**data.get("basis", {}))


def is_in_amperes(folder: Path) -> bool:
    with stored_json(folder / MANIFEST) as data:
        return any(name.startswith("plays/A") for name in data["plays"])


def stored_plays(folder: Path, use: Callable[[Play], object]) -> tuple[int, list[Play]]:
    """How many are planned, and those stored. `use` finds damage while the file is known."""
    with stored_json(folder / MANIFEST) as data:
        prints, plays = dict(data["plays"]), []
    for name in (name for name in prints if (folder / name).exists()):
        with stored_json(folder / name) as play:
            if play["fingerprint"] == prints[name]:
                use(play)
                plays.append(play)
    return len(prints), plays
