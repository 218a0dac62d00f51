"""A day at the car park: the vehicles and the limits on the lines. Times are in minutes."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from evsched_dist.errors import InputError, built_in, check_number
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.fuzzy import TFN, crisp, total
from evsched_dist.model.grid import Capacity, Grid
from evsched_dist.model.horizon import Horizon
from evsched_dist.model.need import Need, needs_of
from evsched_dist.model.night import Night, Stay
from evsched_dist.model.schedule import Placement, Schedule
from evsched_dist.model.site import SiteModel
from evsched_dist.model.site_data import site_data, site_from_data, under_stored_rules
from evsched_dist.model.site_forms import SiteForm, model_of
from evsched_dist.model.units import LINES, MAX_ACTIVE, MAX_MINUTES
from evsched_dist.model.variable_power import VariablePower
from evsched_dist.model.vehicle import Vehicle
from evsched_dist.model.yard import Usable, usable_by

FLOAT_ERROR = 1e-12  # far more than a few operations leave, and less than anyone types

# These limits keep every sum that the search forms inside 64-bit integers.
MAX_VEHICLES = 10_000
MAX_TOTAL_CHARGE = 10_000_000
MAX_WEIGHTED_MINUTES = 4e10  # of lateness, if every vehicle were as late as the last can be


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


def paper_limits(grid: Grid) -> tuple[int, Fraction]:
    """The N and Δ that come nearest to a site: those of its largest line."""
    most = max(grid.usual)
    return most, min(Fraction(1), Fraction(grid.difference, most))


@dataclass(frozen=True, init=False)
class Instance:
    """Vehicles, with N (`max_active`) and Δ (`imbalance`) or else a `site`.

    `origin` is the clock time of minute 0. No charge is planned before `now`, which is at least the
    start of the last one under way. `previous` is the plan that this one replaces: charges under
    way keep their chargers in it, and moving another vehicle costs `move_minutes` of lateness.
    `night` is the record that the vehicles were derived from, which a new plan carries on.
    """

    vehicles: tuple[Vehicle, ...]
    max_active: int
    imbalance: Fraction
    origin: datetime | None
    now: float
    site: SiteModel | None
    previous: Schedule
    move_minutes: float
    night: Night = field(repr=False, compare=False)

    def __init__(
        self,
        vehicles: Sequence[Vehicle],
        max_active: int | None = None,
        imbalance: Fraction | float | str | None = None,
        origin: datetime | None = None,
        now: float = 0.0,
        *,
        site: SiteModel | SiteForm | None = None,
        previous: Schedule = (),
        move_minutes: float = 0.0,
        night: Night | None = None,
    ) -> None:
        max_active, vehicles = built_in(max_active), tuple(vehicles)
        if site is not None:
            site = model_of(site).for_plans()
            stated = paper_limits(site.grid)
            if (max_active or stated[0], parse_imbalance(imbalance or stated[1])) != stated:
                raise InputError("a site has its own limits; leave out max_active and imbalance")
            max_active, imbalance = stated
        if max_active is None or imbalance is None:
            raise InputError("an instance needs a site, or both max_active and imbalance")
        check_number("move_minutes", move_minutes, float, 0, 10_000)
        vars(self).update(site=site, previous=tuple(previous), move_minutes=float(move_minutes))
        vars(self).update(night=night or Night())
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
        if self.is_variable:
            for vehicle in self.under_way:
                raise InputError(
                    f"{vehicle.id!r} has a charging_since. With variable power, give such facts "
                    "to read_instance or replan"
                )
            self.horizon.check_covered(self.needs)
        elif not self.fits_first_format:
            self._check_weights()
            self.horizon.check_plannable()

    def _check_under_way(self) -> None:
        places, taken = self.previous_places, dict[tuple[int, int], str]()
        for vehicle in self.under_way:
            if vehicle.id in places:
                name, line, subline, _ = places[vehicle.id]
                charger = self.rules.chargers.name(line, subline)
                if line not in vehicle.lines or subline not in self.rules.sublines_of(line):
                    raise InputError(f"{name!r} is charging at {charger}, which it cannot use")
                if (other := taken.setdefault((line, subline), name)) != name:
                    raise InputError(f"{other!r} and {name!r} are both charging at {charger}")
                if self.rules.is_yard and vehicle.power_kw != self.usable[name].get(subline, 0):
                    raise InputError(f"{name!r} is charging at {charger}, which cannot serve it")
            elif self.rules.is_yard:
                raise InputError(f"{vehicle.id!r} is charging, so name its charger")
            elif vehicle.other_lines:
                raise InputError(f"{vehicle.id!r} has a charging_since, so name its one line")
        for line, count in Counter(map(self.given_line, self.under_way)).items():
            if count > (most := len(self.rules.sublines_of(line))):
                raise InputError(
                    f"{count} vehicles have a charging_since on line {line}, but max_active is "
                    f"{most}; leave out those that have finished"
                )

    def _check_weights(self) -> None:
        changeover = self.rules.chargers.changeover_minutes
        longest = sum(vehicle.charge.high + changeover for vehicle in self.horizon.at_slowest)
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
        return vehicle.earliest_start(self.now)

    @property
    def max_difference(self) -> int:
        """K: how far the active counts of two lines may differ."""
        return math.floor(self.imbalance * self.max_active)

    @cached_property
    def rules(self) -> SiteModel:
        """The site, or the one that N and Δ describe."""
        return self.site or SiteModel(Grid(Capacity((self.max_active,) * 3), self.max_difference))

    @property
    def is_variable(self) -> bool:
        """Whether its chargers vary their power."""
        return self.rules.variable is not None

    @property
    def terms(self) -> VariablePower:
        assert self.rules.variable is not None
        return self.rules.variable

    @cached_property
    def stays(self) -> dict[str, Stay]:
        """Those of the record. A vehicle that a program has changed since stands for itself."""
        night = self.night
        stays = {stay.id: stay for stay in night.stays if stay.id in night.left_out}
        recorded, begun = {stay.id: stay for stay in night.stays}, {one.id for one in night.past}
        for vehicle in self.vehicles:
            stays[vehicle.id], stay = Stay.of(vehicle), recorded.get(vehicle.id)
            with suppress(InputError):
                if stay and (stay.id in begun or self._derived(stay, vehicle) == vehicle):
                    stays[stay.id] = stay
        return {name: stays[name] for name in (*recorded, *stays) if name in stays}

    def _derived(self, stay: Stay, vehicle: Vehicle) -> Vehicle:
        chargers, place = self.rules.chargers, self.previous_places.get(vehicle.id)
        derived = stay.planned(*stay.need_at(chargers), vehicle.charging_since)
        if place and vehicle.charging_since is not None:
            return derived.drawing(chargers.drawn_at(place.subline, derived.power_kw))
        return derived

    @cached_property
    def needs(self) -> tuple[Need, ...]:
        """With variable power, one for each vehicle."""
        stays = (self.stays[vehicle.id] for vehicle in self.vehicles)
        return needs_of(stays, self.rules, self.night, self.now)

    @cached_property
    def usable(self) -> dict[str, Usable]:
        """In a yard, the chargers of each vehicle."""
        if not self.rules.is_yard:
            return {}
        return {v.id: usable_by(v, self.stays[v.id].name, self.rules) for v in self.vehicles}

    def as_placed(self, schedule: Schedule) -> tuple[Vehicle, ...]:
        """The vehicles, with the powers and charging times of the chargers that they get."""
        if not self.rules.is_yard:
            return self.vehicles
        chargers = self.rules.chargers
        sublines = {placement.id: placement.subline for placement in schedule}
        return tuple(
            v.drawing(chargers.drawn_at(sublines.get(v.id, 0), v.power_kw)) for v in self.vehicles
        )

    @cached_property
    def horizon(self) -> Horizon:
        return Horizon(self.rules, PlanClock(self.origin), self.vehicles, self.now, self.usable)

    @cached_property
    def passed_limit(self) -> str | None:
        """In words, the first limit that the charges under way pass by themselves."""
        lines = {v.id: self.given_line(v) for v in self.under_way}
        return self.horizon.passed_limit(lines) or self.horizon.passed_circuit(self.previous_places)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the rules in force are those of the paper's problem, however they were given."""
        site = self.rules
        if site.grid.has_limits or site.tariff.has_prices or site.chargers.changeover_minutes:
            return False
        if site.variable or site.is_yard or self.move_minutes:
            return False
        if any(v.weight != 1 or v.other_lines for v in self.waiting):
            return False
        users = Counter(line for vehicle in self.vehicles for line in vehicle.lines)
        usable = {
            line: min(len(site.sublines_of(line)), max(users.values(), default=0)) for line in LINES
        }
        return all(usable[line] == max(usable.values()) for line in users)

    @property
    def fits_first_format(self) -> bool:
        """Whether the files of the first release can hold it."""
        return not (self.site or self.move_minutes) and all(v.is_plain for v in self.vehicles)

    @property
    def hour_price(self) -> float:
        """What a weighted hour of lateness adds to the objective."""
        return (self.rules.tariff.has_prices and self.rules.tariff.late_hour_price) or 1.0

    @property
    def unavoidable_tardiness(self) -> TFN:
        """The tardiness that is left if every vehicle starts as soon as it can."""
        return total(v.tardiness(crisp(self.earliest_start(v))) for v in self.horizon.at_fastest)

    def clock(self, minutes: float) -> str:
        """The date-time of a minute, to the second; empty if the day has no dates."""
        return PlanClock(self.origin).in_full(minutes)

    def time_in_words(self, minutes: float) -> str:
        """To the minute. Without dates, 05:00 on the next day is "05:00 +1"."""
        return PlanClock(self.origin).in_words(minutes)

    def limits(self) -> dict[str, Any]:
        """All but the vehicles, as plain data."""
        optional = {
            "now": self.now,
            "site": self.site and site_data(self.site),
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
        data = self.limits() | {"vehicles": [vehicle.row() for vehicle in self.vehicles]}
        return data | ({"night": self.night.to_data()} if self.night.stays else {})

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
            site=site_from_data(data["site"]) if "site" in data else None,
            previous=tuple(previous),
            move_minutes=data.get("move_minutes", 0),
            night=Night.from_data(data["night"]) if "night" in data else None,
        )


def as_begun(instance: Instance, stored: Instance) -> Instance:
    """Work that an earlier release began goes on under the rules that it began with."""
    if not (instance.site and stored.site):
        return instance
    return replace(instance, site=under_stored_rules(instance.site, stored.site))
