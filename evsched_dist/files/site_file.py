"""Reads the site file, which all commands share. Its keys are in docs/site.md."""

import datetime
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from evsched_dist.errors import InputError, check_keys, check_number, located
from evsched_dist.files.series import series_keys
from evsched_dist.files.stored.toml import read_toml
from evsched_dist.files.tables.columns import parse_line
from evsched_dist.model.access import Access
from evsched_dist.model.bay import Bay
from evsched_dist.model.circuit import Circuit
from evsched_dist.model.grid import Capacity, Grid, TimedLimit
from evsched_dist.model.meter import Meter
from evsched_dist.model.periods import WEEKDAYS
from evsched_dist.model.site import Control, SiteModel
from evsched_dist.model.site_forms import Site, Supply, form_of
from evsched_dist.model.units import MAX_ACTIVE, MAX_KW, per_line
from evsched_dist.model.variable_power import VariablePower

log = logging.getLogger(__name__)
Part = TypeVar("Part")
ACCESS_KEYS = ("default_stay_hours", "default_energy_kwh", "tags")
ON_OFF_KEYS = ("max_active", "max_difference", "pause", "current_a")
AMPERES_KEYS = ("limit_a", "difference_a", "fallback_a", "meter")
COMMON_KEYS = (
    "timezone",
    "voltage",
    "chargers",
    "limit_kw",
    "limit",
    "bay",
    "circuit",
    "tag_names",
)
CHARGER_KEYS = ("changeover_minutes", "charger_kw", "charge_spread")
TARIFF_KEYS = ("late_hour_price", "fallback_per_kwh")
VARIABLE_KEYS = (
    *(known.name for known in fields(VariablePower)),
    *("charger", "crew", "move_price", "load", "load_less_column", *series_keys("load")),
)
PLAN_KEYS = (
    *("charging", "keep_limits", *CHARGER_KEYS, *TARIFF_KEYS, "price", *series_keys("price")),
    *VARIABLE_KEYS,
)


def read_site(path: str | PathLike[str]) -> Site | Supply:
    """The limits in a site file: a Supply if it has `limit_a`."""
    return form_of(read_site_file(Path(path)))


def read_site_file(path: Path) -> SiteModel:
    """For live control."""
    table = read_toml(path)
    with located(str(path)):
        if table.keys() & {"chargers", "charger"}:
            raise InputError(
                "only plans can keep chargers; live control needs max_active or limit_a. "
                "To plan from Python, use read_instance(vehicles, site=this file)"
            )
        if "limit_kw" in table and "limit_a" not in table:
            raise InputError(
                "only plans can keep limit_kw without limit_a; live control needs both"
            )
        site = live_site_of(table)
    if unused := [key for key in PLAN_KEYS if key in table]:
        log.warning("%s: only plans use %s; this result does not.", path, ", ".join(unused))
    if "limit_kw" in table and site.meter and site.meter.limit_kw is None:
        log.warning(
            "%s: limit_kw holds for the cars alone. To limit the whole building, give it in "
            "[meter] too.",
            path,
        )
    return site


def live_site_of(table: dict[str, Any]) -> SiteModel:
    return site_of(table, is_live=True).for_live_control()


