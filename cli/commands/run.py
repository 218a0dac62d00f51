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

from evsched_dist.archipelago.cautions import warn_of
from evsched_dist.archipelago.checkpoint import (
    Checkpoint,
    load_checkpoint,
    save_checkpoint,
)
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.archipelago.settings import SEARCH_KEYS, Settings
from evsched_dist.archipelago.stored import runs
from evsched_dist.archipelago.stored.config import (
    could_have_meant,
    find_toml,
    read_settings,
    written_in,
)
from evsched_dist.errors import InputError, Interrupted, located
from evsched_dist.files.stored.ownership import locked
from evsched_dist.files.stored.power_plans import read_plugs
from evsched_dist.files.stored.schedules import read_schedule
from evsched_dist.model.instance import Instance, as_begun
from evsched_dist.model.power_verifier import verify_power
from evsched_dist.model.shortfalls import short_stays
from evsched_dist.model.totals import late_vehicles
from evsched_dist.plugins.loading import Plugins
from evsched_dist.report.power_wording import who_is_short
from evsched_dist.report.wording import who_is_late
from evsched_dist.result import store
from evsched_dist.search.core.sublines import Start
from evsched_dist.solver import (
    SearchFailed,
    carry_on,
    keeping_chargers,
    start_of_replan,
    starting_plan,
)

from .. import options as o
from ..console import FAILED, caught_signals, tell
from ..options import option
from ..plan_input import ReplanFlags, SiteFlags, first_plan, new_plan
from ..views.live import View
from ..views.result import show_basis, show_result

SEARCH, STOP = "Search", "When to stop (any of these replaces the config's; by default 30 s)"
RESULTS = "Results"
LIKELY, AT_WORST = "likely", "at worst"  # when lateness is a failure


@dataclass(frozen=True)
class OutputFlags:
    out: Annotated[
        Path | None, option("Folder for the results; by default under results/.", RESULTS)
    ] = None
    resume: Annotated[bool, option("Carry on the run in --out.", RESULTS, "--resume")] = False
    overwrite: Annotated[bool, option("Replace what is there.", RESULTS, "--overwrite")] = False
    as_json: Annotated[bool, option("Print the result as JSON.", RESULTS, "--json")] = False
    fail_if_late: Annotated[
        bool,
        option("Exit with 1 if a vehicle will likely be late or short.", RESULTS, "--fail-if-late"),
    ] = False
    fail_if_at_risk: Annotated[
        bool,
        option("The same, if one is late when charging is slow.", RESULTS, "--fail-if-at-risk"),
    ] = False


@dataclass(frozen=True)
class SearchFlags:
    config: Annotated[str | None, option("default, paper, heuristic or a TOML file.", SEARCH)] = (
        None
    )
    islands: Annotated[int | None, option("How many islands; by default 16.", SEARCH)] = None
    migrate_every: Annotated[int | None, option("Generations between migrations.", SEARCH)] = None
    migrants: Annotated[int | None, option("Elites that each island passes on.", SEARCH)] = None
    topology: Annotated[str | None, option("ring, torus or complete.", SEARCH)] = None
    plugin: o.Plugin = None
    bound: Annotated[bool | None, option("Compute the lower bound.", SEARCH)] = None
    margin_price: Annotated[
        float | None, option("Trade tardiness for a safer balance; try 0.5.", SEARCH)
    ] = None
    seed: Annotated[int | None, option("Random seed; by default 1.", SEARCH)] = None
    start_from: Annotated[
        Path | None, option("A schedule file, or a run's folder, to begin from.", SEARCH)
    ] = None


@dataclass(frozen=True)
class StopFlags:
    time_limit: Annotated[float | None, option("Seconds of search, start-up aside.", STOP)] = None
    generations: Annotated[int | None, option("Generations of each island.", STOP)] = None
    evaluations: Annotated[int | None, option("Evaluations of all islands.", STOP)] = None
    stall: Annotated[int | None, option("Generations without a better plan.", STOP)] = None
    target: Annotated[float | None, option("An objective that is good enough.", STOP)] = None
    gap: Annotated[float | None, option("A proven gap that is good enough, as 0.02.", STOP)] = None


@dataclass(frozen=True)
class BackendFlags:
    backend: o.Backend = None
    workers: o.Workers = None
    address: o.Address = None
    wait: o.Wait = None


@dataclass(frozen=True)
class RunRequest:
    """A run whose input has all been read and checked."""

    start: Checkpoint
    folder: Path
    as_json: bool
    resumes: bool
    overwrite: bool
    fails_if: str | None  # a vehicle is late: LIKELY or AT_WORST

    def claim(self) -> None:
        """Make the folder ready, once it is locked. Results stay until new ones replace them."""
        if not self.resumes:
            remedy = "pass --resume or --overwrite, or choose another --out"
            runs.claim(self.folder, self.overwrite, remedy)

    def carry_out(self) -> int:
        with locked(self.folder):
            self.claim()
            return execute(self.start, self.folder, self.as_json, self.fails_if)


