"""The rules for a plan's times: how its minutes, clocks and days belong together.

A plan counts the minutes that pass from a midnight, its origin. Without dates there is no origin,
and every day has 24 hours. Only the verifier reads the clock in a way of its own.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from evsched_dist.errors import InputError
from evsched_dist.model.units import DAY, WEEK

# A vehicle that is due up to so many minutes before it arrives has come back late. A due time that
# is further back is more likely meant for the next day.
MOST_OVERDUE = 6 * 60
TIMER_ON = 12 * 60  # minutes after a timer fires, in which a vehicle that arrives starts at once
NIGHTS_APART = 14 * 60  # minutes with no arrival, after which a new night has begun


def minutes_between(start: datetime, end: datetime) -> float:
    """Elapsed time. Python would subtract clock readings when both are in one zone."""
    if (start.tzinfo is None) != (end.tzinfo is None):
        raise InputError("some times have a UTC offset and some have none; pass --timezone")
    if start.tzinfo:
        start, end = start.astimezone(UTC), end.astimezone(UTC)
    return (end - start).total_seconds() / 60


def is_unclear(moment: datetime) -> bool:
    """Whether the clocks repeat or skip this reading."""
    return moment.utcoffset() != moment.replace(fold=1 - moment.fold).utcoffset()


def time_of_day(minutes: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(minutes) % DAY, 60))


class ClockRun(NamedTuple):
    """From `first` until `last`, the clock is `shift` minutes ahead of the plan's time."""

    first: float
    last: float
    shift: float


@dataclass(frozen=True)
class PlanClock:
    origin: datetime | None

    def moment(self, minutes: float) -> datetime:
        """To the second. The plan must have dates."""
        assert self.origin is not None
        elapsed, zone = timedelta(seconds=round(minutes * 60)), self.origin.tzinfo
        if zone is None:
            return self.origin + elapsed
        return (self.origin.astimezone(UTC) + elapsed).astimezone(zone)

    def minute_of(self, moment: datetime) -> float:
        """A moment that has no zone is on the plan's clock."""
        if self.origin is None:
            raise InputError("the vehicles' times have no dates, so this time can have none")
        return minutes_between(
            self.origin, moment.replace(tzinfo=moment.tzinfo or self.origin.tzinfo)
        )

    def on_day(self, day: int, clock: float) -> float:
        """The minute at which the clock shows `clock` minutes, so many days after the origin."""
        if self.origin is None:
            return clock + day * DAY
        return minutes_between(self.origin, self.origin + timedelta(days=day, minutes=clock))

    def timer_firings(self, clock: float, arrivals: Sequence[float]) -> list[float]:
        """Of a timer that fires each day at this time: the firing that holds for each arrival."""
        days = range(-1, int(max(arrivals, default=0) // DAY) + 2)
        firings = [self.on_day(day, clock) for day in days]
        return [firings[bisect.bisect(firings, arrival - TIMER_ON)] for arrival in arrivals]

    def in_full(self, minutes: float) -> str:
        return self.moment(minutes).isoformat(" ") if self.origin else ""

    def in_words(self, minutes: float) -> str:
        """To the minute. Without dates, 05:00 on the next day is "05:00 +1"."""
        whole = round(minutes)
        days = f" +{whole // DAY}" if whole >= DAY else ""
        return self.in_full(whole)[:16] or f"{time_of_day(whole)}{days}"

    def in_short(self, minutes: float) -> str:
        """A weekday stands for the date as long as that is clear.

        In the hour that comes twice, the zone's name tells the two apart.
        """
        if self.origin is None or minutes >= WEEK:
            return self.in_words(minutes)
        moment = self.moment(round(minutes))
        return f"{moment:%a %H:%M %Z}" if is_unclear(moment) else f"{moment:%a %H:%M}"

    def runs(self, until: float) -> list[ClockRun]:
        """The stretches between the clock's changes."""
        if self.origin is None:
            return [ClockRun(0, until, 0)]
        midnight = datetime(self.origin.year, self.origin.month, self.origin.day)

        def shift_at(minute: int) -> float:
            reading = self.moment(minute).replace(tzinfo=None)
            return (reading - timedelta(minutes=minute) - midnight).total_seconds() / 60

        runs, first, shift = [], 0, shift_at(0)
        for before in range(0, math.ceil(until), WEEK):  # no clock changes twice in a week
            after = before + WEEK
            if shift_at(after) != shift:
                while after - before > 1:
                    middle = (before + after) // 2
                    before, after = (
                        (middle, after) if shift_at(middle) == shift else (before, middle)
                    )
                runs.append(ClockRun(first, min(after, until), shift))
                first, shift = after, shift_at(after)
        return [*runs, ClockRun(first, until, shift)]

    def meanings(self, clock: float, first: float, last: float, since: float = 0) -> list[float]:
        """What a bare time of day may mean in a night from `first` to `last`, the likeliest first.

        That is each time within the night. If there is none, it is the one before the night.
        If the night has been planned `since` a later time than that, it is the nearest one.
        """
        days = range(max(0, int(first // DAY) - 1), int(last // DAY) + 2)
        times = [self.on_day(day, clock) for day in days]
        within = [time for time in times if first <= time <= last]
        before = [time for time in times if since <= time < first][-1:]
        return within or before or [min(times, key=lambda time: max(first - time, time - last))]


class StayTimes(NamedTuple):
    arrival: float
    due: float


def into_one_night(stays: Sequence[StayTimes]) -> tuple[list[StayTimes], list[int]]:
    """Give their days to stays that are written as times of day, or as 25:30 for 01:30.

    A due time before its arrival is on the next day. A stay that begins in the small hours belongs
    to the same night as those that last overnight. Also returns the positions of such stays.
    """
    overnight = [stay for stay in stays if stay.arrival - stay.due > MOST_OVERDUE]
    first = min((stay.arrival for stay in overnight), default=0.0)
    last = max((stay.arrival for stay in overnight), default=math.inf)
    morning = max((stay.due for stay in overnight), default=0.0)
    placed, moved = [], []
    for position, (arrival, due) in enumerate(stays):
        is_overdue = 0 < arrival - due <= MOST_OVERDUE
        is_nearer_the_end = bool(overnight) and arrival + DAY - last < first - arrival
        if is_nearer_the_end and (is_overdue or arrival <= due and arrival < morning):
            arrival, due = arrival + DAY, due + DAY
            moved.append(position)
        elif due < arrival and due <= DAY:
            due += DAY
        placed.append(StayTimes(arrival, due))
    return placed, moved


def on_days_of(stay: StayTimes, earlier: StayTimes) -> StayTimes:
    """The times of day of a stay that has been planned before, on the days that fit that plan.

    A vehicle is far more often many hours late than many hours early.
    """

    def from_then(clock: float, then: float) -> float:
        minute = clock + DAY * math.ceil((then - clock) / DAY)
        return minute if minute >= 0 else minute + DAY

    arrival = from_then(stay.arrival, earlier.arrival - MOST_OVERDUE)
    due = from_then(stay.due, earlier.due - DAY / 2)
    has_changed = (due - earlier.due) % DAY != 0
    return StayTimes(arrival, due + DAY if has_changed and arrival - due > MOST_OVERDUE else due)


def count_nights(arrivals: Sequence[float]) -> int:
    """How many nights a file of vehicles holds."""
    times, nights, first = sorted(arrivals), 0, 0
    for index, time in enumerate(times):
        if index + 1 == len(times) or times[index + 1] - time >= NIGHTS_APART:
            nights, first = nights + int((time - times[first]) // DAY) + 1, index + 1
    return max(1, nights)
