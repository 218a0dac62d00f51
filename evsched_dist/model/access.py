"""Who may charge at a site, and what is assumed of a driver who says nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from evsched_dist.errors import InputError, check_number


@dataclass(frozen=True)
class Access:
    tags: Sequence[str] | None = field(default=None, repr=False)  # that may charge; else all
    tag_names: tuple[tuple[str, str], ...] = field(default=(), repr=False)  # tags and names
    default_stay_hours: float = 8
    default_energy_kwh: float = 20

    def __post_init__(self) -> None:
        check_number("default_stay_hours", self.default_stay_hours, float, 0.1, 336)
        check_number("default_energy_kwh", self.default_energy_kwh, float, 0.1, 300)
        tags = () if self.tags is None else self.tags
        if not (isinstance(tags, list | tuple) and all(isinstance(t, str) and t for t in tags)):
            raise InputError('tags must be a list of texts, like ["04A1B2C3", "04D4E5F6"]')
