"""The ids and times of a site's vehicles file, as timetables write them."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import timedelta
from itertools import pairwise
from statistics import median
from typing import Any

from evsched_dist.errors import InputError
from evsched_dist.files.tables.numbers import (
    Numbers,
    clock_minutes,
    header_unit,
    looks_numeric,
)
from evsched_dist.files.tables.stamps import is_date_time
from evsched_dist.files.tables.table import Table
from evsched_dist.files.times import ARRIVAL, DUE, SINCE, TimeColumns, read_time_columns
from evsched_dist.model.clock import (
    MOST_OVERDUE,
    PlanClock,
    StayTimes,
    into_one_night,
    minutes_between,
    on_days_of,
)
from evsched_dist.model.last_plan import LastPlan
from evsched_dist.model.night import Stay
from evsched_dist.model.units import DAY

log = logging.getLogger(__name__)
DATE_NAMES = {
    "date": ("day", "service_date", "datum"),
    "arrival_date": (),
    "due_date": ("departure_date",),
}
# Bare numbers are no minutes if all are below these, and the charges are longer than the night.
MOST_HOURS, MOST_DAYS = 72, 2


def date_columns(table: Table, columns: Mapping[str, int]) -> dict[str, int]:
    """For each column that has bare times of day, the one that has their dates."""
    dated = {
        name: columns[name]
        for name in DATE_NAMES
        if name in columns and table.size and is_date_time(table.cell(0, columns[name]))
    }
    first = dated.get("arrival_date", dated.get("date"))
    if first is None or clock_minutes(table.cell(0, columns[ARRIVAL])) is None:
        return {}
    found = {ARRIVAL: first, DUE: dated.get("due_date", first), SINCE: first}
    return {
        name: column
        for name, column in found.items()
        if name in columns and not any(map(is_date_time, table.cells(columns[name])))
    }


def read_timetable(
    numbers: Numbers,
    columns: Mapping[str, int],
    names: list[str],
    charges: Sequence[float],
    last: LastPlan | None,
) -> TimeColumns:
    """`charges` has the charging times that are surely minutes. A `last` plan sets the origin."""
    table, dates = numbers.table, date_columns(numbers.table, columns)
    unit = _unit_of_numbers(numbers, columns, charges)
    times = read_time_columns(numbers, columns, (SINCE,), unit, dates)
    if last and table.size and (times.origin is None) != (last.instance.origin is None):
        raise InputError(f"{table.path}: of the old plan and these vehicles, only one has dates")
    if times.origin is None:
        rows = [row for row in range(table.size) if _is_clock(table, columns, row, unit)]
        _give_days(table, times, rows, names, last)
        return times
    if dates:
        _pass_midnight(times, dates, may_be_overdue=last is not None)
    if not last or last.instance.origin is None:
        return times
    shift = minutes_between(last.instance.origin, times.origin)
    moved: dict[str, list[Any]] = {
        name: [None if m is None else m + shift for m in column]
        for name, column in times.minutes.items()
    }
    moved[ARRIVAL] = [max(0.0, minute) for minute in moved[ARRIVAL]]  # it is there by then
    return TimeColumns(last.instance.origin, moved)


def _unit_of_numbers(
    numbers: Numbers, columns: Mapping[str, int], charges: Sequence[float]
) -> float:
    """Minutes, unless the times can only be decimal hours or a spreadsheet's fractions of a day."""
    table, stay = numbers.table, (columns[ARRIVAL], columns[DUE])
    cells = [cell for column in stay for cell in table.cells(column)]
    if not charges or any(header_unit(table.header[column]) for column in stay):
        return 1.0
    try:
        values = [numbers.number(cell) for cell in cells if looks_numeric(cell)]
    except InputError:  # it is reported with its row when the column is read
        return 1.0
    is_all_at_once = not any(values[: table.size])  # as in the published sets, whose jobs are late
    if len(values) < len(cells) or is_all_at_once or max(values) > min(MOST_HOURS, median(charges)):
        return 1.0
    unit, words = (DAY, "fractions of a day") if max(values) <= MOST_DAYS else (60, "decimal hours")
    log.warning(
        "%s: arrival and due are read as %s, as no charge would fit in so many minutes. To state "
        "the unit, add (h) or (min) to their names.",
        table.path,
        words,
    )
    return unit


