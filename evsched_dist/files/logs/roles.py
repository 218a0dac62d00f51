"""Recognises the columns of a charging log, by their names and by what they hold."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from evsched_dist.errors import InputError
from evsched_dist.files.tables.columns import parse_line
from evsched_dist.files.tables.dates import parse_stamp
from evsched_dist.files.tables.numbers import clock_minutes, is_missing, looks_numeric
from evsched_dist.files.tables.table import Table, words

SAMPLE = 300  # cells of a column, spread over it
SERIAL_DAYS = (30_000, 70_000)  # a spreadsheet's day numbers, 1982 to 2091
EPOCH_SECONDS = (9e8, 4e9)


def is_numeric_moment(cell: str) -> bool:
    if not re.fullmatch(r"\d+([.,]\d+)?", cell, re.ASCII):
        return False
    value = float(cell.replace(",", "."))
    is_epoch = any(EPOCH_SECONDS[0] < value / scale < EPOCH_SECONDS[1] for scale in (1, 1000))
    return is_epoch or SERIAL_DAYS[0] < value < SERIAL_DAYS[1]


def _is_dated(cell: str) -> bool:
    return parse_stamp(cell) is not None


def _is_moment(cell: str) -> bool:
    return _is_dated(cell) or is_numeric_moment(cell)


def _is_clock(cell: str) -> bool:
    return clock_minutes(cell) is not None


def _is_amount(cell: str) -> bool:
    return looks_numeric(re.sub(r"\s*k?wh$", "", cell, flags=re.IGNORECASE))


def _is_duration(cell: str) -> bool:
    return _is_clock(cell) or looks_numeric(cell) or bool(re.match(r"[\d.,]+ ?[hms]", cell))


class Role(NamedTuple):
    """Patterns are searched in a name's lower-case words. Earlier `names` are preferred."""

    names: tuple[str, ...]
    never: str
    holds: Callable[[str], bool] = bool


_PLANNED = r"estim|request|expect|planned|desired|target|predict|modif|updat"
_ARRIVAL = (
    r"arriv|\bplug(ged)? ?in|\bconnect(ed|ion)?\b|\bcheck ?in|\bentry|ankunft|llegada",
    r"start|begin|debut|inicio|\bfrom\b",
    r"creat|opened|\bin\b",
)
_DEPARTURE = (
    r"depart|\bplug(ged)? ?out|unplug|disconnect|\bcheck ?out|\bexit|\bleft|leav|abfahrt|salida",
    r"\bend(ed|e|time|date|datetime)?\b|stop|\bfin\b|slutt|einde|\bto\b|until",
    r"finish|closed|\bout\b",
)
_ENERGY = r"kwh|\bwh\b|energ|consum|verbrauch|volume"
_NOT_ENERGY = r"cost|price|fee|rate|tariff|\bper\b|saving|capacity|ghg|co2|\bmax|\bid\b|unit\b"
_METER = r"meter ?(start|stop|end)|(start|stop|end) ?(meter|kwh|wh|value|reading)|reading"
_NOT_START = rf"{_PLANNED}|meter|{_DEPARTURE[0]}|\bend\b|\bstop"
_NOT_END = rf"{_PLANNED}|meter|done|full"
ROLES = {
    "arrival": Role(_ARRIVAL, _NOT_START, _is_moment),
    "departure": Role(_DEPARTURE, _NOT_END, _is_moment),
    "arrival_time": Role((*_ARRIVAL, r"^time$"), rf"{_NOT_START}|duration", _is_clock),
    "departure_time": Role(_DEPARTURE, rf"{_NOT_END}|duration", _is_clock),
    "requested": Role((rf"(?=.*({_ENERGY})).*({_PLANNED}|need)",), _NOT_ENERGY, _is_amount),
    "energy": Role(
        (rf"(?=.*({_ENERGY})).*(deliver|total|charged|consum)", _ENERGY),
        rf"{_PLANNED}|need|{_NOT_ENERGY}|{_METER}",
        _is_amount,
    ),
    "meter_start": Role((r"meter ?(start|begin)|start ?(meter|reading)",), "$^", _is_amount),
    "meter_stop": Role((r"meter ?(stop|end)|(stop|end) ?(meter|reading)",), "$^", _is_amount),
    "charge_time": Role(
        (r"charg\w* ?(time|duration|hours|hrs|min|sec)|(time|duration) ?charg|ladezeit|ladedauer",),
        rf"start|\bend|stop|done|{_PLANNED}",
        _is_duration,
    ),
    "stay": Role(
        (r"(total|session|plug\w*|connect\w*|park\w*)( in)? (duration|time)|dwell", r"^duration"),
        r"idle|charg",
        _is_duration,
    ),
    "line": Role((r"^(line|phase)\b",), r"count|number of|phases", lambda c: bool(parse_line(c))),
    "id": Role(
        (r"(session|transaction|event|sitzung) ?(id|no|number|$)", r"^id$"), r"start|end|type"
    ),
    "station": Role(
        (
            r"(station|evse|charger|charge ?(point|box)|\bcp|ladepunkt|borne) ?(id|no|number|$)",
            r"station|evse|charger|charge ?(point|box)|\bspace|\bbay\b|outlet|socket",
            r"(user|vehicle|card) ?id",  # a private bay has one user
        ),
        r"type|model|power|status|address|owner",
    ),
}


