"""The plots of one run's schedule."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.timeline import timeline_of
from evsched_dist.model.units import LINES
from evsched_dist.report.drawing import BLUE, GREY, ORANGE, PALETTE, RED, new_figure, tidy

LABELLED = 120  # vehicles; with more, the ids would not fit
NUMBERED = 60  # sublines; with more, their numbers would not fit
LINE_GAP = 2  # empty rows between two lines
LETTER_WIDTH = 0.007  # as a share of the chart's
STATES = (("on time", BLUE), ("late if charging is slow", ORANGE), ("likely late", RED))


def time_axis(axes: Axes, instance: Instance) -> None:
    first, last = axes.get_xlim()
    steps = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
    step = next((s for s in steps if last - first <= 12 * s), 1440 * ((last - first) // 14400 + 1))

    def label(minutes: float, _: int) -> str:
        if clock := instance.clock(minutes):
            return f"{clock[11:16]}\n{clock[5:10]}"
        if instance.site:
            return instance.time_in_words(minutes).replace(" ", "\n")
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}"

    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(label))
    axes.set_xlabel("time and date" if instance.origin else "time (h:mm)")


def gantt_height(schedule: Schedule) -> float:
    return min(13, max(4, 1.6 + 0.13 * len({placement[1:3] for placement in schedule})))


def gantt(axes: Axes, result: Outcome) -> None:
    """Each bar's top edge is the fastest case, and its bottom edge the slowest."""
    instance, schedule = result.instance, result.schedule
    places = sorted({(placement.line, placement.subline) for placement in schedule})
    rows = {place: number + LINE_GAP * place[0] for number, place in enumerate(places)}
    shapes, colours = [], []
    for vehicle, (name, line, subline, start) in zip(
        instance.as_placed(schedule), schedule, strict=True
    ):
        end, late, row = start.plus(vehicle.charge), vehicle.tardiness(start), rows[line, subline]
        heights = (row - 0.42, row, row + 0.42)
        shapes.append([*zip(start, heights, strict=True), *[*zip(end, heights, strict=True)][::-1]])
        colours.append(STATES[(late.high > 0) + (late.likely > 0)][1])
        text = "".join(filter(str.isprintable, str(name)))[-10:]
        is_labelled = len(schedule) <= LABELLED and (
            vehicle.charge.expected > LETTER_WIDTH * len(text) * _span(instance, schedule)
        )
        if is_labelled:
            style = {"ha": "center", "va": "center", "color": "white", "fontsize": 7}
            centre = (start.expected + end.expected) / 2
            axes.text(centre, row, text, style, parse_math=False, clip_on=True).set_in_layout(False)
    edge = 0.5 if len(rows) < 150 else 0
    axes.add_collection(
        PolyCollection(shapes, facecolors=colours, edgecolors="white", linewidths=edge)
    )
    axes.autoscale_view()
    axes.set_ylim(max(rows.values(), default=0) + 0.6, min(rows.values(), default=0) - 0.6)
    tidy(axes, y="charger" if instance.site else "")
    axes.grid(False, axis="y")
    _name_rows(axes, instance, rows)
    time_axis(axes, instance)
    handles = [Patch(color=colour, label=label) for label, colour in STATES]
    axes.legend(
        handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False
    )


def _name_rows(axes: Axes, instance: Instance, rows: dict[tuple[int, int], int]) -> None:
    if instance.site and len(rows) <= NUMBERED:
        names = [instance.rules.chargers.name(*place) for place in rows]
        axes.set_yticks(list(rows.values()), names, fontsize=7)
        return
    lines = [] if instance.rules.chargers.is_pool else sorted({line for line, _ in rows})
    middles = [np.mean([row for place, row in rows.items() if place[0] == line]) for line in lines]
    axes.set_yticks(middles, [f"line {line}" for line in lines])


def _span(instance: Instance, schedule: Schedule) -> float:
    ends = (
        p.start.high + v.charge.high
        for v, p in zip(instance.as_placed(schedule), schedule, strict=True)
    )
    return max(ends) - min(placement.start.low for placement in schedule)


def load(instance: Instance, schedule: Schedule) -> Figure:
    starts = np.array([placement.start.expected for placement in schedule])
    ends = starts + [vehicle.charge.expected for vehicle in instance.as_placed(schedule)]
    lines = np.array([placement.line for placement in schedule])
    times = np.unique(np.concatenate([starts, ends]).round(4))
    counts = np.array(
        [
            np.searchsorted(np.sort(starts[lines == line]), times + 1e-4)
            - np.searchsorted(np.sort(ends[lines == line]), times + 1e-4)
            for line in LINES
        ]
    )
    if instance.site:
        return _load_at_site(instance, times, counts)
    figure = new_figure(4.8)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    for line, count in zip(LINES, counts, strict=True):
        top.step(times, count, where="post", color=PALETTE[line - 1], label=f"line {line}")
    bottom.fill_between(times, np.ptp(counts, axis=0), step="post", color=GREY, alpha=0.5, lw=0)
    for axes, name, limit, label in (
        (top, "N", instance.max_active, "charging"),
        (bottom, "K", instance.max_difference, "largest difference"),
    ):
        axes.axhline(limit, color=RED, linestyle="--", linewidth=1, label=f"{name} = {limit}")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.set_ylim(0, limit * 1.1)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        tidy(axes, y=label)
    time_axis(bottom, instance)
    return figure


def _load_at_site(instance: Instance, times: np.ndarray, counts: np.ndarray) -> Figure:
    site, figure = instance.rules, new_figure(3.2)
    timeline, axes = timeline_of(site, PlanClock(instance.origin), times[-1] + 1), figure.subplots()
    edges = np.append(timeline.times.clip(times[0], times[-1]), times[-1])
    for line in LINES[:1] if site.chargers.is_pool else LINES:
        name, colour = "charging" if site.chargers.is_pool else f"line {line}", PALETTE[line - 1]
        limits = timeline.max_active[:, line - 1].clip(max=len(site.sublines_of(line)))
        axes.step(times, counts[line - 1], where="post", color=colour, label=name)
        axes.stairs(limits, edges, baseline=None, color=colour, linestyle="--", label="its limit")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    tidy(axes, y="vehicles")
    time_axis(axes, instance)
    return figure
