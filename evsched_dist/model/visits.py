"""What became of a vehicle, as known afterwards: in amperes and kWh, or in charging time."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from evsched_dist.errors import InputError
from evsched_dist.model.units import LEAST_A, LINES, MAX_MINUTES, MOST_A
from evsched_dist.model.vehicle import Vehicle

MOST_KWH = 1000
LATEST = 10**9  # minutes
ALL_LINES = 0  # the line of a car that draws on three phases


@dataclass(frozen=True)
class Visit:
    """A row of a visits file, in minutes from a Monday. The driver said `due` and `asked_kwh`."""

    id: str
    driver: str  # empty if unknown
    bay: str
    lines: tuple[int, ...]  # one line, or all three
    bay_a: float
    arrival: float
    due: float | None
    asked_kwh: float | None
    car_a: float
    leaves: float
    kwh: float

    def __post_init__(self) -> None:
        if self.lines != LINES and not (len(self.lines) == 1 and self.lines[0] in LINES):
            raise InputError(f"lines is {self.lines}; a car is on line 1, 2 or 3, or on all three")
        ranges = {
            "bay_a": (self.bay_a, LEAST_A, MOST_A),
            "car_a": (self.car_a, 1, MOST_A),
            "arrival": (self.arrival, 0, LATEST),
            "due": (self.due, 0, LATEST),
            "kwh": (self.kwh, 0, MOST_KWH),
            "asked_kwh": (self.asked_kwh, 0, MOST_KWH),
        }
        for name, (value, least, most) in ranges.items():
            if value is not None and not least <= value <= most:
                raise InputError(f"{name} is {value:g}; the limits are {least} and {most:,}")
        if not self.arrival <= self.leaves <= LATEST:
            raise InputError(
                f"leaves ({self.leaves:g} min) is before arrival ({self.arrival:g} min)"
            )


def rewired(visits: Iterable[Visit], wiring: Mapping[str, int]) -> list[Visit]:
    """With each one-phase car on its bay's line in `wiring`, if that has the bay."""
    return [
        replace(visit, lines=(wiring[visit.bay],))
        if len(visit.lines) == 1 and visit.bay in wiring
        else visit
        for visit in visits
    ]


@dataclass(frozen=True)
class TimedVisit:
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


TimedDay = tuple[TimedVisit, ...]  # a day
