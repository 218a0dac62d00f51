"""A yard as the kernels see it. Times are ticks, and chargers are numbered as by `Sublines`."""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.model.horizon import repeats_every
from evsched_dist.model.instance import Instance
from evsched_dist.model.units import MAX_KW, SLACK
from evsched_dist.model.vehicle import Vehicle
from evsched_dist.model.yard import left_at
from evsched_dist.search.core.problem import Problem, to_problem
from evsched_dist.search.core.site_rules import POWER, REOPENS
from evsched_dist.search.core.sublines import Sublines
from evsched_dist.search.core.ticks import COST_PER_HOUR, NEVER, QUARTERS, in_ticks

NONE = -1  # for a vehicle, a charger, a mode or a limit that there is not
CREW, COUNT, SITE_POWER, FIRST_CIRCUIT = range(4)  # the limits
UNITS = 10**9  # in a kW. Whole numbers add up exactly
UNLIMITED = 1 << 60


class Headroom(NamedTuple):
    """For each limit, a step function of what is left under it."""

    times: Ints  # (limits, steps)
    room: Ints
    size: Ints  # the steps that are in use


class Yard(NamedTuple):
    """A mode is a vehicle at one power. The rows of `problem` are the modes."""

    problem: Problem
    power: Ints  # of each mode
    mode: Ints  # (vehicles, kinds of charger)
    arrival: Ints  # of each vehicle; or -NEVER if that is over, so its driver has gone
    plugged_at: Ints  # the charger at which it waits already
    kind: Ints  # of each charger
    ready: Ints  # (chargers, 3): when each is free of its charge under way
    given_power: Ints  # of that charge
    vacant: Ints  # from when a driver can plug in there
    limits: Ints  # (kinds, depth): those that a charge there counts against, and then NONE
    headroom: Headroom  # with only the charges under way
    is_kept_always: bool
    has_crew: bool
    counts_moves: bool
    move_cost: int  # of one move of the crew

    @property
    def size(self) -> int:
        return len(self.arrival)

    @property
    def any_mode(self) -> Ints:
        """One of each vehicle's, for the facts that they share."""
        return self.mode.max(axis=1)


def yard_of(instance: Instance) -> Yard:
    site, vehicles, sublines = instance.rules, instance.waiting, Sublines(instance)
    numbers, kinds = sublines.numbers[0], site.kinds_of_charger()
    kind_of = {subline: kind for kind, some in enumerate(kinds) for subline in some}
    modes, mode = dict[tuple[int, float | None], int](), np.full((len(vehicles), len(kinds)), NONE)
    for index, usable in enumerate(instance.usable[vehicle.id] for vehicle in vehicles):
        for kind, example in enumerate(some[0] for some in kinds):
            if example in usable:
                mode[index, kind] = modes.setdefault((index, usable[example]), len(modes))
    problem = _by_mode(instance, list(modes))
    ready, given_kw = problem.given[0] + problem.changeover, np.zeros(len(numbers))
    left = np.full(len(numbers), -np.inf)
    for subline, time in left_at(instance.night, instance.previous_places).items():
        if subline in numbers:
            left[numbers.index(subline)] = time
    for vehicle, (_, charger) in sublines.given.items():
        given_kw[charger] = vehicle.power_kw or 0.0
        left[charger] = max(vehicle.due, (vehicle.charging_since or 0) + vehicle.charge.high)
    ready[~problem.given[0].any(axis=1)] = 0
    places = {name: instance.previous_places[name] for name in instance.night.plugged_in}
    plugged_at = [places.get(v.id) and sublines.place_of(places[v.id]) for v in vehicles]
    arrival = np.array([vehicle.arrival for vehicle in vehicles])
    return Yard(
        problem=problem,
        power=in_units([kw or 0.0 for _, kw in modes]),
        mode=mode,
        arrival=np.where(arrival + SLACK < instance.now, -NEVER, in_ticks(arrival)),
        plugged_at=np.array([NONE if one is None else one for one in plugged_at], np.int64),
        kind=np.array([kind_of[subline] for subline in numbers], np.int64),
        ready=ready,
        given_power=in_units(given_kw),
        vacant=in_ticks(left.clip(-1e9, 1e9)) + problem.changeover,
        limits=_limits(instance, kinds),
        headroom=headroom_of(instance, if_slow=site.grid.is_kept_always),
        is_kept_always=site.grid.is_kept_always,
        has_crew=bool(site.staffing.shifts),
        counts_moves=site.staffing.counts,
        move_cost=round(site.staffing.move_price / instance.hour_price * COST_PER_HOUR),
    )


