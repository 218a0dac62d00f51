"""The plots of a batch."""

from fractions import Fraction
from statistics import fmean

from matplotlib.figure import Figure

from evsched_dist.experiments.plan import Case
from evsched_dist.experiments.ranking import Ranking
from evsched_dist.experiments.study import Study
from evsched_dist.report import convergence
from evsched_dist.report.drawing import PALETTE, new_figure, tidy

MOST_DAYS, MOST_CONFIGS = 12, 4  # in the panels of `limits`
CAPTIONS = {
    "ranks": (
        "Mean ranks",
        "The best config on an instance has rank 1. Two configs differ at the 5% level, by "
        "Nemenyi's test, if their bars do not overlap.",
    ),
    "figure2": ("Convergence", "As in the paper's Figure 2. A band holds half of the runs."),
    "convergence": ("Convergence by effort", "The same, against evaluations and CPU time."),
    "limits": ("Power", "Expected tardiness against N and Δ."),
}


def figures(study: Study) -> dict[str, Figure]:
    """Those that this study has something to show in, by name."""
    found = {"ranks": ranks(study.ranking)} if study.ranking.pairs else {}
    if study.results:
        first = next(case for case in study.plan.instances if study.has_runs(case))
        found["figure2"] = curves(study, first, ("generations",))
        if study.knows(first, "cpu_seconds"):
            found["convergence"] = curves(study, first, ("evaluations", "cpu_seconds"))
        cases = study.plan.instances
        has_grid = len({case.day for case in cases}) < len(cases)
        if has_grid and len(study.plan.configs) <= MOST_CONFIGS:
            found["limits"] = limits(study)
    return found


def ranks(ranking: Ranking) -> Figure:
    figure = new_figure(1 + 0.3 * len(ranking.mean_ranks))
    convergence.ranks(figure.subplots(), ranking, {})
    return figure


def curves(study: Study, case: Case, measures: tuple[str, ...]) -> Figure:
    figure = new_figure(4 * len(measures))
    for row, measure in enumerate(measures, 1):
        convergence.curves(figure.add_subplot(len(measures), 1, row), study, case, measure, {})
    return figure


def limits(study: Study) -> Figure:
    """Mean E[T] against N, a curve for each Δ, a panel for each day and config."""
    days = list(dict.fromkeys(case.day for case in study.plan.instances))[:MOST_DAYS]
    figure = new_figure(0.4 + 2.9 * len(days))
    panels = figure.subplots(len(days), len(study.plan.configs), squeeze=False, sharey="row")
    for day, row in zip(days, panels, strict=True):
        cases = sorted(case for case in study.plan.instances if case.day == day)
        for config, axes in zip(study.plan.configs, row, strict=True):
            for index, delta in enumerate(sorted({case.imbalance for case in cases}, key=Fraction)):
                done = [c for c in cases if c.imbalance == delta and study.hours(c, config)]
                points = [c.max_active for c in done], [fmean(study.hours(c, config)) for c in done]
                axes.plot(*points, "o-", color=PALETTE[index % len(PALETTE)], label=f"Δ = {delta}")
            axes.set_xticks(sorted({case.max_active for case in cases}))
            axes.set_title(f"{day}: {config}")
            label = "mean objective" if study.plan.has_sites else "mean E[T] (h)"
            tidy(axes, "N", label if axes is row[0] else "")
        row[0].set_ylim(bottom=None if study.plan.has_sites else 0)
        row[-1].legend(frameon=False)
    return figure
