"""The plots of a batch."""

from fractions import Fraction
from statistics import fmean

from matplotlib.figure import Figure

from evsched_dist.experiments.tables import Study
from evsched_dist.report.drawing import PALETTE, new_figure, tidy

MOST_DAYS = 12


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
            axes.plot(*study.convergence(case, config), color=colour, label=label)
    axes.set_title(f"{case.day}, N = {case.max_active}, Δ = {case.imbalance}")
    axes.set_xscale("symlog" if axes.get_xlim()[1] > 2000 else "linear")
    axes.set_xlim(left=0)
    axes.legend(frameon=False)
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
