"""The parts of a site that decide a plan, as the plain data that runs and batches store."""

from dataclasses import replace
from typing import Any

from evsched_dist.model.chargers import Chargers
from evsched_dist.model.grid import ON_AVERAGE, Capacity, Grid, TimedLimit
from evsched_dist.model.periods import Period, Price
from evsched_dist.model.site import SiteModel
from evsched_dist.model.tariff import Tariff


def site_data(site: SiteModel) -> dict[str, Any]:
    def when(period: Period) -> list[Any]:
        return [period.start, period.end, list(period.days), period.is_once]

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
            [*when(one), list(one.capacity.max_active), one.capacity.limit_kw]
            for one in grid.limits
        ],
        "prices": [[*when(one), one.per_kwh] for one in tariff.prices],
        "market_prices": [[one.start, one.end, one.per_kwh] for one in tariff.market_prices],
        "fallback_per_kwh": tariff.fallback_per_kwh,
        "stored_highest": tariff.stored_highest,
        "price_source": tariff.source,
        "out_of_service": [list(place) for place in chargers.out_of_service],
    }


def site_from_data(data: dict[str, Any]) -> SiteModel:
    data = data if "keep_limits" in data else _upgraded(data)
    limits = (
        TimedLimit(start, end, Capacity(tuple(most), (), kw), days=tuple(days), is_once=once)
        for start, end, days, once, most, kw in data["limits"]
    )
    prices = (
        Price(start, end, per_kwh, days=tuple(days), is_once=once)
        for start, end, days, once, per_kwh in data["prices"]
    )
    market = (Price(*row, is_once=True) for row in data["market_prices"])
    capacity = Capacity(tuple(data["max_active"]), (), data["limit_kw"])
    amounts = {key: data[key] for key in ("late_hour_price", "fallback_per_kwh", "stored_highest")}
    return SiteModel(
        Grid(capacity, data["max_difference"], tuple(limits), keep_limits=data["keep_limits"]),
        Chargers(**{name: data[name] for name in Chargers.__dataclass_fields__}),
        Tariff(tuple(prices), tuple(market), **amounts, source=data["price_source"]),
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
