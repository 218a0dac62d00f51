"""One seeded run of a small site on which everything goes wrong, for tests and benchmarks.

Run as a script, it is the service of such a run, for that to be killed.
"""

import asyncio
import json
import logging
import random
import re
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import replace
from http.client import HTTPException
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from faulty_chargers import FaultyCharger, Flow, Quirks
from ports import DIRECT, put

from evsched_dist.live import Allocator, Controller, Limit, Site, Supply
from evsched_dist.model.bay import Bay
from evsched_dist.model.circuit import Circuit
from evsched_dist.model.meter import Meter
from evsched_dist.model.site import PAUSES, SiteModel
from evsched_dist.model.units import LINES
from evsched_dist.model.visits import Visit
from evsched_dist.model.wall_clock import local
from evsched_dist.service.clock import Clock
from evsched_dist.service.park.store import Archive
from evsched_dist.service.server import Options, serving
from evsched_dist.service.simulated.fleet import drawn_now, drive
from evsched_dist.service.simulated.outlet import SimulatedCar

ROUNDING = 1e-6  # of a sum of amperes
EIGHT = 1_800_000_000  # o'clock, UTC: when the cars begin to come
MINUTES = 40  # in which they come
LIMIT_FROM, LIMIT_UNTIL = 22, 34  # minutes after that
FAULTS = {"refuses": 0.25, "ignores": 0.1, "repeats": 0.5, "drops": 0.08}  # each in 1 of 4 chargers
BEHAVIOURS = (  # each charger has one of these, or none
    {"reports": (1,)},
    {"reports": ()},
    {"refuses_forms": ("Relative",)},
    {"refuses_forms": ("TxProfile",)},
    {"boots_after": 40},
    {"leftover_a": 16},
    {"faults_at": EIGHT + 900},
    {"has_binary_key": True},
    {"says_charging": True},
    {"answers_pings": False},
    {"needs_remote_start": True},
    {"stops_at_zero": True},
    {"is_deaf_on_resume": True},
)
CIRCUITS = (
    Circuit("west", (32, 32, 32)),
    Circuit("floor", (25, 20, 25), "west"),
    Circuit("twin", (16, 16, 16), "floor"),
    Circuit("east", (25, 25, 25)),
)
BEHIND = ("twin", "twin", "floor", "floor", "west", "west", "east", "east", None, None)
KEY = "00ff" * 8
CALM_EVERY = 6  # seeds, one has links that never fail, so that no alarm excuses an imbalance
LOOK_EVERY = 30  # seconds between two looks at the alarms
HOLD_MINUTES, LONGEST_LAG, BUILDING_A = 5, 30, 10.0
SETTING_UP = 3  # real seconds that chargers have to get their default profiles
LIFETIME = 120  # real seconds after which a service that nobody killed ends

Stretch = tuple[float, float]
Lower = Sequence[tuple[float, float, Sequence[int]]]  # limits that hold from one time to another


class Watched(NamedTuple):
    lives: list[Stretch]  # of the service
    alarms: list[tuple[float, str | None]]  # at each look; None if there was no answer


class TrialResult(NamedTuple):
    seconds_over: float  # above any fuse, by what the chargers had accepted
    longest_excess: float  # seconds above one because a charger disobeyed, while it had a link
    excess_without_link: float
    unalarmed_excesses: int
    imbalance: float  # seconds
    longest_quiet_imbalance: float  # with no alarm, and every car's phases known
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


def stretches_over(
    site: SiteModel, chargers: Sequence[FaultyCharger], lower: Lower, is_obeyed: bool
):
    """With a fuse above its limit. If `is_obeyed`, as if no charger gave more than it accepted."""
    parents = {circuit.name: circuit.parent for circuit in site.circuits}

    def is_behind(name: str | None, fuse: str | None) -> bool:
        return name == fuse or (name is not None and is_behind(parents[name], fuse))

    for circuit in (None, *site.circuits):
        behind = [c for c in chargers if is_behind(c.bay.circuit, circuit and circuit.name)]
        for start, end, loads in loads_over_time(_flows(site, behind, is_obeyed)):
            moments = [start, end - ROUNDING, *range(int(start) + 1, int(end), 60)]
            limits: list[Sequence[int]] = [
                site.grid.limits_at(local(site, at)[1]) for at in moments
            ]
            limits += [most for begin, until, most in lower if max(begin, start) < min(until, end)]
            limits = [circuit.limit_a] if circuit else limits
            pairs = (pair for most in limits for pair in zip(loads, most, strict=True))
            if any(load > limit + ROUNDING for load, limit in pairs):
                yield start, end


