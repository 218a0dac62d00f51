"""evsched-dist verify"""

from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.archipelago.stored.runs import faults_of, read_job, read_result
from evsched_dist.errors import InputError
from evsched_dist.files.stored.power_plans import read_power_plan
from evsched_dist.files.stored.schedules import read_sheet
from evsched_dist.model import verifier
from evsched_dist.model.power_verifier import PowerVerdict

from .. import options as o
from ..console import FAILED, say
from ..plan_input import SiteFlags, first_plan


def verify(
    site: SiteFlags,
    files: o.FileFlags,
    source: Annotated[Path, typer.Argument(help="A run's folder, or a vehicles file.")],
    schedule: Annotated[Path | None, typer.Argument(help="The vehicles file's schedule.")] = None,
) -> None:
    """Check a schedule against every rule, and name each that it breaks."""
    if schedule is None and not source.is_file():
        if site != SiteFlags():
            raise InputError("a folder has its own limits; to try others, name its two CSV files")
        job, result = read_job(source), read_result(source)
        instance, faults = job.instance, faults_of(source, job, result)
        verdict = verifier.verify(instance, result.schedule)
    elif schedule is None:
        raise InputError(
            "give a run's folder, or VEHICLES SCHEDULE --max-active N --imbalance DELTA"
        )
    else:
        instance = first_plan(source, site, files)
        if instance.is_variable:
            verdict = verifier.verify(instance, read_power_plan(schedule, files.hints))
        else:
            verdict = verifier.verify_sheet(instance, *read_sheet(schedule, files.hints))
        faults = [str(found) for found in verdict.violations]
    if faults:
        say("Infeasible:")
        for fault in faults:
            say(f"  {fault}")
        raise typer.Exit(FAILED)
    if isinstance(verdict, PowerVerdict):
        say(
            f"Feasible. The objective is {verdict.objective:.4f}, with a peak of "
            f"{verdict.peak_kw:.2f} kW and {verdict.missing_kwh:.2f} kWh missing."
        )
        return
    corners = ", ".join(f"{hours:.4f}" for hours in verdict.tardiness_hours)
    say(f"Feasible. E[T] = {verdict.expected_tardiness_hours:.4f} h; tardiness ({corners}) h")
    if not instance.fits_first_format:
        say(f"The objective is {verdict.objective:.4f}.")
