"""The plan that a new one replaces."""

from contextlib import suppress
from typing import NamedTuple

from evsched_dist.errors import InputError
from evsched_dist.model.instance import Instance
from evsched_dist.model.night import (
    Stay,
)
from evsched_dist.model.schedule import Schedule


class LastPlan(NamedTuple):
    instance: Instance
    schedule: Schedule

    @property
    def stays(self) -> dict[str, Stay]:
        """Those of the record. A vehicle that a program has changed since stands for itself."""
        night, site = self.instance.night, self.instance.rules
        stays = {stay.id: stay for stay in night.stays if stay.id in night.left_out}
        recorded, begun = {stay.id: stay for stay in night.stays}, {one.id for one in night.past}
        for vehicle in self.instance.vehicles:
            stays[vehicle.id], stay = Stay.of(vehicle), recorded.get(vehicle.id)
            with suppress(InputError):
                if stay and (
                    stay.id in begun
                    or stay.planned(*stay.need_at(site.chargers), vehicle.charging_since) == vehicle
                ):
                    stays[stay.id] = stay
        return {name: stays[name] for name in (*recorded, *stays) if name in stays}
