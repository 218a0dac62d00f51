"""A day at the car park: the vehicles and the limits on the lines. Times are in minutes."""

import math
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from evsched_dist.errors import InputError
from evsched_dist.model.fuzzy import TFN, crisp, total
from evsched_dist.model.site import Capacity, SiteModel
from evsched_dist.model.units import LINES, MAX_ACTIVE

SLACK = 1e-6  # minutes; times closer than this are the same time

# These limits keep every sum that the search forms inside 64-bit integers.
MAX_VEHICLES = 10_000
MAX_MINUTES = 1_000_000
MAX_TOTAL_CHARGE = 10_000_000
MIN_CHARGE = 0.001


@dataclass(frozen=True)
class Vehicle:
    """A vehicle wired to `line` (1, 2 or 3), wanted back at `due`, and perhaps charging."""

    id: str
    line: int
    arrival: float
    due: float
    charge: TFN  # all of it, even if it is under way
    charging_since: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "arrival", float(self.arrival))
        object.__setattr__(self, "due", float(self.due))
        object.__setattr__(self, "charge", TFN(*map(float, self.charge)))
        low, likely, high = self.charge
        if not self.id:
            raise InputError("the id is empty")
        if self.line not in LINES:
            raise InputError(f"line {self.line} does not exist: a car park has lines 1, 2 and 3")
        times = [("arrival", self.arrival), ("due", self.due)]
        for name, value in times + [("the charging time", corner) for corner in self.charge]:
            if not 0 <= value <= MAX_MINUTES:
                raise InputError(f"{name} is {value:g}; the limits are 0 and {MAX_MINUTES:,} min")
        if self.due < self.arrival:
            raise InputError(f"due ({self.due:g} min) is before arrival ({self.arrival:g} min)")
        if not low <= likely <= high:
            raise InputError(
                f"the charging time's corners ({low:g}, {likely:g}, {high:g}) are out of order: "
                "they must be low <= likely <= high"
            )
        if likely < MIN_CHARGE:
            raise InputError(f"the charging time is {likely:g}; the least is {MIN_CHARGE} min")
        if (since := self.charging_since) is not None and not self.arrival <= since <= MAX_MINUTES:
            raise InputError(
                f"charging_since is {since:g}; the limits are the arrival ({self.arrival:g}) and "
                f"{MAX_MINUTES:,} min"
            )

    def row(self) -> list[Any]:
        since = [] if self.charging_since is None else [self.charging_since]
        return [self.id, self.line, self.arrival, self.due, *self.charge, *since]

    def tardiness(self, start: TFN) -> TFN:
        """How late the charge ends if it begins at `start`."""
        late = (end - self.due for end in start.plus(self.charge))
        return TFN(*(minutes if minutes > SLACK else 0.0 for minutes in late))


def parse_imbalance(value: Fraction | float | str) -> Fraction:
    """Read 0.2, "0,2" or "2/3" exactly as written: in floats, 0.29 * 100 is below 29."""
    text = str(value).strip().replace(",", ".")
    try:
        if "/" not in text and not 1e-9 <= float(text) <= 1:
            raise ValueError(text)  # before Fraction expands an exponent such as 1e999999999
        imbalance = Fraction(text)
    except (ValueError, ZeroDivisionError):
        imbalance = Fraction(0)
    if not 0 < imbalance <= 1:
        raise InputError(f"imbalance must be above 0 and at most 1, like 0.2 or 2/3, not {value}")
    return imbalance


def format_imbalance(imbalance: Fraction) -> str:
    """The shortest exact spelling: 0.2, but 2/3."""
    decimal = f"{float(imbalance):g}"
    return decimal if Fraction(decimal) == imbalance else str(imbalance)


def check_limits(max_active: int, imbalance: Fraction) -> None:
    if type(max_active) is not int or not 1 <= max_active <= MAX_ACTIVE:
        raise InputError(f"max_active must be a whole number, 1 to {MAX_ACTIVE}, not {max_active}")
    if imbalance * max_active < 1:
        raise InputError(
            f"floor(imbalance * max_active) = floor({format_imbalance(imbalance)} * {max_active}) "
            f"= 0, so no vehicle could start alone; use an imbalance of at least 1/{max_active}"
        )


def paper_limits(site: SiteModel) -> tuple[int, Fraction]:
    """N and Δ of a site. Raises InputError if it has a rule that a plan cannot keep."""
    if site.is_in_amperes:
        raise InputError("a plan counts vehicles, so it needs max_active in place of limit_a")
    if site.limits or len(set(site.usual)) > 1:
        raise InputError("a plan cannot keep a [[limit]], or a max_active that differs by line")
    return site.usual[0], min(Fraction(1), Fraction(site.difference, site.usual[0]))


