"""evsched-dist simulate"""

from pathlib import Path
from typing import Annotated, Any

import typer

from evsched_dist.archipelago.stored.runs import read_run
from evsched_dist.atomic import write_files
from evsched_dist.files.stored import simulations
from evsched_dist.files.stored.ownership import locked
from evsched_dist.files.stored.records import SIMULATION

from ..console import refuse_to_overwrite, say, say_table
from ..options import AsJson, Overwrite, option

SAMPLES, POWER_SAMPLES = 1000, 100  # with variable power, each takes a linear programme


def simulate(
    folder: Annotated[Path, typer.Argument(help="A run's folder.")],
    samples: Annotated[
        int | None, option("How many days to play out; 1,000, or 100 with variable power.")
    ] = None,
    seed: Annotated[int, option("Random seed.")] = 1,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Carry a plan out many times with sampled charging times, beside simple rules."""
    from evsched_dist.experiments import power_simulation, simulation

    job, result = read_run(folder)
    is_variable = job.instance.is_variable
    play: Any = power_simulation.simulate_power if is_variable else simulation.simulate
    if samples is None:
        samples = POWER_SAMPLES if is_variable else SAMPLES
    with locked(folder):
        stored = None if overwrite else simulations.read_simulation(folder, result.schedule)
        if stored and (stored["samples"], stored["seed"]) != (samples, seed):
            refuse_to_overwrite(folder / SIMULATION, overwrite)
        outcome = play(job.instance, result.schedule, samples, seed)
        text = simulations.simulation_json(outcome, result.schedule)
        write_files({folder / SIMULATION: text})
    if as_json:
        print(text, end="")
        return
    if is_variable:
        say(f"Costs on {samples:,} sampled nights. The plan expects {result.objective:,.2f}.")
    else:
        say(
            f"Total tardiness on {samples:,} sampled days. "
            f"E[T] is {result.expected_tardiness_hours:,.2f} h."
        )
    say_table(*simulations.simulation_table(outcome))
    fault = "short" if is_variable else "late"
    chances = sorted(outcome["rules"]["plan"][f"{fault}_probability"].items(), key=lambda c: -c[1])
    if risky := [f"{name} {chance:.0%}" for name, chance in chances[:5] if chance]:
        say(f"Most often {fault} under the plan: {', '.join(risky)}")
    say(f"Each vehicle's chance of being {fault} is in {folder / SIMULATION}")
