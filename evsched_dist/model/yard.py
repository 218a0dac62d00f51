"""Who can charge where in a yard, and which vehicles are at its chargers when a plan begins."""

import math
from collections.abc import Mapping

from evsched_dist.errors import InputError
from evsched_dist.model.night import Night
from evsched_dist.model.schedule import Placement
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import SLACK
from evsched_dist.model.vehicle import Vehicle

Usable = dict[int, float | None]  # the sublines that a vehicle can use, and its power at each


def usable_by(vehicle: Vehicle, name: str, site: SiteModel) -> Usable:
    """`name` is the vehicle's own, which the chargers' lists have."""
    chargers, usable = site.chargers, Usable()
    for subline in site.sublines_open_to(name):
        circuits = [chargers.circuits[number] for number in chargers.circuits_of(subline)]
        if (
            vehicle.power_kw is None
            and not chargers.are_alike
            and (circuits or chargers.kw_of(subline))
        ):
            raise InputError(f"{vehicle.id!r} has no power_kw, which these chargers need")
        kw = chargers.drawn_at(subline, vehicle.power_kw)
        fits = all((kw or 0) <= circuit.limit_kw + SLACK for circuit in circuits)
        if fits or vehicle.charging_since is not None:
            usable[subline] = kw
    return usable


def left_at(night: Night, previous: Mapping[str, Placement]) -> dict[int, float]:
    """For each charger that has had a vehicle, when that one's driver takes it away.

    One that is plugged in and still waits does not leave by itself.
    """
    due = {stay.id: stay.due for stay in night.stays}
    past = sorted((one for one in night.past if one.charger), key=lambda one: one.end or 0)
    times = {one.charger[1]: max(due[one.id], one.end or 0) for one in past if one.charger}
    return times | {previous[name].subline: math.inf for name in night.plugged_in}
