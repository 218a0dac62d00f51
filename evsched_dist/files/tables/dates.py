"""Columns of date-times. The order of day and month is never guessed."""

import logging
import re
from array import array
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from math import isnan, nan
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from evsched_dist.errors import InputError, located
from evsched_dist.files.tables.numbers import clock_minutes, is_missing
from evsched_dist.files.tables.stamps import (
    Frame,
    Parts,
    clock_seconds,
    parse_frame,
    readings,
    split,
)
from evsched_dist.files.tables.table import Table
from evsched_dist.files.tables.zones import Zones
from evsched_dist.model.clock import is_unclear

log = logging.getLogger(__name__)
Floats = NDArray[np.float64]
EPOCH, DAY = datetime(1970, 1, 1), 86_400
SERIAL_DAYS = (30_000, 70_000)  # a spreadsheet's day numbers, 1982 to 2091
SERIAL_OF_EPOCH = 25_569
EPOCH_SECONDS = (9e8, 4e9)
_NUMBER = re.compile(r"\d+([.,]\d+)?", re.ASCII)
# Where a cell has no frame: it is a spreadsheet's day number, a Unix time, or no time at all.
SERIAL, UNIX, ABSENT, UNREAD = -1, -2, -3, -4
SLIPS = 0.02  # of a log's dates may not exist; more mean that their form is misunderstood
_DIGIT = re.compile(r"\d")


class Source(NamedTuple):
    """The columns that hold a date-time."""

    dates: int
    clocks: int | None = None
    zones: int | None = None


class Times(NamedTuple):
    """Seconds since 1970 on the clock as written, and its UTC offset. NaN where there is none."""

    clock: Floats
    offset: Floats


def numeric_moment(cell: str) -> tuple[int, float] | None:
    """SERIAL or UNIX, and the seconds since 1970."""
    if _NUMBER.fullmatch(cell):
        value = float(cell.replace(",", "."))
        if SERIAL_DAYS[0] < value < SERIAL_DAYS[1]:
            return SERIAL, round((value - SERIAL_OF_EPOCH) * DAY)
        for scale in (1, 1000):
            if EPOCH_SECONDS[0] < value / scale < EPOCH_SECONDS[1]:
                return UNIX, value / scale
    return None


def unreadable(cell: str) -> str:
    return f"{cell!r} is not a date-time such as 2024-05-17 08:30 or 2024-05-17 08:30+02:00"


