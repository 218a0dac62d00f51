"""Replays weeks of visits in amperes: as wired, rewired, and with lines chosen."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.advice.amperes_summary import CHOSEN, EQUAL, FIRST, REWIRED, WIRED
from evsched_dist.advice.binding import (
    ALL_LIMITS,
    CIRCUITS,
    DIFFERENCE,
    LINE_LIMIT,
    POWER,
    TIMED_LIMITS,
)
from evsched_dist.advice.on_off_summary import OURS, places_of
from evsched_dist.advice.rewiring import best_moves, moved
from evsched_dist.files.visits import visits_csv
from evsched_dist.live.amperes.allocator import Allocator
from evsched_dist.live.amperes.sharing import LoadManager
from evsched_dist.live.replay import AmperesPolicy, Played, play_weeks
from evsched_dist.model.grid import Capacity, Grid
from evsched_dist.model.site import SiteModel
from evsched_dist.model.site_forms import form_of
from evsched_dist.model.units import MAX_ACTIVE, WEEK
from evsched_dist.model.visits import Visit, rewired
from evsched_dist.version import versions

PLAYED_SHARE, MOST_PLAYED_WEEKS = 0.3, 8  # of a log, at its end; the rest is learnt from


class WeeksTask(NamedTuple):
    """Some weeks on one site, with one kind of wiring."""

    site: SiteModel
    remedy: str
    past: list[Visit]
    visits: list[Visit]
    wiring: dict[str, int]
    seed: int

    @property
    def path(self) -> Path:
        return Path("plays", f"A{places_of(self.site.grid.usual)}", f"{self.remedy}.json")

    @property
    def effort(self) -> float:
        return len(self.visits)

    def fingerprint(self, digest_of: Callable[[Any, Callable[[Any], str]], str]) -> str:
        digests = [digest_of(visits, visits_csv) for visits in (self.past, self.visits)]
        return hashlib.sha256(
            repr((asdict(form_of(self.site)), digests, self.seed)).encode()
        ).hexdigest()


def split(visits: list[Visit]) -> tuple[list[Visit], list[Visit]]:
    """The weeks to learn from, and the whole weeks to play. Under two weeks are all played."""
    weeks = (visits[-1].arrival - visits[0].arrival) / WEEK
    played = min(MOST_PLAYED_WEEKS, max(1, round(PLAYED_SHARE * weeks)))
    cut = visits[-1].arrival - played * WEEK if weeks >= 2 else -math.inf
    return [v for v in visits if v.arrival < cut], [v for v in visits if v.arrival >= cut]


def play_in_amperes(task: WeeksTask) -> dict[str, Any]:
    site, remedy, past, visits, wiring, seed = task
    standing = [visit for visit in past if not site.circuits or site.bay_named(visit.bay)]
    moves = best_moves(site, standing, wiring, None) if remedy == REWIRED else []
    if moves:
        past, visits = (rewired(some, moved(wiring, moves)) for some in (past, visits))
    allocator = Allocator(site, past, seed)
    managers: dict[str, AmperesPolicy] = {
        OURS: allocator,
        EQUAL: LoadManager(site),
        FIRST: LoadManager(site, is_equal=False),
    }
    relaxed = {"unmet_kwh_without": _unmet_without_limits(site, visits)} if remedy == WIRED else {}
    return relaxed | {
        "supply": asdict(form_of(site)),
        "remedy": remedy,
        "visits": len(visits),
        "weeks": (visits[-1].arrival - visits[0].arrival) / WEEK,
        "past_visits": len(past),
        "needed_kwh": math.fsum(visit.kwh for visit in visits),
        "moves": len(moves),
        "scores": {
            name: _score(*play_weeks(site, visits, manager, remedy == CHOSEN))
            for name, manager in managers.items()
        },
        "failures": list(allocator.failures),
        "seed": seed,
        "versions": versions(),
    }


def _unmet_without_limits(site: SiteModel, visits: list[Visit]) -> dict[str, float]:
    """Under equal share, with each kind of limit lifted alone, and with all of them lifted."""
    ample = Capacity(limit_a=(MAX_ACTIVE,) * 3)
    sites = {
        LINE_LIMIT: site.with_capacity(limit_a=ample.limit_a),
        ALL_LIMITS: SiteModel(Grid(ample, voltage=site.grid.voltage)),
    }
    if site.grid.stated_difference is not None:
        sites[DIFFERENCE] = site.with_grid(stated_difference=None)
    if site.grid.limits:
        sites[TIMED_LIMITS] = site.with_grid(limits=())
    if site.circuits:
        sites[CIRCUITS] = replace(site, circuits=(), bays=())
    if site.grid.capacity.limit_kw is not None:
        sites[POWER] = replace(site.with_capacity(limit_kw=None), meter=None)
    return {
        name: _score(*play_weeks(one, visits, LoadManager(one)))["unmet_kwh"]
        for name, one in sites.items()
    }


def _score(played: Played, changes: int) -> dict[str, float]:
    served = played.served
    return {
        "unmet_kwh": math.fsum(one.unmet for one in served),
        "under_half": sum(one.unmet > one.visit.kwh / 2 for one in served),
        "pauses_a_visit": sum(one.pauses for one in served) / len(served),
        "changes_a_visit": changes / len(served),
        "imbalance_minutes": played.imbalance_minutes,
    }
