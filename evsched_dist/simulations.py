"""Wires a simulation together for a Python program, and for the command."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from evsched_dist.archipelago.outcome import Outcome
from evsched_dist.experiments.sampling import Sampling, SimulatedDays

SAMPLES, POWER_SAMPLES = 1000, 100  # with variable power, each takes a linear programme


class Simulation(NamedTuple):
    """Lists of rows, which pandas.DataFrame takes. docs/simulation.md explains the rules."""

    summary: list[dict[str, Any]]  # each rule's means, and their standard errors
    samples: list[dict[str, Any]]  # each rule on each sampled day
    vehicles: list[dict[str, Any]]  # under each rule, each one's chance of being late or short


def simulate(
    result: Outcome, *, samples: int | None = None, seed: int = 1, correlation: float = 0.0
) -> Simulation:
    """Carry a result's plan out on sampled days, beside simple rules that meet the same days.

    There are 1,000 `samples`, or 100 with variable power. With a `correlation` above 0, the charges
    of one day tend to be fast or slow together; at 1, all take the same quantile.
    """
    played = play(result, sampling_for(result, samples, seed, correlation))
    vehicles = [
        {"rule": name, "id": vehicle, key: chance}
        for name, rule in played.record["rules"].items()
        for key, chances in rule.items()
        if isinstance(chances, dict)
        for vehicle, chance in chances.items()
    ]
    return Simulation(summary_rows(played.record), list(sample_rows(played)), vehicles)


def sampling_for(result: Outcome, samples: int | None, seed: int, correlation: float) -> Sampling:
    usual = POWER_SAMPLES if result.instance.is_variable else SAMPLES
    return Sampling(usual if samples is None else samples, seed, correlation)


def play(result: Outcome, sampling: Sampling) -> SimulatedDays:
    from evsched_dist.experiments.power_simulation import simulate_power  # these load Numba
    from evsched_dist.experiments.simulation import simulate_plan

    carry_out: Any = simulate_power if result.instance.is_variable else simulate_plan
    return carry_out(result.instance, result.schedule, sampling)


def summary_rows(record: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {"rule": name} | {key: one for key, one in rule.items() if not isinstance(one, dict)}
        for name, rule in record["rules"].items()
    ]


def sample_rows(played: SimulatedDays) -> Iterator[dict[str, Any]]:
    for name, figures in played.samples.items():
        for number, values in enumerate(zip(*map(list, figures.values()), strict=True), 1):
            yield {"rule": name, "sample": number} | dict(
                zip(figures, map(float, values), strict=True)
            )
