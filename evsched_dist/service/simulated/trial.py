"""One seeded run of a small site on which everything goes wrong, for tests and benchmarks.

Run as a module, it is the service of such a run, for that to be killed.
"""

import asyncio
import json
import random
import socket
import sys
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import NamedTuple

from evsched_dist.live import Controller
from evsched_dist.live.site import PAUSES, Site
from evsched_dist.live.site_file import Bay, SiteFile
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.instance import Vehicle
from evsched_dist.model.visit import Visit
from evsched_dist.service.clock import Clock
from evsched_dist.service.park.store import Archive
from evsched_dist.service.server import Options, serving
from evsched_dist.service.simulated.charger import Charger, Habits
from evsched_dist.service.simulated.fleet import breaches, drive

MINUTES = 40  # in which cars come
FAULTS = {"refuses": 0.25, "ignores": 0.1, "repeats": 0.5, "drops": 0.08}  # each in 1 of 4 chargers
LIFETIME = 120  # real seconds after which a service that nobody killed ends


class Outcome(NamedTuple):
    seconds_over: float
    seconds_unbalanced: float
    seconds_charged: float
    acknowledged: list[int]  # transactions, as the chargers know them
    stored: list[int]
    left_open: int


def site_of(seed: int) -> SiteFile:
    rng = random.Random(seed)
    bays = [Bay(f"c{n}", 1 + n % 5 % 3, phases=3 if n < seed % 3 else 1) for n in range(10)]
    return SiteFile(Site(rng.choice((2, 2, 3)), rng.randint(1, 2), rng.choice(PAUSES)), tuple(bays))


@asynccontextmanager
async def _life(options: Options, seed: int, is_killed: bool) -> AsyncIterator[None]:
    if not is_killed:
        async with serving(options):
            yield
        return
    facts = json.dumps([seed, str(options.state), options.port, options.clock])
    words = (sys.executable, "-m", __name__, facts)
    process = await asyncio.create_subprocess_exec(*words, stdout=asyncio.subprocess.PIPE)
    try:
        assert process.stdout and await process.stdout.readline(), "the service did not start"
        yield
    finally:
        process.kill()
        await process.wait()


async def trial(seed: int, folder: Path, speed: float, is_killed: bool = False) -> Outcome:
    """The service is restarted once or twice, in this process or by SIGKILL."""
    rng, site = random.Random(f"trial {seed}"), site_of(seed)
    Controller(site.site)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    clock = Clock(speed, 1_800_000_000, time.time())
    options, chargers = Options(site, folder, port=port, clock=clock), []
    for bay in site.bays:
        habits = Habits(rng.choice((0, 5, 30)), rng.random() < 0.3, away=240)
        vars(habits).update({name: rng.choice((0, 0, 0, most)) for name, most in FAULTS.items()})
        habits.is_smart = bay.charger != "c9" or seed % 4 > 0
        chargers.append(Charger(site, bay, clock, habits, seed))
    day = []
    for n in range(22):
        arrival, need = MINUTES * rng.random() ** 2, rng.uniform(2, 15)
        vehicle = Vehicle(f"t{n}", rng.choice((1, 1, 2, 2, 3)), arrival, arrival + 20, crisp(need))
        day.append(Visit(vehicle, need, arrival + rng.uniform(1, 25), rng.random() < 0.5))

    async def until(condition: Callable[[], bool], seconds: float = 20) -> None:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            await asyncio.sleep(0.02)

    async with asyncio.TaskGroup() as group:
        links = [group.create_task(c.run(f"http://127.0.0.1:{port}")) for c in chargers]
        async with _life(options, seed, is_killed):
            # A charger that has never been told anything charges whoever comes.
            await until(lambda: not any(c.outlet.default and c.habits.is_smart for c in chargers))
            cars = group.create_task(drive(chargers, tuple(day), clock.now(), lambda _: None))
            await clock.sleep(60 * rng.uniform(3, 20))
        for _ in range(rng.randint(0, 1)):
            async with _life(options, seed, is_killed):
                await clock.sleep(60 * rng.uniform(1, 10))
        async with _life(options, seed, is_killed):
            await cars
            await until(lambda: not any(charger.backlog for charger in chargers))
        for link in links:
            link.cancel()
    with closing(Archive(folder)) as archive:
        sessions = archive.sessions("1 ORDER BY id")
    return Outcome(
        *breaches(site, chargers),
        sum(car.drawn for car in cars.result()),
        sorted(car.transaction or 0 for car in cars.result()),
        [session.id for session in sessions],
        sum(session.ended is None for session in sessions),
    )


async def _serve(seed: int, folder: str, port: int, clock: list[float]) -> None:
    async with serving(Options(site_of(seed), Path(folder), port=port, clock=Clock(*clock))):
        print("ready", flush=True)
        await asyncio.sleep(LIFETIME)


if __name__ == "__main__":
    asyncio.run(_serve(*json.loads(sys.argv[1])))
