"""Rules for who emigrates, and for who makes way. Run this file, or see chains.toml."""

from collections.abc import Sequence

import numpy as np

from evsched_dist import Instance, Settings, generate_day, solve
from evsched_dist.plugins import Member


def distance(one: Member, other: Member) -> float:
    return float(np.mean(one.starts != other.starts))


def best_and_farthest(members: Sequence[Member], count: int, rng: np.random.Generator) -> list[int]:
    """The best member, and those that are least like it."""
    best = min(range(len(members)), key=lambda index: members[index].objective)
    others = [index for index in range(len(members)) if index != best]
    others.sort(key=lambda index: -distance(members[index], members[best]))
    return [best, *others][:count]


def crowding(members: Sequence[Member], immigrant: Member, rng: np.random.Generator) -> int | None:
    """The nearest of the members that are worse."""
    if any(distance(member, immigrant) == 0 for member in members):
        return None
    worse = [index for index, one in enumerate(members) if one.objective > immigrant.objective]
    return min(worse, key=lambda index: distance(members[index], immigrant), default=None)


if __name__ == "__main__":
    instance = Instance(generate_day(2, 40, seed=5), max_active=4, imbalance=0.5)
    rules = {"send": "plugin:best_and_farthest", "replace": "plugin:crowding"}
    settings = Settings(islands=3, generations=40, backend="inline", **rules)
    result = solve(instance, settings, plugins=[best_and_farthest, crowding])
    print(f"E[T] is {result.expected_tardiness_hours:.2f} h")
