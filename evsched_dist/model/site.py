"""A site, as every command sees it: what it can carry, at which hours, and its bays.

Each limited quantity is a field of `Capacity`, and whatever holds at certain hours extends `Hours`.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from evsched_dist.errors import InputError, check_choice, check_number
from evsched_dist.model.bay import Bay
from evsched_dist.model.meter import Meter
from evsched_dist.model.units import DAY, LEAST_A, LINES, MAX_ACTIVE, MOST_A, VOLTS, Loads

PAUSES = ("never", "balance", "freely")
ANY_DIFFERENCE = 10**6  # more than any line can carry


class Capacity(NamedTuple):
    """The most that may be in use at once. A quantity that is empty is not limited."""

    max_active: Loads = ()  # vehicles that charge
    limit_a: Loads = ()  # whole amperes that are offered

    @property
    def per_line(self) -> Loads:
        return self.limit_a or self.max_active


@dataclass(frozen=True)
class Hours:
    """Each day from minute `start` until `end`, which may be on the next day."""

    start: float
    end: float

    def __post_init__(self) -> None:
        check_number("a limit's start", self.start, float, 0, DAY)
        check_number("a limit's end", self.end, float, 0, DAY)
        object.__setattr__(self, "start", self.start % DAY)
        object.__setattr__(self, "end", self.end % DAY)
        if self.start == self.end:
            raise InputError("a limit must end at another time of day than it starts")

    def holds_at(self, now: float) -> bool:
        has_started, has_ended = now % DAY >= self.start, now % DAY >= self.end
        if self.start < self.end:
            return has_started and not has_ended
        return has_started or not has_ended


@dataclass(frozen=True)
class TimedLimit(Hours):
    capacity: Capacity


@dataclass(frozen=True)
class SiteModel:
    """Loads are counted in the site's units: whole amperes, or vehicles of `current_a` each."""

    capacity: Capacity
    stated_difference: int | None  # by which two lines may differ; amperes need none
    limits: tuple[TimedLimit, ...] = ()
    pause: str = "balance"
    bays: tuple[Bay, ...] = ()
    timezone: str | None = None
    current_a: float = 16
    voltage: float = VOLTS
    default_stay_hours: float = 8
    default_energy_kwh: float = 20
    fallback_a: int = 0  # that every bay offers, with or without the service
    meter: Meter | None = None
    tags: Sequence[str] | None = field(default=None, repr=False)  # that may charge; else all

    def __post_init__(self) -> None:
        if not self.is_in_amperes:
            check_number("max_difference", self.stated_difference, int, 1, MAX_ACTIVE)
        elif self.stated_difference is not None:
            check_number("difference_a", self.stated_difference, float, LEAST_A, MAX_ACTIVE)
            object.__setattr__(self, "stated_difference", int(self.stated_difference))
        check_choice("pause", self.pause, PAUSES)
        self.check_room(*(("limit_a", LEAST_A) if self.is_in_amperes else ("max_active", 1)))
        if self.timezone is not None and str(self.timezone) not in available_timezones():
            raise InputError(f"timezone {self.timezone!r} is unknown; write it like Europe/Oslo")
        check_number("current_a", self.current_a, float, 6, 80)
        check_number("voltage", self.voltage, float, 100, 480)
        check_number("default_stay_hours", self.default_stay_hours, float, 0.1, 336)
        check_number("default_energy_kwh", self.default_energy_kwh, float, 0.1, 300)
        if self.fallback_a != 0:
            check_number("fallback_a", self.fallback_a, int, LEAST_A, MOST_A)
        tags = () if self.tags is None else self.tags
        if not (isinstance(tags, list | tuple) and all(isinstance(t, str) and t for t in tags)):
            raise InputError('tags must be a list of texts, like ["04A1B2C3", "04D4E5F6"]')
        for name, count in Counter(bay.name for bay in self.bays).most_common(1):
            if count > 1:
                raise InputError(f"there are {count} [[bay]] tables for {name}")
        passwords: dict[str, str] = {}
        for bay in self.bays:
            if bay.password and passwords.setdefault(bay.charger, bay.password) != bay.password:
                raise InputError(f"the bays of {bay.charger} have different passwords")

    def check_room(self, name: str, least: int) -> None:
        times = (0, *(limit.end for limit in self.limits))
        if not any(min(self.limits_at(time)) >= least for time in times):
            raise InputError(f"at some time of day, {name} must be at least {least} on every line")

    @property
    def is_in_amperes(self) -> bool:
        return bool(self.capacity.limit_a)

    @property
    def difference(self) -> int:
        return self.stated_difference or ANY_DIFFERENCE

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    @property
    def unit_a(self) -> float:
        return 1 if self.is_in_amperes else self.current_a

    @property
    def usual(self) -> Loads:
        """What each line can carry while no timed limit holds."""
        return self.capacity.per_line

    def limits_at(self, now: float) -> Loads:
        lower = [limit.capacity.per_line for limit in self.limits if limit.holds_at(now)]
        return tuple(map(min, zip(self.usual, *lower, strict=True)))

    def next_change(self, now: float) -> float:
        """When a limit next starts or ends."""
        midnight = now // DAY * DAY
        edges = [edge for limit in self.limits for edge in (limit.start, limit.end)]
        times = [midnight + day + edge for edge in edges for day in (0, DAY)]
        return min((time for time in times if time > now), default=math.inf)

    @property
    def lowest(self) -> Loads:
        """What the cars may have at any hour, whatever the building takes."""
        lower = [limit.capacity.per_line for limit in self.limits]
        lower += [self.meter.safe_a] if self.meter else []
        return tuple(map(min, zip(self.usual, *lower, strict=True)))

    def password_of(self, charger: str) -> str | None:
        return next((b.password for b in self.bays if b.charger == charger and b.password), None)

    def most_of(self, bay: Bay) -> int:
        return int(bay.max_a) if self.is_in_amperes else 1

    def floor_of(self, bay: Bay) -> int:
        """What the bay offers whoever comes."""
        return self.most_of(bay) if bay.fallback else min(self.fallback_a, self.most_of(bay))

    def check_servable(self) -> None:
        if not self.bays:
            raise InputError("the site file has no [[bay]]")
        for line, lowest in zip(LINES, self.lowest, strict=True):
            load = sum(self.floor_of(b) for b in self.bays if b.phases > 1 or b.line == line)
            what = "A of fallback" if self.is_in_amperes else "fallback bays"
            if load > lowest:
                raise InputError(f"{load} {what} can draw on line {line}, whose limit is {lowest}")
