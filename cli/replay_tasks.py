"""What `replay` is to play, from its sources and flags, and what those plays rest on."""

import tempfile
from datetime import date
from pathlib import Path

from evsched_dist.advice.amperes_summary import REMEDIES, REWIRED
from evsched_dist.advice.basis import (
    assumptions,
    check_bays,
    count_assumed,
    period,
    unused_keys,
    without_strays,
)
from evsched_dist.advice.days import DayTask
from evsched_dist.advice.plays import Basis
from evsched_dist.advice.replays import ReplayTask
from evsched_dist.advice.weeks import WeeksTask, split
from evsched_dist.errors import InputError
from evsched_dist.files.days import date_in, in_order, past_of, read_day, read_days
from evsched_dist.files.logs.importer import Importer, Recipe
from evsched_dist.files.visits import read_weeks
from evsched_dist.model.site import SiteModel
from evsched_dist.model.visits import TimedDay

from .console import tell
from .logs import LogFlags, day_range, minutes_of
from .views.import_summary import summarise, tell_columns


def weeks_to_play(
    source: list[Path],
    sites: list[SiteModel],
    flags: LogFlags,
    history: Path | None,
    days: str | None,
    seed: int,
) -> tuple[list[ReplayTask], Basis]:
    weeks = flags.weeks(source)
    first, last = minutes_of(days, weeks)
    past = [visit for visit in weeks.visits if visit.arrival < first]
    visits = [visit for visit in weeks.visits if first <= visit.arrival < last]
    if not visits:
        raise InputError(f"{source[0]}: there is no visit to play{f' in {days}' * bool(days)}")
    visits, notes = without_strays(visits, weeks)
    if history and (past or history.resolve() in [path.resolve() for path in source]):
        raise InputError(f"{history}: the source has its own history; leave --history out")
    if history:
        earlier, bays = read_weeks(history, flags.hints), weeks.bays
        past, more = without_strays([one for one in earlier.visits if one.bay in bays], earlier)
        notes += more
    elif not days:
        past, visits = split(visits)
    check_bays(sites[0], visits)
    if not past:
        tell("There are no earlier weeks to learn a wiring from, so none is played.")
    remedies = [remedy for remedy in REMEDIES if past or remedy != REWIRED]
    tasks: list[ReplayTask] = [
        WeeksTask(site, remedy, past, visits, weeks.wiring, seed)
        for site in sites
        for remedy in remedies
    ]
    played = f"Played {period(visits, weeks)}, with {len(past):,} earlier ones as history."
    notes += assumptions(visits, weeks, sites[0])
    return tasks, Basis(played, notes, count_assumed("lines", visits, weeks) > 0)


def days_to_play(
    source: Path,
    days: dict[str, TimedDay],
    notes: list[str],
    sites: list[SiteModel],
    flags: LogFlags,
    history: Path | None,
    chosen: str | None,
    seed: int,
) -> tuple[list[ReplayTask], Basis]:
    known, tasks = read_days(history, flags.hints) if history else {}, list[ReplayTask]()
    if history and history.resolve() in (source.resolve(), source.resolve().parent):
        begins = in_order(next(iter(days), ""))
        known = {name: visits for name, visits in known.items() if in_order(name) < begins}
    first, last, _ = day_range(chosen or "all")
    names = []
    for name, visits in days.items():
        if chosen in (None, "all") or ((when := date_in(name)) and first <= when <= last):
            names.append(name)
            tasks += [DayTask(name, one, visits, past_of(name, known), seed) for one in sites]
        known[name] = visits
    if not tasks:
        raise InputError(
            f"{source}: there is no day to play{f' named after {chosen}' * bool(chosen)}"
        )
    count = sum(len(days[name]) for name in names)
    span = names[0] if len(names) == 1 else f"{len(names):,} days from {names[0]} to {names[-1]}"
    return tasks, Basis(f"Played {count:,} visits on {span}.", notes + unused_keys(sites[0]))


def days_in(
    source: list[Path], flags: LogFlags, spread: str, as_requested: bool
) -> tuple[dict[str, TimedDay], list[str]]:
    """The days, and what was assumed. A log, which --power-kw marks, is read as `import --day all`
    would write it, with what drivers asked for if it has that."""
    if flags.power_kw is None:
        if len(source) > 1 or flags.where or flags.column:
            raise InputError("to play logs under on/off control, give --power-kw, like 6.6")
        (path,) = source
        if path.is_dir():
            return read_days(path, flags.hints), []
        return {path.stem: read_day(path, flags.hints)}, []
    lines, logs = flags.lines(), flags.open(source)
    tell_columns(logs)
    has_requests = all({"requested", "requested_departure"} & log.columns.keys() for log in logs)
    recipe = Recipe(flags.power_kw, spread, lines, has_requests or as_requested, True)
    importer = Importer(logs, date.min, date.max, recipe)
    with tempfile.TemporaryDirectory() as folder:
        for day in importer.days:
            Path(folder, f"{day}.csv").write_text(importer.day_csv(day), "utf-8", newline="")
        tell(summarise(importer))
        days, notes = read_days(Path(folder)), [f"{importer.method}."]
    if any(map(importer.is_line_assumed, logs)):
        notes.append("The wiring is made up: bays were dealt to the lines in turn. See --wiring.")
    if not all("requested_departure" in log.columns for log in logs):
        notes.append(
            "The log has no stated departures, so drivers are taken to state the true ones."
        )
    return days, notes
