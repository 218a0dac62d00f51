"""Replays days on sites, beside the simple rules and hindsight. Each play is stored as it ends."""

import hashlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from evsched_dist.archipelago.ray_backend.launcher import connect
from evsched_dist.archipelago.settings import Settings
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError, RunError
from evsched_dist.files.days import day_csv
from evsched_dist.files.stored.records import stored_json, to_json
from evsched_dist.live.controller import RECENT, Controller
from evsched_dist.live.replay import Played, play
from evsched_dist.live.rules import RULES, Decision, by_rule
from evsched_dist.live.site import Parked, Site
from evsched_dist.model.instance import SLACK
from evsched_dist.model.visit import Visits
from evsched_dist.study.hindsight import hindsight_hours
from evsched_dist.study.scores import MANIFEST, OURS, WORST, places_of
from evsched_dist.version import versions

HUNG_SECONDS = 6 * 3600


class Match(NamedTuple):
    """One day on one site."""

    name: str
    site: Site
    day: Visits
    history: Sequence[Visits]
    seed: int

    @property
    def path(self) -> Path:
        return Path("plays", f"N{places_of(self.site.max_active)}", f"{self.name}.json")

    def fingerprint(self, digest_of: Callable[[Visits], str]) -> str:
        days = [digest_of(day) for day in (self.day, *self.history[-RECENT:])]
        return hashlib.sha256(repr((asdict(self.site), days, self.seed)).encode()).hexdigest()


def fingerprints(matches: Sequence[Match]) -> dict[Path, str]:
    days = {id(day): day for match in matches for day in (match.day, *match.history)}
    digests = {key: hashlib.sha256(day_csv(day).encode()).hexdigest() for key, day in days.items()}
    return {match.path: match.fingerprint(lambda day: digests[id(day)]) for match in matches}


def _score(played: Played) -> dict[str, Any]:
    served = played.served
    worst = sorted(served, key=lambda one: -one.late - one.unmet)[:WORST]
    return {
        "late_hours": math.fsum(one.late for one in served) / 60,
        "unmet_hours": math.fsum(one.unmet for one in served) / 60,
        "drivers_short": sum(one.late + one.unmet > SLACK for one in served),
        "pauses": sum(one.pauses for one in served),
        "imbalance_minutes": played.imbalance_minutes,
        "worst": [one._asdict() for one in worst if one.late + one.unmet > SLACK],
    }


def play_match(match: Match) -> dict[str, Any]:
    """There is no time limit on a decision, so that the result is the same on any machine."""
    site, day, seconds = match.site, match.day, list[float]()
    controller = Controller(site, match.history, match.seed, max_seconds=math.inf)

    def decide(now: float, parked: Sequence[Parked]) -> Decision:
        began = time.thread_time()
        decision = controller.decide(now, parked)
        seconds.append(time.thread_time() - began)
        return decision

    plays = {OURS: play(site, day, decide)}
    plays |= {name: play(site, day, partial(by_rule, name, site)) for name in RULES}
    return {
        "day": match.name,
        "site": asdict(site),
        "vehicles": len(day),
        "needed_hours": math.fsum(visit.actual for visit in day) / 60,
        "history_days": len(match.history[-RECENT:]),
        "scores": {name: _score(played) for name, played in plays.items()},
        "hindsight_hours": hindsight_hours(site, day, match.seed),
        "loads": {name: plays[name].loads for name in (OURS, "first_come")},
        "decision_seconds": {"median": median(seconds or [0]), "slowest": max(seconds, default=0)},
        "failures": controller.failures,
        "seed": match.seed,
        "versions": versions(),
    }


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
                f"{path} was played with another day, history, site or seed; "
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
    for match, outcome in _outcomes(missing, place, is_interrupted):
        if not isinstance(outcome, str):
            data = {"fingerprint": prints[match.path.as_posix()]} | outcome
            write_files({folder / match.path: to_json(data, indent=None)})
        yield match, outcome if isinstance(outcome, str) else None


def _outcomes(
    matches: Sequence[Match], place: Settings, is_interrupted: Callable[[], bool]
) -> Iterator[tuple[Match, dict[str, Any] | str]]:
    if place.backend == "inline" or not matches:
        for match in (match for match in matches if not is_interrupted()):
            try:
                yield match, play_match(match)
            except RunError as error:
                yield match, str(error)
        return
    with connect(place.address, place.workers) as most:
        from evsched_dist.archipelago.ray_backend.farm import Call, Failure, farm
        from evsched_dist.archipelago.ray_backend.pool import Pool

        pool = Pool(most or len(matches), place.wait, is_interrupted)
        for match, outcome in farm(matches, lambda m: Call(play_match, (m,), HUNG_SECONDS), pool):
            yield match, outcome.cause if isinstance(outcome, Failure) else outcome
