"""Which line each bay is on. A bay is a station and its connector, as their phases can differ."""

import re
from collections.abc import Iterable
from pathlib import Path

from evsched_dist.errors import InputError
from evsched_dist.files.tables.columns import read_columns, read_ids, read_lines, require
from evsched_dist.files.tables.table import tidy_name
from evsched_dist.files.tables.text import Hints

Wiring = dict[tuple[str, str], int]  # by station and connector; with none, for all of them
NAMES = {
    "station": ("station_id", "charger", "charger_id", "cp_id", "evse", "evse_id", "id"),
    "line": ("phase",),
    "connector": ("connector_id", "port", "port_number", "outlet", "socket"),
}


def station_key(name: str) -> str:
    """Ignores case, odd spaces, and leading zeros, which a spreadsheet may drop from one file."""
    return (name.lstrip("0") or "0") if name.isdigit() else tidy_name(name).casefold()


def bay_name(station: str, connector: str) -> str:
    return "/".join(filter(None, (station, connector)))


def line_of(wiring: Wiring, station: str, connector: str) -> int | None:
    """The bay's own row comes before its station's. A row may also give the bay's whole name."""
    keys = ((station, connector), (bay_name(station, connector), ""), (station, ""))
    found = (wiring.get((station_key(name), station_key(part))) for name, part in keys)
    return next(filter(None, found), None)


def read_wiring(path: Path, hints: Hints) -> Wiring:
    table, columns = read_columns(path, hints, NAMES)
    require(table, columns, ("station", "line"))
    stations, lines = read_ids(table, columns["station"]), read_lines(table, columns["line"])
    wiring: Wiring = {}
    for index, (station, line) in enumerate(zip(stations, lines, strict=True)):
        connector = table.cell(index, columns["connector"]) if "connector" in columns else ""
        if wiring.setdefault((station_key(station), station_key(connector)), line) != line:
            bay = bay_name(station, connector)
            raise InputError(f"{table.place(index)}: station {bay!r} is on two lines")
    return wiring


def deal(bays: Iterable[tuple[str, str]]) -> Wiring:
    """Lines in turn, in the natural order of the names, whatever the order of the rows."""

    def natural(name: str) -> tuple[str, str]:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name

    keys = {(station_key(station), station_key(connector)) for station, connector in bays}
    ordered = sorted(keys, key=lambda key: [*map(natural, key)])
    return {key: index % 3 + 1 for index, key in enumerate(ordered)}
