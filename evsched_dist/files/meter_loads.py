"""A building's load by the hour or quarter of an hour, as meters and grid operators export it."""

import bisect
import logging
import re
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from evsched_dist.errors import InputError, check_number, located
from evsched_dist.files.price_times import names_a_time, read_intervals
from evsched_dist.files.series import SeriesFiles, rows_with_values, unit_texts, value_columns
from evsched_dist.files.tables.numbers import Numbers, is_missing, looks_numeric
from evsched_dist.files.tables.table import Table, words
from evsched_dist.files.tables.text import Hints
from evsched_dist.files.vocabulary import shipped
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.premises import BuildingLoad
from evsched_dist.model.units import DAY, MAX_KW, SLACK

log = logging.getLogger(__name__)
LESS_KEY = "load_less_column"
_UNIT = re.compile(r"(?<![a-z])(?:([km])[ _·-]?)?w(?:[ _·-]?(h))?(?![a-z])")
IN_KILO = {"": 0.001, "k": 1.0, "m": 1000.0}
REGISTER_ROWS = 12  # so many energies that only ever rise are a register's readings


class LoadUnit(NamedTuple):
    prefix: str
    is_energy: bool

    def __str__(self) -> str:
        power = f"{self.prefix.replace('m', 'M')}W"
        return f"{power}h for each interval" if self.is_energy else power


class _Reading(NamedTuple):
    start: float  # in minutes of the plan, so those of earlier days are below zero
    end: float
    kw: float
    place: str


def load_unit(text: str) -> LoadUnit | None:
    """Of a column's name such as "Bezug [kWh]" or "RealPowerKW". A price's unit is none."""
    spaced = re.sub(r"(?<=[a-z])(?=K[Ww]|MW)", " ", text).lower()
    found = _UNIT.search(spaced)
    if not found or re.search(r"(/|per)[ _]*$", spaced[: found.start()]):
        return None
    return LoadUnit(found[1] or "", bool(found[2]))


def _is_named(name: str, kind: str) -> bool:
    return bool(set(words(name)) & set(shipped()["loads"][kind]))


def _names_a_load(name: str) -> bool:
    is_load = load_unit(name) is not None or _is_named(name, "names")
    return is_load and not _is_named(name, "reactive")


def read_meter_loads(
    given: SeriesFiles, less: str | None, hints: Hints, clock: PlanClock, span: tuple[float, float]
) -> tuple[tuple[BuildingLoad, ...], str]:
    """The load from minute 0 to a day after the stays' `span`, and in sentences how it was read.

    The column `less` has what the roof makes, or what is exported.
    """
    names = ", ".join(map(str, given.paths))
    if clock.origin is None:
        raise InputError(f"{names}: a table of loads needs dates in the vehicles' times")
    found = [_read_file(path, given, less, hints, clock) for path in given.paths]
    rows = sorted(row for some, _ in found for row in some)
    readings = rows[:1]
    for before, row in pairwise(rows):
        if row.start >= before.end - SLACK:
            readings.append(row)
        elif row[:3] != before[:3]:
            raise InputError(
                f"{row.place}: {clock.moment(row.start):%Y-%m-%d %H:%M} has two loads. Keep to one "
                "meter, with load_where, and give the site's timezone if the clocks change"
            )
    with located(names):
        loads, borrowed = _laid_over(readings, clock, span)
    used = [load.kw for load in loads if load.end > span[0] and load.start < span[1]] or [0]
    source = (
        f"The building's load is from {', '.join(path.name for path in given.paths)}, "
        f"{' '.join(dict.fromkeys(basis for _, basis in found))} "
        f"During the stays it ranges from {min(used):,.0f} to {max(used):,.0f} kW."
    )
    log.info("%s", source)
    if borrowed:
        hours, days = sum(borrowed.values()) / 60, max(borrowed, key=borrowed.__getitem__)
        guess = (
            f"For {hours:,.3g} h of the stays, the table has no load. It is assumed to be as "
            f"{abs(days)} day{'s' * (abs(days) != 1)} {'earlier' if days > 0 else 'later'}"
            f"{', or on another day' if len(borrowed) > 1 else ''}."
        )
        log.warning("%s: %s", names, guess)
        source += f" {guess}"
    return loads, source


