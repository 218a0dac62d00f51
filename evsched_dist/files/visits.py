"""The visits file: weeks of a site's visits, in amperes and kWh."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.errors import InputError, check_format, located
from evsched_dist.files.tables.columns import parse_line, read_columns, read_ids, require
from evsched_dist.files.tables.dates import Source
from evsched_dist.files.tables.numbers import Numbers, is_missing
from evsched_dist.files.tables.stamps import is_date_time
from evsched_dist.files.tables.table import Table, tidy_name, to_csv, unescape, words
from evsched_dist.files.tables.text import NO_HINTS, Hints
from evsched_dist.files.times import read_dated, read_minutes
from evsched_dist.model.units import DAY, LINES
from evsched_dist.model.visits import Visit

FORMAT_VERSION = 1
HEADER = tuple(field.name for field in fields(Visit))
ASSUMED, MAY_BE_ASSUMED = "assumed", ("lines", "car_a")  # a column that names the guessed ones
MAY_LACK = ("driver", "due", "asked_kwh")
AMOUNTS, TIMES = ("bay_a", "car_a", "kwh", "asked_kwh"), ("arrival", "leaves", "due")
NAMES = dict.fromkeys((*HEADER, ASSUMED, "format_version"), ()) | {"lines": ("line",)}
GLANCE = 1000  # rows that are read to see what kind of file it is
SERIALS = (30_000, 70_000)  # a spreadsheet's numbers for the days of 1982 to 2091


class Weeks(NamedTuple):
    visits: list[Visit]  # in the order of arrival
    monday: datetime | None  # minute 0, if the source has dates
    wiring: dict[str, int]  # today's line of each bay for which that is known
    assumed: Mapping[str, Collection[str]]  # by id, the visit's fields that are guesses

    @property
    def bays(self) -> set[str]:
        return {visit.bay for visit in self.visits}


def read_visits(path: str | PathLike[str]) -> list[Visit]:
    """The visits in a visits file, in the order of arrival."""
    return read_weeks(Path(path)).visits


def is_visits_file(path: Path, hints: Hints) -> bool:
    found = read_columns(path, hints, NAMES, GLANCE, may_stop=True)[1]
    return bool(found.keys() & {"bay_a", "car_a"}) or {"lines", "leaves", "kwh"} <= found.keys()


def read_weeks(path: Path, hints: Hints = NO_HINTS) -> Weeks:
    table, columns = read_columns(path, hints, NAMES)
    require(table, columns, tuple(name for name in HEADER if name not in MAY_LACK))
    _check_header(table, columns)
    numbers = Numbers(table, [columns[name] for name in (*AMOUNTS, *TIMES) if name in columns])
    monday, values = _times(table, columns, numbers)
    values |= {name: _amounts(numbers, columns.get(name), name in MAY_LACK) for name in AMOUNTS}
    values["id"] = read_ids(table, columns["id"])
    values["bay"] = list(map(tidy_name, read_ids(table, columns["bay"])))
    drivers = table.cells(columns["driver"]) if "driver" in columns else [""] * table.size
    values["driver"] = ["" if is_missing(cell) else tidy_name(unescape(cell)) for cell in drivers]
    visits, rows = [], dict[str, int]()
    for index in range(table.size):
        with located(table.place(index, columns["lines"])):
            lines = _lines(table.cell(index, columns["lines"]))
        with located(table.place(index)):
            visits.append(visit := Visit(lines=lines, **{k: v[index] for k, v in values.items()}))
            if (first := rows.setdefault(visit.id, index)) != index:
                raise InputError(f"duplicate id {visit.id!r}, first in row {table.numbers[first]}")
    if monday is None and visits and all(map(_looks_like_serial, visits)):
        raise InputError(
            f"{table.place(0)}: arrival and leaves look like a spreadsheet's day numbers, not "
            "minutes; format those columns as dates and save again"
        )
    assumed = {}
    for index, visit in enumerate(visits if ASSUMED in columns else []):
        with located(table.place(index, columns[ASSUMED])):
            assumed[visit.id] = _guessed_fields(table.cell(index, columns[ASSUMED]))
    visits.sort(key=lambda visit: visit.arrival)
    return Weeks(visits, monday, wiring_of(visits), assumed)


def wiring_of(visits: list[Visit]) -> dict[str, int]:
    """Each bay's line at its latest one-phase visit. Three-phase visits do not show it."""
    return {visit.bay: visit.lines[0] for visit in visits if len(visit.lines) == 1}


