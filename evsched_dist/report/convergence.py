"""How the configs of a batch converge on one instance, and how they rank on all."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from evsched_dist.archipelago.trace import MEASURES
from evsched_dist.experiments.plan import Case
from evsched_dist.experiments.ranking import Ranking
from evsched_dist.experiments.study import Study
from evsched_dist.report.drawing import PALETTE, tidy

DASHES = ("-", "--", ":")
WIDEST_LINEAR = 50  # times that one config may last longer than another, on a linear axis
Labels = Mapping[str, str]  # of the configs that are not shown by their names


def curves(axes: Axes, study: Study, case: Case, against: str, labels: Labels) -> None:
    """Each config's mean best objective, in a band that holds the middle half of its runs."""
    lengths = []
    for index, config in enumerate(study.plan.configs):
        efforts, values = study.convergence(case, config, against)
        if len(values):
            colour, dashes = PALETTE[index % len(PALETTE)], DASHES[index // len(PALETTE) % 3]
            label = labels.get(config, f"{config} (mean of {len(values)})")
            axes.plot(efforts, values.mean(axis=0), dashes, color=colour, label=label)
            band = np.percentile(values, [25, 75], axis=0)
            axes.fill_between(efforts, *band, color=colour, alpha=0.2, linewidth=0)
            lengths.append(efforts[-1])
    axes.set_title(f"{case.day}, N = {case.max_active}, Δ = {case.imbalance}")
    if against == "generations":
        axes.set_xscale("symlog" if max(lengths, default=0) > 2000 else "linear")
        axes.set_xlim(left=0)
    elif lengths and max(lengths) > WIDEST_LINEAR * min(lengths) > 0:
        axes.set_xscale("log")
    if lengths:
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    tidy(axes, MEASURES[against], "best objective" if study.plan.has_sites else "best E[T] (h)")


def ranks(axes: Axes, ranking: Ranking, labels: Labels) -> None:
    """Two configs differ by more than the critical difference if their bars do not overlap."""
    names = sorted(ranking.mean_ranks, key=ranking.mean_ranks.__getitem__, reverse=True)
    means, critical = [ranking.mean_ranks[name] for name in names], ranking.critical_difference
    axes.errorbar(means, range(len(names)), xerr=critical / 2, fmt="o", capsize=3)
    axes.set_yticks(range(len(names)), [labels.get(name, name) for name in names])
    axes.set(xlim=(0.9, len(names) + 0.1), ylim=(-0.5, len(names) - 0.5))
    tidy(axes, f"mean rank over {ranking.instances} instances; critical difference {critical:.2f}")
