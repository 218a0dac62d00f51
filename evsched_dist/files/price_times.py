"""When each row of a table of prices holds."""

import logging
import re
from collections import defaultdict
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from evsched_dist.errors import InputError, located
from evsched_dist.files.tables.dates import DAY as SECONDS_A_DAY
from evsched_dist.files.tables.dates import EPOCH, Calendar, Source, numeric_moment, unreadable
from evsched_dist.files.tables.numbers import clock_minutes, is_missing
from evsched_dist.files.tables.stamps import is_date_time, split
from evsched_dist.files.tables.table import Table, words
from evsched_dist.files.tables.zones import Zones, stated
from evsched_dist.files.vocabulary import shipped
from evsched_dist.model.clock import PlanClock, is_unclear, minutes_between

log = logging.getLogger(__name__)
START, END = "start", "end"
LONGEST_ROW = 60  # minutes, unless its end is stated; a longer step means that rows are missing
PERIODS_A_DAY = {60: (23, 25), 30: (46, 50), 15: (92, 100)}  # with the days when clocks change
_RANGE = re.compile(r"(.{10,}?)\s+[-–]\s+(\d.*)")  # as in "01.03.2025 00:00 - 01.03.2025 01:00"
_CLOCK_RANGE = re.compile(r"(\d\d?:\d\d)\s*[-–]\s*\d\d?:\d\d")
_HOUR_RANGE = re.compile(r"\d\d?\s*[-–]\s*\d\d?")  # as in "00 - 01", up to "24 - 25" in autumn


class Interval(NamedTuple):
    row: int
    start: float  # in minutes of the plan
    end: float


class Intervals(NamedTuple):
    rows: list[Interval]  # in order of time
    basis: str  # in words: the columns, their zone, and which end they mark


def _is_named(name: str, kind: str) -> bool:
    return bool(set(words(name)) & set(shipped()["prices"][kind]))


def names_a_time(name: str) -> bool:
    return any(_is_named(name, kind) for kind in ("times", "periods", "starts", "ends"))


def _marks_ends(name: str) -> bool:
    return _is_named(name, "ends") and not _is_named(name, "starts")


def read_intervals(
    table: Table, rows: list[int], clock: PlanClock, zone_name: str | None, marks: str | None
) -> Intervals:
    """Of these `rows`, which have prices. The site file may state the zone, and the end marked."""
    found = _TimeCells(table, rows, clock)
    zone = found.zone(zone_name)
    are_ends = marks == END if marks else _marks_ends(found.name) and not found.period_minutes
    minutes = found.minutes(zone)
    order = sorted(minutes, key=minutes.__getitem__)
    sign = -1 if are_ends else 1
    edges = [minutes[row] for row in order][::sign]
    steps, intervals = [abs(after - before) for before, after in pairwise(edges)], []
    for position, row in enumerate(order[::sign]):
        length = found.period_minutes or _length(steps, position, found.lengths.get(row, 0))
        start = minutes[row] - length * are_ends
        intervals.append(Interval(row, start, start + length))
    zone_words = found.zone_in_words(zone)
    marked = (
        "number each day's intervals"
        if found.period_minutes
        else f"mark each interval's {END if are_ends else START}"
    )
    return Intervals(
        intervals[::sign], f"The times in {found.name!r} are {zone_words}, and {marked}"
    )


def _length(steps: list[float], position: int, stated_length: float) -> float:
    """A row lasts until the next. If that step is unlike those beside it, rows are missing."""
    beside = [*steps[max(0, position - 1) : position], *steps[position + 1 : position + 2]]
    own = steps[position : position + 1]
    if stated_length > 0:
        return min([stated_length, *filter(None, own)])
    return min([LONGEST_ROW, *filter(None, own if own and own[0] in beside else own + beside)])


