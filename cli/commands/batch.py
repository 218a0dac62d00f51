"""evsched-dist batch"""

import os
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.archipelago.settings import Settings
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError
from evsched_dist.experiments.batch import as_begun, carry_out, estimate_seconds, missing_runs
from evsched_dist.experiments.plan import BatchPlan, Run, read_plan
from evsched_dist.experiments.tables import Study
from evsched_dist.files.stored.ownership import locked

from ..console import duration, say, say_table
from ..options import Address, Wait, Workers, option
from ..views.tally import work_through


@dataclass(frozen=True)
class BatchRequest:
    """A batch whose input has all been read and checked."""

    plan: BatchPlan
    folder: Path
    place: Settings  # only where to run: address, workers and wait

    def carry_out(self) -> int:
        with locked(self.folder):
            code = execute(self.plan, self.folder, self.place)
            summarise(self.plan, self.folder)
        return code


def batch(
    plan: Annotated[str, typer.Argument(help="paper, overnight, smoke, or a TOML file.")],
    out: Annotated[
        Path | None, option("The batch's folder. What it has is not done again.")
    ] = None,
    dry_run: Annotated[bool, option("List the work and estimate it.", None, "--dry-run")] = False,
    workers: Workers = None,
    address: Address = None,
    wait: Wait = None,
) -> BatchRequest | None:
    """Run instances x configs x seeds, and tabulate the results."""
    work = as_begun(read_plan(plan), out) if out else read_plan(plan)
    place = Settings(workers=workers, address=address, wait=Settings.wait if wait is None else wait)
    if dry_run:
        _preview(
            work, missing_runs(work, out) if out else work.runs, workers or os.cpu_count() or 1
        )
        return None
    if out is None:
        raise InputError("a batch needs --out, the folder for its results")
    return BatchRequest(work, out, place)


def _preview(plan: BatchPlan, runs: list[Run], cpus: int) -> None:
    counts, seconds = Counter[tuple[str, str]](), 0.0
    for run in runs:
        counts[run.case.label, run.config] += 1
        seconds += estimate_seconds(plan.job(run))
    labels = dict.fromkeys(label for label, _ in counts)
    rows = [[label, *(str(counts[label, config]) for config in plan.configs)] for label in labels]
    say_table(["Instance", *plan.configs], rows)
    say(
        f"{len(runs):,} of {len(plan.runs):,} runs to do: "
        f"about {duration(seconds / cpus)} on {cpus} CPUs."
    )


def execute(plan: BatchPlan, folder: Path, place: Settings) -> int:
    """Do the missing runs, showing progress. Returns the exit code."""
    runs = missing_runs(plan, folder)
    weights = {run.path: estimate_seconds(plan.job(run)) for run in runs}
    work = partial(carry_out, plan, runs, folder, place)
    return work_through(work, weights, len(plan.runs), "runs")


def summarise(plan: BatchPlan, folder: Path) -> None:
    from evsched_dist.report.batch_plots import figure_two
    from evsched_dist.report.drawing import png

    study = Study.read(plan, folder)
    files: dict[Path, str | bytes] = {
        folder / "runs.csv": study.runs_csv(),
        folder / "summary.csv": study.summary_csv(),
        folder / "table.md": study.markdown(),
    }
    if study.results:
        files[folder / "figure2.png"] = png(figure_two(study))
    write_files(files)
    if (comparisons := study.comparisons())[1]:
        say_table(*comparisons)
    say(f"{len(study.results):,} of {len(plan.runs):,} runs stored, {len(study.failures)} failed.")
    say(f"In {folder}: {', '.join(path.name for path in files)}")
