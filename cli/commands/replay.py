"""evsched-dist replay"""

import tempfile
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evsched_dist.advice.amperes_summary import REMEDIES, REWIRED, AmperesSummary
from evsched_dist.advice.on_off_summary import SUMMARY, OnOffSummary
from evsched_dist.archipelago.settings import Settings
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError, check_seed
from evsched_dist.files.days import date_in, in_order, past_of, read_day, read_days
from evsched_dist.files.logs.importer import Importer, Recipe
from evsched_dist.files.site_file import read_site_file
from evsched_dist.files.stored.ownership import locked
from evsched_dist.files.stored.records import REPORT, to_json
from evsched_dist.files.visits import read_weeks
from evsched_dist.model.site import SiteModel
from evsched_dist.model.visits import TimedDay

from .. import options as o
from ..console import say, say_table, tell
from ..logs import LogFlags, day_range, minutes_of
from ..options import option
from ..sites import amperes_sites, on_off_sites
from ..views.import_summary import summarise, tell_columns
from ..views.tally import work_through

if TYPE_CHECKING:
    from evsched_dist.advice.replays import ReplayTask

SUPPLY, PLACES = "The supply", "Or places, which are on or off"


def replay(
    flags: LogFlags,
    source: Annotated[
        list[Path], typer.Argument(help="Logs or a visits file; for places, a day or a folder too.")
    ],
    out: Annotated[Path, option("Folder for the results. What it has is not done again.")],
    history: Annotated[Path | None, option("Earlier visits, or a folder of earlier days.")] = None,
    day: Annotated[str | None, option("Play only YYYY-MM-DD or FIRST..LAST; or `all`.")] = None,
    seed: Annotated[int, option("Random seed.")] = 1,
    overwrite: o.Overwrite = False,
    as_json: o.AsJson = False,
    site: o.Site = None,
    limit_a: Annotated[
        str | None, option("Amperes on a line: 63, or sizes to try: 32,50,63.", SUPPLY, metavar="A")
    ] = None,
    difference_a: o.DifferenceA = None,
    max_active: Annotated[
        str | None,
        option("Places on a line: 4, or sizes to try: 3..8 or 4,6,8.", PLACES, metavar="N"),
    ] = None,
    max_difference: Annotated[int | None, option("How far lines may differ.", PLACES)] = None,
    imbalance: Annotated[str | None, option("Or that as a share of N, as 0.5.", PLACES)] = None,
    pause: Annotated[str | None, option("never, balance (the default) or freely.", PLACES)] = None,
    spread: o.Spread = "0.1,0.2",
    as_requested: o.AsRequested = False,
    backend: o.Backend = None,
    workers: o.Workers = None,
    address: o.Address = None,
    wait: o.Wait = None,
) -> None:
    """Play a site's past live, beside ordinary load managers, and say what would serve it best."""
    from evsched_dist.advice.replays import carry_out, missing_tasks
    from evsched_dist.report.replay_page import replay_page

    check_seed(seed)
    rules = read_site_file(site) if site else None
    if is_in_amperes := bool(limit_a or difference_a or (rules and rules.is_in_amperes)):
        if max_active or max_difference or imbalance or pause:
            raise InputError("give the site in amperes or in places, not in both")
        tasks = _weeks(
            source, amperes_sites(rules, limit_a, difference_a), flags, history, day, seed
        )
    else:
        sites = on_off_sites(rules, max_active, max_difference, imbalance, pause)
        days = _days_in(source, flags, spread, as_requested)
        tasks = _days(source[0], days, sites, flags, history, day, seed)

    is_small = len(tasks) == 1 and not (workers or address)
    place = Settings(backend=backend or ("inline" if is_small else "ray"))
    given = {"workers": workers, "address": address, "wait": wait}
    place = place.overridden({key: value for key, value in given.items() if value is not None})
    with locked(out):
        missing = missing_tasks(tasks, out, overwrite)
        work = partial(carry_out, tasks, missing, out, place)
        code = work_through(work, {one.path: one.effort for one in missing}, len(tasks), "plays")
        scores = AmperesSummary(out) if is_in_amperes else OnOffSummary(out)
        page = replay_page(out.resolve().name, scores).encode("utf-8", "replace")
        write_files({out / SUMMARY: to_json(scores.to_data()), out / REPORT: page})
    if as_json:
        print(to_json(scores.to_data()), end="")
    elif scores.plays:
        say_table(*scores.overview())
        say(scores.verdict())
        say(f"{scores.stored:,} of {len(tasks):,} plays stored. The report is {out / REPORT}")
    raise typer.Exit(code)


