"""Checks a plan with variable power against the rules in docs/power.md, and computes its bill.

The programme and the search import nothing from here, and this imports nothing from them.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

from evsched_dist.model.connection import Connection, PowerPlan, PowerStep
from evsched_dist.model.fuzzy import CORNERS, TFN, crisp, total
from evsched_dist.model.instance import Instance
from evsched_dist.model.metering import RulesInForce, conditions_between
from evsched_dist.model.need import Need, by_battery
from evsched_dist.model.plug_rules import moves_of, plug_violations
from evsched_dist.model.units import SLACK
from evsched_dist.model.variable_power import QUARTER
from evsched_dist.model.verdict import Verdict, Violation, roll_call

ROUNDING = 1e-3  # kW or kWh


class Battery(NamedTuple):
    """Over one stay, in kWh below full."""

    lacks_at_first: TFN  # on arrival, or at the time of a replan
    missing: TFN  # on leaving, of what it needed to leave with


@dataclass(frozen=True, kw_only=True)
class PowerVerdict(Verdict):
    """Costs are expected values. `peak_kw` is the highest quarter-hour of the whole site."""

    peak_cost: float = 0.0
    missing_kwh: float = 0.0
    missing_cost: float = 0.0
    drawn_kwh: float = 0.0
    batteries: dict[str, Battery] = field(default_factory=dict, repr=False)


def verify_power(instance: Instance, plan: PowerPlan) -> PowerVerdict:
    """After a replan, the bill is the whole night's, and the rules hold from then on."""
    site, terms = instance.rules, instance.terms
    absent = roll_call((need.id for need in instance.needs), (one.id for one in plan))
    if misfits := (*absent, *_misshapen(instance, plan)):
        return PowerVerdict(misfits, crisp(0))
    by_id, past = {one.id: one for one in plan}, instance.night.connections
    stretches = stretches_of(instance, (*past, *plan))
    powers = powers_in(stretches, [step for one in (*past, *plan) for step in one.steps])
    batteries = dict(_batteries(instance, by_id))
    violations = (
        *plug_violations(instance, plan),
        *(found for need in instance.needs for found in _alone(instance, need, by_id, batteries)),
        *_overloads(instance, plan, stretches, powers),
    )
    bills = [_bill(stretches, kws, instance) for kws in powers]
    energy, peak = (TFN(*corners) for corners in zip(*bills, strict=True))
    above = TFN(*(max(0.0, kw - terms.peak_so_far_kw) for kw in peak)).expected
    weighted = sum(need.weight * batteries[need.id].missing.expected for need in instance.needs)
    moves = instance.night.past_moves + len(moves_of(instance, plan))
    peak_cost, missing_cost = terms.peak_kw_price * above, terms.missing_kwh_price * weighted
    unpriced = (
        (stretch.end - stretch.start) / 60 * TFN(*kw).expected
        for stretch, *kw in zip(stretches, *powers, strict=True)
        if not stretch.is_priced
    )
    return PowerVerdict(
        violations,
        crisp(0),
        objective=energy.expected + peak_cost + missing_cost + moves * site.staffing.move_price,
        energy_cost=energy.expected if site.tariff.has_prices else None,
        peak_kw=peak.expected,
        unpriced_kwh=sum(unpriced) if site.tariff.has_prices else 0.0,
        peak_cost=peak_cost,
        missing_kwh=total(battery.missing for battery in batteries.values()).expected,
        missing_cost=missing_cost,
        moves=moves,
        drawn_kwh=total(one.kwh for one in (*past, *plan)).expected,
        batteries=batteries,
    )


