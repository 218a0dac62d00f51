"""evsched-dist import"""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError
from evsched_dist.files.logs.importer import Importer, Recipe
from evsched_dist.files.logs.selection import busiest_days
from evsched_dist.files.visits import visits_csv

from .. import options as o
from ..console import plain, refuse_to_overwrite, say, say_table, tell
from ..logs import LogFlags, day_range
from ..options import option
from ..views.import_summary import progress_shown, summarise, tell_columns


def import_log(
    flags: LogFlags,
    logs: Annotated[list[Path], typer.Argument(help="Charging logs: CSV, xlsx or JSON.")],
    day: Annotated[
        str | None,
        option("YYYY-MM-DD, FIRST..LAST or `all`. Without it, list the busiest days."),
    ] = None,
    visits: Annotated[
        bool, option("Write one visits file, for `replay --limit-a` and `wire`.", None, "--visits")
    ] = False,
    out: Annotated[
        Path | None, option("The file, by default stdout; for several days, a folder.")
    ] = None,
    overwrite: o.Overwrite = False,
    spread: o.Spread = "0.1,0.2",
    as_requested: o.AsRequested = False,
) -> None:
    """Turn days of charging logs into vehicles files, or weeks of them into a visits file."""
    first, last, is_range = day_range(day) if day else (date.min, date.max, False)
    inputs = [path for path in (*logs, flags.wiring, flags.vocabulary) if path]
    if is_range and not visits and (out is None or out.is_file()):
        raise InputError(f"--day {day} makes a file for each day, so --out must name a folder")
    if out and (visits or not is_range):
        _check_target(out, inputs, overwrite)
    if visits:
        weeks = flags.import_weeks(logs, first, last)
        text = visits_csv(weeks.visits, weeks.monday, weeks.assumed)
        if out is None:
            return _print_file(text)
        write_files({out: text})
        return say(f"{len(weeks.visits):,} visits to {len(weeks.bays):,} bays, written to {out}")
    lines, sources = flags.lines(), flags.open(logs)
    if day is None:
        say_table(["Day", "Sessions"], [[str(d), str(n)] for d, n in busiest_days(sources)])
        tell("These are the busiest days. Choose one with --day.")
        return tell_columns(sources)
    try:
        recipe = Recipe(flags.power_kw, spread, lines, as_requested, is_range or as_requested)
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
        _print_file(texts[0])
        tell(summarise(importer))


def _print_file(text: str) -> None:
    if sys.stdout.isatty():
        text = "\n".join(map(plain, text.split("\n")))
    sys.stdout.buffer.write(text.encode())  # a file, so UTF-8 whatever the locale
    sys.stdout.flush()


def _check_target(path: Path, inputs: list[Path], overwrite: bool) -> None:
    refuse_to_overwrite(path, overwrite)
    if any(path.resolve() == other.resolve() for other in inputs):
        raise InputError(f"{path} is an input; choose another --out")
