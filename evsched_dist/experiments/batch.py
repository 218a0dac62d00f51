"""Carries out a plan, storing each run as it ends and skipping those already stored."""

import io
import logging
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from evsched_dist.archipelago.cautions import warn_of
from evsched_dist.archipelago.checkpoint import Checkpoint
from evsched_dist.archipelago.coordinator import Watcher
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.archipelago.settings import PAPER, SEARCH_KEYS, STOP_KEYS, Settings
from evsched_dist.archipelago.stored.runs import RESULT, read_job, read_result, write_run
from evsched_dist.archipelago.topology import kernel_parts
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError, RunError
from evsched_dist.executors.calls import Call
from evsched_dist.executors.tasks import run_tasks
from evsched_dist.experiments.plan import BatchPlan, Run, name_of
from evsched_dist.files.stored.records import NEWEST_FORMAT, stored_json, to_json
from evsched_dist.plugins.loading import Plugins
from evsched_dist.solver import carry_on, with_effort_of

log = logging.getLogger(__name__)
MANIFEST, CODE_FOLDER = "batch.json", "code"
MOST_PRINTED = 1_000_000  # characters that are sure to be kept of a run's output
_DECIDING = (*SEARCH_KEYS, *STOP_KEYS)

# Rough costs on one core, for the estimate only.
GENERATION_SECONDS, GENERATION_MOVES = 0.0045, 10_000
PLACEMENT_SECONDS = 1.6e-7
GENERATIONS_PER_STALL = 16


def failure_path(folder: Path, run: Run) -> Path:
    return (folder / run.path).with_suffix(".failed.json")


def is_done(folder: Path, run: Run) -> bool:
    return (folder / run.path / RESULT).exists()


def stored_plan(folder: Path) -> BatchPlan:
    with stored_json(folder / MANIFEST, NEWEST_FORMAT) as data:
        return BatchPlan.from_data(data)


def as_begun(plan: BatchPlan, folder: Path) -> BatchPlan:
    """The plan, with the settings that the batch in `folder` began with, if there is one."""
    kept = plan.as_begun(stored_plan(folder)) if (folder / MANIFEST).exists() else plan
    for name in plan.configs:
        run = next(run for run in kept.runs if run.config == name)
        if (
            difference := replace(plan, instances=kept.instances)
            .job(run)
            .difference(kept.job(run), _DECIDING)
        ):
            log.info("%s keeps the settings that it began with, although %s.", name, difference)
    if any(
        kept.instances[case].rules.grid != one.rules.grid for case, one in plan.instances.items()
    ):
        log.warning(
            "%s was begun with limits that are kept only on average, and its runs keep that rule.",
            folder,
        )
    return kept


def prepared(plan: BatchPlan, folder: Path | None, plugins: Plugins) -> BatchPlan:
    """A plan that the user has just given, with its code, and with a warning of what is idle."""
    plan = (as_begun(plan, folder) if folder else plan).using(plugins)
    samples = {(run.case, run.config): run for run in plan.runs}
    warn_of([plan.job(run) for run in samples.values()], plugins)
    return plan


def missing_runs(plan: BatchPlan, folder: Path) -> list[Run]:
    """The runs still to do. Refuses a folder whose stored runs mean something else."""
    if not (folder / MANIFEST).exists() and any(folder.glob("[!.]*")):
        raise InputError(f"{folder}: not empty, and not a batch's folder; choose another --out")
    missing, checked, unsure = [], set(), set[str]()
    for run in plan.runs:
        if not is_done(folder, run):
            missing.append(run)
        elif (run.case, run.config) not in checked:
            checked.add((run.case, run.config))
            job, stored = plan.job(run), read_job(folder / run.path)
            if difference := job.difference(stored, _DECIDING):
                raise InputError(
                    f"{folder / run.path} is from another plan: {difference}. "
                    "Give the changed day or config a new name, or choose another --out"
                )
            unsure |= {name for name, one in job.digests.items() if stored.digests[name] != one}
    for name in sorted(unsure):
        log.warning(
            "An earlier release began %s, and noted only the source of %s. A change to a constant "
            "or helper that it uses cannot be seen.",
            *(folder, name),
        )
    return missing


