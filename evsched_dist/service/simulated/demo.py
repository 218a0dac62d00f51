"""A made-up workplace on a fast clock."""

import asyncio
import itertools
import time
from dataclasses import replace
from pathlib import Path

from evsched_dist.live import Controller
from evsched_dist.live.site import Limit, Site
from evsched_dist.live.site_file import Bay, SiteFile
from evsched_dist.model.visit import Visits
from evsched_dist.service.clock import Clock
from evsched_dist.service.server import Options, Service
from evsched_dist.service.simulated.charger import Charger, Habits
from evsched_dist.service.simulated.fleet import drive
from evsched_dist.service.web.api import link_of
from evsched_dist.study.generator import WORKPLACE, generate_visits

SPEED, OPENS, CARS = 240, 6.5 * 3600, 17
SITE = SiteFile(
    Site(3, 2, limits=[Limit(12 * 60, 13 * 60, 2)]),
    tuple(
        Bay(f"{row}{n}", line, phases=3 if n == 1 else 1)
        for line, row in enumerate("ABC", 1)
        for n in range(1, 6)
    ),
    current_a=32,
    default_energy_kwh=25,
)


def _day(seed: int) -> Visits:
    visits = generate_visits(WORKPLACE, CARS, seed)
    return tuple(replace(v, is_three_phase=not n) for n, v in enumerate(visits))


def demo_options(state: Path, port: int) -> Options:
    Controller(SITE.site)  # so that compiling is over before the clock starts
    clock = Clock(SPEED, time.time() // 86400 * 86400 + OPENS, time.time())
    return Options(
        SITE, state, port=port, history={f"day {n}": _day(-n) for n in range(1, 15)}, clock=clock
    )


async def run_demo(service: Service) -> None:
    """Day after day, until it is cancelled. One charger is slow, and one loses its link."""
    park = service.manager.park
    odd = {"A2": Habits(lag=25), "B2": Habits(in_watts=True), "C5": Habits(drops=0.01, away=900)}
    chargers = [
        Charger(SITE, bay, park.clock, odd.get(bay.charger, Habits(2))) for bay in SITE.bays
    ]

    def url_of(charger: Charger) -> str | None:
        is_silent = charger.bay.charger.endswith("3")
        return None if is_silent else f"{service.url}/api/bay/{link_of(park, charger.bay.name)}"

    async with asyncio.TaskGroup() as group:
        for charger in chargers:
            group.create_task(charger.run(service.url))
        while not all(state.is_guarded for state in park.bays.values()):
            await asyncio.sleep(0.05)
        for number in itertools.count():
            await drive(chargers, _day(number), park.clock.start - OPENS + 86400 * number, url_of)
            for charger in chargers:
                charger.outlet.flows.clear()
