"""evsched-dist batch"""

import os
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from evsched_dist.archipelago.settings import Settings
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError
from evsched_dist.files.stored.ownership import locked
from evsched_dist.study.batch import as_begun, carry_out, estimate_seconds, missing_runs
from evsched_dist.study.plan import Plan, Run, read_plan
from evsched_dist.study.tables import Study

from .console import FAILED, caught_signals, duration, errors, say, say_table, tell
from .options import Address, Wait, Workers, option

LINE_SECONDS = 30


@dataclass(frozen=True)
class BatchRequest:
    """A batch whose input has all been read and checked."""

    plan: Plan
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


def _preview(plan: Plan, runs: list[Run], cpus: int) -> None:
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


def execute(plan: Plan, folder: Path, place: Settings) -> int:
    """Do the missing runs, showing progress. Returns the exit code."""
    runs, failed = missing_runs(plan, folder), 0
    weights = {run: estimate_seconds(plan.job(run)) for run in runs}
    total, whole, done = len(plan.runs), sum(weights.values()), 0.0
    tell(f"{len(runs):,} of {total:,} runs to do.")
    columns = (BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"))
    bar = Progress(*columns, console=errors, transient=True, refresh_per_second=2)
    task = bar.add_task("starting", total=total, completed=total - len(runs))
    began = line_due = time.monotonic()
    with caught_signals() as signals:
        try:
            if errors.is_interactive:
                bar.start()
            for run, cause in carry_out(plan, runs, folder, place, lambda: bool(signals)):
                failed, done, now = failed + bool(cause), done + weights[run], time.monotonic()
                if cause:
                    tell(f"Failed: {run.path}: {cause}", "red")
                status = (
                    f"about {duration((now - began) * (whole - done) / done)} left, {failed} failed"
                )
                bar.update(task, advance=1, description=status)
                if not errors.is_interactive and now >= line_due + LINE_SECONDS:
                    tell(f"{bar.tasks[0].completed:,.0f} of {total:,} runs, {status}")
                    line_due = now
        finally:
            bar.live.stop()
    if signals:
        tell("Interrupted. The same command carries on from here.")
    return 128 + signals[0] if signals else FAILED if failed else 0


def summarise(plan: Plan, folder: Path) -> None:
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
