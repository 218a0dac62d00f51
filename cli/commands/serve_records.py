"""evsched-dist serve statement, export and backup. All three work while the service runs."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.atomic import write_files
from evsched_dist.files.days import day_csv
from evsched_dist.files.site_file import read_site_file
from evsched_dist.files.visits import visits_csv
from evsched_dist.model.wall_clock import MONDAY

from ..console import refuse_to_overwrite, say
from ..options import Overwrite, option

METERED = Path("metered", "sessions.csv")  # apart, as `replay` reads every table beside the days
SiteFile = Annotated[Path, typer.Argument(help="The site file.")]
State = Annotated[Path, option("The folder that keeps the sessions.")]


def statement(
    site: SiteFile, month: Annotated[str, typer.Argument(help="As 2026-03.")], state: State
) -> None:
    """Print each name's metered energy in a month, as CSV."""
    from evsched_dist.service.park.statement import statement, statement_csv
    from evsched_dist.service.park.store import Archive

    model = read_site_file(site)
    with closing(Archive(state)) as archive:
        print(statement_csv(statement(model, archive, month)), end="")


def export(
    site: SiteFile,
    state: State,
    out: Annotated[Path, option("The folder to write to.")],
    overwrite: Overwrite = False,
) -> None:
    """Write the finished sessions, for `replay` and `wire`."""
    from evsched_dist.service.park import history
    from evsched_dist.service.park.statement import sessions_csv
    from evsched_dist.service.park.store import Archive

    model = read_site_file(site)
    with closing(Archive(state)) as archive:
        if model.grid.is_in_amperes:
            visits = history.visits_of(model, archive)
            texts = {out / "visits.csv": visits_csv(visits, MONDAY)}
            what = f"{len(visits):,} visits to {out / 'visits.csv'}"
        else:
            days = history.days_of(model, archive)
            texts = {out / f"{name}.csv": day_csv(day) for name, day in days.items()}
            what = f"{len(days):,} days to {out}"
        texts[out / METERED] = sessions_csv(model, archive)
    for path, text in texts.items():
        if path.exists() and path.read_bytes() != text.encode():
            refuse_to_overwrite(path, overwrite)
    write_files(texts)
    say(f"Wrote {what}, and their metered energy to {out / METERED}")


def backup(state: State, out: Annotated[Path, option("A new folder.")]) -> None:
    """Copy the state folder. To restore the copy, serve from it."""
    from evsched_dist.service.park.backup import back_up

    say(f"Copied {back_up(state, out):,} sessions to {out}")
