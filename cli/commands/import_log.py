"""evsched-dist import"""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError
from evsched_dist.files.logs.importer import Importer, Recipe, busiest_days
from evsched_dist.files.logs.options import LogOptions, Vocabulary, read_vocabulary
from evsched_dist.files.logs.sessions import ChargingLog
from evsched_dist.files.logs.wiring import read_wiring
from evsched_dist.files.tables.text import Hints

from .. import options as o
from ..console import refuse_to_overwrite, say, say_table, tell
from ..options import option
from ..views.import_summary import progress_shown, summarise, tell_columns

FILE = "When a file is ambiguous"


def import_log(
    logs: Annotated[list[Path], typer.Argument(help="Charging logs: CSV, xlsx or JSON.")],
    day: Annotated[
        str | None,
        option("YYYY-MM-DD, FIRST..LAST or `all`. Without it, list the busiest days."),
    ] = None,
    power_kw: Annotated[float | None, option("Charging power, to turn energy into time.")] = None,
    out: Annotated[
        Path | None, option("The vehicles file, by default stdout; for several days, a folder.")
    ] = None,
    wiring: Annotated[
        Path | None, option("A table of station, perhaps connector, and line.")
    ] = None,
    spread: Annotated[
        str, option("Shares BELOW,ABOVE the likely time, or `fit` to learn them from the log.")
    ] = "0.1,0.2",
    as_requested: Annotated[
        bool, option("Plan for what drivers asked for, not what they did.", None, "--as-requested")
    ] = False,
    vocabulary: Annotated[Path | None, option("A TOML file of your own headers and zones.")] = None,
    column: Annotated[
        list[str] | None, option("Choose a role's column; ROLE= drops it.", metavar="ROLE=NAME")
    ] = None,
    overwrite: o.Overwrite = False,
    energy_unit: Annotated[str | None, option("kwh or wh.", FILE)] = None,
    duration_unit: Annotated[str | None, option("h, min, s, ms or ns.", FILE)] = None,
    swap_day_month: Annotated[
        bool, option("Undo a spreadsheet's swap of day and month.", FILE, "--swap-day-month")
    ] = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    timezone: o.Timezone = None,
    sheet: o.Sheet = None,
) -> None:
    """Turn days of charging logs into vehicles files."""
    first, last, is_range = day_range(day) if day else (date.min, date.max, False)
    inputs = [path for path in (*logs, wiring, vocabulary) if path]
    if is_range and (out is None or out.is_file()):
        raise InputError(f"--day {day} makes a file for each day, so --out must name a folder")
    if out and not is_range:
        _check_target(out, inputs, overwrite)
    words = read_vocabulary(vocabulary) if vocabulary else Vocabulary()
    options = LogOptions(
        _overrides(column or []), energy_unit, duration_unit, swap_day_month, words
    )
    hints = Hints(encoding, decimal, date_order, timezone, sheet)
    lines = read_wiring(wiring, Hints(encoding)) if wiring else None
    with progress_shown() as show:
        sources = [ChargingLog(path, options, hints, show) for path in logs]
    if day is None:
        say_table(["Day", "Sessions"], [[str(d), str(n)] for d, n in busiest_days(sources)])
        tell("These are the busiest days. Choose one with --day.")
        return tell_columns(sources)
    try:
        recipe = Recipe(power_kw, spread, lines, as_requested, is_range or as_requested)
        importer, texts = Importer(sources, first, last, recipe), list[str]()
        paths = [out / f"{one}.csv" if is_range else out for one in importer.days] if out else []
        for path in paths:
            _check_target(path, inputs, overwrite)
        with progress_shown() as show:
            for one in importer.days:
                show(f"Importing {one}", len(texts) / len(importer.days))
                texts.append(importer.day_csv(one))
    finally:
        tell_columns(sources)
    if out:
        write_files(dict(zip(paths, texts, strict=True)))
        say(f"{summarise(importer)}, written to {f'{len(paths)} files in ' * is_range}{out}")
    else:
        sys.stdout.buffer.write(texts[0].encode())  # a file, so UTF-8 whatever the locale
        sys.stdout.flush()
        tell(summarise(importer))


def _check_target(path: Path, inputs: list[Path], overwrite: bool) -> None:
    refuse_to_overwrite(path, overwrite)
    if any(path.resolve() == other.resolve() for other in inputs):
        raise InputError(f"{path} is an input; choose another --out")


def _overrides(pairs: list[str]) -> dict[str, str]:
    if wrong := [pair for pair in pairs if "=" not in pair]:
        raise InputError(f"--column {wrong[0]}: write it as ROLE=NAME, such as energy=kWh")
    aliases = {"start": "arrival", "end": "departure", "due": "departure"}
    split = (pair.split("=", 1) for pair in pairs)
    return {aliases.get(role, role).replace("-", "_"): name for role, name in split}


def day_range(text: str) -> tuple[date, date, bool]:
    """The first and the last, and whether they were given as a range. Either may be left open."""
    first, is_range, last = (".." if text == "all" else text).partition("..")
    try:
        begin = date.fromisoformat(first) if first else date.min
        end = date.fromisoformat(last) if last else date.max
    except ValueError:
        raise InputError(
            f"--day {text}: write the day as YYYY-MM-DD, or days as FIRST..LAST or `all`"
        ) from None
    return begin, end if is_range else begin, bool(is_range)
