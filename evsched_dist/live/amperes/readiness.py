"""When a car will be ready, from the times that the scenarios give."""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats

# The scenarios play equal share, but the allocator favours cars in a hurry and delays the others.
# So the range is wider than theirs. These were set on weeks that were not scored, so that at
# least 8 in 10 cars finish within the range first shown.
QUANTILES = (0.05, 0.5, 0.95)
SOONER, LATER = 0.9, 1.15  # times the wait
MARGIN = 5.0  # minutes either way, as decisions come that often
# A car is warned if three quarters of its scenarios end too late. On those weeks, that made
# missed and false warnings about equally rare.
SHORT_QUANTILE = 0.25
UNMEASURED = 0.9  # minutes after an arrival in which the car's own current is only a guess


class Readiness(NamedTuple):
    """Minutes, on the allocator's clock. They are infinite if no current is in sight."""

    earliest: float
    likely: float
    latest: float
    is_short: bool  # it will probably leave without what it wishes


UNKNOWN = Readiness(np.inf, np.inf, np.inf, False)


def readiness_of(
    now: float, ready: Floats, dues: Floats, arrivals: Floats, shortest: Floats
) -> list[Readiness]:
    """`ready` has a row of times for each car, and `shortest` its minutes at full current."""
    waits = np.quantile(ready - now, (*QUANTILES, SHORT_QUANTILE), axis=1, method="nearest")
    earliest = now + np.maximum(0, SOONER * waits[0] - MARGIN)
    is_short = now + np.where(now < arrivals + UNMEASURED, shortest, waits[3]) > dues
    columns = (earliest, now + waits[1], now + LATER * waits[2] + MARGIN, is_short)
    return [Readiness(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
