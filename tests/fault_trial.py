"""One seeded run of a small site on which everything goes wrong, for tests and benchmarks.

Run as a script, it is the service of such a run, for that to be killed.
"""

import asyncio
import json
import logging
import random
import socket
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from evsched_dist.live import Allocator, Controller, Limit, Site, Supply
from evsched_dist.model.bay import Bay
from evsched_dist.model.meter import Meter
from evsched_dist.model.site import PAUSES, SiteModel
from evsched_dist.model.units import LINES
from evsched_dist.model.visits import Visit
from evsched_dist.service.clock import Clock
from evsched_dist.service.park.history import local
from evsched_dist.service.park.store import Archive
from evsched_dist.service.server import Options, serving
from evsched_dist.service.simulated.charger import Charger, Quirks
from evsched_dist.service.simulated.fleet import drawn_now, drive, put
from evsched_dist.service.simulated.outlet import Flow, SimulatedCar

ROUNDING = 1e-6  # of a sum of amperes
EIGHT = 1_800_000_000  # o'clock, UTC: when the cars begin to come
MINUTES = 40  # in which they come
LIMIT_FROM, LIMIT_UNTIL = 22, 34  # minutes after that
FAULTS = {"refuses": 0.25, "ignores": 0.1, "repeats": 0.5, "drops": 0.08}  # each in 1 of 4 chargers
HOLD_MINUTES, LONGEST_LAG, BUILDING_A = 5, 30, 10.0
SETTING_UP = 3  # real seconds that chargers have to get their default profiles
LIFETIME = 120  # real seconds after which a service that nobody killed ends


class TrialResult(NamedTuple):
    seconds_over: float
    kwh: float
    kwh_while_dead: float  # in a [[limit]] that began with no service
    cars: int
    stored: int
    are_stored_once: bool
    left_open: int


def loads_over_time(flows: Iterable[Flow]) -> Iterator[tuple[float, float, list[float]]]:
    """Each stretch between two changes, with what was drawn on each line."""
    changes = [
        (moment, sign * flow.amperes, flow.lines)
        for flow in flows
        for moment, sign in ((flow.start, 1), (flow.end, -1))
    ]
    loads = [0.0, 0.0, 0.0]
    for (moment, change, lines), (until, *_) in pairwise(sorted(changes)):
        for line in lines:
            loads[line - 1] += change
        if until > moment:
            yield moment, until, list(loads)


def seconds_over(
    site: SiteModel,
    chargers: Iterable[Charger],
    lower: Iterable[tuple[float, float, Sequence[int]]] = (),
) -> float:
    """With a line above its limit, or above a `lower` one that holds from one time to another."""
    flows, over = [flow for charger in chargers for flow in charger.outlet.flows], 0.0
    if not site.is_in_amperes:
        flows = [flow._replace(amperes=1) for flow in flows]
    for start, end, loads in loads_over_time(flows):
        moments = [start, end - ROUNDING, *range(int(start) + 1, int(end), 60)]
        limits: list[Sequence[int]] = [site.limits_at(local(site, at)[1]) for at in moments]
        limits += [most for begin, until, most in lower if max(begin, start) < min(until, end)]
        pairs = (pair for most in limits for pair in zip(loads, most, strict=True))
        over += (end - start) * any(load > limit + ROUNDING for load, limit in pairs)
    return over


def site_of(seed: int) -> SiteModel:
    """A quarter are on/off. Of the rest, a third have a meter."""
    rng = random.Random(seed)
    bays = tuple(
        Bay(
            f"c{n}",
            1 + n % 5 % 3,
            phases=3 if n < seed % 3 else 1,
            max_a=16 if n == 9 else rng.choice((16, 32)),
        )
        for n in range(10)
    )
    window = (8 * 60 + LIMIT_FROM, 8 * 60 + LIMIT_UNTIL)
    if seed % 4 == 0:
        site = Site(rng.choice((2, 3)), rng.randint(1, 2), rng.choice(PAUSES), [Limit(*window, 1)])
        return replace(site.model, bays=bays)
    supply = Supply(rng.choice((40, 50, 63)), 20, [Limit(*window, rng.choice((16, 25)))])
    meter = Meter((20, 20, 20), (63, 63, 63), hold_minutes=HOLD_MINUTES) if seed % 4 == 1 else None
    return replace(supply.model, bays=bays, meter=meter)


def _chargers(site: SiteModel, clock: Clock, seed: int) -> list[Charger]:
    rng, chargers = random.Random(f"chargers {seed}"), []
    for bay in site.bays:
        quirks = Quirks(rng.choice((0, 5, LONGEST_LAG)), in_watts=rng.random() < 0.3, away=240)
        for name, chance in FAULTS.items():
            setattr(quirks, name, rng.choice((0, 0, 0, chance)))
        quirks.is_smart = bay.charger != "c9" or seed % 5 > 0
        quirks.is_201, quirks.can_switch = rng.random() < 0.5, rng.random() < 0.5
        chargers.append(Charger(site, bay, clock, quirks, seed))
    return chargers


def _visits(rng: random.Random) -> list[Visit]:
    visits = []
    for number in range(22):
        arrival, car_a = MINUTES * rng.random() ** 2, rng.choice((10, 16, 32))
        lines = LINES if rng.random() < 0.3 else (rng.choice((1, 1, 2, 2, 3)),)
        leaves, kwh = arrival + rng.uniform(1, 30), rng.uniform(0.1, 2)
        visits.append(
            Visit(f"t{number}", "", "", lines, 32, arrival, None, None, car_a, leaves, kwh)
        )
    return visits


