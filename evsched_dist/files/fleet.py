"""The vehicles file of a site: a row for each stay, with its need and perhaps facts about it."""

import logging
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.errors import InputError, check_number, located
from evsched_dist.files.tables.columns import parse_line, read_ids, require
from evsched_dist.files.tables.numbers import Numbers, header_unit, is_missing
from evsched_dist.files.tables.table import Table, words
from evsched_dist.files.tables.text import NO_HINTS, Hints
from evsched_dist.files.times import (
    ARRIVAL,
    DUE,
    SINCE,
    check_times,
    read_minutes,
    read_time_columns,
)
from evsched_dist.files.timetables import DATE_NAMES, date_columns, read_timetable, stay_ids
from evsched_dist.files.vehicles import CHARGES, NAMES, check_plausible, open_vehicles
from evsched_dist.model.chargers import Charger, Chargers
from evsched_dist.model.clock import MOST_OVERDUE
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.night import ABSENT, MOST_KWH, STATUSES, WAITING, Stay
from evsched_dist.model.replanning import LastPlan
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY, LINES
from evsched_dist.model.vehicle import Vehicle

log = logging.getLogger(__name__)
FLEET_NAMES = (
    NAMES
    | DATE_NAMES
    | {
        "id": (*NAMES["id"], "truck", "bus", "van"),
        "line": (*NAMES["line"], "lines"),
        "arrival": (*NAMES["arrival"], "arrives", "pull_in", "pull_in_time"),
        "due": (
            *NAMES["due"],
            "departure",
            "departure_time",
            "leaves",
            "pull_out",
            "pull_out_time",
        ),
        "weight": (),
        "power_kw": ("kw",),
        "energy_kwh": ("kwh",),
        "battery_kwh": (
            "battery",
            "capacity_kwh",
            "battery_capacity",
            "battery_capacity_kwh",
            "battery_size",
            "battery_size_kwh",
        ),
        "soc": (
            "arrival_soc",
            "arrive_soc",
            "soc_arrival",
            "start_soc",
            "soc_start",
            "initial_soc",
            "state_of_charge",
        ),
        "target_soc": (
            "required_soc",
            "desired_soc",
            "departure_soc",
            "soc_target",
            "soc_departure",
            "end_soc",
            "soc_end",
        ),
        "charger": ("on_charger",),
        "delivered_kwh": ("kwh_delivered", "delivered"),
        "status": (),
        "format_version": (),
    }
)
UNITS = {  # that a cell may end with
    **dict.fromkeys(("energy_kwh", "battery_kwh", "delivered_kwh"), "kwh"),
    **{"power_kw": "kw", "soc": "%", "target_soc": "%", "weight": ""},
}
SPELLINGS = {"finished": "done", "full": "done", "cancelled": ABSENT} | {s: s for s in STATUSES}
LONG_STAY = 4 * DAY  # longer than a weekend, so that a date may be mistyped


class Fleet(NamedTuple):
    stays: list[Stay]
    origin: datetime | None


def read_fleet(
    path: Path, hints: Hints, site: SiteModel, last: LastPlan | None = None, has_now: bool = False
) -> Fleet:
    """After a `last` plan, the minutes count from its origin."""
    table, columns = open_vehicles(path, hints, FLEET_NAMES)
    numbers, stays = _needs(table, columns, site.chargers)
    names = [stay.id for stay in stays]
    times = read_timetable(
        numbers, columns, names, _sure_minutes(table, columns, stays, site.chargers), last
    )
    facts = _facts(
        numbers, columns, site, is_replan=last is not None, has_now=has_now or SINCE in columns
    )
    since, vehicles = times.minutes.get(SINCE, [None] * table.size), []
    for index, name in enumerate(stay_ids(table, names, times, last)):
        arrival, due = times.minutes[ARRIVAL][index], times.minutes[DUE][index]
        stay = stays[index] = replace(
            stays[index],
            id=name,
            arrival=arrival,
            due=due,
            charging_since=since[index],
            vehicle=None if name == names[index] else names[index],
            **{key: column[index] for key, column in facts.items()},
        )
        with located(table.place(index)):
            is_late = (
                last is not None
                or (arrival - due <= MOST_OVERDUE and times.origin is not None)
                or arrival > DAY > arrival - due
            )
            check_times(table, columns, times, index, may_be_overdue=is_late)
            _check_facts(stay)
            if not stay.needs_nothing:
                vehicles.append(stay.planned(*stay.need_at(site.chargers), stay.charging_since))
    check_plausible(table, vehicles, times.origin)
    _warn_of_stays(table, columns, stays)
    _name_unused(table, columns, facts, site.chargers)
    return Fleet(stays, times.origin)


