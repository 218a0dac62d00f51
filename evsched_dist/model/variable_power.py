"""The terms of a site whose chargers vary their power. docs/power.md explains each."""

from dataclasses import dataclass

from evsched_dist.errors import InputError, check_number
from evsched_dist.model.periods import MOST_PER_KWH
from evsched_dist.model.units import DAY, MAX_KW

QUARTER = 15  # minutes, over which the peak is measured


@dataclass(frozen=True)
class VariablePower:
    missing_kwh_price: float
    peak_kw_price: float = 0
    peak_so_far_kw: float = 0
    export_per_kwh: float = 0
    margin_minutes: float = 0  # before a vehicle leaves, in which it is not charged
    least_kw: float = 0  # a charger gives at least this, or nothing
    efficiency: float = 1  # the share of what is drawn that reaches the battery
    taper_soc: float = 1  # from this state of charge on, the most power falls in a straight line
    taper_power: float = 1  # to this share of it, at a full battery

    def __post_init__(self) -> None:
        check_number("missing_kwh_price", self.missing_kwh_price, float, 0.001, MOST_PER_KWH)
        check_number("peak_kw_price", self.peak_kw_price, float, 0, MOST_PER_KWH)
        check_number("peak_so_far_kw", self.peak_so_far_kw, float, 0, MAX_KW)
        check_number("export_per_kwh", self.export_per_kwh, float, -MOST_PER_KWH, MOST_PER_KWH)
        check_number("margin_minutes", self.margin_minutes, float, 0, DAY)
        check_number("least_kw", self.least_kw, float, 0, MAX_KW)
        check_number("efficiency", self.efficiency, float, 0.5, 1)
        check_number("taper_soc", self.taper_soc, float, 0, 1)
        check_number("taper_power", self.taper_power, float, 0.01, 1)
        if (self.taper_soc < 1) != (self.taper_power < 1):
            raise InputError("a taper needs both taper_soc and taper_power, each below 1")

    @property
    def has_taper(self) -> bool:
        return self.taper_soc < 1
