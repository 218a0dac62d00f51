"""What else is behind a depot's meter: a building, less its solar roof."""

from dataclasses import dataclass, field

from evsched_dist.errors import check_number
from evsched_dist.model.periods import Period
from evsched_dist.model.units import MAX_KW


@dataclass(frozen=True)
class BuildingLoad(Period):
    """Below zero while the roof makes more than is used. Loads that hold together add up."""

    kw: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("kw", self.kw, float, -MAX_KW, MAX_KW)


@dataclass(frozen=True)
class Premises:
    loads: tuple[BuildingLoad, ...] = ()
    metered_loads: tuple[BuildingLoad, ...] = field(default=(), repr=False)  # a table's, in order
    limit_kw: float | None = None  # for the building and the vehicles together
    source: str = field(default="", compare=False)  # how the table was read, in words

    def __post_init__(self) -> None:
        if self.limit_kw is not None:
            check_number("limit_kw", self.limit_kw, float, 0, MAX_KW)

    @property
    def has_load(self) -> bool:
        return bool(self.loads or self.metered_loads)
