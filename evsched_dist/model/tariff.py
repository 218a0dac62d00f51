"""What a site pays for energy, and what lateness costs it."""

from dataclasses import dataclass, field

from evsched_dist.errors import check_number
from evsched_dist.model.periods import MOST_PER_KWH, Price


@dataclass(frozen=True)
class Tariff:
    prices: tuple[Price, ...] = ()
    market_prices: tuple[Price, ...] = field(default=(), repr=False)  # from a table, in order
    late_hour_price: float | None = None
    fallback_per_kwh: float | None = None  # stands for the table's price, or else for any
    # Without a fallback, a time with no price is costed at the highest that ever holds. Runs of
    # release 0.4.0 took another price for the highest, and they keep it here.
    stored_highest: float | None = None
    source: str = field(default="", compare=False)  # how the table was read, in words

    def __post_init__(self) -> None:
        if self.late_hour_price is not None:
            check_number("late_hour_price", self.late_hour_price, float, 0.001, 10**7)
        if self.fallback_per_kwh is not None:
            fallback = self.fallback_per_kwh
            check_number("fallback_per_kwh", fallback, float, -MOST_PER_KWH, MOST_PER_KWH)

    @property
    def has_prices(self) -> bool:
        return bool(self.prices or self.market_prices)
