"""Which bounds a day gets, and how many cores raise them. Imports no Numba."""

from evsched_dist.model.instance import Instance
from evsched_dist.search.decomposition import SMALLEST_DAY

DANTZIG_WOLFE_VEHICLES = 2000  # at most; beyond this, its labels would take gigabytes
ISLANDS_A_BOUND = 16  # for so many islands, the bound gets one island's work
SMALLEST_SHARE = 200  # vehicles; with fewer, a step's time goes to the prices and not to them
MOST_ASCENTS = 8  # each ascent reads the prices of all
AVERAGING_INTERVAL = 2  # generations between two averagings; with more, the ascents drift apart


def parallel_ascents(instance: Instance, islands: int) -> int:
    """How many agents share the Lagrangian bound. With none, the bound's solver raises it alone."""
    vehicles = len(instance.vehicles)
    size = min(MOST_ASCENTS, islands // ISLANDS_A_BOUND, vehicles // SMALLEST_SHARE)
    is_shareable = instance.is_plain and not instance.under_way
    return size if size > 1 and vehicles >= SMALLEST_DAY and is_shareable else 0
