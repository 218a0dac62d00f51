"""The outcome of a search. Building one runs the verifier."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.progress import Curve, Progress, Status, gap_of
from evsched_dist.archipelago.settings import Settings
from evsched_dist.archipelago.trace import Effort, IslandSample, Migrant
from evsched_dist.compiled import Floats, Ints
from evsched_dist.errors import InputError, RunError
from evsched_dist.files.stored.power_plans import plugs_table
from evsched_dist.files.stored.schedules import schedule_table
from evsched_dist.model.changes import hours_for_moves
from evsched_dist.model.fuzzy import TFN, total
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Schedule, tardiness_by_id
from evsched_dist.model.units import SLACK
from evsched_dist.model.verifier import Verdict, verify_sheet
from evsched_dist.model.waits import waits_of
from evsched_dist.plugins.loading import NO_PLUGINS
from evsched_dist.search.chains.reassignment import with_least_waiting
from evsched_dist.search.core.site_rules import suits_lanes
from evsched_dist.search.core.sublines import to_schedule
from evsched_dist.search.core.ticks import COST_PER_HOUR
from evsched_dist.yard.problem import without_turn

log = logging.getLogger(__name__)


class Costs(NamedTuple):
    objective: float
    objective_bound: float
    energy_cost: float | None  # None without prices
    peak_kw: float | None  # None if a vehicle's power is not known
    weighted_tardiness_hours: float


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """All of a Result but its storage. Its fields are described there."""

    schedule: tuple[Any, ...] = field(repr=False)  # Placements, or with variable power Connections
    tardiness_hours: TFN
    lower_bound_hours: float
    stop_reason: str
    generations: int
    evaluations: int
    search_seconds: float
    island_history: list[Curve] = field(repr=False)  # (generation, objective) at each record
    bound_history: Curve = field(repr=False)
    costs: Costs | None = field(default=None, repr=False)  # the first releases stored none
    trace: tuple[IslandSample, ...] = field(default=(), repr=False)
    migrations: tuple[Migrant, ...] = field(default=(), repr=False)
    _job: Job | None = field(default=None, repr=False, compare=False)
    peak_cost: float | None = None  # these two only with variable power
    missing_kwh: float | None = None
    cpu_seconds: float | None = None  # of the search on all workers; None from earlier releases
    effort: tuple[Effort, ...] = field(default=(), repr=False, compare=False)

    def table(self) -> list[dict[str, Any]]:
        """The schedule with its ends and tardiness, in minutes: a row for each vehicle."""
        table_of = plugs_table if self.instance.is_variable else schedule_table
        header, rows = table_of(self.instance, self.schedule)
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


def knows_effort(result: Outcome, measure: str) -> bool:
    """Whether the run kept that measure from its beginning on."""
    return measure == "generations" or (result.cpu_seconds is not None and bool(result.effort))


def spent_by(result: Outcome, generations: Floats, measure: str) -> Floats:
    """Between two rows of `effort`, it is taken to grow evenly."""
    if measure == "generations":
        return generations
    known = [(one.generation, getattr(one, measure)) for one in result.effort]
    return np.interp(generations, *np.array(known, float).T)


def job_of(result: Outcome) -> Job:
    if result._job is None:
        raise InputError("this Result is not from `solve` or `Result.load`, and has no instance")
    return result._job


def hours_bound(instance: Instance, objective_bound: float) -> float:
    """What a bound on the objective says of the unweighted E[T]."""
    heaviest = max((vehicle.weight for vehicle in instance.vehicles), default=1.0)
    unavoidable = instance.unavoidable_tardiness.hours().expected
    if instance.rules.tariff.has_prices or not heaviest:
        return unavoidable
    return max(unavoidable, objective_bound / heaviest)


def status_of(instance: Instance, progress: Progress) -> Status:
    counts = (progress.generation, progress.evaluations, progress.seconds)
    if instance.is_variable:  # its vehicles leave on time, charged or not
        return Status(0.0, 0.0, progress.gap, *counts)
    hours = progress.best_objective
    is_hours = not (progress.hour_price or progress.is_weighted or instance.move_minutes)
    if (progress.has_margin or not is_hours) and progress.timetable is not None:
        schedule = to_schedule(instance, progress.timetable)
        lateness = tardiness_by_id(instance.as_placed(schedule), schedule)
        hours = total(lateness.values()).hours().expected
    return Status(hours, hours_bound(instance, progress.bound_objective), progress.gap, *counts)


class _Plan(NamedTuple):
    cost: float  # the objective, and what the search pays for moves and for the margin
    schedule: Schedule
    verdict: Verdict


def _verified(job: Job, timetable: Ints) -> _Plan:
    instance, schedule = job.instance, to_schedule(job.instance, timetable)
    waits = waits_of(instance, schedule) if instance.site else None
    verdict = verify_sheet(instance, schedule, waits)
    if not verdict.feasible:
        raise RunError(f"a bug: the search's plan breaks a rule: {verdict.violations[0]}")
    hours = hours_for_moves(instance, schedule) + job.margin_cost(timetable) / COST_PER_HOUR
    return _Plan(verdict.objective + hours * instance.hour_price, schedule, verdict)


def _on_better_chargers(instance: Instance, plan: _Plan) -> _Plan:
    """Unless the limits rest on which vehicles share a charger."""
    schedule = with_least_waiting(instance, plan.schedule)
    verdict = verify_sheet(instance, schedule, waits_of(instance, schedule))
    return plan._replace(schedule=schedule, verdict=verdict) if verdict.feasible else plan


def _best_plan(job: Job, progress: Progress) -> _Plan:
    """The search's plan. At a site, one that is no worse and finishes earlier may replace it."""
    instance = job.instance
    assert progress.timetable is not None
    if instance.rules.is_yard and (vehicle := without_turn(instance, progress.timetable)):
        raise RunError(
            f"no plan was found: {vehicle.id!r} gets no turn within the crew's hours and the "
            "limits. Give the crew more hours, or the site more chargers"
        )
    plan = _verified(job, progress.timetable)
    best, bound, claimed = progress.best_objective, progress.bound_objective, plan.cost
    weights = sum(max(1, vehicle.weight) for vehicle in instance.vehicles)
    rounding = SLACK * (1 + weights) * instance.hour_price + SLACK * abs(plan.cost)
    if instance.site and instance.waiting and not instance.rules.is_yard:  # its islands do that
        from evsched_dist.search.chains.finishing import early_timetables  # it loads Numba

        others = (_verified(job, one) for one in early_timetables(instance, progress.timetable))
        plans = [*others, plan]
        plan = next(one for one in plans if one.cost <= min(one.cost for one in plans) + rounding)
        if (suits_lanes(instance) or job.flow_islands) and not instance.move_minutes:
            plan = _on_better_chargers(instance, plan)
    if abs(claimed - best) > rounding or plan.verdict.objective < bound - rounding:
        raise RunError(
            f"a bug: the verifier finds {claimed}, but the search {best} with a bound of {bound}"
        )
    return plan


