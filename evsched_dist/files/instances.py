"""Reads what a plan needs: the vehicles, and perhaps a site file and its table of prices."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timezone
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.errors import InputError, located
from evsched_dist.files.fleet import FLEET_NAMES, read_fleet
from evsched_dist.files.market_prices import read_market_prices
from evsched_dist.files.meter_loads import read_meter_loads
from evsched_dist.files.oviedo import is_oviedo, read_oviedo
from evsched_dist.files.plan_site import PlanSite, read_plan_site
from evsched_dist.files.tables.frames import columns_of, csv_of
from evsched_dist.files.tables.table import words
from evsched_dist.files.tables.text import Hints, MemoryFile
from evsched_dist.files.times import now_of
from evsched_dist.files.vehicles import read_vehicles
from evsched_dist.model.chargers import Chargers
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.instance import Instance, check_limits, parse_imbalance
from evsched_dist.model.last_plan import LastPlan
from evsched_dist.model.night import Stay
from evsched_dist.model.power_replanning import PowerSituation
from evsched_dist.model.replanning import Situation
from evsched_dist.model.site import SiteModel
from evsched_dist.model.site_data import is_from_first_release
from evsched_dist.model.vehicle import Vehicle

log = logging.getLogger(__name__)
MOVE_MINUTES = 5.0  # so that a vehicle moves for a gain that the yard would notice, and no less
Time = str | float | datetime


class PlanInput(NamedTuple):
    stays: Sequence[Stay]
    origin: datetime | None
    site: SiteModel | None

    @classmethod
    def of(
        cls,
        vehicles: Sequence[Vehicle],
        origin: datetime | None = None,
        site: SiteModel | None = None,
    ) -> "PlanInput":
        return cls([Stay.of(vehicle) for vehicle in vehicles], origin, site)

    @property
    def span(self) -> tuple[float, float]:
        """The first arrival and the last due time."""
        return min((s.arrival for s in self.stays), default=0), max(
            (s.due for s in self.stays), default=0
        )


def read_instance(
    path: str | PathLike[str] | Any,
    max_active: int | None = None,
    imbalance: Fraction | float | str | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    sheet: str | None = None,
    now: float = 0.0,
    site: str | PathLike[str] | None = None,
) -> Instance:
    """Read vehicles, with N and Δ or else a site file.

    `path` is a file, or a table with the same columns: a data frame, a dict of arrays, or a list of
    dicts. The other keywords settle what a file leaves open (docs/files.md).
    """
    source, hints = as_file(path, Hints(encoding, decimal, date_order, timezone, sheet))
    found = read_plan_input(source, None if site is None else Path(site), hints, has_now=bool(now))
    return instance_of(found, max_active, imbalance, now)


def as_file(table: Any, hints: Hints) -> tuple[Path, Hints]:
    """Without a column of ids, a frame's index gives them, or else the rows' positions."""
    if isinstance(table, str | PathLike):
        return Path(table), hints
    columns = columns_of(table)
    if columns and not {"_".join(words(name)) for name in columns} & {"id", *FLEET_NAMES["id"]}:
        count = len(next(iter(columns.values())))
        columns["id"] = list(table.index if hasattr(table, "iloc") else range(count))
    file = MemoryFile("the table")
    file.content = csv_of(columns).encode()
    return file, replace(hints, decimal=hints.decimal or "point")


def instance_of(
    found: PlanInput, max_active: int | None, imbalance: Any, now: float = 0.0
) -> Instance:
    """N and Δ, where given, override those of the site."""
    if found.site is None:
        vehicles = [
            s.planned(s.charge, s.power_kw, s.charging_since) for s in found.stays if s.charge
        ]
        return Instance(vehicles, max_active, imbalance, found.origin, now)
    site = overridden(found.site, max_active, imbalance)
    kind = PowerSituation if site.variable else Situation
    return kind(found.stays, site, found.origin, now).instance()


def overridden(
    site: SiteModel,
    max_active: int | None,
    imbalance: Any,
    out_of_service: Sequence[str] | None = None,
) -> SiteModel:
    is_pool = site.chargers.is_pool
    if max_active is not None:
        check_limits(max_active, Fraction(1))
        if site.chargers.listed and max_active != len(site.chargers.listed):
            raise InputError("the site names its chargers, so their number cannot be changed")
        site = site.with_capacity(max_active=(max_active, 0, 0) if is_pool else (max_active,) * 3)
    if imbalance is not None:
        share, most = parse_imbalance(imbalance), max(site.grid.usual)
        if is_pool and share < 1:
            raise InputError("a pool of chargers has no lines to balance; leave out the imbalance")
        check_limits(most, share)
        site = site.with_grid(stated_difference=None if is_pool else math.floor(share * most))
    if out_of_service is not None:
        with located("out of service"):
            places = sorted({site.chargers.named(name) for name in out_of_service})
            site = replace(site, chargers=replace(site.chargers, out_of_service=tuple(places)))
    return site


def read_plan_input(
    path: Path | None,
    site_path: Path | None,
    hints: Hints,
    known: PlanInput | None = None,
    last: LastPlan | None = None,
    has_now: bool = False,
) -> PlanInput:
    """What no file is named for is as in `known`. After a `last` plan, the minutes are its."""
    if path and is_oviedo(path):
        if site_path:
            raise InputError(f"{path} has its own capacity, so it cannot go with a site file")
        vehicles, own = read_oviedo(path)
        return PlanInput.of(vehicles, None, own)
    given = read_plan_site(site_path) if site_path else PlanSite(known.site if known else None)
    site = given.site
    zone = getattr(known and known.origin and known.origin.tzinfo, "key", None)
    hints = replace(hints, timezone=hints.timezone or (site.timezone if site else None) or zone)
    if path is None:
        assert known is not None
        stays, origin = known.stays, known.origin
        if site and site.chargers.is_pool:
            stays = [replace(stay, lines=(1,)) for stay in stays]
    elif site is None:
        return PlanInput.of(*read_vehicles(path, hints))
    else:
        stays, origin = read_fleet(path, hints, site, last, has_now)
        if known and not site_path:
            _check_stored_site(path, PlanInput(stays, origin, site), known)
    found = PlanInput(stays, origin, site)
    return _with_tables(found, site_path, given, hints) if site_path else found


def _check_stored_site(path: Path, found: PlanInput, known: PlanInput) -> None:
    if found.origin != known.origin:
        raise InputError(f"{path} begins on another day; give --site again")
    if (
        found.site
        and is_from_first_release(found.site)
        and any(s.charge is None for s in found.stays)
    ):
        log.warning(
            "The stored run does not know charger_kw and charge_spread. "
            "If the site has them, give --site again."
        )


def _with_tables(found: PlanInput, path: Path, given: PlanSite, hints: Hints) -> PlanInput:
    """Adds the tables of prices and loads that the site file at `path` names."""
    (stays, origin, site), clock = found, PlanClock(found.origin)
    assert site is not None
    own_hints = Hints(date_order=hints.date_order, timezone=hints.timezone, decimal=hints.decimal)
    if given.prices:
        prices, source = read_market_prices(given.prices, own_hints, clock, *found.span)
        with located(str(path)):
            site = replace(site, tariff=replace(site.tariff, market_prices=prices, source=source))
        log.info("%s", source)
    if given.loads:
        loads, source = read_meter_loads(
            given.loads, given.less_column, own_hints, clock, found.span
        )
        site = replace(site, premises=replace(site.premises, metered_loads=loads, source=source))
    names = {stay.name for stay in stays}
    for charger in site.chargers.listed:
        if charger.vehicles and not names & set(charger.vehicles):
            log.warning("%s: none of the vehicles that may use %s is here.", path, charger.name)
    is_daily = not all(period.is_once for period in site.timed_rules)
    if is_daily and origin and isinstance(origin.tzinfo, timezone):
        log.warning("%s has no timezone, so its times of day are read as %s.", path, origin.tzinfo)
    return PlanInput(stays, origin, site)


def _check_same_chargers(before: Chargers, now: Chargers) -> None:
    """The last plan knows a charger by its place in the site file."""
    for old, new in zip(before.listed, now.listed, strict=False):
        if old.name != new.name:
            raise InputError(
                f"the site file has the charger {new.name!r} where it had {old.name!r}. Keep their "
                "names and order during a night, and close one with --out-of-service"
            )


def read_replan(
    last: LastPlan,
    now: Time,
    path: Path | None,
    site_path: Path | None,
    hints: Hints,
    limits: tuple[int | None, Any] = (None, None),
    out_of_service: Sequence[str] | None = None,
    move_minutes: float | None = None,
) -> Instance:
    """What is left to plan at `now`. `limits` are an N and a Δ that override the site's."""
    old, record = last.instance, last.instance.night
    listed = [s.without_facts() for s in last.stays.values() if record.is_listed(s.id)]
    known = PlanInput(listed, old.origin, old.rules)
    planned = (
        () if old.is_variable else zip(old.as_placed(last.schedule), last.schedule, strict=True)
    )
    ends = (placement.start.high + vehicle.charge.high for vehicle, placement in planned)
    first, final = max(old.now, known.span[0]), max([known.span[1], *ends])
    with located("now"):
        minute = now_of(now, PlanClock(old.origin), first, final, since=old.now)
    if minute < old.now and record.replans:
        raise InputError(
            f"now is {old.time_in_words(minute)}, but the plan to replace holds only from "
            f"{old.time_in_words(old.now)}. Plan again from the one before it"
        )
    found = read_plan_input(path, site_path, hints, known, last)
    assert found.site is not None
    _check_same_chargers(old.rules.chargers, found.site.chargers)
    if out_of_service is None:
        out_of_service = [
            old.rules.chargers.name(*one) for one in old.rules.chargers.out_of_service
        ]
    site = overridden(found.site, *limits, out_of_service)
    if old.is_variable != (site.variable is not None):
        raise InputError("a night cannot change between constant and variable power")
    kind = PowerSituation if site.variable else Situation
    situation = kind(found.stays, site, found.origin, minute, last)
    return situation.instance(MOVE_MINUTES if move_minutes is None else move_minutes)
