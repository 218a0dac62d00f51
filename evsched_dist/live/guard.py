"""Checks a decision against the rules in docs/site.md, in amperes or on/off.

It reads the site's figures and calls nothing of the deciders', so a mistake there is not repeated
here. On/off, each offer is 1.
"""

from collections.abc import Collection, Mapping, Sequence

from evsched_dist.live.inputs import Car, Conditions, Parked
from evsched_dist.model.site import SiteModel

LINES = (1, 2, 3)
LEAST_A = 6


def fault_in_offers(
    offers: Mapping[str, int],
    site: SiteModel,
    conditions: Conditions,
    now: float,
    cars: Sequence[Car],
) -> str | None:
    """Why `offers` may not hold from `now` on, or None if they may."""
    free = _free(site, conditions, now)
    if fault := _overload(offers, {car.id: car.lines for car in cars}, free):
        return fault
    least = dict(conditions.least)
    load = dict(zip(LINES, map(float, conditions.drawing), strict=True))
    ours = dict.fromkeys(LINES, 0.0)
    for car in (car for car in cars if offers.get(car.id)):
        offer = offers[car.id]
        if offer != int(offer) or not least.get(car.id, LEAST_A) <= offer <= car.bay_a:
            return f"{offer} A would be offered to {car.id}"
        if len(car.lines) == 1:
            ours[car.lines[0]] += offer
            load[car.lines[0]] += offer
    for line in LINES:
        if ours[line] and (lead := load[line] - min(load.values())) > site.difference:
            return f"line {line} would lead by {lead:g} A, and may by {site.difference}"
    return None


def fault_in(
    ids: Collection[str],
    site: SiteModel,
    conditions: Conditions,
    now: float,
    parked: Sequence[Parked],
) -> str | None:
    """Why `ids` may not have a place from `now` on, or None if they may."""
    wanted, free = dict.fromkeys(ids, 1), _free(site, conditions, now)
    lines = {vehicle.id: (vehicle.line,) if vehicle.line else LINES for vehicle in parked}
    if fault := _overload(wanted, lines, free):
        return fault
    before = _count([v for v in parked if v.charging])
    after = _count([v for v in parked if v.id in wanted])
    paused = _count([v for v in parked if v.charging and v.id not in wanted])
    started = _count([v for v in parked if not v.charging and v.id in wanted])
    load = {line: after[line] + conditions.drawing[line - 1] for line in LINES}
    over = [line for line in LINES if before[0] + before[line] > free[line]]
    if site.pause != "freely" and paused[0] and not over:
        return "a three-phase charge is paused without need"
    for line in LINES:
        taken, lead = after[0] + after[line], load[line] - min(load.values())
        if lead > site.difference and (started if site.pause == "never" else after)[line]:
            return f"line {line} would lead by {lead}, and may by {site.difference}"
        is_forced = line in over and taken == free[line]
        is_forced |= site.pause == "balance" and lead >= site.difference
        if site.pause != "freely" and paused[line] and (started[line] or not is_forced):
            return f"a charge on line {line} is paused without need"
    return None


def _overload(
    offers: Mapping[str, int], lines: Mapping[str, Sequence[int]], free: dict[int, int]
) -> str | None:
    if strangers := offers.keys() - lines.keys():
        return f"not parked: {sorted(strangers)}"
    for line in LINES:
        taken = sum(offer for name, offer in offers.items() if line in lines[name])
        if taken > free[line]:
            return f"{taken} would charge on line {line}, which has room for {free[line]}"
    return None


def _count(vehicles: list[Parked]) -> list[int]:
    """Three-phase cars, and then the others on each line."""
    lines = [vehicle.line for vehicle in vehicles]
    return [lines.count(line) for line in range(4)]


def _free(site: SiteModel, conditions: Conditions, now: float) -> dict[int, int]:
    limits, clock = [site.usual], now % 1440
    for limit in site.limits:
        overnight = limit.end < limit.start and (clock >= limit.start or clock < limit.end)
        if overnight or limit.start <= clock < limit.end:
            limits.append(limit.capacity.per_line)
    limits += [cap.per_line for cap in conditions.caps if cap.until > now]
    lowest = {line: min(limit[line - 1] for limit in limits) for line in LINES}
    return {line: max(0, lowest[line] - conditions.held[line - 1]) for line in LINES}
