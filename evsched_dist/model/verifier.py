"""Checks a schedule against the rules in docs/model.md.

The search works on integer ticks and imports nothing from here; this works on minutes and imports
nothing from the search. A mistake in one is therefore not repeated in the other.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from evsched_dist.errors import InputError
from evsched_dist.model.connection import Connection, PowerPlan
from evsched_dist.model.fuzzy import CORNERS, TFN, total
from evsched_dist.model.instance import Instance
from evsched_dist.model.metering import (
    Drawing,
    Metered,
    highest_sum,
    lowest_count,
    lowest_kw,
    metered,
)
from evsched_dist.model.plug_rules import moves_of_sheet, unstaffed
from evsched_dist.model.power_verifier import verify_power
from evsched_dist.model.schedule import Placement, Schedule, Waits, tardiness_by_id
from evsched_dist.model.units import LINES, SLACK
from evsched_dist.model.vehicle import Vehicle
from evsched_dist.model.verdict import Verdict, Violation, roll_call
from evsched_dist.model.worst_case import Span, overloads_at_worst

FURTHEST = 1e9  # minutes; a calendar cannot hold times much further out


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

    @property
    def span(self) -> Span:
        start = self.placement.start
        widest = self.drawing._replace(start=start.low, end=self.end.high)
        return Span(widest, self.placement.subline, start, self.end)


def verify(instance: Instance, schedule: Schedule | PowerPlan) -> Verdict:
    """Find every rule that `schedule` breaks, and compute its tardiness and costs."""
    plan: Any = schedule
    if any(isinstance(one, Connection) != instance.is_variable for one in plan):
        kind = "variable" if instance.is_variable else "constant"
        raise InputError(f"the instance charges at {kind} power, but this plan does not")
    if instance.is_variable:
        return verify_power(instance, plan)
    return verify_sheet(instance, plan, None)


def verify_sheet(instance: Instance, schedule: Schedule, waits: Waits | None) -> Verdict:
    """`waits` has what the crew is told of each start. Without it, any sheet may serve."""
    vehicles = {vehicle.id: vehicle for vehicle in instance.as_placed(schedule)}
    charges = [
        _Charge(vehicles[p.id], p, p.start.plus(vehicles[p.id].charge))
        for p in schedule
        if p.id in vehicles
    ]
    timed = [charge for charge in charges if all(map(math.isfinite, charge.end))]
    site, near = instance.rules, [c for c in timed if max(map(abs, c.end)) < FURTHEST]
    drawings = [charge.drawing for charge in near]
    moves = moves_of_sheet(instance, tuple(charge.placement for charge in near))
    violations = (
        *roll_call(vehicles, (placement.id for placement in schedule)),
        *(found for charge in charges for found in _alone(charge, instance)),
        *_overlaps(timed, site.chargers.changeover_minutes),
        *_overloads(instance, near, waits, None),
        *_circuit_overloads(instance, near, waits),
        *unstaffed(instance, moves),
        *(_misleading(instance, near, waits) if waits else ()),
        *_imbalances(timed, site.grid.difference),
    )
    lateness = tardiness_by_id(vehicles.values(), schedule)
    weighted = total(vehicles[id].weight * late for id, late in lateness.items()).hours().expected
    cost, peak, unpriced = _bill(instance, drawings)
    objective = (
        (cost or 0.0) + instance.hour_price * weighted + site.staffing.move_price * len(moves)
    )
    hours = total(lateness.values()).hours()
    return Verdict(violations, hours, weighted, objective, cost, peak, unpriced, len(moves))


def _bill(instance: Instance, drawings: list[Drawing]) -> tuple[float | None, float | None, float]:
    """The energy's cost, the peak in kW, and the kWh that had no price."""
    site = instance.rules
    if any(vehicle.power_kw is None for vehicle in instance.vehicles):
        return None, None, 0.0
    tariff, cost, peak, unpriced, added = site.tariff, 0.0, 0.0, 0.0, 0.0
    for stretch in metered(instance, drawings):
        kwh = stretch.power_kw * (stretch.end - stretch.start) / 60
        peak = max(peak, stretch.power_kw)
        if stretch.is_priced:
            cost += kwh * stretch.price
        else:
            unpriced, added = unpriced + kwh, added + kwh * stretch.price
    if not tariff.has_prices:
        return None, peak, 0.0
    if tariff.fallback_per_kwh is not None:
        cost += unpriced * tariff.fallback_per_kwh + added
    elif unpriced:
        cost += unpriced * highest_sum(instance)
    return cost, peak, unpriced


def _circuit_overloads(
    instance: Instance, charges: list[_Charge], waits: Waits | None
) -> Iterator[Violation]:
    chargers = instance.rules.chargers
    for number, circuit in enumerate(chargers.circuits):
        behind = [one for one in charges if number in chargers.circuits_of(one.placement.subline)]
        for found in _overloads(instance, behind, waits, circuit.limit_kw):
            yield found._replace(rule="circuit", detail=f"behind {circuit.name}, {found.detail}")


