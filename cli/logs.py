"""How `import`, `replay` and `wire` open a log or a visits file, from the flags that they share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated

from evsched_dist.errors import InputError
from evsched_dist.files.logs.options import LogOptions, Vocabulary, read_vocabulary
from evsched_dist.files.logs.sessions import ChargingLog
from evsched_dist.files.logs.visits import VisitImporter
from evsched_dist.files.logs.wiring import Wiring, line_of, read_wiring
from evsched_dist.files.tables.text import Hints
from evsched_dist.files.visits import Weeks, is_visits_file, read_weeks
from evsched_dist.model.units import DAY
from evsched_dist.model.visits import rewired

from .console import tell
from .options import FILE, LOG, FileFlags, option
from .views.import_summary import progress_shown, summarise, tell_columns


@dataclass(frozen=True)
class LogFlags(FileFlags):
    power_kw: Annotated[
        float | None, option("Charging power; for visits, only where the log tells no better.", LOG)
    ] = None
    bay_a: Annotated[float | None, option("The most that a bay offers; by default 32.", LOG)] = None
    wiring: Annotated[Path | None, option("A table of station, connector and line.", LOG)] = None
    where: Annotated[
        list[str] | None, option("Keep only such rows, as one site's.", LOG, metavar="COLUMN=VALUE")
    ] = None
    column: Annotated[
        list[str] | None,
        option("Choose a role's column; ROLE= drops it.", LOG, metavar="ROLE=NAME"),
    ] = None
    vocabulary: Annotated[Path | None, option("A TOML file of your headers and zones.", LOG)] = None
    energy_unit: Annotated[str | None, option("kwh or wh.", FILE)] = None
    duration_unit: Annotated[str | None, option("h, min, s, ms or ns.", FILE)] = None
    swap_day_month: Annotated[
        bool, option("Undo a spreadsheet's swap of day and month.", FILE, "--swap-day-month")
    ] = False

    def lines(self) -> Wiring | None:
        return read_wiring(self.wiring, Hints(self.encoding)) if self.wiring else None

    def open(self, logs: Sequence[Path]) -> list[ChargingLog]:
        aliases = {"start": "arrival", "end": "departure", "due": "departure"}
        columns = _pairs("--column", self.column, "ROLE=NAME, such as energy=kWh")
        options = LogOptions(
            {aliases.get(role, role).replace("-", "_"): name for role, name in columns},
            *(self.energy_unit, self.duration_unit, self.swap_day_month),
            vocabulary=read_vocabulary(self.vocabulary) if self.vocabulary else Vocabulary(),
            where=_pairs("--where", self.where, "COLUMN=VALUE, such as Garage=North"),
        )
        with progress_shown() as show:
            return [ChargingLog(path, options, self.hints, show) for path in logs]

    def import_weeks(self, logs: Sequence[Path], first: date, last: date) -> Weeks:
        lines, sources = self.lines(), self.open(logs)
        try:
            importer = VisitImporter(sources, (first, last), lines, self.power_kw, self.bay_a)
            weeks = importer.weeks()
        finally:
            tell_columns(sources)
        tell(summarise(importer))
        return weeks

    def weeks(self, paths: Sequence[Path]) -> Weeks:
        """Of logs, or of one visits file."""
        if len(paths) > 1 or not is_visits_file(paths[0], self.hints):
            return self.import_weeks(paths, date.min, date.max)
        for name in ("power_kw", "bay_a", "where", "column", "swap_day_month", "energy_unit"):
            if getattr(self, name):
                flag = name.replace("_", "-")
                raise InputError(f"{paths[0]} is a visits file, and --{flag} is for logs only")
        weeks = read_weeks(paths[0], self.hints)
        if (lines := self.lines()) is None:
            return weeks
        wiring = {bay: line for bay in weeks.bays if (line := line_of(lines, bay, ""))}
        for bay in (bay for bay in weeks.wiring if bay not in wiring):
            raise InputError(f"{self.wiring}: the wiring has no station {bay!r}")
        assumed = {name: {*fields} - {"lines"} for name, fields in weeks.assumed.items()}
        return Weeks(rewired(weeks.visits, wiring), weeks.monday, wiring, assumed)


def _pairs(flag: str, given: list[str] | None, form: str) -> list[tuple[str, str]]:
    if wrong := [pair for pair in given or () if "=" not in pair]:
        raise InputError(f"{flag} {wrong[0]}: write it as {form}")
    return [pair.partition("=")[::2] for pair in given or ()]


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


def minutes_of(days: str | None, weeks: Weeks) -> tuple[float, float]:
    """From when until when `--day` reaches."""
    if days in (None, "all"):
        return -math.inf, math.inf
    if weeks.monday is None:
        raise InputError(f"--day {days}: the visits have minutes, and no dates")
    first, last, _ = day_range(days or "")
    return DAY * (first - weeks.monday.date()).days, DAY * ((last - weeks.monday.date()).days + 1)
