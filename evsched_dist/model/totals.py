"""A site's plan in a few figures: who may be late, and what the whole night takes and costs."""

from typing import NamedTuple

from evsched_dist.model.instance import Instance
from evsched_dist.model.night import ABSENT, DONE, FINISHED, REMOVED, Stay
from evsched_dist.model.schedule import Schedule, tardiness_by_id


class LateVehicle(NamedTuple):
    id: str
    likely_minutes: float
    worst_minutes: float  # if every charge is slow


def late_vehicles(instance: Instance, schedule: Schedule) -> list[LateVehicle]:
    """All that may be late, the latest first."""
    lateness = tardiness_by_id(instance.as_placed(schedule), schedule)
    late = (LateVehicle(name, one.likely, one.high) for name, one in lateness.items() if one.high)
    return sorted(late, key=lambda one: one[1:], reverse=True)


class NightTotals(NamedTuple):
    """Of the charges that are over and those of the plan together. None is not known."""

    asked_kwh: float | None
    expected_kwh: float | None  # as drawn; more, if slow charges are further off than fast ones
    energy_cost: float | None  # of all but `uncosted_kwh`
    past_cost: float | None  # the part of it that is over
    uncosted_kwh: float  # charged at times or prices that are not known
    weighted_tardiness_hours: float


def night_totals(
    instance: Instance, energy_cost: float | None, weighted_hours: float
) -> NightTotals:
    """From the cost and the weighted lateness of the plan."""
    night, chargers = instance.night, instance.rules.chargers
    stays = {stay.id: stay for stay in night.stays or map(Stay.of, instance.vehicles)}
    ends = {one.id: one.end for one in night.past if night.left_out.get(one.id) in (DONE, FINISHED)}
    late = sum(stays[id].weight * max(0.0, end - stays[id].due) for id, end in ends.items() if end)
    expected = [v.power_kw and v.power_kw * v.charge.expected / 60 for v in instance.vehicles]
    expected += [one.kwh for one in night.past]
    asked = []
    for stay in stays.values():
        if not stay.needs_nothing and night.left_out.get(stay.id) not in (ABSENT, REMOVED):
            charge, power = stay.need_at(chargers)
            asked.append(stay.energy_kwh or (power and power * charge.likely / 60))
    past_cost = None if energy_cost is None else sum(one.cost or 0.0 for one in night.past)
    return NightTotals(
        _known_sum(asked),
        _known_sum(expected),
        None if energy_cost is None or past_cost is None else energy_cost + past_cost,
        past_cost,
        sum(one.kwh or 0.0 for one in night.past if one.cost is None and energy_cost is not None),
        weighted_hours + late / 60,
    )


def _known_sum(values: list[float | None]) -> float | None:
    return None if None in values else float(sum(filter(None, values)))
