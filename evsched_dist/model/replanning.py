"""A new plan in the night: what the old one has done by now, and what the new one changes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import MIN_CHARGE, SLACK, Instance, Vehicle
from evsched_dist.model.schedule import Placement, Schedule
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import SAME_START


class Change(NamedTuple):
    before: Placement
    after: Placement


def changes_of(instance: Instance, schedule: Schedule) -> list[Change]:
    """The vehicles that wait and have moved to another charger or time, by their new starts."""
    waiting, changes = {vehicle.id for vehicle in instance.waiting}, []
    for after in sorted(schedule, key=lambda placement: placement.start.expected):
        if after.id in waiting and (before := instance.previous_places.get(after.id)):
            shift = abs(after.start.expected - before.start.expected)
            if shift > SAME_START + SLACK / 10 or (before.line, before.subline) != (
                after.line,
                after.subline,
            ):
                changes.append(Change(before, after))
    return changes


class Situation(NamedTuple):
    vehicles: list[Vehicle]  # that charge or wait
    finished: list[str]
    cut_off: list[str]  # were charging at a charger that is now out of service


def situation_at(
    now: float, vehicles: Sequence[Vehicle], old: Schedule, site: SiteModel
) -> Situation:
    """Assumes that the old plan was followed, except where the vehicles' own times rule that out.

    A vehicle has finished once its longest charge and the changeover are over, or the next vehicle
    at its charger has started. One that was cut off needs the rest of its charge.
    """
    places, started = {placement.id: placement for placement in old}, {}
    is_stated = {v.id for v in vehicles if v.charging_since is not None}
    for vehicle in vehicles:
        if vehicle.charging_since is not None:
            started[vehicle.id] = vehicle.charging_since
        elif (
            place := places.get(vehicle.id)
        ) and vehicle.arrival <= place.start.expected + SLACK < now:
            started[vehicle.id] = max(vehicle.arrival, place.start.expected)
    # A charger's present vehicle is the last that is said to have started, or else assumed to have.
    order = sorted(started.keys() & places.keys(), key=lambda id: (id in is_stated, started[id]))
    present = {(places[id].line, places[id].subline): id for id in order}
    situation = Situation([], [], [])
    for vehicle in vehicles:
        since, place = started.get(vehicle.id), places.get(vehicle.id)
        if since is None or place is None:
            situation.vehicles.append(vehicle)
            continue
        charger, done = (place.line, place.subline), now - since
        if since > started[present[charger]]:  # its charger has been taken all the while
            situation.vehicles.append(vehicle)
        elif (
            present[charger] != vehicle.id or done >= vehicle.charge.high + site.changeover_minutes
        ):
            situation.finished.append(vehicle.id)
        elif charger not in site.out_of_service:
            situation.vehicles.append(replace(vehicle, charging_since=since))
        elif done >= vehicle.charge.high:
            situation.finished.append(vehicle.id)
        else:
            rest = TFN(*(max(corner - done, MIN_CHARGE) for corner in vehicle.charge))
            situation.vehicles.append(replace(vehicle, charge=rest, charging_since=None))
            situation.cut_off.append(vehicle.id)
    return situation
