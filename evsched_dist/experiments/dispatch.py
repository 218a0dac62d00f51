"""One day of charging, played out event by event with known charging times."""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import as_int64, helper, inline, kernel

SLACK = 1e-6  # minutes or kW, by which a start may seem to pass a limit
ENDS, FREED = 3, 4  # the heaps, after one for the queue of each line


class Queues(NamedTuple):
    """Each line serves its queue in order, but passes over a vehicle until its `joins` time."""

    line: Ints  # 0, 1 or 2
    rank: Floats  # in its line's queue
    joins: Floats  # from then on, it keeps those behind it waiting
    joining: Ints  # the vehicles, in the order of that
    release: Floats  # it never starts before this
    releases: Floats  # the same, sorted
    since: Floats  # the start of a charge that is under way; otherwise -1
    length: Floats  # the expected charge, which is all that the dispatcher knows
    power: Floats
    now: float  # when the day is taken up


class Allowance(NamedTuple):
    """The site's limits, as steps."""

    times: Floats  # with infinity after the last
    max_active: Ints
    limit_kw: Floats
    sublines: Ints  # of each line
    max_difference: int
    changeover: float


class DayState(NamedTuple):
    """Room to work in."""

    keys: Floats  # (heaps, vehicles)
    vehicles: Ints
    sizes: Ints
    active: Ints  # vehicles that charge, on each line
    taken: Ints  # sublines, with those in a changeover
    power: Floats  # one element
    starts: Floats


def new_day_state(vehicles: int) -> DayState:
    heaps, (active, taken) = (FREED + 1, vehicles), np.zeros((2, 3), np.int64)
    keys, sizes = np.zeros(heaps), np.zeros(FREED + 1, np.int64)
    return DayState(
        keys, np.zeros(heaps, np.int64), sizes, active, taken, np.zeros(1), np.zeros(vehicles)
    )


@helper
def _push(state: DayState, heap: int, key: float, vehicle: int) -> None:
    keys, vehicles, place = state.keys[heap], state.vehicles[heap], state.sizes[heap]
    state.sizes[heap] += 1
    while place > 0 and keys[(place - 1) // 2] > key:
        above = (place - 1) // 2
        keys[place], vehicles[place], place = keys[above], vehicles[above], above
    keys[place], vehicles[place] = key, vehicle


@helper
def _pop(state: DayState, heap: int) -> int:
    keys, vehicles, size = state.keys[heap], state.vehicles[heap], state.sizes[heap] - 1
    state.sizes[heap], first, place = size, vehicles[0], 0
    while 2 * place + 1 < size:
        below = 2 * place + 1
        below += below + 1 < size and keys[below + 1] < keys[below]
        if keys[below] >= keys[size]:
            break
        keys[place], vehicles[place], place = keys[below], vehicles[below], below
    keys[place], vehicles[place] = keys[size], vehicles[size]
    return first


@inline
def _next(state: DayState, heap: int) -> float:
    return state.keys[heap, 0] if state.sizes[heap] else np.inf


@helper
def _fits(
    queues: Queues, site: Allowance, state: DayState, vehicle: int, now: float, step: int
) -> bool:
    """Whether the limits hold now, and later too if every charge takes its expected time."""
    line, end = queues.line[vehicle], now + queues.length[vehicle]
    while site.times[step] < end - SLACK:
        count, power = state.active[line] + 1, state.power[0] + queues.power[vehicle] - SLACK
        is_tight = count > site.max_active[step, line] or power > site.limit_kw[step]
        if is_tight and site.times[step] > now:
            for other in state.vehicles[ENDS, : state.sizes[ENDS]]:
                if now < state.starts[other] + queues.length[other] <= site.times[step] + SLACK:
                    count, power = count - (queues.line[other] == line), power - queues.power[other]
        if count > site.max_active[step, line] or power > site.limit_kw[step]:
            return False
        step += 1
    return True


@inline
def _start(queues: Queues, state: DayState, vehicle: int, time: float, charge: float) -> None:
    state.starts[vehicle] = time
    state.active[queues.line[vehicle]] += 1
    state.taken[queues.line[vehicle]] += 1
    state.power[0] += queues.power[vehicle]
    _push(state, as_int64(ENDS), time + charge, vehicle)


@inline
def _start_all(
    queues: Queues, site: Allowance, state: DayState, charges: Floats, now: float, step: int
) -> None:
    """Start all that may. The lines take turns, since one's start can make room for another's."""
    active, started = state.active, True
    while started:
        started = False
        for line in range(3):
            lowest = min(active[(line + 1) % 3], active[(line + 2) % 3])
            has_room = state.taken[line] < site.sublines[line]
            if state.sizes[line] and has_room and active[line] < lowest + site.max_difference:
                vehicle = state.vehicles[line, 0]
                if queues.release[vehicle] <= now and _fits(
                    queues, site, state, vehicle, now, step
                ):
                    _start(queues, state, _pop(state, line), now, charges[vehicle])
                    started = True


@inline
def _end_all(queues: Queues, site: Allowance, state: DayState, now: float) -> None:
    while _next(state, ENDS) <= now:
        end = _next(state, ENDS)
        vehicle = _pop(state, as_int64(ENDS))
        state.active[queues.line[vehicle]] -= 1
        state.power[0] -= queues.power[vehicle]
        _push(state, as_int64(FREED), end + site.changeover, vehicle)
    while _next(state, FREED) <= now:
        state.taken[queues.line[_pop(state, as_int64(FREED))]] -= 1


@kernel
def dispatch(
    queues: Queues, site: Allowance, charges: Floats, state: DayState
) -> tuple[float, float]:
    """Fill `state.starts`. Returns the minutes out of balance, and those above another limit.

    No start breaks a limit. There is no deadlock: a vehicle waits only for a fixed time, or for a
    charge under way, and in an empty car park the head of any line may start once the limits allow.
    """
    now, count, active = queues.now, len(charges), state.active
    unbalanced, overloaded, joined, released, step, state.power[0] = 0.0, 0.0, 0, 0, 0, 0.0
    for vehicle in range(count):
        if queues.since[vehicle] >= 0:
            _start(queues, state, vehicle, queues.since[vehicle], charges[vehicle])
    while True:
        _end_all(queues, site, state, now)
        while joined < count and queues.joins[queues.joining[joined]] <= now:
            vehicle = queues.joining[joined]
            if queues.since[vehicle] < 0:
                _push(state, queues.line[vehicle], queues.rank[vehicle], vehicle)
            joined += 1
        while released < count and queues.releases[released] <= now:
            released += 1
        while site.times[step + 1] <= now:
            step += 1
        _start_all(queues, site, state, charges, now, step)
        following = min(_next(state, ENDS), _next(state, FREED))
        following = min(following, queues.releases[released] if released < count else np.inf)
        if following == np.inf and not state.sizes[0] + state.sizes[1] + state.sizes[2]:
            return unbalanced, overloaded
        following = min(following, site.times[step + 1])
        if following == np.inf:  # the limits never let the rest start, which was ruled out
            return np.nan, np.nan
        most, least = max(active[0], active[1], active[2]), min(active[0], active[1], active[2])
        unbalanced += (following - now) * (most - least > site.max_difference)
        is_over = state.power[0] > site.limit_kw[step] + SLACK
        for line in range(3):
            is_over |= active[line] > site.max_active[step, line]
        overloaded, now = overloaded + (following - now) * is_over, following
