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
from evsched_dist.model.schedule import Placement, Schedule, tardiness_by_id
from evsched_dist.model.units import LINES


class Violation(NamedTuple):
    """A broken rule: vehicles, line, subline, corners, arrival, now, overlap or balance."""

    rule: str
    vehicles: tuple[str, ...]
    time: float | None
    detail: str

    def __str__(self) -> str:
        when = "" if self.time is None else f" at minute {self.time:.10g}"
        more = f" and {len(self.vehicles) - 8} more" if len(self.vehicles) > 8 else ""
        return f"{self.rule}{when}: {self.detail} ({', '.join(self.vehicles[:8])}{more})"


@dataclass(frozen=True)
class Verdict:
    violations: tuple[Violation, ...]
    tardiness_hours: TFN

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


def verify(instance: Instance, schedule: Schedule) -> Verdict:
    """Find every rule that `schedule` breaks, and compute its tardiness."""
    vehicles = {vehicle.id: vehicle for vehicle in instance.vehicles}
    charges = [
        _Charge(vehicles[p.id], p, p.start.plus(vehicles[p.id].charge))
        for p in schedule
        if p.id in vehicles
    ]
    timed = [charge for charge in charges if all(map(math.isfinite, charge.end))]
    violations = (
        *_roll_call(instance, schedule),
        *(found for charge in charges for found in _alone(charge, instance)),
        *_overlaps(timed),
        *_imbalances(timed, instance.site.difference),
    )
    return Verdict(violations, total(tardiness_by_id(instance, schedule).values()).hours())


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
    max_active, since = instance.site.usual[vehicle.line - 1], vehicle.charging_since
    if since is None:
        is_timely = not instance.now or start.low >= instance.now - SLACK
        timing = f"nothing may start before {instance.now:.10g}"
    else:
        is_timely = all(abs(corner - since) <= SLACK for corner in start)
        timing = f"has been charging since {since:.10g}"
    ordered = all(math.isfinite(a + b) and a <= b + SLACK for a, b in pairwise(start))
    for rule, holds, detail in (
        ("line", line == vehicle.line, f"put on line {line} but wired to line {vehicle.line}"),
        ("subline", 1 <= subline <= max_active, f"subline {subline} is not in 1..{max_active}"),
        ("corners", ordered, f"the start {tuple(start)} is not low <= likely <= high"),
        ("arrival", start.low >= vehicle.arrival - SLACK, f"arrives at {vehicle.arrival:.10g}"),
        ("now", is_timely, timing),
    ):
        if not holds:
            yield Violation(rule, (name,), start.low, detail)


def _overlaps(charges: list[_Charge]) -> Iterator[Violation]:
    chains = defaultdict(list)
    for charge in sorted(charges, key=lambda charge: charge.placement.start.expected):
        chains[charge.vehicle.line, charge.placement.subline].append(charge)
    for (line, subline), chain in sorted(chains.items()):
        for first, second in pairwise(chain):
            for corner, end, start in zip(CORNERS, first.end, second.placement.start, strict=True):
                if start < end - SLACK:
                    detail = f"line {line} subline {subline} is busy until {end:.10g} ({corner})"
                    yield Violation("overlap", (first.vehicle.id, second.vehicle.id), start, detail)
                    break


def _imbalances(charges: list[_Charge], limit: int) -> Iterator[Violation]:
    """One violation for each unbroken stretch of imbalance.

    Charges that were under way are not counted as far as they alone pass the limit.
    """
    given = {c.vehicle.id for c in charges if c.vehicle.charging_since is not None}
    events = [(c.placement.start.expected, False, c.vehicle.line, c.vehicle.id) for c in charges]
    events += [(c.end.expected, True, c.vehicle.line, c.vehicle.id) for c in charges]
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