def estimate_seconds(job: Job) -> float:
    settings, island = job.settings, job.settings.of_island(0)
    pace = job.agents * GENERATION_SECONDS
    if island.kind == "genetic":
        pace = job.agents * island.population * len(job.instance.vehicles) * PLACEMENT_SECONDS
    stall = PAPER.stall if settings.equal_effort else settings.stall
    each = settings.islands * (island.population if island.kind == "genetic" else GENERATION_MOVES)
    by_evaluations = settings.evaluations and settings.evaluations / each
    counts = (settings.generations, by_evaluations, stall and stall * GENERATIONS_PER_STALL)
    limits = [settings.seconds, *(count * pace for count in counts if count is not None)]
    return min((limit for limit in limits if limit is not None), default=60.0) + 0.01


class Finished(NamedTuple):
    result: Outcome | None
    cause: str | None  # why there is none
    printed: str  # by plug-ins


class _LastPrinted(io.StringIO):
    def write(self, text: str) -> int:
        if self.tell() > 2 * MOST_PRINTED:
            kept = self.getvalue()[-MOST_PRINTED:]
            self.truncate(self.seek(0))
            super().write(f"[What came before is left out.]\n{kept}")
        return super().write(text)


def solve_job(job: Job) -> Finished:
    printed = _LastPrinted()
    with ExitStack() as stack:
        for redirect in (redirect_stdout, redirect_stderr) if job.settings.plugins else ():
            stack.enter_context(redirect(printed))
        try:
            result = carry_on(Checkpoint(job), Watcher())
        except RunError as error:
            return Finished(None, str(error), printed.getvalue())
    return Finished(result, None, printed.getvalue())


def carry_out(
    plan: BatchPlan,
    runs: list[Run],
    folder: Path,
    place: Settings,
    is_interrupted: Callable[[], bool],
) -> Iterator[tuple[Run, str | None]]:
    """Do `runs` on the Ray of `place`. Yields each once stored, with its cause if it failed."""
    write_files(
        {folder / MANIFEST: to_json(plan.to_data(), indent=None)} | _code_records(plan, folder)
    )
    # Controls go last, when the runs whose effort they match are stored; otherwise longest first.
    runs = sorted(
        runs, key=lambda r: (plan.configs[r.config].equal_effort, -estimate_seconds(plan.job(r)))
    )

    def prepare(run: Run) -> Call:
        job = _with_known_effort(plan, run, folder)
        return Call(solve_job, job, plan.run_timeout + (job.settings.seconds or 0))

    samples = {(run.case, run.config): run for run in runs}.values()
    kernels = list(dict.fromkeys(part for run in samples for part in kernel_parts(plan.job(run))))
    for run, finished, cause in run_tasks(runs, prepare, kernels, place, is_interrupted):
        result, cause, printed = finished or Finished(None, cause, "")
        if printed:
            write_files({(folder / run.path).with_suffix(".txt"): printed.encode(errors="replace")})
        if not result:
            record = {"cause": cause, "time": time.strftime("%FT%T%z")}
            write_files({failure_path(folder, run): to_json(record)})
        else:
            _store(folder, run, plan.job(run), result)
        yield run, cause


def _code_records(plan: BatchPlan, folder: Path) -> dict[Path, str]:
    """The text of each plug-in, for a reader. Nothing ever loads it."""
    paths = {
        folder / CODE_FOLDER / f"{name_of(name + '.py')}-{digest}.txt": name
        for name, digest in plan.digests.items()
    }
    return {path: plan.plugins.text(name) for path, name in paths.items() if not path.exists()}


def _with_known_effort(plan: BatchPlan, run: Run, folder: Path) -> Job:
    """A control would run the paper's GA to count its generations; a stored run spares that."""
    job = plan.job(run)
    for name in plan.configs:
        twin = run._replace(config=name)
        is_paper = job.settings.equal_effort and not plan.job(twin).difference(
            replace(job, settings=PAPER), _DECIDING
        )
        if is_paper and is_done(folder, twin):
            generations = read_result(folder / twin.path, with_schedule=False).generations
            return replace(job, settings=with_effort_of(job.settings, generations))
    return job


def _store(folder: Path, run: Run, job: Job, result: Outcome) -> None:
    staging = folder / ".staging"
    for path in (staging, folder / run.path):  # what a killed or half-copied batch left unfinished
        shutil.rmtree(path, ignore_errors=True)
    write_run(staging, job, result)
    (folder / run.path).parent.mkdir(parents=True, exist_ok=True)
    os.replace(staging, folder / run.path)
    failure_path(folder, run).unlink(missing_ok=True)
