"""A site, composed of small parts. Plans and live control each ask for the parts that they need."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self
from zoneinfo import ZoneInfo, available_timezones

from evsched_dist.errors import InputError, check_choice, check_number
from evsched_dist.model.access import Access
from evsched_dist.model.bay import MAXIMUM, Bay
from evsched_dist.model.chargers import Charger, Chargers
from evsched_dist.model.circuit import Circuit, chains_of
from evsched_dist.model.grid import Grid
from evsched_dist.model.meter import Meter
from evsched_dist.model.periods import Period
from evsched_dist.model.premises import Premises
from evsched_dist.model.staffing import Staffing
from evsched_dist.model.tariff import Tariff
from evsched_dist.model.units import LEAST_A, LINES, MAX_ACTIVE, MOST_A, VOLTS, Loads
from evsched_dist.model.variable_power import VariablePower

PAUSES = ("never", "balance", "freely")
_known_zones = cache(available_timezones)  # which reads hundreds of files


@dataclass(frozen=True)
class Control:
    """How bays are steered live."""

    pause: str = "balance"  # on or off, as is the next
    current_a: float = 16
    fallback_a: int = 0  # in amperes: what every bay offers, with or without the service

    def __post_init__(self) -> None:
        check_choice("pause", self.pause, PAUSES)
        check_number("current_a", self.current_a, float, LEAST_A, MOST_A)
        if self.fallback_a != 0:
            check_number("fallback_a", self.fallback_a, int, LEAST_A, MOST_A)


@dataclass(frozen=True)
class SiteModel:
    grid: Grid
    chargers: Chargers = Chargers()
    tariff: Tariff = Tariff()
    control: Control = Control()
    access: Access = Access()
    bays: tuple[Bay, ...] = ()
    circuits: tuple[Circuit, ...] = ()
    meter: Meter | None = None
    timezone: str | None = None
    premises: Premises = Premises()
    staffing: Staffing = Staffing()
    variable: VariablePower | None = None  # None where every charge draws constant power

    def __post_init__(self) -> None:
        if self.tariff.has_prices and self.tariff.late_hour_price is None and not self.variable:
            raise InputError("prices need late_hour_price, the cost of one vehicle an hour late")
        if self.staffing.shifts and not self.chargers.changeover_minutes:
            raise InputError("[[crew]] needs changeover_minutes, the time that a move takes")
        if self.staffing.counts and not self.chargers.is_pool:
            raise InputError("[[crew]] and move_price need a pool; give chargers, not max_active")
        if self.timezone is not None and str(self.timezone) not in _known_zones():
            raise InputError(f"timezone {self.timezone!r} is unknown; write it like Europe/Oslo")
        for charger in self.chargers.out_of_service:
            self.check_charger(charger)
        self._check_bays()
        self._check_circuits()
        meter = self.meter
        kw = meter.limit_kw if meter else None
        if meter and kw is not None and sum(meter.safe_a) > self.grid.amperes_in(kw):
            raise InputError("the meter's safe_a on all three lines together is above limit_kw")

    def _check_bays(self) -> None:
        for name, count in Counter(bay.name for bay in self.bays).most_common(1):
            if count > 1:
                raise InputError(f"there are {count} [[bay]] tables for {name}")
        chargers, passwords = Counter(bay.charger for bay in self.bays), dict[str, str]()
        for bay in self.bays:
            if bay.profile_purpose == MAXIMUM and chargers[bay.charger] > 1:
                raise InputError(f"a {MAXIMUM} would bind all the bays of {bay.charger}")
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

    def for_plans(self) -> "SiteModel":
        """Only the parts that decide a plan. Raises InputError if no plan can use them."""
        grid = self.grid
        if grid.is_in_amperes:
            raise InputError(
                "a plan counts vehicles, so it needs chargers or max_active, not limit_a"
            )
        if not max(grid.usual):
            raise InputError("the site has no charger")
        return SiteModel(
            replace(grid, voltage=VOLTS),
            self.chargers,
            self.tariff,
            premises=self.premises,
            staffing=self.staffing,
            variable=self.variable,
        )

    def for_live_control(self) -> Self:
        """The site itself. Raises InputError if live control cannot keep it."""
        grid = self.grid
        if not grid.is_in_amperes:
            check_number("max_difference", grid.stated_difference, int, 1, MAX_ACTIVE)
        for limit in grid.limits:
            limit.check_part_of_day()
        grid.check_room(*(("limit_a", LEAST_A) if grid.is_in_amperes else ("max_active", 1)))
        if self.total_a is not None and self.total_a < LEAST_A:
            raise InputError(f"no car can charge within limit_kw, which is under {LEAST_A} A")
        return self

    @property
    def timed_rules(self) -> tuple[Period, ...]:
        """Those that the site file states. The rows of its tables are not among them."""
        return (*self.grid.limits, *self.tariff.prices, *self.premises.loads, *self.staffing.shifts)

    def with_grid(self, **changes: Any) -> Self:
        return replace(self, grid=replace(self.grid, **changes))

    def with_capacity(self, **changes: Any) -> Self:
        return self.with_grid(capacity=self.grid.capacity._replace(**changes))

    def check_charger(self, charger: Charger) -> None:
        line, subline = charger
        if line not in LINES or not 1 <= subline <= self.grid.usual[line - 1]:
            raise InputError(f"there is no charger {self.chargers.name(line, subline)}")

    def sublines_of(self, line: int) -> list[int]:
        """The numbers of those in service."""
        numbers = range(1, self.grid.usual[line - 1] + 1)
        return [number for number in numbers if (line, number) not in self.chargers.out_of_service]

    @cached_property
    def _pool(self) -> tuple[int, ...]:
        return tuple(self.sublines_of(1))

    def sublines_open_to(self, vehicle: str) -> tuple[int, ...]:
        """Those of a pool that are in service, and that it may use."""
        if not self.chargers.listed:
            return self._pool
        return tuple(one for one in self._pool if self.chargers.admits(one, vehicle))

    def kinds_of_charger(self) -> list[list[int]]:
        """A pool's sublines in service, grouped so that those of a group are interchangeable."""
        chargers, kinds = self.chargers, dict[object, list[int]]()
        for subline in self._pool:
            vehicles = frozenset(chargers.listed[subline - 1].vehicles if chargers.listed else ())
            traits = chargers.kw_of(subline), vehicles, chargers.circuits_of(subline)
            kinds.setdefault(traits, []).append(subline)
        return list(kinds.values())

    @cached_property
    def is_yard(self) -> bool:
        """Whether it is a pool at constant power whose chargers differ, or whose crew counts."""
        return not self.variable and (self.staffing.counts or not self.chargers.are_alike)

    @property
    def has_limits(self) -> bool:
        """Whether a limit by the hour or in kW holds for the site, or for a circuit."""
        return self.grid.has_limits or bool(self.chargers.circuits)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    @property
    def unit_a(self) -> float:
        """The amperes in one unit of the grid's loads."""
        return 1 if self.grid.is_in_amperes else self.control.current_a

    @property
    def lowest(self) -> Loads:
        """What the cars may have at any hour, whatever the building takes."""
        lower = [limit.capacity.per_line for limit in self.grid.limits]
        lower += [self.meter.safe_a] if self.meter else []
        return tuple(map(min, zip(self.grid.usual, *lower, strict=True)))

    @property
    def total_a(self) -> int | None:
        """What a limit in kW lets the cars be offered, on all lines together."""
        limits = (self.grid.capacity.limit_kw, self.meter.limit_kw if self.meter else None)
        kw = min((limit for limit in limits if limit is not None), default=None)
        return None if kw is None or not self.grid.is_in_amperes else self.grid.amperes_in(kw)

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
        return int(bay.max_a) if self.grid.is_in_amperes else 1

    def floor_of(self, bay: Bay) -> int:
        """What the bay offers whoever comes."""
        most = self.most_of(bay)
        return most if bay.fallback else min(self.control.fallback_a, most)
