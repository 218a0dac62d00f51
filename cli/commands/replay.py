"""evsched-dist replay"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.advice.amperes_summary import AmperesSummary
from evsched_dist.advice.on_off_summary import OnOffSummary
from evsched_dist.advice.plays import SUMMARY
from evsched_dist.archipelago.settings import Settings
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError, check_seed
from evsched_dist.files.site_file import read_site_file
from evsched_dist.files.stored.ownership import locked
from evsched_dist.files.stored.records import REPORT, to_json

from .. import options as o
from ..console import say, say_basis, say_table
from ..logs import LogFlags
from ..options import option
from ..sites import amperes_sites, on_off_sites
from ..views.tally import work_through

SUPPLY, ON_OFF = "The supply", "Or on/off control"


def replay(
    flags: LogFlags,
    source: Annotated[
        list[Path], typer.Argument(help="Logs or a visits file; on/off, also a day or a folder.")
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
        option("Cars on a line: 4, or sizes to try: 3..8 or 4,6,8.", ON_OFF, metavar="N"),
    ] = None,
    max_difference: Annotated[int | None, option("How far lines may differ.", ON_OFF)] = None,
    imbalance: Annotated[str | None, option("Or that as a share of N, as 0.5.", ON_OFF)] = None,
    pause: Annotated[str | None, option("never, balance (the default) or freely.", ON_OFF)] = None,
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

    from ..replay_tasks import days_in, days_to_play, weeks_to_play

    check_seed(seed)
    rules = read_site_file(site) if site else None
    flags = flags.at(rules)
    if is_in_amperes := bool(
        limit_a or difference_a is not None or (rules and rules.grid.is_in_amperes)
    ):
        if max_active or max_difference or imbalance or pause:
            raise InputError("give the site in amperes or in vehicles, not in both")
        sites = amperes_sites(rules, limit_a, difference_a)
        tasks, basis = weeks_to_play(source, sites, flags, history, day, seed)
    else:
        sites = on_off_sites(rules, max_active, max_difference, imbalance, pause)
        days, notes = days_in(source, flags, spread, as_requested)
        tasks, basis = days_to_play(source[0], days, notes, sites, flags, history, day, seed)

    is_small = len(tasks) == 1 and not (workers or address)
    place = Settings(backend=backend or ("inline" if is_small else "ray"))
    given = {"workers": workers, "address": address, "wait": wait}
    place = place.overridden({key: value for key, value in given.items() if value is not None})
    with locked(out):
        missing = missing_tasks(tasks, out, overwrite)
        work = partial(carry_out, tasks, missing, basis, out, place)
        code = work_through(work, {one.path: one.effort for one in missing}, len(tasks), "plays")
        scores = AmperesSummary(out) if is_in_amperes else OnOffSummary(out)
        page = replay_page(out.resolve().name, scores).encode("utf-8", "replace")
        write_files({out / SUMMARY: to_json(scores.to_data()), out / REPORT: page})
    if as_json:
        print(to_json(scores.to_data()), end="")
    elif scores.plays:
        say_table(*scores.overview())
        say(scores.verdict())
        say_basis(basis.played, basis.assumptions)
        say(f"{scores.stored:,} of {len(tasks):,} plays stored. The report is {out / REPORT}")
    raise typer.Exit(code)
