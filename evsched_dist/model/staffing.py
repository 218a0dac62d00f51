"""Who is there to move a plug, and what that costs.

A driver plugs in on arrival and unplugs on leaving. Anything else is a move, which takes the
changeover. Unplugging one vehicle and plugging in the next at that charger is one move.
"""

from dataclasses import dataclass

from evsched_dist.errors import check_number
from evsched_dist.model.periods import Period
from evsched_dist.model.units import MAX_ACTIVE


@dataclass(frozen=True)
class Shift(Period):
    """The moves of shifts that overlap add up."""

    moves_at_once: int = MAX_ACTIVE

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("moves_at_once", self.moves_at_once, int, 0, MAX_ACTIVE)


@dataclass(frozen=True)
class Staffing:
    shifts: tuple[Shift, ...] = ()  # with none, any number of plugs can be moved at any time
    move_price: float = 0

    def __post_init__(self) -> None:
        check_number("move_price", self.move_price, float, 0, 10**7)

    @property
    def counts(self) -> bool:
        """Whether a plan must heed the moves that it asks for."""
        return bool(self.shifts or self.move_price)
