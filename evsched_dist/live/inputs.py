"""What a live decision is made from: the parked cars, and the conditions of the moment."""

from typing import NamedTuple

from evsched_dist.model.fuses import Fuses, Load
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import Loads

NONE: Loads = (0, 0, 0)
Offers = dict[str, int]  # whole amperes by id; a car that is left out gets none


class Car(NamedTuple):
    """A car that is plugged in and not yet full. Any object with these fields will do.

    Times are minutes from a Monday's midnight.
    """

    id: str
    driver: str  # empty if unknown
    bay: str
    lines: tuple[int, ...]  # one line, or all three
    bay_a: float  # the most that its bay can offer
    arrival: float
    due: float | None  # as the driver said, if they did
    asked_kwh: float | None
    charged_kwh: float
    offered_a: float
    drawn_a: float  # NaN while that is not known


class Parked(NamedTuple):
    """A vehicle that is plugged in and not yet full. Any object with these fields will do."""

    id: str
    line: int  # 1, 2 or 3; or 0 if it draws on three phases
    arrival: float
    due: float
    charge: tuple[float, float, float]  # low, likely and high, as told on arrival
    charged: float
    charging: bool


class Cap(NamedTuple):
    """A lower limit, from now `until` a minute."""

    until: float
    per_line: Loads


class Conditions(NamedTuple):
    """What a running site adds to its file. Loads are in the site's units."""

    caps: tuple[Cap, ...] = ()
    held: Loads = NONE  # places taken by chargers that may draw, whatever they are told
    drawing: Loads = NONE  # those of them that are believed to draw, and so count for the balance
    first: tuple[str, ...] = ()  # vehicles that the operator has put first
    least: tuple[tuple[str, int], ...] = ()  # cars that need more than 6 A to charge at all
    waking: tuple[str, ...] = ()  # cars that must have some current now, or might fall asleep
    held_bays: tuple[Load, ...] = ()  # where `held` is, for the circuits
    total_a: int | None = None  # what the building leaves of a limit in kW
    # Cars whose power is measured, each with that over one phase's. It may be less than its lines.
    phases: tuple[tuple[str, float], ...] = ()


USUAL = Conditions()


def available_at(site: SiteModel, conditions: Conditions, now: float) -> Loads:
    """What can be given out on each line."""
    caps = [cap.per_line for cap in conditions.caps if now < cap.until]
    limits = map(min, zip(site.grid.limits_at(now), *caps, strict=True))
    return tuple(max(0, limit - held) for limit, held in zip(limits, conditions.held, strict=True))


def room_at(fuses: Fuses, conditions: Conditions, now: float) -> list[int]:
    """What can be given out in each row of `fuses`."""
    lines, held = available_at(fuses.site, conditions, now), fuses.sums(conditions.held_bays)
    rest = list(zip(fuses.limits(lines, conditions.total_a), held, strict=True))[len(lines) :]
    return [*lines, *(max(0, limit - round(load)) for limit, load in rest)]