def read_stored_fleet(path: Path) -> list[Vehicle]:
    """A run's own copy, which has what was left to plan in minutes."""
    table, columns = open_vehicles(path, NO_HINTS, FLEET_NAMES)
    numbers, stays = _needs(table, columns, Chargers())
    times, vehicles = read_time_columns(numbers, columns, (SINCE,)).minutes, []
    for index, stay in enumerate(stays):
        with located(table.place(index)):
            stay = replace(stay, arrival=times[ARRIVAL][index], due=times[DUE][index])
            vehicles.append(
                stay.planned(
                    *stay.need_at(Chargers()), times[SINCE][index] if SINCE in times else None
                )
            )
    return vehicles


def _needs(table: Table, columns: dict[str, int], chargers: Chargers) -> tuple[Numbers, list[Stay]]:
    """The stays, still without their times and facts."""
    for name, date in ((ARRIVAL, "arrival_date"), (DUE, "due_date")):
        if name not in columns and date in columns:
            columns[name] = columns.pop(date)
    require(table, columns, ("id", ARRIVAL, DUE, *["line"] * (not chargers.is_pool)))
    charges = _charge_columns(table, columns)
    numeric = [columns[name] for name in (ARRIVAL, DUE, SINCE, *UNITS) if name in columns]
    numbers, ids = Numbers(table, numeric + charges), read_ids(table, columns["id"])
    corners = [read_minutes(numbers, column, may_lack=True) for column in charges]
    weights, powers, energies = (
        _amounts(numbers, columns, name) for name in ("weight", "power_kw", "energy_kwh")
    )
    if "soc" in columns and "battery_kwh" in columns:
        _fill_from_batteries(numbers, columns, energies)
    lines = [(1,)] * table.size if chargers.is_pool else _lines(table, columns["line"])
    stays = []
    for index, name in enumerate(ids):
        stated = [column[index] for column in corners if column[index] is not None]
        if 0 < len(stated) < len(corners):
            raise InputError(f"{table.place(index)}: some of the three charging times are missing")
        need = (TFN(*stated) if stated else None, energies[index], powers[index])
        stays.append(
            Stay(name, lines[index], 0, 0, *need, 1.0 if weights[index] is None else weights[index])
        )
    return numbers, stays


def _charge_columns(table: Table, columns: dict[str, int]) -> list[int]:
    if columns.keys() & CHARGES:
        require(table, columns, CHARGES)
        return [columns[name] for name in CHARGES]
    if not columns.keys() & {"charge", "energy_kwh"}:
        has_part = columns.keys() & {"soc", "battery_kwh"}
        require(table, columns, ("soc", "battery_kwh") if has_part else ("charge or energy_kwh",))
    return [columns["charge"]] * 3 if "charge" in columns else []


