"""A car park's limits in amperes, and a car as the allocator sees it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from evsched_dist.errors import check_number
from evsched_dist.live.site import Limit, Lines, Loads, per_line
from evsched_dist.model.instance import MAX_ACTIVE
from evsched_dist.model.stay import LEAST_A, VOLTS

Offers = dict[str, int]  # whole amperes by id; a car that is left out gets none


@dataclass(frozen=True, init=False)
class Supply(Lines):
    """The amperes that may be offered on each line, and how far what is drawn may differ.

    Each of `limits` lowers the amperes at some hours of every day.
    """

    limit_a: Loads
    difference_a: int
    limits: tuple[Limit, ...]
    voltage: float

    def __init__(
        self,
        limit_a: float | Sequence[float],
        difference_a: float,
        limits: Sequence[Limit] = (),
        voltage: float = VOLTS,
    ) -> None:
        check_number("difference_a", difference_a, float, LEAST_A, MAX_ACTIVE)
        check_number("voltage", voltage, float, 100, 480)
        object.__setattr__(self, "limit_a", per_line(limit_a, "limit_a", float))
        object.__setattr__(self, "difference_a", int(difference_a))
        object.__setattr__(self, "limits", tuple(limits))
        object.__setattr__(self, "voltage", voltage)
        self.check_room("limit_a", LEAST_A)

    @property
    def usual(self) -> Loads:
        return self.limit_a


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
