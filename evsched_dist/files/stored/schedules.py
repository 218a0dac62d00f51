"""The schedule file."""

from pathlib import Path
from typing import Any

from evsched_dist.errors import InputError, check_format, located
from evsched_dist.files.stored.records import versioned_csv
from evsched_dist.files.tables.columns import read_columns, read_ids, read_lines, require
from evsched_dist.files.tables.numbers import Numbers
from evsched_dist.files.tables.text import NO_HINTS, Hints
from evsched_dist.files.vehicles import read_minutes
from evsched_dist.model.fuzzy import CORNERS, TFN
from evsched_dist.model.instance import MAX_VEHICLES, Instance
from evsched_dist.model.schedule import Placement, Schedule

FORMAT_VERSION = 1
STARTS = tuple(f"start_{corner}" for corner in CORNERS)
HEADER = ("id", "line", "subline", *STARTS)


def schedule_table(instance: Instance, schedule: Schedule) -> tuple[tuple[str, ...], list[Any]]:
    """The starts are exact; the columns after them are for the reader, and rounded."""
    clocks = ("start_clock", "end_clock", "due_clock") if instance.origin else ()
    ends = (f"end_{corner}" for corner in CORNERS)
    header = (*HEADER, *ends, "due", "expected_tardiness", *clocks)
    rows = []
    for vehicle, (name, line, subline, start) in zip(instance.vehicles, schedule, strict=True):
        end = start.plus(vehicle.charge)
        rounded = [round(x, 3) for x in (*end, vehicle.due, vehicle.tardiness(start).expected)]
        times = map(instance.clock, (start.expected, end.expected, vehicle.due) if clocks else ())
        rows.append((name, line, subline, *start, *rounded, *times))
    return header, rows


def schedule_csv(instance: Instance, schedule: Schedule) -> str:
    return versioned_csv(*schedule_table(instance, schedule), FORMAT_VERSION)


def read_schedule(path: Path, hints: Hints = NO_HINTS) -> Schedule:
    names = dict.fromkeys((*HEADER, "format_version"), ())
    table, columns = read_columns(path, hints, names, MAX_VEHICLES)
    require(table, columns, HEADER)
    numbers = Numbers(table, (columns[name] for name in STARTS))

    def whole(index: int, name: str) -> int:
        with located(table.place(index, columns[name])):
            if not (value := numbers.number(table.cell(index, columns[name]))).is_integer():
                raise InputError(f"{value:g} is not a whole number")
            return int(value)

    if "format_version" in columns and table.size:
        version = whole(0, "format_version")
        with located(str(path)):
            check_format(version, FORMAT_VERSION)
    ids, lines = read_ids(table, columns["id"]), read_lines(table, columns["line"])
    starts = zip(*(read_minutes(numbers, columns[name]) for name in STARTS), strict=True)
    return tuple(
        Placement(ids[index], lines[index], whole(index, "subline"), TFN(*start))
        for index, start in enumerate(starts)
    )
