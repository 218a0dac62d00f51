"""What a report adds for a site: cost, peak power and who may be late, beside simple rules."""

import numpy as np
from matplotlib.figure import Figure

from evsched_dist.archipelago.result import Result
from evsched_dist.experiments.baselines import Baseline, baselines
from evsched_dist.files.tables.table import Rows
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.timeline import timeline_of
from evsched_dist.model.units import DAY
from evsched_dist.model.verifier import verify
from evsched_dist.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, data_url, new_figure, tidy
from evsched_dist.report.html import Section
from evsched_dist.report.run_plots import time_axis
from evsched_dist.report.sheet import lateness_in_words, short_time


def _late_counts(instance: Instance, schedule: Schedule) -> tuple[int, int]:
    """Likely, and if charging is slow."""
    late = [v.tardiness(p.start) for v, p in zip(instance.vehicles, schedule, strict=True)]
    return sum(one.likely > 0 for one in late), sum(one.high > 0 for one in late)


def saving(result: Result) -> dict[str, str]:
    """The gap as a figure for a page, unless the bound says nothing."""
    return {"A better plan saves at most": f"{result.gap:.2%}"} if result.gap < 1 else {}


def figures(instance: Instance, result: Result) -> dict[str, str]:
    likely, slow = _late_counts(instance, result.schedule)
    found = {}
    if result.energy_cost is not None:
        found["Energy cost"] = f"{result.energy_cost:,.2f}"
        found["With lateness"] = f"{result.objective:,.2f}"
    else:
        found["Weighted lateness"] = f"{result.objective:,.2f} h"
    if result.peak_kw is not None:
        found["Peak power"] = f"{result.peak_kw:,.0f} kW"
    found["Likely late"] = f"{likely:,} of {len(result.schedule):,}"
    found["Late if charging is slow"] = f"{slow:,}"
    found |= saving(result)
    return found


def sections(instance: Instance, result: Result) -> list[Section]:
    plans = [Baseline("This plan", result.schedule, verify(instance, result.schedule))]
    plans += baselines(instance)
    note = "All keep the site's limits."
    if instance.rules.has_prices:
        note += (
            f" An hour of lateness costs {instance.hour_price:g} times the vehicle's weight. "
            "The timer is the best of its settings for this night."
        )
    found = [Section("Beside simple rules", note, table=_comparison(instance, plans))]
    if (late := _late(instance, result.schedule))[1]:
        found.append(Section("Who may be late", "The latest come first.", table=late))
    if result.peak_kw is not None and result.schedule:
        note = "Drawn if every charge takes its expected time."
        found.append(Section("Power", note, data_url(power_plot(instance, plans))))
    return found


def _comparison(instance: Instance, plans: list[Baseline]) -> Rows:
    rows = []
    for name, schedule, verdict in plans:
        cells = {"Plan": name}
        if verdict.energy_cost is not None:
            cells["Energy cost"] = f"{verdict.energy_cost:,.2f}"
            cells["With lateness"] = f"{verdict.objective:,.2f}"
        if verdict.peak_kw is not None:
            cells["Peak (kW)"] = f"{verdict.peak_kw:,.0f}"
        cells["Weighted lateness (h)"] = f"{verdict.weighted_tardiness_hours:,.2f}"
        cells["Likely late"], cells["Late if slow"] = map(str, _late_counts(instance, schedule))
        rows.append(cells)
    return list(rows[0]), [list(row.values()) for row in rows]


def _late(instance: Instance, schedule: Schedule) -> Rows:
    pairs = zip(instance.vehicles, schedule, strict=True)
    rows = [
        [v.id, f"{v.weight:g}", short_time(instance, v.due), words]
        for v, p in sorted(pairs, key=lambda pair: -pair[0].tardiness(pair[1].start).expected)
        if (words := lateness_in_words(v, p))
    ]
    return ["Vehicle", "Weight", "Due", "Lateness"], rows


def _power_steps(instance: Instance, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    starts = np.array([placement.start.expected for placement in schedule])
    ends = starts + [vehicle.charge.expected for vehicle in instance.vehicles]
    powers = np.array([vehicle.power_kw for vehicle in instance.vehicles], float)
    times, places = np.unique(np.concatenate([starts, ends]).round(4), return_inverse=True)
    drawn = np.bincount(places, np.concatenate([powers, -powers])).cumsum()
    return np.append(times[0], times), np.append(0, drawn)


def power_plot(instance: Instance, plans: list[Baseline]) -> Figure:
    has_prices, figure = instance.rules.has_prices, new_figure(5)
    panels = figure.subplots(
        1 + has_prices, sharex=True, squeeze=False, height_ratios=[3, 1][: 1 + has_prices]
    )[:, 0]
    top, steps = panels[0], [_power_steps(instance, plan.schedule) for plan in plans]
    top.fill_between(*steps[0], step="post", color=BLUE, alpha=0.75, lw=0, label=plans[0].name)
    for plan, curve, colour in zip(plans[1:], steps[1:], (GREY, ORANGE), strict=False):
        top.step(*curve, where="post", color=colour, linewidth=1.2, label=plan.name)
    first, last = min(times[0] for times, _ in steps), max(times[-1] for times, _ in steps)
    timeline = timeline_of(instance.rules, instance.origin, last + DAY)
    shown = slice(timeline.step_at(first), timeline.step_at(last) + 1)
    times = np.append(timeline.times[shown].clip(first), last)

    def held(values: np.ndarray) -> np.ndarray:
        return np.append(values[shown], values[shown][-1])

    if np.isfinite(limits := held(timeline.limit_kw)).any():
        top.stairs(
            np.where(np.isfinite(limits), limits, np.nan)[:-1],
            times,
            baseline=None,
            color=RED,
            linestyle="--",
            linewidth=2,
            zorder=3,
            label="Limit",
        )
    top.set_ylim(bottom=0)
    tidy(top, y="kW")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    if has_prices:
        prices = held(np.where(timeline.is_priced, timeline.price, np.nan))
        panels[1].stairs(prices[:-1], times, color=GREEN, fill=True, alpha=0.6)
        tidy(panels[1], y="price per kWh")
    time_axis(panels[-1], instance)
    return figure
