"""How much of the way from the best simple rule to hindsight the live controller closes."""

import csv
import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import check, module_at, parser, scratch, show, skip
from evsched_dist.advice.hindsight import hindsight_hours
from evsched_dist.experiments.generator import generate_timed_day
from evsched_dist.files.days import day_csv, read_day
from evsched_dist.live import Controller, Site, read_history
from evsched_dist.live.on_off.rules import RULES, by_rule
from evsched_dist.live.replay import play
from evsched_dist.model.site import PAUSES, SiteModel
from evsched_dist.model.visits import TimedDay

LIMITS = ((1, 20, 4), (1, 20, 16), (1, 30, 6), (2, 20, 16), (2, 30, 18), (2, 40, 24))
TARGETS = {"balance": 0.78, "never": 0.72}


class Case(NamedTuple):
    group: str
    site: SiteModel
    day: TimedDay
    history: Sequence[TimedDay]
    other_history: Sequence[TimedDay] = ()
    hindsight: float | None = None


def reference(path: Path) -> Iterator[Case]:
    history = cache(read_history)
    for row in csv.DictReader(path.read_text().splitlines()):
        site = Site(int(row["max_active"]), int(row["max_difference"]), row["pause"]).model
        own, is_real = row["history"], row["measure"] == "unmet_hours"
        other = () if is_real else history(path.with_name(own.translate({49: 50, 50: 49})))
        days = read_day(path.with_name(row["file"])), history(path.with_name(own)), other
        yield Case("real" if is_real else "generated", site, *days, float(row["hindsight"]))


def fresh(rounds: int) -> Iterator[Case]:
    history = {k: [generate_timed_day(k, 180, 80_000 + n) for n in range(20)] for k in (1, 2)}
    for seed, (kind, n, k) in enumerate(LIMITS * rounds, 70_000):
        day = generate_timed_day(kind, 180, seed)
        for pause in PAUSES:
            yield Case("generated", Site(n, k, pause).model, day, history[kind], history[3 - kind])


def score(referee: Any, case: Case, decide: Any) -> tuple[float, float, float]:
    """Hours late or unmet, minutes of imbalance, and pauses for each vehicle."""
    site, count = case.site, len(case.day)
    if not referee:
        served, _, imbalance = play(site, case.day, decide)
        hours = sum(one.late + one.unmet for one in served) / 60
        return hours, imbalance, sum(one.pauses for one in served) / count
    with scratch() as folder:
        (folder / "day.csv").write_text(day_csv(case.day))
        day = referee.read_day(folder / "day.csv")
    got = referee.play(day, site.grid.usual[0], site.grid.difference, site.control.pause, decide)
    return got["late_hours"] + got["unmet_hours"], got["imbalance_minutes"], got["pauses"] / count


def main() -> bool:
    options = parser(__doc__, "reference")
    options.add_argument("--referee", help="an independent module with `read_day` and `play`")
    options.add_argument("--rounds", type=int, default=2, help="of six generated days")
    options.add_argument("--pause", nargs="+", default=PAUSES)
    options.add_argument("--history", choices=("own", "none", "other"), default="own")
    flags, referee = options.parse_args(), None
    if flags.referee:
        referee = module_at(flags.referee)
    else:
        skip("the independent referee", "--referee")
    cases = reference(Path(flags.reference)) if flags.reference else fresh(flags.rounds)

    groups, hindsight, met = defaultdict(list), cache(hindsight_hours), []
    for case in cases:
        site = case.site
        history = {"own": case.history, "none": (), "other": case.other_history}[flags.history]
        if site.control.pause not in flags.pause or (flags.history == "other" and not history):
            continue
        controller = Controller(site, history, max_seconds=math.inf)
        ours = score(referee, case, controller.decide)
        assert not controller.failures
        rule = min(score(referee, case, partial(by_rule, name, site)) for name in RULES)
        if (best := case.hindsight) is None:
            best = hindsight(Site(site.grid.usual, site.grid.difference).model, case.day, 1)
        groups[case.group, site.control.pause].append(
            (ours[0], rule[0], best, ours[1], rule[1], ours[2])
        )

    show("days", "pause", "rows", "ours", "best rule", "hindsight", "closed", "imbalance", "rule's")
    totals = {key: [*map(sum, zip(*rows, strict=True))] for key, rows in groups.items()}
    for (group, pause), (ours, rule, best, imbalance, its, pauses) in totals.items():
        rows, closed = groups[group, pause], (rule - ours) / (rule - best)
        show(group, pause, len(rows), ours, rule, best, f"{closed:.1%}", imbalance, its)
        if flags.history != "own":
            continue
        if group == "real":
            met.append(pause == "never" or check("less unmet than the best rule", ours < rule))
            continue
        over = max(row[0] - 1.03 * row[1] for row in rows)
        met.append(check(f"rows are at most 1.03 times their rule {over:+.2f} h", over <= 1))
        if pause in TARGETS:
            met.append(check(f"{TARGETS[pause]:.0%} closed", closed >= TARGETS[pause]))
        if pause == "never":
            met.append(check("less imbalance than the best rule", imbalance < its))
        if pause == "freely":
            met.append(check(f"{pauses / len(rows):.2f} pauses a vehicle", pauses <= 3 * len(rows)))
            met.append(check("below balance", ours < totals.get((group, "balance"), [math.inf])[0]))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
