"""evsched-dist run"""

import itertools
import sys
import time
from contextlib import closing, redirect_stdout
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from evsched_dist.archipelago.checkpoint import (
    NEWEST,
    PREVIOUS,
    Checkpoint,
    load_checkpoint,
    save_checkpoint,
)
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.result import Result
from evsched_dist.archipelago.settings import SEARCH_KEYS, Settings
from evsched_dist.archipelago.stored import runs
from evsched_dist.archipelago.stored.config import (
    could_have_meant,
    find_toml,
    read_settings,
    written_in,
)
from evsched_dist.bounds.branch_and_price.tasks import OPTIMAL_HOURS, OPTIMAL_SHARE
from evsched_dist.errors import InputError, Interrupted, located
from evsched_dist.experiments.generator import generate_day
from evsched_dist.files.stored.ownership import locked
from evsched_dist.files.stored.records import REPORT, SIMULATION, to_json
from evsched_dist.files.stored.schedules import read_schedule
from evsched_dist.files.tables.text import Hints
from evsched_dist.files.vehicles import minute_of, read_vehicles
from evsched_dist.model.instance import Instance
from evsched_dist.search.core.problem import Start
from evsched_dist.solver import SearchFailed, carry_on, starting_plan

from .. import options as o
from ..console import FAILED, caught_signals, say, tell
from ..options import option
from ..sites import plan_limits
from ..views.live import View

SEARCH, STOP = "Search", "When to stop (any of these replaces the config's; by default 30 s)"
OWN_FILES = (
    *(runs.RESULT, runs.SCHEDULE, runs.VEHICLES, runs.HISTORY, SIMULATION, REPORT),
    *(NEWEST, PREVIOUS),
)


@dataclass(frozen=True)
class RunRequest:
    """A run whose input has all been read and checked."""

    start: Checkpoint
    folder: Path
    as_json: bool
    resumes: bool
    overwrite: bool

    def claim(self) -> None:
        """Make the folder ready, once it is locked. Results stay until new ones replace them."""
        if self.resumes:
            return
        taken = [name for name in OWN_FILES if (self.folder / name).exists()]
        if taken and not self.overwrite:
            raise InputError(
                f"{self.folder} already holds {taken[0]}; "
                "pass --resume or --overwrite, or choose another --out"
            )
        for name in (PREVIOUS, NEWEST):
            (self.folder / name).unlink(missing_ok=True)

    def carry_out(self) -> int:
        with locked(self.folder):
            self.claim()
            return execute(self.start, self.folder, self.as_json)


def run(
    flags: o.FileFlags,
    context: typer.Context,
    vehicles: Annotated[
        Path | None, typer.Argument(help="A vehicles file. Without one, a built-in day.")
    ] = None,
    site: o.Site = None,
    max_active: o.MaxActive = None,
    imbalance: o.Imbalance = None,
    now: o.Now = None,
    out: Annotated[
        Path | None, option("Folder for the results; by default under results/.")
    ] = None,
    resume: Annotated[bool, option("Carry on the run in --out.", None, "--resume")] = False,
    overwrite: o.Overwrite = False,
    as_json: o.AsJson = False,
    config: Annotated[
        str | None, option("default, paper, heuristic or a TOML file.", SEARCH)
    ] = None,
    islands: Annotated[int | None, option("How many islands; by default 16.", SEARCH)] = None,
    migrate_every: Annotated[int | None, option("Generations between migrations.", SEARCH)] = None,
    migrants: Annotated[int | None, option("Elites that each island passes on.", SEARCH)] = None,
    bound: Annotated[bool | None, option("Compute the lower bound.", SEARCH)] = None,
    seed: Annotated[int | None, option("Random seed; by default 1.", SEARCH)] = None,
    start_from: Annotated[
        Path | None, option("A schedule file, or a run's folder, to begin from.", SEARCH)
    ] = None,
    time_limit: Annotated[float | None, option("Seconds of search, start-up aside.", STOP)] = None,
    generations: Annotated[int | None, option("Generations of each island.", STOP)] = None,
    stall: Annotated[int | None, option("Generations without a better plan.", STOP)] = None,
    target: Annotated[float | None, option("An E[T] that is good enough, in hours.", STOP)] = None,
    gap: Annotated[float | None, option("A proven gap that is good enough, as 0.02.", STOP)] = None,
    backend: o.Backend = None,
    workers: o.Workers = None,
    address: o.Address = None,
    wait: o.Wait = None,
) -> RunRequest:
    """Plan a day's charging."""
    if resume and (out is None or overwrite):
        raise InputError("--resume needs --out, the run's folder, and cannot go with --overwrite")
    stored = _stored(out, may_start=vehicles is not None) if out and resume else None
    changes = {
        name: value
        for name, value in context.params.items()
        if name in Settings.__dataclass_fields__ and value is not None
    }
    max_active, imbalance, hints = plan_limits(site, max_active, imbalance, flags)
    instance = _instance(vehicles, max_active, imbalance, now, hints, stored)
    job = Job(
        instance,
        _settings(config, changes, stored),
        seed if seed is not None else stored.job.seed if stored else 1,
        _start(instance, start_from) if start_from else stored.job.start if stored else None,
    )
    if stored and (difference := job.difference(stored.job)):
        raise InputError(f"{out} cannot be resumed with these settings: {difference}")
    start = stored._replace(job=job) if stored else Checkpoint(job)
    folder = out or _new_folder()
    if (
        vehicles
        and not stored
        and vehicles.resolve() in [(folder / n).resolve() for n in OWN_FILES]
    ):
        raise InputError(f"{vehicles} would be replaced by the results; choose another --out")
    return RunRequest(start, folder, as_json, bool(stored), overwrite)


