"""Replays a day of on/off control, beside the simple rules and hindsight."""

import hashlib
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from evsched_dist.advice.hindsight import hindsight_hours
from evsched_dist.advice.on_off_summary import OURS, WORST, places_of
from evsched_dist.files.days import day_csv
from evsched_dist.live.inputs import Parked
from evsched_dist.live.on_off.controller import RECENT, Controller
from evsched_dist.live.on_off.rules import RULES, Decision, by_rule
from evsched_dist.live.replay import Played, play
from evsched_dist.model.site import SiteModel
from evsched_dist.model.site_forms import form_of
from evsched_dist.model.units import SLACK
from evsched_dist.model.visits import TimedDay
from evsched_dist.version import versions


class DayTask(NamedTuple):
    """One day on one site."""

    name: str
    site: SiteModel
    day: TimedDay
    history: Sequence[TimedDay]
    seed: int

    @property
    def path(self) -> Path:
        return Path("plays", f"N{places_of(self.site.grid.usual)}", f"{self.name}.json")

    @property
    def effort(self) -> float:
        return 1 + len(self.day) ** 1.5

    def fingerprint(self, digest_of: Callable[[Any, Callable[[Any], str]], str]) -> str:
        days = [digest_of(day, day_csv) for day in (self.day, *self.history[-RECENT:])]
        return hashlib.sha256(
            repr((asdict(form_of(self.site)), days, self.seed)).encode()
        ).hexdigest()


def _score(played: Played) -> dict[str, Any]:
    served = played.served
    worst = sorted(served, key=lambda one: -one.late - one.unmet)[:WORST]
    return {
        "late_hours": math.fsum(one.late for one in served) / 60,
        "unmet_hours": math.fsum(one.unmet for one in served) / 60,
        "drivers_short": sum(one.late + one.unmet > SLACK for one in served),
        "pauses": sum(one.pauses for one in served),
        "imbalance_minutes": played.imbalance_minutes,
        "worst": [
            dict(id=one.id, needed=one.need, late=one.late, unmet=one.unmet, pauses=one.pauses)
            for one in worst
            if one.late + one.unmet > SLACK
        ],
    }


def play_day(task: DayTask) -> dict[str, Any]:
    """There is no time limit on a decision, so that the result is the same on any machine."""
    site, day, seconds = task.site, task.day, list[float]()
    controller = Controller(site, task.history, task.seed, max_seconds=math.inf)

    def decide(now: float, parked: Sequence[Parked]) -> Decision:
        began = time.thread_time()
        decision = controller.decide(now, parked)
        seconds.append(time.thread_time() - began)
        return decision

    plays = {OURS: play(site, day, decide)}
    plays |= {name: play(site, day, partial(by_rule, name, site)) for name in RULES}
    return {
        "day": task.name,
        "site": asdict(form_of(site)),
        "vehicles": len(day),
        "needed_hours": math.fsum(visit.actual for visit in day) / 60,
        "history_days": len(task.history[-RECENT:]),
        "scores": {name: _score(played) for name, played in plays.items()},
        "hindsight_hours": hindsight_hours(site, day, task.seed),
        "loads": {name: plays[name].loads for name in (OURS, "first_come")},
        "decision_seconds": {"median": median(seconds or [0]), "slowest": max(seconds, default=0)},
        "failures": controller.failures,
        "seed": task.seed,
        "versions": versions(),
    }
