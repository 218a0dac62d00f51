"""A car park's limits, and what a controller is told at each decision. Times are minutes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from evsched_dist.errors import InputError, check_choice, check_number
from evsched_dist.model.instance import MAX_ACTIVE
from evsched_dist.model.stay import DAY

PAUSES = ("never", "balance", "freely")
Loads = tuple[int, ...]  # a number for each of the three lines
NONE: Loads = (0, 0, 0)


def per_line(value: float | Sequence[float], name: str = "max_active", kind: type = int) -> Loads:
    """Amperes may be of the `kind` float, and are rounded down."""
    values = tuple(value) if isinstance(value, list | tuple) else (value,) * 3
    if len(values) != 3:
        raise InputError(f"{name} must be one number, or one for each of 3 lines, not {value}")
    for one in values:
        check_number(name, one, kind, 0, MAX_ACTIVE)
    return tuple(map(int, values))


@dataclass(frozen=True, init=False)
class Limit:
    """Fewer places, or amperes, each day from minute `start` until `end`, perhaps the next day."""

    start: float
    end: float
    max_active: Loads

    def __init__(self, start: float, end: float, max_active: int | Sequence[int]) -> None:
        check_number("a limit's start", start, float, 0, DAY)
        check_number("a limit's end", end, float, 0, DAY)
        if start % DAY == end % DAY:
            raise InputError("a limit must end at another time of day than it starts")
        object.__setattr__(self, "start", start % DAY)
        object.__setattr__(self, "end", end % DAY)
        object.__setattr__(self, "max_active", per_line(max_active))

    def holds_at(self, now: float) -> bool:
        has_started, has_ended = now % DAY >= self.start, now % DAY >= self.end
        if self.start < self.end:
            return has_started and not has_ended
        return has_started or not has_ended


class Lines(ABC):
    """What the three lines can carry through the day, in places or in amperes."""

    limits: tuple[Limit, ...]

    @property
    @abstractmethod
    def usual(self) -> Loads: ...

    def limits_at(self, now: float) -> Loads:
        lower = [limit.max_active for limit in self.limits if limit.holds_at(now)]
        return tuple(map(min, zip(self.usual, *lower, strict=True)))

    def next_change(self, now: float) -> float:
        """When a limit next starts or ends."""
        midnight = now // DAY * DAY
        edges = [edge for limit in self.limits for edge in (limit.start, limit.end)]
        times = [midnight + day + edge for edge in edges for day in (0, DAY)]
        return min((time for time in times if time > now), default=math.inf)

    def check_room(self, name: str, least: int) -> None:
        times = (0, *(limit.end for limit in self.limits))
        if not any(min(self.limits_at(time)) >= least for time in times):
            raise InputError(f"at some time of day, {name} must be at least {least} on every line")


@dataclass(frozen=True, init=False)
class Site(Lines):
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
        object.__setattr__(self, "max_active", per_line(max_active))
        object.__setattr__(self, "max_difference", max_difference)
        object.__setattr__(self, "pause", pause)
        object.__setattr__(self, "limits", tuple(limits))
        self.check_room("max_active", 1)

    @property
    def usual(self) -> Loads:
        return self.max_active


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
    """What a running site adds to its file. Loads are in places or amperes, as its limits are."""

    caps: tuple[Cap, ...] = ()
    held: Loads = NONE  # places taken by chargers that may draw, whatever they are told
    drawing: Loads = NONE  # those of them that are believed to draw, and so count for the balance
    first: tuple[str, ...] = ()  # vehicles that the operator has put first
    least: tuple[tuple[str, int], ...] = ()  # cars that need more than 6 A to charge at all
    waking: tuple[str, ...] = ()  # cars that must have some current now, or might fall asleep


USUAL = Conditions()


def room_at(site: Lines, conditions: Conditions, now: float) -> Loads:
    """What can be given out on each line."""
    caps = [cap.max_active for cap in conditions.caps if now < cap.until]
    limits = map(min, zip(site.limits_at(now), *caps, strict=True))
    return tuple(max(0, limit - held) for limit, held in zip(limits, conditions.held, strict=True))
