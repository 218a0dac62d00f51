"""When a rule of a site holds. Times are minutes."""

from dataclasses import dataclass, field

from evsched_dist.errors import InputError, check_number
from evsched_dist.model.units import DAY, MAX_MINUTES

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MOST_PER_KWH = 10**6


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

    def holds_at(self, now: float) -> bool:
        has_started, has_ended = now % DAY >= self.start, now % DAY >= self.end
        if self.start < self.end:
            return has_started and not has_ended
        return has_started or not has_ended

    def check_part_of_day(self) -> None:
        if self.start == self.end:
            raise InputError("a limit must end at another time of day than it starts")


@dataclass(frozen=True)
class Period(Hours):
    """Minutes of a plan, or hours by the clock. Those last all day if they end as they start."""

    days: tuple[int, ...] = field(default=(), kw_only=True)  # that it starts on; Monday is 0
    is_once: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if not self.is_once:
            return super().__post_init__()
        check_number("from", self.start, float, 0, 100 * MAX_MINUTES)
        check_number("to", self.end, float, 0, 100 * MAX_MINUTES)
        if self.end <= self.start:
            raise InputError(f"to ({self.end:g}) must be after from ({self.start:g})")
        if self.days:
            raise InputError('days goes with times of day such as "17:00", and not with minutes')


@dataclass(frozen=True)
class Price(Period):
    """Prices that hold at the same time add up."""

    per_kwh: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("per_kwh", self.per_kwh, float, -MOST_PER_KWH, MOST_PER_KWH)
