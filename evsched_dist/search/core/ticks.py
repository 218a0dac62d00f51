"""The search's units of time and cost, which are whole numbers. Imports no Numba."""

from typing import Any

import numpy as np

from evsched_dist.compiled import Ints

# Inputs become multiples of 4 ticks, so expected values are whole. Seconds and six decimals of a
# minute are exact; anything finer moves by less than the verifier's slack.
TICKS = 12_000_000  # in a minute
QUARTERS = np.array([1, 2, 1])  # of each corner in an expected value
COST_PER_HOUR = 4 * 60 * TICKS  # a cost is in those quarters
NEVER = 1 << 62


def in_ticks(minutes: Any) -> Ints:
    return 4 * np.rint(np.asarray(minutes, float) * (TICKS // 4)).astype(np.int64)
