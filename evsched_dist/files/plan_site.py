"""Reads a site file for a plan: chargers, prices, the building and the crew."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.errors import InputError, check_choice, located
from evsched_dist.files.meter_loads import LESS_KEY, load_unit
from evsched_dist.files.price_units import price_unit
from evsched_dist.files.series import SeriesFiles
from evsched_dist.files.site_file import (
    CHARGER_KEYS,
    TARIFF_KEYS,
    VARIABLE_KEYS,
    Part,
    check_table,
    keys_of,
    period_of,
    read_tables,
    site_of,
    some,
)
from evsched_dist.files.stored.toml import read_toml
from evsched_dist.model.chargers import Chargers, NamedCharger
from evsched_dist.model.circuit import PowerCircuit
from evsched_dist.model.periods import Price
from evsched_dist.model.premises import BuildingLoad, Premises
from evsched_dist.model.site import SiteModel
from evsched_dist.model.staffing import Shift, Staffing
from evsched_dist.model.tariff import Tariff
from evsched_dist.model.units import LINES, per_line
from evsched_dist.model.variable_power import VariablePower

log = logging.getLogger(__name__)
CONSTANT, VARIABLE = "constant", "variable"
WHEN = ("from", "to", "days")
AT_EITHER_POWER = ("charger", "crew", "move_price", "efficiency")
PRICES_ONLY = ("missing_kwh_price", "peak_kw_price", "peak_so_far_kw", "export_per_kwh")


class PlanSite(NamedTuple):
    """The site without its tables of prices and loads, and how to read those."""

    site: SiteModel | None
    prices: SeriesFiles | None = None
    loads: SeriesFiles | None = None
    less_column: str | None = None


def read_plan_site(path: Path) -> PlanSite:
    table = read_toml(path)
    with located(str(path)):
        check_choice("charging", table.get("charging", CONSTANT), (CONSTANT, VARIABLE))
        is_variable = table.get("charging") == VARIABLE
        listed = _each(table, "charger", NamedCharger)
        site = _grid_of(table, len(listed))
        if is_variable:
            _check_variable(table, site)
        else:
            _check_constant(table)
        found = PlanSite(None, *_series(table, path.parent))
        site = replace(
            site,
            chargers=Chargers(
                "chargers" in table or bool(listed),
                listed=listed,
                circuits=_circuits(table, site.grid.voltage),
                **some(table, CHARGER_KEYS if is_variable else [*CHARGER_KEYS, "efficiency"]),
            ),
            tariff=Tariff(_timed(table, "price", Price, "per_kwh"), **some(table, TARIFF_KEYS)),
            premises=Premises(_timed(table, "load", BuildingLoad, "kw"), (), _meter_kw(table)),
            staffing=Staffing(
                _timed(table, "crew", Shift, "moves_at_once", is_needed=False),
                **some(table, ["move_price"]),
            ),
            variable=VariablePower(**some(table, keys_of(VariablePower))) if is_variable else None,
        )
        if "fallback_per_kwh" in table and not (site.tariff.prices or found.prices):
            raise InputError("fallback_per_kwh needs price_table or a [[price]]")
    _warn_of_unused(path, table, is_variable)
    return found._replace(site=site)


def _grid_of(table: dict[str, Any], listed: int) -> SiteModel:
    if isinstance(table.get("chargers"), list):
        raise InputError("chargers is a number; to name each, write a [[charger]] table for it")
    if listed and table.get("chargers", listed) != listed:
        raise InputError(f"chargers is {table['chargers']}, but {listed} have a [[charger]] table")
    if listed and not table.keys() & {"max_active", "limit_a"}:
        table = table | {"chargers": listed}
    if "chargers" in table:  # a pool's meter and circuits are in kW, and are read here
        table = {key: value for key, value in table.items() if key not in ("meter", "circuit")}
    elif listed:
        raise InputError("[[charger]] is for one pool, so it cannot go with max_active or limit_a")
    site = site_of(table, is_live=False)
    site = site.with_grid(**some(table, ["keep_limits"]), is_rule_stated="keep_limits" in table)
    site.for_plans()
    return site


def _check_variable(table: dict[str, Any], site: SiteModel) -> None:
    if "max_active" in table:
        raise InputError("variable power needs a pool; give chargers in place of max_active")
    if any(limit.capacity.max_active for limit in site.grid.limits):
        raise InputError("with variable power, a [[limit]] has limit_kw and no number of chargers")
    if "missing_kwh_price" not in table:
        raise InputError(
            "variable power needs missing_kwh_price, the cost of a kWh that a vehicle lacks"
        )


def _check_constant(table: dict[str, Any]) -> None:
    for key in (*VARIABLE_KEYS, "meter"):
        if key in table and key not in (*PRICES_ONLY, *AT_EITHER_POWER):
            raise InputError(f'a plan keeps {key} only with charging = "variable"')
    if "circuit" in table and "charger" not in table:
        raise InputError("a plan keeps a [[circuit]] only over the [[charger]]s of a pool")


def _warn_of_unused(path: Path, table: dict[str, Any], is_variable: bool) -> None:
    if unused := [key for key in ("bay", "tags") if key in table]:
        log.warning("%s: only `serve` uses %s; a plan does not.", path, " and ".join(unused))
    idle = ("late_hour_price", "keep_limits", "pause") if is_variable else PRICES_ONLY
    if names := ", ".join(key for key in idle if key in table):
        kind = VARIABLE if is_variable else CONSTANT
        log.warning("%s: a plan with %s power does not use %s.", path, kind, names)
    if table.get("pause", "never") != "never" and not is_variable:
        log.warning("%s: a plan pauses no charge, although pause would allow it.", path)


def _series(
    table: dict[str, Any], folder: Path
) -> tuple[SeriesFiles | None, SeriesFiles | None, str | None]:
    prices, loads = (SeriesFiles.from_keys(kind, table, folder) for kind in ("price", "load"))
    if prices and prices.unit is not None:
        with located('price_unit, which is like "EUR/MWh" or "ct/kWh"'):
            price_unit(prices.unit)
    if loads and loads.unit is not None and load_unit(loads.unit) is None:
        raise InputError(f"load_unit must be W, kW, MW, Wh, kWh or MWh, not {loads.unit!r}")
    if LESS_KEY in table and not loads:
        raise InputError(f"{LESS_KEY} needs load_table")
    return prices, loads, str(table[LESS_KEY]) if LESS_KEY in table else None


def _each(table: dict[str, Any], name: str, kind: Callable[..., Part]) -> tuple[Part, ...]:
    return read_tables(table, name, keys_of(kind), ["name"], lambda one: kind(**one))


def _timed(
    table: dict[str, Any], name: str, kind: Callable[..., Part], amount: str, is_needed: bool = True
) -> tuple[Part, ...]:
    def build(one: dict[str, Any]) -> Part:
        return kind(**some(one, [amount]), **period_of(one))

    return read_tables(table, name, [*WHEN, amount], [amount] if is_needed else [], build)


def _circuits(table: dict[str, Any], voltage: float) -> tuple[PowerCircuit, ...]:
    def build(one: dict[str, Any]) -> PowerCircuit:
        limits = [one["limit_kw"]] if "limit_kw" in one else []
        if "limit_a" in one:  # a depot's chargers draw the same on each line
            limits.append(
                len(LINES) * min(per_line(one["limit_a"], "limit_a", float)) * voltage / 1e3
            )
        if len(limits) != 1:
            raise InputError("give either limit_kw or limit_a")
        return PowerCircuit(one["name"], limits[0], one.get("parent"))

    return read_tables(table, "circuit", [*keys_of(PowerCircuit), "limit_a"], ["name"], build)


def _meter_kw(table: dict[str, Any]) -> float | None:
    if "meter" not in table:
        return None
    with located("[meter]"):
        check_table(table["meter"], ["limit_kw"], ["limit_kw"])
    return table["meter"]["limit_kw"]
