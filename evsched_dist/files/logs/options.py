"""What a user can say about a log, by flags or in a vocabulary file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from evsched_dist.errors import InputError, check_choice, check_keys, located
from evsched_dist.files.logs.roles import roles
from evsched_dist.files.stored.toml import read_toml
from evsched_dist.files.tables.zones import stated

KWH_IN = {"kWh": 1.0, "Wh": 0.001}
DURATION_UNITS = ("h", "min", "s", "ms", "ns")


@dataclass(frozen=True)
class Vocabulary:
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # headers, for each role
    zones: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class LogOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    energy_unit: str | None = None
    duration_unit: str | None = None
    swap_day_month: bool = False
    vocabulary: Vocabulary = Vocabulary()
    where: Sequence[tuple[str, str]] = ()  # a column, and a value that rows must have in it

    def __post_init__(self) -> None:
        check_choice("energy-unit", (self.energy_unit or "kwh").lower(), ("kwh", "wh"))
        check_choice("duration-unit", self.duration_unit or "h", DURATION_UNITS)


def read_vocabulary(path: Path) -> Vocabulary:
    table = read_toml(path)
    with located(str(path)):
        check_keys(table, ("columns", "zones"))
        columns, zones = table.get("columns", {}), table.get("zones", {})
        check_keys(columns, roles())
        check_keys(zones, zones if isinstance(zones, dict) else ())
        for role, names in columns.items():
            columns[role] = names = [names] if isinstance(names, str) else names
            if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
                raise InputError(
                    f'{role} must be a list of headers, like ["Kezdet"], not {names!r}'
                )
        for name, zone in zones.items():
            if not isinstance(zone, str) or stated(zone) is None:
                raise InputError(f'{name} must be like "+02:00" or "Europe/Oslo", not {zone!r}')
    return Vocabulary(columns, zones)
