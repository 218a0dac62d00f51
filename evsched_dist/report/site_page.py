"""The part of a report that is for a site's manager: cost, energy, peak and who may be late."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.experiments.baselines import Baseline, baselines
from evsched_dist.files.tables.table import Rows
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.timeline import timeline_of
from evsched_dist.model.totals import NightTotals, late_vehicles, night_totals
from evsched_dist.model.units import DAY, SLACK
from evsched_dist.model.verifier import verify
from evsched_dist.report import wording
from evsched_dist.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, data_url, new_figure, tidy
from evsched_dist.report.html import Section
from evsched_dist.report.run_plots import time_axis


class SiteReport(NamedTuple):
    lead: str
    figures: dict[str, str]
    sections: list[Section]


def _late_counts(instance: Instance, schedule: Schedule) -> tuple[int, int]:
    """Likely, and if charging is slow."""
    late = late_vehicles(instance, schedule)
    return sum(one.likely_minutes > 0 for one in late), len(late)


def site_report(instance: Instance, result: Outcome) -> SiteReport:
    plans = [
        Baseline("This plan", result.schedule, verify(instance, result.schedule)),
        *baselines(instance),
    ]
    totals = night_totals(instance, result.energy_cost, result.weighted_tardiness_hours)
    known = [_bill(instance, totals), _saving(instance, plans), _peak(instance, result)]
    if instance.rules.staffing.counts:
        known.append(wording.moves_in_words(instance, plans[0].verdict.moves))
    clauses = [
        *filter(None, known),
        wording.who_is_late(late_vehicles(instance, result.schedule)),
    ]
    lead = "; ".join(clauses)
    lead = (
        f"{lead[0].upper()}{lead[1:]}."
        if len(clauses) > 1 or lead.startswith("nobody")
        else f"{lead}."
    )
    if wording.is_replan(instance):
        lead = f"The night was planned again from {instance.time_in_words(instance.now)}. {lead}"
    return SiteReport(lead, _figures(instance, result, totals), _sections(instance, result, plans))


def _is_whole(instance: Instance) -> bool:
    """Whether all that was charged before this plan is on record."""
    return instance.night.is_whole and (bool(instance.night.replans) or not instance.move_minutes)


def _bill(instance: Instance, totals: NightTotals) -> str | None:
    if totals.expected_kwh is None:
        return None
    subject = "the whole night" if instance.night.past else "this plan"
    subject = subject if _is_whole(instance) else "the rest of the night"
    if totals.energy_cost is None:
        return f"{subject} takes {totals.expected_kwh:,.0f} kWh"
    kwh = totals.expected_kwh - totals.uncosted_kwh
    unknown = wording.besides_uncosted(totals)
    return f"{subject} costs {totals.energy_cost:,.2f} for {kwh:,.0f} kWh{unknown}"


def _saving(instance: Instance, plans: list[Baseline]) -> str | None:
    if not plans[-1].is_timer:
        return None
    ours, timer = plans[0].verdict, plans[-1].verdict
    saved = timer.objective - ours.objective
    subject = "the rest of it" if wording.is_replan(instance) else "it"
    has_lateness = ours.weighted_tardiness_hours or timer.weighted_tardiness_hours
    also = ["lateness"] * bool(has_lateness) + ["moves"] * bool(instance.rules.staffing.move_price)
    counted = f"with {wording.listed(also)} counted, " if also else ""
    if round(saved, 2) == 0:
        return f"{counted}{subject} costs the same as the best timer"
    share = (
        f" ({abs(saved) / timer.objective:.1%})" if min(ours.objective, timer.objective) > 0 else ""
    )
    verb = "saves {} against" if saved > 0 else "costs {} more than"
    return f"{counted}{subject} {verb.format(f'{abs(saved):,.2f}{share}')} the best timer"


def _peak(instance: Instance, result: Outcome) -> str | None:
    if not result.peak_kw:
        return None
    times, drawn = _power_steps(instance, result.schedule)
    timeline = instance.horizon.timeline
    limit = max(
        timeline.limit_kw[timeline.step_at(time + 1e-3)]
        for time in times[drawn > result.peak_kw - 1e-3]
    )
    subject = "the peak from then on" if wording.is_replan(instance) else "the peak"
    peak = f"{subject} is {result.peak_kw:,.0f} kW"
    if np.isfinite(limit):
        peak += f", against a limit of {limit:,g} kW"
    elif instance.rules.grid.has_limit_kw:
        peak += ", at a time with no limit"
    if instance.passed_limit:
        peak += ", and charges that were under way pass a limit"
    return peak


def _figures(instance: Instance, result: Outcome, totals: NightTotals) -> dict[str, str]:
    (likely, slow), found = _late_counts(instance, result.schedule), {}
    hours = totals.weighted_tardiness_hours
    if totals.energy_cost is not None:
        found["Energy cost"] = f"{totals.energy_cost:,.2f}"
        if instance.night.past:
            found["Of that, charges that are over"] = f"{totals.past_cost:,.2f}"
        found["With lateness"] = f"{totals.energy_cost + instance.hour_price * hours:,.2f}"
    else:
        found["Weighted lateness"] = f"{hours:,.2f} h"
    if totals.asked_kwh is not None and totals.expected_kwh is not None:
        found["Asked for"] = f"{totals.asked_kwh:,.0f} kWh"
        found["Expected"] = f"{totals.expected_kwh:,.0f} kWh"
    if result.peak_kw is not None:
        found["Peak power"] = f"{result.peak_kw:,.0f} kW"
    found["Likely late"] = f"{likely:,} of {len(result.schedule):,}"
    found["Late if charging is slow"] = f"{slow:,}"
    return found


def _sections(instance: Instance, result: Outcome, plans: list[Baseline]) -> list[Section]:
    found, schedule = [], result.schedule
    if warnings := wording.warnings_of(instance, schedule):
        found.append(Section("Warning", "", points=warnings))
    if (late := _late(instance, schedule))[1]:
        found.append(Section("Who may be late", "The latest come first.", table=late))
    if wording.is_replan(instance) and (changes := wording.change_rows(instance, schedule))[1]:
        found.append(Section("Changes", "Against the plan before this one.", table=changes))
    note = "The rules are held to the same limits as the plan."
    if wording.is_replan(instance):
        note = f"These figures leave out the charges that are over. {note}"
    if instance.rules.tariff.has_prices:
        note += (
            f" An hour of lateness costs {instance.hour_price:g} times the vehicle's weight. "
            "The timer fires every day, and has the best of its settings for these vehicles."
        )
    if len(plans) > 1:
        found.append(Section("Beside simple rules", note, table=_comparison(instance, plans)))
    if saving := wording.if_power_varied(instance, result):
        found.append(Section("With variable power", saving))
    if result.peak_kw is not None and schedule:
        note = "Drawn if every charge takes its expected time."
        found.append(Section("Power", note, data_url(power_plot(instance, plans))))
    return [*found, Section("What this rests on", "", points=_basis(instance, plans[0]))]


def _basis(instance: Instance, plan: Baseline) -> list[str]:
    grid = instance.rules.grid
    tariff = instance.rules.tariff
    limits = wording.limits_in_words(instance)
    if instance.rules.has_limits and grid.is_kept_always and not instance.passed_limit:
        limits += " A crew that follows the sheet keeps them, whether charging is fast or slow."
    points = [limits, *filter(None, [tariff.source])]
    if kwh := plan.verdict.unpriced_kwh:
        stand_in = "the highest price" if tariff.fallback_per_kwh is None else "the fallback price"
        points.append(
            f"{kwh:,.0f} kWh are charged while no price holds. They are costed at {stand_in}."
        )
    if any(abs(v.charge.expected - v.charge.likely) > SLACK for v in instance.vehicles):
        points.append(
            "The expected energy differs from that asked for, because charges may be longer or "
            "shorter by different amounts. Costs are for the expected energy."
        )
    if (efficiency := instance.rules.chargers.efficiency) < 1:
        points.append(
            f"The expected energy includes {1 - efficiency:.0%} that is lost in charging."
        )
    return points + wording.assumptions_of(instance)


def _comparison(instance: Instance, plans: list[Baseline]) -> Rows:
    rows, staffing = [], instance.rules.staffing
    for name, schedule, verdict, _ in plans:
        cells = {"Plan": name}
        if verdict.energy_cost is not None:
            cells["Energy cost"] = f"{verdict.energy_cost:,.2f}"
            cells["In all" if staffing.move_price else "With lateness"] = (
                f"{verdict.objective:,.2f}"
            )
        if staffing.counts:
            cells["Moves"] = str(verdict.moves)
        if verdict.peak_kw is not None:
            cells["Peak (kW)"] = f"{verdict.peak_kw:,.0f}"
        cells["Weighted lateness (h)"] = f"{verdict.weighted_tardiness_hours:,.2f}"
        cells["Likely late"], cells["Late if slow"] = map(str, _late_counts(instance, schedule))
        rows.append(cells)
    return list(rows[0]), [list(row.values()) for row in rows]


def _late(instance: Instance, schedule: Schedule) -> Rows:
    vehicles, time = {v.id: v for v in instance.vehicles}, PlanClock(instance.origin).in_short
    rows = [
        [
            one.id,
            f"{vehicles[one.id].weight:g}",
            time(vehicles[one.id].due),
            wording.lateness_in_words(one),
        ]
        for one in late_vehicles(instance, schedule)
    ]
    return ["Vehicle", "Weight", "Due", "Lateness"], rows


def _power_steps(instance: Instance, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    starts = np.array([placement.start.expected for placement in schedule])
    vehicles = instance.as_placed(schedule)
    ends = starts + [vehicle.charge.expected for vehicle in vehicles]
    powers = np.array([vehicle.power_kw for vehicle in vehicles], float)
    times, places = np.unique(np.concatenate([starts, ends]).round(4), return_inverse=True)
    drawn = np.bincount(places, np.concatenate([powers, -powers])).cumsum()
    return np.append(times[0], times), np.append(0, drawn)


def power_plot(instance: Instance, plans: list[Baseline]) -> Figure:
    has_prices, figure = instance.rules.tariff.has_prices, new_figure(5)
    panels = figure.subplots(
        1 + has_prices, sharex=True, squeeze=False, height_ratios=[3, 1][: 1 + has_prices]
    )[:, 0]
    top, steps = panels[0], [_power_steps(instance, plan.schedule) for plan in plans]
    top.fill_between(*steps[0], step="post", color=BLUE, alpha=0.75, lw=0, label=plans[0].name)
    for plan, curve, colour in zip(plans[1:], steps[1:], (GREY, ORANGE), strict=False):
        top.step(*curve, where="post", color=colour, linewidth=1.2, label=plan.name)
    first, last = min(times[0] for times, _ in steps), max(times[-1] for times, _ in steps)
    timeline = timeline_of(instance.rules, PlanClock(instance.origin), last + DAY)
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
