"""What became of a vehicle, which is known only afterwards."""

import math
from dataclasses import dataclass

from evsched_dist.errors import InputError
from evsched_dist.model.instance import MAX_MINUTES, Vehicle

ALL_LINES = 0  # the line of a car that draws on three phases


@dataclass(frozen=True)
class Visit:
    """`actual` is the charge it needed. A driver who never `leaves` waits for all of it."""

    vehicle: Vehicle
    actual: float
    leaves: float = math.inf
    is_three_phase: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.actual <= MAX_MINUTES:
            raise InputError(
                f"actual_charge is {self.actual:g}; the limits are 0 and {MAX_MINUTES:,} min"
            )
        if not self.leaves >= self.vehicle.arrival:
            raise InputError(
                f"leaves ({self.leaves:g} min) is before arrival ({self.vehicle.arrival:g} min)"
            )

    @property
    def line(self) -> int:
        return ALL_LINES if self.is_three_phase else self.vehicle.line

    @property
    def waits(self) -> bool:
        return self.leaves == math.inf


Visits = tuple[Visit, ...]  # a day