def _misshapen(instance: Instance, plan: PowerPlan) -> Iterator[Violation]:
    """Faults that leave no bill to compute."""
    needs = {need.id: need for need in instance.needs}
    for one in (one for one in plan if one.id in needs):
        need, plug = needs[one.id], (one.subline, one.plug_in, one.plug_out)
        if one.subline is None or one.plug_in is None or one.plug_out is None:
            if any(value is not None for value in plug):
                yield Violation("plug", (one.id,), None, "give its charger and both times, or none")
            elif one.steps:
                yield Violation("power", (one.id,), one.steps[0].start, "it is never plugged in")
            continue
        edges = [edge for step in sorted(one.steps) for edge in step[:2]]
        if not _is_in_order([need.arrival, one.plug_in, one.plug_out, need.due]):
            detail = f"it is there only from {need.arrival:.10g} to {need.due:.10g}"
            yield Violation("stay", (one.id,), one.plug_in, detail)
        elif edges and not _is_in_order([max(one.plug_in, instance.now), *edges, one.plug_out]):
            detail = "its powers overlap, lie in the past, or hold while it is not plugged in"
            yield Violation("power", (one.id,), edges[0], detail)
        for step in (step for step in one.steps if not all(0 <= kw < math.inf for kw in step.kw)):
            yield Violation("power", (one.id,), step.start, f"{tuple(step.kw)} are no powers")


def _is_in_order(times: list[float]) -> bool:
    return all(earlier <= later + SLACK for earlier, later in pairwise(times))


