"""What a run with variable power prints when it has ended."""

from pathlib import Path

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.archipelago.stored import runs
from evsched_dist.files.stored.power_plans import POWER
from evsched_dist.files.stored.records import SHEET
from evsched_dist.model.power_verifier import verify_power
from evsched_dist.model.shortfalls import short_stays
from evsched_dist.report import power_wording, wording

from ..console import say, say_table


def show_power_result(folder: Path, job: Job, result: Outcome) -> None:
    instance, plan = job.instance, result.schedule
    verdict = verify_power(instance, plan)
    costs = power_wording.bill_parts(instance, verdict)
    parts = ", ".join(f"{cost:,.2f} for {name}" for name, cost in costs.items())
    whole = "Whole night" if instance.now else "Cost"
    say(f"{whole:11} {result.objective:,.2f}, verified: {parts}")
    say(f"Energy      {verdict.drawn_kwh:,.0f} kWh expected, {verdict.missing_kwh:,.1f} missing")
    say(f"Peak        {result.peak_kw:,.0f} kW, as the highest quarter-hour's mean")
    most = wording.most_saved(result)
    say(f"Bound       {result.objective_bound:,.2f}: no plan can save more than {most}")
    say(f"Moves       {verdict.moves:,} for the crew")
    say(f"Short       {power_wording.who_is_short(short_stays(instance, plan, verdict))}")
    if result.island_history:
        say(
            f"Stopped     on {result.stop_reason.replace('_', ' ')}, after {result.generations:,} "
            f"generations and {result.search_seconds:.1f} s (seed {job.seed})"
        )
    else:
        say(f"Solved      in {result.search_seconds:.1f} s, as each vehicle has a charger")
    names = (SHEET, runs.SCHEDULE, POWER, runs.RESULT)
    say(f"Files       {', '.join(str(folder / name) for name in names)}")
    if instance.night.replans:
        header, rows = power_wording.change_rows(instance, plan)
        say(f"Changes     {len(rows)}")
        if rows:
            say_table(header, rows)