def _guessed_fields(cell: str) -> list[str]:
    named = [] if is_missing(cell) else re.findall(r"\w+", cell.lower())
    if not set(named) <= set(MAY_BE_ASSUMED):
        raise InputError(f"{ASSUMED} may name only {' and '.join(MAY_BE_ASSUMED)}, not {cell!r}")
    return [name for name in MAY_BE_ASSUMED if name in named]


def _check_header(table: Table, columns: dict[str, int]) -> None:
    """A column that may be left out must not go unnoticed because its name has changed."""
    for column, name in enumerate(table.header):
        meant = [one for one in MAY_LACK if one not in columns and one.split("_")[0] in words(name)]
        if meant and column not in columns.values():
            raise InputError(
                f"{table.path}: is the column {name!r} meant as {meant[0]}? Name it so"
            )
    if "format_version" in columns and table.size:
        with located(table.place(0)):
            cell = re.sub(r"[.,]0*$", "", table.cell(0, columns["format_version"]))
            check_format(int(cell) if cell.isdecimal() else cell, FORMAT_VERSION)


def _times(
    table: Table, columns: dict[str, int], numbers: Numbers
) -> tuple[datetime | None, dict[str, list[Any]]]:
    full, sparse = (
        [columns["arrival"], columns["leaves"]],
        [columns["due"]] if "due" in columns else [],
    )
    monday = None
    if table.size and is_date_time(table.cell(0, full[0])):
        origin, times = read_dated(
            table, [*map(Source, full)], [*map(Source, sparse)], by_the_clock=True
        )
        monday, shift = origin - timedelta(origin.weekday()), origin.weekday() * DAY
        times = [[None if time is None else time + shift for time in some] for some in times]
    else:
        times = [read_minutes(numbers, column, column in sparse) for column in full + sparse]
    return monday, {"due": [None] * table.size} | dict(zip(TIMES, times, strict=False))


def _amounts(numbers: Numbers, column: int | None, may_lack: bool) -> list[Any]:
    table, values = numbers.table, list[float | None]()
    if column is None:
        return [None] * table.size
    for index, cell in enumerate(table.cells(column)):
        with located(table.place(index, column)):
            values.append(None if may_lack and is_missing(cell) else numbers.number(cell))
    return values


def _lines(cell: str) -> tuple[int, ...]:
    if parsed := parse_line(cell):
        return (parsed[1],)
    if sorted(re.sub(r"[.,]0+$|[\sLl,;+/-]", "", cell).lstrip("0")) == ["1", "2", "3"]:
        return LINES
    raise InputError(f"{cell!r} is not a line; write 1, 2 or 3, or 123 for a three-phase car")


def _looks_like_serial(visit: Visit) -> bool:
    return SERIALS[0] < visit.arrival < SERIALS[1] and visit.leaves - visit.arrival < 3


def visits_csv(
    visits: Iterable[Visit],
    monday: datetime | None = None,
    assumed: Mapping[str, Collection[str]] | None = None,
) -> str:
    """With dates, if minute 0 has one."""

    def cell(visit: Visit, name: str) -> object:
        value = getattr(visit, name)
        if name in TIMES and monday and value is not None:
            return str(monday.replace(tzinfo=None) + timedelta(seconds=round(60 * value)))
        return "".join(map(str, value)) if name == "lines" else value

    header = (*HEADER, "format_version")
    rows = [[*(cell(visit, name) for name in HEADER), FORMAT_VERSION] for visit in visits]
    if assumed and any(assumed.values()):
        return to_csv((*header, ASSUMED), ([*row, " ".join(assumed[str(row[0])])] for row in rows))
    return to_csv(header, rows)
