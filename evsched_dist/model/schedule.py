"""A schedule: a subline and a fuzzy start for each vehicle."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.units import SLACK
from evsched_dist.model.vehicle import Vehicle


class Placement(NamedTuple):
    """Where and when one vehicle charges. Lines and sublines count from 1; times are minutes."""

    id: str
    line: int
    subline: int
    start: TFN


class Wait(NamedTuple):
    """What a site's sheet tells the crew of one start.

    The vehicle starts once it has arrived, `not_before` has come, and all in `after` have finished.
    If one of them was at its own charger, it also waits for the changeover.
    """

    not_before: float
    after: tuple[str, ...]

    @property
    def whole_minute(self) -> int:
        """As it is printed. Rounding up could push the charge's end past a limit."""
        return math.floor(self.not_before + SLACK)


Schedule = tuple[Placement, ...]
Waits = Mapping[str, Wait]  # by id


def latest_minute(end: TFN) -> int:
    """The whole minute by which a charge has surely ended."""
    return math.ceil(end.high - SLACK)


def tardiness_by_id(vehicles: Iterable[Vehicle], schedule: Schedule) -> dict[str, TFN]:
    starts = {placement.id: placement.start for placement in schedule}
    return {v.id: v.tardiness(starts[v.id]) for v in vehicles if v.id in starts}
