"""Date-times as people write them. The order of day and month is never guessed."""

import logging
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from evsched_dist.errors import InputError
from evsched_dist.files.tables.numbers import clock_minutes
from evsched_dist.files.tables.table import Table

log = logging.getLogger(__name__)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?
    (?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/.]\s?|\s)
    (?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/.,]\s?|\s)
    (?P<c>\d{4}|\d{1,2})\.?
    (?:(?:T|_|,?\s+(?:at\s)?)(?P<clock>\d{1,2}[:.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\.?)?)
    \s*(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d{1,2}(?::?\d\d)?)?)?""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)?")


class Stamp(NamedTuple):
    """A date-time whose date is still to be put in order."""

    parts: tuple[str, str, str]
    minutes: float | None  # since midnight
    zone: tzinfo | None


def parse_stamp(cell: str) -> Stamp | None:
    text = " ".join(cell.split())
    text = _COMPACT.sub(lambda m: f"{m[1]}-{m[2]}-{m[3]} {m[4]}:{m[5]}:{m[6] or '00'}", text)
    if not (match := _STAMP.fullmatch(text)):
        return None
    minutes, zone = None, None
    if match["clock"]:
        clock = match["clock"]
        minutes = clock_minutes(clock if ":" in clock else re.sub(r"\.(?=\d)", ":", clock, count=2))
        if minutes is None or minutes > 1440:
            return None
    if offset := re.search(r"([+-])(\d{1,2}?):?(\d\d)?$", match["zone"] or ""):
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        if len(offset[0]) == 3 and offset[0][1:].isdigit():
            shift = timedelta(hours=int(offset[0][1:]))
        if shift >= timedelta(days=1):
            return None
        zone = timezone(-shift if offset[1] == "-" else shift)
    elif match["zone"]:
        zone = UTC
    parts = (match["a"], match["b"], match["c"])
    return Stamp(parts, minutes, zone) if any(_readings(parts).values()) else None


@lru_cache(maxsize=10_000)
def _readings(parts: tuple[str, str, str]) -> dict[str, date | None]:
    """The date under each order. A date that spells out its order reads the same under all."""
    a, b, c = parts
    if len(a) == 4 and a.isdigit():
        fixed = _date(a, b, c)
    elif not a.isdigit():
        fixed = _date(c, a, b)
    elif not b.isdigit():
        fixed = _date(c, b, a)
    else:
        return {"dmy": _date(c, b, a), "mdy": _date(c, a, b), "ymd": _date(a, b, c)}
    return dict.fromkeys(("dmy", "mdy", "ymd"), fixed)


def _date(year: str, month: str, day: str) -> date | None:
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        if len(year) not in (2, 4):
            return None
        full = int(year) + 2000 * (int(year) < 100)
        return date(full, number, int(day)) if 1900 < full < 9000 else None
    except ValueError:
        return None


class Calendar:
    """Reads the date-times of some columns, which together settle the order of day and month."""

    def __init__(self, table: Table, columns: Iterable[int]) -> None:
        self.table = table
        self.zone = ZoneInfo(table.hints.timezone) if table.hints.timezone else None
        self.stamps: dict[str, Stamp | None] = {}
        self.places: dict[tuple[str, str, str], tuple[int, int]] = {}  # of each date's first use
        for column in columns:
            for index, cell in enumerate(table.cells(column)):
                if cell not in self.stamps:
                    self.stamps[cell] = stamp = parse_stamp(cell)
                    if stamp:
                        self.places.setdefault(stamp.parts, (index, column))
        self.order = self._order()
        if early := next((p for p in self.places if re.fullmatch(r"00\d\d", p[0])), None):
            log.warning(
                "%s: years are written like %s; they are read as 20%s.",
                *(self._where(early), early[0], early[0][2:]),
            )

    def _where(self, parts: tuple[str, str, str]) -> str:
        return self.table.place(*self.places[parts])

    def _order(self) -> str:
        asked = self.table.hints.date_order
        orders = [asked] if asked else ["dmy", "mdy", "ymd"]
        for parts in self.places:
            if not (fitting := [order for order in orders if _readings(parts)[order]]):
                source = "--date-order says" if asked else "the dates above it are"
                raise InputError(
                    f"{self._where(parts)}: {'/'.join(parts)} is not in the order "
                    f"{' or '.join(orders)}, as {source}"
                )
            orders = fitting
        for parts in self.places:
            if len(dates := {str(_readings(parts)[order]) for order in orders}) > 1:
                raise InputError(
                    f"{self._where(parts)}: {'/'.join(parts)} may be {' or '.join(sorted(dates))}, "
                    f"and no other date settles it; pass --date-order {' or '.join(orders)}"
                )
        return orders[0]

    def moment(self, cell: str, clock: str | None = None) -> datetime:
        """The date-time in `cell`, or its date with the time of day in `clock`."""
        if not (stamp := self.stamps.get(cell)):
            raise InputError(
                f"{cell!r} is not a date-time such as 2024-05-17 08:30 or 2024-05-17 08:30+02:00"
            )
        minutes = stamp.minutes if clock is None else clock_minutes(clock)
        if minutes is None and clock is not None:
            raise InputError(f"{clock!r} is not a time of day")
        day = _readings(stamp.parts)[self.order]
        assert day is not None
        moment = datetime.combine(day, time(), stamp.zone) + timedelta(minutes=minutes or 0)
        return self.localised(moment)

    def localised(self, moment: datetime) -> datetime:
        if self.zone is None:
            return moment
        return moment.astimezone(self.zone) if moment.tzinfo else moment.replace(tzinfo=self.zone)

    def has_times(self, column: int) -> bool:
        stamps = (self.stamps[cell] for cell in self.table.cells(column))
        return any(stamp and stamp.minutes is not None for stamp in stamps)


def minutes_between(start: datetime, end: datetime) -> float:
    """Elapsed time. Python would subtract clock readings when both are in one zone."""
    if (start.tzinfo is None) != (end.tzinfo is None):
        raise InputError("some times have a UTC offset and some have none; pass --timezone")
    if start.tzinfo:
        start, end = start.astimezone(UTC), end.astimezone(UTC)
    return (end - start).total_seconds() / 60


def warn_of_clock_change(table: Table, moments: list[datetime]) -> None:
    """Local times hide a clock change, so say when one may matter."""
    unclear = next(
        (m for m in moments if m.utcoffset() != m.replace(fold=1 - m.fold).utcoffset()), None
    )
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
