"""A visit in amperes and kWh, as known afterwards. Times are minutes from a Monday's start."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from evsched_dist.errors import InputError
from evsched_dist.model.instance import LINES

LEAST_A, MOST_A = 6, 80  # no car charges below the first, and no AC charger offers above the second
VOLTS = 230.0
MOST_KWH = 1000
LATEST = 10**9  # minutes
DAY, WEEK = 1440, 7 * 1440


def kwh_a_minute(amperes: float, phases: int, voltage: float = VOLTS) -> float:
    return amperes * phases * voltage / 60_000


@dataclass(frozen=True)
class Stay:
    """One row of a visits file. `due` and `asked_kwh` are what the driver said, if anything."""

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


def rewired(visits: Iterable[Stay], wiring: Mapping[str, int]) -> list[Stay]:
    """With each one-phase car on its bay's line in `wiring`, if that has the bay."""
    return [
        replace(visit, lines=(wiring[visit.bay],))
        if len(visit.lines) == 1 and visit.bay in wiring
        else visit
        for visit in visits
    ]