def _weeks(
    source: list[Path],
    supplies: list[SiteModel],
    flags: LogFlags,
    history: Path | None,
    days: str | None,
    seed: int,
) -> list["ReplayTask"]:
    from evsched_dist.advice.weeks import WeeksTask, split

    weeks = flags.weeks(source)
    first, last = minutes_of(days, weeks)
    past = [visit for visit in weeks.visits if visit.arrival < first]
    visits = [visit for visit in weeks.visits if first <= visit.arrival < last]
    if not visits:
        raise InputError(f"{source[0]}: there is no visit to play{f' in {days}' * bool(days)}")
    if history and (past or history.resolve() in [path.resolve() for path in source]):
        raise InputError(f"{history}: the source has its own history; leave --history out")
    if history:
        past = [one for one in read_weeks(history, flags.hints).visits if one.bay in weeks.wiring]
    elif not days:
        past, visits = split(visits)
    if not past:
        tell("There are no earlier weeks to learn a wiring from, so none is played.")
    remedies = [remedy for remedy in REMEDIES if past or remedy != REWIRED]
    return [
        WeeksTask(supply, remedy, past, visits, weeks.wiring, seed)
        for supply in supplies
        for remedy in remedies
    ]


def _days(
    source: Path,
    days: dict[str, TimedDay],
    sites: list[SiteModel],
    flags: LogFlags,
    history: Path | None,
    chosen: str | None,
    seed: int,
) -> list["ReplayTask"]:
    from evsched_dist.advice.days import DayTask

    known, tasks = read_days(history, flags.hints) if history else {}, list["ReplayTask"]()
    if history and history.resolve() in (source.resolve(), source.resolve().parent):
        begins = in_order(next(iter(days), ""))
        known = {name: visits for name, visits in known.items() if in_order(name) < begins}
    first, last, _ = day_range(chosen or "all")
    for name, visits in days.items():
        if chosen in (None, "all") or ((when := date_in(name)) and first <= when <= last):
            tasks += [DayTask(name, one, visits, past_of(name, known), seed) for one in sites]
        known[name] = visits
    if not tasks:
        raise InputError(
            f"{source}: there is no day to play{f' named after {chosen}' * bool(chosen)}"
        )
    return tasks


def _days_in(
    source: list[Path], flags: LogFlags, spread: str, as_requested: bool
) -> dict[str, TimedDay]:
    """A log, which --power-kw marks, is read as `import --day all` would write it, with what
    drivers asked for if it has that."""
    if flags.power_kw is None:
        if len(source) > 1 or flags.where or flags.column:
            raise InputError("to play logs in places, give --power-kw, like 6.6")
        (path,) = source
        return (
            read_days(path, flags.hints)
            if path.is_dir()
            else {path.stem: read_day(path, flags.hints)}
        )
    lines, logs = flags.lines(), flags.open(source)
    tell_columns(logs)
    has_requests = all({"requested", "requested_departure"} & log.columns.keys() for log in logs)
    recipe = Recipe(flags.power_kw, spread, lines, has_requests or as_requested, True)
    importer = Importer(logs, date.min, date.max, recipe)
    with tempfile.TemporaryDirectory() as folder:
        for day in importer.days:
            Path(folder, f"{day}.csv").write_text(importer.day_csv(day), "utf-8", newline="")
        tell(summarise(importer))
        if not all("requested_departure" in log.columns for log in logs):
            tell("The log has no stated departures, so drivers are taken to state the true ones.")
        return read_days(Path(folder))
