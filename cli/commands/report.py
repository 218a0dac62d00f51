"""evsched-dist report"""

from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.advice import plays
from evsched_dist.advice.amperes_summary import AmperesSummary
from evsched_dist.advice.on_off_summary import OnOffSummary
from evsched_dist.archipelago.stored.runs import read_run
from evsched_dist.atomic import write_files
from evsched_dist.experiments.batch import MANIFEST, stored_plan
from evsched_dist.experiments.study import Study
from evsched_dist.files.stored.records import REPORT
from evsched_dist.files.stored.simulations import read_simulation

from ..console import say


def report(
    folder: Annotated[Path, typer.Argument(help="The folder of a run, a batch or a replay.")],
) -> None:
    """Write report.html, one file that works offline."""
    from evsched_dist.report.page import batch_page, run_page
    from evsched_dist.report.replay_page import replay_page

    name = folder.resolve().name
    if (folder / MANIFEST).exists():
        page = batch_page(name, Study.read(stored_plan(folder), folder))
    elif (folder / plays.MANIFEST).exists():
        summary = AmperesSummary(folder) if plays.is_in_amperes(folder) else OnOffSummary(folder)
        page = replay_page(name, summary)
    else:
        job, result = read_run(folder)
        page = run_page(name, job, result, read_simulation(folder, result.schedule))
    write_files({folder / REPORT: page.encode("utf-8", "replace")})
    say(str(folder / REPORT))
