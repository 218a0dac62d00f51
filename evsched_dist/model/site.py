"""A site, as every command sees it: what it can carry, at which hours, and its bays.

Each limited quantity is a field of `Capacity`, and each rule for some times extends `Period`.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from evsched_dist.errors import InputError, check_choice, check_number
from evsched_dist.model.bay import MAXIMUM, Bay
from evsched_dist.model.circuit import Circuit, chains_of
from evsched_dist.model.meter import Meter
from evsched_dist.model.periods import Period, Price
from evsched_dist.model.units import DAY, LEAST_A, LINES, MAX_ACTIVE, MOST_A, VOLTS, Loads

PAUSES = ("never", "balance", "freely")
ANY_DIFFERENCE = 10**6  # more than any line can carry


class Capacity(NamedTuple):
    """The most that may be in use at once. A quantity that is empty is not limited."""

    max_active: Loads = ()  # vehicles that charge
    limit_a: Loads = ()  # whole amperes that are offered
    limit_kw: float | None = None  # on all lines together

    @property
    def per_line(self) -> Loads:
        return self.limit_a or self.max_active


@dataclass(frozen=True)
class TimedLimit(Period):
    capacity: Capacity


@dataclass(frozen=True)
class SiteModel:
    """Loads are counted in the site's units: whole amperes, or vehicles of `current_a` each."""

    capacity: Capacity
    stated_difference: int | None  # by which two lines may differ; amperes need none
    limits: tuple[TimedLimit, ...] = ()
    pause: str = "balance"
    bays: tuple[Bay, ...] = ()
    timezone: str | None = None
    current_a: float = 16
    voltage: float = VOLTS
    default_stay_hours: float = 8
    default_energy_kwh: float = 20
    fallback_a: int = 0  # that every bay offers, with or without the service
    meter: Meter | None = None
    tags: Sequence[str] | None = field(default=None, repr=False)  # that may charge; else all
    is_live: bool = True  # whether it must suit live control, which knows none of what follows
    is_pool: bool = False  # all its chargers are the sublines of line 1
    changeover_minutes: float = 0
    prices: tuple[Price, ...] = ()
    market_prices: tuple[Price, ...] = field(default=(), repr=False)  # from a table, in order
    late_hour_price: float | None = None
    out_of_service: tuple[tuple[int, int], ...] = ()  # lines and sublines
    circuits: tuple[Circuit, ...] = ()
    tag_names: tuple[tuple[str, str], ...] = field(default=(), repr=False)  # tags and names

    def __post_init__(self) -> None:
        if not self.is_in_amperes:
            if self.is_live or self.stated_difference is not None:
                check_number("max_difference", self.stated_difference, int, 1, MAX_ACTIVE)
        elif self.stated_difference is not None:
            check_number("difference_a", self.stated_difference, float, LEAST_A, MAX_ACTIVE)
            object.__setattr__(self, "stated_difference", int(self.stated_difference))
        check_choice("pause", self.pause, PAUSES)
        if self.is_live:
            for limit in self.limits:
                limit.check_part_of_day()
            self.check_room(*(("limit_a", LEAST_A) if self.is_in_amperes else ("max_active", 1)))
        self._check_plan_rules()
        if self.timezone is not None and str(self.timezone) not in available_timezones():
            raise InputError(f"timezone {self.timezone!r} is unknown; write it like Europe/Oslo")
        check_number("current_a", self.current_a, float, 6, 80)
        check_number("voltage", self.voltage, float, 100, 480)
        check_number("default_stay_hours", self.default_stay_hours, float, 0.1, 336)
        check_number("default_energy_kwh", self.default_energy_kwh, float, 0.1, 300)
        if self.fallback_a != 0:
            check_number("fallback_a", self.fallback_a, int, LEAST_A, MOST_A)
        tags = () if self.tags is None else self.tags
        if not (isinstance(tags, list | tuple) and all(isinstance(t, str) and t for t in tags)):
            raise InputError('tags must be a list of texts, like ["04A1B2C3", "04D4E5F6"]')
        for name, count in Counter(bay.name for bay in self.bays).most_common(1):
            if count > 1:
                raise InputError(f"there are {count} [[bay]] tables for {name}")
        self._check_circuits()
        chargers = Counter(bay.charger for bay in self.bays)
        for bay in (
            b for b in self.bays if b.profile_purpose == MAXIMUM and chargers[b.charger] > 1
        ):
            raise InputError(f"a {MAXIMUM} would bind all the bays of {bay.charger}")
        passwords: dict[str, str] = {}
        for bay in self.bays:
            if bay.password and passwords.setdefault(bay.charger, bay.password) != bay.password:
                raise InputError(f"the bays of {bay.charger} have different passwords")

    def _check_circuits(self) -> None:
        chains = chains_of(self.circuits)
        for bay in (bay for bay in self.bays if bay.circuit not in (None, *chains)):
            raise InputError(f"{bay.name} is behind {bay.circuit!r}, which is no [[circuit]]")
        used = {number for bay in self.bays for number in chains.get(bay.circuit or "", ())}
        for number in sorted(set(range(len(self.circuits))) - used):
            name = self.circuits[number].name
            raise InputError(f'no [[bay]] is behind {name!r}; give its bays circuit = "{name}"')
        if self.is_live and self.total_a is not None and self.total_a < LEAST_A:
            raise InputError(f"no car can charge within limit_kw, which is under {LEAST_A} A")
        meter = self.meter
        if (
            meter
            and meter.limit_kw is not None
            and sum(meter.safe_a) > self.amperes_in(meter.limit_kw)
        ):
            raise InputError("the meter's safe_a on all three lines together is above limit_kw")

    def _check_plan_rules(self) -> None:
        check_number("changeover_minutes", self.changeover_minutes, float, 0, DAY)
        if self.has_prices and self.late_hour_price is None:
            raise InputError("prices need late_hour_price, the cost of one vehicle an hour late")
        if self.late_hour_price is not None:
            check_number("late_hour_price", self.late_hour_price, float, 0.001, 10**7)
        for line, subline in self.out_of_service:
            if line not in LINES or not 1 <= subline <= self.usual[line - 1]:
                raise InputError(f"there is no charger {self.charger_name(line, subline)}")

    @property
    def has_prices(self) -> bool:
        return bool(self.prices or self.market_prices)

    @property
    def has_limit_kw(self) -> bool:
        capacities = (self.capacity, *(limit.capacity for limit in self.limits))
        return any(capacity.limit_kw is not None for capacity in capacities)

    def sublines_of(self, line: int) -> list[int]:
        """The numbers of those in service."""
        numbers = range(1, self.usual[line - 1] + 1)
        return [number for number in numbers if (line, number) not in self.out_of_service]

    def charger_name(self, line: int, subline: int) -> str:
        return str(subline) if self.is_pool and line == 1 else f"L{line}-{subline}"

    def plan_data(self) -> dict[str, Any]:
        """All that decides a plan, as plain data."""

        def when(period: Period) -> list[Any]:
            return [period.start, period.end, list(period.days), period.is_once]

        return {
            "max_active": list(self.usual),
            "is_pool": self.is_pool,
            "max_difference": self.stated_difference,
            "limit_kw": self.capacity.limit_kw,
            "changeover_minutes": self.changeover_minutes,
            "late_hour_price": self.late_hour_price,
            "limits": [
                [*when(one), list(one.capacity.max_active), one.capacity.limit_kw]
                for one in self.limits
            ],
            "prices": [[*when(one), one.per_kwh] for one in self.prices],
            "market_prices": [[one.start, one.end, one.per_kwh] for one in self.market_prices],
            "out_of_service": [list(place) for place in self.out_of_service],
        }

    @classmethod
    def from_plan_data(cls, data: dict[str, Any]) -> "SiteModel":
        limits = (
            TimedLimit(start, end, Capacity(tuple(most), (), kw), days=tuple(days), is_once=once)
            for start, end, days, once, most, kw in data["limits"]
        )
        prices = (
            Price(start, end, per_kwh, days=tuple(days), is_once=once)
            for start, end, days, once, per_kwh in data["prices"]
        )
        return cls(
            Capacity(tuple(data["max_active"]), (), data["limit_kw"]),
            data["max_difference"],
            tuple(limits),
            "never",
            is_live=False,
            is_pool=data["is_pool"],
            changeover_minutes=data["changeover_minutes"],
            prices=tuple(prices),
            market_prices=tuple(Price(*row, is_once=True) for row in data["market_prices"]),
            late_hour_price=data["late_hour_price"],
            out_of_service=tuple(map(tuple, data["out_of_service"])),
        )

    def check_room(self, name: str, least: int) -> None:
        times = (0, *(limit.end for limit in self.limits))
        if not any(min(self.limits_at(time)) >= least for time in times):
            raise InputError(f"at some time of day, {name} must be at least {least} on every line")

    @property
    def is_in_amperes(self) -> bool:
        return bool(self.capacity.limit_a)

    @property
    def difference(self) -> int:
        return self.stated_difference or ANY_DIFFERENCE

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    @property
    def unit_a(self) -> float:
        return 1 if self.is_in_amperes else self.current_a

    @property
    def usual(self) -> Loads:
        """What each line can carry while no timed limit holds."""
        return self.capacity.per_line

    def limits_at(self, now: float) -> Loads:
        lower = [limit.capacity.per_line for limit in self.limits if limit.holds_at(now)]
        return tuple(map(min, zip(self.usual, *lower, strict=True)))

    def next_change(self, now: float) -> float:
        """When a limit next starts or ends."""
        midnight = now // DAY * DAY
        edges = [edge for limit in self.limits for edge in (limit.start, limit.end)]
        times = [midnight + day + edge for edge in edges for day in (0, DAY)]
        return min((time for time in times if time > now), default=math.inf)

    @property
    def lowest(self) -> Loads:
        """What the cars may have at any hour, whatever the building takes."""
        lower = [limit.capacity.per_line for limit in self.limits]
        lower += [self.meter.safe_a] if self.meter else []
        return tuple(map(min, zip(self.usual, *lower, strict=True)))

    def amperes_in(self, kw: float) -> int:
        """On all lines together."""
        return int(1000 * kw / self.voltage + 1e-9)

    @property
    def total_a(self) -> int | None:
        """What a limit in kW lets the cars be offered, on all lines together."""
        limits = (self.capacity.limit_kw, self.meter.limit_kw if self.meter else None)
        kw = min((limit for limit in limits if limit is not None), default=None)
        return None if kw is None or not self.is_in_amperes else self.amperes_in(kw)

    @cached_property
    def _bays_by_name(self) -> dict[str, Bay]:
        counts = Counter(bay.charger for bay in self.bays)
        names = [(bay.charger, bay) for bay in self.bays if counts[bay.charger] == 1]
        names += [(bay.name, bay) for bay in self.bays]
        names += [(bay.log_name, bay) for bay in self.bays if bay.log_name]
        return {name.casefold(): bay for name, bay in names} | {b.name: b for b in self.bays}

    def bay_named(self, name: str) -> Bay | None:
        """As a log may call it. A charger that has one bay needs no connector."""
        return self._bays_by_name.get(name) or self._bays_by_name.get(name.casefold())

    def password_of(self, charger: str) -> str | None:
        return next((b.password for b in self.bays if b.charger == charger and b.password), None)

    def most_of(self, bay: Bay) -> int:
        return int(bay.max_a) if self.is_in_amperes else 1

    def floor_of(self, bay: Bay) -> int:
        """What the bay offers whoever comes."""
        return self.most_of(bay) if bay.fallback else min(self.fallback_a, self.most_of(bay))
