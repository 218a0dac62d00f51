"""Which bounds a day gets, and how many cores raise them. Imports no Numba."""

from evsched_dist.model.instance import Instance
from evsched_dist.search.decomposition import SMALLEST_DAY
from evsched_dist.search.gapless.machines import Machines

DANTZIG_WOLFE_VEHICLES = 2000  # at most; beyond this, its labels would take gigabytes
ISLANDS_A_BOUND = 16  # for so many islands, the bound gets one island's work
SMALLEST_SHARE = 200  # vehicles; with fewer, a step's time goes to the prices and not to them
MOST_ASCENTS = 8  # each ascent reads the prices of all
# The time-indexed bound has a price for each unit of time, and tries each length at each start.
MOST_TIMES, MOST_STARTS = 30_000, 2_000_000
AVERAGING_INTERVAL = 2  # generations between two averagings; with more, the ascents drift apart


def suits_time_index(machines: Machines) -> bool:
    kinds = len(set(zip(machines.length, machines.weight, strict=True)))
    return machines.horizon() <= min(MOST_TIMES, MOST_STARTS // kinds)


def parallel_ascents(instance: Instance, islands: int) -> int:
    """How many agents share the Lagrangian bound. With none, the bound's solver raises it alone."""
    vehicles = len(instance.vehicles)
    size = min(MOST_ASCENTS, islands // ISLANDS_A_BOUND, vehicles // SMALLEST_SHARE)
    is_shareable = instance.is_plain and not instance.under_way
    return size if size > 1 and vehicles >= SMALLEST_DAY and is_shareable else 0
