"""Reads the site file, which all commands share. Its keys are in docs/site.md."""

import datetime
import re
from collections.abc import Iterator, Sequence
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from evsched_dist.errors import InputError, check_keys, located
from evsched_dist.files.stored.toml import read_toml
from evsched_dist.files.tables.columns import parse_line
from evsched_dist.model.bay import Bay
from evsched_dist.model.meter import Meter
from evsched_dist.model.site import Capacity, SiteModel, TimedLimit
from evsched_dist.model.site_forms import Site, Supply, form_of
from evsched_dist.model.units import per_line

COMMON_KEYS = ("timezone", "voltage", "default_stay_hours", "default_energy_kwh", "tags")
ON_OFF_KEYS = ("max_active", "max_difference", "pause", "current_a")
AMPERES_KEYS = ("limit_a", "difference_a", "fallback_a", "meter")


def read_site(path: str | PathLike[str]) -> Site | Supply:
    """The limits in a site file: a Supply if it has `limit_a`."""
    return form_of(read_site_file(Path(path)))


def read_site_file(path: Path) -> SiteModel:
    table = read_toml(path)
    with located(str(path)):
        is_in_amperes = "max_active" not in table and bool(table.keys() & AMPERES_KEYS)
        own, other = (AMPERES_KEYS, ON_OFF_KEYS) if is_in_amperes else (ON_OFF_KEYS, AMPERES_KEYS)
        for key in (key for key in other if key in table):
            raise InputError(f"{key} is for a site with {other[0]}, and this one has {own[0]}")
        _check_keys(
            table, [*own, *COMMON_KEYS, "limit", "bay"], own[:1] if is_in_amperes else own[:2]
        )
        details = {k: table[k] for k in (*COMMON_KEYS, *own[2:]) if k in table}
        capacity, bays = _capacity(table, own[0]), _bays(table, is_in_amperes)
        if "meter" in table:
            with located("[meter]"):
                _check_keys(table["meter"], [known.name for known in fields(Meter)], ["safe_a"])
                details["meter"] = Meter.from_table(table["meter"], capacity.limit_a)
        return SiteModel(capacity, table.get(own[1]), _limits(table, own[0]), bays=bays, **details)


def _capacity(table: dict[str, Any], key: str) -> Capacity:
    return Capacity(**{key: per_line(table[key], key, float if key == "limit_a" else int)})


def _limits(table: dict[str, Any], key: str) -> tuple[TimedLimit, ...]:
    limits = []
    for place, one in _tables(table, "limit"):
        with located(place):
            _check_keys(one, keys := ["from", "to", key], keys)
            limits.append(TimedLimit(_minute(one, "from"), _minute(one, "to"), _capacity(one, key)))
    return tuple(limits)


def _bays(table: dict[str, Any], is_in_amperes: bool) -> tuple[Bay, ...]:
    bays = []
    for place, one in _tables(table, "bay"):
        with located(place):
            _check_keys(one, [known.name for known in fields(Bay)], ("charger", "line"))
            if "max_a" in one and not is_in_amperes:
                raise InputError("max_a is for a site with limit_a; on/off, all get current_a")
            if named := parse_line(str(one["line"])):
                one["line"] = named[1]
            bays.append(Bay(**one))
    return tuple(bays)


def _tables(table: dict[str, Any], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    found = table.get(name, [])
    if not (isinstance(found, list) and all(isinstance(one, dict) for one in found)):
        raise InputError(f"write each {name} under a line [[{name}]], with two brackets")
    return ((f"[[{name}]] {number}", one) for number, one in enumerate(found, 1))


def _check_keys(table: dict[str, Any], known: list[str], needed: Sequence[str]) -> None:
    check_keys(table, known)
    for key in (key for key in needed if key not in table):
        raise InputError(f"{key} is missing")


def _minute(table: dict[str, Any], key: str) -> int:
    value = table[key]
    text = f"{value:%H:%M}" if isinstance(value, datetime.time) else str(value)
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)", text)):
        raise InputError(f'{key} must be a time of day such as "17:00", not {value!r}')
    return 60 * int(found[1]) + int(found[2])
