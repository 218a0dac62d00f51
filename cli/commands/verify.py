"""evsched-dist verify"""

from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.archipelago.stored.runs import faults_of, read_job, read_result
from evsched_dist.errors import InputError
from evsched_dist.files.stored.schedules import read_schedule
from evsched_dist.model import verifier

from .. import options as o
from ..console import FAILED, say
from ..plan_input import PlanFlags


def verify(
    flags: o.FileFlags,
    source: Annotated[Path, typer.Argument(help="A run's folder, or a vehicles file.")],
    schedule: Annotated[Path | None, typer.Argument(help="The vehicles file's schedule.")] = None,
    site: o.Site = None,
    max_active: o.MaxActive = None,
    imbalance: o.Imbalance = None,
    now: o.Now = None,
) -> None:
    """Check a schedule against every rule, and name each that it breaks."""
    if schedule is None and not source.is_file():
        if any(flag is not None for flag in (site, max_active, imbalance, now)):
            raise InputError("a folder has its own limits; to try others, name its two CSV files")
        job, result = read_job(source), read_result(source)
        instance, faults = job.instance, faults_of(source, job, result)
        verdict = verifier.verify(instance, result.schedule)
    elif schedule is None:
        raise InputError(
            "give a run's folder, or VEHICLES SCHEDULE --max-active N --imbalance DELTA"
        )
    else:
        instance = PlanFlags(source, site, max_active, imbalance, now, flags.hints).instance()
        verdict = verifier.verify(instance, read_schedule(schedule, flags.hints))
        faults = [str(found) for found in verdict.violations]
    if faults:
        say("Infeasible:")
        for fault in faults:
            say(f"  {fault}")
        raise typer.Exit(FAILED)
    corners = ", ".join(f"{hours:.4f}" for hours in verdict.tardiness_hours)
    say(f"Feasible. E[T] = {verdict.expected_tardiness_hours:.4f} h; tardiness ({corners}) h")
    if not instance.is_plain:
        say(f"The objective is {verdict.objective:.4f}.")
