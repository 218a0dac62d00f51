"""The two files of a plan with variable power: its plug times, and its powers."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from evsched_dist.errors import InputError, check_format, located
from evsched_dist.files.needs import read_cells
from evsched_dist.files.stored.records import versioned_csv
from evsched_dist.files.tables.columns import read_columns, read_ids, require
from evsched_dist.files.tables.numbers import Numbers
from evsched_dist.files.tables.table import Table
from evsched_dist.files.tables.text import NO_HINTS, Hints
from evsched_dist.model.connection import Connection, PowerPlan, PowerStep
from evsched_dist.model.fuzzy import CORNERS, TFN
from evsched_dist.model.instance import Instance

FORMAT_VERSION = 1
POWER = "power.csv"
PLUGS = ("subline", "plug_in", "plug_out")
POWERS = ("from", "to", *(f"kw_{corner}" for corner in CORNERS))


def _clock(instance: Instance, minute: float | None) -> str | None:
    return None if minute is None else instance.clock(minute) or instance.time_in_words(minute)


def plugs_table(instance: Instance, plan: PowerPlan) -> tuple[tuple[str, ...], list[Any]]:
    """The first four columns are exact. Those after them are for the reader."""
    header = ("id", *PLUGS, "vehicle", "charger", "plug_in_clock", "plug_out_clock", "due_clock")
    rows = [
        (
            *connection[:4],
            need.vehicle,
            connection.subline and instance.rules.chargers.name(1, connection.subline),
            *(_clock(instance, time) for time in (*connection[2:4], need.due)),
            *(round(kwh, 3) for kwh in connection.kwh),
        )
        for need, connection in zip(instance.needs, plan, strict=True)
    ]
    return (*header, *(f"kwh_{corner}" for corner in CORNERS)), rows


def plugs_csv(instance: Instance, plan: PowerPlan) -> str:
    return versioned_csv(*plugs_table(instance, plan), FORMAT_VERSION)


def power_csv(instance: Instance, plan: PowerPlan) -> str:
    rows = (
        (connection.id, start, end, *kw, _clock(instance, start), _clock(instance, end))
        for connection in plan
        for start, end, kw in connection.steps
    )
    return versioned_csv(("id", *POWERS, "from_clock", "to_clock"), rows, FORMAT_VERSION)


def _read(path: Path, hints: Hints, names: tuple[str, ...]) -> tuple[Table, list[Any]]:
    """Each row's id, and its numbers in these columns. An empty cell is None."""
    table, columns = read_columns(path, hints, dict.fromkeys(("id", *names, "format_version"), ()))
    require(table, columns, ("id", *names))
    numbers = Numbers(table, [columns[name] for name in names])
    for version in read_cells(table, columns.get("format_version"), numbers.number)[:1]:
        with located(str(path)):
            check_format(FORMAT_VERSION if version is None else int(version), FORMAT_VERSION)
    cells = (read_cells(table, columns[name], numbers.number) for name in names)
    return table, list(zip(read_ids(table, columns["id"]), *cells, strict=True))


def read_plugs(path: Path, hints: Hints = NO_HINTS) -> PowerPlan:
    """Without the powers."""
    table, rows = _read(path, hints, PLUGS)
    for index, (_, subline, _, _) in enumerate(rows):
        if subline is not None and not subline.is_integer():
            raise InputError(f"{table.place(index)}: subline {subline:g} is not a whole number")
    return tuple(
        Connection(name, None if subline is None else int(subline), *times)
        for name, subline, *times in rows
    )


def read_power_plan(path: Path, hints: Hints = NO_HINTS) -> PowerPlan:
    """The plug times in `path`, with the powers in the file beside it."""
    plugs, (table, rows) = read_plugs(path, hints), _read(path.with_name(POWER), hints, POWERS)
    steps, known = defaultdict(list), {connection.id for connection in plugs}
    for index, (name, start, end, *kw) in enumerate(rows):
        if None in (start, end, *kw):
            raise InputError(f"{table.place(index)}: a time or a power is missing")
        if name not in known:
            raise InputError(f"{table.place(index)}: {name!r} is not in {path.name}")
        steps[name].append(PowerStep(start, end, TFN(*kw)))
    return tuple(one._replace(steps=tuple(sorted(steps[one.id]))) for one in plugs)
