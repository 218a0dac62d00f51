"""What a site adds to the paper's problem, as the kernels see it. Imports no Numba.

Energy is costed above the lowest price, so no start costs less than nothing. The rest is settled.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.model.changes import hours_for_moves
from evsched_dist.model.fuzzy import crisp
from evsched_dist.model.horizon import repeats_every
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.timeline import ROUNDING, Timeline
from evsched_dist.model.units import LINES
from evsched_dist.search.core.sublines import Sublines, given_end
from evsched_dist.search.core.ticks import COST_PER_HOUR, QUARTERS, TICKS, in_ticks

# The columns of `factors`, and of `facts`.
WEIGHT, POWER = range(2)
LINE_BITS, POWER_UNITS, KEPT_PLACE, KEPT_START = range(4)
NOT_KEPT, LOST = -1, -2  # as a kept place: the vehicle is new, or its charger is out of service
ANY_PLACE = -3  # likewise: its subline is a lane, which says nothing of its charger
NO_HANDOVER = -1  # as the power that a subline's last charge hands over to its next
TIME, PAID, RATE = range(3)  # the columns of the tariff
TARIFF_CELLS = 16_384  # of the index that finds a time's step at once

# Headroom is one word: a field for the vehicles that each line has room for, and one for power.
# Each field is offset by its top bit, which is therefore set unless the limit is passed.
COUNT_BITS, POWER_BITS = 13, 24
POWER_SHIFT, COUNT_ZERO, POWER_ZERO = 3 * COUNT_BITS, 1 << COUNT_BITS - 1, 1 << POWER_BITS - 1
NO_ROOM = COUNT_ZERO * (1 | 1 << COUNT_BITS | 1 << 2 * COUNT_BITS) | POWER_ZERO << POWER_SHIFT
ALL_ROOM = (1 << POWER_SHIFT + POWER_BITS) - 1
FINEST_KW = 0.001
# Power is scarce below this share of what all chargers would draw. On generated nights, lanes
# gained up to 5% below it, and lost above it.
SCARCE = 0.95
MOMENTS = 9  # of each stay, at which its limit is looked up
SLOWEST = np.array([0, 0, 4])  # as QUARTERS, for the high corner alone
REOPENS = 1 << 56  # the supply is shut from where its table ends until this time, which none reach


class SiteRules(NamedTuple):
    factors: Floats  # for each vehicle: its weight, and its power in mean powers
    facts: Ints  # for each vehicle: its lines, its power in the headroom, and its previous place
    tariff: Floats  # for each step: its time, and the cost of the mean power until and during it
    tariff_index: Ints  # the step at each multiple of `2**tariff_bits`
    tariff_bits: int
    supply: Ints  # (2, steps): the time and the headroom, with only the charges under way
    headroom: Ints  # the same, with those charges as long as they are reserved for
    handover: Ints  # the power of each vehicle, and then of each subline's charge under way
    given: Ints  # as `Problem.busy`, but with only the charges under way and no changeover
    line_sublines: tuple[int, int, int]
    mean_units: int  # the mean power, in the headroom
    latest_hold: int
    latest_start: int  # the tariff and the supply are not laid out any further
    move_cost: int
    lane_changeover: int  # if the sublines are lanes, the chargers' changeover; otherwise 0
    has_tariff: bool
    has_supply: bool  # whether a limit by the hour or in kW can bind
    has_reserves: bool  # whether those limits must hold for any charging times, which may vary
    is_power_scarce: bool

    @property
    def has_limit_kw(self) -> bool:
        """Whether one can bind."""
        return bool(self.facts[:, POWER_UNITS].any())


def price_changes_before(site: SiteRules | None, times: Ints) -> Ints:
    """When the price began that holds at each of these times."""
    changes = site.tariff[:-1, TIME].astype(np.int64) if site else np.zeros(1, np.int64)
    return changes[np.searchsorted(changes, times, side="right") - 1]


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
    if instance.rules.tariff.has_prices:
        timeline, money = instance.horizon.timeline, 0.0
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
    moves = hours_for_moves(instance, schedule)
    return max(0, round((objective / instance.hour_price + moves) * COST_PER_HOUR) - settled)


def is_power_scarce(instance: Instance) -> bool:
    """Whether reserves are kept, and the power is mostly enough for fewer than all chargers."""
    site, vehicles = instance.rules, instance.waiting
    if not (site.grid.has_limit_kw and _must_reserve(instance) and vehicles):
        return False
    timeline = instance.horizon.timeline
    chargers = sum(len(site.sublines_of(line)) for line in LINES)
    stays = np.array([(instance.earliest_start(v), max(v.due, instance.now)) for v in vehicles]).T
    moments = np.linspace(stays[0], stays[1], MOMENTS)
    usual_kw = np.median(
        timeline.limit_kw[np.searchsorted(timeline.times, moments, side="right") - 1]
    )
    mean_kw = np.average(
        [v.power_kw or 0.0 for v in vehicles], weights=[v.charge.high for v in vehicles]
    )
    return bool(usual_kw < SCARCE * mean_kw * min(chargers, len(vehicles)))


def suits_lanes(instance: Instance) -> bool:
    """Lanes save changeovers. They keep no balance, and count nothing but chargers."""
    site = instance.rules
    has_changeover = bool(site.chargers.changeover_minutes)
    return has_changeover and site.grid.counts_only_chargers and is_power_scarce(instance)


def _must_reserve(instance: Instance) -> bool:
    is_fuzzy = any(vehicle.charge.low < vehicle.charge.high for vehicle in instance.vehicles)
    return is_fuzzy and instance.rules.grid.is_kept_always


def site_rules_of(
    instance: Instance, sublines: Sublines, given: Ints, lane_changeover: int
) -> SiteRules:
    vehicles, timeline = instance.waiting, instance.horizon.timeline
    powers = np.array([vehicle.power_kw or 0.0 for vehicle in vehicles])
    mean_kw = float(powers.sum()) / max(1, len(vehicles)) or 1.0
    has_reserves = _must_reserve(instance)
    units, given_units, supply, headroom = _supply(
        instance, sublines, powers, has_reserves, lane_changeover
    )
    has_supply = headroom.shape[1] > 1 or bool(units.any())
    hold = int(in_ticks(instance.horizon.latest_hold))
    tariff, bits = _tariff(instance, timeline, mean_kw), (hold // TARIFF_CELLS).bit_length()
    cells = np.arange((hold >> bits) + 1 if len(tariff) > 2 else 1) << bits
    facts = np.zeros((len(vehicles), 4), np.int64)
    facts[:, POWER_UNITS], facts[:, KEPT_PLACE] = units, NOT_KEPT
    for row, vehicle in zip(facts, vehicles, strict=True):
        row[LINE_BITS] = sum(1 << line - 1 for line in vehicle.lines if sublines.numbers[line - 1])
        if instance.move_minutes and (before := instance.previous_places.get(vehicle.id)):
            place = sublines.place_of(before)
            row[KEPT_PLACE] = LOST if place is None else ANY_PLACE if lane_changeover else place
            row[KEPT_START] = round(before.start.expected * TICKS)
    longest = max((vehicle.charge.expected for vehicle in vehicles), default=0.0)
    first, second, third = map(len, sublines.numbers)
    return SiteRules(
        factors=np.column_stack([[vehicle.weight for vehicle in vehicles], powers / mean_kw]),
        facts=facts,
        tariff=tariff,
        tariff_index=np.searchsorted(tariff[:, TIME], cells, side="right") - 1,
        tariff_bits=bits,
        supply=supply,
        headroom=headroom,
        handover=np.append(units, given_units),
        given=given,
        line_sublines=(first, second, third),
        mean_units=max(1, int(units.sum()) // max(1, len(units))),
        latest_hold=hold,
        latest_start=int(in_ticks(instance.horizon.latest_end - longest)),
        lane_changeover=lane_changeover,
        move_cost=round(instance.move_minutes / 60 * COST_PER_HOUR),
        has_tariff=len(tariff) > 2,
        has_supply=has_supply,
        has_reserves=has_reserves and has_supply,
        is_power_scarce=is_power_scarce(instance),
    )


def _tariff(instance: Instance, timeline: Timeline, mean_kw: float) -> Floats:
    """Its last row is never reached."""
    rates = 4 * mean_kw * (timeline.price - _lowest_price(timeline)) / instance.hour_price
    changes = np.flatnonzero(np.diff(rates, prepend=np.inf))
    times, rates = in_ticks(timeline.times[changes]).astype(float), rates[changes]
    paid = np.concatenate([[0], np.cumsum(np.diff(times) * rates[:-1])])
    return np.vstack([np.column_stack([times, paid, rates]), [np.inf, 0, 0]])


class _Room(NamedTuple):
    """What the limits leave beside the charges under way, in steps."""

    times: Ints
    vehicles: Ints  # (steps, 3)
    kw: Floats


def _room(instance: Instance, sublines: Sublines, shares: Ints, lane_changeover: int = 0) -> _Room:
    """Those charges end at the mean of their corners with these `shares`, in quarters."""
    timeline = instance.horizon.timeline
    ends = {vehicle: int(given_end(vehicle) @ shares) // 4 for vehicle in sublines.given}
    edges = in_ticks(timeline.times)
    freed = [end + pause for end in ends.values() for pause in (0, lane_changeover)]
    times = np.union1d(edges, np.array(freed, np.int64))
    steps = np.searchsorted(edges, times, side="right") - 1
    counts = np.array([len(numbers) for numbers in sublines.numbers])
    room = _Room(times, np.minimum(timeline.max_active[steps], counts), timeline.limit_kw[steps])
    has_counts = bool(lane_changeover or (room.vehicles < counts).any())
    for vehicle, (line, _) in sublines.given.items():
        room.vehicles[times < ends[vehicle] + lane_changeover, line] -= has_counts
        room.kw[times < ends[vehicle]] -= vehicle.power_kw or 0.0
    return room


def _supply(
    instance: Instance, sublines: Sublines, powers: Floats, has_reserves: bool, lane_changeover: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """The powers of the vehicles and of the sublines' charges in units; supply and headroom."""
    expected = _room(instance, sublines, QUARTERS)
    reserved = _room(instance, sublines, SLOWEST, lane_changeover) if has_reserves else expected
    chargers = sum(map(len, sublines.numbers))
    can_bind = reserved.kw.min() < np.sort(powers)[::-1][:chargers].sum()
    # The reserves of several vehicles on one subline can overlap.
    unit, at_once = FINEST_KW, len(powers) if has_reserves else min(len(powers), chargers)
    while np.ceil(powers / unit).max(initial=0) * at_once >= POWER_ZERO:
        unit *= 10
    # Powers are rounded up and limits down, so no plan passes a limit.
    units = np.ceil((powers - ROUNDING) / unit).astype(np.int64) * can_bind
    given_units = np.full((3, sublines.most), NO_HANDOVER)
    if not instance.passed_limit:  # a successor would pass it too
        for vehicle, place in sublines.given.items():
            given_units[place] = ((vehicle.power_kw or 0.0) + ROUNDING) / unit
    words = (_words(instance, room, unit if units.any() else None) for room in (expected, reserved))
    return units, given_units, next(words), next(words)


def _words(instance: Instance, room: _Room, unit: float | None) -> Ints:
    """(2, steps). Without a `unit`, the power is not limited."""
    words = NO_ROOM + room.vehicles.clip(0) @ (1 << COUNT_BITS * np.arange(3))
    if unit:
        room_units = np.floor((room.kw + ROUNDING) / unit).clip(0, POWER_ZERO - 1)
        words += room_units.astype(np.int64) << POWER_SHIFT
    changes = np.flatnonzero(np.diff(words, prepend=0))
    steps = np.array([room.times[changes], words[changes]])
    if repeats_every(instance.rules.grid.limits) and len(changes) > 1:
        shut = in_ticks(instance.horizon.latest_end)
        after = np.array([[int(shut), REOPENS], [NO_ROOM, ALL_ROOM]])
        steps = np.hstack([steps[:, steps[0] < shut], after])
    return np.ascontiguousarray(steps)
