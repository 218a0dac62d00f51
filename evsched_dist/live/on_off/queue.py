"""When each waiting vehicle can expect to start, if the limits stay as they are."""

import heapq
from collections.abc import Collection, Mapping, Sequence

from evsched_dist.live.inputs import Parked
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.units import LINES, Loads


def expected_starts(
    now: float,
    parked: Sequence[Parked],
    charging: Collection[str],
    advised: Mapping[str, float],
    available: Loads,
) -> dict[str, float]:
    """Prices say when a start is cheapest, but not that a place is free by then.

    So the vehicles queue for places, in the order of their `advised` starts.
    """
    free_at, starts = [[now] * min(places, len(parked)) for places in available], {}
    for vehicle in sorted(parked, key=lambda v: (v.id not in charging, advised.get(v.id, now))):
        lines = [free_at[line - 1] for line in LINES if vehicle.line in (0, line)]
        if not all(lines):
            continue
        start = max(places[0] for places in lines)
        if vehicle.id not in charging:
            start = starts[vehicle.id] = max(start, advised.get(vehicle.id, now))
        for places in lines:
            heapq.heapreplace(
                places, start + max(0, TFN(*vehicle.charge).expected - vehicle.charged)
            )
    return starts
