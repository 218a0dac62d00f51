"""The vehicles file of a site, which may have weights, powers, energies and a choice of lines."""

import logging
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.errors import InputError, located
from evsched_dist.files.tables.columns import parse_line, read_ids, require
from evsched_dist.files.tables.numbers import Numbers, clock_minutes, is_missing
from evsched_dist.files.tables.table import Table
from evsched_dist.files.tables.text import NO_HINTS, Hints
from evsched_dist.files.vehicles import (
    CHARGES,
    NAMES,
    SINCE,
    check_plausible,
    check_unique,
    open_vehicles,
    read_minutes,
    read_stays,
)
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Vehicle
from evsched_dist.model.units import DAY, LINES

log = logging.getLogger(__name__)
AMOUNTS = ("weight", "power_kw", "energy_kwh")
FLEET_NAMES = NAMES | {
    "id": (*NAMES["id"], "truck", "bus", "van"),
    "line": (*NAMES["line"], "lines"),
    "arrival": (*NAMES["arrival"], "arrives"),
    "due": (*NAMES["due"], "departure", "departure_time", "leaves"),
    "weight": (),
    "power_kw": ("kw",),
    "energy_kwh": ("kwh",),
    "format_version": (),
}
ROUNDED = 0.05  # of an energy: by so much it may pass what its stated time and power can give
UNITS = {"power_kw": "kw", "energy_kwh": "kwh", "weight": ""}  # that a cell may end with


class Chargers(NamedTuple):
    """What the site file says of all vehicles."""

    is_pool: bool = False
    charger_kw: float | None = None
    charge_spread: tuple[float, float] = (0, 0)  # shares below and above a charge from its energy


class Fleet(NamedTuple):
    vehicles: list[Vehicle]
    origin: datetime | None


ANY_CHARGERS = Chargers()


def read_fleet(path: Path, hints: Hints = NO_HINTS, chargers: Chargers = ANY_CHARGERS) -> Fleet:
    table, columns = open_vehicles(path, hints, FLEET_NAMES)
    require(table, columns, ("id", "arrival", "due", *["line"] * (not chargers.is_pool)))
    charges = _charge_columns(table, columns)
    _name_unused(table, columns, chargers)
    timed = [columns[name] for name in ("arrival", "due", SINCE, *AMOUNTS) if name in columns]
    numbers, ids = Numbers(table, timed + charges), read_ids(table, columns["id"])
    check_unique(table, ids)
    origin, arrivals, dues, times = read_stays(numbers, columns, (SINCE,))
    since = times.get(SINCE, [None] * table.size)
    if origin is None:
        _pass_midnight(table, columns, arrivals, dues, since)
    corners = [read_minutes(numbers, column, may_lack=True) for column in charges]
    weights, powers, energies = (_amounts(numbers, columns.get(name), name) for name in AMOUNTS)
    lines = [(1,)] * table.size if chargers.is_pool else _lines(table, columns["line"])
    vehicles = []
    for index, name in enumerate(ids):
        with located(table.place(index)):
            stated = [column[index] for column in corners]
            charge, power = _charge(stated, energies[index], powers[index], chargers)
            vehicle = Vehicle(
                *(name, lines[index][0], arrivals[index], dues[index], charge, since[index]),
                weight=1 if weights[index] is None else weights[index],
                power_kw=power,
                other_lines=lines[index][1:],
            )
            vehicles.append(vehicle)
    check_plausible(table, vehicles, origin)
    return Fleet(vehicles, origin)


def _charge_columns(table: Table, columns: dict[str, int]) -> list[int]:
    if columns.keys() & CHARGES:
        require(table, columns, CHARGES)
        return [columns[name] for name in CHARGES]
    if not columns.keys() & {"charge", "energy_kwh"}:
        require(table, columns, ("charge or energy_kwh",))
    return [columns["charge"]] * 3 if "charge" in columns else []


