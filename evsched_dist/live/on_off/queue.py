"""When each vehicle can expect to start and to end, under the limits that are known to come."""

import math
from collections.abc import Collection, Mapping, Sequence

from evsched_dist.live.inputs import Conditions, Parked, available_at
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import LINES, WEEK

Times = dict[str, float]  # by id


def expected_times(
    site: SiteModel,
    conditions: Conditions,
    now: float,
    parked: Sequence[Parked],
    charging: Collection[str],
    advised: Mapping[str, float],
    patient: Collection[str],
) -> tuple[Times, Times]:
    """The starts of those that wait, and the ends of all. Those beyond two weeks are left out.

    Prices say when a start is cheapest, but not that a place is free by then. So the vehicles
    queue for places in the order of their `advised` starts, and the last give way to a lower limit.
    Only the `patient` wait for that start while a place is free.
    """
    queue = sorted(parked, key=lambda v: (v.id not in charging, advised.get(v.id, now)))
    left = {v.id: max(0.0, TFN(*v.charge).expected - v.charged) for v in queue}
    starts: Times = {}
    ends: Times = {}
    time = now
    while queue and time < now + 2 * WEEK:
        free, served = list(available_at(site, conditions, time)), []
        changes = [
            site.grid.next_change(time),
            *(c.until for c in conditions.caps if c.until > time),
        ]
        for vehicle in queue:
            lines = (vehicle.line,) if vehicle.line else LINES
            if not all(free[line - 1] for line in lines):
                continue
            is_early = vehicle.id in patient and advised.get(vehicle.id, now) > time
            if is_early and vehicle.id not in charging:
                changes.append(advised[vehicle.id])
                continue
            for line in lines:
                free[line - 1] -= 1
            served.append(vehicle.id)
        following = min([*changes, *(time + left[name] for name in served)])
        if following == math.inf:
            break
        for name in served:
            starts.setdefault(name, time)
            if time + left[name] <= following:
                ends[name] = following
            left[name] -= following - time
        time, queue = following, [vehicle for vehicle in queue if vehicle.id not in ends]
    return {name: start for name, start in starts.items() if name not in charging}, ends
