"""The plots of a replay."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from evsched_dist.advice import amperes_summary
from evsched_dist.advice.amperes_summary import EQUAL, FIRST, WIRED, AmperesSummary
from evsched_dist.advice.on_off_summary import NAMES, OURS, OnOffSummary, missed
from evsched_dist.advice.plays import Play
from evsched_dist.model.site_forms import Limit, Site
from evsched_dist.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, new_figure, tidy

SHOWN = ((OURS, BLUE), ("first_come", ORANGE))
MOST_TICKS = 8


def _measure(scores: OnOffSummary) -> str:
    return "unmet charge (h)" if scores.do_leave else "lateness (h)"


def delivered(savings: AmperesSummary) -> Figure:
    """A panel for each wiring, with the baseline across them."""
    figure, sizes = new_figure(4.2), list(savings.plays)
    at = [int(size) for size in sizes] if len(sizes) > 1 else sizes
    panels = figure.subplots(1, len(savings.remedies), sharey=True, squeeze=False)[0]
    baseline = 100 * savings.share(savings.size, WIRED, EQUAL)
    for axes, remedy in zip(panels, savings.remedies, strict=True):
        for manager, colour in ((FIRST, ORANGE), (EQUAL, GREEN), (OURS, BLUE)):
            shares = [100 * savings.share(size, remedy, manager) for size in sizes]
            axes.plot(at, shares, "o-", color=colour, label=amperes_summary.MANAGERS[manager])
        label = f"Equal share {savings.labels[WIRED]}, at {savings.size} A"
        axes.axhline(baseline, color=GREY, linestyle="--", linewidth=1, label=label)
        axes.set_title(savings.labels[remedy].capitalize())
        if len(sizes) <= MOST_TICKS:
            axes.set_xticks(at)
        tidy(axes, "amperes on a line", "delivered (% of need)" * (remedy == WIRED))
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def sizes(scores: OnOffSummary) -> Figure:
    figure, places, totals = new_figure(4), list(map(int, scores.totals)), scores.totals.values()
    axes, colours = figure.subplots(), dict(SHOWN)
    for name in reversed(NAMES):
        hours = [missed(total["scores"][name]) for total in totals]
        if name in colours:
            axes.plot(places, hours, "o-", color=colours[name], label=NAMES[name])
        else:
            label = "Other simple rules" if name == "earliest_due" else None
            axes.plot(places, hours, color=GREY, linewidth=0.7, label=label)
    if None not in (hindsight := [total["hindsight_hours"] for total in totals]):
        axes.plot(places, hindsight, "--", color=GREEN, label="Hindsight")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False)
    tidy(axes, "places on a line", _measure(scores))
    return figure


def days(scores: OnOffSummary, plays: list[Play]) -> Figure:
    figure, at = new_figure(5), np.arange(len(plays))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    for offset, (name, colour) in zip((-0.2, 0.2), SHOWN, strict=True):
        own = [play["scores"][name] for play in plays]
        top.bar(at + offset, list(map(missed, own)), 0.4, color=colour, label=NAMES[name])
        bottom.bar(at + offset, [score["pauses"] for score in own], 0.4, color=colour)
    step = 1 + len(plays) // 12
    names = [play["day"][:24] for play in plays[::step]]
    bottom.set_xticks(at[::step], names, parse_math=False, rotation=20, ha="right")
    bottom.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    bottom.set_ylim(0, max(1, bottom.get_ylim()[1]))
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    tidy(top, y=_measure(scores))
    tidy(bottom, y="pauses")
    return figure


def load(play: Play) -> Figure:
    figure, facts = new_figure(5.5), play["site"]
    site = Site(**facts | {"limits": [Limit(**limit) for limit in facts["limits"]]})
    loads = {name: np.array(play["loads"][name]) for name, _ in SHOWN}
    first, last = loads[OURS][0, 0], max(steps[-1, 0] for steps in loads.values())
    times = np.linspace(first, last, 800)
    limits = np.array([site.limits_at(time) for time in times])
    for line, axes in enumerate(figure.subplots(3, sharex=True, sharey=True), 1):
        for name, colour in reversed(SHOWN):
            steps = loads[name]
            axes.step(steps[:, 0], steps[:, line], where="post", color=colour, label=NAMES[name])
        axes.plot(times, limits[:, line - 1], "--", color=RED, linewidth=1, label="Limit")
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.xaxis.set_major_locator(MaxNLocator(10, steps=(1.2, 1.8, 2.4, 3, 6)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda m, _: f"{m // 60:.0f}:{m % 60:02.0f}"))
        tidy(axes, "time since the day's midnight" * (line == 3), f"line {line}")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False
    )
    return figure
