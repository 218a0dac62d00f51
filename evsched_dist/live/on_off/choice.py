"""Given what it is worth to charge each vehicle now, the best set that the limits allow."""

from collections.abc import Sequence

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.live.inputs import Parked
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import Loads
from evsched_dist.model.visits import ALL_LINES


class _Queue:
    """The vehicles of one line, best first. Those that have a claim to their place lead."""

    def __init__(self, line: int, parked: Sequence[Parked], worths: Floats, claims: bool) -> None:
        mine = [i for i, vehicle in enumerate(parked) if vehicle.line == line]
        mine.sort(key=lambda i: (not (claims and parked[i].charging), -worths[i]))
        self.ids = [parked[i].id for i in mine]
        self.claims = sum(parked[i].charging for i in mine) if claims else 0
        self.gains = np.concatenate([[0], np.cumsum(worths[mine])])  # of charging the first so many
        self.keen = self.claims + int((worths[mine[self.claims :]] > 0).sum())


def choose(
    site: SiteModel,
    available: Loads,
    drawing: Loads,
    parked: Sequence[Parked],
    worths: Floats,
    imbalance_cost: float = 0.0,
) -> list[str]:
    """Try each number of three-phase cars, and each load of the lightest line."""
    wide, *queues = (
        _Queue(line, parked, worths, site.control.pause != "freely")
        for line in (ALL_LINES, 1, 2, 3)
    )
    fewest = min(wide.claims, *available)
    most = min(
        len(wide.ids), *(r - queue.claims for r, queue in zip(available, queues, strict=True))
    )
    best, ids = -np.inf, []
    for count in range(fewest, max(fewest, most) + 1):
        gain, counts = _fill(
            site, np.array(available) - count, np.array(drawing), queues, imbalance_cost
        )
        if gain + wide.gains[count] > best:
            best = gain + wide.gains[count]
            ids = [
                i for q, n in zip((wide, *queues), (count, *counts), strict=True) for i in q.ids[:n]
            ]
    return ids


def _fill(
    site: SiteModel, available: Ints, drawing: Ints, queues: list[_Queue], imbalance_cost: float
) -> tuple[float, Ints]:
    claims, keen, size = np.array([(q.claims, q.keen, len(q.ids)) for q in queues]).T
    top = np.minimum(size, available)
    kept = np.minimum(claims, top)
    floors = np.arange((kept + drawing).min(), (top + drawing).min() + 1)[:, None, None]
    most = np.clip(
        floors + site.grid.difference - drawing, kept * (site.control.pause == "never"), top
    )
    least = np.maximum(floors - drawing, np.minimum(kept, most))
    # Each line in turn is held at the floor, so that no line pauses more than it must.
    counts = np.where(np.eye(3, dtype=bool), least, np.clip(keen, least, most))
    is_true = ((counts + drawing).min(axis=2) == floors[:, 0]).ravel()
    counts = counts.reshape(-1, 3)[is_true]
    gains = sum(queue.gains[counts[:, line]] for line, queue in enumerate(queues))
    excess = np.ptp(counts + drawing, axis=1) - site.grid.difference
    best = int(np.argmax(gains := gains - imbalance_cost * np.maximum(0, excess)))
    return gains[best], counts[best]