@asynccontextmanager
async def _life(options: Options, seed: int, is_killed: bool) -> AsyncIterator[None]:
    if not is_killed:
        async with serving(options):
            yield
        return
    facts = json.dumps([seed, str(options.state), options.port, options.clock])
    words = (sys.executable, "-P", __file__, facts)
    process = await asyncio.create_subprocess_exec(*words, stdout=asyncio.subprocess.PIPE)
    try:
        assert process.stdout and await process.stdout.readline(), "the service did not start"
        yield
    finally:
        process.kill()
        await process.wait()


async def _meter(url: str, chargers: list[Charger], silence: tuple[float, float]) -> None:
    clock = chargers[0].clock
    while chargers[0].site.meter:
        if not silence[0] < clock.now() < silence[1]:
            await put(
                f"{url}/api/meter", {"amperes": [BUILDING_A + a for a in drawn_now(chargers)]}
            )
        await clock.sleep(15)


async def _until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.02)


async def trial(seed: int, folder: Path, speed: float, is_killed: bool = False) -> TrialResult:
    """The service ends twice or thrice, in this process or by SIGKILL. In half of the runs it stays
    dead from before the [[limit]] until after it."""
    rng, site = random.Random(f"trial {seed}"), site_of(seed)
    Controller(Site(1, 1)), Allocator(Supply(16, 16))  # so that compiling is over
    with socket.create_server(("127.0.0.1", 0)) as probe:
        url = f"http://127.0.0.1:{(port := probe.getsockname()[1])}"
    chargers = _chargers(site, Clock(speed, EIGHT - 86400 / 2, time.time()), seed)
    silent_from = EIGHT + 60 * rng.uniform(0, MINUTES)
    silence, stays_dead = (silent_from, silent_from + 900), rng.random() < 0.5

    async def live(is_done: Callable[[], bool]) -> float:
        """Returns when it ended."""
        clock = chargers[0].clock
        async with _life(Options(site, folder, port=port, clock=clock), seed, is_killed):
            await _until(is_done)
        return clock.now()

    def after(minutes: float) -> Callable[[], bool]:
        return lambda: chargers[0].clock.now() > EIGHT + 60 * minutes

    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(charger.run(url)) for charger in chargers]
        # A charger that has never been told anything charges whoever comes.
        await live(lambda: all(c.is_guarded or not c.quirks.is_smart for c in chargers))
        clock = Clock(speed, EIGHT, time.time() + SETTING_UP * is_killed)
        for charger in chargers:
            charger.clock = clock
        tasks.append(group.create_task(_meter(url, chargers, silence)))
        cars = group.create_task(drive(chargers, _visits(rng), EIGHT, lambda _: None))
        died = await live(after(rng.uniform(8, LIMIT_FROM - 2 if stays_dead else 30)))
        await _until(after(LIMIT_UNTIL + 1 if stays_dead else 0))
        revived = clock.now()
        if rng.random() < 0.5:
            await live(after((revived - EIGHT) / 60 + rng.uniform(2, 10)))
        await live(lambda: cars.done() and not any(charger.backlog for charger in chargers))
        for task in tasks:
            task.cancel()
    grace = 60 * (HOLD_MINUTES + 1) + LONGEST_LAG + 2 * clock.slack
    safe = (
        [(begin + grace, end, site.meter.safe_a) for begin, end in (silence, (died, revived))]
        if site.meter
        else []
    )
    return _outcome(
        site, chargers, folder, seconds_over(site, chargers, safe), cars.result(), died, revived
    )


def _outcome(
    site: SiteModel,
    chargers: list[Charger],
    folder: Path,
    over: float,
    cars: list[SimulatedCar],
    died: float,
    revived: float,
) -> TrialResult:
    with closing(Archive(folder)) as archive:
        sessions = archive.sessions("1 ORDER BY id")
    begin, end = EIGHT + 60 * LIMIT_FROM, EIGHT + 60 * LIMIT_UNTIL
    flows = [flow for c in chargers for flow in c.outlet.flows if died < begin and revived > end]
    in_limit = sum(
        max(0, min(end, f.end) - max(begin, f.start)) * f.amperes * len(f.lines) for f in flows
    )
    names = [
        sorted(map(str, some))
        for some in ((s.transaction or s.id for s in sessions), (c.transaction for c in cars))
    ]
    return TrialResult(
        seconds_over=over,
        kwh=sum(car.got for car in cars) / 1000,
        kwh_while_dead=in_limit * site.voltage / 3.6e6,
        cars=len(cars),
        stored=len(sessions),
        are_stored_once=names[0] == names[1],
        left_open=sum(session.ended is None for session in sessions),
    )


async def _serve(seed: int, folder: str, port: int, clock: list[float]) -> None:
    logging.disable(logging.WARNING)
    async with serving(Options(site_of(seed), Path(folder), port=port, clock=Clock(*clock))):
        print("ready", flush=True)
        await asyncio.sleep(LIFETIME)


if __name__ == "__main__":
    asyncio.run(_serve(*json.loads(sys.argv[1])))