def some(table: dict[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    return {key: table[key] for key in keys if key in table}


def site_of(table: dict[str, Any], is_live: bool) -> SiteModel:
    """All but the parts that only plans have."""
    is_in_amperes = not table.keys() & {"max_active", "chargers"} and bool(
        table.keys() & AMPERES_KEYS
    )
    own, other = (AMPERES_KEYS, ON_OFF_KEYS) if is_in_amperes else (ON_OFF_KEYS, AMPERES_KEYS)
    if "circuit" in table and not is_in_amperes:
        raise InputError("[[circuit]] is for live control in amperes, or a pool of [[charger]]s")
    for key in (key for key in other if key in table):
        raise InputError(f"{key} is for a site with {other[0]}, and this one has {own[0]}")
    counted = "chargers" if "chargers" in table else own[0]
    known = [*own, *COMMON_KEYS, *ACCESS_KEYS, *PLAN_KEYS]
    check_table(table, known, own[:2] if is_live and not is_in_amperes else [])
    if counted not in table:
        raise InputError(f"{counted} is missing" + ("" if is_live else "; or give chargers"))
    for key in (key for key in own[:2] if key in table and counted == "chargers"):
        raise InputError(f"chargers is for one pool, so it cannot go with {key}")
    capacity, limits, meter = _capacity(table, counted), _limits(table, counted, is_live), None
    if "meter" in table:
        with located("[meter]"):
            check_table(table["meter"], keys_of(Meter), ["safe_a"])
            meter = Meter.from_table(table["meter"], capacity.limit_a)
    return SiteModel(
        Grid(capacity, table.get(own[1]), limits, **some(table, ["voltage"])),
        control=Control(**some(table, keys_of(Control))),
        access=Access(tag_names=_tag_names(table), **some(table, ACCESS_KEYS)),
        bays=_bays(table, is_in_amperes),
        circuits=_circuits(table),
        meter=meter,
        timezone=table.get("timezone"),
    )


def _capacity(table: dict[str, Any], key: str) -> Capacity:
    if (limit_kw := table.get("limit_kw")) is not None:
        check_number("limit_kw", limit_kw, float, 0, MAX_KW)
    if key not in table:
        return Capacity(limit_kw=limit_kw)
    if key == "limit_a":
        return Capacity(limit_a=per_line(table[key], key, float), limit_kw=limit_kw)
    if key == "chargers":
        check_number(key, table[key], int, 0, MAX_ACTIVE)
        return Capacity((table[key], 0, 0), limit_kw=limit_kw)
    return Capacity(per_line(table[key], key), limit_kw=limit_kw)


def _limits(table: dict[str, Any], key: str, is_live: bool) -> tuple[TimedLimit, ...]:
    limits = []
    for place, one in tables_of(table, "limit"):
        with located(place):
            if is_live and one.keys() & {"days", "limit_kw"}:
                raise InputError("only plans can keep days or limit_kw; live control cannot")
            check_table(one, ["from", "to", key, "days", "limit_kw"], ["from", "to", key] * is_live)
            if not one.keys() & {key, "limit_kw"}:
                raise InputError(f"{key} or limit_kw is missing")
            limits.append(TimedLimit(capacity=_capacity(one, key), **period_of(one, is_live)))
    return tuple(limits)


def period_of(table: dict[str, Any], is_live: bool = False) -> dict[str, Any]:
    """The fields of a Period. Without `from` and `to` it lasts all day."""
    if ("from" in table) != ("to" in table):
        raise InputError("give both from and to, or neither")
    days = _weekdays(table["days"]) if "days" in table else ()
    if "from" not in table:
        return {"start": 0, "end": 0, "days": days}
    if not is_live and all(type(table[key]) in (int, float) for key in ("from", "to")):
        return {"start": table["from"], "end": table["to"], "days": days, "is_once": True}
    return {"start": _minute(table, "from"), "end": _minute(table, "to"), "days": days}


def _weekdays(names: Any) -> tuple[int, ...]:
    spellings = {name[:size]: day for day, name in enumerate(WEEKDAYS) for size in (3, len(name))}
    if not (isinstance(names, list) and names and all(str(n).lower() in spellings for n in names)):
        raise InputError(f'days must be a list such as ["mon", "tue"], not {names!r}')
    return tuple(sorted({spellings[name.lower()] for name in names}))


def _bays(table: dict[str, Any], is_in_amperes: bool) -> tuple[Bay, ...]:
    def build(one: dict[str, Any]) -> Bay:
        if "max_a" in one and not is_in_amperes:
            raise InputError("max_a is for a site with limit_a; on/off, all get current_a")
        if named := parse_line(str(one["line"])):
            one["line"] = named[1]
        return Bay(**one)

    return read_tables(table, "bay", keys_of(Bay), ("charger", "line"), build)


def _circuits(table: dict[str, Any]) -> tuple[Circuit, ...]:
    needed = ("name", "limit_a")
    return read_tables(table, "circuit", keys_of(Circuit), needed, lambda one: Circuit(**one))


def _tag_names(table: dict[str, Any]) -> tuple[tuple[str, str], ...]:
    names = table.get("tag_names", {})
    if not (
        isinstance(names, dict) and all(isinstance(one, str) and one for one in names.values())
    ):
        raise InputError('under [tag_names], write each tag like "04A1B2C3" = "Flat 3"')
    if len({tag.strip().casefold() for tag in names}) < len(names):
        raise InputError("[tag_names] has one tag twice, in two spellings")
    return tuple(names.items())


def tables_of(table: dict[str, Any], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    found = table.get(name, [])
    if not (isinstance(found, list) and all(isinstance(one, dict) for one in found)):
        raise InputError(f"write each {name} under a line [[{name}]], with two brackets")
    return ((f"[[{name}]] {number}", one) for number, one in enumerate(found, 1))


def read_tables(
    table: dict[str, Any],
    name: str,
    known: list[str],
    needed: Sequence[str],
    build: Callable[[dict[str, Any]], Part],
) -> tuple[Part, ...]:
    """What `build` makes of each [[name]]."""
    parts = []
    for place, one in tables_of(table, name):
        with located(place):
            check_table(one, known, needed)
            parts.append(build(one))
    return tuple(parts)


def keys_of(kind: Any) -> list[str]:
    return [known.name for known in fields(kind)]


def check_table(table: dict[str, Any], known: list[str], needed: Sequence[str]) -> None:
    check_keys(table, known)
    for key in (key for key in needed if key not in table):
        raise InputError(f"{key} is missing")


def _minute(table: dict[str, Any], key: str) -> int:
    value = table[key]
    text = f"{value:%H:%M}" if isinstance(value, datetime.time) else str(value)
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)", text)):
        raise InputError(f'{key} must be a time of day such as "17:00", not {value!r}')
    return 60 * int(found[1]) + int(found[2])
