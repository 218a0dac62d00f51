"""The vehicles file."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.errors import InputError, located
from evsched_dist.files.logs.roles import looks_like_log
from evsched_dist.files.tables.columns import Names, read_columns, read_ids, read_lines, require
from evsched_dist.files.tables.dates import (
    Calendar,
    Source,
    minutes_between,
    unreadable,
    warn_of_clock_change,
)
from evsched_dist.files.tables.numbers import Numbers, clock_minutes, header_unit, is_missing
from evsched_dist.files.tables.stamps import is_date_time
from evsched_dist.files.tables.table import Table, to_csv
from evsched_dist.files.tables.text import NO_HINTS, Hints
from evsched_dist.model.fuzzy import CORNERS, TFN
from evsched_dist.model.instance import MAX_VEHICLES, Vehicle
from evsched_dist.model.units import DAY

log = logging.getLogger(__name__)
CHARGES = tuple(f"charge_{corner}" for corner in CORNERS)
HEADER = ("id", "line", "arrival", "due", *CHARGES)
SINCE = "charging_since"
SITE_COLUMNS = {  # they would change the problem
    "weight": "only a plan with --site uses it",
    "priority": "give each vehicle a weight, and plan with --site",
    "phases": "each vehicle counts on its one line only",
}
NAMES = dict.fromkeys((*HEADER, SINCE), ()) | {
    "id": ("vehicle", "vehicle_id"),
    "line": ("phase",),
    "arrival": ("arrival_time",),
    "due": ("due_time", "pickup", "pickup_time"),
    "charge": ("charge_time", "charging_time"),
}


class VehiclesFile(NamedTuple):
    vehicles: list[Vehicle]
    origin: datetime | None
    numbers: Numbers  # with the table
    columns: dict[str, int]
    times: dict[str, list[float | None]]  # from the columns whose cells may be empty


def read_vehicles(path: Path, hints: Hints = NO_HINTS) -> tuple[list[Vehicle], datetime | None]:
    """The vehicles, and the midnight that minutes count from if the file has dates."""
    return read_file(path, hints)[:2]


def read_file(
    path: Path, hints: Hints, more_times: tuple[str, ...] = (), more: tuple[str, ...] = ()
) -> VehiclesFile:
    """Also looks for the columns `more`, and reads `more_times`."""
    names = NAMES | dict.fromkeys(more_times + more + tuple(SITE_COLUMNS), ())
    table, columns = open_vehicles(path, hints, names)
    is_crisp = "charge" in columns and not columns.keys() & CHARGES
    require(table, columns, HEADER[:4] if is_crisp else HEADER)
    _warn_of_site_columns(table, {name: columns[name] for name in columns if name not in more})
    ids, lines = read_ids(table, columns["id"]), read_lines(table, columns["line"])
    charges = [columns[name if name in columns else "charge"] for name in CHARGES]
    numeric = ("arrival", "due", SINCE, *more_times, *more)
    numbers = Numbers(table, charges + [columns[name] for name in numeric if name in columns])
    origin, arrivals, dues, times = read_stays(numbers, columns, (SINCE, *more_times))
    since = times.get(SINCE, [None] * table.size)
    corners = zip(*(read_minutes(numbers, column) for column in charges), strict=True)
    check_unique(table, ids)
    vehicles = []
    for index, charge in enumerate(corners):
        with located(table.place(index)):
            if dues[index] < arrivals[index] and clock_minutes(table.cell(index, columns["due"])):
                raise InputError(
                    "due is before arrival; for the next day add a date, or write 31:00 for 7:00"
                )
            facts = ids[index], lines[index], arrivals[index], dues[index]
            vehicles.append(Vehicle(*facts, TFN(*charge), since[index]))
    check_plausible(table, vehicles, origin)
    return VehiclesFile(vehicles, origin, numbers, columns, times)


def open_vehicles(path: Path, hints: Hints, names: Names) -> tuple[Table, dict[str, int]]:
    table, columns = read_columns(path, hints, names, MAX_VEHICLES, may_stop=True)
    if (
        len(columns.keys() & {*HEADER, "energy_kwh"}) < 4
        and "charge" not in columns
        and looks_like_log(table)
    ):
        raise InputError(
            f"{path}: this looks like a charging log, not a vehicles file. Turn it into one with "
            "`evsched-dist import LOG --day YYYY-MM-DD --power-kw 6.6 --out day.csv`"
        )
    if table.size > MAX_VEHICLES:
        raise InputError(f"{path}: too many vehicles; the limit is {MAX_VEHICLES:,}")
    return table, columns


def _warn_of_site_columns(table: Table, columns: dict[str, int]) -> None:
    for name in (name for name in SITE_COLUMNS if name in columns):
        if not all(is_missing(cell) or cell == "1" for cell in table.cells(columns[name])):
            remedy = SITE_COLUMNS[name]
            log.warning("%s: the column %r is not used; %s.", table.path, name, remedy)


def read_stays(
    numbers: Numbers, columns: dict[str, int], sparse_names: tuple[str, ...]
) -> tuple[datetime | None, list[Any], list[Any], dict[str, list[Any]]]:
    """The origin, the arrivals, the due times, and the columns of times that may have gaps."""
    table, stay = numbers.table, [columns["arrival"], columns["due"]]
    sparse = {name: columns[name] for name in sparse_names if name in columns}
    if table.size and is_date_time(table.cell(0, stay[0])):
        origin, (arrivals, dues, *rest) = read_dated(table, stay, list(sparse.values()))
    else:
        origin, (arrivals, dues) = None, (read_minutes(numbers, column) for column in stay)
        rest = [read_minutes(numbers, column, may_lack=True) for column in sparse.values()]
    return origin, arrivals, dues, dict(zip(sparse, rest, strict=True))


def check_unique(table: Table, ids: list[str]) -> None:
    rows: dict[str, int] = {}
    for index, name in enumerate(ids):
        if (first := rows.setdefault(name, index)) != index:
            raise InputError(
                f"{table.place(index)}: duplicate id {name!r}, first in row {table.numbers[first]}"
            )


def check_plausible(table: Table, vehicles: list[Vehicle], origin: datetime | None) -> None:
    if origin is None and vehicles and all(map(_looks_like_serial, vehicles)):
        raise InputError(
            f"{table.place(0)}: arrival and due look like a spreadsheet's day numbers, not "
            "minutes; format those columns as dates and save again"
        )
    if vehicles and all(v.charge.high < 1 < (v.due - v.arrival) / 10 for v in vehicles):
        log.warning(
            "%s: every charge is under a minute. Are they hours, or parts of a day?", table.path
        )


def read_minutes(numbers: Numbers, column: int, may_lack: bool = False) -> list[Any]:
    table, values = numbers.table, []
    unit = header_unit(table.header[column]) or 1.0
    for index, cell in enumerate(table.cells(column)):
        with located(table.place(index, column)):
            values.append(None if may_lack and is_missing(cell) else numbers.minutes(cell, unit))
    return values


def read_dated(
    table: Table, full: list[int], sparse: list[int], by_the_clock: bool = False
) -> tuple[datetime, list[list[Any]]]:
    """A midnight, and each column's minutes since: as they passed, or as the site's clocks show."""
    columns = full + sparse
    calendar, moments = Calendar(table, map(Source, columns)), {}
    for column in columns:
        times = calendar.read(Source(column))
        for index, cell in enumerate(table.cells(column)):
            if column in sparse and is_missing(cell):
                continue
            with located(table.place(index, column)):
                if not (is_date_time(cell) and (moment := calendar.moment(times, index))):
                    raise InputError(unreadable(cell))
                moments[column, index] = moment
                minutes_between(moments[columns[0], 0], moments[column, index])
        if not calendar.has_times(column) and not all(map(is_missing, table.cells(column))):
            raise InputError(f"{table.place(0, column)}: the column has dates but no times of day")
    if by_the_clock:
        moments = {place: moment.replace(tzinfo=None) for place, moment in moments.items()}
    else:
        warn_of_clock_change(table, list(moments.values()))
    origin = min(moments.values()).replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    minutes = {place: minutes_between(origin, moment) for place, moment in moments.items()}
    return origin, [[minutes.get((c, row)) for row in range(table.size)] for c in columns]


def _looks_like_serial(vehicle: Vehicle) -> bool:
    return 30_000 < vehicle.arrival < 70_000 and vehicle.due - vehicle.arrival < vehicle.charge.low


def vehicles_table(vehicles: Sequence[Vehicle]) -> tuple[tuple[str, ...], list[list[object]]]:
    header: tuple[str, ...] = HEADER
    if not all(vehicle.is_plain for vehicle in vehicles):
        header = (*HEADER, SINCE, "weight", "power_kw")
    elif any(vehicle.charging_since is not None for vehicle in vehicles):
        header = (*HEADER, SINCE)
    rows: list[list[object]] = []
    for v in vehicles:
        line = "|".join(map(str, v.lines)) if v.other_lines else v.line
        rest = (
            "" if value is None else value for value in (v.charging_since, v.weight, v.power_kw)
        )
        row: list[object] = [v.id, line, v.arrival, v.due, *v.charge, *rest]
        rows.append(row[: len(header)])
    return header, rows


def vehicles_csv(vehicles: Sequence[Vehicle]) -> str:
    return to_csv(*vehicles_table(vehicles))


def minute_of(text: str, origin: datetime | None) -> float:
    """A time given as minutes or h:mm, or for a file with dates as an ISO date-time."""
    try:
        if not is_date_time(text):
            return float(text) if (clock := clock_minutes(text)) is None else clock
        if origin is not None:
            moment = datetime.fromisoformat(text)
            return minutes_between(origin, moment.replace(tzinfo=moment.tzinfo or origin.tzinfo))
    except ValueError:
        pass
    dated = ", or as 2024-05-17 14:30" if origin else ", as the file has no dates"
    raise InputError(f"{text!r} is not a time; write it as 870 or 14:30{dated}")


def now_of(text: str, origin: datetime | None, vehicles: Sequence[Vehicle]) -> float:
    """As `minute_of`, but a time of day before the first arrival may mean the next morning."""
    minute, clock = minute_of(text, origin), clock_minutes(text)
    if clock is None or clock >= DAY or not vehicles:
        return minute

    def on_day(day: int) -> float:
        if origin is None:
            return clock + day * DAY
        return minutes_between(origin, origin + timedelta(days=day, minutes=clock))

    first, last = min(v.arrival for v in vehicles), max(v.due for v in vehicles)
    if on_day(0) < first <= on_day(1) <= last:
        log.info("%s is taken to be on the day after the first arrival.", text)
        return on_day(1)
    return on_day(0)