def _flows(site: SiteModel, chargers: Sequence[FaultyCharger], is_obeyed: bool) -> list[Flow]:
    """In the site's units."""
    flows = [flow for charger in chargers for flow in charger.outlet.flows]
    flows = [flow._replace(amperes=flow.amperes - is_obeyed * flow.beyond) for flow in flows]
    return flows if site.grid.is_in_amperes else [f._replace(amperes=f.amperes > 0) for f in flows]


def joined(stretches: Iterable[Stretch]) -> list[Stretch]:
    whole: list[Stretch] = []
    for start, end in sorted(stretches):
        if whole and start <= whole[-1][1]:
            start, end = whole[-1][0], max(end, whole.pop()[1])
        whole.append((start, end))
    return whole


def within(stretches: Iterable[Stretch], others: Sequence[Stretch]) -> list[Stretch]:
    both = ((max(a, c), min(b, d)) for a, b in stretches for c, d in others)
    return joined((start, end) for start, end in both if start < end)


def lengths(stretches: Iterable[Stretch]) -> list[float]:
    return [end - start for start, end in joined(stretches)]


def seconds_over(site: SiteModel, chargers: Sequence[FaultyCharger], lower: Lower = ()) -> float:
    return sum(lengths(stretches_over(site, chargers, lower, is_obeyed=True)))


def unbalanced(site: SiteModel, chargers: Sequence[FaultyCharger]) -> list[Stretch]:
    stretches = loads_over_time(_flows(site, chargers, is_obeyed=False))
    most = site.grid.difference + ROUNDING
    return [(start, end) for start, end, loads in stretches if max(loads) - min(loads) > most]


def site_of(seed: int) -> SiteModel:
    """A quarter are on/off. The rest have nested circuits, and a third of those a meter."""
    rng = random.Random(seed)
    bays = tuple(
        Bay(
            f"c{n}",
            1 + n % 5 % 3,
            phases=3 if n < seed % 3 else 1,
            max_a=16 if n == 9 else rng.choice((16, 32)),
            password=KEY,
            circuit=BEHIND[n] if seed % 4 else None,
            remote_start=True,
        )
        for n in range(10)
    )
    window = (8 * 60 + LIMIT_FROM, 8 * 60 + LIMIT_UNTIL)
    if seed % 4 == 0:
        site = Site(rng.choice((2, 3)), rng.randint(1, 2), rng.choice(PAUSES), [Limit(*window, 1)])
        return replace(site.model, bays=bays)
    supply = Supply(rng.choice((40, 50, 63)), 20, [Limit(*window, rng.choice((16, 25)))])
    meter = Meter((20, 20, 20), (63, 63, 63), hold_minutes=HOLD_MINUTES) if seed % 4 == 1 else None
    return replace(supply.model, bays=bays, meter=meter, circuits=CIRCUITS)


def _chargers(site: SiteModel, clock: Clock, seed: int) -> list[FaultyCharger]:
    rng, chargers = random.Random(f"chargers {seed}"), []
    for bay in site.bays:
        quirks = Quirks(rng.choice((0, 5, LONGEST_LAG)), in_watts=rng.random() < 0.3, away=240)
        quirks, is_calm = (
            replace(quirks, **rng.choice(({}, {}, *BEHAVIOURS))),
            seed % CALM_EVERY == 0,
        )
        # Nothing can stop a charger that disobeys and cannot be reached.
        for name, chance in FAULTS.items() if not (is_calm or quirks.is_deaf_on_resume) else ():
            setattr(quirks, name, rng.choice((0, 0, 0, chance)))
        quirks.is_smart = bay.charger != "c9" or seed % 5 > 0 or is_calm
        quirks.is_201, quirks.can_switch = rng.random() < 0.5, rng.random() < 0.5
        chargers.append(FaultyCharger(site, bay, clock, quirks, seed))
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
    words = (sys.executable, __file__, facts)
    process = await asyncio.create_subprocess_exec(*words, stdout=asyncio.subprocess.PIPE)
    try:
        assert process.stdout and await process.stdout.readline(), "the service did not start"
        yield
    finally:
        process.kill()
        await process.wait()


async def _meter(url: str, chargers: list[FaultyCharger], silence: tuple[float, float]) -> None:
    clock = chargers[0].clock
    while chargers[0].site.meter:
        if not silence[0] < clock.now() < silence[1]:
            await put(
                f"{url}/api/meter", {"amperes": [BUILDING_A + a for a in drawn_now(chargers)]}
            )
        await clock.sleep(15)


async def _watch(
    url: str, chargers: list[FaultyCharger], alarms: list[tuple[float, str | None]]
) -> None:
    def look() -> str | None:
        with suppress(OSError, HTTPException), DIRECT.open(f"{url}/api/state", timeout=5) as answer:
            return " ".join(json.load(answer)["alarms"])

    while True:
        text = await asyncio.to_thread(look)
        alarms.append((chargers[0].clock.now(), text))
        await chargers[0].clock.sleep(LOOK_EVERY)


