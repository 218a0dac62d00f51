"""A day at the car park: the vehicles and the limits on the lines. Times are in minutes."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from evsched_dist.errors import InputError, built_in, check_number, use_built_ins
from evsched_dist.model.fuzzy import TFN, crisp, total
from evsched_dist.model.schedule import Placement, Schedule
from evsched_dist.model.site import Capacity, SiteModel
from evsched_dist.model.timeline import check_plannable
from evsched_dist.model.units import DAY, LINES, MAX_ACTIVE, MAX_KW, MAX_MINUTES

SLACK = 1e-6  # minutes; times closer than this are the same time
FLOAT_ERROR = 1e-12  # far more than a few operations leave, and less than anyone types

# These limits keep every sum that the search forms inside 64-bit integers.
MAX_VEHICLES = 10_000
MAX_TOTAL_CHARGE = 10_000_000
MIN_CHARGE = 0.001
MAX_WEIGHT = 1000
MAX_WEIGHTED_MINUTES = 4e10  # of lateness, if every vehicle were as late as the last can be


@dataclass(frozen=True)
class Vehicle:
    """A vehicle wired to `line` (1, 2 or 3), there from `arrival` and wanted back at `due`.

    Times are minutes. `charge` is the time that it needs, and `charging_since` the start of a
    charge that is under way. The keywords are for sites (docs/depots.md).
    """

    id: str
    line: int
    arrival: float
    due: float
    charge: TFN  # all of it, even if it is under way
    charging_since: float | None = None
    weight: float = field(default=1.0, kw_only=True)  # what an hour of its lateness counts
    power_kw: float | None = field(default=None, kw_only=True)
    other_lines: tuple[int, ...] = field(default=(), kw_only=True)  # that a plan may choose

    def __post_init__(self) -> None:
        use_built_ins(self)
        object.__setattr__(self, "arrival", float(self.arrival))
        object.__setattr__(self, "due", float(self.due))
        object.__setattr__(self, "charge", TFN(*map(float, self.charge)))
        low, likely, high = self.charge
        if self.id in (None, ""):
            raise InputError("the id is empty")
        object.__setattr__(self, "weight", float(self.weight))
        others = {*map(built_in, self.other_lines)} - {self.line}
        object.__setattr__(self, "other_lines", tuple(sorted(others)))
        for line in (line for line in self.lines if line not in LINES):
            raise InputError(f"line {line} does not exist: a car park has lines 1, 2 and 3")
        object.__setattr__(self, "line", int(self.line))  # a table may hold it as 2.0
        check_number("weight", self.weight, float, 0, MAX_WEIGHT)
        if self.power_kw is not None:
            object.__setattr__(self, "power_kw", float(self.power_kw))
            check_number("power_kw", self.power_kw, float, 0.001, MAX_KW)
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

    @property
    def lines(self) -> tuple[int, ...]:
        return (self.line, *self.other_lines)

    @property
    def is_plain(self) -> bool:
        """Whether the paper's problem can express it."""
        return self.weight == 1 and self.power_kw is None and not self.other_lines

    def row(self) -> list[Any]:
        rest: list[Any] = [] if self.charging_since is None else [self.charging_since]
        if not self.is_plain:
            rest = [self.charging_since, self.weight, self.power_kw, list(self.other_lines)]
        return [self.id, self.line, self.arrival, self.due, *self.charge, *rest]

    @classmethod
    def from_row(cls, row: list[Any]) -> "Vehicle":
        more = dict(zip(("weight", "power_kw", "other_lines"), row[8:], strict=False))
        return cls(row[0], row[1], row[2], row[3], TFN(*row[4:7]), *row[7:8], **more)

    def tardiness(self, start: TFN) -> TFN:
        """How late the charge ends if it begins at `start`."""
        late = (end - self.due for end in start.plus(self.charge))
        return TFN(*(minutes if minutes > SLACK else 0.0 for minutes in late))


def parse_imbalance(value: Fraction | float | str) -> Fraction:
    """Read 0.2, "0,2" or "2/3" exactly as written: in floats, 0.29 * 100 is below 29.

    The float 2 / 3 lies just below two thirds, and is read as that fraction.
    """
    text = str(value).strip().replace(",", ".")
    try:
        if "/" not in text and not 1e-9 <= float(text) <= 1:
            raise ValueError(text)  # before Fraction expands an exponent such as 1e999999999
        imbalance = Fraction(text)
    except (ValueError, ZeroDivisionError):
        imbalance = Fraction(0)
    if not 0 < imbalance <= 1:
        raise InputError(f"imbalance must be above 0 and at most 1, like 0.2 or 2/3, not {value}")
    simple = imbalance.limit_denominator(MAX_ACTIVE)
    return simple if "/" not in text and abs(simple - imbalance) < FLOAT_ERROR else imbalance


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
    """The N and Δ that come nearest to a site: those of its largest line."""
    if site.is_in_amperes:
        raise InputError("a plan counts vehicles, so it needs chargers or max_active, not limit_a")
    if not (most := max(site.usual)):
        raise InputError("the site has no charger")
    return most, min(Fraction(1), Fraction(site.difference, most))


