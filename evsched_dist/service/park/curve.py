"""The last day's loads, for the operator's page. They are not stored."""

from collections import deque
from typing import NamedTuple

from evsched_dist.service.park.events import CarPark
from evsched_dist.service.park.loads import drawn_totals, totals

EVERY, KEPT = 120, 720  # seconds between points, and the points of a day


class Point(NamedTuple):
    """Amperes on each line."""

    at: float
    offered: list[float]
    drawn: list[float]
    limit: list[float]


def point_of(park: CarPark, now: float) -> Point:
    busy = [state for state in park.bays.values() if state.session or state.draw.is_flowing]
    offered = totals((state.lines, state.offered_a) for state in busy)
    drawn = drawn_totals(busy)
    limit = [units * park.site.unit_a for units in park.available.at(now, 0)]
    return Point(now, *([round(one, 1) for one in loads] for loads in (offered, drawn, limit)))


class Curve:
    def __init__(self) -> None:
        self.points = deque[Point](maxlen=KEPT)

    def note(self, park: CarPark, now: float) -> None:
        if not self.points or now // EVERY != self.points[-1].at // EVERY:
            self.points.append(point_of(park, now))
