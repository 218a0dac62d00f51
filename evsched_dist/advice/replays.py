"""Carries out the plays of a replay, in places or in amperes. Each is stored as it ends."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from evsched_dist.advice.days import DayMatch, play_day
from evsched_dist.advice.on_off_summary import MANIFEST
from evsched_dist.advice.weeks import WeeksMatch, play_in_amperes
from evsched_dist.archipelago.settings import Settings
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError
from evsched_dist.executors.tasks import Call, run_tasks
from evsched_dist.files.stored.records import stored_json, to_json

HUNG_SECONDS = 6 * 3600

Match = DayMatch | WeeksMatch


def fingerprints(matches: Sequence[Match]) -> dict[Path, str]:
    digests: dict[int, str] = {}  # many matches share their visits

    def digest_of(visits: Any, as_text: Callable[[Any], str]) -> str:
        if id(visits) not in digests:
            digests[id(visits)] = hashlib.sha256(as_text(visits).encode()).hexdigest()
        return digests[id(visits)]

    return {match.path: match.fingerprint(digest_of) for match in matches}


def play_match(match: Match) -> dict[str, Any]:
    return play_day(match) if isinstance(match, DayMatch) else play_in_amperes(match)


def missing_matches(matches: Sequence[Match], folder: Path, overwrite: bool) -> list[Match]:
    """Refuses a folder whose stored plays mean something else, unless they may be replaced."""
    if not (folder / MANIFEST).exists() and any(folder.glob("[!.]*")):
        raise InputError(f"{folder}: not empty, and not a replay's folder; choose another --out")
    prints, missing = fingerprints(matches), []
    for match in matches:
        if (path := folder / match.path).exists() and not overwrite:
            with stored_json(path) as data:
                if data["fingerprint"] == prints[match.path]:
                    continue
            raise InputError(
                f"{path} was played with other visits, history, site or seed; "
                "pass --overwrite, or choose another --out"
            )
        missing.append(match)
    return missing


def carry_out(
    matches: Sequence[Match],
    missing: Sequence[Match],
    folder: Path,
    place: Settings,
    is_interrupted: Callable[[], bool],
) -> Iterator[tuple[Match, str | None]]:
    """Yields each of `missing` once it is stored, or with its cause if it failed."""
    prints = {path.as_posix(): value for path, value in fingerprints(matches).items()}
    write_files({folder / MANIFEST: to_json({"plays": prints})})
    calls = run_tasks(
        missing, lambda one: Call(play_match, one, HUNG_SECONDS), place, is_interrupted
    )
    for match, play, cause in calls:
        if not cause:
            data = {"fingerprint": prints[match.path.as_posix()]} | play
            write_files({folder / match.path: to_json(data, indent=None)})
        yield match, cause