async def _until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.02)


async def trial(
    seed: int, folder: Path, port: int, speed: float, is_killed: bool = False
) -> TrialResult:
    """The service ends twice or thrice, in this process or by SIGKILL. In half of the runs it stays
    dead from before the [[limit]] until after it."""
    rng, site = random.Random(f"trial {seed}"), site_of(seed)
    Controller(Site(1, 1)), Allocator(Supply(16, 16))  # so that compiling is over
    url = f"http://127.0.0.1:{port}"
    chargers = _chargers(site, Clock(speed, EIGHT - 86400 / 2, time.time()), seed)
    silent_from = EIGHT + 60 * rng.uniform(0, MINUTES)
    silence, stays_dead = (silent_from, silent_from + 900), rng.random() < 0.5
    watched = Watched([], [])

    async def live(is_done: Callable[[], bool]) -> float:
        """Returns when it ended."""
        clock = chargers[0].clock
        async with _life(Options(site, folder, port=port, clock=clock), seed, is_killed):
            began = clock.now()
            await _until(is_done)
            watched.lives.append((began, clock.now()))
        return clock.now()

    def after(minutes: float) -> Callable[[], bool]:
        return lambda: chargers[0].clock.now() > EIGHT + 60 * minutes

    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(charger.run(url)) for charger in chargers]
        # A charger that has never been told anything charges whoever comes.
        await live(lambda: all(c.has_default or not c.quirks.is_smart for c in chargers))
        clock = Clock(speed, EIGHT, time.time() + SETTING_UP * is_killed)
        for charger in chargers:
            charger.clock = clock
        tasks.append(group.create_task(_meter(url, chargers, silence)))
        tasks.append(group.create_task(_watch(url, chargers, watched.alarms)))
        cars = group.create_task(drive(chargers, _visits(rng), EIGHT))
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
    started = [car for car in cars.result() if car.transaction]
    return TrialResult(
        *_safety(site, chargers, safe, watched),
        *_records(site, chargers, folder, started, (died, revived)),
    )


def _safety(site: SiteModel, chargers: list[FaultyCharger], safe: Lower, watched: Watched) -> tuple:
    excesses = joined(stretches_over(site, chargers, safe, is_obeyed=False))
    reachable = [
        stretch
        for charger in chargers
        for stretch in within((f[:2] for f in charger.outlet.flows if f.beyond), charger.links)
    ]
    live = within(within(excesses, reachable), watched.lives)
    warned = [at for at, text in watched.alarms if re.search("orders|more than it", text or "")]
    # Only where the service lived on until the next look can an alarm have been seen.
    watchable = [
        (start, end)
        for start, end in live
        if any(born <= start and end + 4 * LOOK_EVERY < died for born, died in watched.lives)
    ]
    unalarmed = [1 for a, b in watchable if not any(a - 300 <= at <= b + 300 for at in warned)]
    quiet = [(a, b) for (a, one), (b, other) in pairwise(watched.alarms) if one == other == ""]
    unknown = [f[:2] for c in chargers if len(c.quirks.reports) < 3 for f in c.outlet.flows]
    quiet = [stretch for stretch in quiet if not within([stretch], unknown)]
    # Under `never`, a charge that ends may leave the lines out of balance.
    uneven = unbalanced(site, chargers)
    inexcusable = (
        within(uneven, quiet) if site.grid.is_in_amperes or site.control.pause != "never" else []
    )
    return (
        seconds_over(site, chargers, safe),
        max(lengths(live), default=0),
        sum(lengths(excesses)) - sum(lengths(live)),
        len(unalarmed),
        sum(lengths(uneven)),
        max(lengths(inexcusable), default=0),
    )


def _records(
    site: SiteModel,
    chargers: list[FaultyCharger],
    folder: Path,
    cars: list[SimulatedCar],
    dead: Stretch,
) -> tuple:
    died, revived = dead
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
    kwh, while_dead = sum(car.got for car in cars) / 1000, in_limit * site.grid.voltage / 3.6e6
    left_open = sum(session.ended is None for session in sessions)
    return kwh, while_dead, len(cars), len(sessions), names[0] == names[1], left_open


async def _serve(seed: int, folder: str, port: int, clock: list[float]) -> None:
    logging.disable(logging.WARNING)
    async with serving(Options(site_of(seed), Path(folder), port=port, clock=Clock(*clock))):
        print("ready", flush=True)
        await asyncio.sleep(LIFETIME)


if __name__ == "__main__":
    asyncio.run(_serve(*json.loads(sys.argv[1])))
