"""The instance that the flags of `run` and `verify` describe."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from evsched_dist.archipelago.stored.runs import read_run
from evsched_dist.errors import InputError, located
from evsched_dist.experiments.generator import generate_day
from evsched_dist.files.instances import (
    PlanInput,
    instance_of,
    overridden,
    read_plan_input,
    read_replan,
)
from evsched_dist.files.times import now_of
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.instance import Instance
from evsched_dist.model.last_plan import LastPlan

from . import options as o
from .console import tell
from .options import option

BUILT_IN_LIMITS = (20, "0.2")
AGAIN = "Planning again"


@dataclass(frozen=True)
class SiteFlags:
    site: o.Site = None
    max_active: o.MaxActive = None
    imbalance: o.Imbalance = None
    now: o.Now = None


@dataclass(frozen=True)
class ReplanFlags:
    replan: Annotated[
        Path | None, option("A run's folder, whose plan this one replaces from --now on.", AGAIN)
    ] = None
    out_of_service: Annotated[
        str | None, option("Chargers that cannot be used, as 3,7 or L2-3.", AGAIN)
    ] = None
    move_minutes: Annotated[
        float | None, option("The lateness that moving a vehicle must save; by default 5.", AGAIN)
    ] = None

    @property
    def closed(self) -> list[str] | None:
        if self.out_of_service is None:
            return None
        return [] if self.out_of_service == "none" else self.out_of_service.split(",")


def first_plan(
    vehicles: Path | None,
    flags: SiteFlags,
    files: o.FileFlags,
    closed: list[str] | None = None,
    known: Instance | None = None,
) -> Instance:
    """What the flags leave open is as in `known`, or else as on the built-in day."""
    if known and not vehicles and flags == SiteFlags() and closed is None:
        return known
    usual = known or (None if vehicles else Instance(generate_day(), *BUILT_IN_LIMITS))
    given = PlanInput.of(usual.vehicles, usual.origin, usual.site) if usual else None
    if known and known.is_variable:
        given = PlanInput([*known.stays.values()], known.origin, known.site)
    elif known and given:
        at = {
            v.id: known.previous_places[v.id][1:3]
            for v in known.under_way
            if v.id in known.previous_places
        }
        given = given._replace(
            stays=[replace(stay, charger=at.get(stay.id)) for stay in given.stays]
        )
    found = read_plan_input(
        vehicles, flags.site, files.hints, given, has_now=bool(flags.now or (known and known.now))
    )
    n, delta = flags.max_active, flags.imbalance
    if found.site is None:
        n = usual.max_active if n is None and usual else n
        delta = delta or (usual.limits()["imbalance"] if usual else None)
        if n is None or delta is None:
            raise InputError(
                "a vehicles file needs --site FILE, or --max-active N --imbalance DELTA"
            )
        if closed is not None:
            found = found._replace(site=Instance([], n, delta).rules)
    if not (vehicles or known):
        limits = "" if flags.site else f", N={n}, Δ={delta}"
        tell(f"No vehicles file given: solving a built-in generated day (type 1{limits}).")
    if found.site:
        found = found._replace(site=overridden(found.site, n, None, closed))
    now = known.now if known else 0.0
    if flags.now:
        with located("--now"):
            now = now_of(flags.now, PlanClock(found.origin), *found.span)
    with located(str(flags.site)) if flags.site else nullcontext():
        instance = instance_of(found, n, delta, now)
    return (
        replace(instance, previous=known.previous, move_minutes=known.move_minutes)
        if known
        else instance
    )


def new_plan(
    vehicles: Path | None, flags: SiteFlags, files: o.FileFlags, again: ReplanFlags
) -> Instance:
    """What is left to plan of the night in the folder of `--replan`."""
    if not (again.replan and flags.now):
        raise InputError("--replan needs --now, the time from which the new plan holds")
    job, result = read_run(again.replan)
    return read_replan(
        LastPlan(job.instance, result.schedule),
        flags.now,
        vehicles,
        flags.site,
        files.hints,
        limits=(flags.max_active, flags.imbalance),
        out_of_service=again.closed,
        move_minutes=again.move_minutes,
    )