def stretches_of(instance: Instance, connections: PowerPlan) -> list[RulesInForce]:
    """In each, no rule and no power changes. They fill the quarter-hours of the stays."""
    times = {edge for one in connections for step in one.steps for edge in step[:2]}
    times |= {time for one in connections for time in one[2:4] if time is not None}
    times |= {time for need in instance.needs for time in (need.arrival, need.due)}
    if not times:
        return []
    first, last = int(min(times) // QUARTER) * QUARTER, math.ceil(max(times) / QUARTER) * QUARTER
    times |= {*range(first, last + 1, QUARTER), min(max(first, instance.now), last)}
    return conditions_between(instance, times)


def powers_in(stretches: list[RulesInForce], steps: list[PowerStep]) -> list[list[float]]:
    """For each corner, the kW of these steps together in each stretch."""
    middles = [(stretch.start + stretch.end) / 2 for stretch in stretches]
    changes = [[0] * (len(stretches) + 1) for _ in CORNERS]
    for step in steps:
        first, stop = bisect.bisect(middles, step.start), bisect.bisect(middles, step.end)
        for corner, kw in zip(changes, step.kw, strict=True):
            corner[first] += round(kw * 1e9)  # whole numbers add up exactly
            corner[stop] -= round(kw * 1e9)
    return [[whole / 1e9 for whole in accumulate(corner[:-1])] for corner in changes]


def _bill(
    stretches: list[RulesInForce], kws: list[float], instance: Instance
) -> tuple[float, float]:
    """What the vehicles add to the cost of energy, and the site's highest quarter-hour."""
    cost, imports = 0.0, defaultdict[float, float](float)
    for stretch, kw in zip(stretches, kws, strict=True):
        minutes, building = stretch.end - stretch.start, stretch.building_kw
        from_roof = min(kw, max(0.0, -building))
        forgone = min(stretch.price, instance.terms.export_per_kwh)
        cost += (from_roof * forgone + (kw - from_roof) * stretch.price) * minutes / 60
        quarter = (stretch.start + stretch.end) / 2 // QUARTER
        imports[quarter] += max(0.0, building + kw) * minutes / QUARTER
    return cost, max(imports.values(), default=0.0)


def _batteries(instance: Instance, plan: dict[str, Connection]) -> Iterator[tuple[str, Battery]]:
    for stays in by_battery(instance.needs):
        carried = [0.0] * len(CORNERS)
        for need, following in zip(stays, [*stays[1:], None], strict=True):
            corners, drawn = [], plan[need.id].kwh
            for corner in range(len(CORNERS)):
                at_first = max(0.0, carried[corner] + need.kwh[corner] - need.had[corner])
                at_last = at_first - drawn[corner] * instance.terms.efficiency
                may_lack = (need.battery_kwh or 0) - following.kwh[corner] if following else 0.0
                missing = at_last - may_lack if at_last - may_lack > ROUNDING / 10 else 0.0
                carried[corner] = at_last - missing  # what is missing is bought on the road
                corners.append((at_first, missing))
            yield need.id, Battery(*(TFN(*one) for one in zip(*corners, strict=True)))


def _alone(
    instance: Instance, need: Need, plan: dict[str, Connection], batteries: dict[str, Battery]
) -> Iterator[Violation]:
    """The first fault of each kind in one stay's powers."""
    terms, connection, faults = instance.terms, plan[need.id], dict[str, Violation]()
    chargers, subline = instance.rules.chargers, connection.subline
    if subline not in need.sublines:
        return
    most = min(need.power_kw, chargers.kw_of(subline) or math.inf)
    for corner, lacks in enumerate(batteries[need.id].lacks_at_first):
        for start, end, powers in sorted(connection.steps):
            if not (kw := powers[corner]):
                continue
            lacks -= kw * (end - start) / 60 * terms.efficiency
            taken = max(terms.least_kw, tapered_kw(instance, need, lacks))
            for rule, is_broken, detail in (
                ("power", kw > most + ROUNDING, f"{kw:g} kW, where {most:g} is the most"),
                ("least", kw < terms.least_kw - ROUNDING, f"{kw:g} kW is under least_kw"),
                ("taper", kw > taken + ROUNDING, f"{kw:g} kW, where the battery takes {taken:g}"),
                ("full", lacks < -ROUNDING, "it is charged beyond full"),
                ("margin", end > need.due - terms.margin_minutes + SLACK, "it charges too late"),
            ):
                if is_broken and rule not in faults:
                    faults[rule] = Violation(
                        rule, (need.id,), start, f"{detail} ({CORNERS[corner]})"
                    )
    yield from faults.values()


def tapered_kw(instance: Instance, need: Need, lacks: float) -> float:
    terms = instance.terms
    if not (terms.has_taper and need.battery_kwh):
        return math.inf
    soc = need.target_soc - lacks / need.battery_kwh
    fallen = max(0.0, soc - terms.taper_soc) / (1 - terms.taper_soc)
    return need.power_kw * (1 - fallen * (1 - terms.taper_power))


def room_in(instance: Instance, stretch: RulesInForce) -> float:
    """The most kW for all vehicles together."""
    meter_kw = instance.rules.premises.limit_kw
    under_meter = math.inf if meter_kw is None else meter_kw - stretch.building_kw
    return max(0.0, min(stretch.limit_kw, under_meter))


def _overloads(
    instance: Instance, plan: PowerPlan, stretches: list[RulesInForce], powers: list[list[float]]
) -> Iterator[Violation]:
    chargers, rooms = instance.rules.chargers, [room_in(instance, one) for one in stretches]
    yield from _above(instance, "the site", plan, stretches, powers, rooms)
    for number, circuit in enumerate(chargers.circuits):
        behind = tuple(one for one in plan if number in chargers.circuits_of(one.subline or 0))
        drawn = powers_in(stretches, [step for one in behind for step in one.steps])
        rooms = [circuit.limit_kw] * len(stretches)
        yield from _above(instance, circuit.name, behind, stretches, drawn, rooms)


def _above(
    instance: Instance,
    name: str,
    plan: PowerPlan,
    stretches: list[RulesInForce],
    powers: list[list[float]],
    rooms: list[float],
) -> Iterator[Violation]:
    """One violation for each unbroken stretch above a limit."""
    was_above = False
    for stretch, room, *kws in zip(stretches, rooms, *powers, strict=True):
        middle = (stretch.start + stretch.end) / 2
        is_above = middle > instance.now and max(kws) > room + ROUNDING
        if is_above and not was_above:
            ids = (one.id for one in plan if any(s.start < middle < s.end for s in one.steps))
            corner = CORNERS[kws.index(max(kws))]
            detail = f"{max(kws):g} kW are drawn, and {name} has room for {room:g} ({corner})"
            yield Violation("limit", tuple(sorted(ids)), stretch.start, detail)
        was_above = is_above
