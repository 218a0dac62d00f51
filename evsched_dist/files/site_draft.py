"""Writes a first site file from a wiring list."""

import json
import re
import secrets
import unicodedata
from pathlib import Path
from typing import Any

from evsched_dist.errors import InputError, located
from evsched_dist.files.logs.wiring import NAMES, bay_name
from evsched_dist.files.site_file import live_site_of
from evsched_dist.files.tables.columns import read_columns, read_ids, read_lines, require
from evsched_dist.files.tables.numbers import Numbers, is_missing
from evsched_dist.files.tables.table import folded
from evsched_dist.files.tables.text import Hints
from evsched_dist.model.bay import CHARGER_NAME, Bay

AMOUNTS = ("max_a", "phases", "circuit_a")
COLUMNS = NAMES | dict.fromkeys(("circuit", *AMOUNTS), ())
PASSWORD_BYTES = 16  # OCPP 1.6 takes a key of 16 to 20
LONGEST_CHARGER = 48


def drafted_site(wiring: Path, hints: Hints, top: dict[str, Any]) -> tuple[str, list[str]]:
    """The file's text with the keys `top`, and the columns that were not used."""
    table, columns = read_columns(wiring, hints, COLUMNS)
    require(table, columns, ("station", "line", *["circuit_a"] * ("circuit" in columns)))
    numbers = Numbers(table, [columns[name] for name in AMOUNTS if name in columns])
    stations, lines = read_ids(table, columns["station"]), read_lines(table, columns["line"])
    bays: list[dict[str, Any]] = []
    circuits: dict[str, float] = {}
    passwords: dict[str, str] = {}
    for index, (station, line) in enumerate(zip(stations, lines, strict=True)):
        cells = {name: table.cell(index, column) for name, column in columns.items()}
        with located(table.place(index)):
            given = [name for name in AMOUNTS if not is_missing(cells.get(name, ""))]
            amounts = {name: _plain(numbers.number(cells[name])) for name in given}
            limit, circuit = amounts.pop("circuit_a", None), cells.get("circuit")
            _note_circuit(circuits, circuit, limit)
            bay: dict[str, Any] = _named(station, cells.get("connector", ""))
            bay |= {"line": line} | amounts
            bay |= {"circuit": circuit} if circuit else {}
            bay["password"] = passwords.setdefault(
                bay["charger"], secrets.token_hex(PASSWORD_BYTES)
            )
            Bay(**bay)
            bays.append(bay)
    tables = {"circuit": [{"name": n, "limit_a": a} for n, a in circuits.items()], "bay": bays}
    with located(str(wiring)):
        if not bays:
            raise InputError("it lists no bay")
        live_site_of(top | tables)
    unused = [name for n, name in enumerate(table.header) if name and n not in columns.values()]
    return _toml({"format_version": 1} | top, tables), unused


def _note_circuit(circuits: dict[str, float], name: str | None, limit: float | None) -> None:
    """One fuse under two spellings would be given its limit twice."""
    if limit is not None and not name:
        raise InputError("circuit_a is given, but no circuit is named")
    if limit is None or not name:
        return
    for other in circuits.keys() - {name}:
        if _letters(other) == _letters(name):
            raise InputError(f"the circuits {name!r} and {other!r} look like one; spell them alike")
    if circuits.setdefault(name, limit) != limit:
        raise InputError(f"{name!r} has {circuits[name]:g} A in an earlier row")


def _letters(name: str) -> str:
    """Without case, accents or marks, unless those part two digits."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", folded(plain))


def _plain(number: float) -> float:
    return int(number) if number.is_integer() else number


def _named(station: str, connector: str) -> dict[str, Any]:
    """As OCPP allows, and with the log's own name if that differs."""
    logged = bay_name(station, connector)
    if not connector and (found := re.fullmatch(r"(.+)/(\d{1,2})", station)):  # as `wire` writes
        station, connector = found.groups()
    charger = station
    if not re.fullmatch(CHARGER_NAME, station):
        charger = re.sub(r"[^A-Za-z0-9_.-]+", "-", folded(station)).strip("_.-")[:LONGEST_CHARGER]
    if re.fullmatch("[A-Za-z]", connector):
        number = 1 + ord(connector.lower()) - ord("a")
    elif re.fullmatch("[0-9]{0,3}", connector):
        number = int(connector or 1)
    else:
        raise InputError(f"the connector {connector!r} is neither a number nor a letter")
    is_same = logged in (charger, f"{charger}/{number}")
    return {"charger": charger, "connector": number} | ({} if is_same else {"log_name": logged})


def _toml(top: dict[str, Any], tables: dict[str, list[dict[str, Any]]]) -> str:
    def keys(values: dict[str, Any]) -> str:
        written = {key: json.dumps(value, ensure_ascii=False) for key, value in values.items()}
        return "".join(f"{key} = {text}\n" for key, text in written.items())

    parts = [f"[[{name}]]\n{keys(one)}" for name, some in tables.items() for one in some]
    return "\n".join([keys(top), *parts])