def _name_unused(table: Table, columns: dict[str, int], chargers: Chargers) -> None:
    used = set(columns.values())
    if chargers.is_pool and "line" in columns and len(set(table.cells(columns["line"]))) > 1:
        used.remove(columns["line"])
    unused = [column for column in range(len(table.header)) if column not in used]
    if names := [repr(table.header[column]) for column in unused if any(table.cells(column))]:
        log.warning("%s: the plan does not use the column %s.", table.path, ", ".join(names)[:300])


def _amounts(numbers: Numbers, column: int | None, name: str) -> list[Any]:
    table, values = numbers.table, list[float | None]()
    if column is None:
        return [None] * table.size
    for index, cell in enumerate(table.cells(column)):
        if UNITS[name] and cell.lower().endswith(UNITS[name]):
            cell = cell[: -len(UNITS[name])].strip() or cell
        with located(table.place(index, column)):
            values.append(None if is_missing(cell) else numbers.number(cell))
    return values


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
        found.append(tuple(one[1] for one in named if one))
    return found


def _charge(
    stated: Sequence[Any], energy: float | None, power: float | None, chargers: Chargers
) -> tuple[TFN, float | None]:
    """The charging time and the power. Stated times come before an energy."""
    most = chargers.charger_kw
    if any(corner is not None for corner in stated):
        if None in stated:
            raise InputError("some of the three charging times are missing")
        if power and most and power > most:
            raise InputError(f"power_kw is {power:g}, but the site's charger_kw is {most:g}")
        charge, power = TFN(*stated), most if power is None else power
        if energy and power and charge.high * power / 60 < energy * (1 - ROUNDED):
            raise InputError(
                f"{energy:g} kWh do not fit in {charge.high:g} min at {power:g} kW; "
                "give the charging time or the energy"
            )
        if energy and not power:
            power = 60 * energy / charge.expected if charge.expected > 0 else None
        return charge, power
    if energy is None:
        raise InputError("the vehicle has neither a charging time nor energy_kwh")
    power = min((one for one in (power, most) if one is not None), default=None)
    if power is None:
        raise InputError("energy_kwh needs the vehicle's power_kw, or charger_kw in the site file")
    if energy <= 0 or power <= 0:
        raise InputError(f"energy_kwh ({energy:g}) and power_kw ({power:g}) must be above 0")
    (below, above), likely = chargers.charge_spread, 60 * energy / power
    return TFN((1 - below) * likely, likely, (1 + above) * likely), power


def _pass_midnight(
    table: Table, columns: dict[str, int], arrivals: list[Any], dues: list[Any], since: list[Any]
) -> None:
    """Times of day have no dates. A due time before its arrival is on the next day."""

    def is_clock(name: str, index: int) -> bool:
        minutes = clock_minutes(table.cell(index, columns[name]))
        return minutes is not None and minutes <= DAY

    rows = [row for row in range(table.size) if is_clock("arrival", row) and is_clock("due", row)]
    overnight = [row for row in rows if dues[row] < arrivals[row]]
    if not overnight:
        return
    for row in overnight:
        dues[row] += DAY
    log.info("%s: %d vehicles are due on the day after they arrive.", table.path, len(overnight))
    # Of the stays within one day, those in the small hours belong to the same night.
    first, last = min(arrivals[row] for row in overnight), max(arrivals[row] for row in overnight)
    morning, overnight_rows = max(dues[row] for row in overnight) - DAY, set(overnight)
    late = [
        row
        for row in rows
        if row not in overnight_rows
        and arrivals[row] < morning
        and arrivals[row] + DAY - last < first - arrivals[row]
    ]
    for row in late:
        arrivals[row], dues[row] = arrivals[row] + DAY, dues[row] + DAY
    if late:
        numbers = ", ".join(str(table.numbers[row]) for row in late)[:200]
        log.warning("%s: row %s arrives after midnight. If not, add dates.", table.path, numbers)
    for row in rows:
        if since[row] is not None and since[row] < arrivals[row] and is_clock(SINCE, row):
            since[row] += DAY