def _is_clock(table: Table, columns: Mapping[str, int], row: int, usual_unit: float) -> bool:
    """Whether the row's times are times of day. Minutes count from the first midnight instead."""
    return all(
        clock_minutes(table.cell(row, column)) is not None
        or (header_unit(table.header[column]) or usual_unit) >= 60
        for column in (columns[ARRIVAL], columns[DUE])
    )


def _give_days(
    table: Table, times: TimeColumns, rows: list[int], names: list[str], last: LastPlan | None
) -> None:
    arrivals, dues, since = times.minutes[ARRIVAL], times.minutes[DUE], times.minutes.get(SINCE)
    written = [StayTimes(arrivals[row], dues[row]) for row in rows]
    placed, moved = into_one_night(written)
    earlier = _by_vehicle(last)
    for position, row in enumerate(rows):
        stay = written[position]
        if (known := earlier.get(names[row])) and max(stay) < DAY:
            then = min(known, key=lambda one: abs((one.due - stay.due + DAY / 2) % DAY - DAY / 2))
            placed[position] = on_days_of(stay, StayTimes(then.arrival, then.due))
        elif (
            last and max(stay) < DAY and placed[position].due < DAY and _is_small_hours(stay, last)
        ):
            placed[position] = StayTimes(stay.arrival + DAY, stay.due + DAY)
        arrivals[row], dues[row] = placed[position]
        while since and since[row] is not None and since[row] < arrivals[row] - MOST_OVERDUE:
            since[row] += DAY
    overnight = sum(stay.arrival < DAY <= stay.due for stay in placed)
    if overnight and any(stay.due < stay.arrival for stay in written):
        log.info("%s: %d vehicles are due on the day after they arrive.", table.path, overnight)
    if unsure := [str(table.numbers[rows[p]]) for p in moved if names[rows[p]] not in earlier]:
        log.warning(
            "%s: row %s arrives after midnight. If not, add dates.",
            table.path,
            ", ".join(unsure)[:200],
        )


def _is_small_hours(stay: StayTimes, last: LastPlan) -> bool:
    """Whether a new stay would be over before the last plan's night, and fits it a day on."""
    known = last.stays.values()
    first = min((s.arrival for s in known), default=0)
    final = max((s.due for s in known), default=0)
    return stay.due < first and stay.arrival + DAY <= final


def _pass_midnight(times: TimeColumns, dates: Mapping[str, int], may_be_overdue: bool) -> None:
    """A time that shares the arrival's date and is before it, is on the next day."""
    clock, arrivals = PlanClock(times.origin), times.minutes[ARRIVAL]
    for name in (name for name in (DUE, SINCE) if dates.get(name) == dates[ARRIVAL]):
        column, margin = times.minutes[name], MOST_OVERDUE * (may_be_overdue or name == SINCE)
        for row, minute in enumerate(column):
            if minute is not None and minute < arrivals[row] - margin:
                column[row] = clock.minute_of(clock.moment(minute) + timedelta(days=1))


def _by_vehicle(last: LastPlan | None) -> dict[str, list[Stay]]:
    stays = defaultdict(list)
    for stay in last.stays.values() if last else ():
        stays[stay.vehicle or stay.id].append(stay)
    return dict(stays)


def stay_ids(
    table: Table, names: list[str], times: TimeColumns, last: LastPlan | None
) -> list[str]:
    """A vehicle's second stay is "B1 (2)". A stay that was planned before keeps its id."""
    arrivals, dues, earlier = times.minutes[ARRIVAL], times.minutes[DUE], _by_vehicle(last)
    rows_of, ids = defaultdict(list), list(names)
    for row in sorted(range(table.size), key=arrivals.__getitem__):
        rows_of[names[row]].append(row)
    taken = {*names, *(stay.id for stays in earlier.values() for stay in stays)}
    for name, rows in rows_of.items():
        for before, after in pairwise(rows):
            if arrivals[after] < dues[before] or arrivals[after] == arrivals[before]:
                first, second = sorted((before, after))
                raise InputError(
                    f"{table.place(second)}: duplicate id {name!r}, first in row "
                    f"{table.numbers[first]}. The stays of one vehicle must not overlap"
                )
        pairs = sorted(
            (abs(stay.due - dues[row]), row, stay.id)
            for row in rows
            for stay in earlier.get(name, ())
        )
        kept = {} if pairs else {rows[0]: name}
        for _, row, old in pairs:
            if row not in kept and old not in kept.values():
                kept[row] = old
        number = 2
        for row in rows:
            while f"{name} ({number})" in taken:
                number += 1
            ids[row] = kept.get(row, f"{name} ({number})")
            taken.add(ids[row])
    return ids
