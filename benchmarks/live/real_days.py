"""The controller in places on real days, beside the one rule that does best on each site.

Each folder is from `evsched-dist import LOG --day all`. Its busiest days are dealt in turn to the
sets `a` (to tune on) and `b` (to judge by).
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.common import check, module_at, parser, show
from benchmarks.live.on_off import Case, score
from evsched_dist.files.days import past_of, read_days
from evsched_dist.live import Controller, Site
from evsched_dist.live.on_off.rules import RULES, by_rule
from evsched_dist.model.visits import TimedDay

FEWEST_PAST_DAYS = 20
SHORT_BY = 0.12  # of the need: a site has the fewest places with which first come leaves less unmet


def site_for(days: list[TimedDay], pause: str) -> Site:
    need = sum(visit.actual for day in days for visit in day) / 60
    for places in range(1, 100):
        site = Site(places, 2, pause).model
        rule = partial(by_rule, "first_come", site)
        unmet = sum(score(None, Case("", site, day, ()), rule)[0] for day in days)
        if unmet < SHORT_BY * need or places > 2 + max(map(len, days)) / 15:
            break
    return site


def hours_of(referee_path: str | None, case: Case) -> dict[str, float]:
    referee = referee_path and module_at(referee_path)
    deciders = {name: partial(by_rule, name, case.site) for name in RULES}
    deciders["ours"] = Controller(case.site, case.history, max_seconds=math.inf).decide
    return {name: score(referee, case, decide)[0] for name, decide in deciders.items()}


def main() -> bool:
    options = parser(__doc__)
    options.add_argument("folders", nargs="+", type=Path)
    options.add_argument("--referee", help="an independent module with `read_day` and `play`")
    options.add_argument("--set", choices="ab", default="b")
    options.add_argument("--days", type=int, default=15, help="of each folder")
    options.add_argument("--pause", default="balance")
    options.add_argument("--processes", type=int, default=2)
    flags, met = options.parse_args(), []
    show("site", "days", "places", "ours", "best rule", "its hours")
    for folder in flags.folders:
        days = read_days(folder)
        busiest = sorted(list(days)[FEWEST_PAST_DAYS:], key=lambda name: -len(days[name]))
        names = busiest["ab".index(flags.set) :: 2][: flags.days]
        site = site_for([days[name] for name in names], flags.pause)
        cases = [Case("", site, days[name], past_of(name, days)) for name in names]
        with ProcessPoolExecutor(flags.processes) as pool:
            found = list(pool.map(partial(hours_of, flags.referee), cases))
        totals = {name: sum(hours[name] for hours in found) for name in found[0]}
        best = min(RULES, key=totals.__getitem__)
        show(folder.name, len(names), site.grid.usual[0], totals["ours"], best, totals[best])
        met.append(totals["ours"] <= totals[best])
    return check("no worse than the best rule on each site", all(met))


if __name__ == "__main__":
    sys.exit(not main())
