"""What each stay asks of a plan with variable power. Energies are kWh in the battery."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from evsched_dist.errors import InputError, check_number, located
from evsched_dist.model.connection import Connection
from evsched_dist.model.fuzzy import TFN, crisp, total
from evsched_dist.model.night import MOST_KWH, Night, Stay
from evsched_dist.model.site import SiteModel


class Need(NamedTuple):
    id: str
    vehicle: str
    arrival: float
    due: float
    kwh: TFN  # used since its last stay, or lacking at a stay that stands alone
    power_kw: float  # the most that it takes
    weight: float
    battery_kwh: float | None
    target_soc: float  # at which it counts as full
    shares_battery: bool  # with the vehicle's other stays
    sublines: tuple[int, ...]  # the chargers that it may use
    # What holds at the time of a replan.
    had: TFN
    plugged: Connection | None  # if it is on a charger
    is_over: bool  # so that it is not plugged in again


def needs_of(stays: Iterable[Stay], site: SiteModel, night: Night, now: float) -> tuple[Need, ...]:
    assert site.variable is not None
    past = defaultdict(list)
    for connection in night.connections:
        past[connection.id].append(connection)
    needs = []
    for stay in stays:
        with located(repr(stay.id)):
            kwh, power_kw = _energy_and_power(stay, site)
        drawn = total(connection.kwh for connection in past[stay.id])
        corrected = night.corrections.get(stay.id, crisp(0))
        needs.append(
            Need(
                *(stay.id, stay.name, stay.arrival, stay.due, kwh, power_kw, stay.weight),
                battery_kwh=stay.battery_kwh,
                target_soc=1.0 if stay.target_soc is None else stay.target_soc,
                shares_battery=bool(stay.battery_kwh) and stay.target_soc is None,
                sublines=site.sublines_open_to(stay.name),
                had=TFN(*(one * site.variable.efficiency for one in drawn)).plus(corrected),
                plugged=next((one for one in past[stay.id] if one.plug_out is None), None),
                is_over=stay.id in night.left_out or stay.due <= max(now, stay.arrival),
            )
        )
    _check_batteries(needs)
    for need in needs:
        if need.plugged and need.plugged.subline not in need.sublines:
            charger = site.chargers.name(1, need.plugged.subline or 0)
            raise InputError(f"{need.id!r} is on charger {charger}, which it cannot use")
    return tuple(needs)


def _energy_and_power(stay: Stay, site: SiteModel) -> tuple[TFN, float]:
    assert site.variable is not None
    if stay.battery_kwh is not None:
        check_number("battery_kwh", stay.battery_kwh, float, 0.001, MOST_KWH)
    elif site.variable.has_taper:
        raise InputError("the site has a taper, which needs each vehicle's battery_kwh")
    minutes, power_kw = stay.need_at(site.chargers)
    if power_kw is None:
        raise InputError("variable power needs its power_kw, or charger_kw in the site file")
    if stay.charge is not None:
        return TFN(*(one * power_kw / 60 for one in minutes)), power_kw
    (below, above), kwh = site.chargers.charge_spread, stay.energy_kwh or 0.0
    return TFN((1 - below) * kwh, kwh, (1 + above) * kwh), stay.power_kw or power_kw


def _check_batteries(needs: list[Need]) -> None:
    for stays in by_battery(needs):
        for need in stays:
            if need.battery_kwh != stays[0].battery_kwh:
                raise InputError(
                    f"{need.vehicle!r} has a battery_kwh of {stays[0].battery_kwh:g} in "
                    f"{stays[0].id!r}, but of {need.battery_kwh:g} in {need.id!r}"
                )


def by_battery(needs: Iterable[Need]) -> list[list[Need]]:
    """The stays that share a battery, in order of time. Any other stay stands alone."""
    groups = defaultdict(list)
    for need in sorted(needs, key=lambda need: need.arrival):
        groups[need.shares_battery, need.vehicle if need.shares_battery else need.id].append(need)
    return list(groups.values())
