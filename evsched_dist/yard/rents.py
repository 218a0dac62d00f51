"""What the bound asks for a charger, for room under the limits, and for the crew, over time."""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import inline
from evsched_dist.search.core.ticks import TICKS
from evsched_dist.yard.problem import Yard

FOR_POWER, FOR_COUNT, FOR_CHARGER, FOR_CREW = range(4)
NARROWEST, MOST_BUCKETS = 15, 700  # minutes. Buckets are multiples of this, as most rules are


class Rents(NamedTuple):
    """Time is cut into equal buckets. Outside them, nothing has a rent."""

    paid: Floats  # (kinds, 4, buckets + 1): what one unit has paid by each edge
    first: int
    width: int
    for_driver: float  # what it costs to be one of those whose drivers plug in

    @property
    def edges(self) -> Ints:
        return self.first + self.width * np.arange(self.paid.shape[2])


def no_rents(yard: Yard) -> Rents:
    """The buckets reach as far as the vehicles are likely to."""
    problem, narrowest = yard.problem, NARROWEST * TICKS
    first = max(0, int(problem.arrival.min()) - problem.changeover) // narrowest * narrowest
    queue = int(problem.charge[yard.any_mode, 2].sum()) // len(yard.kind)
    span = max(int(problem.due.max()), int(problem.arrival.max())) + queue - first
    width = narrowest * (1 + span // (narrowest * MOST_BUCKETS))
    return Rents(np.zeros((len(yard.limits), 4, span // width + 2)), first, width, 0.0)


@inline
def _paid_by(rents: Rents, kind: int, what: int, time: int) -> float:
    buckets = rents.paid.shape[2] - 1
    place = min(max((time - rents.first) / rents.width, 0.0), buckets)
    edge = min(int(place), buckets - 1)
    before, after = rents.paid[kind, what, edge], rents.paid[kind, what, edge + 1]
    return before + (place - edge) * (after - before)


@inline
def rent_of(rents: Rents, kind: int, what: int, begin: int, end: int) -> float:
    return _paid_by(rents, kind, what, end) - _paid_by(rents, kind, what, begin)


@inline
def rent_for_room(yard: Yard, rents: Rents, mode: int, kind: int, start: int) -> float:
    """Under the limits, for a charge with this expected start."""
    end = start + yard.problem.length[mode]
    for_power = yard.power[mode] * rent_of(rents, kind, FOR_POWER, start, end)
    return for_power + rent_of(rents, kind, FOR_COUNT, start, end)
