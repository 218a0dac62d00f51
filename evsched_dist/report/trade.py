"""Simulated tardiness against simulated imbalance, for the configs of a batch."""

import math
from collections import defaultdict
from statistics import fmean
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evsched_dist.experiments.plan import BatchPlan, Case
from evsched_dist.report.drawing import PALETTE, new_figure, tidy

MOST_PANELS, COLUMNS = 12, 2
Rows = list[dict[str, Any]]  # of a batch's simulations


def trade(plan: BatchPlan, rows: Rows) -> Figure | None:
    """A panel for each instance on which some plan breaks the balance."""
    by_case: dict[Case, Rows] = defaultdict(list)
    for row in rows:
        if row["rule"] == "plan" and "mean_imbalance_minutes" in row:
            by_case[Case(*(row[key] for key in Case._fields))].append(row)
    cases = [c for c, own in by_case.items() if any(row["mean_imbalance_minutes"] for row in own)]
    if not (cases := cases[:MOST_PANELS]):
        return None
    height = math.ceil(len(cases) / COLUMNS)
    figure = new_figure(3.6 * height)
    for number, case in enumerate(cases, 1):
        axes = figure.add_subplot(height, min(COLUMNS, len(cases)), number)
        _panel(axes, plan, by_case[case])
        axes.set_title(f"{case.day}, N = {case.max_active}, Δ = {case.imbalance}")
    return figure


def _panel(axes: Axes, plan: BatchPlan, rows: Rows) -> None:
    """Configs that differ only in their margin_price are joined, and marked with it."""
    families = defaultdict(list)
    for config, settings in plan.configs.items():
        if own := [row for row in rows if row["config"] == config]:
            means = (fmean(r[key] for r in own) for key in ("mean_imbalance_minutes", "mean_hours"))
            family = repr(settings.overridden({"margin_price": 0.0}))
            families[family].append((settings.margin_price, config, tuple(means)))
    for index, members in enumerate(map(sorted, families.values())):
        prices, names, points = zip(*members, strict=True)
        label = names[0] if len(names) == 1 else f"{names[0].split('.margin')[0]}, by margin_price"
        axes.plot(
            *zip(*points, strict=True), "o-", color=PALETTE[index % len(PALETTE)], label=label
        )
        for price, point in zip(prices, points, strict=True) if len(names) > 1 else ():
            axes.annotate(f"{price:g}", point, xytext=(4, 4), textcoords="offset points")
    axes.set_xlim(left=0)
    axes.legend(frameon=False)
    tidy(axes, "mean imbalance (min)", "mean tardiness (h)")
