"""Reads what a plan needs: the vehicles, and perhaps a site file and its table of prices."""

import logging
import math
from dataclasses import replace
from datetime import datetime, timezone
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.errors import InputError, check_number, located
from evsched_dist.files.fleet import FLEET_NAMES, Chargers, read_fleet
from evsched_dist.files.market_prices import read_market_prices
from evsched_dist.files.oviedo import is_oviedo, read_oviedo
from evsched_dist.files.site_file import check_table, period_of, site_of, tables_of
from evsched_dist.files.stored.toml import read_toml
from evsched_dist.files.tables.frames import columns_of, csv_of
from evsched_dist.files.tables.table import words
from evsched_dist.files.tables.text import Hints, MemoryFile
from evsched_dist.files.vehicles import read_vehicles
from evsched_dist.model.instance import (
    Instance,
    Vehicle,
    check_limits,
    paper_limits,
    parse_imbalance,
)
from evsched_dist.model.periods import Price
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import MAX_KW

log = logging.getLogger(__name__)


class PlanInput(NamedTuple):
    vehicles: list[Vehicle]
    origin: datetime | None
    site: SiteModel | None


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
    if isinstance(path, str | PathLike):
        source = Path(path)
    else:
        source, decimal = _as_file(path), decimal or "point"
    hints = Hints(encoding, decimal, date_order, timezone, sheet)
    found = read_plan_input(source, None if site is None else Path(site), hints)
    return instance_of(found, max_active, imbalance, now)


def _as_file(table: Any) -> Path:
    """Without a column of ids, a frame's index gives them, or else the rows' positions."""
    columns = columns_of(table)
    if columns and not {"_".join(words(name)) for name in columns} & {"id", *FLEET_NAMES["id"]}:
        count = len(next(iter(columns.values())))
        columns["id"] = list(table.index if hasattr(table, "iloc") else range(count))
    file = MemoryFile("the table")
    file.content = csv_of(columns).encode()
    return file


def instance_of(
    found: PlanInput, max_active: int | None, imbalance: Any, now: float = 0.0, **more: Any
) -> Instance:
    """N and Δ, where given, override those of the site."""
    if found.site is None:
        return Instance(found.vehicles, max_active, imbalance, found.origin, now, **more)
    site = overridden(found.site, max_active, imbalance)
    return Instance(found.vehicles, origin=found.origin, now=now, site=site, **more)


def overridden(site: SiteModel, max_active: int | None, imbalance: Any) -> SiteModel:
    if max_active is not None:
        check_limits(max_active, Fraction(1))
        sublines = (max_active, 0, 0) if site.is_pool else (max_active,) * 3
        site = replace(site, capacity=site.capacity._replace(max_active=sublines))
    if imbalance is not None:
        share, most = parse_imbalance(imbalance), max(site.usual)
        if site.is_pool and share < 1:
            raise InputError("a pool of chargers has no lines to balance; leave out the imbalance")
        check_limits(most, share)
        site = replace(site, stated_difference=None if site.is_pool else math.floor(share * most))
    return site


def read_plan_input(path: Path, site_path: Path | None, hints: Hints) -> PlanInput:
    if is_oviedo(path):
        if site_path:
            raise InputError(f"{path} has its own capacity, so it cannot go with a site file")
        vehicles, site = read_oviedo(path)
        return PlanInput(vehicles, None, site)
    if site_path is None:
        return PlanInput(*read_vehicles(path, hints), None)
    site, table = read_plan_site(site_path)
    hints = replace(hints, timezone=hints.timezone or site.timezone)
    with located(str(site_path)):
        chargers = _chargers(table, site)
    vehicles, origin = read_fleet(path, hints, chargers)
    return with_prices(PlanInput(vehicles, origin, site), site_path, table, hints)


def read_plan_site(path: Path) -> tuple[SiteModel, dict[str, Any]]:
    """The site without its table of prices, and the file's keys."""
    table, prices = read_toml(path), []
    with located(str(path)):
        for place, one in tables_of(table, "price"):
            with located(place):
                check_table(one, ["from", "to", "days", "per_kwh"], ["per_kwh"])
                prices.append(Price(per_kwh=one["per_kwh"], **period_of(one)))
        more = {
            key: table[key] for key in ("changeover_minutes", "late_hour_price") if key in table
        }
        site = site_of(table, is_live=False, prices=tuple(prices), **more)
        paper_limits(site)  # refuses amperes
        if "price_column" in table and "price_table" not in table:
            raise InputError("price_column needs price_table")
    if unused := [key for key in ("bay", "tags") if key in table]:
        log.warning("%s: only `serve` uses %s; a plan does not.", path, " and ".join(unused))
    if table.get("pause", "never") != "never":
        log.warning("%s: a plan pauses no charge, although pause would allow it.", path)
    return site, table


def _chargers(table: dict[str, Any], site: SiteModel) -> Chargers:
    spread = table.get("charge_spread", [0, 0])
    if not (isinstance(spread, list) and len(spread) == 2):
        raise InputError("charge_spread must be two shares, below and above, such as [0.1, 0.2]")
    check_number("charge_spread below", spread[0], float, 0, 0.99)
    check_number("charge_spread above", spread[1], float, 0, 5)
    if "charger_kw" in table:
        check_number("charger_kw", table["charger_kw"], float, 0.001, MAX_KW)
    return Chargers(site.is_pool, table.get("charger_kw"), (spread[0], spread[1]))


def with_prices(found: PlanInput, path: Path, table: dict[str, Any], hints: Hints) -> PlanInput:
    """Adds the table of prices that the site file at `path` names."""
    vehicles, origin, site = found
    assert site is not None
    if "price_table" in table:
        name, last = table.get("price_column"), max((v.due for v in vehicles), default=0)
        own_hints = Hints(
            date_order=hints.date_order, timezone=hints.timezone, decimal=hints.decimal
        )
        source = path.parent / str(table["price_table"])
        market = read_market_prices(source, own_hints, name and str(name), origin, last)
        with located(str(path)):
            site = replace(site, market_prices=market)
    is_daily = not all(period.is_once for period in (*site.limits, *site.prices))
    if is_daily and origin and isinstance(origin.tzinfo, timezone):
        log.warning("%s has no timezone, so its times of day are read as %s.", path, origin.tzinfo)
    return PlanInput(vehicles, origin, site)
