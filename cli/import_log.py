"""evsched-dist import"""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError
from evsched_dist.files.logs.importer import ImportedDay, busiest_days, import_day
from evsched_dist.files.logs.sessions import ChargingLog, LogOptions
from evsched_dist.files.logs.wiring import read_wiring
from evsched_dist.files.tables.text import Hints

from . import options as o
from .console import refuse_to_overwrite, say, say_table, tell
from .options import option

FILE = "When a file is ambiguous"


def import_log(
    log: Annotated[Path, typer.Argument(help="A charging log: CSV, xlsx or JSON.")],
    day: Annotated[str | None, option("YYYY-MM-DD. Without it, list the busiest days.")] = None,
    power_kw: Annotated[float | None, option("Charging power, to turn energy into time.")] = None,
    out: Annotated[Path | None, option("The vehicles file to write; by default stdout.")] = None,
    wiring: Annotated[Path | None, option("A table of station and line.")] = None,
    spread: Annotated[
        str, option("Shares BELOW,ABOVE the likely time, or `fit` to learn them from the log.")
    ] = "0.1,0.2",
    column: Annotated[
        list[str] | None, option("Choose a role's column; ROLE= drops it.", metavar="ROLE=NAME")
    ] = None,
    overwrite: o.Overwrite = False,
    energy_unit: Annotated[str | None, option("kwh or wh.", FILE)] = None,
    duration_unit: Annotated[str | None, option("h, min or s.", FILE)] = None,
    swap_day_month: Annotated[
        bool, option("Undo a spreadsheet's swap of day and month.", FILE, "--swap-day-month")
    ] = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    timezone: o.Timezone = None,
    sheet: o.Sheet = None,
) -> None:
    """Turn one day of a charging log into a vehicles file."""
    if out:
        refuse_to_overwrite(out, overwrite)
        if any(path and path.resolve() == out.resolve() for path in (log, wiring)):
            raise InputError(f"{out} is an input; choose another --out")
    options = LogOptions(_overrides(column or []), energy_unit, duration_unit, swap_day_month)
    source = ChargingLog(log, options, Hints(encoding, decimal, date_order, timezone, sheet))
    try:
        if day is None:
            say_table(["Day", "Sessions"], [[str(d), str(n)] for d, n in busiest_days(source)])
            tell("These are the busiest days. Choose one with --day.")
            return
        lines = read_wiring(wiring, Hints(encoding)) if wiring else None
        imported = import_day(source, _day(day), power_kw, spread, lines)
    finally:
        chosen = (f"{role}={source.table.header[c]!r}" for role, c in source.columns.items())
        tell(f"Columns: {', '.join(chosen)}")
    if out:
        write_files({out: imported.csv})
    else:
        sys.stdout.buffer.write(imported.csv.encode())  # a file, so UTF-8 whatever the locale
        sys.stdout.flush()
    _summarise(imported, out)


def _overrides(pairs: list[str]) -> dict[str, str]:
    if wrong := [pair for pair in pairs if "=" not in pair]:
        raise InputError(f"--column {wrong[0]}: write it as ROLE=NAME, such as energy=kWh")
    aliases = {"start": "arrival", "end": "departure", "due": "departure"}
    split = (pair.split("=", 1) for pair in pairs)
    return {aliases.get(role, role).replace("-", "_"): name for role, name in split}


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--day {text}: write the day as YYYY-MM-DD") from None


def _rows(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 50} more" if len(numbers) > 50 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:50]))}{more}"


def _summarise(imported: ImportedDay, out: Path | None) -> None:
    tell(f"Charging time: {imported.method}")
    for reason, rows in imported.left_out.items():
        tell(f"Left out, {reason}: {len(rows)} ({_rows(rows)})")
    if imported.undated:
        tell(
            f"In no day, as they have no start: {len(imported.undated)} ({_rows(imported.undated)})"
        )
    kept = sum(imported.per_line)
    found = kept + sum(map(len, imported.left_out.values()))
    energy = "" if imported.kwh is None else f", {imported.kwh:.2f} kWh"
    summary = (
        f"{kept} of {found} vehicles ({'/'.join(map(str, imported.per_line))} by line){energy}"
    )
    say(f"{summary}, written to {out}") if out else tell(summary)
