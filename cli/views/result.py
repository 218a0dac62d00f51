"""What a run prints when it has ended."""

from pathlib import Path

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.result import Result
from evsched_dist.archipelago.stored import runs
from evsched_dist.bounds.branch_and_price.tasks import OPTIMAL_HOURS, OPTIMAL_SHARE
from evsched_dist.files.stored.records import SHEET, to_json
from evsched_dist.report.sheet import change_rows

from ..console import say, say_table


def show_result(folder: Path, job: Job, result: Result, as_json: bool) -> None:
    data, (low, likely, high) = runs.result_data(job, result), result.tardiness_hours
    if as_json:
        print(to_json(data | {"out": str(folder)}), end="")
        return
    instance, late = job.instance, data["late_vehicles"]
    unit = "" if instance.rules.has_prices else " h"
    if result.energy_cost is not None:
        lateness = f"{result.objective - result.energy_cost:,.2f} for lateness"
        say(
            f"Cost        {result.objective:,.2f}: {result.energy_cost:,.2f} for energy, {lateness}"
        )
    elif any(vehicle.weight != 1 for vehicle in instance.vehicles):
        say(f"Objective   {result.objective:,.2f} h of weighted lateness")
    if result.peak_kw is not None:
        say(f"Peak        {result.peak_kw:,.0f} kW")
    say(f"E[T]        {result.expected_tardiness_hours:,.2f} h, verified")
    say(f"Tardiness   ({low:,.2f}, {likely:,.2f}, {high:,.2f}) h if charging is fast, likely, slow")
    say(f"Bound       {result.objective_bound:,.2f}{unit}{_gap_in_words(job, result)}")
    if result.stop_reason == "optimal":
        or_hours = f" or {OPTIMAL_HOURS} h, whichever is more" if unit else ""
        say(f"Optimal     to {OPTIMAL_SHARE:.2%}{or_hours}")
    if data["unavoidable_hours"]:
        say(f"Unavoidable {data['unavoidable_hours']:,.2f} h, from stays shorter than their charge")
    say(f"Late        {late['likely']} of {data['vehicles']} likely, {late['high']} at worst")
    say(
        f"Stopped     on {result.stop_reason.replace('_', ' ')}, after {result.generations:,} "
        f"generations and {result.search_seconds:.1f} s (seed {job.seed})"
    )
    files = [*[SHEET] * bool(instance.site), runs.SCHEDULE, runs.RESULT]
    say(f"Files       {', '.join(str(folder / name) for name in files)}")
    if instance.site and instance.previous:
        header, rows = change_rows(instance, result.schedule)
        say(f"Changes     {len(rows)} of the {len(instance.waiting)} vehicles that wait")
        if rows:
            say_table(header, rows)


def _gap_in_words(job: Job, result: Result) -> str:
    weak = "" if job.settings.bound else "; --bound tightens this"
    if not result.objective_bound and result.objective:
        return f", which says nothing of the optimum{weak}"
    return f": no plan can save more than {result.gap:.2%}{weak}"
