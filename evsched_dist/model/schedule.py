"""A schedule: a subline and a fuzzy start for each vehicle."""

from typing import TYPE_CHECKING, NamedTuple

from evsched_dist.model.fuzzy import TFN

if TYPE_CHECKING:
    from evsched_dist.model.instance import Instance


class Placement(NamedTuple):
    """Where and when one vehicle charges. Lines and sublines count from 1; times are minutes."""

    id: str
    line: int
    subline: int
    start: TFN


Schedule = tuple[Placement, ...]


def tardiness_by_id(instance: "Instance", schedule: Schedule) -> dict[str, TFN]:
    starts = {placement.id: placement.start for placement in schedule}
    return {v.id: v.tardiness(starts[v.id]) for v in instance.vehicles if v.id in starts}