def in_units(kw: Floats | list[float]) -> Ints:
    finite = np.rint(np.minimum(kw, MAX_KW) * UNITS).astype(np.int64)
    return np.where(np.isinf(kw), UNLIMITED, finite)


def _latest_start(instance: Instance) -> int:
    """A later start has a ruinous cost, as the rules are not laid out to its end."""
    longest = max(vehicle.charge.high for vehicle in instance.horizon.at_slowest)
    return int(in_ticks(instance.horizon.latest_end - longest))


def without_turn(instance: Instance, timetable: Ints) -> Vehicle | None:
    """One for which this plan has found no room, if there is any."""
    starts = timetable[:, 1:] @ QUARTERS // 4
    is_too_late = len(starts) and starts.max() > _latest_start(instance)
    return instance.waiting[starts.argmax()] if is_too_late else None


def _by_mode(instance: Instance, modes: list[tuple[int, float | None]]) -> Problem:
    problem, vehicles = to_problem(instance), instance.waiting
    assert problem.site is not None
    rows = np.array([index for index, _ in modes], np.int64)
    slowness = np.array([(vehicles[index].power_kw or 1) / (kw or 1) for index, kw in modes])
    charge = in_ticks(np.array([vehicles[row].charge for row in rows]) * slowness[:, None])
    factors = problem.site.factors[rows]
    factors[:, POWER] /= slowness
    return problem._replace(
        line=problem.line[rows],
        arrival=problem.arrival[rows],
        due=problem.due[rows],
        charge=charge + problem.changeover,
        length=charge @ QUARTERS // 4,
        site=problem.site._replace(
            factors=factors, facts=problem.site.facts[rows], latest_start=_latest_start(instance)
        ),
    )


def headroom_of(instance: Instance, if_slow: bool) -> Headroom:
    """The charges under way end when they are expected to, or else as late as they can."""
    site, timeline = instance.rules, instance.horizon.timeline
    ends = [
        int(in_ticks((v.charging_since or 0) + (v.charge.high if if_slow else v.charge.expected)))
        for v in instance.under_way
    ]
    edges = in_ticks(timeline.times)
    times = np.union1d(edges, np.array(ends, np.int64))
    steps = np.searchsorted(edges, times, side="right") - 1
    circuits = in_units([circuit.limit_kw for circuit in site.chargers.circuits])
    rooms = np.vstack(
        [
            timeline.moves_at_once[steps].clip(max=UNLIMITED).astype(np.int64),
            timeline.max_active[steps, 0],
            in_units(timeline.limit_kw[steps]),
            np.tile(circuits[:, None], len(times)),
        ]
    )
    for vehicle, end in zip(instance.under_way, ends, strict=True):
        behind = site.chargers.circuits_of(instance.previous_places[vehicle.id].subline)
        limits = [SITE_POWER, *(FIRST_CIRCUIT + number for number in behind)]
        rooms[COUNT, times < end] -= 1
        rooms[limits] -= (times < end) * in_units([vehicle.power_kw or 0.0])
    if repeats_every((*site.grid.limits, *site.staffing.shifts)):  # which are laid out no further
        shut = int(in_ticks(instance.horizon.latest_end))
        rooms = np.column_stack([rooms[:, times < shut], np.zeros(len(rooms), np.int64)])
        times = np.append(times[times < shut], shut)
    # A vehicle that finds no room starts then, at a ruinous cost.
    times, rooms = np.append(times, REOPENS), np.insert(rooms, len(times), UNLIMITED, axis=1)
    is_change = np.diff(rooms, prepend=rooms[:, :1] - 1) != 0
    size = is_change.sum(axis=1)
    shape = (len(rooms), size.max() + 1)
    headroom = Headroom(np.full(shape, NEVER), np.full(shape, NEVER), size)
    for limit, changes in enumerate(is_change):
        headroom.times[limit, : size[limit]] = times[changes]
        headroom.room[limit, : size[limit]] = rooms[limit, changes]
    return headroom


def _limits(instance: Instance, kinds: list[list[int]]) -> Ints:
    grid, chargers = instance.rules.grid, instance.rules.chargers
    own = [COUNT] * any(limit.capacity.max_active for limit in grid.limits)
    own += [SITE_POWER] * grid.has_limit_kw
    rows = [own + [FIRST_CIRCUIT + n for n in chargers.circuits_of(some[0])] for some in kinds]
    depth = 1 + max(map(len, rows))
    return np.array([row + [NONE] * (depth - len(row)) for row in rows], np.int64)
