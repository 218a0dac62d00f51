"""A car park's limits, and what a controller is told at each decision. Times are minutes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from evsched_dist.errors import InputError
from evsched_dist.model.instance import MAX_ACTIVE
from evsched_dist.search.settings import check_choice, check_number

DAY = 1440
PAUSES = ("never", "balance", "freely")
Loads = tuple[int, ...]  # a number for each of the three lines
NONE: Loads = (0, 0, 0)


def per_line(value: int | Sequence[int]) -> Loads:
    values = tuple(value) if isinstance(value, list | tuple) else (value,) * 3
    if len(values) != 3:
        raise InputError(f"max_active must be one number, or one for each of 3 lines, not {value}")
    for one in values:
        check_number("max_active", one, int, 0, MAX_ACTIVE)
    return values


@dataclass(frozen=True, init=False)
class Limit:
    """A lower `max_active` each day, from minute `start` until `end`, which may be the next day."""

    start: float
    end: float
    max_active: Loads

    def __init__(self, start: float, end: float, max_active: int | Sequence[int]) -> None:
        check_number("a limit's start", start, float, 0, DAY)
        check_number("a limit's end", end, float, 0, DAY)
        if start % DAY == end % DAY:
            raise InputError("a limit must end at another time of day than it starts")
        vars(self).update(start=start % DAY, end=end % DAY, max_active=per_line(max_active))


@dataclass(frozen=True, init=False)
class Site:
    """How many may charge on each line, how far the lines may differ, and when to pause."""

    max_active: Loads
    max_difference: int
    pause: str
    limits: tuple[Limit, ...]

    def __init__(
        self,
        max_active: int | Sequence[int],
        max_difference: int,
        pause: str = "balance",
        limits: Sequence[Limit] = (),
    ) -> None:
        check_number("max_difference", max_difference, int, 1, MAX_ACTIVE)
        check_choice("pause", pause, PAUSES)
        vars(self).update(max_active=per_line(max_active), max_difference=max_difference)
        vars(self).update(pause=pause, limits=tuple(limits))
        if not any(all(self.limits_at(time)) for time in (0, *(x.end for x in self.limits))):
            raise InputError("at some time of day, max_active must be at least 1 on every line")

    def limits_at(self, now: float) -> Loads:
        held = [
            limit.max_active
            for limit in self.limits
            if (now % DAY >= limit.start) ^ (now % DAY >= limit.end) ^ (limit.start > limit.end)
        ]
        return tuple(map(min, zip(self.max_active, *held, strict=True)))

    def next_change(self, now: float) -> float:
        """When a limit next starts or ends."""
        midnight = now // DAY * DAY
        edges = [edge for limit in self.limits for edge in (limit.start, limit.end)]
        times = [midnight + day + edge for edge in edges for day in (0, DAY)]
        return min((time for time in times if time > now), default=math.inf)


class Parked(NamedTuple):
    """A vehicle that is plugged in and not yet full. Any object with these fields will do."""

    id: str
    line: int  # 1, 2 or 3; or 0 if it draws on three phases
    arrival: float
    due: float
    charge: tuple[float, float, float]  # low, likely and high, as told on arrival
    charged: float
    charging: bool


class Cap(NamedTuple):
    """A lower `max_active`, from now `until` a minute."""

    until: float
    max_active: Loads


class Conditions(NamedTuple):
    """What a running site adds to its file."""

    caps: tuple[Cap, ...] = ()
    held: Loads = NONE  # places taken by chargers that may draw, whatever they are told
    drawing: Loads = NONE  # those of them that are believed to draw, and so count for the balance
    first: tuple[str, ...] = ()  # vehicles that the operator has put first


USUAL = Conditions()


def room_at(site: Site, conditions: Conditions, now: float) -> Loads:
    """The places on each line that can be given out."""
    caps = [cap.max_active for cap in conditions.caps if now < cap.until]
    limits = map(min, zip(site.limits_at(now), *caps, strict=True))
    return tuple(max(0, limit - held) for limit, held in zip(limits, conditions.held, strict=True))
