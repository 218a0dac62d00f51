"""The vehicles file."""

import logging
from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction
from os import PathLike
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
from evsched_dist.model.instance import MAX_VEHICLES, Instance, Vehicle

log = logging.getLogger(__name__)
CHARGES = tuple(f"charge_{corner}" for corner in CORNERS)
HEADER = ("id", "line", "arrival", "due", *CHARGES)
SINCE = "charging_since"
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


def read_instance(
    path: str | PathLike[str],
    max_active: int,
    imbalance: Fraction | float | str,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    sheet: str | None = None,
    now: float = 0.0,
) -> Instance:
    """Read a vehicles file. The keywords settle what the file leaves open (docs/files.md)."""
    hints = Hints(encoding, decimal, date_order, timezone, sheet)
    vehicles, origin = read_vehicles(Path(path), hints)
    return Instance(vehicles, max_active, imbalance, origin, now)


def read_vehicles(path: Path, hints: Hints = NO_HINTS) -> tuple[list[Vehicle], datetime | None]:
    """The vehicles, and the midnight that minutes count from if the file has dates."""
    return read_file(path, hints)[:2]


def read_file(
    path: Path, hints: Hints, more_times: tuple[str, ...] = (), more: tuple[str, ...] = ()
) -> VehiclesFile:
    """Also looks for the columns `more`, and reads `more_times`."""
    table, columns = _open(path, hints, NAMES | dict.fromkeys(more_times + more, ()))
    ids, lines = read_ids(table, columns["id"]), read_lines(table, columns["line"])
    stay = [columns["arrival"], columns["due"]]
    sparse = {name: columns[name] for name in (SINCE, *more_times) if name in columns}
    charges = [columns[name if name in columns else "charge"] for name in CHARGES]
    others = [*sparse.values(), *(columns[name] for name in more if name in columns)]
    numbers = Numbers(table, stay + charges + others)
    if table.size and is_date_time(table.cell(0, stay[0])):
        origin, (arrivals, dues, *rest) = read_dated(table, stay, list(sparse.values()))
    else:
        origin, (arrivals, dues) = None, (read_minutes(numbers, column) for column in stay)
        rest = [read_minutes(numbers, column, may_lack=True) for column in sparse.values()]
    times = dict(zip(sparse, rest, strict=True))
    since = times.get(SINCE, [None] * table.size)
    corners = zip(*(read_minutes(numbers, column) for column in charges), strict=True)
    vehicles, rows = [], dict[str, int]()
    for index, charge in enumerate(corners):
        with located(table.place(index)):
            if (first := rows.setdefault(ids[index], index)) != index:
                raise InputError(
                    f"duplicate id {ids[index]!r}, first in row {table.numbers[first]}"
                )
            if dues[index] < arrivals[index] and clock_minutes(table.cell(index, stay[1])):
                raise InputError(
                    "due is before arrival; for the next day add a date, or write 31:00 for 7:00"
                )
            facts = ids[index], lines[index], arrivals[index], dues[index]
            vehicles.append(Vehicle(*facts, TFN(*charge), since[index]))
    if origin is None and vehicles and all(map(_looks_like_serial, vehicles)):
        raise InputError(
            f"{table.place(0)}: arrival and due look like a spreadsheet's day numbers, not "
            "minutes; format those columns as dates and save again"
        )
    if vehicles and all(v.charge.high < 1 < (v.due - v.arrival) / 10 for v in vehicles):
        log.warning("%s: every charge is under a minute. Are they hours, or parts of a day?", path)
    return VehiclesFile(vehicles, origin, numbers, columns, times)


def _open(path: Path, hints: Hints, names: Names) -> tuple[Table, dict[str, int]]:
    table, columns = read_columns(path, hints, names, MAX_VEHICLES, may_stop=True)
    is_crisp = "charge" in columns and not columns.keys() & CHARGES
    needed = HEADER[:4] if is_crisp else HEADER
    if len(columns.keys() & HEADER) < 4 and looks_like_log(table):
        raise InputError(
            f"{path}: this looks like a charging log, not a vehicles file. Turn it into one with "
            "`evsched-dist import LOG --day YYYY-MM-DD --power-kw 6.6 --out day.csv`"
        )
    require(table, columns, needed)
    if table.size > MAX_VEHICLES:
        raise InputError(f"{path}: too many vehicles; the limit is {MAX_VEHICLES:,}")
    return table, columns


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
    header = (*HEADER, SINCE) if any(v.charging_since is not None for v in vehicles) else HEADER
    return header, [[*vehicle.row(), ""][: len(header)] for vehicle in vehicles]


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