class Calendar:
    """Reads the date-times of some columns, which together settle the order of day and month."""

    def __init__(
        self,
        table: Table,
        sources: Iterable[Source],
        own_zones: Mapping[str, str] | None = None,
        is_lenient: bool = False,
        is_series: bool = False,
    ) -> None:
        """If it `is_lenient`, a few dates that do not exist count as missing, with a warning.

        The days of a series follow one another, which may settle the order.
        """
        self.is_series = is_series
        self.table, self.is_lenient, sources = table, is_lenient, list(sources)
        self.site = ZoneInfo(table.hints.timezone) if table.hints.timezone else None
        self.frames: dict[Frame, tuple[int, int]] = {}  # with the row and column of its first use
        self._numbers: dict[Frame, int] = {}
        self._scans = {c: self._scan(c) for c in dict.fromkeys(source.dates for source in sources)}
        self.places: dict[Parts, tuple[int, int]] = {}
        for frame, place in self.frames.items():
            self.places.setdefault(frame.parts, place)
        self.order = self._order()
        names = {frame.zone for frame in self.frames}
        names.update(*(table.columns[s.zones] for s in sources if s.zones is not None))
        self.zones = Zones(names, self.site, own_zones or {})
        if early := next((p for p in self.places if re.fullmatch(r"00\d\d", p[0])), None):
            log.warning(
                "%s: years are written like %s; they are read as 20%s.",
                *(self._where(early), early[0], early[0][2:]),
            )

    def _scan(self, column: int) -> tuple[NDArray[np.int64], Floats]:
        """Each cell's frame, by its number, and its seconds since midnight."""
        numbers, seconds = array("q"), array("d")
        frames: dict[tuple[str, str], tuple[int, str]] = {}
        unread: list[int] = []
        clocks: dict[str, dict[str, int | None]] = {"": {}, "a": {}, "p": {}}
        for cell in self.table.follow(column):
            if ":" not in cell and (numeric := numeric_moment(cell)):
                numbers.append(numeric[0])
                seconds.append(numeric[1])
                continue
            head, clock, fraction, tail = split(cell)
            if (head, tail) not in frames:
                frames[head, tail] = self._enter(
                    cell, parse_frame(head, tail), len(numbers), column
                )
            number, half = frames[head, tail]
            if clock and clock not in clocks[half]:
                clocks[half][clock] = clock_seconds(clock, half)
            value = clocks[half][clock] if clock else nan
            if value is None or number == UNREAD:
                unread.append(len(numbers))
                number, value = ABSENT, nan
            numbers.append(number)
            seconds.append(value + float(f"0.{fraction[1:]}") if fraction else value)
        if unread:
            self._excuse(column, unread, numbers)
        return np.array(numbers), np.array(seconds)

    def _excuse(self, column: int, unread: list[int], numbers: Sequence[int]) -> None:
        """A cell in the very form of the readable ones, such as 30 February, is a slip."""
        table = self.table
        cells = zip(table.columns[column], numbers, strict=True)
        forms = {_DIGIT.sub("0", cell) for cell, number in cells if number >= 0}
        are_few = self.is_lenient and len(unread) <= max(1, SLIPS * table.size)
        for row in unread:
            place, cell = table.place(row, column), table.cell(row, column)
            if not are_few or _DIGIT.sub("0", cell) not in forms:
                raise InputError(f"{place}: {unreadable(cell)}")
        place, cell = table.place(unread[0], column), table.cell(unread[0], column)
        more = f", as are {len(unread) - 1} more like it" * (len(unread) > 1)
        log.warning("%s: %r does not exist, and is taken as missing%s.", place, cell, more)

    def _enter(self, cell: str, frame: Frame | None, index: int, column: int) -> tuple[int, str]:
        if frame:
            self.frames.setdefault(frame, (index, column))
            return self._numbers.setdefault(frame, len(self._numbers)), frame.half
        # "Total", "still charging", or a database's empty date
        if not any(map(str.isdigit, cell)) or cell.startswith(("0000-00", "0001-01-01")):
            return ABSENT, ""
        return UNREAD, ""

    def _where(self, parts: Parts) -> str:
        return self.table.place(*self.places[parts])

    def _order(self) -> str:
        asked = self.table.hints.date_order
        orders = [asked] if asked else ["dmy", "mdy", "ymd"]
        for parts in self.places:
            if not (fitting := [order for order in orders if readings(parts)[order]]):
                source = "--date-order says" if asked else "the dates above it are"
                raise InputError(
                    f"{self._where(parts)}: {'/'.join(parts)} is not in the order "
                    f"{' or '.join(orders)}, as {source}"
                )
            orders = fitting
        if self.is_series:
            orders = [order for order in orders if self._is_unbroken(order)] or orders
        for parts in self.places:
            if len(dates := {str(readings(parts)[order]) for order in orders}) > 1:
                raise InputError(
                    f"{self._where(parts)}: {'/'.join(parts)} may be {' or '.join(sorted(dates))}, "
                    f"and no other date settles it; pass --date-order {' or '.join(orders)}"
                )
        return orders[0]

    def _is_unbroken(self, order: str) -> bool:
        days = {day.toordinal() for parts in self.places if (day := readings(parts)[order])}
        return bool(days) and max(days) - min(days) < len(days)

    def has_times(self, column: int) -> bool:
        return not np.isnan(self._scans[column][1]).all()

    def read(self, source: Source, usual_zone: tzinfo | None = None) -> Times:
        """A cell's own zone comes first, then the one beside it, then the header's."""
        numbers, seconds = self._scans[source.dates]
        days = [readings(frame.parts)[self.order] or date.min for frame in self.frames]
        midnights = [(day - EPOCH.date()).days * DAY for day in days] + [nan, 0, 0]
        clock = np.array(midnights, float)[numbers]
        if source.clocks is None:
            clock += np.nan_to_num(seconds)
        else:
            whole_days = np.where(numbers < 0, seconds // DAY * DAY, 0)
            clock += whole_days + self._times_of_day(source.clocks, ~np.isnan(clock))
        offset = np.where(numbers == UNIX, 0.0, nan)
        names = np.array([frame.zone for frame in self.frames] + [""] * 3, object)[numbers]
        if source.zones is not None:
            names = np.where(
                names == "", np.array(list(self.table.columns[source.zones]), object), names
            )
        for name in dict.fromkeys(names[np.isnan(offset) & ~np.isnan(clock)]):
            rows = np.flatnonzero((names == name) & np.isnan(offset) & ~np.isnan(clock))
            with located(self.table.place(rows[0], source.dates)):
                zone = usual_zone if is_missing(name) else self.zones.of(name)
            if zone is not None:
                offset[rows] = _offsets(clock[rows], zone, from_utc=False)
        return Times(clock, offset)

    def header_zone(self, source: Source) -> tzinfo | None:
        names = (self.table.header[c] for c in (source.dates, source.clocks) if c is not None)
        with located(str(self.table.path)):
            return self.zones.in_header(" ".join(names))

    def _times_of_day(self, column: int, is_needed: NDArray[np.bool_]) -> Floats:
        minutes = {cell: clock_minutes(cell) for cell in set(self.table.columns[column])}
        found = np.array([minutes[cell] for cell in self.table.columns[column]], float)
        for index in np.flatnonzero(np.isnan(found) & is_needed).tolist():
            if not is_missing(cell := self.table.cell(index, column)):
                place = self.table.place(index, column)
                raise InputError(f"{place}: {cell!r} is not a time of day")
        return 60 * found

    def local(self, times: Times) -> Floats:
        """The seconds on the site's clock, or as written if the site's zone is not known."""
        clock, rows = times.clock.copy(), ~np.isnan(times.offset + times.clock)
        if self.site:
            utc = clock[rows] - times.offset[rows]
            clock[rows] = utc + _offsets(utc, self.site, from_utc=True)
        return clock

    def written(self, times: Times, index: int, usual_zone: tzinfo | None) -> datetime | None:
        """In the zone that the cell states, or else the usual one."""
        clock, offset = float(times.clock[index]), float(times.offset[index])
        if isnan(clock):
            return None
        zone = usual_zone if isnan(offset) else timezone(timedelta(seconds=offset))
        return (EPOCH + timedelta(seconds=clock)).replace(tzinfo=zone)

    def moment(self, times: Times, index: int) -> datetime | None:
        """In the site's zone, if that is known."""
        moment = self.written(times, index, self.site)
        return moment.astimezone(self.site) if moment and self.site else moment


def _offsets(seconds: Floats, zone: tzinfo, from_utc: bool) -> Floats:
    """The zone's UTC offset at each of these times. Clocks change only at a quarter of an hour."""
    if isinstance(zone, timezone):
        return np.full(len(seconds), zone.utcoffset(None).total_seconds())
    quarters, inverse = np.unique(seconds // 900, return_inverse=True)
    moments = (EPOCH + timedelta(seconds=900 * quarter) for quarter in quarters.tolist())
    there = (
        m.replace(tzinfo=UTC).astimezone(zone) if from_utc else m.replace(tzinfo=zone)
        for m in moments
    )
    return np.array([(moment.utcoffset() or timedelta()).total_seconds() for moment in there])[
        inverse
    ]


def warn_of_clock_change(table: Table, moments: list[datetime]) -> None:
    """Local times hide a clock change, so say when one may matter."""
    unclear = next(filter(is_unclear, moments), None)
    if unclear:
        log.warning(
            "%s: the clocks repeat or skip %s; it is read as %s.",
            table.path,
            f"{unclear:%H:%M}",
            unclear,
        )
    if not moments or any(moment.tzinfo for moment in moments):
        return
    first, last = min(moments), max(moments)
    for days in range(min((last - first).days + 2, 400)):
        night = datetime.combine(first.date() + timedelta(days), time(2))
        week = (night.month, (night.day - 1) // 7)
        changes = week in ((3, 1), (11, 0)) or (night.month in (3, 10) and night.day >= 25)
        if night.weekday() == 6 and changes and first < night < last:
            log.warning(
                "%s: many clocks change on %s, and these times have no UTC offset. "
                "If yours did, pass --timezone.",
                *(table.path, night.date()),
            )
            return
