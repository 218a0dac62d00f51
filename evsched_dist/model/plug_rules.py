"""The verifier's rules for plugs: who may be on a charger, and who is there to move them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from evsched_dist.model.connection import PowerPlan
from evsched_dist.model.instance import Instance
from evsched_dist.model.metering import conditions_between
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.units import SLACK
from evsched_dist.model.verdict import Violation
from evsched_dist.model.yard import left_at


class CrewMove(NamedTuple):
    """At one charger, the crew unplugs a vehicle, or plugs one in, or does both."""

    start: float
    end: float
    subline: int
    unplugs: str | None
    plugs_in: str | None


class _Turn(NamedTuple):
    plug_in: float
    plug_out: float
    id: str
    is_past: bool


def _turns(instance: Instance, plan: PowerPlan) -> dict[int, list[_Turn]]:
    """Each charger's, in order, with those that are over."""
    turns = defaultdict(list)
    for connections, is_past in ((instance.night.connections, True), (plan, False)):
        for name, subline, plug_in, plug_out, _ in connections:
            if subline is not None and plug_in is not None and plug_out is not None:
                turns[subline].append(_Turn(plug_in, plug_out, name, is_past))
    return {subline: sorted(turns[subline]) for subline in sorted(turns)}


def moves_of(instance: Instance, plan: PowerPlan) -> list[CrewMove]:
    """Those that the plan still needs, in order of time."""
    needs, moves = {need.id: need for need in instance.needs}, list[CrewMove]()
    pause = instance.rules.chargers.changeover_minutes
    for subline, turns in _turns(instance, plan).items():
        own = list[CrewMove]()
        for plug_in, plug_out, name, _ in (turn for turn in turns if not turn.is_past):
            if plug_in > needs[name].arrival + SLACK and not needs[name].plugged:
                if own and own[-1].unplugs and abs(own[-1].end - plug_in) <= SLACK:
                    own[-1] = own[-1]._replace(plugs_in=name)
                else:
                    own.append(CrewMove(plug_in - pause, plug_in, subline, None, name))
            if plug_out < needs[name].due - SLACK:
                own.append(CrewMove(plug_out, plug_out + pause, subline, name, None))
        moves += own
    return sorted(moves, key=lambda move: move[:3])


def moves_of_sheet(instance: Instance, schedule: Schedule) -> list[CrewMove]:
    """At constant power, if the crew counts. A move spans all the time at which it may be made.

    A driver can plug in if the vehicle before has surely left. Otherwise the crew does it, just
    before the start.
    """
    if not instance.rules.staffing.counts:
        return []
    vehicles = {vehicle.id: vehicle for vehicle in instance.as_placed(schedule)}
    pause, before = instance.rules.chargers.changeover_minutes, instance.previous_places
    left, moves, last = left_at(instance.night, before), [], dict[int, str]()
    for name, _, subline, start in sorted(schedule, key=lambda one: one.start.expected):
        vehicle = vehicles[name]
        is_free = vehicle.arrival + SLACK >= max(instance.now, left.get(subline, -math.inf) + pause)
        if name in instance.night.plugged_in and subline not in last:
            is_free |= before[name].subline == subline
        if not is_free and vehicle.charging_since is None:
            moves.append(CrewMove(start.low - pause, start.high, subline, last.get(subline), name))
        left[subline], last[subline] = max(vehicle.due, start.high + vehicle.charge.high), name
    return moves


def plug_violations(instance: Instance, plan: PowerPlan) -> Iterator[Violation]:
    chargers, needs = instance.rules.chargers, {need.id: need for need in instance.needs}
    for name, subline, plug_in, plug_out, _ in plan:
        need = needs[name]
        if need.plugged and need.plugged.subline and not need.is_over:
            if (subline, plug_in) != need.plugged[1:3] or (plug_out or 0) < instance.now - SLACK:
                where = chargers.name(1, need.plugged.subline)
                detail = f"it has been on charger {where} since {need.plugged.plug_in:.10g}"
                yield Violation("now", (name,), plug_in, detail)
        elif subline is None or plug_in is None:
            continue
        elif need.is_over or plug_in < instance.now - SLACK:
            yield Violation("now", (name,), plug_in, "that time, or its turn, is over")
        if subline is not None and subline not in need.sublines:
            detail = f"it cannot use charger {chargers.name(1, subline)}"
            yield Violation("subline", (name,), plug_in, detail)
    for subline, turns in _turns(instance, plan).items():
        for first, second in pairwise(turns):
            free = first.plug_out + chargers.changeover_minutes
            is_given = second.is_past or needs[second.id].plugged
            if second.plug_in < free - SLACK and not is_given:
                detail = f"charger {chargers.name(1, subline)} is busy until {free:.10g}"
                yield Violation("overlap", (first.id, second.id), second.plug_in, detail)
    yield from unstaffed(instance, moves_of(instance, plan))


def unstaffed(instance: Instance, moves: list[CrewMove]) -> Iterator[Violation]:
    if not (instance.rules.staffing.shifts and moves):
        return
    was_short, times = False, {max(0.0, time) for move in moves for time in move[:2]}
    for stretch in conditions_between(instance, times):
        middle = (stretch.start + stretch.end) / 2
        at_once = [move for move in moves if move.start < middle < move.end]
        is_short = len(at_once) > stretch.moves_at_once
        if is_short and not was_short:
            ids = tuple(sorted(name for move in at_once for name in move[3:] if name))
            detail = (
                f"{len(at_once)} plugs are moved, and the crew can move {stretch.moves_at_once}"
            )
            yield Violation("crew", ids, stretch.start, detail)
        was_short = is_short
