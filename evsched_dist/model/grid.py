"""A site's connection: what it can carry, and at which hours.

Each limited quantity is a field of `Capacity`, and each rule for some times extends `Period`.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from evsched_dist.errors import InputError, check_choice, check_number
from evsched_dist.model.periods import Period
from evsched_dist.model.units import DAY, LEAST_A, MAX_ACTIVE, VOLTS, Loads

ANY_DIFFERENCE = 10**6  # more than any line can carry
ALWAYS, ON_AVERAGE = "always", "on_average"


class Capacity(NamedTuple):
    """The most that may be in use at once. A quantity that is empty is not limited."""

    max_active: Loads = ()  # vehicles that charge
    limit_a: Loads = ()  # whole amperes that are offered
    limit_kw: float | None = None  # on all lines together

    @property
    def per_line(self) -> Loads:
        return self.limit_a or self.max_active


@dataclass(frozen=True)
class TimedLimit(Period):
    capacity: Capacity


@dataclass(frozen=True)
class Grid:
    """Loads are counted in whole amperes, or in vehicles. They are those of the vehicles alone."""

    capacity: Capacity
    stated_difference: int | None = None  # by which two lines may differ
    limits: tuple[TimedLimit, ...] = ()
    voltage: float = VOLTS
    keep_limits: str = ALWAYS  # in a plan
    is_rule_stated: bool = field(default=True, compare=False)  # or else that is the default

    def __post_init__(self) -> None:
        if self.stated_difference is not None and self.is_in_amperes:
            check_number("difference_a", self.stated_difference, float, LEAST_A, MAX_ACTIVE)
            object.__setattr__(self, "stated_difference", int(self.stated_difference))
        elif self.stated_difference is not None:
            check_number("max_difference", self.stated_difference, int, 1, MAX_ACTIVE)
        check_number("voltage", self.voltage, float, 100, 480)
        check_choice("keep_limits", self.keep_limits, (ALWAYS, ON_AVERAGE))

    @property
    def is_in_amperes(self) -> bool:
        return bool(self.capacity.limit_a)

    @property
    def is_kept_always(self) -> bool:
        return self.keep_limits != ON_AVERAGE

    @property
    def has_limit_kw(self) -> bool:
        capacities = (self.capacity, *(limit.capacity for limit in self.limits))
        return any(capacity.limit_kw is not None for capacity in capacities)

    @property
    def counts_only_chargers(self) -> bool:
        """Whether neither a balance nor a limit by the hour holds the number of vehicles down."""
        return not (self.stated_difference or any(one.capacity.max_active for one in self.limits))

    @property
    def has_limits(self) -> bool:
        """Whether anything but the number of chargers and the balance limits the load."""
        return bool(self.limits) or self.has_limit_kw

    @property
    def difference(self) -> int:
        return self.stated_difference or ANY_DIFFERENCE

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

    def check_room(self, name: str, least: int) -> None:
        times = (0, *(limit.end for limit in self.limits))
        if not any(min(self.limits_at(time)) >= least for time in times):
            raise InputError(f"at some time of day, {name} must be at least {least} on every line")

    def amperes_in(self, kw: float) -> int:
        """On all lines together."""
        return int(1000 * kw / self.voltage + 1e-9)
