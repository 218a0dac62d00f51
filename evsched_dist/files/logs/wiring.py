"""Which line each station is on."""

import re
from collections.abc import Iterable
from pathlib import Path

from evsched_dist.errors import InputError
from evsched_dist.files.tables.columns import read_columns, read_ids, read_lines, require
from evsched_dist.files.tables.text import Hints

NAMES = {
    "station": ("station_id", "charger", "charger_id", "cp_id", "evse", "evse_id", "id"),
    "line": ("phase",),
}


def station_key(name: str) -> str:
    """Ignores case, and the leading zeros that a spreadsheet drops from one file only."""
    return (name.lstrip("0") or "0") if name.isdigit() else name.casefold()


def read_wiring(path: Path, hints: Hints) -> dict[str, int]:
    table, columns = read_columns(path, hints, NAMES)
    require(table, columns, tuple(NAMES))
    stations, lines = read_ids(table, columns["station"]), read_lines(table, columns["line"])
    wiring: dict[str, int] = {}
    for index, (station, line) in enumerate(zip(stations, lines, strict=True)):
        if wiring.setdefault(station_key(station), line) != line:
            raise InputError(f"{table.place(index)}: station {station!r} is on two lines")
    return wiring


def deal(stations: Iterable[str]) -> dict[str, int]:
    """Lines in turn, in the natural order of the names, whatever the order of the rows."""

    def natural(name: str) -> tuple[str, str]:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name

    keys = sorted(set(map(station_key, stations)), key=natural)
    return {key: index % 3 + 1 for index, key in enumerate(keys)}
