"""Checks a decision against the rules in docs/site.md, in amperes or on/off.

It reads the site's figures and calls nothing of the deciders', so a mistake there is not repeated
here. On/off, each offer is 1.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from evsched_dist.live.inputs import Car, Conditions, Parked
from evsched_dist.model.site import SiteModel

LINES = (1, 2, 3)
LEAST_A = 6
WATT_SLACK = 1e-3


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
    if fault := _blown_fuse(offers, site, conditions, cars):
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
        if ours[line] and (lead := load[line] - min(load.values())) > site.grid.difference:
            return f"line {line} would lead by {lead:g} A, and may by {site.grid.difference}"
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
    if site.control.pause != "freely" and paused[0] and not over:
        return "a three-phase charge is paused without need"
    for line in LINES:
        taken, lead = after[0] + after[line], load[line] - min(load.values())
        if (
            lead > site.grid.difference
            and (started if site.control.pause == "never" else after)[line]
        ):
            return f"line {line} would lead by {lead}, and may by {site.grid.difference}"
        is_forced = line in over and taken == free[line]
        is_forced |= site.control.pause == "balance" and lead >= site.grid.difference
        if site.control.pause != "freely" and paused[line] and (started[line] or not is_forced):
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


def _blown_fuse(
    offers: Mapping[str, int], site: SiteModel, conditions: Conditions, cars: Sequence[Car]
) -> str | None:
    """Of the circuits, and the limit in kW. What others hold is a fault only if we add to it."""
    ours = [(car.bay, car.lines, offers[car.id]) for car in cars if offers.get(car.id)]
    amperes = sum(len(lines) * amount for _, lines, amount in (*ours, *conditions.held_bays))
    kw, left = site.grid.capacity.limit_kw, conditions.total_a
    if ours and kw is not None and amperes * site.grid.voltage > 1000 * kw + WATT_SLACK:
        return f"{amperes * site.grid.voltage / 1000:g} kW would be offered, and {kw:g} may"
    if ours and left is not None and amperes > left:
        return f"{amperes:g} A would be offered in all, and the building leaves {left}"
    if not site.circuits:
        return None
    given, held = _behind(site, ours), _behind(site, conditions.held_bays)
    for circuit in site.circuits:
        for line, limit in zip(LINES, circuit.limit_a, strict=True):
            load = given[circuit.name, line] + held[circuit.name, line]
            if given[circuit.name, line] and load > limit:
                return f"{load:g} A would be on line {line} of {circuit.name}, which takes {limit}"
    return None


def _behind(
    site: SiteModel, loads: Iterable[tuple[str, tuple[int, ...], float]]
) -> dict[tuple[str, int], float]:
    parents = {circuit.name: circuit.parent for circuit in site.circuits}
    sums = defaultdict[tuple[str, int], float](float)
    for name, lines, amount in loads:
        bay = site.bay_named(name)
        circuit = bay.circuit if bay else None
        while circuit is not None:
            for line in lines:
                sums[circuit, line] += amount
            circuit = parents[circuit]
    return sums


def _count(vehicles: list[Parked]) -> list[int]:
    """Three-phase cars, and then the others on each line."""
    lines = [vehicle.line for vehicle in vehicles]
    return [lines.count(line) for line in range(4)]


def _free(site: SiteModel, conditions: Conditions, now: float) -> dict[int, int]:
    limits, clock = [site.grid.usual], now % 1440
    for limit in site.grid.limits:
        overnight = limit.end < limit.start and (clock >= limit.start or clock < limit.end)
        if overnight or limit.start <= clock < limit.end:
            limits.append(limit.capacity.per_line)
    limits += [cap.per_line for cap in conditions.caps if cap.until > now]
    lowest = {line: min(limit[line - 1] for limit in limits) for line in LINES}
    return {line: max(0, lowest[line] - conditions.held[line - 1]) for line in LINES}
