"""A table with a value for each hour or quarter of an hour: a market's prices, or a meter's."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from evsched_dist.errors import InputError, check_choice
from evsched_dist.files.price_times import END, START, names_a_time
from evsched_dist.files.tables.numbers import is_missing, looks_numeric
from evsched_dist.files.tables.table import Table, read_table, words
from evsched_dist.files.tables.text import Hints
from evsched_dist.files.tables.zones import stated

NO_VALUE = {"n/e", "ne", "n.v.", "n.a.", "n/d", "–", "—"}  # as markets mark a price that is not out
SUMMARIES = {"total", "sum", "average", "mean", "min", "max"}
UNIT_NAMES = {"unit", "units", "einheit", "unite", "unidad", "enhet", "uom"}
NamesValue = Callable[[str], bool]  # whether a column's name is that of the values


def series_keys(kind: str) -> tuple[str, ...]:
    """Those of the site file, for "price" or "load"."""
    ends = ("table", "column", "unit", "timezone", "times", "where")
    return tuple(f"{kind}_{end}" for end in ends)


@dataclass(frozen=True)
class SeriesFiles:
    """What a site file says of such a table."""

    kind: str
    paths: tuple[Path, ...]
    column: str | None = None
    unit: str | None = None
    timezone: str | None = None
    times: str | None = None  # which end of its interval a time marks
    where: Mapping[str, Any] = field(default_factory=dict)  # a value for some columns

    @classmethod
    def from_keys(cls, kind: str, keys: Mapping[str, Any], folder: Path) -> Self | None:
        names, column, unit, zone, times, where = map(keys.get, series_keys(kind))
        if names is None:
            for key in (key for key in series_keys(kind) if key in keys):
                raise InputError(f"{key} needs {kind}_table")
            return None
        if zone is not None and stated(str(zone)) is None:
            raise InputError(
                f"{kind}_timezone {zone!r} is unknown; write it like Europe/Oslo, UTC or +10:00"
            )
        if times is not None:
            check_choice(f"{kind}_times", times, (START, END))
        if not isinstance(where, dict | None):
            raise InputError(f'{kind}_where must be like {{ Area = "DK1" }}')
        paths = tuple(
            folder / str(name) for name in (names if isinstance(names, list) else [names])
        )
        column, unit, zone = (None if one is None else str(one) for one in (column, unit, zone))
        return cls(kind, paths, column, unit, zone, times, where or {})

    def open(self, path: Path, hints: Hints, names_value: NamesValue) -> Table:
        def score(cells: list[str]) -> int:
            is_named = self.column is not None and words(self.column) in map(words, cells)
            return any(map(names_a_time, cells)) + (is_named or any(map(names_value, cells)))

        where = [(name, str(value)) for name, value in self.where.items()]
        return read_table(path, hints, score, where=where)

    def only(self, table: Table, found: list[int], key: str = "column") -> int:
        """The one column among these. Several that hold the same count as one."""
        if len({tuple(table.cells(column)) for column in found}) != 1:
            raise InputError(
                f"{table.path}: which column has the {self.kind}s? Name it with {self.kind}_{key} "
                f"in the site file. The header has: {', '.join(filter(None, table.header))[:300]}"
            )
        return found[0]


def value_columns(table: Table, name: str | None, names_value: NamesValue) -> list[int]:
    """Those with this `name`, or without one those that may have the values."""
    header = table.header
    if name is not None:
        found = [column for column, text in enumerate(header) if words(text) == words(name)]
        return [column for column in found if header[column] == name] or found
    numeric = [
        column
        for column, text in enumerate(header)
        if any(looks_numeric(cell.replace("\u2212", "-")) for cell in table.cells(column))
        and (names_value(text) or not names_a_time(text))
    ]
    found = [column for column in numeric if names_value(header[column])] or numeric
    return found or [column for column, text in enumerate(header) if names_value(text)]


def rows_with_values(table: Table, column: int) -> list[int]:
    return [
        row
        for row, cell in enumerate(table.cells(column))
        if not (is_missing(cell) or cell.lower() in NO_VALUE or _is_remark(table, row))
    ]


def _is_remark(table: Table, row: int) -> bool:
    """A row of units, or one that sums the others up."""
    cells = (table.cell(row, column) for column in range(len(table.header)))
    return (
        not re.search(r"\d", "".join(cells)) or table.cell(row, 0).lower().rstrip(":") in SUMMARIES
    )


def unit_texts(table: Table, column: int, rows: list[int], has_own: bool) -> set[str]:
    """The column's name, or if that has no unit, what a column of units says in these rows."""
    texts = {table.header[column]}
    for other, name in enumerate(table.header):
        if other != column and UNIT_NAMES & set(words(name)) and not has_own:
            texts = {table.cell(row, other) for row in rows}
    return texts
