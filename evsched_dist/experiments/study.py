"""What a batch found: every run, and each config on each instance."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np

from evsched_dist.archipelago.outcome import Costs, Outcome, knows_effort, spent_by
from evsched_dist.archipelago.progress import gap_of
from evsched_dist.archipelago.stored.runs import read_result
from evsched_dist.compiled import Floats
from evsched_dist.experiments.batch import failure_path, is_done
from evsched_dist.experiments.exact_tests import mann_whitney
from evsched_dist.experiments.plan import BatchPlan, Case, Run
from evsched_dist.experiments.ranking import Ranking, ranking_of
from evsched_dist.files.stored.records import stored_json

CURVE_POINTS = 400


class Summary(NamedTuple):
    day: str
    max_active: int
    imbalance: str
    config: str
    runs: int
    best_low: float
    best_likely: float
    best_high: float
    best_hours: float
    mean_hours: float
    sd_hours: float | None  # None for one run
    lower_bound_hours: float  # the best that any run proved for the instance
    gap: float | None  # of the mean; None if no run on the instance computed a bound
    mean_seconds: float
    p_value: float | None  # Mann-Whitney, two-sided, against the first config, if there is a test
    mean_evaluations: float
    mean_cpu_seconds: float | None  # None if an earlier release made some of the runs

    @property
    def best_corners(self) -> str:
        return f"({self.best_low:.1f}, {self.best_likely:.1f}, {self.best_high:.1f})"


@dataclass(frozen=True)
class Study:
    plan: BatchPlan
    results: dict[Run, Outcome]
    failures: dict[Run, str]
    groups: dict[tuple[Case, str], list[Outcome]]

    @classmethod
    def read(cls, plan: BatchPlan, folder: Path) -> "Study":
        study = cls(plan, {}, {}, defaultdict(list))
        for run in plan.runs:
            if is_done(folder, run):
                study.results[run] = read_result(folder / run.path, with_schedule=False)
                study.groups[run.case, run.config].append(study.results[run])
            elif failure_path(folder, run).exists():
                with stored_json(failure_path(folder, run)) as data:
                    study.failures[run] = data["cause"]
        return study

    @property
    def unit(self) -> str:
        if self.plan.has_sites:
            return "Figures are the objective: weighted hours, or with prices the cost."
        return "Tardiness is in hours."

    def hours(self, case: Case, config: str) -> list[float]:
        return [result.objective for result in self.groups.get((case, config), [])]

    @cached_property
    def summaries(self) -> list[Summary]:
        return [
            self._summary(case, config)
            for case in self.plan.instances
            for config in self.plan.configs
            if self.hours(case, config)
        ]

    def _summary(self, case: Case, config: str) -> Summary:
        results, hours = self.groups[case, config], self.hours(case, config)
        everyone = (r for name in self.plan.configs for r in self.groups.get((case, name), []))
        bound, mean = max(result.objective_bound for result in everyone), fmean(hours)
        first, p_value = next(iter(self.plan.configs)), None
        control = self.hours(case, first)
        if config != first and min(len(hours), len(control)) > 1:
            p_value = mann_whitney(hours, control)
        configs = self.plan.configs.items()
        has_bound = any(settings.bound and self.hours(case, name) for name, settings in configs)
        cpu = [result.cpu_seconds for result in results if result.cpu_seconds is not None]
        return Summary(
            *case,
            config,
            len(hours),
            *min(results, key=lambda result: result.objective).tardiness_hours,
            min(hours),
            mean,
            stdev(hours) if len(hours) > 1 else None,
            bound,
            gap_of(mean, bound) if has_bound else None,
            fmean(result.search_seconds for result in results),
            p_value,
            fmean(result.evaluations for result in results),
            fmean(cpu) if len(cpu) == len(results) else None,
        )

    @cached_property
    def ranking(self) -> Ranking:
        """Over the instances on which every config has a run."""
        configs = list(self.plan.configs)
        found = ([self.hours(case, config) for config in configs] for case in self.plan.instances)
        return ranking_of(configs, [list(map(fmean, hours)) for hours in found if all(hours)])

    def runs_table(self) -> tuple[list[str], list[Any]]:
        figures = ["expected_tardiness_hours", "lower_bound_hours", "gap", "stop_reason"]
        figures += ["generations", "evaluations", "search_seconds", "cpu_seconds"]
        figures += Costs._fields * self.plan.has_sites
        corners = ("tardiness_low", "tardiness_likely", "tardiness_high")
        rows = []
        for run in self.plan.runs:
            values: list[object] = [None] * (len(figures) + len(corners))
            if result := self.results.get(run):
                values = [*(getattr(result, name) for name in figures), *result.tardiness_hours]
                if not self.plan.configs[run.config].bound:
                    values[figures.index("gap")] = None
            status = "ok" if result else "failed" if run in self.failures else "missing"
            cause = self.failures.get(run)
            folder = run.path.as_posix()
            rows.append((*run.case, run.config, run.seed, status, *values, cause, folder))
        return [
            *Case._fields,
            "config",
            "seed",
            "status",
            *figures,
            *corners,
            "error",
            "folder",
        ], rows

    def summary_table(self) -> tuple[list[str], list[Any]]:
        unit = "_objective" if self.plan.has_sites else "_hours"
        return [name.replace("_hours", unit) for name in Summary._fields], self.summaries

    def has_runs(self, case: Case) -> bool:
        return any(self.hours(case, config) for config in self.plan.configs)

    def knows(self, case: Case, measure: str) -> bool:
        results = (result for run, result in self.results.items() if run.case == case)
        return all(knows_effort(result, measure) for result in results)

    def convergence(self, case: Case, config: str, measure: str) -> tuple[Floats, Floats]:
        """Amounts of that measure, and each run's best objective by then.

        They begin once every run has a plan. A finished run keeps its value.
        """
        if not (curves := [_records(one, measure) for one in self.groups.get((case, config), [])]):
            return np.zeros(0), np.zeros((0, 0))
        first, last = (max(efforts[end] for efforts, _ in curves) for end in (0, -1))
        amounts = np.linspace(first, last, CURVE_POINTS)
        if first:  # as the axis may be logarithmic
            amounts = np.union1d(amounts, np.geomspace(first, last, CURVE_POINTS).clip(first))
        found = [best[np.searchsorted(efforts, amounts, "right") - 1] for efforts, best in curves]
        return amounts, np.array(found)


def _records(result: Outcome, measure: str) -> tuple[Floats, Floats]:
    points = [point for curve in result.island_history for point in curve]
    steps = np.array(sorted(points or [(0, result.objective)]), float)
    generations, best = np.append(steps[:, 0], result.generations), steps[:, 1]
    return spent_by(result, generations, measure), np.minimum.accumulate([*best, result.objective])
