"""When a car will be ready, from the times that the scenarios give."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.compiled import Floats

# The scenarios keep each car in one tier, but the allocator's preferences change. So the range is
# wider than theirs. These were set on weeks that were not scored, so that at least 8 in 10 cars
# finish within the range first shown.
QUANTILES = (0.05, 0.5, 0.95)
SOONER, LATER = 0.9, 1.25  # times the wait
MARGIN = 5.0  # minutes either way, as decisions come that often
# A car is warned if four fifths of its scenarios end too late. On those weeks, a fifth of the
# warnings were then false. A booked car is warned only if nearly all do.
SHORT_QUANTILE = 0.2


class Readiness(NamedTuple):
    """Minutes, on the allocator's clock. They are infinite if no current is in sight."""

    earliest: float
    likely: float
    latest: float
    is_short: bool  # it will probably leave without what it wishes


UNKNOWN = Readiness(np.inf, np.inf, np.inf, False)


def readiness_of(
    now: float, ready: Floats, dues: Floats, is_booked: NDArray[np.bool_]
) -> list[Readiness]:
    """`ready` has a row of times for each car."""
    waits = np.quantile(ready - now, (*QUANTILES, SHORT_QUANTILE), axis=1, method="nearest")
    earliest = now + np.maximum(0, SOONER * waits[0] - MARGIN)
    latest = now + LATER * waits[2] + MARGIN
    latest = np.where(is_booked, np.clip(dues, now + waits[2], latest), latest)
    is_short = now + np.where(is_booked, waits[0] - MARGIN, waits[3]) > dues
    columns = (earliest, now + waits[1], latest, is_short)
    return [Readiness(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
