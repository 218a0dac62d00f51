"""A made-up workplace on a fast clock."""

import asyncio
import itertools
import math
import time
from dataclasses import replace
from pathlib import Path

from evsched_dist.experiments.generator import generate_visits
from evsched_dist.live import Allocator, Limit, Supply
from evsched_dist.model.bay import Bay
from evsched_dist.model.meter import Meter
from evsched_dist.model.visits import Visit
from evsched_dist.service.clock import Clock
from evsched_dist.service.server import Options, Service
from evsched_dist.service.simulated.charger import Charger
from evsched_dist.service.simulated.fleet import drawn_now, drive
from evsched_dist.service.simulated.outlet import Traits

SPEED, OPENS, CARS, PAST_DAYS = 120, 6.5 * 3600, 15, 21
METER_EVERY = 10  # seconds
SUPPLY = Supply(50, 20, [Limit(17 * 60, 19 * 60, 32)])
BAYS = tuple(
    Bay(f"{row}{number}", line, phases=1, max_a=32)
    for line, row in enumerate("ABC", 1)
    for number in range(1, 6)
)
SITE = replace(SUPPLY.model, bays=BAYS, meter=Meter(safe_a=(20, 20, 20), limit_a=(80, 80, 80)))


def _visits(days: int, seed: int) -> list[Visit]:
    return generate_visits({bay.charger: bay.line for bay in BAYS}, CARS, days, seed)


def demo_options(state: Path, port: int) -> Options:
    Allocator(SUPPLY)  # so that compiling is over before the clock starts
    clock = Clock(SPEED, time.time() // 86400 * 86400 + OPENS, time.time())
    return Options(SITE, state, port=port, visits=_visits(PAST_DAYS, 0), clock=clock)


def _traits(bay: Bay) -> Traits:
    """The first row can switch phase. One charger is slow, and one takes only watts."""
    if bay.line == 1:
        return Traits(2, is_201=True, can_switch=True)
    return Traits(25 if bay.charger == "B2" else 2, in_watts=bay.charger == "C2")


async def _meter(service: Service, chargers: list[Charger]) -> None:
    """The building's canteen takes most at noon, and most of that on line 2."""
    park = service.manager.park
    while True:
        lunch = math.exp(-(((park.clock.now() % 86400 / 3600 - 12) / 1.2) ** 2))
        own = (18 + 15 * lunch, 20 + 32 * lunch, 15 + 10 * lunch)
        park.building_metered([sum(pair) for pair in zip(own, drawn_now(chargers), strict=True)])
        await park.clock.sleep(METER_EVERY)


async def run_demo(service: Service) -> None:
    """Day after day, until it is cancelled. Drivers take the bay that the entrance shows."""
    park = service.manager.park
    chargers = [Charger(SITE, bay, park.clock, _traits(bay)) for bay in BAYS]

    async def wish(charger: Charger, due: float, kwh: float) -> None:
        """The drivers at the third bay of each row say nothing."""
        if (session := park.bays[charger.bay.name].session) and charger.bay.charger[-1] != "3":
            session.state_wish(due, kwh, "")

    async def advice() -> str | None:
        return state.bay.charger if (state := await service.decider.best_bay()) else None

    async with asyncio.TaskGroup() as group:
        group.create_task(_meter(service, chargers))
        for charger in chargers:
            group.create_task(charger.run(service.url))
        while not all(state.default.is_accepted for state in park.bays.values()):
            await asyncio.sleep(0.05)
        for number in itertools.count():
            midnight, begun = park.clock.start - OPENS + 86400 * number, park.clock.now()
            first = (begun - midnight) / 60  # those who are due already come one by one
            visits = [
                replace(one, arrival=min(one.leaves, max(one.arrival, first + place)))
                for place, one in enumerate(_visits(1, number + 1))
            ]
            await drive(chargers, visits, midnight, wish, advice)
