"""The plots of a batch."""

from fractions import Fraction
from statistics import fmean

from matplotlib.figure import Figure

from evsched_dist.experiments.ranking import Ranking
from evsched_dist.experiments.study import Study
from evsched_dist.report.drawing import PALETTE, new_figure, tidy

MOST_DAYS, MOST_CONFIGS = 12, 4  # in the panels of `limits`
DASHES = ("-", "--", ":")
CAPTIONS = {
    "ranks": ("Mean ranks", "The best config on an instance has rank 1."),
    "figure2": ("Convergence", "As in the paper's Figure 2."),
    "limits": ("Power", "Expected tardiness against N and Δ."),
}


def figures(study: Study) -> dict[str, Figure]:
    """Those that this study has something to show in, by name."""
    found = {"ranks": ranks(study.ranking)} if study.ranking.pairs else {}
    if study.results:
        found["figure2"] = figure_two(study)
        cases = study.plan.instances
        has_grid = len({case.day for case in cases}) < len(cases)
        if has_grid and len(study.plan.configs) <= MOST_CONFIGS:
            found["limits"] = limits(study)
    return found


def ranks(ranking: Ranking) -> Figure:
    names = sorted(ranking.mean_ranks, key=ranking.mean_ranks.__getitem__, reverse=True)
    figure = new_figure(1 + 0.3 * len(names))
    axes = figure.subplots()
    axes.plot([ranking.mean_ranks[name] for name in names], names, "o", clip_on=False)
    axes.set(xlim=(1, len(names)), ylim=(-0.5, len(names) - 0.5))
    tidy(axes, f"mean rank over {ranking.instances} instances")
    return figure


def figure_two(study: Study) -> Figure:
    """The paper's Figure 2: mean convergence of each config, on the plan's first instance."""
    case = next(
        c for c in study.plan.instances if any(study.hours(c, n) for n in study.plan.configs)
    )
    figure = new_figure(4)
    axes = figure.subplots()
    for index, config in enumerate(study.plan.configs):
        if runs := len(study.hours(case, config)):
            colour, label = PALETTE[index % len(PALETTE)], f"{config} (mean of {runs})"
            axes.plot(
                *study.convergence(case, config),
                DASHES[index // len(PALETTE) % 3],
                color=colour,
                label=label,
            )
    axes.set_title(f"{case.day}, N = {case.max_active}, Δ = {case.imbalance}")
    axes.set_xscale("symlog" if axes.get_xlim()[1] > 2000 else "linear")
    axes.set_xlim(left=0)
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    tidy(axes, "generation", "best objective" if study.plan.has_sites else "best E[T] (h)")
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
