"""A site's chargers, as a plan sees them."""

import re
from dataclasses import dataclass

from evsched_dist.errors import InputError, check_number
from evsched_dist.model.units import DAY, MAX_KW

Charger = tuple[int, int]  # a line and a subline, both from 1


@dataclass(frozen=True)
class Chargers:
    is_pool: bool = False  # all of them are the sublines of line 1
    changeover_minutes: float = 0
    charger_kw: float | None = None
    charge_spread: tuple[float, float] = (0, 0)  # shares below and above a charge from its energy
    out_of_service: tuple[Charger, ...] = ()

    def __post_init__(self) -> None:
        check_number("changeover_minutes", self.changeover_minutes, float, 0, DAY)
        if self.charger_kw is not None:
            check_number("charger_kw", self.charger_kw, float, 0.001, MAX_KW)
        spread = self.charge_spread
        if not (isinstance(spread, list | tuple) and len(spread) == 2):
            raise InputError("charge_spread must be two shares, below and above, like [0.1, 0.2]")
        check_number("charge_spread below", spread[0], float, 0, 0.99)
        check_number("charge_spread above", spread[1], float, 0, 5)
        object.__setattr__(self, "charge_spread", tuple(spread))
        object.__setattr__(self, "out_of_service", tuple(map(tuple, self.out_of_service)))

    def name(self, line: int, subline: int) -> str:
        return str(subline) if self.is_pool and line == 1 else f"L{line}-{subline}"

    def named(self, name: str) -> Charger:
        """The reverse of `name`."""
        found = re.fullmatch(r"(?:L([123])-)?(\d{1,4})(?:[.,]0+)?", name.strip(), re.IGNORECASE)
        if not found or bool(found[1]) == self.is_pool:
            example = "3" if self.is_pool else "L2-3"
            raise InputError(f"{name!r} is no charger; they are named like {example}")
        return int(found[1] or 1), int(found[2])
