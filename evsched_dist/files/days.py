"""Days with what really happened, and folders that hold one vehicles file a day."""

import logging
import math
import re
from collections.abc import Mapping
from datetime import date
from os import PathLike
from pathlib import Path

from evsched_dist.errors import InputError, located
from evsched_dist.files.tables.numbers import is_missing
from evsched_dist.files.tables.table import to_csv
from evsched_dist.files.tables.text import NO_HINTS, Hints
from evsched_dist.files.times import read_minutes
from evsched_dist.files.vehicles import HEADER, VehiclesFile, read_file
from evsched_dist.model.visits import TimedDay, TimedVisit

log = logging.getLogger(__name__)
ACTUAL, LEAVES, PHASES = "actual_charge", "leaves", "phases"
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".json")
FEWEST_ALIKE = 3  # days of the same kind; with fewer, weekdays and weekends are not told apart


def read_day(path: Path, hints: Hints = NO_HINTS) -> TimedDay:
    """Where `actual_charge` is not given, the expected charge stands for it."""
    file = read_file(path, hints, (LEAVES,), (ACTUAL, PHASES))
    table, unknown = file.numbers.table, [None] * len(file.vehicles)
    if ACTUAL not in file.columns and file.vehicles:
        log.warning("%s has no column %s, so each charge takes its expected time.", path, ACTUAL)
    actuals = (
        read_minutes(file.numbers, file.columns[ACTUAL]) if ACTUAL in file.columns else unknown
    )
    rows = zip(file.vehicles, actuals, file.times.get(LEAVES, unknown), strict=True)
    visits = []
    for index, (vehicle, actual, leaves) in enumerate(rows):
        is_wide = _is_three_phase(file, index)
        with located(table.place(index)):
            actual = vehicle.charge.expected if actual is None else actual
            visits.append(
                TimedVisit(vehicle, actual, math.inf if leaves is None else leaves, is_wide)
            )
    return tuple(visits)


def _is_three_phase(file: VehiclesFile, index: int) -> bool:
    table, column = file.numbers.table, file.columns.get(PHASES)
    if column is None or is_missing(cell := table.cell(index, column)):
        return False
    if not re.fullmatch(r"[13]([.,]0+)?", cell):
        raise InputError(f"{table.place(index, column)}: {cell!r} is not 1 or 3")
    return cell[0] == "3"


def day_csv(visits: TimedDay) -> str:
    rows = [
        [*v.vehicle.row(), v.actual, "" if v.waits else v.leaves, 3 if v.is_three_phase else 1]
        for v in visits
    ]
    return to_csv((*HEADER, ACTUAL, LEAVES, PHASES), rows)


def in_order(name: str) -> list[str | int]:
    """So that day-9 comes before day-10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", name))]


def read_days(folder: Path, hints: Hints = NO_HINTS) -> dict[str, TimedDay]:
    """Each file's day, by its name without the ending, in the order of the names."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; it should hold one vehicles file a day")
    paths: dict[str, Path] = {}
    for path in sorted(folder.iterdir(), key=lambda path: in_order(path.stem)):
        is_day = path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~$"))
        if is_day and paths.setdefault(path.stem, path) != path:
            raise InputError(f"{paths[path.stem]} and {path} are the same day; remove one")
    return {name: read_day(path, hints) for name, path in paths.items()}


def read_history(folder: str | PathLike[str]) -> list[TimedDay]:
    """The days in a folder of vehicles files, for a live controller. It may be empty."""
    return list(read_days(Path(folder)).values())


def date_in(name: str) -> date | None:
    try:
        return date.fromisoformat(re.findall(r"\d{4}-\d\d-\d\d", name)[0])
    except (IndexError, ValueError):
        return None


def past_of(name: str, days: Mapping[str, TimedDay]) -> list[TimedDay]:
    """Of `days`, those to forecast the day `name` from: if dated, earlier ones of its kind."""
    today, dates = date_in(name), {other: date_in(other) for other in days}
    if today is None:
        return list(days.values())
    earlier = {other: day for other, day in dates.items() if day is None or day < today}
    is_weekend = today.weekday() > 4
    alike = [other for other, day in earlier.items() if day and (day.weekday() > 4) == is_weekend]
    return [days[other] for other in (alike if len(alike) >= FEWEST_ALIKE else earlier)]
