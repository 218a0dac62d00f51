"""The instance that the flags of `run` and `verify` describe."""

import re
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from evsched_dist.archipelago.stored.runs import read_run
from evsched_dist.errors import InputError, located
from evsched_dist.experiments.generator import generate_day
from evsched_dist.files.fleet import Chargers, read_fleet
from evsched_dist.files.instances import (
    PlanInput,
    instance_of,
    read_plan_input,
    read_plan_site,
    with_prices,
)
from evsched_dist.files.oviedo import is_oviedo
from evsched_dist.files.tables.dates import minutes_between
from evsched_dist.files.tables.text import Hints
from evsched_dist.files.vehicles import now_of
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance
from evsched_dist.model.replanning import situation_at
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.site import SiteModel

from .console import tell

BUILT_IN_LIMITS = (20, "0.2")
MOVE_MINUTES = 5.0  # so that a vehicle moves for a gain that the yard would notice, and no less


@dataclass(frozen=True)
class PlanFlags:
    vehicles: Path | None
    site: Path | None
    max_active: int | None
    imbalance: str | None
    now: str | None
    hints: Hints
    out_of_service: str | None = None

    def instance(self, known: Instance | None = None) -> Instance:
        """What the flags leave open is as in `known`."""
        found, n, delta = self._read(known), self.max_active, self.imbalance
        if found.site is None:
            usual = (known.max_active, known.limits()["imbalance"]) if known else (None, None)
            usual = usual if known or self.vehicles else BUILT_IN_LIMITS
            n, delta = usual[0] if n is None else n, delta or usual[1]
            if n is None or delta is None:
                raise InputError(
                    "a vehicles file needs --site FILE, or --max-active N --imbalance DELTA"
                )
            if self.out_of_service:
                found = found._replace(site=Instance([], n, delta).rules)
        if not (self.vehicles or known):
            limits = "" if self.site else f", N={n}, Δ={delta}"
            tell(f"No vehicles file given: solving a built-in generated day (type 1{limits}).")
        if found.site:
            found = found._replace(site=self._in_service(found.site))
        now = self._now(found) if self.now else known.now if known else 0.0
        kept = {"previous": known.previous, "move_minutes": known.move_minutes} if known else {}
        with located(str(self.site)) if self.site else nullcontext():
            return instance_of(found, n, delta, now, **kept)

    def replanned(self, folder: Path, move_minutes: float | None) -> tuple[Instance, Schedule]:
        """The instance from `now` on, and the plan in `folder` on its minutes."""
        if not self.now:
            raise InputError("--replan needs --now, the time from which the new plan holds")
        job, result = read_run(folder)
        old, planned = job.instance, {vehicle.id for vehicle in job.instance.vehicles}
        found = self._read(old)
        site = found.site or old.rules
        site = self._in_service(replace(site, out_of_service=old.rules.out_of_service))
        schedule = (*result.schedule, *(p for p in old.previous if p.id not in planned))
        schedule, now = _shifted(schedule, old, found), self._now(found)
        vehicles, finished, cut_off = situation_at(now, found.vehicles, schedule, site)
        known = {*finished, *(vehicle.id for vehicle in vehicles)}
        instance = instance_of(
            PlanInput(vehicles, found.origin, site),
            *(self.max_active, self.imbalance, now),
            previous=tuple(placement for placement in schedule if placement.id in known),
            move_minutes=MOVE_MINUTES if move_minutes is None else move_minutes,
        )
        tell(
            f"At {instance.time_in_words(now)}, if the old plan was followed: {len(finished)} have "
            f"finished, {len(instance.under_way)} are charging and {len(instance.waiting)} wait."
        )
        for name in cut_off:
            tell(f"{name} was charging at a charger that is out of service. The rest is planned.")
        return instance, schedule

    def _read(self, known: Instance | None) -> PlanInput:
        if (
            self.vehicles
            and known
            and known.site
            and not self.site
            and not is_oviedo(self.vehicles)
        ):
            zone = self.hints.timezone or known.limits()["timezone"]
            chargers = Chargers(known.site.is_pool)
            fleet = read_fleet(self.vehicles, replace(self.hints, timezone=zone), chargers)
            if fleet.origin != known.origin:
                raise InputError(f"{self.vehicles} begins on another day; give --site again")
            return PlanInput(*fleet, known.site)
        if self.vehicles:
            return read_plan_input(self.vehicles, self.site, self.hints)
        found = PlanInput(list(generate_day()), None, None)
        found = PlanInput(list(known.vehicles), known.origin, known.site) if known else found
        if not self.site:
            return found
        site, table = read_plan_site(self.site)
        if site.is_pool:
            found = found._replace(
                vehicles=[replace(v, line=1, other_lines=()) for v in found.vehicles]
            )
        hints = replace(self.hints, timezone=self.hints.timezone or site.timezone)
        return with_prices(found._replace(site=site), self.site, table, hints)

    def _now(self, found: PlanInput) -> float:
        with located("--now"):
            return now_of(self.now or "0", found.origin, found.vehicles)

    def _in_service(self, site: SiteModel) -> SiteModel:
        if self.out_of_service is None:
            return site
        places = []
        for name in self.out_of_service.split(",") if self.out_of_service != "none" else ():
            found = re.fullmatch(r"(?:L([123])-)?(\d{1,4})", name.strip(), re.IGNORECASE)
            if not found or bool(found[1]) == site.is_pool:
                example = "3 or 3,7" if site.is_pool else "L2-3 or L1-1,L2-3"
                raise InputError(f"--out-of-service {name}: name the chargers like {example}")
            places.append((int(found[1] or 1), int(found[2])))
        with located("--out-of-service"):
            return replace(site, out_of_service=tuple(sorted(set(places))))


def _shifted(schedule: Schedule, old: Instance, found: PlanInput) -> Schedule:
    if old.origin is None and found.origin is None:
        return schedule
    if old.origin is None or found.origin is None:
        raise InputError("of the old plan and the new vehicles, only one has dates")
    shift = minutes_between(found.origin, old.origin)
    return tuple(p._replace(start=TFN(*(time + shift for time in p.start))) for p in schedule)
