"""A day through the service's sockets on a fast clock, beside the same day in `replay`."""

import asyncio
import sys
import time
from collections import Counter
from pathlib import Path

from benchmarks.common import check, parser, scratch, show, skip
from evsched_dist.files.days import read_day, read_days
from evsched_dist.live import Controller, Site
from evsched_dist.live.replay import play
from evsched_dist.live.site_file import Bay, SiteFile
from evsched_dist.model.visit import Visits
from evsched_dist.service.clock import Clock
from evsched_dist.service.server import Options, serving
from evsched_dist.service.simulated.charger import Charger, Habits
from evsched_dist.service.simulated.fleet import breaches, drive
from evsched_dist.service.web.api import link_of
from evsched_dist.study.generator import generate_visits

MIDNIGHT = 86400 * 20_000


async def served(site: Site, day: Visits, past: list[Visits], speed: float, lag: float) -> list:
    """Hours unmet, and the seconds above a limit and out of balance."""
    counts = Counter(visit.line for visit in day)
    bays = [Bay(f"{line}-{n}", line, phases=1) for line in counts for n in range(counts[line])]
    file, first = SiteFile(site, tuple(bays), current_a=28.7), min(v.vehicle.arrival for v in day)
    clock = Clock(speed, MIDNIGHT + 60 * first - 5 * speed, time.time())
    history = {f"day {number}": visits for number, visits in enumerate(past)}
    chargers = [Charger(file, bay, clock, Habits(lag, sample_every=120)) for bay in bays]
    with scratch() as folder:
        async with serving(Options(file, folder, port=0, history=history, clock=clock)) as service:
            park, url = service.manager.park, service.url
            links = [asyncio.create_task(charger.run(url)) for charger in chargers]
            cars = await drive(
                chargers, day, MIDNIGHT, lambda c: f"{url}/api/bay/{link_of(park, c.bay.name)}"
            )
            for link in links:
                link.cancel()
    assert len(cars) == len(day)
    return [sum(car.needs - car.drawn for car in cars) / 3600, *breaches(file, chargers)]


def main() -> bool:
    options = parser(__doc__)
    options.add_argument("--day", nargs=2, type=Path, metavar=("FILE", "HISTORY"))
    options.add_argument("--max-active", type=int, default=4)
    options.add_argument("--speed", type=float, default=150)
    options.add_argument("--lags", type=float, nargs="+", default=(0, 30))
    flags = options.parse_args()
    day, *past = (generate_visits(3, 60, seed) for seed in range(21))
    if flags.day:
        day, past = read_day(flags.day[0]), list(read_days(flags.day[1]).values())
    else:
        skip("a real day", "--day")
    site, met = Site(flags.max_active, 2), []
    replayed = sum(one.unmet for one in play(site, day, Controller(site, past).decide).served) / 60
    show("chargers' lag", "replay's unmet h", "service's", "s above a limit", "s of imbalance")
    for lag in flags.lags:
        unmet, over, unbalanced = asyncio.run(served(site, day, past, flags.speed, lag))
        show(lag, replayed, unmet, over, unbalanced)
        met.append(check("never above a limit", over == 0))
        if not lag:  # as in a replay
            met.append(check("as in replay", abs(unmet - replayed) <= max(0.5, 0.03 * replayed)))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