def _read_file(
    path: Path, given: SeriesFiles, less: str | None, hints: Hints, clock: PlanClock
) -> tuple[list[_Reading], str]:
    table = given.open(path, hints, _names_a_load)
    column, *taken_off = _columns(table, given, less)
    if not (rows := rows_with_values(table, column)):
        raise InputError(f"{path}: the column {table.header[column]!r} is empty")
    numbers, readings = Numbers(table, [column, *taken_off]), []
    units = {one: _unit(table, one, rows, given.unit) for one in (column, *taken_off)}
    intervals = read_intervals(table, rows, clock, given.timezone, given.times)
    for row, start, end in intervals.rows:
        powers = []
        for one, unit in units.items():
            with located(table.place(row, one)):
                if is_missing(cell := table.cell(row, one)):
                    raise InputError("the cell is empty; write 0 if there was nothing")
                if load_unit(cell) not in (None, unit):
                    raise InputError(f"{cell!r} is not in {unit}, as its column is")
                value = numbers.number(_bare(cell)) * IN_KILO[unit.prefix]
                powers.append(value * 60 / (end - start) if unit.is_energy else value)
        kw = powers[0] - sum(map(abs, powers[1:]))  # exports are written with either sign
        readings.append(_Reading(start, end, kw, table.place(row, column)))
    _check_plausible(table, column, readings, units[column])
    minus = "".join(f" less {table.header[one]!r}" for one in taken_off)
    basis = f"column {table.header[column]!r}{minus}, in {units[column]}. {intervals.basis}."
    return readings, basis


def _columns(table: Table, given: SeriesFiles, less: str | None) -> list[int]:
    """That of the load, and then any that is taken off it."""
    filled = [
        column
        for column, name in enumerate(table.header)
        if any(_has_amount(cell) for cell in table.cells(column))
        and (_names_a_load(name) or not names_a_time(name))
    ]
    exports = [column for column in filled if _is_named(table.header[column], "exports")]
    if less is not None:
        exports = [given.only(table, value_columns(table, less, _names_a_load), "less_column")]
    found = [column for column in filled if _names_a_load(table.header[column])] or filled
    found = [column for column in found if column not in exports]
    if given.column:
        found = value_columns(table, given.column, _names_a_load)
    load = given.only(table, found)
    used = [load, *(exports if len(exports) == 1 and load not in exports else ())]
    if unused := ", ".join(repr(table.header[one]) for one in filled if one not in used):
        log.warning("%s: the load does not count the column %s.", table.path, unused[:300])
    return used


def _bare(cell: str) -> str:
    return re.sub(r"(?i)\s*[km]?wh?$", "", cell)


def _has_amount(cell: str) -> bool:
    return looks_numeric(_bare(cell).replace("\u2212", "-"))


def _unit(table: Table, column: int, rows: list[int], stated: str | None) -> LoadUnit:
    name = table.header[column]
    texts = unit_texts(table, column, rows, has_own=load_unit(name) is not None)
    units = {load_unit(text) for text in texts}
    unit = load_unit(stated) if stated else next(iter(units)) if len(units) == 1 else None
    if unit is None:
        raise InputError(
            f"{table.path}: is {name!r} in kW, or in kWh for each interval? "
            'State it in the site file, like load_unit = "kWh"'
        )
    if units - {unit, None}:
        log.warning("%s: load_unit is %s, although the table says %r.", table.path, stated, name)
    return unit


def _check_plausible(table: Table, column: int, readings: list[_Reading], unit: LoadUnit) -> None:
    kws = [reading.kw for reading in readings]
    only_rises = all(a <= b for a, b in pairwise(kws)) and len(set(kws)) >= REGISTER_ROWS
    if unit.is_energy and only_rises:
        raise InputError(
            f"{table.path}: {table.header[column]!r} only ever rises, like a meter's register. "
            "Export the energy of each interval instead"
        )
    for reading in readings:
        with located(reading.place):
            check_number("the load in kW", reading.kw, float, -MAX_KW, MAX_KW)


def _laid_over(
    readings: list[_Reading], clock: PlanClock, span: tuple[float, float]
) -> tuple[tuple[BuildingLoad, ...], dict[int, float]]:
    """A time that has no reading takes that of the nearest same weekday, or else of any day.

    Also returns for how many minutes of the stays each such shift in days is used.
    """
    starts, loads = [reading.start for reading in readings], list[BuildingLoad]()
    borrowed: dict[int, float] = {}
    time, end = 0.0, span[1] + DAY
    shifts = range(int(-readings[-1].end // DAY) - 1, int((end - starts[0]) // DAY) + 2)
    by_merit = sorted(shifts, key=lambda days: (days % 7 != 0, abs(days), -days))
    while time < end:
        following = bisect.bisect_right(starts, time + SLACK)
        until = starts[following] if following < len(starts) else end
        for days in by_merit:
            then = clock.minute_of(clock.moment(time) - timedelta(days=days)) if days else time
            row = bisect.bisect_right(starts, then + SLACK) - 1
            if row >= 0 and then < readings[row].end - SLACK:
                until = min(until, time + readings[row].end - then)
                if loads and loads[-1].end == time and loads[-1].kw == readings[row].kw:
                    loads[-1] = replace(loads[-1], end=until)
                else:
                    loads.append(BuildingLoad(time, until, readings[row].kw, is_once=True))
                if days and (minutes := min(until, span[1]) - max(time, span[0])) > 0:
                    borrowed[days] = borrowed.get(days, 0.0) + minutes
                break
        else:
            until = min(until, time + 1)
            if span[0] < until and time < span[1]:
                raise InputError(f"there is no load for {clock.in_words(time)}, on any day")
        time = until
    return tuple(loads), borrowed
