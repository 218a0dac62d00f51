"""The schedule file."""

import re
from pathlib import Path
from typing import Any

from evsched_dist.errors import InputError, check_format, located
from evsched_dist.files.stored.records import versioned_csv
from evsched_dist.files.tables.columns import read_columns, read_ids, read_lines, require
from evsched_dist.files.tables.numbers import Numbers
from evsched_dist.files.tables.table import unescape
from evsched_dist.files.tables.text import NO_HINTS, Hints
from evsched_dist.files.times import read_minutes
from evsched_dist.model.fuzzy import CORNERS, TFN
from evsched_dist.model.instance import MAX_VEHICLES, Instance
from evsched_dist.model.plug_rules import moves_of_sheet
from evsched_dist.model.schedule import Placement, Schedule, Wait, Waits, latest_minute
from evsched_dist.model.waits import waits_of

FORMAT_VERSION = 1
STARTS = tuple(f"start_{corner}" for corner in CORNERS)
NOT_BEFORE, AFTER = "not_before", "after"
HEADER = ("id", "line", "subline", *STARTS)


def schedule_table(instance: Instance, schedule: Schedule) -> tuple[tuple[str, ...], list[Any]]:
    """The starts are exact; the columns after them are for the reader, and rounded."""
    clocks = (
        ("start_clock", "end_clock", "due_clock") if instance.origin and not instance.site else ()
    )
    ends = (f"end_{corner}" for corner in CORNERS)
    header = (*HEADER, *ends, "due", "expected_tardiness", *clocks)
    rows, vehicles = [], instance.as_placed(schedule)
    for vehicle, (name, line, subline, start) in zip(vehicles, schedule, strict=True):
        end = start.plus(vehicle.charge)
        rounded = [round(x, 3) for x in (*end, vehicle.due, vehicle.tardiness(start).expected)]
        times = map(instance.clock, (start.expected, end.expected, vehicle.due) if clocks else ())
        rows.append((name, line, subline, *start, *rounded, *times))
    if not instance.site:
        return header, rows
    sheet = _sheet_columns(instance, schedule)
    more = zip(*sheet.values(), strict=True)
    return (*header, *sheet), [(*row, *cells) for row, cells in zip(rows, more, strict=True)]


def _sheet_columns(instance: Instance, schedule: Schedule) -> dict[str, list[Any]]:
    """The rule that the crew follows, and every time that its sheet shows."""
    waits = waits_of(instance, schedule)
    pairs = [*zip(instance.as_placed(schedule), schedule, strict=True)]
    ends = [placement.start.plus(vehicle.charge) for vehicle, placement in pairs]
    columns: dict[str, list[Any]] = {
        NOT_BEFORE: [waits[p.id].not_before for p in schedule],
        AFTER: [
            "|".join(re.sub(r"[|\\]", r"\\\g<0>", str(id)) for id in waits[p.id].after)
            for p in schedule
        ],
        "start_expected": [round(p.start.expected, 3) for p in schedule],
        "end_expected": [round(end.expected, 3) for end in ends],
    }
    clocks: dict[str, list[Any]] = {
        "not_before_clock": [waits[p.id].whole_minute for p in schedule],
        "start_clock": [p.start.expected for p in schedule],
        "end_clock": [end.expected for end in ends],
        "latest_end_clock": [latest_minute(end) for end in ends],
        "due_clock": [vehicle.due for vehicle in instance.vehicles],
    }
    for name, times in clocks.items():
        columns[name] = [
            instance.clock(round(time)) or instance.time_in_words(time) for time in times
        ]
    if instance.rules.chargers.listed:
        columns["charger"] = [instance.rules.chargers.name(p.line, p.subline) for p in schedule]
        columns["power_kw"] = [vehicle.power_kw for vehicle, _ in pairs]
    if instance.rules.staffing.counts:
        moved = {move.plugs_in for move in moves_of_sheet(instance, schedule)}
        columns["is_move"] = [int(p.id in moved) for p in schedule]
    if instance.night.replans:
        before = [instance.previous_places.get(p.id) for p in schedule]
        columns["previous_subline"] = [one and one.subline for one in before]
        columns["previous_start"] = [one and round(one.start.expected, 3) for one in before]
    return columns


def schedule_csv(instance: Instance, schedule: Schedule) -> str:
    return versioned_csv(*schedule_table(instance, schedule), FORMAT_VERSION)


def read_schedule(path: Path, hints: Hints = NO_HINTS) -> Schedule:
    return read_sheet(path, hints)[0]


def read_sheet(path: Path, hints: Hints = NO_HINTS) -> tuple[Schedule, Waits | None]:
    """The schedule, and what each start waits for if the file says so."""
    names = dict.fromkeys((*HEADER, NOT_BEFORE, AFTER, "format_version"), ())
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
    schedule = tuple(
        Placement(ids[index], lines[index], whole(index, "subline"), TFN(*start))
        for index, start in enumerate(starts)
    )
    if not columns.keys() & {NOT_BEFORE, AFTER}:
        return schedule, None
    require(table, columns, (NOT_BEFORE, AFTER))
    afters = (re.findall(r"(?:\\.|[^|])+", unescape(cell)) for cell in table.cells(columns[AFTER]))
    rows = zip(ids, read_minutes(numbers, columns[NOT_BEFORE]), afters, strict=True)
    return schedule, {
        name: Wait(time, tuple(re.sub(r"\\(.)", r"\1", one.strip()) for one in after))
        for name, time, after in rows
    }
