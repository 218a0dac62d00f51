"""The vehicles file of a site: a row for each stay, with its need and perhaps facts about it."""

import logging
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.errors import InputError, check_number, located
from evsched_dist.files.needs import read_amounts, read_cells, read_needs, sure_minutes
from evsched_dist.files.tables.numbers import Numbers
from evsched_dist.files.tables.table import Table, unescape, words
from evsched_dist.files.tables.text import NO_HINTS, Hints
from evsched_dist.files.times import (
    ARRIVAL,
    DUE,
    SINCE,
    check_times,
    read_time_columns,
)
from evsched_dist.files.timetables import DATE_NAMES, date_columns, read_timetable, stay_ids
from evsched_dist.files.vehicles import NAMES, check_plausible, open_vehicles
from evsched_dist.model.chargers import Charger, Chargers
from evsched_dist.model.clock import MOST_OVERDUE
from evsched_dist.model.last_plan import LastPlan
from evsched_dist.model.night import ABSENT, MOST_KWH, STATUSES, WAITING, Stay
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY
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
            "soc_at_arrival",
            "soc_on_arrival",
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
            "soc_at_departure",
            "soc_on_departure",
            "end_soc",
            "soc_end",
        ),
        "charger": ("on_charger",),
        "delivered_kwh": ("kwh_delivered", "delivered"),
        "status": (),
        "format_version": (),
    }
)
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
    numbers, stays = read_needs(table, columns, site.chargers, site.variable is not None)
    names = [stay.id for stay in stays]
    has_lists = any(charger.vehicles for charger in site.chargers.listed)
    owners = _owners(table, columns, names) if site.variable or has_lists else names
    times = read_timetable(
        numbers, columns, names, sure_minutes(table, columns, stays, site.chargers), last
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
            vehicle=None if name == owners[index] else owners[index],
            **{key: column[index] for key, column in facts.items()},
        )
        with located(table.place(index)):
            # In a first plan, a due time long before its arrival is more likely a slip.
            has_day = times.origin is not None or arrival > DAY
            is_late = last is not None or (has_day and arrival - due <= MOST_OVERDUE)
            check_times(table, columns, times, index, may_be_overdue=is_late)
            _check_facts(stay)
            if stay.battery_kwh is not None:
                check_number("battery_kwh", stay.battery_kwh, float, 0.001, MOST_KWH)
            if not stay.needs_nothing:
                vehicles.append(stay.planned(*stay.need_at(site.chargers), stay.charging_since))
    check_plausible(table, vehicles, times.origin)
    _check_apart(table, stays)
    _warn_of_stays(table, columns, stays, site)
    _name_unused(table, columns, facts, site)
    return Fleet(stays, times.origin)


def _owners(table: Table, columns: dict[str, int], ids: list[str]) -> list[str]:
    """Each row's vehicle. Where one column names the stays, another may name that."""
    for column, name in enumerate(table.header):
        if column != columns["id"] and "_".join(words(name)) in FLEET_NAMES["id"]:
            columns["vehicle"] = column
            return [unescape(cell) or id for cell, id in zip(table.cells(column), ids, strict=True)]
    return ids


def _check_apart(table: Table, stays: list[Stay]) -> None:
    latest: dict[str, int] = {}
    for row in sorted(range(len(stays)), key=lambda row: stays[row].arrival):
        name = stays[row].name
        before, latest[name] = latest.get(name), row
        if before is not None and stays[row].arrival < stays[before].due:
            raise InputError(
                f"{table.place(row)}: {name!r} is still here from row {table.numbers[before]}. "
                "The stays of one vehicle must not overlap"
            )


def read_stored_fleet(path: Path) -> list[Vehicle]:
    """A run's own copy, which has what was left to plan in minutes."""
    table, columns = open_vehicles(path, NO_HINTS, FLEET_NAMES)
    numbers, stays = read_needs(table, columns, Chargers())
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
        "status": lambda: read_cells(numbers.table, columns["status"], status),
        "delivered_kwh": lambda: read_amounts(numbers, columns, "delivered_kwh"),
        "charger": lambda: read_cells(numbers.table, columns["charger"], charger),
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


def _warn_of_stays(
    table: Table, columns: dict[str, int], stays: list[Stay], site: SiteModel
) -> None:
    for index, stay in enumerate(stays):
        arrival, due = (table.cell(index, columns[name]) for name in (ARRIVAL, DUE))
        where = f"{table.place(index)}: {stay.id}"
        if stay.due < stay.arrival:
            log.warning(
                "%s arrives at %s, after it is due at %s. %s.",
                where,
                arrival,
                due,
                "It gets nothing, unless you give a later due time"
                if site.variable
                else "It is planned as late",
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
    table: Table, columns: dict[str, int], facts: dict[str, list[Any]], site: SiteModel
) -> None:
    idle = {"charger", "delivered_kwh", "status", *DATE_NAMES} - facts.keys()
    if not {"soc", "battery_kwh"} <= columns.keys():
        idle |= {"soc", "target_soc"} if site.variable else {"soc", "target_soc", "battery_kwh"}
    if site.chargers.is_pool and "line" in columns and len(set(table.cells(columns["line"]))) > 1:
        idle.add("line")
    used = {columns[name] for name in columns.keys() - idle} | {
        *date_columns(table, columns).values()
    }
    unused = [column for column in range(len(table.header)) if column not in used]
    if names := [repr(table.header[column]) for column in unused if any(table.cells(column))]:
        log.warning("%s: the plan does not use the column %s.", table.path, ", ".join(names)[:300])
