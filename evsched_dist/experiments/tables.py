"""What a batch found: every run, each config on each instance, and tests between configs."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np

from evsched_dist.archipelago.progress import gap_of
from evsched_dist.archipelago.result import Costs, Result
from evsched_dist.archipelago.stored.runs import read_result
from evsched_dist.experiments.batch import failure_path, is_done
from evsched_dist.experiments.plan import BatchPlan, Case, Run
from evsched_dist.files.stored.records import FORMAT_VERSION, stored_json
from evsched_dist.files.tables.table import Rows, to_csv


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
    sd_hours: float
    lower_bound_hours: float  # the best that any run proved for the instance
    gap: float  # of the mean
    mean_seconds: float
    p_value: float | None  # Mann-Whitney, two-sided, against the plan's first config


@dataclass(frozen=True)
class Study:
    plan: BatchPlan
    results: dict[Run, Result]
    failures: dict[Run, str]
    groups: dict[tuple[Case, str], list[Result]]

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
        if config != first and (control := self.hours(case, first)):
            all_equal = len({*hours, *control}) == 1
            p_value = 1.0 if all_equal else float(mannwhitneyu(hours, control).pvalue)
        return Summary(
            *case,
            config,
            len(hours),
            *min(results, key=lambda result: result.objective).tardiness_hours,
            min(hours),
            mean,
            stdev(hours) if len(hours) > 1 else 0.0,
            bound,
            gap_of(mean, bound),
            fmean(result.search_seconds for result in results),
            p_value,
        )

    def runs_csv(self) -> str:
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
            rows.append((*run.case, run.config, run.seed, status, *values, cause, FORMAT_VERSION))
        header = (*Case._fields, "config", "seed", "status", *figures, *corners, "error")
        return to_csv((*header, "format_version"), rows)

    def summary_csv(self) -> str:
        rows = [(*summary, FORMAT_VERSION) for summary in self.summaries()]
        unit = "_objective" if self.plan.has_sites else "_hours"
        header = [name.replace("_hours", unit) for name in Summary._fields]
        return to_csv((*header, "format_version"), rows)

    def table(self) -> Rows:
        """In the shape of the paper's Table 1: a row an instance, a group of columns a config."""
        configs = list(self.plan.configs)
        bounded = any(settings.bound for settings in self.plan.configs.values())
        cells, bounds = defaultdict(list), {}
        for s in self.summaries():
            case = Case(*s[:3])
            best = f"({s.best_low:.1f}, {s.best_likely:.1f}, {s.best_high:.1f})"
            cells[case, s.config] = [best, f"{s.best_hours:.2f}"]
            cells[case, s.config] += [f"{s.mean_hours:.2f} ± {s.sd_hours:.2f}"]
            cells[case, s.config] += [f"{s.gap:.1%}"] * bounded + [f"{s.mean_seconds:.1f}"]
            cells[case, s.config] += [] if s.p_value is None else [f"{s.p_value:.1g}"]
            bounds[case] = [f"{s.lower_bound_hours:.2f}"] * bounded
        names = ["best T", "E[best]", "mean ± sd", *["gap"] * bounded, "s", "p"]
        widths = {config: len(names) - (config == configs[0]) for config in configs}
        header = ["day", "N", "Δ", *["bound"] * bounded]
        header += [f"{config}: {name}" for config in configs for name in names[: widths[config]]]
        rows = [
            [*map(str, case), *bound]
            + [cell for c in configs for cell in (cells[case, c] + [""] * len(names))[: widths[c]]]
            for case, bound in bounds.items()
        ]
        return header, rows

    def means(self) -> Rows:
        """The configs side by side: each one's mean and deviation on each instance."""
        found = {(Case(*one[:3]), one.config): one for one in self.summaries()}
        is_bounded = any(settings.bound for settings in self.plan.configs.values())
        rows = []
        for case in dict.fromkeys(case for case, _ in found):
            ones = [found.get((case, config)) for config in self.plan.configs]
            bound = f"{next(filter(None, ones)).lower_bound_hours:.2f}"
            cells = [f"{one.mean_hours:.2f} ± {one.sd_hours:.2f}" if one else "" for one in ones]
            rows.append([*map(str, case), *[bound] * is_bounded, *cells])
        return ["day", "N", "Δ", *["bound"] * is_bounded, *self.plan.configs], rows

    def comparisons(self) -> Rows:
        """For each day and pair of configs, the means and a signed-rank test over instances."""
        from scipy.stats import wilcoxon

        rows = []
        for day in dict.fromkeys(case.day for case in self.plan.instances):
            for a, b in combinations(self.plan.configs, 2):
                cases = [case for case in self.plan.instances if case.day == day]
                both = [(self.hours(case, a), self.hours(case, b)) for case in cases]
                means = np.array([(fmean(x), fmean(y)) for x, y in both if x and y])
                if len(means):
                    differences = [x - y for x, y in means if x != y]
                    p_value = f"{wilcoxon(differences).pvalue:.1g}" if len(differences) > 1 else ""
                    first, second = means.mean(axis=0)
                    saving = abs(first - second) / (max(abs(first), abs(second)) or 1)
                    verdict = f"{a if first < second else b} by {saving:.1%}" if saving else "tie"
                    rows.append([day, a, f"{first:.2f}", b, f"{second:.2f}", verdict, p_value])
        return ["day", "config", "mean", "against", "mean", "lower", "p"], rows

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

    def markdown(self) -> str:
        parts = [
            f"# Batch results\n\n{self.unit[:-1]}, and `s` is the mean search time in seconds. "
            "`p` is a two-sided Mann-Whitney test against the first config.",
            markdown_table(*self.table()),
        ]
        if (comparisons := self.comparisons())[1]:
            parts.append("Over each day's instances, with a Wilcoxon signed-rank test:")
            parts.append(markdown_table(*comparisons))
        if unfinished := len(self.plan.runs) - len(self.results):
            parts.append(f"{unfinished} runs failed or are missing; `runs.csv` lists them.")
        return "\n\n".join(parts) + "\n"


def markdown_table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
