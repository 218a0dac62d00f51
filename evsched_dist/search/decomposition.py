"""Which islands decompose a large day's plan, and how often they exchange parts. No Numba."""

from itertools import pairwise

from evsched_dist.model.instance import Instance

SMALLEST_DAY = 700  # vehicles; on smaller days whole plans gain more from many tries
SMALLEST_PART = 80  # vehicles; smaller parts seldom find balance all at once
LARGEST_GROUP = 64


def groups_of(instance: Instance, islands: list[int]) -> list[tuple[int, ...]]:
    """Runs of neighbours, as few as the day allows. A part needs some sublines and some room."""
    vehicles = len(instance.vehicles)
    sublines = min(instance.max_active, vehicles // 3)
    largest = min(
        LARGEST_GROUP, vehicles // SMALLEST_PART, instance.max_difference // 2, sublines // 3
    )
    if vehicles < SMALLEST_DAY or largest < 2 or instance.under_way or not instance.is_plain:
        return []
    count = -(-len(islands) // largest)
    edges = [len(islands) * group // max(1, count) for group in range(count + 1)]
    return [tuple(islands[first:stop]) for first, stop in pairwise(edges) if stop - first > 1]


def round_length(generation: int) -> int:
    """Generations between two exchanges. Anneals grow, and each needs about as many rounds."""
    return 1 << max(1, min(4, generation.bit_length() - 8))