@dataclass(frozen=True, init=False)
class Instance:
    """Vehicles, with N (`max_active`) and Δ (`imbalance`) or else a `site`.

    `origin` is the clock time of minute 0. No charge is planned before `now`, which is at least the
    start of the last one under way. `previous` is the plan that this one replaces: charges under
    way keep their chargers in it, and moving another vehicle costs `move_minutes` of lateness.
    """

    vehicles: tuple[Vehicle, ...]
    max_active: int
    imbalance: Fraction
    origin: datetime | None
    now: float
    site: SiteModel | None
    previous: Schedule
    move_minutes: float

    def __init__(
        self,
        vehicles: Sequence[Vehicle],
        max_active: int | None = None,
        imbalance: Fraction | float | str | None = None,
        origin: datetime | None = None,
        now: float = 0.0,
        *,
        site: SiteModel | None = None,
        previous: Schedule = (),
        move_minutes: float = 0.0,
    ) -> None:
        max_active, vehicles = built_in(max_active), tuple(vehicles)
        if site is not None:
            stated, site = paper_limits(site), SiteModel.from_plan_data(site.plan_data())
            if (max_active or stated[0], parse_imbalance(imbalance or stated[1])) != stated:
                raise InputError("a site has its own limits; leave out max_active and imbalance")
            max_active, imbalance = stated
        if max_active is None or imbalance is None:
            raise InputError("an instance needs a site, or both max_active and imbalance")
        check_number("move_minutes", move_minutes, float, 0, 10_000)
        vars(self).update(site=site, previous=tuple(previous), move_minutes=float(move_minutes))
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
        for name, count in Counter(str(vehicle.id) for vehicle in vehicles).most_common(1):
            if count > 1:
                raise InputError(f"duplicate id {name!r}")
        self._check_under_way()
        if site is not None or not all(vehicle.is_plain for vehicle in vehicles):
            self._check_weights()
            check_plannable(self)

    def _check_under_way(self) -> None:
        places, taken = self.previous_places, dict[tuple[int, int], str]()
        for vehicle in self.under_way:
            if vehicle.id in places:
                name, line, subline, _ = places[vehicle.id]
                charger = self.rules.charger_name(line, subline)
                if line not in vehicle.lines or subline not in self.rules.sublines_of(line):
                    raise InputError(f"{name!r} is charging at {charger}, which it cannot use")
                if (other := taken.setdefault((line, subline), name)) != name:
                    raise InputError(f"{other!r} and {name!r} are both charging at {charger}")
            elif vehicle.other_lines:
                raise InputError(f"{vehicle.id!r} has a charging_since, so name its one line")
        for line, count in Counter(map(self.given_line, self.under_way)).items():
            if count > (most := len(self.rules.sublines_of(line))):
                raise InputError(
                    f"{count} vehicles have a charging_since on line {line}, but max_active is "
                    f"{most}; leave out those that have finished"
                )

    def _check_weights(self) -> None:
        changeover = self.rules.changeover_minutes
        longest = sum(vehicle.charge.high + changeover for vehicle in self.vehicles)
        if longest * sum(vehicle.weight for vehicle in self.vehicles) > MAX_WEIGHTED_MINUTES:
            raise InputError("the weights are too large for so much charging; scale them down")

    @cached_property
    def previous_places(self) -> dict[str, Placement]:
        return {placement.id: placement for placement in self.previous}

    def given_line(self, vehicle: Vehicle) -> int:
        """Of a charge under way."""
        return self.previous_places.get(vehicle.id, vehicle).line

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
    def rules(self) -> SiteModel:
        """The site, or the one that N and Δ describe."""
        capacity = Capacity((self.max_active,) * 3)
        return self.site or SiteModel(capacity, self.max_difference, pause="never", is_live=False)

    @property
    def is_plain(self) -> bool:
        """Whether it was given as the paper's problem."""
        return not (self.site or self.move_minutes) and all(v.is_plain for v in self.vehicles)

    @property
    def hour_price(self) -> float:
        """What a weighted hour of lateness adds to the objective."""
        return (self.rules.has_prices and self.rules.late_hour_price) or 1.0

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

    def time_in_words(self, minutes: float) -> str:
        """To the minute. Without dates, 05:00 on the next day is "05:00 +1"."""
        whole = round(minutes)
        days, clock = whole // DAY, f"{whole % DAY // 60:02}:{whole % 60:02}"
        return self.clock(whole)[:16] or (f"{clock} +{days}" if days else clock)

    def limits(self) -> dict[str, Any]:
        """All but the vehicles, as plain data."""
        optional = {
            "now": self.now,
            "site": self.site and self.site.plan_data(),
            "previous": [[*placement[:3], *placement.start] for placement in self.previous],
            "move_minutes": self.move_minutes,
        }
        return {
            "max_active": self.max_active,
            "imbalance": format_imbalance(self.imbalance),
            "origin": self.origin and self.origin.isoformat(),
            "timezone": getattr(self.origin and self.origin.tzinfo, "key", None),
        } | {key: value for key, value in optional.items() if value}

    def to_data(self) -> dict[str, Any]:
        return self.limits() | {"vehicles": [vehicle.row() for vehicle in self.vehicles]}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Instance":
        origin = datetime.fromisoformat(data["origin"]) if data["origin"] else None
        if origin and data["timezone"]:
            origin = origin.astimezone(ZoneInfo(data["timezone"]))
        previous = (Placement(r[0], r[1], r[2], TFN(*r[3:])) for r in data.get("previous", ()))
        return cls(
            [Vehicle.from_row(row) for row in data["vehicles"]],
            data["max_active"],
            data["imbalance"],
            origin,
            data.get("now", 0),
            site=SiteModel.from_plan_data(data["site"]) if "site" in data else None,
            previous=tuple(previous),
            move_minutes=data.get("move_minutes", 0),
        )
