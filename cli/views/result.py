"""What a run prints when it has ended."""

from pathlib import Path

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.archipelago.stored import runs
from evsched_dist.bounds.branch_and_price.tasks import OPTIMAL_HOURS, OPTIMAL_SHARE
from evsched_dist.files.stored.records import SHEET, to_json
from evsched_dist.model.following import risk_in_words
from evsched_dist.model.instance import Instance
from evsched_dist.model.totals import late_vehicles, night_totals
from evsched_dist.report import power_wording, wording

from ..console import say, say_table, tell
from .power_result import show_power_result


def show_basis(instance: Instance, has_read_prices: bool) -> None:
    """Before the search: what the plan takes for granted."""
    night = instance.night
    for source in (instance.rules.tariff.source, instance.rules.premises.source):
        if source and not has_read_prices:
            tell(source)
    if night.replans and not instance.is_variable:
        tell(
            f"At {instance.time_in_words(instance.now)}, if the last plan was followed: "
            f"{len(instance.under_way)} are charging and {len(instance.waiting)} wait."
        )
    words = power_wording if instance.is_variable else wording
    for point in words.assumptions_of(instance)[len(night.notes) :]:  # those come as warnings
        tell(point)


def show_result(folder: Path, job: Job, result: Outcome, as_json: bool) -> None:
    instance = job.instance
    if not instance.is_variable and (risk := risk_in_words(instance, result.schedule)):
        tell(f"Warning: {risk}", "yellow")
    if as_json:
        print(to_json(runs.result_data(job, result) | {"out": str(folder)}), end="")
    elif instance.is_variable:
        show_power_result(folder, job, result)
    else:
        _show_constant_result(folder, job, result)


def _show_constant_result(folder: Path, job: Job, result: Outcome) -> None:
    instance, data = job.instance, runs.result_data(job, result)
    (low, likely, high), late = result.tardiness_hours, data["late_vehicles"]
    unit = "" if instance.rules.tariff.has_prices else " h"
    if result.energy_cost is not None:
        parts = {
            "energy": result.energy_cost,
            "lateness": instance.hour_price * result.weighted_tardiness_hours,
        }
        if move_price := instance.rules.staffing.move_price:
            parts["moving plugs"] = move_price * data["moves"]
        words = ", ".join(f"{cost:,.2f} for {name}" for name, cost in parts.items())
        say(f"Cost        {result.objective:,.2f}: {words}")
    elif any(vehicle.weight != 1 for vehicle in instance.vehicles):
        say(f"Objective   {result.objective:,.2f} h of weighted lateness")
    totals = night_totals(instance, result.energy_cost, result.weighted_tardiness_hours)
    if instance.night.past and totals.energy_cost is not None and instance.night.is_whole:
        unknown = wording.besides_uncosted(totals)
        say(f"Whole night {totals.energy_cost:,.2f} for energy, with past charges{unknown}")
    if totals.asked_kwh is not None and totals.expected_kwh:
        say(
            f"Energy      {totals.asked_kwh:,.0f} kWh asked for, "
            f"{totals.expected_kwh:,.0f} expected"
        )
    if result.peak_kw is not None:
        say(f"Peak        {result.peak_kw:,.0f} kW")
    if "moves" in data:
        say(f"Moves       {data['moves']:,} for the crew")
    say(f"E[T]        {result.expected_tardiness_hours:,.2f} h, verified")
    say(f"Tardiness   ({low:,.2f}, {likely:,.2f}, {high:,.2f}) h if charging is fast, likely, slow")
    say(f"Bound       {result.objective_bound:,.2f}{unit}{_gap_in_words(job, result)}")
    if result.stop_reason == "optimal":
        or_hours = f" or {OPTIMAL_HOURS} h, whichever is more" if unit else ""
        say(f"Optimal     to {OPTIMAL_SHARE:.2%}{or_hours}")
    if data["unavoidable_hours"]:
        say(f"Unavoidable {data['unavoidable_hours']:,.2f} h, from stays shorter than their charge")
    say(f"Late        {late['likely']} of {data['vehicles']} likely, {late['high']} at worst")
    if instance.site and late["high"]:
        say(f"            {wording.who_is_late(late_vehicles(instance, result.schedule))}")
    say(
        f"Stopped     on {result.stop_reason.replace('_', ' ')}, after {result.generations:,} "
        f"generations and {result.search_seconds:.1f} s (seed {job.seed})"
    )
    files = [*[SHEET] * bool(instance.site), runs.SCHEDULE, runs.RESULT]
    say(f"Files       {', '.join(str(folder / name) for name in files)}")
    if saving := wording.if_power_varied(instance, result):
        say(saving)
    if wording.is_replan(instance):
        header, rows = wording.change_rows(instance, result.schedule)
        gone = sum(row[0] in instance.night.left_out for row in rows)
        more = f", and {gone} no longer planned" if gone else ""
        say(
            f"Changes     {len(rows) - gone} of the {len(instance.waiting)} vehicles that wait"
            f"{more}"
        )
        if rows:
            say_table(header, rows)


def _gap_in_words(job: Job, result: Outcome) -> str:
    weak = "" if job.settings.bound else "; --bound tightens this"
    if not result.objective_bound and result.objective:
        return f", which says nothing of the optimum{weak}"
    return f": no plan can save more than {wording.most_saved(result)}{weak}"
