"""One car's stay, as it is stored. Times are seconds."""

from dataclasses import dataclass

from evsched_dist.model.units import LEAST_A


@dataclass
class Session:
    id: int  # in OCPP 1.6, also the transaction's
    bay: str
    line: int
    key: str  # tells a repeated start from a new one
    tag: str  # a keyed hash
    started: float
    due: float
    kwh: float  # needed
    meter_start: float | None  # Wh
    is_stated: bool = False  # the driver gave `due` and `kwh`
    is_first: bool = False
    phases: int = 0  # that the car draws on; 0 until that is known
    seconds: float = 0  # for which it has drawn, up to the bay's `drawing_since`
    metered: float = 0  # Wh
    rests: int = 0  # how often in a row it took nothing of what was offered
    rest_until: float = 0
    ended: float | None = None
    transaction: str = ""  # the charger's own name for it, in OCPP 2.0.1
    is_refused: bool = False  # its tag may not charge
    phase: int = 0  # of the charger's, if we chose one
    is_three_phase: bool = False  # the car, as it said or showed before
    is_woken: bool = False  # it has been offered current for long enough not to fall asleep
    least_a: int = LEAST_A  # below which it takes nothing
    trying_a: int = 0  # a higher least, not yet proven
    works_at_a: int = 0  # the lowest offer at which it has drawn
    most_drawn_a: float = 0
    most_offered_a: float = 0  # while its meter was read
    ampere_seconds: float = 0  # offered while it drew, for a charger whose meter stands still
