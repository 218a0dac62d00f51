"""The plan that a new one replaces."""

from typing import NamedTuple

from evsched_dist.model.instance import Instance
from evsched_dist.model.night import Stay
from evsched_dist.model.schedule import Schedule


class LastPlan(NamedTuple):
    instance: Instance
    schedule: Schedule

    @property
    def stays(self) -> dict[str, Stay]:
        return self.instance.stays
