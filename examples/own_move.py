"""A move for the annealing of `chain` islands. Run this file, or see chains.toml."""

import numpy as np

from evsched_dist import ChainDecoder, Instance, Settings, generate_day, solve
from evsched_dist.plugins import ChainPlan


class RotateThree:
    """Three sublines of one line each hand the charge that starts nearest some time to the next."""

    def __init__(self, decoder: ChainDecoder, rng: np.random.Generator) -> None:
        self.lines = [vehicle.line for vehicle in decoder.instance.vehicles]

    def __call__(self, plan: ChainPlan, rng: np.random.Generator) -> ChainPlan | None:
        vehicle = rng.integers(len(self.lines))
        line, time = self.lines[vehicle], plan.starts[vehicle]
        chains = [chain for (own, _), chain in plan.chains.items() if own == line and chain]
        if len(chains) < 3:
            return None
        chosen = [chains[index] for index in rng.choice(len(chains), 3, replace=False)]
        places = [abs(plan.starts[chain] - time).argmin() for chain in chosen]
        moving = [chain[place] for chain, place in zip(chosen, places, strict=True)]
        for chain, place, incoming in zip(chosen, places, np.roll(moving, 1), strict=True):
            chain[place] = int(incoming)
        plan.holds[np.roll(moving, 1)] = plan.holds[moving]
        return plan


if __name__ == "__main__":
    instance = Instance(generate_day(2, 40, seed=5), max_active=4, imbalance=0.5)
    own = {"move_operator": "plugin:RotateThree"}
    settings = Settings(islands=2, island=[own], generations=40, backend="inline")
    result = solve(instance, settings, plugins=[RotateThree])
    print(f"E[T] is {result.expected_tardiness_hours:.2f} h")
