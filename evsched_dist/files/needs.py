"""What each stay in a site's vehicles file needs: a time, an energy or a state of charge."""

import logging
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from evsched_dist.errors import InputError, check_number, located
from evsched_dist.files.tables.columns import parse_line, read_ids, require
from evsched_dist.files.tables.numbers import Numbers, header_unit, is_missing
from evsched_dist.files.tables.table import Table
from evsched_dist.files.times import (
    ARRIVAL,
    DUE,
    SINCE,
    read_minutes,
)
from evsched_dist.files.vehicles import CHARGES
from evsched_dist.model.chargers import Chargers
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.night import MOST_KWH, Stay
from evsched_dist.model.units import LINES

log = logging.getLogger(__name__)
UNITS = {  # that a cell may end with
    **dict.fromkeys(("energy_kwh", "battery_kwh", "delivered_kwh"), "kwh"),
    **{"power_kw": "kw", "soc": "%", "target_soc": "%", "weight": ""},
}


def read_needs(
    table: Table, columns: dict[str, int], chargers: Chargers, keeps_batteries: bool = False
) -> tuple[Numbers, list[Stay]]:
    """The stays, still without their times and facts."""
    for name, date in ((ARRIVAL, "arrival_date"), (DUE, "due_date")):
        if name not in columns and date in columns:
            columns[name] = columns.pop(date)
    needed = ("id", ARRIVAL, DUE)
    require(table, columns, needed if chargers.is_pool else (*needed, "line"))
    charges = _charge_columns(table, columns)
    numeric = [columns[name] for name in (ARRIVAL, DUE, SINCE, *UNITS) if name in columns]
    numbers, ids = Numbers(table, numeric + charges), read_ids(table, columns["id"])
    corners = [read_minutes(numbers, column, may_lack=True) for column in charges]
    weights, powers, energies = (
        read_amounts(numbers, columns, name) for name in ("weight", "power_kw", "energy_kwh")
    )
    batteries = read_amounts(numbers, columns if keeps_batteries else {}, "battery_kwh")
    targets: dict[int, float] = {}
    if "soc" in columns and "battery_kwh" in columns:
        targets = _fill_from_batteries(numbers, columns, energies)
        if not targets:  # they are then named as unused
            del columns["soc"]
            columns.pop("target_soc", None)
    lines = [(1,)] * table.size if chargers.is_pool else _lines(table, columns["line"])
    stays = []
    for index, name in enumerate(ids):
        stated = [column[index] for column in corners if column[index] is not None]
        if 0 < len(stated) < len(corners):
            raise InputError(f"{table.place(index)}: some of the three charging times are missing")
        need = (TFN(*stated) if stated else None, energies[index], powers[index])
        weight = 1.0 if weights[index] is None else weights[index]
        stay = Stay(name, lines[index], 0, 0, *need, weight)
        if keeps_batteries:
            stay = replace(stay, battery_kwh=batteries[index], target_soc=targets.get(index))
        stays.append(stay)
    return numbers, stays


def _charge_columns(table: Table, columns: dict[str, int]) -> list[int]:
    if columns.keys() & CHARGES:
        require(table, columns, CHARGES)
        return [columns[name] for name in CHARGES]
    if not columns.keys() & {"charge", "energy_kwh"}:
        has_part = columns.keys() & {"soc", "battery_kwh"}
        require(table, columns, ("soc", "battery_kwh") if has_part else ("charge or energy_kwh",))
    return [columns["charge"]] * 3 if "charge" in columns else []


def sure_minutes(
    table: Table, columns: dict[str, int], stays: list[Stay], chargers: Chargers
) -> list[float]:
    """The charging times whose unit is not in doubt."""
    stated = columns.get(CHARGES[1], columns.get("charge"))
    has_unit, found = stated is not None and header_unit(table.header[stated]), []
    for stay in stays:
        with suppress(InputError):  # it is reported with its row later
            if (has_unit or stay.charge is None) and not stay.needs_nothing:
                found.append(stay.need_at(chargers)[0].likely)
    return found


def read_amounts(numbers: Numbers, columns: Mapping[str, int], name: str) -> list[Any]:
    def amount(cell: str) -> float:
        if UNITS[name] and cell.lower().endswith(UNITS[name]):
            cell = cell[: -len(UNITS[name])].strip() or cell
        return numbers.number(cell)

    return read_cells(numbers.table, columns.get(name), amount)


def read_cells(table: Table, column: int | None, read: Callable[[str], Any]) -> list[Any]:
    """None for an empty cell, and for all if there is no such column."""
    values: list[Any] = [None] * table.size
    for index, cell in enumerate(() if column is None else table.cells(column)):
        with located(table.place(index, column)):
            values[index] = None if is_missing(cell) else read(cell)
    return values


def _fill_from_batteries(
    numbers: Numbers, columns: dict[str, int], energies: list[Any]
) -> dict[int, float]:
    """A state of charge is in percent, or a share if none is above 1 and nothing says percent.

    Returns the target of each row that it has filled.
    """
    table, batteries = numbers.table, read_amounts(numbers, columns, "battery_kwh")
    shares = {}
    for name in ("soc", "target_soc"):
        values = read_amounts(numbers, columns, name)
        texts = (
            [table.header[columns[name]], *table.cells(columns[name])] if name in columns else []
        )
        is_percent = (
            re.search(r"(?i)%|pct|percent", " ".join(texts))
            or max(filter(None, values), default=0) > 1
        )
        shares[name] = [value and value / (100 if is_percent else 1) for value in values]
    rows = [
        row
        for row, energy in enumerate(energies)
        if energy is None and shares["soc"][row] is not None
    ]
    for row in rows:
        have, want = shares["soc"][row], shares["target_soc"][row]
        with located(table.place(row)):
            if batteries[row] is None:
                raise InputError("a state of charge needs the vehicle's battery_kwh")
            check_number("battery_kwh", batteries[row], float, 0, MOST_KWH)
            if not (0 <= have <= 1 and 0 <= (want or 0) <= 1):
                raise InputError("a state of charge must be from 0% to 100%")
        energies[row] = round(max(0.0, (1 if want is None else want) - have) * batteries[row], 9)
    if full := sum(shares["target_soc"][row] is None for row in rows):
        log.info("%s: %d vehicles have no target_soc, and are charged to 100%%.", table.path, full)
    targets = shares["target_soc"]
    return {row: 1.0 if targets[row] is None else targets[row] for row in rows}


def _lines(table: Table, column: int) -> list[tuple[int, ...]]:
    found, schemes = list[tuple[int, ...]](), set()
    for index, cell in enumerate(table.cells(column)):
        if cell.lower() == "any":
            found.append(LINES)
            continue
        named = [parse_line(part.strip()) for part in cell.split("|")]
        schemes |= {one[0] for one in named if one}
        if not all(named) or len(schemes) > 1:
            raise InputError(
                f"{table.place(index, column)}: {cell!r} is not one of the three lines, as the "
                "rows above name them; write 1, 2, 3, 1|2 or any"
            )
        first, *others = (one[1] for one in named if one)
        found.append((first, *sorted({*others} - {first})))
    return found