def _overloads(
    instance: Instance, charges: list[_Charge], waits: Waits | None, circuit_kw: float | None
) -> Iterator[Violation]:
    """One violation for each unbroken stretch above the site's limits, or else a circuit's."""
    grid = instance.rules.grid
    if circuit_kw is None and not grid.has_limits:
        return
    if grid.is_kept_always:
        spans = {charge.vehicle.id: charge.span for charge in charges}
        stretches = metered(instance, [span.drawing for span in spans.values()], circuit_kw)
        found = overloads_at_worst(stretches, spans, waits)
    else:
        found = _overloads_on_average(metered(instance, [c.drawing for c in charges], circuit_kw))
    broken_until = -math.inf
    for stretch, detail in found:
        if stretch.start > broken_until + SLACK:
            yield Violation("limit", tuple(sorted(stretch.active)), stretch.start, detail)
        broken_until = stretch.end


def _overloads_on_average(stretches: Iterator[Metered]) -> Iterator[tuple[Metered, str]]:
    """Charges that were under way may pass a limit, but then nothing may join them."""
    for stretch in stretches:
        if (
            stretch.power_kw
            > max(most_kw := lowest_kw(stretch.capacities), stretch.given_kw) + SLACK
        ):
            yield stretch, f"{stretch.power_kw:g} kW are drawn, and the limit is {most_kw:g}"
        for line, count, given in zip(LINES, stretch.counts, stretch.given_counts, strict=True):
            if count > max(most := lowest_count(stretch.capacities, line), given):
                yield stretch, f"{count} vehicles charge on line {line}, and the limit is {most}"


def _misleading(instance: Instance, charges: list[_Charge], waits: Waits) -> Iterator[Violation]:
    """A crew that follows the sheet must start no sooner than the low corner, and none too late."""
    by_id, last = {charge.vehicle.id: charge for charge in charges}, dict[tuple[int, int], str]()
    for vehicle, (name, line, subline, start), _ in sorted(
        charges, key=lambda c: c.placement.start.expected
    ):
        not_before, after = waits[name]
        before, last[line, subline] = last.get((line, subline)), name
        followed, detail = [max(not_before, vehicle.arrival)] * 3, ""
        for other in (by_id[other] for other in after if other in by_id):
            pause = instance.rules.chargers.changeover_minutes * (
                other.placement[1:3] == (line, subline)
            )
            followed = [
                max(time, end + pause) for time, end in zip(followed, other.end, strict=True)
            ]
        if unknown := [other for other in after if other not in by_id]:
            detail = f"it waits for {unknown[0]!r}, which is not in the plan"
        elif (
            before is not None
            and before not in after
            and not_before + SLACK
            < by_id[before].end.high + instance.rules.chargers.changeover_minutes
        ):
            detail = f"it does not wait for {before!r}, which has its charger before it"
        elif followed[0] < start.low - SLACK or any(
            a > b + SLACK for a, b in zip(followed, start, strict=True)
        ):
            corners = ", ".join(f"{time:.10g}" for time in followed)
            detail = f"not_before and after make it start at ({corners})"
        if detail:
            yield Violation("sheet", (name,), start.low, detail)


def _alone(charge: _Charge, instance: Instance) -> Iterator[Violation]:
    vehicle, (name, line, subline, start), _ = charge
    site, since = instance.rules, vehicle.charging_since
    max_active, wired = site.grid.usual[charge.line - 1], " or ".join(map(str, vehicle.lines))
    if since is None:
        is_timely = not instance.now or start.low >= instance.now - SLACK
        timing = f"nothing may start before {instance.now:.10g}"
    else:
        is_timely = all(abs(corner - since) <= SLACK for corner in start)
        timing = f"has been charging since {since:.10g}"
        if before := instance.previous_places.get(name):
            is_timely &= (line, subline) == (before.line, before.subline)
            timing += f" at charger {site.chargers.name(before.line, before.subline)}"
    is_admitted = True
    if 1 <= subline <= len(site.chargers.listed):
        is_admitted = site.chargers.admits(subline, instance.stays[name].name)
    ordered = (
        all(a <= b + SLACK for a, b in pairwise(start)) and max(map(abs, charge.end)) < FURTHEST
    )
    for rule, holds, detail in (
        ("line", line in vehicle.lines, f"put on line {line} but wired to line {wired}"),
        ("subline", 1 <= subline <= max_active, f"subline {subline} is not in 1..{max_active}"),
        (
            "subline",
            (line, subline) not in site.chargers.out_of_service,
            "its charger is out of service",
        ),
        ("subline", is_admitted, f"it may not use charger {site.chargers.name(line, subline)}"),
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
