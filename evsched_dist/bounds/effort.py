"""How many cores raise the Lagrangian bound. Imports no Numba."""

from evsched_dist.model.instance import Instance
from evsched_dist.search.decomposition import SMALLEST_DAY

ISLANDS_A_BOUND = 16  # for so many islands, the bound gets one island's work
SMALLEST_SHARE = 200  # vehicles; with fewer, a step's time goes to the prices and not to them
LARGEST_CREW = 8  # each member reads the prices of all
CREW_ROUND = 2  # generations between its meetings; with more, its members drift apart


def crew_size(instance: Instance, islands: int) -> int:
    """How many residents share the quick bound. With none, the bound's solver raises it alone."""
    vehicles = len(instance.vehicles)
    size = min(LARGEST_CREW, islands // ISLANDS_A_BOUND, vehicles // SMALLEST_SHARE)
    return size if size > 1 and vehicles >= SMALLEST_DAY and not instance.under_way else 0