def _sure_minutes(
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


def _amounts(numbers: Numbers, columns: Mapping[str, int], name: str) -> list[Any]:
    def amount(cell: str) -> float:
        if UNITS[name] and cell.lower().endswith(UNITS[name]):
            cell = cell[: -len(UNITS[name])].strip() or cell
        return numbers.number(cell)

    return _cells(numbers.table, columns.get(name), amount)


def _cells(table: Table, column: int | None, read: Callable[[str], Any]) -> list[Any]:
    """None for an empty cell, and for all if there is no such column."""
    values: list[Any] = [None] * table.size
    for index, cell in enumerate(() if column is None else table.cells(column)):
        with located(table.place(index, column)):
            values[index] = None if is_missing(cell) else read(cell)
    return values


def _fill_from_batteries(numbers: Numbers, columns: dict[str, int], energies: list[Any]) -> None:
    """A state of charge is in percent, or a share if none is above 1 and nothing says percent."""
    table, batteries = numbers.table, _amounts(numbers, columns, "battery_kwh")
    shares = {}
    for name in ("soc", "target_soc"):
        values = _amounts(numbers, columns, name)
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
    if not rows:
        for name in ("soc", "target_soc", "battery_kwh"):
            columns.pop(name, None)  # so that they are named as unused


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


def _facts(
    numbers: Numbers, columns: dict[str, int], site: SiteModel, is_replan: bool, has_now: bool
) -> dict[str, list[Any]]:
    """In a first plan, a column of such a name may mean something else. It is then not used."""

    def charger(cell: str) -> Charger:
        site.check_charger(found := site.chargers.named(cell))
        return found

    def status(cell: str) -> str:
        if (found := SPELLINGS.get(" ".join(words(cell)))) is None:
            raise InputError(f"{cell!r} is no status; write {', '.join(STATUSES)}, or nothing")
        return found

    readers = {
        "status": lambda: _cells(numbers.table, columns["status"], status),
        "delivered_kwh": lambda: _amounts(numbers, columns, "delivered_kwh"),
        "charger": lambda: _cells(numbers.table, columns["charger"], charger),
    }
    facts = {}
    for name in (name for name in readers if name in columns):
        try:
            if is_replan or has_now or name == "status":
                facts[name] = readers[name]()
        except InputError as error:
            if is_replan:
                raise
            log.warning("%s.", error)
    return facts


def _check_facts(stay: Stay) -> None:
    if stay.delivered_kwh is not None:
        check_number("delivered_kwh", stay.delivered_kwh, float, 0, MOST_KWH)
    if stay.charger and stay.status in (WAITING, ABSENT):
        raise InputError(f"the vehicle is {stay.status}, so it can be on no charger")
    if stay.charger and stay.charger[0] not in stay.lines:
        raise InputError("the vehicle's charger is not on a line that it may take")


def _warn_of_stays(table: Table, columns: dict[str, int], stays: list[Stay]) -> None:
    for index, stay in enumerate(stays):
        arrival, due = (table.cell(index, columns[name]) for name in (ARRIVAL, DUE))
        where = f"{table.place(index)}: {stay.id}"
        if stay.due < stay.arrival:
            log.warning(
                "%s arrives at %s, after it is due at %s. It is planned as late.",
                where,
                arrival,
                due,
            )
        elif stay.due - stay.arrival > LONG_STAY and not arrival.isdigit():
            days = (stay.due - stay.arrival) / DAY
            log.warning(
                "%s stays for %.0f days, from %s to %s. Is a date mistyped?",
                where,
                days,
                arrival,
                due,
            )


def _name_unused(
    table: Table, columns: dict[str, int], facts: dict[str, list[Any]], chargers: Chargers
) -> None:
    idle = {"charger", "delivered_kwh", "status", *DATE_NAMES} - facts.keys()
    if not {"soc", "battery_kwh"} <= columns.keys():
        idle |= {"soc", "target_soc", "battery_kwh"}
    if chargers.is_pool and "line" in columns and len(set(table.cells(columns["line"]))) > 1:
        idle.add("line")
    used = {columns[name] for name in columns.keys() - idle} | {
        *date_columns(table, columns).values()
    }
    unused = [column for column in range(len(table.header)) if column not in used]
    if names := [repr(table.header[column]) for column in unused if any(table.cells(column))]:
        log.warning("%s: the plan does not use the column %s.", table.path, ", ".join(names)[:300])
