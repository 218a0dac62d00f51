"""The site file: a car park's limits and its bays. Its keys are in docs/live.md."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from evsched_dist.errors import InputError, check_keys, check_number, located
from evsched_dist.files.stored.toml import read_toml
from evsched_dist.files.tables.columns import parse_line
from evsched_dist.live.site import Limit, Loads, Site, per_line
from evsched_dist.live.supply import Supply
from evsched_dist.model.instance import LINES
from evsched_dist.model.meter import Meter
from evsched_dist.model.stay import LEAST_A, MOST_A, VOLTS

COMMON_KEYS = ("timezone", "voltage", "default_stay_hours", "default_energy_kwh", "tags")
PLACES_KEYS = ("max_active", "max_difference", "pause", "current_a")
AMPERES_KEYS = ("limit_a", "difference_a", "fallback_a", "meter")
CHARGER_NAME = r"[A-Za-z0-9][A-Za-z0-9*_=+|@.-]{0,47}"  # no colon, which would end a user name


@dataclass(frozen=True)
class Bay:
    charger: str
    line: int  # that the charger's first phase is wired to
    connector: int = 1
    password: str | None = field(default=None, repr=False)
    phases: int = 3  # that the charger can deliver
    fallback: bool = False  # whether it charges on when the service is gone
    max_a: float = 16  # that it can offer, at a site in amperes
    switches: bool = True  # whether we may choose its phase, if it says that it can
    phase_lines: tuple[int, ...] = ()  # of its three phases; by default in turn from `line`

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
        for name in ("fallback", "switches"):
            if type(getattr(self, name)) is not bool:
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        check_number("max_a", self.max_a, float, LEAST_A, MOST_A)
        forwards = tuple(1 + (self.line - 1 + step) % 3 for step in range(3))
        backwards = (self.line, forwards[2], forwards[1])
        given = tuple(self.phase_lines) if isinstance(self.phase_lines, list) else self.phase_lines
        if given not in ((), forwards, backwards):
            raise InputError(f"phase_lines must be {list(forwards)} or {list(backwards)}")
        object.__setattr__(self, "phase_lines", backwards if given == backwards else forwards)

    @property
    def name(self) -> str:
        return f"{self.charger}/{self.connector}"


@dataclass(frozen=True)
class SiteFile:
    """Loads are counted in units: whole amperes, or places of `current_a` each."""

    site: Site | Supply
    bays: tuple[Bay, ...] = ()
    timezone: str = "UTC"
    current_a: float = 16
    voltage: float = VOLTS
    default_stay_hours: float = 8
    default_energy_kwh: float = 20
    fallback_a: int = 0  # that every bay offers, with or without the service
    meter: Meter | None = None
    tags: Sequence[str] | None = field(default=None, repr=False)  # that may charge; else all

    def __post_init__(self) -> None:
        if not (isinstance(self.timezone, str) and self.timezone in available_timezones()):
            raise InputError(f"timezone {self.timezone!r} is unknown; write it like Europe/Oslo")
        check_number("current_a", self.current_a, float, 6, 80)
        check_number("voltage", self.voltage, float, 100, 480)
        check_number("default_stay_hours", self.default_stay_hours, float, 0.1, 336)
        check_number("default_energy_kwh", self.default_energy_kwh, float, 0.1, 300)
        if self.fallback_a != 0:
            check_number("fallback_a", self.fallback_a, int, LEAST_A, MOST_A)
        tags = () if self.tags is None else self.tags
        if not (isinstance(tags, list | tuple) and all(isinstance(t, str) and t for t in tags)):
            raise InputError('tags must be a list of texts, like ["04A1B2C3", "04D4E5F6"]')
        for name, count in Counter(bay.name for bay in self.bays).most_common(1):
            if count > 1:
                raise InputError(f"there are {count} [[bay]] tables for {name}")
        passwords: dict[str, str] = {}
        for bay in self.bays:
            if bay.password and passwords.setdefault(bay.charger, bay.password) != bay.password:
                raise InputError(f"the bays of {bay.charger} have different passwords")

    @property
    def is_in_amperes(self) -> bool:
        return isinstance(self.site, Supply)

    @property
    def unit_a(self) -> float:
        return 1 if self.is_in_amperes else self.current_a

    @property
    def lowest(self) -> Loads:
        """What the cars may have at any hour, whatever the building takes."""
        limits = [self.site.usual, *(limit.max_active for limit in self.site.limits)]
        return tuple(
            map(min, zip(*limits, *([self.meter.safe_a] if self.meter else []), strict=True))
        )

    def password_of(self, charger: str) -> str | None:
        return next((b.password for b in self.bays if b.charger == charger and b.password), None)

    def most_of(self, bay: Bay) -> int:
        return int(bay.max_a) if self.is_in_amperes else 1

    def floor_of(self, bay: Bay) -> int:
        """What the bay offers whoever comes."""
        return self.most_of(bay) if bay.fallback else min(self.fallback_a, self.most_of(bay))

    def check_servable(self) -> None:
        if not self.bays:
            raise InputError("the site file has no [[bay]]")
        for line, lowest in zip(LINES, self.lowest, strict=True):
            load = sum(self.floor_of(b) for b in self.bays if b.phases > 1 or b.line == line)
            what = "A of fallback" if self.is_in_amperes else "fallback bays"
            if load > lowest:
                raise InputError(f"{load} {what} can draw on line {line}, whose limit is {lowest}")


def read_site(path: str | PathLike[str]) -> Site | Supply:
    """The limits in a site file: a Supply if it has `limit_a`."""
    return read_site_file(Path(path)).site


def read_site_file(path: Path) -> SiteFile:
    table = read_toml(path)
    with located(str(path)):
        is_in_amperes = "max_active" not in table and bool(table.keys() & AMPERES_KEYS)
        own, other = (AMPERES_KEYS, PLACES_KEYS) if is_in_amperes else (PLACES_KEYS, AMPERES_KEYS)
        for key in (key for key in other if key in table):
            raise InputError(f"{key} is for a site with {other[0]}, and this one has {own[0]}")
        _check_keys(table, [*own, *COMMON_KEYS, "limit", "bay"], own[:2])
        details = {k: table[k] for k in (*COMMON_KEYS, "current_a", "fallback_a") if k in table}
        limits, bays = _limits(table, own[0]), _bays(table, is_in_amperes)
        if not is_in_amperes:
            pause = table.get("pause", "balance")
            site = Site(table["max_active"], table["max_difference"], pause, limits)
            return SiteFile(site, bays, **details)
        supply = Supply(
            table["limit_a"], table["difference_a"], limits, table.get("voltage", VOLTS)
        )
        if "meter" in table:
            with located("[meter]"):
                _check_keys(table["meter"], [known.name for known in fields(Meter)], ["safe_a"])
                details["meter"] = Meter.from_table(table["meter"], supply.limit_a)
        return SiteFile(supply, bays, **details)


def _limits(table: dict[str, Any], key: str) -> list[Limit]:
    limits = []
    for place, one in _tables(table, "limit"):
        with located(place):
            _check_keys(one, keys := ["from", "to", key], keys)
            loads = per_line(one[key], key, float if key == "limit_a" else int)
            limits.append(Limit(_minute(one, "from"), _minute(one, "to"), loads))
    return limits


def _bays(table: dict[str, Any], is_in_amperes: bool) -> tuple[Bay, ...]:
    bays = []
    for place, one in _tables(table, "bay"):
        with located(place):
            _check_keys(one, [known.name for known in fields(Bay)], ("charger", "line"))
            if "max_a" in one and not is_in_amperes:
                raise InputError("max_a is for a site with limit_a; in places, all get current_a")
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
