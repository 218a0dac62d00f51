"""A week through the service's sockets on a fast clock, beside the same week in `replay`."""

import asyncio
import logging
import sys
import time
from dataclasses import replace
from pathlib import Path

from fault_trial import seconds_over
from faulty_chargers import FaultyCharger, Quirks
from ports import put

from benchmarks.common import check, parser, scratch, show, skip
from evsched_dist.experiments.generator import generate_visits
from evsched_dist.live import Allocator, Supply, read_visits
from evsched_dist.live.replay import play_weeks
from evsched_dist.model.bay import Bay
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import WEEK
from evsched_dist.model.visits import Visit
from evsched_dist.service.clock import Clock, stamp
from evsched_dist.service.server import Options, favour_answers, serving
from evsched_dist.service.simulated.fleet import drive

MONDAY = 86400 * (4 + 7 * 2900)
CONNECTING = 1.0  # real seconds, before the first car of a stretch comes


def stretches(visits: list[Visit]) -> list[list[Visit]]:
    """Runs of visits with an empty car park between them. That time is not played."""
    found, empty_from = [], -1.0
    for visit in visits:
        if visit.arrival > empty_from + 60:
            found.append([])
        found[-1].append(visit)
        empty_from = max(empty_from, visit.leaves)
    return found


def in_own_bays(visits: list[Visit]) -> list[Visit]:
    """Logs have visits that overlap in one bay. The later one gets a bay beside it."""
    free_at, placed = {}, []
    for visit in visits:
        names = (f"{visit.bay}-{visit.lines[0]}-{number}" for number in range(len(visits)))
        bay = next(name for name in names if free_at.get(name, -9) < visit.arrival - 1)
        free_at[bay] = visit.leaves
        placed.append(replace(visit, bay=bay))
    return placed


class JumpingClock(Clock):
    skipped = 0.0

    def now(self) -> float:
        return super().now() + self.skipped


async def served(
    supply: SiteModel, past: list[Visit], week: list[Visit], speed: float, lag: float
) -> list:
    """The kWh delivered, the seconds above a limit, and a charger's orders for each visit."""
    bays = {v.bay: Bay(v.bay, v.lines[0], phases=1, max_a=v.bay_a) for v in week}
    site, clock = (
        replace(supply, bays=tuple(bays.values())),
        JumpingClock(speed, MONDAY, time.time()),
    )
    chargers = [
        FaultyCharger(site, bay, clock, Quirks(lag, sample_every=300, is_201=number % 2 == 1))
        for number, bay in enumerate(site.bays)
    ]
    past = [replace(visit, bay=f"{visit.bay}-{visit.lines[0]}-0/1") for visit in past]
    with scratch() as folder:
        async with serving(Options(site, folder, port=0, visits=past, clock=clock)) as service:
            favour_answers()
            park, cars = service.manager.park, []

            async def wish(charger: FaultyCharger, due: float, kwh: float) -> None:
                url = f"{service.url}/api/bay/{park.link_of(charger.bay.name)}"
                await put(url, {"leaves": stamp(due), "kwh": kwh})

            links = [asyncio.create_task(charger.run(service.url)) for charger in chargers]
            await asyncio.sleep(3 * CONNECTING)
            for some in stretches(week):
                clock.skipped += max(
                    0, MONDAY + 60 * some[0].arrival - CONNECTING * speed - clock.now()
                )
                cars += await drive(chargers, some, MONDAY, wish)
            for link in links:
                link.cancel()
    assert len(cars) == len(week) and not service.decider.failures
    orders = sum(charger.orders for charger in chargers) / len(week)
    return [sum(car.got for car in cars) / 1000, seconds_over(site, chargers), orders]


def main() -> bool:
    options = parser(__doc__)
    options.add_argument("--visits", type=Path, help="of one-phase cars")
    options.add_argument(
        "--week", type=int, default=12, help="of the file; the earlier are history"
    )
    options.add_argument("--limit-a", type=int, default=32)
    options.add_argument("--speed", type=float, default=400)
    options.add_argument("--lags", type=float, nargs="+", default=(0, 30))
    flags, met = options.parse_args(), []
    logging.disable(logging.WARNING)
    if flags.visits:
        visits = read_visits(flags.visits)
    else:
        skip("a real week", "--visits")
        visits = generate_visits({f"b{n}": 1 + n % 3 for n in range(15)}, 10, 7 * flags.week, 1)
    supply, begins = Supply(flags.limit_a, 20).model, (flags.week - 1) * WEEK
    past = [visit for visit in visits if visit.arrival < begins]
    week = [visit for visit in visits if begins <= visit.arrival < begins + WEEK]
    replayed = play_weeks(supply, week, Allocator(supply, past))[0].served
    needed, kwh = (sum(one.visit.kwh - part * one.unmet for one in replayed) for part in (0, 1))
    show(
        "lag", "visits", "needed kWh", "replay's", "service's", "s above a limit", "orders a visit"
    )
    for lag in flags.lags:
        delivered, over, orders = asyncio.run(
            served(supply, past, in_own_bays(week), flags.speed, lag)
        )
        show(lag, len(week), needed, kwh, delivered, over, orders)
        met.append(check("never above a limit", over == 0))
        change = delivered / kwh - 1
        met.append(check(f"{change:+.2%} against replay", abs(change) <= (0.02 if lag else 0.01)))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
