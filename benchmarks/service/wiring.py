"""Test currents at 30 bays, of which five are miswired, behind the meter of a noisy building.

All bays have a car, and the supply is scarce, so each test moves the other cars' currents too.
"""

import asyncio
import logging
import random
import statistics
import sys
import time
from dataclasses import replace

from ports import put

from benchmarks.common import check, parser, scratch, show
from evsched_dist.live import Allocator, Supply
from evsched_dist.model.bay import Bay
from evsched_dist.model.meter import Meter
from evsched_dist.service.clock import Clock
from evsched_dist.service.park.events import CarPark
from evsched_dist.service.server import Options, favour_answers, serving
from evsched_dist.service.simulated.charger import Charger
from evsched_dist.service.simulated.fleet import drawn_now
from evsched_dist.service.simulated.outlet import SimulatedCar, Traits

BAYS, MISWIRED, TEST_A, SPEED, MORNING = 30, 5, 16, 200, 1_800_000_000
READ_EVERY, JITTER_A, DRIFT_A = 2, 1.5, 0.2  # seconds; of each reading; from one to the next
SWITCHES_EVERY, SWITCHED_A = 90, (5, 15)  # on each line, a load goes on or off: seconds, amperes


async def building(park: CarPark, chargers: list[Charger], rng: random.Random) -> None:
    base, switched = [40.0] * 3, [0.0] * 3
    while True:
        for line in range(3):
            base[line] += rng.gauss(0, DRIFT_A) + 0.002 * (40 - base[line])
            if rng.random() < READ_EVERY / SWITCHES_EVERY:
                switched[line] = 0 if switched[line] else rng.uniform(*SWITCHED_A)
        parts = zip(base, switched, drawn_now(chargers), strict=True)
        park.building_metered([sum(loads) + rng.gauss(0, JITTER_A) for loads in parts])
        await park.clock.sleep(READ_EVERY)


async def survey(seed: int) -> tuple[int, int, int, float]:
    """Miswired bays that are found, others that are accused, unclear ones, and a test's minutes."""
    rng, clock = random.Random(seed), Clock(SPEED, MORNING, time.time())
    bays = tuple(Bay(f"c{number}", 1 + number % 3, phases=1) for number in range(BAYS))
    site = replace(Supply(120, 120).model, bays=bays, meter=Meter((60,) * 3, (250,) * 3))
    wrong, chargers, minutes = rng.sample(bays, MISWIRED), [], []
    for bay in bays:
        line = rng.choice(bay.phase_lines[1:]) if bay in wrong else bay.line
        traits = Traits(rng.choice((2, 10, 30)), is_201=rng.random() < 0.5)
        chargers.append(Charger(site, replace(bay, line=line, phase_lines=()), clock, traits))
    with scratch() as folder:
        async with serving(Options(site, folder, port=0, clock=clock)) as service:
            favour_answers()
            park = service.manager.park
            jobs = [building(park, chargers, rng), *(one.run(service.url) for one in chargers)]
            tasks = list(map(asyncio.create_task, jobs))
            await asyncio.sleep(3)
            for charger in chargers:
                charger.plug(SimulatedCar(charger.bay.charger, 1e6, rng.choice((10, 16, 16))))
            await asyncio.sleep(3)
            for name, state in park.bays.items():
                began = clock.now()
                await put(f"{service.url}/api/bays/{name}/test", {"amperes": TEST_A})
                while state.test.is_running(clock.now()):
                    await asyncio.sleep(0.02)
                minutes.append((clock.now() - began) / 60)
            for task in tasks:
                task.cancel()
    pairs = list(zip(park.bays.values(), chargers, strict=True))
    found = sum(list(state.miswired_to) == [charger.bay.line] for state, charger in pairs)
    accused = sum(bool(state.miswired_to) and state.bay not in wrong for state, _ in pairs)
    return (
        found,
        accused,
        sum(not state.test.found for state, _ in pairs),
        statistics.median(minutes),
    )


def main() -> bool:
    options = parser(__doc__)
    options.add_argument("--sites", type=int, default=4)
    logging.disable(logging.WARNING)
    Allocator(Supply(16, 16))  # so that compiling is over
    show("seed", "found", "wrongly accused", "unclear", "median minutes a test")
    results = []
    for seed in range(options.parse_args().sites):
        results.append(asyncio.run(survey(seed)))
        show(seed, *results[-1])
    are_found = check("each miswired bay is found", all(one[0] == MISWIRED for one in results))
    return are_found & check("no other is accused", not any(one[1] for one in results))


if __name__ == "__main__":
    sys.exit(not main())