def _stored(folder: Path, may_start: bool) -> Checkpoint | None:
    if checkpoint := load_checkpoint(folder):
        return checkpoint
    if not may_start or (folder / runs.RESULT).exists():
        raise InputError(f"{folder}: there is no checkpoint to resume from")
    tell(f"{folder} has no checkpoint yet, so the run starts from the beginning.")
    return None


def _instance(
    path: Path | None,
    n: int | None,
    delta: str | None,
    now: str | None,
    hints: Hints,
    stored: Checkpoint | None,
) -> Instance:
    known = stored.job.instance if stored else None
    if path:
        vehicles, origin = read_vehicles(path, hints)
    else:
        known = known or Instance(generate_day(), 20, "0.2")
        vehicles, origin = list(known.vehicles), known.origin
    if known:
        n, delta = known.max_active if n is None else n, delta or known.limits()["imbalance"]
    if n is None or delta is None:
        raise InputError("a vehicles file needs --site FILE, or --max-active N --imbalance DELTA")
    with located("--now"):
        minute = minute_of(now, origin) if now else known.now if known else 0.0
    instance = Instance(vehicles, n, delta, origin, minute)
    if not path and not stored:
        tell(
            f"No vehicles file given: solving a built-in generated day (type 1, N={n}, Δ={delta})."
        )
    return instance


def _start(instance: Instance, path: Path) -> Start:
    path = path / runs.SCHEDULE if path.is_dir() else path
    schedule = read_schedule(path)
    with located(str(path)):
        return starting_plan(instance, schedule)


def _settings(config: str | None, flags: dict[str, Any], stored: Checkpoint | None) -> Settings:
    if config is not None:
        base = _as_begun(config, stored.job) if stored else read_settings(config)
    elif stored:  # where it ran before says nothing about this machine
        base = replace(stored.job.settings, address=None, workers=None)
    else:
        base = Settings()
    if "address" in flags or "workers" in flags:
        flags = {"backend": "ray"} | flags
    return base.overridden(flags)


def _as_begun(config: str, stored: Job) -> Settings:
    """A preset or a default may have changed since the run began. That changes nothing for it."""
    now, written = read_settings(config), written_in(find_toml(config))
    own = {key: written[key] for key in SEARCH_KEYS if key in written}
    if not could_have_meant(own, now, stored.settings):
        return now
    if difference := replace(stored, settings=now).difference(stored):
        tell(f"The run keeps the settings that it began with, although in {config} {difference}.")
    return replace(now, **{key: getattr(stored.settings, key) for key in SEARCH_KEYS})


def _new_folder() -> Path:
    stem = time.strftime("run-%Y%m%d-%H%M%S")
    names = (Path("results", f"{stem}-{n}" if n > 1 else stem) for n in itertools.count(1))
    return next(folder for folder in names if not folder.exists())


def execute(start: Checkpoint, folder: Path, as_json: bool, quiet: bool = False) -> int:
    """Search, and store and show the result. Returns the exit code."""
    job, failure = start.job, None
    with caught_signals() as signals:
        # Ray prints news of dead nodes to stdout, which is for results.
        with redirect_stdout(sys.stderr), closing(View(job.settings, signals)) as view:
            try:
                result = carry_on(start, view, partial(save_checkpoint, folder))
            except SearchFailed as error:
                result, failure = error.result, error
            except Interrupted:
                tell("Interrupted before the search began.")
                return 128 + signals[0]
        runs.write_run(folder, job, result)
    if not quiet:
        show_result(folder, job, result, as_json)
    if failure:
        tell(f"Error: {failure}. The best plan so far is stored; --resume carries on.", "red")
        return FAILED
    return 128 + signals[0] if signals else 0


def show_result(folder: Path, job: Job, result: Result, as_json: bool) -> None:
    data, (low, likely, high) = runs.result_data(job, result), result.tardiness_hours
    if as_json:
        print(to_json(data | {"out": str(folder)}), end="")
        return
    late, weak = data["late_vehicles"], "" if job.settings.bound else "; --bound tightens this"
    say(f"E[T]        {result.expected_tardiness_hours:,.2f} h, verified")
    say(f"Tardiness   ({low:,.2f}, {likely:,.2f}, {high:,.2f}) h if charging is fast, likely, slow")
    say(f"Bound       {result.lower_bound_hours:,.2f} h: within {result.gap:.2%} of optimal{weak}")
    if result.stop_reason == "optimal":
        say(f"Optimal     to {OPTIMAL_SHARE:.2%} or {OPTIMAL_HOURS} h, whichever is more")
    if data["unavoidable_hours"]:
        say(f"Unavoidable {data['unavoidable_hours']:,.2f} h, from stays shorter than their charge")
    say(f"Late        {late['likely']} of {data['vehicles']} likely, {late['high']} at worst")
    say(
        f"Stopped     on {result.stop_reason.replace('_', ' ')}, after {result.generations:,} "
        f"generations and {result.search_seconds:.1f} s (seed {job.seed})"
    )
    say(f"Files       {folder / runs.SCHEDULE}, {folder / runs.RESULT}")
