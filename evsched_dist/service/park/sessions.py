"""A charger's transaction, as it is stored. Times are seconds."""

from dataclasses import dataclass
from typing import Any

from evsched_dist.model.units import LEAST_A
from evsched_dist.service.park.register import Register

LEAST_KWH = 0.001  # as a visit must ask for something


@dataclass
class Session:
    id: int  # in OCPP 1.6, also the transaction's
    bay: str
    line: int
    key: str  # tells a repeated start from a new one
    started: float
    register: Register
    tag: str = ""  # a keyed hash
    due: float = 0
    kwh: float = 0  # needed in this session
    is_stated: bool = False  # the driver gave `due` and `kwh`
    is_first: bool = False
    phases: int = 0  # that the car draws on; 0 until that is known
    seconds: float = 0  # for which it has drawn, up to the bay's `draw.since`
    rests: int = 0  # how often in a row it took nothing of what was offered
    rest_until: float = 0
    ended: float | None = None
    transaction: str = ""  # the charger's own name for it, unless that is `id`
    is_refused: bool = False  # its tag may not charge
    phase: int = 0  # of the charger's, if we chose one
    is_three_phase: bool = False  # the car, as it has said or shown in this session
    is_woken: bool = False  # it has been offered current for long enough not to fall asleep
    least_a: int = LEAST_A  # below which it takes nothing
    trying_a: int = 0  # a higher least, not yet proven
    works_at_a: int = 0  # the lowest offer at which it has drawn
    most_drawn_a: float = 0
    most_offered_a: float = 0  # while its meter was read
    ampere_seconds: float = 0  # offered while it drew, for a charger whose meter stands still
    expects_three_phase: bool = False  # as the last car with this tag was
    written_off_at: float | None = None  # when we ended it, and not its charger
    wish_owner: str = ""  # a keyed hash of the secret of the page that stated the wish
    first_id: int | None = None  # of the car's first session since it was plugged in, if another
    earlier_kwh: float = 0  # that it took in those

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Session":
        return cls(register=Register.from_data(data), **data)

    @property
    def metered(self) -> float:
        """Wh."""
        return self.register.wh

    @property
    def awaits_short_charge(self) -> bool:
        """An offer that was too low for it does not count, unless it has refused them all."""
        return not self.is_woken or bool(self.trying_a and not (self.works_at_a or self.rests))

    @property
    def used_three_phases(self) -> bool:
        """The meter overrules `is_three_phase`, which earlier releases handed on."""
        return self.is_three_phase and not (self.phases == 1 and not self.phase)

    def count(self, seconds: float, amperes: float) -> None:
        self.seconds += seconds
        self.ampere_seconds += amperes * seconds

    def wake(self) -> None:
        """It no longer counts as full or asleep."""
        self.rests, self.rest_until = 0, 0

    def state_wish(self, due: float, kwh: float, owner: str) -> None:
        """`kwh` is for all the time since the car was plugged in."""
        self.due, self.kwh = due, max(LEAST_KWH, kwh - self.earlier_kwh)
        self.is_stated, self.wish_owner = True, owner
        self.wake()

    def go_on_from(self, earlier: "Session", taken_kwh: float) -> None:
        """The car has stayed plugged in."""
        self.first_id = earlier.first_id or earlier.id
        self.earlier_kwh = earlier.earlier_kwh + taken_kwh
        if earlier.is_stated and earlier.due > self.started:
            self.state_wish(earlier.due, earlier.earlier_kwh + earlier.kwh, earlier.wish_owner)

    def choose_phase(self, phase: int, line: int) -> None:
        self.phase, self.line, self.phases = phase, line, 0
