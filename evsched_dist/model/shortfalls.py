"""Who leaves without enough energy under a plan with variable power, and why.

A vehicle is charged as fast as it can be, under one more restriction at a time. The restriction
that adds most to what it misses is the cause.
"""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

from evsched_dist.model.connection import Connection, PowerPlan
from evsched_dist.model.instance import Instance
from evsched_dist.model.need import Need, by_battery
from evsched_dist.model.power_verifier import (
    PowerVerdict,
    powers_in,
    room_in,
    stretches_of,
    tapered_kw,
)

NOTICED_KWH = 0.05
STAY, CHARGER, GRID, COST = "stay", "charger", "grid", "cost"
TAPER_MINUTES = 1.0  # over which a tapering power is taken to be constant


class ShortStay(NamedTuple):
    id: str
    vehicle: str
    likely_kwh: float
    worst_kwh: float  # if every need is high
    cause: str


def short_stays(instance: Instance, plan: PowerPlan, verdict: PowerVerdict) -> list[ShortStay]:
    """The shortest first."""
    missing = {name: battery.missing for name, battery in verdict.batteries.items()}
    if not any(max(kwh) > NOTICED_KWH for kwh in missing.values()):
        return []
    trial, found = _Trial(instance, plan), []
    for stays in by_battery(instance.needs):
        for place, need in enumerate(stays):
            if (worst := max(kwh := missing[need.id])) > NOTICED_KWH:
                cause = trial.cause(stays, place, kwh.index(worst), worst)
                likely = kwh.likely if kwh.likely > NOTICED_KWH else 0.0
                found.append(ShortStay(need.id, need.vehicle, likely, worst, cause))
    return sorted(found, key=lambda one: (one.likely_kwh, one.worst_kwh), reverse=True)


def unavoidable_kwh(instance: Instance) -> dict[str, list[float]]:
    """In each corner, what each stay misses even with the fastest charger to itself."""
    trial, found = _Trial(instance, ()), dict[str, list[float]]()
    for stays in by_battery(instance.needs):
        corners = [trial.missing(stays, corner, trial.fastest_kw) for corner in range(3)]
        found |= {need.id: [kwh[place] for kwh in corners] for place, need in enumerate(stays)}
    return found


class _Trial:
    """The other vehicles keep the powers that the plan gives them."""

    def __init__(self, instance: Instance, plan: PowerPlan) -> None:
        self.instance, self.plan = instance, {one.id: one for one in plan}
        self.chargers, self.stretches = instance.rules.chargers, stretches_of(instance, plan)
        self.ends = [stretch.end for stretch in self.stretches]
        self.drawn: dict[int | None, list[list[float]]] = {}  # behind each circuit, and in all

    def cause(self, stays: list[Need], place: int, corner: int, kwh: float) -> str:
        def spare_kw(need: Need, stretch: int, circuit: int | None = None) -> float:
            at = self.stretches[stretch]
            steps = (
                s for s in self.plan[need.id].steps if s.start < (at.start + at.end) / 2 < s.end
            )
            others = self._drawn(circuit)[corner][stretch] - sum(step.kw[corner] for step in steps)
            if circuit is None:
                return room_in(self.instance, at) - others
            return self.chargers.circuits[circuit].limit_kw - others

        def within_grid(need: Need, stretch: int) -> float:
            return min(self.fastest_kw(need, stretch), spare_kw(need, stretch))

        def in_its_turn(need: Need, stretch: int) -> float:
            (_, subline, plug_in, plug_out, _), at = self.plan[need.id], self.stretches[stretch]
            if not subline or not (plug_in or 0) < (at.start + at.end) / 2 < (plug_out or 0):
                return 0.0
            return min(within_grid(need, stretch), self.chargers.kw_of(subline) or math.inf)

        def within_circuits(need: Need, stretch: int) -> float:
            spare = (spare_kw(need, stretch, one) for one in self._circuits(self.plan[need.id]))
            return min([in_its_turn(need, stretch), *spare])

        restrictions: tuple[tuple[str, Callable[[Need, int], float]], ...] = (
            (STAY, lambda need, _: need.power_kw),
            (CHARGER, self.fastest_kw),
            (GRID, within_grid),
            (CHARGER, in_its_turn),
            (GRID, within_circuits),
        )
        blame, explained = dict.fromkeys((STAY, CHARGER, GRID), 0.0), 0.0
        for name, kw_in in restrictions:
            missing = self.missing(stays, corner, kw_in)[place]
            blame[name], explained = blame[name] + missing - explained, missing
        blame[COST] = kwh - explained
        return max(blame, key=blame.__getitem__)

    def fastest_kw(self, need: Need, _: int) -> float:
        sublines = need.sublines if self.chargers.listed else need.sublines[:1]
        powers = (self.chargers.kw_of(subline) or math.inf for subline in sublines)
        return min(need.power_kw, max(powers, default=0.0))

    def missing(
        self, stays: list[Need], corner: int, kw_in: Callable[[Need, int], float]
    ) -> list[float]:
        terms, lacks, found = self.instance.terms, 0.0, []
        for need, following in zip(stays, [*stays[1:], None], strict=True):
            lacks = max(0.0, lacks + need.kwh[corner] - need.had[corner])
            time, ready = max(need.arrival, self.instance.now), need.due - terms.margin_minutes
            while time < ready - 1e-5 and lacks > 0 and not need.is_over:
                stretch = bisect.bisect(self.ends, time + 1e-5)
                until = min(
                    ready,
                    self.ends[stretch],
                    time + (TAPER_MINUTES if terms.has_taper else math.inf),
                )
                kw = min(
                    kw_in(need, stretch),
                    max(terms.least_kw, tapered_kw(self.instance, need, lacks)),
                )
                lacks = max(0.0, lacks - max(0.0, kw) * terms.efficiency * (until - time) / 60)
                time = until
            may_lack = (need.battery_kwh or 0) - following.kwh[corner] if following else 0.0
            found.append(max(0.0, lacks - may_lack))
            lacks -= found[-1]
        return found

    def _circuits(self, connection: Connection) -> tuple[int, ...]:
        return self.chargers.circuits_of(connection.subline or 0)

    def _drawn(self, circuit: int | None) -> list[list[float]]:
        if circuit not in self.drawn:
            behind = (one for one in self.plan.values() if circuit in (None, *self._circuits(one)))
            self.drawn[circuit] = powers_in(
                self.stretches, [s for one in behind for s in one.steps]
            )
        return self.drawn[circuit]
