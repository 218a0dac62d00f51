"""The outcome of a search. Building one runs the verifier."""

import logging
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.progress import Curve, Progress, Status, gap_of
from evsched_dist.archipelago.settings import Settings
from evsched_dist.archipelago.trace import IslandSample, Migrant
from evsched_dist.compiled import Ints
from evsched_dist.errors import InputError, RunError
from evsched_dist.files.stored.schedules import schedule_table
from evsched_dist.model.fuzzy import TFN, total
from evsched_dist.model.instance import SLACK, Instance
from evsched_dist.model.replanning import changes_of
from evsched_dist.model.schedule import Schedule, tardiness_by_id
from evsched_dist.model.verifier import Verdict, verify
from evsched_dist.plugins.loading import NO_PLUGINS
from evsched_dist.search.core.problem import to_problem
from evsched_dist.search.core.sublines import to_schedule

log = logging.getLogger(__name__)


class Costs(NamedTuple):
    objective: float
    objective_bound: float
    energy_cost: float | None  # None without prices
    peak_kw: float | None  # None if a vehicle's power is not known
    weighted_tardiness_hours: float


@dataclass(frozen=True, kw_only=True)
class Result:
    """A verified schedule, how good it is, and how it was found.

    `schedule` has a Placement for each vehicle. No plan costs less than `lower_bound_hours`.
    `trace` has each island's best, mean and diversity over the generations, and `migrations` each
    migrant's source, target and fate. pandas.DataFrame takes both, and `table()` too.
    """

    schedule: Schedule = field(repr=False)
    tardiness_hours: TFN
    lower_bound_hours: float
    stop_reason: str
    generations: int
    evaluations: int
    search_seconds: float
    island_history: list[Curve] = field(repr=False)  # (generation, objective) at each record
    bound_history: Curve = field(repr=False)
    costs: Costs | None = field(default=None, repr=False)  # None for the paper's problem
    trace: tuple[IslandSample, ...] = field(default=(), repr=False)
    migrations: tuple[Migrant, ...] = field(default=(), repr=False)
    _job: Job | None = field(default=None, repr=False, compare=False)

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Result":
        """Read the folder of a run, and verify its schedule again."""
        from evsched_dist.archipelago.stored.runs import read_run

        return read_run(Path(folder))[1]

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a folder that `Result.load`, `verify`, `simulate` and `report` can read."""
        from evsched_dist.archipelago.stored.runs import save_run

        save_run(Path(folder), job_of(self), self, overwrite)

    def table(self) -> list[dict[str, Any]]:
        """The schedule with its ends and tardiness, in minutes: a row for each vehicle."""
        header, rows = schedule_table(self.instance, self.schedule)
        return [dict(zip(header, row, strict=True)) for row in rows]

    @property
    def instance(self) -> Instance:
        """The problem that was solved."""
        return job_of(self).instance

    @property
    def settings(self) -> Settings:
        """Those of the search."""
        return job_of(self).settings

    @property
    def expected_tardiness_hours(self) -> float:
        """E[T], the expected total tardiness."""
        return self.tardiness_hours.expected

    @property
    def _costs(self) -> Costs:
        hours = self.expected_tardiness_hours
        return self.costs or Costs(hours, self.lower_bound_hours, None, None, hours)

    @property
    def objective(self) -> float:
        """The weighted E[T] in hours. With prices, the cost of the energy and of that lateness."""
        return self._costs.objective

    @property
    def objective_bound(self) -> float:
        """No schedule has a lower objective."""
        return self._costs.objective_bound

    @property
    def energy_cost(self) -> float | None:
        """None without prices."""
        return self._costs.energy_cost

    @property
    def peak_kw(self) -> float | None:
        """With expected charging times. None if a vehicle's power is not known."""
        return self._costs.peak_kw

    @property
    def weighted_tardiness_hours(self) -> float:
        """Each vehicle's expected tardiness times its weight, summed."""
        return self._costs.weighted_tardiness_hours

    @property
    def gap(self) -> float:
        """The share of the objective that a better schedule could save, at most."""
        return gap_of(self.objective, self.objective_bound)


def job_of(result: Result) -> Job:
    if result._job is None:
        raise InputError("this Result is not from `solve` or `Result.load`, and has no instance")
    return result._job


def hours_bound(instance: Instance, objective_bound: float) -> float:
    """What a bound on the objective says of the unweighted E[T]."""
    heaviest = max((vehicle.weight for vehicle in instance.vehicles), default=1.0)
    unavoidable = instance.unavoidable_tardiness.hours().expected
    if instance.rules.has_prices or not heaviest:
        return unavoidable
    return objective_bound if instance.is_plain else max(unavoidable, objective_bound / heaviest)


def status_of(instance: Instance, progress: Progress) -> Status:
    hours = progress.best_objective
    if not instance.is_plain and progress.timetable is not None:
        lateness = tardiness_by_id(instance, to_schedule(instance, progress.timetable))
        hours = total(lateness.values()).hours().expected
    counts = (progress.generation, progress.evaluations, progress.seconds)
    return Status(hours, hours_bound(instance, progress.bound_objective), progress.gap, *counts)


def _verified(instance: Instance, timetable: Ints, progress: Progress) -> tuple[Schedule, Verdict]:
    schedule = to_schedule(instance, timetable)
    verdict = verify(instance, schedule)
    if not verdict.feasible:
        raise RunError(f"a bug: the search's plan breaks a rule: {verdict.violations[0]}")
    weights = sum(max(1, vehicle.weight) for vehicle in instance.vehicles)
    rounding = SLACK * (1 + weights) * instance.hour_price + SLACK * abs(verdict.objective)
    moves = len(changes_of(instance, schedule)) * instance.move_minutes / 60 * instance.hour_price
    best, bound, found = progress.best_objective, progress.bound_objective, verdict.objective
    is_own = timetable is progress.timetable  # or else it may have become cheaper
    if not bound - rounding <= found <= best + rounding or (
        is_own and found + moves < best - rounding
    ):
        raise RunError(
            f"a bug: the verifier finds {found}, but the search {best} with a bound of {bound}"
        )
    return schedule, verdict


def build_result(job: Job, progress: Progress, reason: str) -> Result:
    instance, timetable = job.instance, progress.timetable
    assert timetable is not None
    schedule, verdict = _verified(instance, timetable, progress)
    if instance.site and instance.waiting:
        from evsched_dist.search.chains.finishing import finished_early  # it loads Numba

        timetable = finished_early(to_problem(instance), timetable)
        schedule, verdict = _verified(instance, timetable, progress)
    bound = min(progress.bound_objective, verdict.objective)
    figures = (verdict.energy_cost, verdict.peak_kw, verdict.weighted_tardiness_hours)
    if verdict.unpriced_kwh:
        log.warning(
            "%.1f kWh are charged while no price holds. They are costed at the highest price.",
            verdict.unpriced_kwh,
        )
    return Result(
        schedule=schedule,
        tardiness_hours=verdict.tardiness_hours,
        lower_bound_hours=min(hours_bound(instance, bound), verdict.expected_tardiness_hours),
        stop_reason=reason,
        generations=progress.generation,
        evaluations=progress.evaluations,
        search_seconds=progress.seconds,
        island_history=progress.records,
        bound_history=progress.bounds,
        costs=None if instance.is_plain else Costs(verdict.objective, bound, *figures),
        trace=progress.island_log.trace(progress.objective),
        migrations=progress.island_log.migrations(progress.objective),
        _job=replace(job, plugins=NO_PLUGINS),
    )
