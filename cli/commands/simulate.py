"""evsched-dist simulate"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

import typer

from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.archipelago.stored.runs import read_run
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError
from evsched_dist.experiments.batch import MANIFEST, is_done, stored_plan
from evsched_dist.experiments.sampling import Sampling
from evsched_dist.files.stored import simulations
from evsched_dist.files.stored.ownership import locked
from evsched_dist.files.stored.records import SAMPLES, SIMULATION, records_csv, to_json
from evsched_dist.simulations import play, sample_rows, sampling_for, summary_rows

from ..console import refuse_to_overwrite, say, say_table, tell
from ..options import AsJson, Overwrite, option

BATCH_TABLE, TRADE = "simulations.csv", "trade.pdf"
Choose = Callable[[Outcome], Sampling]


def simulate(
    folder: Annotated[Path, typer.Argument(help="The folder of a run or a batch.")],
    samples: Annotated[
        int | None, option("How many days to play out; 1,000, or 100 with variable power.")
    ] = None,
    seed: Annotated[int, option("Random seed.")] = 1,
    correlation: Annotated[
        float, option("From 0 to 1: how far one day's charges are fast or slow together.")
    ] = 0.0,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Carry a plan out many times with sampled charging times, beside simple rules."""
    choose = partial(sampling_for, samples=samples, seed=seed, correlation=correlation)
    if (folder / MANIFEST).exists():
        return _simulate_batch(folder, choose, overwrite, as_json)
    result = read_run(folder)[1]
    with locked(folder):
        record = _stored_simulation(folder, result, choose(result), overwrite)
    if as_json:
        print(simulations.simulation_json(record, result.schedule), end="")
    else:
        _show(folder, result, record)


def _stored_simulation(
    folder: Path, result: Outcome, sampling: Sampling, overwrite: bool
) -> dict[str, Any]:
    """One that is already there with the same draws is not played again."""
    stored = None if overwrite else simulations.read_simulation(folder, result.schedule)
    if (
        stored
        and Sampling(stored["samples"], stored["seed"], stored.get("correlation", 0)) != sampling
    ):
        refuse_to_overwrite(folder / SIMULATION, overwrite)
    if stored and (folder / SAMPLES).exists():
        return stored
    played = play(result, sampling)
    text = simulations.simulation_json(played.record, result.schedule)
    write_files(
        {folder / SAMPLES: records_csv(list(sample_rows(played))), folder / SIMULATION: text}
    )
    return played.record


def _show(folder: Path, result: Outcome, record: dict[str, Any]) -> None:
    samples, is_variable = record["samples"], result.instance.is_variable
    if is_variable:
        say(f"Costs on {samples:,} sampled nights. The plan expects {result.objective:,.2f}.")
    else:
        say(
            f"Total tardiness on {samples:,} sampled days. "
            f"E[T] is {result.expected_tardiness_hours:,.2f} h."
        )
    say_table(*simulations.simulation_table(record))
    fault = "short" if is_variable else "late"
    chances = sorted(record["rules"]["plan"][f"{fault}_probability"].items(), key=lambda c: -c[1])
    if risky := [f"{name} {chance:.0%}" for name, chance in chances[:5] if chance]:
        say(f"Most often {fault} under the plan: {', '.join(risky)}")
    say(f"Each vehicle's chance of being {fault} is in {folder / SIMULATION}")
    say(f"Each sample is in {folder / SAMPLES}")


def _simulate_batch(folder: Path, choose: Choose, overwrite: bool, as_json: bool) -> None:
    from evsched_dist.report.drawing import image
    from evsched_dist.report.trade import trade

    plan, rows = stored_plan(folder), []
    if not (runs := [run for run in plan.runs if is_done(folder, run)]):
        raise InputError(f"{folder}: the batch has no finished run")
    tell(f"Simulating {len(runs):,} of {len(plan.runs):,} runs.")
    with locked(folder):
        for run in runs:
            result = read_run(folder / run.path)[1]
            record = _stored_simulation(folder / run.path, result, choose(result), overwrite)
            which = run.case._asdict() | {"config": run.config, "seed": run.seed}
            rows += [which | row for row in summary_rows(record)]
        figure = trade(plan, rows)
        drawn = {folder / TRADE: image(figure, "pdf")} if figure else {}
        write_files({folder / BATCH_TABLE: records_csv(rows).encode()} | drawn)
        if not figure:
            (folder / TRADE).unlink(missing_ok=True)
    if as_json:
        return print(to_json({"runs": rows}), end="")
    _show_batch(rows)
    say(f"These are the plans' means over seeds. Each run and rule is in {folder / BATCH_TABLE}")
    if figure:
        say(f"Tardiness against imbalance is drawn in {folder / TRADE}")


def _show_batch(rows: list[dict[str, Any]]) -> None:
    groups = defaultdict(list)
    for row in (row for row in rows if row["rule"] == "plan"):
        groups[row["day"], row["max_active"], row["imbalance"], row["config"]].append(row)
    known = simulations.COLUMNS | simulations.POWER_COLUMNS
    columns = {key: known[key] for key in known if any(key in row for row in rows)}

    def mean(key: str, group: list[dict[str, Any]]) -> str:
        return format(fmean(row[key] for row in group), columns[key][1]) if key in group[0] else ""

    say_table(
        ["Day", "N", "Δ", "Config", *(title for title, _ in columns.values())],
        [[*map(str, which), *(mean(key, one) for key in columns)] for which, one in groups.items()],
    )
