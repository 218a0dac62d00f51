"""Checks a schedule against the rules in docs/model.md.

The search works on integer ticks and imports nothing from here; this works on minutes and imports
nothing from the search. A mistake in one is therefore not repeated in the other.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from evsched_dist.model.fuzzy import CORNERS, TFN, total
from evsched_dist.model.instance import SLACK, Instance, Vehicle
from evsched_dist.model.metering import Drawing, lowest_kw, metered
from evsched_dist.model.schedule import Placement, Schedule, tardiness_by_id
from evsched_dist.model.units import LINES

FURTHEST = 1e9  # minutes; a calendar cannot hold times much further out


class Violation(NamedTuple):
    """A broken rule: vehicles, line, subline, corners, arrival, now, overlap, limit or balance."""

    rule: str
    vehicles: tuple[str, ...]
    time: float | None
    detail: str

    def __str__(self) -> str:
        when = "" if self.time is None else f" at minute {self.time:.10g}"
        more = f" and {len(self.vehicles) - 8} more" if len(self.vehicles) > 8 else ""
        return f"{self.rule}{when}: {self.detail} ({', '.join(map(str, self.vehicles[:8]))}{more})"


@dataclass(frozen=True)
class Verdict:
    violations: tuple[Violation, ...]
    tardiness_hours: TFN
    weighted_tardiness_hours: float = 0.0
    objective: float = 0.0
    energy_cost: float | None = None  # None without prices
    peak_kw: float | None = None  # None if a vehicle's power is not known
    unpriced_kwh: float = 0.0  # charged while no price held, and costed at the highest

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def expected_tardiness_hours(self) -> float:
        return self.tardiness_hours.expected


class _Charge(NamedTuple):
    vehicle: Vehicle
    placement: Placement
    end: TFN

    @property
    def line(self) -> int:
        """A line that it cannot use is a fault of its own, and counts as the vehicle's."""
        return (
            self.placement.line if self.placement.line in self.vehicle.lines else self.vehicle.line
        )

    @property
    def drawing(self) -> Drawing:
        vehicle, interval = self.vehicle, (self.placement.start.expected, self.end.expected)
        is_under_way = vehicle.charging_since is not None
        return Drawing(vehicle.id, self.line, *interval, vehicle.power_kw or 0.0, is_under_way)


def verify(instance: Instance, schedule: Schedule) -> Verdict:
    """Find every rule that `schedule` breaks, and compute its tardiness and costs."""
    vehicles = {vehicle.id: vehicle for vehicle in instance.vehicles}
    charges = [
        _Charge(vehicles[p.id], p, p.start.plus(vehicles[p.id].charge))
        for p in schedule
        if p.id in vehicles
    ]
    timed = [charge for charge in charges if all(map(math.isfinite, charge.end))]
    site, drawings = instance.rules, [c.drawing for c in timed if max(map(abs, c.end)) < FURTHEST]
    violations = (
        *_roll_call(instance, schedule),
        *(found for charge in charges for found in _alone(charge, instance)),
        *_overlaps(timed, site.changeover_minutes),
        *_overloads(instance, drawings),
        *_imbalances(timed, site.difference),
    )
    lateness = tardiness_by_id(instance, schedule)
    weighted = math.fsum(vehicles[id].weight * late.expected for id, late in lateness.items()) / 60
    cost, peak, unpriced = _bill(instance, drawings)
    objective = (cost or 0.0) + instance.hour_price * weighted
    hours = total(lateness.values()).hours()
    return Verdict(violations, hours, weighted, objective, cost, peak, unpriced)


def _bill(instance: Instance, drawings: list[Drawing]) -> tuple[float | None, float | None, float]:
    """The energy's cost, the peak in kW, and the kWh that had no price."""
    site = instance.rules
    if any(vehicle.power_kw is None for vehicle in instance.vehicles):
        return None, None, 0.0
    highest = max((price.per_kwh for price in site.prices), default=0.0)
    highest += max((price.per_kwh for price in site.market_prices), default=0.0)
    cost = peak = unpriced = 0.0
    for stretch in metered(instance, drawings):
        kwh = stretch.power_kw * (stretch.end - stretch.start) / 60
        cost += kwh * (highest if stretch.price is None else stretch.price)
        peak, unpriced = max(peak, stretch.power_kw), unpriced + kwh * (stretch.price is None)
    return (cost, peak, unpriced) if site.has_prices else (None, peak, 0.0)


