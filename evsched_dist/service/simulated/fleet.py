"""Drives a day's visits to simulated chargers, and reads the chargers' own records."""

import asyncio
import json
import urllib.request
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

from evsched_dist.live.site_file import SiteFile
from evsched_dist.model.visit import Visit, Visits
from evsched_dist.service.clock import stamp
from evsched_dist.service.park.history import local, minutes_for
from evsched_dist.service.simulated.charger import Charger
from evsched_dist.service.simulated.outlet import Car, Flow

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


async def drive(
    chargers: Sequence[Charger],
    day: Visits,
    midnight: float,
    url_of: Callable[[Charger], str | None],
) -> list[Car]:
    """Each driver takes a free bay of their line, if there is one, and states a wish at its URL."""

    async def visit(one: Visit) -> Car | None:
        clock, vehicle = chargers[0].clock, one.vehicle
        await clock.sleep(midnight + 60 * vehicle.arrival - clock.now())
        free = (c for c in chargers if c.bay.line == vehicle.line and not c.outlet.car)
        if not (charger := next(free, None)):
            return None
        phases = min(charger.bay.phases, 3 if one.is_three_phase else 1)
        charger.plug(car := Car(vehicle.id[:20], 60 * one.actual, phases))
        leaves = midnight + 60 * one.leaves
        if url := url_of(charger):
            while car.transaction is None and clock.now() < leaves:
                await asyncio.sleep(0.002)
            kwh = vehicle.charge.expected / minutes_for(charger.site, 1, phases)
            await asyncio.to_thread(_state_wish, url, midnight + 60 * vehicle.due, kwh)
        await clock.sleep(leaves - clock.now())
        charger.unplug()
        return car

    return [car for car in await asyncio.gather(*map(visit, day)) if car]


def _state_wish(url: str, leaves: float, kwh: float) -> None:
    body = json.dumps({"leaves": stamp(leaves), "kwh": kwh}).encode()
    request = urllib.request.Request(url, body, {"Content-Type": "application/json"}, method="PUT")
    with suppress(OSError):  # the driver gives up
        DIRECT.open(request, timeout=5).close()


def loads_over_time(flows: Iterable[Flow]) -> Iterator[tuple[float, float, list[int]]]:
    """Each stretch between two changes, with the number that drew on each line."""
    changes = [(time, sign, f.lines) for f in flows for time, sign in ((f.start, 1), (f.end, -1))]
    loads = [0, 0, 0]
    for (time, sign, lines), (until, *_) in pairwise(sorted(changes)):
        for line in lines:
            loads[line - 1] += sign
        if until > time:
            yield time, until, list(loads)


def breaches(site: SiteFile, chargers: Iterable[Charger]) -> tuple[float, float]:
    """The seconds with a line above its limit, and with the lines out of balance."""
    over = unbalanced = 0.0
    for start, end, loads in loads_over_time(flow for c in chargers for flow in c.outlet.flows):
        moments = [start, end - 1e-3, *range(int(start) + 1, int(end), 60)]
        limits = [site.site.limits_at(local(site, moment)[1]) for moment in moments]
        over += (end - start) * any(
            a > b for most in limits for a, b in zip(loads, most, strict=True)
        )
        unbalanced += (end - start) * (max(loads) - min(loads) > site.site.max_difference)
    return over, unbalanced