@dataclass(frozen=True, init=False)
class Instance:
    """Vehicles, N (`max_active`) and Δ (`imbalance`). `origin` is the clock time of minute 0.

    No charge is planned before `now`, which is at least the start of the last one under way.
    """

    vehicles: tuple[Vehicle, ...]
    max_active: int
    imbalance: Fraction
    origin: datetime | None
    now: float

    def __init__(
        self,
        vehicles: tuple[Vehicle, ...] | list[Vehicle],
        max_active: int,
        imbalance: Fraction | float | str,
        origin: datetime | None = None,
        now: float = 0.0,
    ) -> None:
        if not 0 <= now <= MAX_MINUTES:
            raise InputError(f"now is {now:g}; the limits are 0 and {MAX_MINUTES:,} min")
        latest = max((vehicle.charging_since or 0 for vehicle in vehicles), default=0)
        object.__setattr__(self, "now", float(max(now, latest)))
        object.__setattr__(self, "vehicles", tuple(vehicles))
        object.__setattr__(self, "max_active", max_active)
        object.__setattr__(self, "imbalance", parse_imbalance(imbalance))
        object.__setattr__(self, "origin", origin)
        check_limits(max_active, self.imbalance)
        if len(vehicles) > MAX_VEHICLES:
            raise InputError(f"{len(vehicles):,} vehicles; the limit is {MAX_VEHICLES:,}")
        if sum(vehicle.charge.high for vehicle in vehicles) > MAX_TOTAL_CHARGE:
            raise InputError(
                f"the charging times pass the limit of {MAX_TOTAL_CHARGE:,} min in all"
            )
        for name, count in Counter(vehicle.id for vehicle in vehicles).most_common(1):
            if count > 1:
                raise InputError(f"duplicate id {name!r}")
        for line, count in Counter(vehicle.line for vehicle in self.under_way).most_common(1):
            if count > max_active:
                raise InputError(
                    f"{count} vehicles have a charging_since on line {line}, but max_active is "
                    f"{max_active}; leave out those that have finished"
                )

    @property
    def under_way(self) -> list[Vehicle]:
        return [vehicle for vehicle in self.vehicles if vehicle.charging_since is not None]

    @property
    def waiting(self) -> list[Vehicle]:
        """The vehicles whose start is still to be planned."""
        return [vehicle for vehicle in self.vehicles if vehicle.charging_since is None]

    def earliest_start(self, vehicle: Vehicle) -> float:
        since = vehicle.charging_since
        return max(vehicle.arrival, self.now) if since is None else since

    @property
    def max_difference(self) -> int:
        """K: how far the active counts of two lines may differ."""
        return math.floor(self.imbalance * self.max_active)

    @cached_property
    def site(self) -> SiteModel:
        return SiteModel(Capacity((self.max_active,) * 3), self.max_difference, pause="never")

    @property
    def unavoidable_tardiness(self) -> TFN:
        """The tardiness that is left if every vehicle starts as soon as it can."""
        return total(v.tardiness(crisp(self.earliest_start(v))) for v in self.vehicles)

    def clock(self, minutes: float) -> str:
        """The date-time of a minute, to the second; empty if the day has no dates."""
        if self.origin is None:
            return ""
        elapsed, zone = timedelta(seconds=round(minutes * 60)), self.origin.tzinfo
        if zone is None:
            return (self.origin + elapsed).isoformat(" ")
        return (self.origin.astimezone(UTC) + elapsed).astimezone(zone).isoformat(" ")

    def limits(self) -> dict[str, Any]:
        """All but the vehicles, as plain data."""
        return {
            "max_active": self.max_active,
            "imbalance": format_imbalance(self.imbalance),
            "origin": self.origin and self.origin.isoformat(),
            "timezone": getattr(self.origin and self.origin.tzinfo, "key", None),
        } | ({"now": self.now} if self.now else {})

    def to_data(self) -> dict[str, Any]:
        return self.limits() | {"vehicles": [vehicle.row() for vehicle in self.vehicles]}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Instance":
        origin = datetime.fromisoformat(data["origin"]) if data["origin"] else None
        if origin and data["timezone"]:
            origin = origin.astimezone(ZoneInfo(data["timezone"]))
        vehicles = [Vehicle(r[0], r[1], r[2], r[3], TFN(*r[4:7]), *r[7:]) for r in data["vehicles"]]
        return cls(vehicles, data["max_active"], data["imbalance"], origin, data.get("now", 0))