def _overloads(instance: Instance, drawings: list[Drawing]) -> Iterator[Violation]:
    """One violation for each unbroken stretch above a limit by the hour or in kW.

    Charges that were under way may pass a limit, but then nothing may join them.
    """
    if not (instance.rules.limits or instance.rules.has_limit_kw):
        return
    broken_until = -math.inf
    for stretch in metered(instance, drawings):
        detail, most_kw = "", lowest_kw(stretch.capacities)
        if stretch.power_kw > max(most_kw, stretch.given_kw) + SLACK:
            detail = f"{stretch.power_kw:g} kW are drawn, and the limit is {most_kw:g}"
        for index, count in enumerate(stretch.counts):
            most = min(one.max_active[index] for one in stretch.capacities if one.max_active)
            if count > max(most, stretch.given_counts[index]):
                detail = f"{count} vehicles charge on line {index + 1}, and the limit is {most}"
        if detail and stretch.start > broken_until + SLACK:
            yield Violation("limit", tuple(sorted(stretch.active)), stretch.start, detail)
        broken_until = stretch.end if detail else broken_until


def _roll_call(instance: Instance, schedule: Schedule) -> Iterator[Violation]:
    counts = Counter(placement.id for placement in schedule)
    known = {vehicle.id for vehicle in instance.vehicles}
    for detail, names in (
        ("not scheduled", known - counts.keys()),
        ("not in the vehicles file", counts.keys() - known),
        ("scheduled more than once", {name for name, count in counts.items() if count > 1}),
    ):
        if names:
            yield Violation("vehicles", tuple(sorted(names)), None, detail)


def _alone(charge: _Charge, instance: Instance) -> Iterator[Violation]:
    vehicle, (name, line, subline, start), _ = charge
    site, since = instance.rules, vehicle.charging_since
    max_active, wired = site.usual[charge.line - 1], " or ".join(map(str, vehicle.lines))
    if since is None:
        is_timely = not instance.now or start.low >= instance.now - SLACK
        timing = f"nothing may start before {instance.now:.10g}"
    else:
        is_timely = all(abs(corner - since) <= SLACK for corner in start)
        timing = f"has been charging since {since:.10g}"
        if before := instance.previous_places.get(name):
            is_timely &= (line, subline) == (before.line, before.subline)
            timing += f" at charger {site.charger_name(before.line, before.subline)}"
    ordered = (
        all(a <= b + SLACK for a, b in pairwise(start)) and max(map(abs, charge.end)) < FURTHEST
    )
    for rule, holds, detail in (
        ("line", line in vehicle.lines, f"put on line {line} but wired to line {wired}"),
        ("subline", 1 <= subline <= max_active, f"subline {subline} is not in 1..{max_active}"),
        ("subline", (line, subline) not in site.out_of_service, "its charger is out of service"),
        ("corners", ordered, f"the start {tuple(start)} is not low <= likely <= high"),
        ("arrival", start.low >= vehicle.arrival - SLACK, f"arrives at {vehicle.arrival:.10g}"),
        ("now", is_timely, timing),
    ):
        if not holds:
            yield Violation(rule, (name,), start.low, detail)


def _overlaps(charges: list[_Charge], changeover: float) -> Iterator[Violation]:
    chains = defaultdict(list)
    for charge in sorted(charges, key=lambda charge: charge.placement.start.expected):
        chains[charge.line, charge.placement.subline].append(charge)
    for (line, subline), chain in sorted(chains.items()):
        for first, second in pairwise(chain):
            free = [end + changeover for end in first.end]
            for corner, end, start in zip(CORNERS, free, second.placement.start, strict=True):
                if start < end - SLACK:
                    detail = f"line {line} subline {subline} is busy until {end:.10g} ({corner})"
                    yield Violation("overlap", (first.vehicle.id, second.vehicle.id), start, detail)
                    break


def _imbalances(charges: list[_Charge], limit: int) -> Iterator[Violation]:
    """One violation for each unbroken stretch of imbalance.

    Charges that were under way are not counted as far as they alone pass the limit.
    """
    given = {c.vehicle.id for c in charges if c.vehicle.charging_since is not None}
    events = [(c.placement.start.expected, False, c.line, c.vehicle.id) for c in charges]
    events += [(c.end.expected, True, c.line, c.vehicle.id) for c in charges]
    active: dict[int, set[str]] = {line: set() for line in LINES}
    was_broken = False
    for (time, ends, line, name), (following, *_) in pairwise(sorted(events)):
        (active[line].discard if ends else active[line].add)(name)
        if following - time <= SLACK:
            continue
        fixed = [len(given & names) for names in active.values()]
        excused = [max(0, count - min(fixed) - limit) for count in fixed]
        counts = [len(names) - less for names, less in zip(active.values(), excused, strict=True)]
        broken = max(counts) - min(counts) > limit
        if broken and not was_broken:
            detail = f"the lines charge {counts} vehicles and may differ by {limit}"
            busiest = active[LINES[counts.index(max(counts))]]
            yield Violation("balance", tuple(sorted(busiest)), time, detail)
        was_broken = broken
