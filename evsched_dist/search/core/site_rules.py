"""What a site adds to the paper's problem, as the kernels see it. Imports no Numba.

Energy is costed above the lowest price, so no start costs less than nothing. The rest is settled.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.instance import Instance
from evsched_dist.model.replanning import changes_of
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.timeline import (
    ROUNDING,
    Timeline,
    latest_end,
    latest_hold,
    repeats_every,
    timeline_of,
)
from evsched_dist.search.core.sublines import Sublines, given_end
from evsched_dist.search.core.ticks import COST_PER_HOUR, QUARTERS, TICKS, in_ticks

# The columns of `factors`, and of `facts`.
WEIGHT, POWER = range(2)
LINE_BITS, POWER_UNITS, KEPT_PLACE, KEPT_START = range(4)
NOT_KEPT, LOST = -1, -2  # as a kept place: the vehicle is new, or its charger is out of service
TIME, PAID, RATE = range(3)  # the columns of the tariff
TARIFF_CELLS = 16_384  # of the index that finds a time's step at once

# Headroom is one word: a field for the vehicles that each line has room for, and one for power.
# Each field is offset by its top bit, which is therefore set unless the limit is passed.
COUNT_BITS, POWER_BITS = 13, 24
POWER_SHIFT, COUNT_ZERO, POWER_ZERO = 3 * COUNT_BITS, 1 << COUNT_BITS - 1, 1 << POWER_BITS - 1
NO_ROOM = COUNT_ZERO * (1 | 1 << COUNT_BITS | 1 << 2 * COUNT_BITS) | POWER_ZERO << POWER_SHIFT
ALL_ROOM = (1 << POWER_SHIFT + POWER_BITS) - 1
FINEST_KW = 0.001
REOPENS = 1 << 56  # the supply is shut from where its table ends until this time, which none reach


class SiteRules(NamedTuple):
    factors: Floats  # for each vehicle: its weight, and its power in mean powers
    facts: Ints  # for each vehicle: its lines, its power in the headroom, and its previous place
    tariff: Floats  # for each step: its time, and the cost of the mean power until and during it
    tariff_index: Ints  # the step at each multiple of `2**tariff_bits`
    tariff_bits: int
    supply: Ints  # (2, steps): the time and the headroom, with only the charges under way
    given: Ints  # as `Problem.busy`, but with only the charges under way and no changeover
    line_sublines: tuple[int, int, int]
    mean_units: int  # the mean power, in the headroom
    latest_hold: int
    move_cost: int
    has_tariff: bool
    has_supply: bool  # whether a limit by the hour or in kW can bind


def timeline_for(instance: Instance) -> Timeline:
    return timeline_of(instance.rules, instance.origin, latest_end(instance))


def room_on(site: SiteRules, line: int) -> Ints:
    """How many more vehicles the line may charge, in each step of the supply."""
    return (site.supply[1] >> COUNT_BITS * line & 2 * COUNT_ZERO - 1) - COUNT_ZERO


def room_while_needed(site: SiteRules, line: int, last_arrival: int, work: int) -> Ints:
    """`room_on`, up to the first step that is long enough for one subline to do all the work."""
    times, room = site.supply[0], room_on(site, line)
    is_enough = (room[:-1] > 0) & (times[1:] >= np.maximum(times[:-1], last_arrival) + work)
    return room[: int(np.append(is_enough, True).argmax()) + 1]


def _lowest_price(timeline: Timeline) -> float:
    return float(timeline.price.min())


def settled_cost(instance: Instance) -> int:
    """What no plan changes: the charges under way, and all other energy at the lowest price."""
    hours = sum(
        v.weight * v.tardiness(crisp(instance.earliest_start(v))).expected / 60
        for v in instance.under_way
    )
    if instance.rules.has_prices:
        timeline, money = timeline_for(instance), 0.0
        lowest = _lowest_price(timeline)
        for v in instance.vehicles:
            each_kw = lowest * v.charge.expected / 60
            if v.charging_since is not None:
                interval = v.charging_since + np.array([0, v.charge.expected])
                each_kw = float(np.diff(timeline.price_hours(interval))[0])
            money += each_kw * (v.power_kw or 0)
        hours += money / instance.hour_price
    return round(hours * COST_PER_HOUR)


def search_cost(instance: Instance, schedule: Schedule, objective: float, settled: int) -> int:
    """What a schedule with this objective costs in the search, which also pays for moves."""
    moves = len(changes_of(instance, schedule)) * instance.move_minutes / 60
    return max(0, round((objective / instance.hour_price + moves) * COST_PER_HOUR) - settled)


def is_the_papers(instance: Instance, sublines: Sublines) -> bool:
    """Whether the site adds nothing that could change a plan."""
    site, waiting = instance.rules, instance.waiting
    counts = {len(sublines.numbers[line - 1]) for v in instance.vehicles for line in v.lines}
    has_rules = site.limits or site.has_limit_kw or site.has_prices or site.changeover_minutes
    has_choices = any(vehicle.weight != 1 or vehicle.other_lines for vehicle in waiting)
    return not (has_rules or has_choices or instance.move_minutes) and counts <= {sublines.most}


def site_rules_of(instance: Instance, sublines: Sublines, given: Ints) -> SiteRules:
    vehicles, timeline = instance.waiting, timeline_for(instance)
    powers = np.array([vehicle.power_kw or 0.0 for vehicle in vehicles])
    mean_kw = float(powers.sum()) / max(1, len(vehicles)) or 1.0
    units, supply = _supply(instance, sublines, timeline, powers)
    hold = int(in_ticks(latest_hold(instance)))
    tariff, bits = _tariff(instance, timeline, mean_kw), (hold // TARIFF_CELLS).bit_length()
    cells = np.arange((hold >> bits) + 1 if len(tariff) > 2 else 1) << bits
    facts = np.zeros((len(vehicles), 4), np.int64)
    facts[:, POWER_UNITS], facts[:, KEPT_PLACE] = units, NOT_KEPT
    for row, vehicle in zip(facts, vehicles, strict=True):
        row[LINE_BITS] = sum(1 << line - 1 for line in vehicle.lines if sublines.numbers[line - 1])
        if instance.move_minutes and (before := instance.previous_places.get(vehicle.id)):
            place = sublines.place_of(before)
            row[KEPT_PLACE] = LOST if place is None else place
            row[KEPT_START] = round(before.start.expected * TICKS)
    first, second, third = map(len, sublines.numbers)
    return SiteRules(
        factors=np.column_stack([[vehicle.weight for vehicle in vehicles], powers / mean_kw]),
        facts=facts,
        tariff=tariff,
        tariff_index=np.searchsorted(tariff[:, TIME], cells, side="right") - 1,
        tariff_bits=bits,
        supply=supply,
        given=given,
        line_sublines=(first, second, third),
        mean_units=max(1, int(units.sum()) // max(1, len(units))),
        latest_hold=hold,
        move_cost=round(instance.move_minutes / 60 * COST_PER_HOUR),
        has_tariff=len(tariff) > 2,
        has_supply=supply.shape[1] > 1 or bool(units.any()),
    )


def _tariff(instance: Instance, timeline: Timeline, mean_kw: float) -> Floats:
    """Its last row is never reached."""
    rates = 4 * mean_kw * (timeline.price - _lowest_price(timeline)) / instance.hour_price
    changes = np.flatnonzero(np.diff(rates, prepend=np.inf))
    times, rates = in_ticks(timeline.times[changes]).astype(float), rates[changes]
    paid = np.concatenate([[0], np.cumsum(np.diff(times) * rates[:-1])])
    return np.vstack([np.column_stack([times, paid, rates]), [np.inf, 0, 0]])


def _supply(
    instance: Instance, sublines: Sublines, timeline: Timeline, powers: Floats
) -> tuple[Ints, Ints]:
    """Each vehicle's power in the headroom's units, and the headroom over time."""
    ends = {vehicle: int(given_end(vehicle) @ QUARTERS) // 4 for vehicle in sublines.given}
    edges = in_ticks(timeline.times)
    times = np.union1d(edges, np.array([*ends.values()], np.int64))
    steps = np.searchsorted(edges, times, side="right") - 1
    counts = np.array([len(numbers) for numbers in sublines.numbers])
    room, room_kw = np.minimum(timeline.max_active[steps], counts), timeline.limit_kw[steps]
    has_counts = bool((room < counts).any())
    for vehicle, (line, _) in sublines.given.items():
        is_charging = times < ends[vehicle]
        room[is_charging, line] -= has_counts
        room_kw[is_charging] -= vehicle.power_kw or 0.0
    most_kw = float(np.sort(powers)[::-1][: counts.sum()].sum())
    unit = FINEST_KW
    while np.ceil(powers / unit).max(initial=0) * min(len(powers), counts.sum()) >= POWER_ZERO:
        unit *= 10
    # Powers are rounded up and limits down, so no plan passes a limit.
    units = np.ceil((powers - ROUNDING) / unit).astype(np.int64) * (room_kw.min() < most_kw)
    room_units = np.floor((room_kw + ROUNDING) / unit).clip(0, POWER_ZERO - 1).astype(np.int64)
    words = NO_ROOM + room.clip(0) @ (1 << COUNT_BITS * np.arange(3))
    words += (room_units << POWER_SHIFT) * units.any()
    changes = np.flatnonzero(np.diff(words, prepend=0))
    supply = np.array([times[changes], words[changes]])
    if repeats_every(instance.rules.limits) and len(changes) > 1:
        shut = in_ticks(latest_end(instance))
        after = np.array([[int(shut), REOPENS], [NO_ROOM, ALL_ROOM]])
        supply = np.hstack([supply[:, supply[0] < shut], after])
    return units, np.ascontiguousarray(supply)