class _TimeCells:
    """The column or two that say when a row holds."""

    def __init__(self, table: Table, rows: list[int], clock: PlanClock) -> None:
        assert clock.origin is not None
        self.table, self.rows, self.clock, self.own_zone = table, rows, clock, clock.origin.tzinfo
        self.lengths: dict[int, float] = {}
        self.periods: dict[int, int] = {}  # counted from 0
        self.period_minutes = 0
        dated = [column for column in range(len(table.header)) if self._has_dates(column)]
        if not dated:
            raise InputError(f"{table.path}: no column has date-times such as 2025-03-03 17:00")
        timed = [column for column in dated if self._has_times(column)]
        self.column = min(timed, key=self._rank) if timed else dated[0]
        self.name, cells = table.header[self.column], self._cells(self.column)
        ranges = [_RANGE.fullmatch(cell) for cell in cells]
        starts = [found[1] if found else cell for found, cell in zip(ranges, cells, strict=True)]
        ends = [found[2] if found else "" for found in ranges]
        if not timed:
            starts = self._with_times_of_day(starts)
        elif (end := self._end_column(timed)) is not None:
            ends = self._cells(end)
        self.cells = table.with_columns(
            {
                self.name: starts,
                f"the end of {self.name}": [one if _is_moment(one) else "" for one in ends],
            }
        )
        self.calendar = Calendar(self.cells, [Source(0), Source(1)], is_series=True)

    def _cells(self, column: int) -> list[str]:
        """Rows with no price are left out, as their times may not exist."""
        cells, kept = self.table.cells(column), set(self.rows)
        return [cell if row in kept else "" for row, cell in enumerate(cells)]

    def _has_dates(self, column: int) -> bool:
        cell = self.table.cell(self.rows[0], column)
        if numeric_moment(cell):
            return names_a_time(self.table.header[column])
        return is_date_time(found[1] if (found := _RANGE.fullmatch(cell)) else cell)

    def _has_times(self, column: int) -> bool:
        """A spreadsheet writes midnight after every bare date."""
        cells = [self.table.cell(row, column) for row in self.rows]
        if numeric_moment(cells[0]):
            return any(found[1] % SECONDS_A_DAY for found in map(numeric_moment, cells) if found)
        clocks, is_one_a_day = (split(cell)[1] for cell in cells), len(set(cells)) == len(cells)
        return any(clock if is_one_a_day else clock.strip("0:") for clock in clocks)

    def _rank(self, column: int) -> tuple[bool, bool, bool]:
        """A column whose zone is sure comes first, if the vehicles have one. Then one of starts."""
        name, cell = self.table.header[column], self.table.cell(self.rows[0], column)
        is_sure = bool(
            numeric_moment(cell) or split(cell)[3].strip() or re.search(r"(?i)utc|gmt", name)
        )
        return _is_named(name, "stamps"), is_sure != (self.own_zone is not None), _marks_ends(name)

    def _end_column(self, timed: list[int]) -> int | None:
        """One on the same clock as the starts."""

        def rest(column: int) -> set[str]:
            return set(words(self.table.header[column])) - {
                *shipped()["prices"]["starts"],
                *shipped()["prices"]["ends"],
            }

        ends = (
            c for c in timed if _marks_ends(self.table.header[c]) and rest(c) == rest(self.column)
        )
        return None if _marks_ends(self.name) else next(ends, None)

    def _with_times_of_day(self, dates: list[str]) -> list[str]:
        """They are in a column of their own, as times or as the numbers of the day's intervals."""
        header, days = self.table.header, [*map(_date_of, dates)]
        for column in sorted(range(len(header)), key=lambda column: _marks_ends(header[column])):
            cells = [self.table.cell(row, column) for row in self.rows]
            clocks = [_time_of_day(cell) for cell in cells]
            if column != self.column and all(map(_HOUR_RANGE.fullmatch, cells)):
                hours = (int(re.split(r"\D", cell)[0]) for cell in cells)
                self.periods, self.period_minutes = dict(zip(self.rows, hours, strict=True)), 60
                self.name += f" and {header[column]}"
                return [day and f"{day} 00:00" for day in days]
            if column != self.column and all(clocks):
                self.name += f" and {header[column]}"
                for row, time in zip(self.rows, clocks, strict=True):
                    days[row] += f" {time}"
                return days
        numbered = [
            column
            for column, name in enumerate(header)
            if _is_named(name, "periods")
            and all(self.table.cell(row, column).isdigit() for row in self.rows)
        ]
        if len(numbered) != 1:
            raise InputError(
                f"{self.table.place(self.rows[0], self.column)}: "
                "the column has dates but no times of day"
            )
        self._number_periods(numbered[0])
        return [day and f"{day} 00:00" for day in days]

    def _number_periods(self, column: int) -> None:
        name = self.table.header[column]
        numbers = {row: int(self.table.cell(row, column)) for row in self.rows}
        first = 0 if 0 in numbers.values() or _is_named(name, "starts") else 1
        self.name = f"{self.name} and {name}"
        self.periods = {row: n - first for row, n in numbers.items()}
        most = max(self.periods.values()) + 1
        fitting = [
            minutes for minutes, (least, limit) in PERIODS_A_DAY.items() if least <= most <= limit
        ]
        is_counted_from_one = most >= PERIODS_A_DAY[60][0] or not first or _is_named(name, "ends")
        if not fitting and not (_is_named(name, "hours") and most <= 25 and is_counted_from_one):
            raise InputError(
                f"{self.table.path}: the column {name!r} does not cover a whole day, so it is not "
                "clear which times its numbers stand for"
            )
        self.period_minutes = fitting[0] if fitting else 60

    def zone(self, zone_name: str | None) -> tzinfo | None:
        """Of the cells that state none."""
        if zone_name is not None:
            zone = stated(zone_name)
        else:
            site = self.own_zone if isinstance(self.own_zone, ZoneInfo) else None
            with located(str(self.table.path)):
                zone = Zones((), site, {}).named_in(self.name)
        if zone is not None and self.own_zone is None and (zone_name or str(zone) == "UTC"):
            raise InputError(
                f"{self.table.path}: its times are in {zone}, so the site file needs a timezone"
            )
        if zone is not None and self.own_zone is None:
            log.warning(
                "%s: %r names a zone, but the site has none. Both are taken to be on one clock.",
                self.table.path,
                self.name,
            )
            return None
        return zone or self.own_zone

    def zone_in_words(self, zone: tzinfo | None) -> str:
        cell = self.cells.cell(self.rows[0], 0)
        if cell.isdigit() or any(frame.zone for frame in self.calendar.frames):
            return "in the zone that each states" if not cell.isdigit() else "Unix times"
        return f"in {zone}" if zone else "on the vehicles' clock"

    def minutes(self, zone: tzinfo | None) -> dict[int, float]:
        """For each row. An hour that the clocks repeat comes twice, in the order of the table."""
        origin, (starts, ends) = self.clock.origin, (self.calendar.read(Source(c)) for c in (0, 1))
        assert origin is not None
        moments = {}
        for row in self.rows:
            with located(self.table.place(row, self.column)):
                if not (moment := self.calendar.written(starts, row, zone)):
                    raise InputError(unreadable(self.table.cell(row, self.column)))
                minutes_between(origin, moment)  # refuses a zone where the vehicles have none
            moments[row] = moment
            if (end := self.calendar.written(ends, row, zone)) and bool(end.tzinfo) == bool(
                moment.tzinfo
            ):
                self.lengths[row] = minutes_between(moment, end)
        if self.periods:
            moments = self._in_periods(moments)
        clocks = [moment.replace(tzinfo=None) for moment in moments.values()]
        is_newest_first = sum(a > b for a, b in pairwise(clocks)) > sum(
            a < b for a, b in pairwise(clocks)
        )
        minutes, seen = {}, set()
        for row in self.rows[:: -1 if is_newest_first else 1]:
            moment = moments[row]
            minute = minutes_between(origin, moment)
            if minute in seen and is_unclear(moment):
                minute = minutes_between(origin, moment.replace(fold=1))
            minutes[row] = minute
            seen.add(minute)
        return minutes

    def _in_periods(self, midnights: dict[int, datetime]) -> dict[int, datetime]:
        """When the clocks change, some markets count elapsed time, and others the clock's."""
        numbers, moments = defaultdict(list), {}
        for row, midnight in midnights.items():
            numbers[midnight].append(self.periods[row])
        for row, midnight in midnights.items():
            day = minutes_between(midnight, midnight + timedelta(days=1))
            offset = self.periods[row] * self.period_minutes
            is_elapsed = (max(numbers[midnight]) + 1) * self.period_minutes == day
            moments[row] = (
                PlanClock(midnight).moment(offset)
                if is_elapsed
                else midnight + timedelta(minutes=offset)
            )
        return moments


def _is_moment(cell: str) -> bool:
    return bool(numeric_moment(cell)) or (is_date_time(cell) and bool(split(cell)[1]))


def _date_of(cell: str) -> str:
    if found := numeric_moment(cell):
        return f"{EPOCH + timedelta(seconds=found[1]):%Y-%m-%d}"
    return split(cell)[0].rstrip("T ")


def _time_of_day(cell: str) -> str | None:
    """As h:mm. Of a range, its start."""
    if found := _CLOCK_RANGE.fullmatch(cell):
        return found[1]
    return None if is_missing(cell) or clock_minutes(cell) is None else cell
