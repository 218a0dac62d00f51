"""evsched-dist replay"""

import math
import re
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evsched_dist.archipelago.settings import MAX_SEED, Settings
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError
from evsched_dist.files.days import date_in, in_order, past_of, read_day, read_days
from evsched_dist.files.logs.importer import Importer, Recipe
from evsched_dist.files.logs.options import LogOptions
from evsched_dist.files.logs.sessions import ChargingLog
from evsched_dist.files.logs.wiring import read_wiring
from evsched_dist.files.stored.ownership import locked
from evsched_dist.files.stored.records import REPORT, to_json
from evsched_dist.files.tables.text import Hints
from evsched_dist.model.instance import parse_imbalance
from evsched_dist.model.visit import Visits
from evsched_dist.search.settings import check_number
from evsched_dist.study.scores import SUMMARY, Scores

from .. import options as o
from ..console import say, say_table, tell
from ..options import option
from ..views.import_summary import progress_shown, summarise, tell_columns
from ..views.tally import work_through
from .import_log import day_range

if TYPE_CHECKING:
    from evsched_dist.live.site import Site

SITE, LOG, MOST_SIZES = "The site", "From a charging log", 200


def replay(
    source: Annotated[Path, typer.Argument(help="A day's file, a folder of days, or a log.")],
    out: Annotated[Path, option("Folder for the results. What it has is not done again.")],
    history: Annotated[Path | None, option("A folder of days before the first.")] = None,
    day: Annotated[str | None, option("Play only YYYY-MM-DD or FIRST..LAST.")] = None,
    seed: Annotated[int, option("Random seed.")] = 1,
    overwrite: o.Overwrite = False,
    as_json: o.AsJson = False,
    site: Annotated[Path | None, option("A site file. The flags below override it.", SITE)] = None,
    max_active: Annotated[
        str | None,
        option("Places on a line: 4, or sizes to try: 3..8 or 4,6,8.", SITE, metavar="N"),
    ] = None,
    max_difference: Annotated[int | None, option("How far lines may differ.", SITE)] = None,
    imbalance: Annotated[str | None, option("Or that as a share of N, as 0.5.", SITE)] = None,
    pause: Annotated[str | None, option("never, balance (the default) or freely.", SITE)] = None,
    power_kw: Annotated[
        float | None, option("Charging power. It marks SOURCE as a log.", LOG)
    ] = None,
    wiring: Annotated[Path | None, option("A table of station and line.", LOG)] = None,
    backend: Annotated[
        str | None, option("ray, or inline for one process.", "Where to run")
    ] = None,
    workers: o.Workers = None,
    address: o.Address = None,
    wait: o.Wait = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    timezone: o.Timezone = None,
    sheet: o.Sheet = None,
) -> None:
    """Play days live, each with only its past as history, beside simple rules and hindsight."""
    from evsched_dist.report.replay_page import replay_page
    from evsched_dist.study.replays import Match, carry_out, missing_matches

    check_number("seed", seed, int, 0, MAX_SEED)
    sites = _sites(site, max_active, max_difference, imbalance, pause)
    hints = Hints(encoding, decimal, date_order, timezone, sheet)
    if power_kw is not None:
        days = _imported(source, power_kw, wiring, hints)
    else:
        days = (
            read_days(source, hints) if source.is_dir() else {source.stem: read_day(source, hints)}
        )
    known, matches = read_days(history, hints) if history else {}, list[Match]()
    if history and history.resolve() in (source.resolve(), source.resolve().parent):
        begins = in_order(next(iter(days), ""))
        known = {name: visits for name, visits in known.items() if in_order(name) < begins}
    first, last, _ = day_range(day or "all")
    for name, visits in days.items():
        if not day or ((when := date_in(name)) and first <= when <= last):
            matches += [Match(name, one, visits, past_of(name, known), seed) for one in sites]
        known[name] = visits
    if not matches:
        raise InputError(f"{source}: there is no day to play{f' named after {day}' * bool(day)}")

    is_small = len(matches) == 1 and not (workers or address)
    place = Settings(backend=backend or ("inline" if is_small else "ray"))
    flags = {"workers": workers, "address": address, "wait": wait}
    place = place.overridden({key: value for key, value in flags.items() if value is not None})
    with locked(out):
        missing = missing_matches(matches, out, overwrite)
        weights = {match.path: 1 + len(match.day) ** 1.5 for match in missing}
        work = partial(carry_out, matches, missing, out, place)
        code, scores = work_through(work, weights, len(matches), "plays"), Scores(out)
        page = replay_page(out.resolve().name, scores).encode("utf-8", "replace")
        write_files({out / SUMMARY: to_json(scores.to_data()), out / REPORT: page})
    if as_json:
        print(to_json(scores.to_data()), end="")
    elif scores.totals:
        say_table(*(scores.sizes() if len(sites) > 1 else scores.table(*scores.totals)))
        say(scores.verdict())
        say(f"{scores.stored:,} of {len(matches):,} plays stored. The report is {out / REPORT}")
    raise typer.Exit(code)


def _sizes(text: str) -> list[int]:
    if found := re.fullmatch(r"(\d{1,4})(?:\.\.|-)(\d{1,4})", text.strip()):
        sizes = list(range(int(found[1]), int(found[2]) + 1))
    else:
        is_list = re.fullmatch(r"\s*\d{1,4}(\s*,\s*\d{1,4})*\s*", text)
        sizes = sorted(set(map(int, text.split(",")))) if is_list else []
    if not 0 < len(sizes) <= MOST_SIZES:
        raise InputError(
            f"--max-active {text}: write 4, 3..8 or 4,6,8, with up to {MOST_SIZES} sizes"
        )
    return sizes


def _sites(
    path: Path | None, sizes: str | None, most: int | None, share: str | None, pause: str | None
) -> list["Site"]:
    from evsched_dist.live import Site, read_site

    if most is not None and share:
        raise InputError("give --max-difference or --imbalance, not both")
    if not path and not (sizes and (share or most is not None)):
        raise InputError("give the site: --max-active N --max-difference K, or --site FILE")
    base = read_site(path) if path else Site(1, 1)
    sites = [replace(base, max_active=(n,) * 3) for n in _sizes(sizes)] if sizes else [base]

    def difference(site: Site) -> int:
        if share:
            return max(1, math.floor(parse_imbalance(share) * max(site.max_active)))
        return site.max_difference if most is None else most

    return [replace(s, max_difference=difference(s), pause=pause or s.pause) for s in sites]


def _imported(path: Path, power_kw: float, wiring: Path | None, hints: Hints) -> dict[str, Visits]:
    """As `import --day all` would write them, with what drivers asked for if the log has that."""
    lines = read_wiring(wiring, Hints(hints.encoding)) if wiring else None
    with progress_shown() as show:
        log = ChargingLog(path, LogOptions(), hints, show)
    tell_columns([log])
    has_requests = bool({"requested", "requested_departure"} & log.columns.keys())
    recipe = Recipe(power_kw, "0.1,0.2", lines, has_requests, True)
    importer = Importer([log], *day_range("all")[:2], recipe)
    with tempfile.TemporaryDirectory() as folder:
        for day in importer.days:
            Path(folder, f"{day}.csv").write_text(importer.day_csv(day), "utf-8", newline="")
        tell(summarise(importer))
        if "requested_departure" not in log.columns:
            tell("The log has no stated departures, so drivers are taken to state the true ones.")
        return read_days(Path(folder))
