"""evsched-dist simulate"""

from pathlib import Path
from typing import Annotated

import typer

from evsched_dist.archipelago.stored.runs import read_run
from evsched_dist.atomic import write_files
from evsched_dist.files.stored import simulations
from evsched_dist.files.stored.ownership import locked
from evsched_dist.files.stored.records import SIMULATION

from ..console import refuse_to_overwrite, say, say_table
from ..options import AsJson, Overwrite, option


def simulate(
    folder: Annotated[Path, typer.Argument(help="A run's folder.")],
    samples: Annotated[int, option("How many days to play out.")] = 1000,
    seed: Annotated[int, option("Random seed.")] = 1,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Carry a plan out many times with sampled charging times, beside two simple rules."""
    from evsched_dist.experiments import simulation

    job, result = read_run(folder)
    with locked(folder):
        stored = None if overwrite else simulations.read_simulation(folder, result.schedule)
        if stored and (stored["samples"], stored["seed"]) != (samples, seed):
            refuse_to_overwrite(folder / SIMULATION, overwrite)
        outcome = simulation.simulate(job.instance, result.schedule, samples, seed)
        text = simulations.simulation_json(outcome, result.schedule)
        write_files({folder / SIMULATION: text})
    if as_json:
        print(text, end="")
        return
    say(
        f"Total tardiness on {samples:,} sampled days. "
        f"E[T] is {result.expected_tardiness_hours:,.2f} h."
    )
    say_table(*simulations.simulation_table(outcome))
    chances = sorted(outcome["rules"]["plan"]["late_probability"].items(), key=lambda c: -c[1])
    if risky := [f"{name} {chance:.0%}" for name, chance in chances[:5] if chance]:
        say(f"Most often late under the plan: {', '.join(risky)}")
    say(f"Each vehicle's chance of being late is in {folder / SIMULATION}")