def header_score(cells: list[str]) -> int:
    """How many roles a row seems to name. A row that holds data names none."""
    if any(_is_dated(cell) or looks_numeric(cell) for cell in cells):
        return -1
    names = [" ".join(words(cell)) for cell in cells if cell]
    named = [any(re.search("|".join(r.names), n) for r in ROLES.values()) for n in names]
    return sum(named) + len(names)


def sample(table: Table, column: int) -> list[str]:
    rows = table.rows[:: max(1, len(table.rows) // SAMPLE)]
    return [cells[column] for _, cells in rows if not is_missing(cells[column])]


def _holds(table: Table, column: int, test: Callable[[str], bool]) -> bool:
    cells = sample(table, column)
    return bool(cells) and sum(map(test, cells)) >= len(cells) / 2


def _by_name(table: Table, role: Role, taken: set[int]) -> int | None:
    names = [" ".join(words(name)) for name in table.header]
    for pattern in role.names:
        fits = [
            column
            for column, name in enumerate(names)
            if column not in taken
            and re.search(pattern, name)
            and not re.search(role.never, name)
            and _holds(table, column, role.holds)
        ]
        if fits:  # the end of charging is no departure, and local time beats UTC
            return min(fits, key=lambda c: ("charg" in names[c], "utc" in names[c]))
    return None


def recognise(table: Table, overrides: Mapping[str, str]) -> dict[str, int]:
    """The column for each role that the log has. An override with no name leaves a role out."""
    found = {role: _named(table, role, name) for role, name in overrides.items() if name}
    for unknown in overrides.keys() - ROLES.keys():
        raise InputError(f"--column: unknown role {unknown!r}; the roles are {', '.join(ROLES)}")
    for name, role in ROLES.items():
        if name not in overrides:
            column = _by_name(table, role, set(found.values()))
            if column is not None:
                found[name] = column
    _dates_by_content(table, found)
    for end in ("arrival", "departure"):
        stamps = map(parse_stamp, sample(table, found[end])) if end in found else ()
        if f"{end}_time" not in overrides and any(stamp and stamp.minutes for stamp in stamps):
            found.pop(f"{end}_time", None)
    return found


def _dates_by_content(table: Table, found: dict[str, int]) -> None:
    """Names we do not know: one date column is the start; of two, the first is."""
    if "arrival" in found:
        return
    columns = range(len(table.header))
    dated = [c for c in columns if c not in found.values() and _holds(table, c, _is_dated)]
    if len(dated) == 1:
        found["arrival"] = dated[0]
    elif len(dated) == 2 and "departure" not in found:
        found["arrival"], found["departure"] = dated


def _named(table: Table, role: str, name: str) -> int:
    if name in table.header:
        return table.header.index(name)
    for column, cell in enumerate(table.header):
        if words(cell) == words(name):
            return column
    columns = ", ".join(filter(None, table.header))
    raise InputError(f"{table.path}: no column {name!r} for {role}; the log has {columns}")


def looks_like_log(table: Table) -> bool:
    found = recognise(table, {})
    return "arrival" in found and bool(found.keys() & {"departure", "energy", "stay"})
