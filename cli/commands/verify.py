"""evsched-dist verify"""

from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.archipelago.stored.runs import faults_of, read_job, read_result
from evsched_dist.errors import InputError
from evsched_dist.files.stored.schedules import read_schedule
from evsched_dist.files.vehicles import minute_of, read_vehicles
from evsched_dist.model import verifier
from evsched_dist.model.instance import Instance

from .. import options as o
from ..console import FAILED, say
from ..sites import plan_limits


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
    max_active, imbalance, hints = plan_limits(site, max_active, imbalance, flags)
    if schedule is None and not source.is_file():
        if max_active is not None or imbalance is not None or now is not None:
            raise InputError("a folder has its own limits; to try others, name its two CSV files")
        job, result = read_job(source), read_result(source)
        faults, late = faults_of(source, job, result), result.tardiness_hours
    elif schedule is None or max_active is None or imbalance is None:
        raise InputError(
            "give a run's folder, or VEHICLES SCHEDULE --max-active N --imbalance DELTA"
        )
    else:
        vehicles, origin = read_vehicles(source, hints)
        instance = Instance(vehicles, max_active, imbalance, origin, minute_of(now or "0", origin))
        verdict = verifier.verify(instance, read_schedule(schedule, hints))
        faults, late = [str(found) for found in verdict.violations], verdict.tardiness_hours
    if faults:
        say("Infeasible:")
        for fault in faults:
            say(f"  {fault}")
        raise typer.Exit(FAILED)
    corners = ", ".join(f"{hours:.4f}" for hours in late)
    say(f"Feasible. E[T] = {late.expected:.4f} h; tardiness ({corners}) h")
