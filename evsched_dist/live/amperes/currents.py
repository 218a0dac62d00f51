"""What each parked car has shown that it takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from evsched_dist.live.inputs import Car
from evsched_dist.model.units import LEAST_A

UNUSED_A = 0.9  # a car that draws this much less than its offer wants no more; less is meter noise
# Few cars stop below this, so such a reading is of one that is waking, warming or nearly full. It
# is offered more again after so many minutes.
DOUBTFUL_A, RETRY_MINUTES = 10, 30.0


@dataclass
class Current:
    most: float = math.inf  # seen when it left part of an offer unused
    seen_at: float = 0.0
    proven: float = 0.0  # the most that it has drawn


class Currents(dict[str, Current]):
    """By the car's id."""

    def observe(self, now: float, cars: Sequence[Car]) -> None:
        for car in cars:
            current = self.setdefault(car.id, Current())
            current.proven = max(current.proven, car.drawn_a)
            if car.drawn_a < car.offered_a - UNUSED_A:
                current.most, current.seen_at, current.proven = car.drawn_a, now, car.drawn_a
            elif current.most < DOUBTFUL_A and now > current.seen_at + RETRY_MINUTES:
                current.most = math.inf

    def top(self, car: Car, least: int = LEAST_A) -> int:
        """The highest offer that is of use, or 0 if its bay cannot give the least."""
        useful = max(least, math.ceil(min(car.bay_a, self[car.id].most) - (1 - UNUSED_A)))
        return min(useful, int(car.bay_a)) if car.bay_a >= least else 0
