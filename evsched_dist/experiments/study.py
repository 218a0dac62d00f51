"""What a batch found: every run, and each config on each instance."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np

from evsched_dist.archipelago.outcome import Costs, Outcome
from evsched_dist.archipelago.progress import gap_of
from evsched_dist.archipelago.stored.runs import read_result
from evsched_dist.experiments.batch import failure_path, is_done
from evsched_dist.experiments.plan import BatchPlan, Case, Run
from evsched_dist.experiments.ranking import Ranking, ranking_of
from evsched_dist.files.stored.records import stored_json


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
    gap: float  # of the mean
    mean_seconds: float
    p_value: float | None  # Mann-Whitney, two-sided, against the first config, if there is a test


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

    def summaries(self) -> list[Summary]:
        return [
            self._summary(case, config)
            for case in self.plan.instances
            for config in self.plan.configs
            if self.hours(case, config)
        ]

    def _summary(self, case: Case, config: str) -> Summary:
        from scipy.stats import mannwhitneyu

        results, hours = self.groups[case, config], self.hours(case, config)
        everyone = (r for name in self.plan.configs for r in self.groups.get((case, name), []))
        bound, mean = max(result.objective_bound for result in everyone), fmean(hours)
        first, p_value = next(iter(self.plan.configs)), None
        control = self.hours(case, first)
        if config != first and min(len(hours), len(control)) > 1 and len({*hours, *control}) > 1:
            p_value = float(mannwhitneyu(hours, control).pvalue)
        return Summary(
            *case,
            config,
            len(hours),
            *min(results, key=lambda result: result.objective).tardiness_hours,
            min(hours),
            mean,
            stdev(hours) if len(hours) > 1 else None,
            bound,
            gap_of(mean, bound),
            fmean(result.search_seconds for result in results),
            p_value,
        )

    @cached_property
    def ranking(self) -> Ranking:
        """Over the instances on which every config has a run."""
        configs = list(self.plan.configs)
        found = ([self.hours(case, config) for config in configs] for case in self.plan.instances)
        return ranking_of(configs, [list(map(fmean, hours)) for hours in found if all(hours)])

    def runs_table(self) -> tuple[list[str], list[Any]]:
        figures = ["expected_tardiness_hours", "lower_bound_hours", "gap", "stop_reason"]
        figures += ["generations", "evaluations", "search_seconds"]
        figures += Costs._fields * self.plan.has_sites
        corners = ("tardiness_low", "tardiness_likely", "tardiness_high")
        rows = []
        for run in self.plan.runs:
            values: list[object] = [None] * (len(figures) + len(corners))
            if result := self.results.get(run):
                values = [*(getattr(result, name) for name in figures), *result.tardiness_hours]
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
        return [name.replace("_hours", unit) for name in Summary._fields], self.summaries()

    def convergence(self, case: Case, config: str) -> tuple[np.ndarray, np.ndarray]:
        """The mean over runs of the best E[T] by generation. A finished run keeps its value."""
        results = self.groups[case, config]
        generations = np.unique(np.linspace(0, max(r.generations for r in results), 400).round())
        curves = []
        for result in results:
            steps = np.array(
                sorted(point for c in result.island_history for point in c) or [(0, 0)]
            )
            reached = np.searchsorted(steps[:, 0], generations, "right") - 1
            curves.append(np.minimum.accumulate(steps[:, 1])[reached])
        return generations, np.mean(curves, axis=0)