def build_outcome(job: Job, progress: Progress, reason: str) -> Outcome:
    instance, (_, schedule, verdict) = job.instance, _best_plan(job, progress)
    bound = min(progress.bound_objective, verdict.objective)
    figures = (verdict.energy_cost, verdict.peak_kw, verdict.weighted_tardiness_hours)
    warn_of_unpriced(instance, verdict)
    hours = min(hours_bound(instance, bound), verdict.expected_tardiness_hours)
    costs = Costs(verdict.objective, bound, *figures)
    return outcome_of(job, progress, reason, schedule, verdict.tardiness_hours, hours, costs)


def warn_of_unpriced(instance: Instance, verdict: Verdict) -> None:
    if verdict.unpriced_kwh:
        has_fallback = instance.rules.tariff.fallback_per_kwh is not None
        log.warning(
            "%.1f kWh are charged while no price holds. They are costed at %s.",
            verdict.unpriced_kwh,
            "fallback_per_kwh" if has_fallback else "the highest price",
        )


def outcome_of(
    job: Job,
    progress: Progress,
    reason: str,
    schedule: tuple[Any, ...],
    tardiness_hours: TFN,
    lower_bound_hours: float,
    costs: Costs,
) -> Outcome:
    return Outcome(
        schedule=schedule,
        tardiness_hours=tardiness_hours,
        lower_bound_hours=lower_bound_hours,
        stop_reason=reason,
        generations=progress.generation,
        evaluations=progress.evaluations,
        search_seconds=progress.seconds,
        island_history=progress.records,
        bound_history=progress.bounds,
        costs=costs,
        trace=progress.island_log.trace(progress.objective),
        migrations=progress.island_log.migrations(progress.objective),
        cpu_seconds=progress.cpu_seconds,
        effort=progress.effort(),
        _job=replace(job, plugins=NO_PLUGINS),
    )
