"""Drives visits to simulated chargers."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence

from evsched_dist.model.visits import Visit
from evsched_dist.service.simulated.charger import Charger
from evsched_dist.service.simulated.outlet import SimulatedCar


async def drive(
    chargers: Sequence[Charger],
    visits: Iterable[Visit],
    monday: float,
    wish: Callable[[Charger, float, float], Awaitable[None]] | None = None,
    advice: Callable[[], Awaitable[str | None]] | None = None,
) -> list[SimulatedCar]:
    """Each driver takes the bay that is advised, or their own, or any free one on its line. `wish`
    gets the departure and the kWh that they state."""
    clock = chargers[0].clock

    async def visit(one: Visit) -> SimulatedCar | None:
        await clock.sleep(monday + 60 * one.arrival - clock.now())
        bay = (advice and await advice()) or one.bay
        free = [
            c for c in chargers if not c.car and (c.bay.charger == bay or c.bay.line in one.lines)
        ]
        if not free:
            return None
        charger = max(free, key=lambda charger: charger.bay.charger == bay)
        phases, leaves = min(charger.bay.phases, len(one.lines)), monday + 60 * one.leaves
        car = SimulatedCar((one.driver or one.id)[:20], 1000 * one.kwh, one.car_a, phases)
        charger.plug(car)
        if one.due and one.asked_kwh and wish:
            while charger.backlog and clock.now() < leaves:
                await asyncio.sleep(0.002)
            await wish(charger, monday + 60 * one.due, one.asked_kwh)
        await clock.sleep(leaves - clock.now())
        charger.unplug()
        return car

    return [car for car in await asyncio.gather(*map(visit, visits)) if car]


def drawn_now(chargers: Sequence[Charger]) -> list[float]:
    loads = [0.0, 0.0, 0.0]
    for outlet in (charger.outlet for charger in chargers):
        outlet.advance(chargers[0].clock.now())
        for phase in outlet.phases:
            loads[outlet.lines[phase - 1] - 1] += outlet.amperes
    return loads