def run(
    site: SiteFlags,
    output: OutputFlags,
    again: ReplanFlags,
    search: SearchFlags,
    stop: StopFlags,
    where: BackendFlags,
    files: o.FileFlags,
    vehicles: Annotated[
        Path | None, typer.Argument(help="A vehicles file. Without one, a built-in day.")
    ] = None,
) -> RunRequest:
    """Plan a day's charging."""
    out = output.out
    _check_together(output, again, search)
    stored = _stored(out, may_start=vehicles is not None) if out and output.resume else None
    known, begin = stored and stored.job.instance, stored.job.start if stored else None
    if again.replan:
        instance = new_plan(vehicles, site, files, again)
        begin = start_of_replan(instance)
    else:
        instance = first_plan(vehicles, site, files, again.closed, known)
    instance = as_begun(instance, known) if known else instance
    if search.start_from:
        instance, begin = _start(instance, search.start_from)
    given = (vars(search) | vars(stop) | vars(where)).items()
    changes = {
        key: one for key, one in given if key in Settings.__dataclass_fields__ and one is not None
    }
    seed = search.seed if search.seed is not None else stored.job.seed if stored else 1
    job = Job(instance, _settings(search.config, changes, stored), seed, begin).using(
        Plugins.named(search.plugin)
    )
    if stored and (difference := job.difference(stored.job)):
        raise InputError(f"{out} cannot be resumed with these settings: {difference}")
    start = (
        stored._replace(job=replace(job, instance=stored.job.instance))
        if stored
        else Checkpoint(job)
    )
    show_basis(start.job.instance, has_read_prices=site.site is not None)
    warn_of([start.job], job.plugins)
    folder = out or _new_folder()
    if (
        vehicles
        and not stored
        and vehicles.resolve() in [(folder / n).resolve() for n in runs.OWN_FILES]
    ):
        raise InputError(f"{vehicles} would be replaced by the results; choose another --out")
    fails_if = AT_WORST if output.fail_if_at_risk else LIKELY if output.fail_if_late else None
    return RunRequest(start, folder, output.as_json, bool(stored), output.overwrite, fails_if)


def _check_together(output: OutputFlags, again: ReplanFlags, search: SearchFlags) -> None:
    out = output.out
    if output.resume and (out is None or output.overwrite):
        raise InputError("--resume needs --out, the run's folder, and cannot go with --overwrite")
    if again.replan and (search.start_from or (out and out.resolve() == again.replan.resolve())):
        raise InputError("--replan needs an --out of its own, and cannot go with --start-from")
    if again.move_minutes is not None and not again.replan:
        raise InputError("--move-minutes needs --replan")


def _stored(folder: Path, may_start: bool) -> Checkpoint | None:
    if checkpoint := load_checkpoint(folder):
        return checkpoint
    if not may_start or (folder / runs.RESULT).exists():
        raise InputError(f"{folder}: there is no checkpoint to resume from")
    tell(f"{folder} has no checkpoint yet, so the run starts from the beginning.")
    return None


def _start(instance: Instance, path: Path) -> tuple[Instance, Start]:
    path = path / runs.SCHEDULE if path.is_dir() else path
    schedule: Any = read_plugs(path) if instance.is_variable else read_schedule(path)
    with located(str(path)):
        instance = keeping_chargers(instance, schedule)
        return instance, starting_plan(instance, schedule)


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


def execute(
    start: Checkpoint, folder: Path, as_json: bool, fails_if: str | None, quiet: bool = False
) -> int:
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
        store(folder, result, is_resumed=start.progress is not None)
    if not quiet:
        show_result(folder, job, result, as_json)
    if failure:
        tell(f"Error: {failure}. The best plan so far is stored; --resume carries on.", "red")
        return FAILED
    if signals:
        return 128 + signals[0]
    if fails_if and (who := _who_fails(result, fails_if == AT_WORST)):
        tell(f"Error: {who}. The plan is stored.", "red")
        return FAILED
    return 0


def _who_fails(result: Outcome, at_worst: bool) -> str | None:
    """With variable power nobody is late, but a vehicle may leave short."""
    instance, plan = result.instance, result.schedule
    if instance.is_variable:
        short = short_stays(instance, plan, verify_power(instance, plan))
        short = [one for one in short if one.likely_kwh or at_worst]
        return who_is_short(short) if short else None
    late = [one for one in late_vehicles(instance, plan) if one.likely_minutes or at_worst]
    return who_is_late(late) if late else None
