"""What `import` tells of its work."""

import logging
import shlex
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby

from rich.progress import BarColumn, Progress, TextColumn

from evsched_dist.files.logs.levels import several_sites
from evsched_dist.files.logs.selection import REPEATED, Place, Selection
from evsched_dist.files.logs.sessions import ChargingLog
from evsched_dist.files.tables.table import Tell
from evsched_dist.model.units import MOST_A
from evsched_dist.model.visits import ALL_LINES

from ..console import errors, plain, tell

log = logging.getLogger("evsched_dist.import")
QUIET_SECONDS, REDRAW_SECONDS, LINE_SECONDS = 0.5, 0.1, 2
MANY = 0.1  # the share of charges that may outlast their stays before it is worth a warning
MOST_ROWS = 50  # that a message lists


@contextmanager
def progress_shown() -> Iterator[Tell]:
    """A bar on a terminal and occasional lines elsewhere, once the work has taken a moment."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn())
    bar = Progress(*columns, console=errors, transient=True, auto_refresh=False)
    task, due = bar.add_task("", total=1), time.monotonic() + QUIET_SECONDS

    def show(what: str, share: float) -> None:
        nonlocal due
        if (now := time.monotonic()) < due:
            return
        due = now + (REDRAW_SECONDS if errors.is_interactive else LINE_SECONDS)
        if errors.is_interactive:
            bar.start()
            bar.update(task, description=plain(what), completed=share, refresh=True)
        else:
            tell(f"{what}: {share:.0%}")

    try:
        yield show
    finally:
        bar.live.stop()


def tell_columns(sources: Sequence[ChargingLog]) -> None:
    for source in sources:
        is_unused = {"stay": "departure" in source.times}
        roles = (role for role in source.columns if not is_unused.get(role))
        chosen = ", ".join(
            f"{role}={source.table.header[source.columns[role]]!r}" for role in roles
        )
        tell(f"Columns{f' of {source.table.path}' * (len(sources) > 1)}: {chosen}")
        _tell_of_bays(source)


def _tell_of_bays(source: ChargingLog) -> None:
    taken = [source.columns["site"]] if "site" in source.columns else []
    if not source.options.where and (found := several_sites(source.table, taken)):
        name, sites = found
        flag = shlex.quote(f"{name}={sites.most_common(1)[0][0]}")
        tell(f"The log seems to hold {len(sites)} sites. For the busiest alone, add --where {flag}")
    if source.hides_bay_names:
        name = shlex.quote(f"station={source.table.header[source.columns['station']]}")
        tell(
            "No column names the chargers, so each driver counts as one bay, called after a row of "
            "the log. If a column does name them, give it as --column station=NAME. To call the "
            f"bays after their drivers, add --column {name}"
        )
    if crowded := source.crowded_rows():
        log.warning(
            "Sessions overlap in one bay, so it may be several. If a column tells them apart, name "
            "it with --column connector=NAME or site=NAME: %s",
            _rows([(source, row) for row in crowded], names_files=False),
        )


def _rows(places: list[Place], names_files: bool) -> str:
    parts = []
    for source, group in groupby(places[:MOST_ROWS], key=lambda place: place[0]):
        numbers = [str(source.table.numbers[row]) for _, row in group]
        file = f"{source.table.path} " * names_files
        parts.append(f"{file}row{'s' * (len(numbers) > 1)} {', '.join(numbers)}")
    more = f" and {len(places) - MOST_ROWS} more" if len(places) > MOST_ROWS else ""
    return f"{len(places)} ({'; '.join(parts)}{more})"


def summarise(importer: Selection) -> str:
    """Tell what was left out and what looks wrong. Returns the count of vehicles, in words."""
    tally, sources = importer.tally, importer.sources
    kept, several = tally.lines.total(), len(sources) > 1
    tell(importer.method)
    for reason, places in tally.left_out.items():
        if reason == REPEATED:
            log.warning(
                "Rows that repeat a session count once. Left out: %s", _rows(places, several)
            )
        else:
            tell(f"Left out, {reason}: {_rows(places, several)}")
    if undated := [(source, row) for source in sources for row in source.undated]:
        tell(f"In no day, as they have no start: {_rows(undated, several)}")
    if tally.lookalikes:
        rows = _rows(tally.lookalikes, several)
        log.warning("Rows that look alike may be different cars, so all are kept: %s", rows)
    if tally.unasked:
        rows = _rows(tally.unasked, several)
        log.warning("Where a driver's request is missing, what they did stands in: %s", rows)
    if tally.rapid:
        log.warning(
            "Charges above 22 kW are taken as rapid ones. They count as three phases of up to "
            "%d A, and say nothing of a driver's other visits. --where can leave them out: %s",
            *(MOST_A, _rows(tally.rapid, several)),
        )
    if tally.too_long > MANY * kept:
        log.warning(
            "%d of %d charges cannot fit their stays. Either the log has faster "
            "chargers, or --power-kw is too low.",
            *(tally.too_long, kept),
        )
    if any(source.amounts.has_rough_values for source in sources):
        log.warning("The log marks energies as approximate. They are taken as they stand.")
    if tally.has_row_ids:
        log.warning("Some ids are empty or repeated, so vehicles are named after their rows.")
    if tally.is_utc:
        log.warning("The log is in UTC, and so is the day. For a local day, pass --timezone.")
    found = kept + sum(len(p) for reason, p in tally.left_out.items() if reason != REPEATED)
    energy = f", {tally.kwh:.2f} kWh" if all(s.amounts.has_energy for s in sources) else ""
    by_line = "/".join(str(tally.lines[line]) for line in (1, 2, 3))
    on_all = f", {tally.lines[ALL_LINES]} on all three" * bool(tally.lines[ALL_LINES])
    return f"{kept} of {found} vehicles ({by_line} by line{on_all}){energy}"
