"""The outcome of a search. Building one runs the verifier."""

from dataclasses import dataclass, field

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.progress import Curve, Progress
from evsched_dist.errors import RunError
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import SLACK
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.verifier import verify
from evsched_dist.search.core.problem import to_schedule


@dataclass(frozen=True, kw_only=True)
class Result:
    """A verified schedule, how good it is, and how it was found."""

    schedule: Schedule = field(repr=False)
    tardiness_hours: TFN
    lower_bound_hours: float
    stop_reason: str
    generations: int
    evaluations: int
    search_seconds: float
    island_history: list[Curve] = field(repr=False)  # (generation, hours) at each improvement
    bound_history: Curve = field(repr=False)

    @property
    def expected_tardiness_hours(self) -> float:
        return self.tardiness_hours.expected

    @property
    def gap(self) -> float:
        """The share of E[T] that a better schedule could save, at most."""
        hours = self.expected_tardiness_hours
        return (hours - self.lower_bound_hours) / hours if hours else 0.0


def build_result(job: Job, progress: Progress, reason: str) -> Result:
    assert progress.timetable is not None
    schedule = to_schedule(job.instance, progress.timetable)
    verdict = verify(job.instance, schedule)
    hours, rounding = verdict.expected_tardiness_hours, SLACK * (1 + len(schedule))
    if not verdict.feasible:
        raise RunError(f"a bug: the search's plan breaks a rule: {verdict.violations[0]}")
    if abs(progress.best_hours - hours) > rounding or progress.bound_hours > hours + rounding:
        raise RunError(
            f"a bug: the verifier finds {hours} h, but the search {progress.best_hours} h "
            f"with a bound of {progress.bound_hours} h"
        )
    return Result(
        schedule=schedule,
        tardiness_hours=verdict.tardiness_hours,
        lower_bound_hours=min(progress.bound_hours, hours),
        stop_reason=reason,
        generations=progress.generation,
        evaluations=progress.evaluations,
        search_seconds=progress.seconds,
        island_history=progress.records,
        bound_history=progress.bounds,
    )
