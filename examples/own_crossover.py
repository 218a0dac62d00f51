"""A crossover of one's own. Run this file, or give it to `evsched-dist run --plugin`."""

import numpy as np

from evsched_dist import Instance, Settings, generate_day, solve


def order_crossover(first, second, rng):
    """Keep a stretch of the first parent in place. The others come in the second one's order."""
    begin, end = np.sort(rng.integers(0, len(first) + 1, 2))
    kept = first[begin:end]
    others = second[~np.isin(second, kept)]
    return np.concatenate([others[:begin], kept, others[begin:]])


if __name__ == "__main__":
    instance = Instance(generate_day(2, 40, seed=5), max_active=4, imbalance=0.5)
    own = {"algorithm": "ga", "population": 40, "crossover_operator": "plugin:order_crossover"}
    theirs = {"algorithm": "ga", "population": 40}
    settings = Settings(islands=2, island=[own, theirs], generations=60, backend="inline")
    result = solve(instance, settings, plugins=[order_crossover])
    for sample in result.trace[-2:]:
        print(f"island {sample.island}: best {sample.best:.2f} h, mean {sample.mean:.2f} h")
