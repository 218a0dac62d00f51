"""The plots of a plan with variable power. They show the corner with the likely needs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from evsched_dist.model.connection import PowerPlan
from evsched_dist.model.instance import Instance
from evsched_dist.model.power_verifier import PowerVerdict, powers_in, room_in, stretches_of
from evsched_dist.model.variable_power import QUARTER
from evsched_dist.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, new_figure, tidy
from evsched_dist.report.run_plots import LABELLED, LETTER_WIDTH, time_axis

PALE_BLUE, PALE_GREY, YELLOW = "#c9dcef", "#c4c8cf", "#f5d76e"
MOMENTS = 1200  # at which each battery is drawn


def _shown(name: object) -> str:
    return "".join(filter(str.isprintable, str(name)))[-14:]


def _name_rows(axes: Axes, names: list[str]) -> None:
    step = 1 + len(names) // (LABELLED + 1)
    axes.set_yticks(range(0, len(names), step), names[::step], fontsize=7, parse_math=False)
    axes.set_ylim(max(1, len(names)) - 0.4, -0.6)


def _quarter_means(instance: Instance, plan: PowerPlan) -> tuple[np.ndarray, np.ndarray]:
    """The edges, and rows of the vehicles' kW, the building's, their room and the price."""
    whole = (*instance.night.connections, *plan)
    stretches = stretches_of(instance, whole)
    kws = powers_in(stretches, [step for one in whole for step in one.steps])[1]
    rows = np.array([(one.building_kw, room_in(instance, one), one.price) for one in stretches]).T
    start, end = np.array([stretch[:2] for stretch in stretches]).T
    quarter = (((start + end) / 2 - start[0]) // QUARTER).astype(int)
    means = [np.bincount(quarter, row * (end - start) / QUARTER) for row in (np.array(kws), *rows)]
    return start[0] + QUARTER * np.arange(quarter[-1] + 2.0), np.array(means)


def site_power(instance: Instance, plan: PowerPlan, on_arrival: PowerPlan) -> Figure:
    edges, (vehicles, building, room, price) = _quarter_means(instance, plan)
    has_prices, figure = instance.rules.tariff.has_prices, new_figure(5.2)
    ratios = [3, 1][: 1 + has_prices]
    panels = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    top, total = panels[0], building + vehicles
    if building.max() > 0:
        top.stairs(building.clip(0), edges, fill=True, color=PALE_GREY, label="Building")
    if building.min() < 0:
        top.stairs(building.clip(max=0), edges, fill=True, color=YELLOW, label="Solar surplus")
    top.stairs(total, edges, baseline=building, fill=True, color=BLUE, alpha=0.8, label="Vehicles")
    unplanned = building + _quarter_means(instance, on_arrival)[1][0]
    top.stairs(unplanned, edges, baseline=None, color=GREY, label="If all charge on arrival")
    if np.isfinite(room).any():
        limit = np.where(np.isfinite(room), building + room, np.nan)
        top.stairs(limit, edges, baseline=None, color=RED, linestyle="--", lw=1.6, label="Limit")
    if instance.terms.peak_so_far_kw:
        top.axhline(instance.terms.peak_so_far_kw, color=ORANGE, linestyle=":", label="Peak so far")
    top.set_xlim(edges[0], edges[-1])
    tidy(top, y="kW")
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    if has_prices:
        panels[1].stairs(price, edges, color=GREEN, fill=True, alpha=0.6)
        tidy(panels[1], y="price per kWh")
    time_axis(panels[-1], instance)
    return figure


def rows_height(rows: int) -> float:
    return min(14, max(2.6, 1.6 + 0.13 * rows))


def charge_levels(instance: Instance, plan: PowerPlan, verdict: PowerVerdict) -> Figure:
    """A row for each vehicle. Without a battery's size, it shows the share of its need."""
    needs = sorted(instance.needs, key=lambda need: need.arrival)
    names, steps = [*dict.fromkeys(need.vehicle for need in needs)], {p.id: p.steps for p in plan}
    rows, first = {name: row for row, name in enumerate(names)}, max(needs[0].arrival, instance.now)
    times = np.linspace(first, max(first + 1, *(need.due for need in needs)), MOMENTS)
    levels = np.full((len(names), MOMENTS), np.nan)
    for need in needs:
        edges = [need.arrival, *(edge for step in steps[need.id] for edge in step[:2])]
        gains = [0, *(kwh for step in steps[need.id] for kwh in (0, step.kwh.likely))]
        gained = np.interp(times, edges, np.cumsum(gains)) * instance.terms.efficiency
        lacks = verdict.batteries[need.id].lacks_at_first.likely - gained
        level = need.target_soc - lacks / (need.battery_kwh or need.kwh.likely or 1)
        is_there = (need.arrival <= times) & (times <= need.due)
        levels[rows[need.vehicle], is_there] = 100 * level[is_there]
    figure = new_figure(rows_height(len(names)))
    axes, extent = figure.subplots(), (times[0], times[-1], len(names) - 0.5, -0.5)
    image = axes.imshow(
        levels, "viridis_r", aspect="auto", extent=extent, vmin=0, vmax=100, interpolation="none"
    )
    if len(names) <= LABELLED:
        axes.hlines(np.arange(len(names)) + 0.5, times[0], times[-1], color="white", linewidth=1)
    has_sizes = all(need.battery_kwh for need in needs)
    label = "state of charge (%)" if has_sizes else "state of charge, or share of the need (%)"
    figure.colorbar(
        image,
        location="top",
        label=label,
        shrink=0.4,
        aspect=40,
        fraction=0.15 * 3 / figure.get_figheight(),
        pad=0.01,
    )
    _name_rows(axes, [_shown(name) for name in names])
    time_axis(axes, instance)
    return figure


def turns(axes: Axes, instance: Instance, plan: PowerPlan) -> None:
    """A row for each charger. A bar is a vehicle's turn, and is dark while it draws power."""
    used = [one for one in plan if one.subline]
    rows = {subline: row for row, subline in enumerate(sorted({one.subline or 0 for one in used}))}
    spans = [(one.plug_in or 0, one.plug_out or 0) for one in used]
    whole = np.ptp(spans) if spans else 1
    for subline, row in rows.items():
        own = [(one, span) for one, span in zip(used, spans, strict=True) if one.subline == subline]
        plugged = [(start, end - start) for _, (start, end) in own]
        on = [(s.start, s.end - s.start) for one, _ in own for s in one.steps if s.kw.likely]
        axes.broken_barh(plugged, (row - 0.42, 0.84), color=PALE_BLUE, linewidth=0)
        axes.broken_barh(on, (row + 0.17, 0.25), color=BLUE, linewidth=0)
        for one, (start, end) in own if len(used) <= LABELLED else ():
            if end - start > LETTER_WIDTH * len(text := _shown(one.id)) * whole:
                style = {"ha": "center", "va": "center", "fontsize": 7}
                axes.text(
                    (start + end) / 2, row - 0.1, text, style, parse_math=False
                ).set_in_layout(False)
    tidy(axes, y="charger")
    axes.grid(False, axis="y")
    _name_rows(axes, [_shown(instance.rules.chargers.name(1, subline)) for subline in rows])
    time_axis(axes, instance)
    handles = [Patch(color=PALE_BLUE, label="plugged in"), Patch(color=BLUE, label="drawing power")]
    axes.legend(
        handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False
    )
