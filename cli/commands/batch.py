"""evsched-dist batch"""

import os
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.archipelago.settings import Settings
from evsched_dist.errors import InputError
from evsched_dist.experiments.batch import (
    carry_out,
    estimate_seconds,
    missing_runs,
    prepared,
)
from evsched_dist.experiments.plan import BatchPlan, Run
from evsched_dist.experiments.plan_file import read_plan
from evsched_dist.experiments.study import Study
from evsched_dist.experiments.tables import ranks_table
from evsched_dist.files.stored.ownership import locked
from evsched_dist.plugins.loading import Plugins

from ..console import duration, say, say_table
from ..options import Address, Plugin, Wait, Workers, option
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
    plan: Annotated[
        str,
        typer.Argument(help="paper, overnight, fuzzy24, ablation, balance, smoke, or a TOML file."),
    ],
    out: Annotated[
        Path | None, option("The batch's folder. What it has is not done again.")
    ] = None,
    dry_run: Annotated[bool, option("List the work and estimate it.", None, "--dry-run")] = False,
    plugin: Plugin = None,
    workers: Workers = None,
    address: Address = None,
    wait: Wait = None,
) -> BatchRequest | None:
    """Run instances x configs x seeds, and tabulate the results."""
    work = prepared(read_plan(plan), out, Plugins.named(plugin))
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
    instances, seconds = defaultdict(list), defaultdict[str, float](float)
    for run in runs:
        instances[run.config].append(run.case)
        seconds[run.config] += estimate_seconds(plan.job(run))
    rows = [
        [config, f"{len(set(cases)):,}", f"{len(cases):,}", duration(seconds[config])]
        for config, cases in instances.items()
    ]
    say_table(["Config", "Instances", "Runs", "CPU time"], rows)
    say(
        f"{len(runs):,} of {len(plan.runs):,} runs to do: "
        f"about {duration(sum(seconds.values()) / cpus)} on {cpus} CPUs."
    )


def execute(plan: BatchPlan, folder: Path, place: Settings, done: Container[str] = ()) -> int:
    """Do the missing runs, but not those whose paths are in `done`. Returns the exit code."""
    runs = [run for run in missing_runs(plan, folder) if run.path.as_posix() not in done]
    weights = {run.path: estimate_seconds(plan.job(run)) for run in runs}
    work = partial(carry_out, plan, runs, folder, place)
    return work_through(work, weights, len(plan.runs), "runs")


def summarise(plan: BatchPlan, folder: Path) -> None:
    from evsched_dist.report.batch_files import write_summaries

    study = Study.read(plan, folder)
    names = write_summaries(study, folder)
    if study.ranking.pairs:
        compared = ranks_table(study)
        say_table(*compared.rows)
        say(compared.note)
    say(f"{len(study.results):,} of {len(plan.runs):,} runs stored, {len(study.failures)} failed.")
    say(f"In {folder}: {', '.join(names)}")
