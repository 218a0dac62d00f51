"""The vehicles file."""

import logging
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.errors import InputError, located
from evsched_dist.files.logs.roles import looks_like_log
from evsched_dist.files.tables.columns import Names, read_columns, read_ids, read_lines, require
from evsched_dist.files.tables.numbers import Numbers, is_missing
from evsched_dist.files.tables.table import Table, to_csv
from evsched_dist.files.tables.text import NO_HINTS, Hints
from evsched_dist.files.times import SINCE, check_times, read_minutes, read_time_columns
from evsched_dist.model.fuzzy import CORNERS, TFN
from evsched_dist.model.instance import MAX_VEHICLES
from evsched_dist.model.vehicle import Vehicle

log = logging.getLogger(__name__)
CHARGES = tuple(f"charge_{corner}" for corner in CORNERS)
HEADER = ("id", "line", "arrival", "due", *CHARGES)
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
    times: dict[str, list[Any]]  # None for an empty cell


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
    found = origin, times = read_time_columns(numbers, columns, (SINCE, *more_times))
    since = times.get(SINCE, [None] * table.size)
    corners = zip(*(read_minutes(numbers, column) for column in charges), strict=True)
    _check_unique(table, ids)
    vehicles = []
    for index, charge in enumerate(corners):
        with located(table.place(index)):
            check_times(table, columns, found, index, may_be_overdue=False)
            facts = ids[index], lines[index], times["arrival"][index], times["due"][index]
            vehicles.append(Vehicle(*facts, TFN(*charge), since[index]))
    check_plausible(table, vehicles, origin)
    return VehiclesFile(vehicles, origin, numbers, columns, times)


def open_vehicles(path: Path, hints: Hints, names: Names) -> tuple[Table, dict[str, int]]:
    table, columns = read_columns(path, hints, names, MAX_VEHICLES, may_stop=True)
    if (
        len(columns.keys() & {*HEADER, "energy_kwh", "soc", "battery_kwh"}) < 4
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


def _check_unique(table: Table, ids: list[str]) -> None:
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
