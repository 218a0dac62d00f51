"""The site file: a car park's limits and its bays. Its keys are in docs/live.md."""

import datetime
import difflib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from evsched_dist.errors import InputError, located
from evsched_dist.files.stored.toml import read_toml
from evsched_dist.files.tables.columns import parse_line
from evsched_dist.live.site import Limit, Site
from evsched_dist.search.settings import check_number

RULE_KEYS = ("max_active", "max_difference", "pause", "limit")
CHARGER_NAME = r"[A-Za-z0-9][A-Za-z0-9*_=+|@.-]{0,47}"  # no colon, which would end a user name


@dataclass(frozen=True)
class Bay:
    charger: str
    line: int  # that the charger's first phase is wired to
    connector: int = 1
    password: str | None = field(default=None, repr=False)
    phases: int = 3  # that the charger can deliver
    fallback: bool = False  # whether it charges on when the service is gone

    def __post_init__(self) -> None:
        if not (isinstance(self.charger, str) and re.fullmatch(CHARGER_NAME, self.charger)):
            raise InputError(
                f"charger is {self.charger!r}; a name is text of up to 48 letters, digits and "
                "marks among *_=+|@.-"
            )
        if not (line := parse_line(str(self.line))):
            raise InputError(f"line must be 1, 2 or 3, not {self.line!r}")
        object.__setattr__(self, "line", line[1])
        check_number("connector", self.connector, int, 1, 100)
        if type(self.phases) is not int or self.phases not in (1, 3):
            raise InputError(f"phases must be 1 or 3, not {self.phases!r}")
        if self.password is not None and not (isinstance(self.password, str) and self.password):
            raise InputError("password must be text in quotation marks, and not empty")
        if type(self.fallback) is not bool:
            raise InputError(f"fallback must be true or false, not {self.fallback!r}")

    @property
    def name(self) -> str:
        return f"{self.charger}/{self.connector}"


@dataclass(frozen=True)
class SiteFile:
    site: Site
    bays: tuple[Bay, ...] = ()
    timezone: str = "UTC"
    current_a: float = 16
    voltage: float = 230
    default_stay_hours: float = 8
    default_energy_kwh: float = 20

    def __post_init__(self) -> None:
        if not (isinstance(self.timezone, str) and self.timezone in available_timezones()):
            raise InputError(f"timezone {self.timezone!r} is unknown; write it like Europe/Oslo")
        check_number("current_a", self.current_a, float, 6, 80)
        check_number("voltage", self.voltage, float, 100, 480)
        check_number("default_stay_hours", self.default_stay_hours, float, 0.1, 336)
        check_number("default_energy_kwh", self.default_energy_kwh, float, 0.1, 300)
        for name, count in Counter(bay.name for bay in self.bays).most_common(1):
            if count > 1:
                raise InputError(f"there are {count} [[bay]] tables for {name}")
        passwords: dict[str, str] = {}
        for bay in self.bays:
            if bay.password and passwords.setdefault(bay.charger, bay.password) != bay.password:
                raise InputError(f"the bays of {bay.charger} have different passwords")


def read_site(path: str | PathLike[str]) -> Site:
    """The limits in a site file."""
    return read_site_file(Path(path)).site


def read_site_file(path: Path) -> SiteFile:
    table, details = read_toml(path), [one.name for one in fields(SiteFile)[2:]]
    with located(str(path)):
        _check_keys(table, [*RULE_KEYS, *details, "bay"], RULE_KEYS[:2])
        limits, bays = [], []
        for place, one in _tables(table, "limit"):
            with located(place):
                _check_keys(one, keys := ["from", "to", "max_active"], keys)
                limits.append(Limit(_minute(one, "from"), _minute(one, "to"), one["max_active"]))
        for place, one in _tables(table, "bay"):
            with located(place):
                _check_keys(one, [known.name for known in fields(Bay)], ("charger", "line"))
                bays.append(Bay(**one))
        pause = table.get("pause", "balance")
        site = Site(table["max_active"], table["max_difference"], pause, limits)
        return SiteFile(site, tuple(bays), **{key: table[key] for key in details if key in table})


def _tables(table: dict[str, Any], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    found = table.get(name, [])
    if not (isinstance(found, list) and all(isinstance(one, dict) for one in found)):
        raise InputError(f"write each {name} under a line [[{name}]], with two brackets")
    return ((f"[[{name}]] {number}", one) for number, one in enumerate(found, 1))


def _check_keys(table: dict[str, Any], known: list[str], needed: Sequence[str]) -> None:
    for key in (key for key in table if key not in known):
        near = difflib.get_close_matches(key, known, 1)
        advice = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(known)}"
        raise InputError(f"unknown key {key!r}; {advice}")
    for key in (key for key in needed if key not in table):
        raise InputError(f"{key} is missing")


def _minute(table: dict[str, Any], key: str) -> int:
    value = table[key]
    text = f"{value:%H:%M}" if isinstance(value, datetime.time) else str(value)
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)", text)):
        raise InputError(f'{key} must be a time of day such as "17:00", not {value!r}')
    return 60 * int(found[1]) + int(found[2])
