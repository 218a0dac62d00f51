"""What a new plan changes of the one that it replaces."""

from typing import NamedTuple

from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Placement, Schedule
from evsched_dist.model.units import SAME_START, SLACK


class Change(NamedTuple):
    before: Placement
    after: Placement


def changes_of(instance: Instance, schedule: Schedule) -> list[Change]:
    """The vehicles that wait and have moved to another charger or time, by their new starts."""
    waiting, changes = {vehicle.id for vehicle in instance.waiting}, []
    for after in sorted(schedule, key=lambda placement: placement.start.expected):
        if after.id in waiting and (before := instance.previous_places.get(after.id)):
            shift = abs(after.start.expected - before.start.expected)
            if shift > SAME_START + SLACK / 10 or before[1:3] != after[1:3]:
                changes.append(Change(before, after))
    return changes


def hours_for_moves(instance: Instance, schedule: Schedule) -> float:
    """What the search pays for those changes, as lateness."""
    return len(changes_of(instance, schedule)) * instance.move_minutes / 60
