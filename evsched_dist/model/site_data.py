"""The parts of a site that decide a plan, as the plain data that runs and batches store."""

from dataclasses import asdict, astuple, replace
from typing import Any

from evsched_dist.model.chargers import Chargers, NamedCharger
from evsched_dist.model.circuit import PowerCircuit
from evsched_dist.model.grid import ON_AVERAGE, Capacity, Grid, TimedLimit
from evsched_dist.model.periods import Period, Price
from evsched_dist.model.premises import BuildingLoad, Premises
from evsched_dist.model.site import SiteModel
from evsched_dist.model.staffing import Shift, Staffing
from evsched_dist.model.tariff import Tariff
from evsched_dist.model.variable_power import VariablePower

_CHARGER_KEYS = ("is_pool", "changeover_minutes", "charger_kw", "charge_spread", "out_of_service")


def _when(period: Period) -> list[Any]:
    return [period.start, period.end, list(period.days), period.is_once]


def site_data(site: SiteModel) -> dict[str, Any]:
    grid, chargers, tariff = site.grid, site.chargers, site.tariff
    return {
        "max_active": list(grid.usual),
        "is_pool": chargers.is_pool,
        "max_difference": grid.stated_difference,
        "limit_kw": grid.capacity.limit_kw,
        "keep_limits": grid.keep_limits,
        "changeover_minutes": chargers.changeover_minutes,
        "charger_kw": chargers.charger_kw,
        "charge_spread": list(chargers.charge_spread),
        "late_hour_price": tariff.late_hour_price,
        "limits": [
            [*_when(one), list(one.capacity.max_active), one.capacity.limit_kw]
            for one in grid.limits
        ],
        "prices": [[*_when(one), one.per_kwh] for one in tariff.prices],
        "market_prices": [[one.start, one.end, one.per_kwh] for one in tariff.market_prices],
        "fallback_per_kwh": tariff.fallback_per_kwh,
        "stored_highest": tariff.stored_highest,
        "price_source": tariff.source,
        "out_of_service": [list(place) for place in chargers.out_of_service],
    } | later_parts(site)


def later_parts(site: SiteModel) -> dict[str, Any]:
    """Only those that the site has, so that earlier releases open all that they can."""
    premises, staffing, chargers = site.premises, site.staffing, site.chargers
    parts = {
        "variable": site.variable and asdict(site.variable),
        "listed": [[one.name, one.kw, list(one.vehicles), one.circuit] for one in chargers.listed],
        "circuits": [list(astuple(one)) for one in chargers.circuits],
        "loads": [[*_when(one), one.kw] for one in premises.loads],
        "metered_loads": [[one.start, one.end, one.kw] for one in premises.metered_loads],
        "load_source": premises.source,
        "shifts": [[*_when(one), one.moves_at_once] for one in staffing.shifts],
        "move_price": staffing.move_price,
        "efficiency": chargers.efficiency < 1 and chargers.efficiency,
    }
    meter = {} if premises.limit_kw is None else {"meter_limit_kw": premises.limit_kw}
    return {key: value for key, value in parts.items() if value} | meter


def _periods(kind: Any, rows: list[list[Any]]) -> tuple[Any, ...]:
    return tuple(
        kind(start, end, amount, days=tuple(days), is_once=once)
        for start, end, days, once, amount in rows
    )


def site_from_data(data: dict[str, Any]) -> SiteModel:
    data = data if "keep_limits" in data else _upgraded(data)
    limits = (
        TimedLimit(start, end, Capacity(tuple(most), (), kw), days=tuple(days), is_once=once)
        for start, end, days, once, most, kw in data["limits"]
    )
    prices = _periods(Price, data["prices"])
    metered = (BuildingLoad(*row, is_once=True) for row in data.get("metered_loads", ()))
    market = (Price(*row, is_once=True) for row in data["market_prices"])
    capacity = Capacity(tuple(data["max_active"]), (), data["limit_kw"])
    amounts = {key: data[key] for key in ("late_hour_price", "fallback_per_kwh", "stored_highest")}
    return SiteModel(
        Grid(capacity, data["max_difference"], tuple(limits), keep_limits=data["keep_limits"]),
        Chargers(
            **{name: data[name] for name in _CHARGER_KEYS},
            listed=tuple(NamedCharger(*row) for row in data.get("listed", ())),
            circuits=tuple(PowerCircuit(*row) for row in data.get("circuits", ())),
            efficiency=data.get("efficiency", 1),
        ),
        Tariff(prices, tuple(market), **amounts, source=data["price_source"]),
        premises=Premises(
            _periods(BuildingLoad, data.get("loads", [])),
            tuple(metered),
            data.get("meter_limit_kw"),
            data.get("load_source", ""),
        ),
        staffing=Staffing(_periods(Shift, data.get("shifts", [])), data.get("move_price", 0)),
        variable=VariablePower(**data["variable"]) if "variable" in data else None,
    )


def _upgraded(data: dict[str, Any]) -> dict[str, Any]:
    """Release 0.4.0 kept limits on average, and took the highest single price of each kind."""
    kinds = (data["prices"], data["market_prices"])
    return data | {
        "keep_limits": ON_AVERAGE,
        "stored_highest": sum(max((row[-1] for row in rows), default=0.0) for rows in kinds),
        "fallback_per_kwh": None,
        "charger_kw": None,
        "charge_spread": [0, 0],
        "price_source": "",
    }


def is_from_first_release(site: SiteModel) -> bool:
    """Whether release 0.4.0 stored it, which was the first with sites."""
    return site.tariff.stored_highest is not None


def under_stored_rules(site: SiteModel, stored: SiteModel) -> SiteModel:
    """The same file meant other rules to the release that began the work. They still hold."""
    if not is_from_first_release(stored):
        return site
    site = site if site.grid.is_rule_stated else site.with_grid(keep_limits=ON_AVERAGE)
    unknown = {key: getattr(stored.chargers, key) for key in ("charger_kw", "charge_spread")}
    tariff = replace(site.tariff, stored_highest=stored.tariff.stored_highest)
    return replace(site, chargers=replace(site.chargers, **unknown), tariff=tariff)
