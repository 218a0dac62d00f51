"""Reads columns of times as minutes of a plan. The rules for days are in `model/clock.py`."""

import logging
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from evsched_dist.errors import InputError, located
from evsched_dist.files.tables.dates import Calendar, Source, unreadable, warn_of_clock_change
from evsched_dist.files.tables.numbers import Numbers, clock_minutes, header_unit, is_missing
from evsched_dist.files.tables.stamps import is_date_time
from evsched_dist.files.tables.table import Table
from evsched_dist.model.clock import PlanClock, minutes_between
from evsched_dist.model.units import DAY, MAX_MINUTES

log = logging.getLogger(__name__)
ARRIVAL, DUE, SINCE = "arrival", "due", "charging_since"


class TimeColumns(NamedTuple):
    origin: datetime | None
    minutes: dict[str, list[Any]]  # for each column that the file has; None for an empty cell


def read_minutes(
    numbers: Numbers, column: int, may_lack: bool = False, usual_unit: float = 1.0
) -> list[Any]:
    table, values = numbers.table, []
    unit = header_unit(table.header[column]) or usual_unit
    for index, cell in enumerate(table.cells(column)):
        with located(table.place(index, column)):
            values.append(None if may_lack and is_missing(cell) else numbers.minutes(cell, unit))
    return values


def read_dated(
    table: Table, full: Sequence[Source], sparse: Sequence[Source], by_the_clock: bool = False
) -> tuple[datetime, list[list[Any]]]:
    """A midnight, and each column's minutes since: as they passed, or as the site's clocks show."""
    sources = [*full, *sparse]
    calendar, moments = Calendar(table, sources), {}
    for source in sources:
        times = calendar.read(source, calendar.header_zone(source))
        column = source.dates if source.clocks is None else source.clocks
        for index, cell in enumerate(table.cells(column)):
            if source in sparse and is_missing(cell):
                continue
            with located(table.place(index, column)):
                is_dated = is_date_time(table.cell(index, source.dates))
                if not (is_dated and (moment := calendar.moment(times, index))):
                    raise InputError(unreadable(table.cell(index, source.dates)))
                moments[source, index] = moment
                minutes_between(moments[sources[0], 0], moment)  # refuses mixed zones
        has_cells = source.clocks is None and not all(map(is_missing, table.cells(column)))
        if has_cells and not calendar.has_times(column):
            raise InputError(f"{table.place(0, column)}: the column has dates but no times of day")
    if by_the_clock:
        moments = {place: moment.replace(tzinfo=None) for place, moment in moments.items()}
    else:
        warn_of_clock_change(table, list(moments.values()))
    origin = min(moments.values()).replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    minutes = {place: minutes_between(origin, moment) for place, moment in moments.items()}
    return origin, [[minutes.get((one, row)) for row in range(table.size)] for one in sources]


def read_time_columns(
    numbers: Numbers,
    columns: Mapping[str, int],
    sparse_names: Sequence[str],
    usual_unit: float = 1.0,
    dates: Mapping[str, int] | None = None,
) -> TimeColumns:
    """Arrivals, due times, and columns that may have gaps. Some have their `dates` apart."""
    table, names = numbers.table, [ARRIVAL, DUE, *(n for n in sparse_names if n in columns)]
    if not (table.size and (dates or is_date_time(table.cell(0, columns[ARRIVAL])))):
        found = {n: read_minutes(numbers, columns[n], n in sparse_names, usual_unit) for n in names}
        return TimeColumns(None, found)
    sources = [
        Source(dates[name], columns[name]) if dates and name in dates else Source(columns[name])
        for name in names
    ]
    origin, minutes = read_dated(table, sources[:2], sources[2:])
    return TimeColumns(origin, dict(zip(names, minutes, strict=True)))


def check_times(
    table: Table, columns: Mapping[str, int], times: TimeColumns, index: int, may_be_overdue: bool
) -> None:
    """Of one row, in the words of its cells."""

    def cell(name: str) -> str:
        return table.cell(index, columns[name])

    row = {name: minutes[index] for name, minutes in times.minutes.items()}
    for name in (name for name in (ARRIVAL, DUE, SINCE) if times.origin and row.get(name)):
        if not 0 <= row[name] <= MAX_MINUTES:
            raise InputError(
                f"{name} is {cell(name)}, but the plan begins on {times.origin:%Y-%m-%d} and can "
                f"last {MAX_MINUTES // DAY} days at most; check the years"
            )
    if row[DUE] < row[ARRIVAL] and not may_be_overdue:
        is_clock = times.origin is None and clock_minutes(cell(DUE)) is not None
        remedy = "; for the next day add a date, or write 31:00 for 7:00" if is_clock else ""
        raise InputError(f"due ({cell(DUE)}) is before arrival ({cell(ARRIVAL)}){remedy}")
    if row.get(SINCE) is not None and row[SINCE] < row[ARRIVAL]:
        raise InputError(f"{SINCE} ({cell(SINCE)}) is before arrival ({cell(ARRIVAL)})")


def now_of(
    now: str | float | datetime, clock: PlanClock, first: float, last: float, since: float = 0
) -> float:
    """Minutes, h:mm or a date-time. A time of day is placed in the night from `first` to `last`,
    which has been planned `since` some time."""
    if isinstance(now, str) and (time := clock_minutes(now)) is not None and time < DAY:
        minute, *others = clock.meanings(time, first, last, since)
        if others:
            log.warning(
                "%s is taken to be %s. For a later day, add the date or 24 hours.",
                now,
                clock.in_words(minute),
            )
        elif minute >= DAY:
            log.info("%s is taken to be %s.", now, clock.in_words(minute))
        return minute
    minute = _minute_of(now, clock)
    if not 0 <= minute <= MAX_MINUTES:
        raise InputError(f"{now} is before {clock.in_words(0)}, or years after it")
    return minute


def _minute_of(time: str | float | datetime, clock: PlanClock) -> float:
    if not isinstance(time, str):
        return clock.minute_of(time) if isinstance(time, datetime) else float(time)
    try:
        if not is_date_time(time):
            return (
                float(time)
                if (minutes := clock_minutes(time)) is None
                else clock.on_day(0, minutes)
            )
        if clock.origin is not None:
            return clock.minute_of(datetime.fromisoformat(time))
    except ValueError:
        pass
    dated = ", or as 2024-05-17 14:30" if clock.origin else ", as the file has no dates"
    raise InputError(f"{time!r} is not a time; write it as 870 or 14:30{dated}")
