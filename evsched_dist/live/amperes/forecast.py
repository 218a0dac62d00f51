"""Plays the scenarios with the allocator's own order of precedence, to see when cars are ready.

Current is shared equally within each tier of cars, and a tier gets what those before it leave.
Booked current comes after the first tier. Cars that are still to come are in the usual one.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, kernel
from evsched_dist.live.amperes.rollout import (
    ANY,
    ARRIVAL,
    CIRCUIT,
    FULL,
    LEAVES,
    LINE,
    MOST,
    NEED,
    THREE_PHASE,
    TimeSteps,
)
from evsched_dist.live.amperes.sampling import ScenarioBatch, lay_out, sample

FIRST, FAVOURED, USUAL_TIER, GIVES_WAY = TIERS = range(4)
PASSES = 3  # each hands out what the slowest cars have left; few are needed


class Wishes(NamedTuple):
    """An entry for each parked car. Charge is in ampere-minutes."""

    lacking: Floats
    due: Floats  # as stated, or 0
    slowest: Floats  # the range of its current
    fastest: Floats
    kept_share: Floats  # of the scenarios, in which the driver keeps to the statement
    tier: Ints
    booked: Floats  # (cars, steps): what is booked for it after each step, or -1 with no booking


class _Space(NamedTuple):
    """Room to work in. Rows are those of the site's fuses."""

    left: Floats  # what each car still needs
    wanted: Floats  # amperes that it could still take in this step
    tier: Ints
    rows: Ints  # (cars, most): the rows that each car counts against, ended by -1
    present: Ints
    free: Floats
    opening: Floats  # what was free before the tier that is being served
    keen: Floats  # the cars in each row that want more, or that are there
    levels: Floats  # (tiers, rows): the most that a car of each tier could have had
    wished: Floats  # what each parked car lacks of its wish
    most: Floats  # the current that it can take in this scenario
    booked_a: Floats  # what it gets by its booking in this step


def _new_space(batch: ScenarioBatch, grid: TimeSteps) -> _Space:
    cars, rows = len(batch.cars), len(grid.room)
    return _Space(
        left=np.empty(cars),
        wanted=np.empty(cars),
        tier=np.empty(cars, np.int64),
        rows=np.empty((cars, 3 * (1 + len(grid.layers)) + 1), np.int64),
        present=np.empty(cars, np.int64),
        free=np.empty(rows),
        opening=np.empty(rows),
        keen=np.empty(rows),
        levels=np.empty((len(TIERS), rows)),
        wished=np.empty(cars),
        most=np.empty(cars),
        booked_a=np.empty(cars),
    )


def ready_times(batch: ScenarioBatch, grid: TimeSteps, wishes: Wishes) -> Floats:
    """For each parked car and each scenario, when it has its wish if it stays. It may be never."""
    ready = np.empty((len(batch.shifts), len(batch.parked)))
    play_wishes(batch, grid, _new_space(batch, grid), wishes, ready)
    return ready.T


@helper
def _connect(cars: Floats, grid: TimeSteps, space: _Space, car: int) -> None:
    """List its rows. Where lines are chosen, it takes that with the fewest cars."""
    group, count = int(cars[car, LINE]), 0
    if group == ANY:
        group = 0 if space.keen[0] <= space.keen[1] else 1
        group = group if space.keen[group] <= space.keen[2] else 2
        space.keen[group] += 1
    for line in range(3):
        if group in (line, THREE_PHASE):
            space.rows[car, count], count = line, count + 1
            for layer in range(len(grid.layers)):
                row = grid.layers[layer, int(cars[car, CIRCUIT]), line]
                space.rows[car, count], count = row, count + (row >= 0)
    space.rows[car, count] = -1


@helper
def _add(space: _Space, car: int, amount: float, sums: Floats) -> None:
    for row in space.rows[car]:
        if row < 0:
            break
        sums[row] += amount


@helper
def _least(space: _Space, car: int, values: Floats) -> float:
    least = np.inf
    for row in space.rows[car]:
        if row < 0:
            break
        least = min(least, values[row])
    return max(0.0, least)


@helper
def _count_keen(space: _Space, count: int, tier: int) -> bool:
    """The cars of this tier that want more. Returns whether there is any."""
    is_any = False
    for row in range(len(space.keen)):
        space.keen[row] = 0.0
    for car in space.present[:count]:
        if space.wanted[car] > FULL and space.tier[car] == tier:
            _add(space, car, 1.0, space.keen)
            is_any = True
    return is_any


@helper
def _give(space: _Space, car: int, amperes: float, minutes: float) -> None:
    space.wanted[car] -= amperes
    space.left[car] -= amperes * minutes
    _add(space, car, -amperes, space.free)


@helper
def _share_tier(space: _Space, count: int, tier: int, minutes: float) -> None:
    levels, shares = space.levels[tier], space.keen
    for row in range(len(levels)):
        levels[row], space.opening[row] = 0.0, space.free[row]
    for _ in range(PASSES):
        if not _count_keen(space, count, tier):
            break
        for row in range(len(levels)):
            shares[row] = space.free[row] / shares[row] if shares[row] else 0.0
        for car in space.present[:count]:
            if space.tier[car] == tier and space.wanted[car] > FULL:
                _give(space, car, min(space.wanted[car], _least(space, car, shares)), minutes)
        for row in range(len(levels)):
            levels[row] += shares[row]
    for row in range(len(levels)):
        levels[row] = min(space.opening[row], levels[row] + space.free[row])


@helper
def _open_step(cars: Floats, grid: TimeSteps, space: _Space, count: int, step: int) -> None:
    """Set what each car wants, and what each row has."""
    begin, end = grid.edges[step], grid.edges[step + 1]
    for row in range(len(space.free)):
        space.free[row] = 0.0
    for car in space.present[:count]:
        minutes = max(0.0, min(end, cars[car, LEAVES]) - max(begin, cars[car, ARRIVAL]))
        space.wanted[car] = min(space.left[car], minutes * cars[car, MOST]) / (end - begin)
        _add(space, car, space.wanted[car], space.free)
    lightest = np.inf
    for line in range(3):
        lightest = min(lightest, space.free[line], grid.available[step, line])
    for row in range(len(space.free)):
        space.free[row] = grid.room[row]
    for line in range(3):
        space.free[line] = min(grid.available[step, line], lightest + grid.difference)


@helper
def _set_tiers(space: _Space, wishes: Wishes, now: float) -> None:
    """A car whose statement has lapsed gives way while a booked need on its line is open."""
    booked_lines = space.keen
    for row in range(len(booked_lines)):
        booked_lines[row] = 0.0
    for car in range(len(wishes.due)):
        if wishes.booked[car, 0] >= 0 and space.wished[car] > FULL and wishes.due[car] > now:
            _add(space, car, 1.0, booked_lines)
    for car in range(len(wishes.due)):
        space.tier[car] = wishes.tier[car]
        has_lapsed = wishes.due[car] and (wishes.due[car] <= now or space.wished[car] <= FULL)
        for row in space.rows[car]:
            if row < 0:
                break
            if row < 3 and booked_lines[row] and has_lapsed and wishes.tier[car] != FIRST:
                space.tier[car] = GIVES_WAY


@helper
def _share_step(space: _Space, wishes: Wishes, count: int, step: int, minutes: float) -> None:
    _share_tier(space, count, FIRST, minutes)
    for car in range(len(wishes.due)):
        space.booked_a[car] = 0.0
        if wishes.booked[car, 0] >= 0:
            must = (space.left[car] - wishes.booked[car, step]) / minutes
            room = min(space.wanted[car], _least(space, car, space.free))
            space.booked_a[car] = max(0.0, min(must, room))
            _give(space, car, space.booked_a[car], minutes)
    for tier in range(FAVOURED, GIVES_WAY + 1):
        _share_tier(space, count, tier, minutes)


@helper
def _fulfil(space: _Space, begin: float, end: float, ready: Floats) -> bool:
    """Each parked car gains as if it stayed until it has its wish. Returns whether all have."""
    are_all_ready = True
    for car in range(len(ready)):
        if ready[car] == np.inf:
            level = space.booked_a[car] + _least(space, car, space.levels[space.tier[car]])
            current = min(space.most[car], level)
            if current * (end - begin) >= space.wished[car] - FULL:
                ready[car] = begin + space.wished[car] / max(FULL, current)
            space.wished[car] -= current * (end - begin)
            are_all_ready &= ready[car] < np.inf
    return are_all_ready


@helper
def _play(cars: Floats, grid: TimeSteps, space: _Space, wishes: Wishes, ready: Floats) -> None:
    count = arrived = 0
    for step in range(len(grid.available)):
        begin, end = grid.edges[step], grid.edges[step + 1]
        for row in range(len(space.keen)):
            space.keen[row] = 0.0
        for car in space.present[:count]:
            _add(space, car, 1.0, space.keen)
        while arrived < len(cars) and (cars[arrived, ARRIVAL] < end or arrived < len(ready)):
            _connect(cars, grid, space, arrived)
            space.left[arrived], space.tier[arrived] = cars[arrived, NEED], USUAL_TIER
            space.present[count], count, arrived = arrived, count + 1, arrived + 1
        _open_step(cars, grid, space, count, step)
        _set_tiers(space, wishes, begin)
        _share_step(space, wishes, count, step, end - begin)
        if _fulfil(space, begin, end, ready):
            return
        staying = 0
        for car in space.present[:count]:
            space.wanted[car] = 0.0
            if space.left[car] > FULL and cars[car, LEAVES] > end:
                space.present[staying], staying = car, staying + 1
        count = staying
    for car in range(len(ready)):
        got = wishes.lacking[car] - space.wished[car]
        if ready[car] == np.inf and got > 0:  # at the same pace, beyond the last step
            span = grid.edges[-1] - grid.edges[0]
            ready[car] = grid.edges[0] + span * wishes.lacking[car] / got


@kernel
def play_wishes(
    batch: ScenarioBatch, grid: TimeSteps, space: _Space, wishes: Wishes, ready: Floats
) -> None:
    scenarios, parked = ready.shape
    for car in range(parked):
        sample(batch, car, grid.edges[0])
    for scenario in range(scenarios):
        cars = batch.cars[: lay_out(batch, scenario)]
        for car in range(parked):
            is_kept = scenario % 2 < 2 * wishes.kept_share[car]
            if is_kept and wishes.due[car] > grid.edges[0]:
                cars[car, LEAVES], cars[car, NEED] = wishes.due[car], wishes.lacking[car]
            share, likely = batch.shares[car, (scenario + 1) % scenarios], cars[car, MOST]
            bound = wishes.slowest[car] if share < 0.5 else wishes.fastest[car]
            space.most[car] = likely + abs(2 * share - 1) * (bound - likely)
            space.wished[car], ready[scenario, car] = wishes.lacking[car], np.inf
        _play(cars, grid, space, wishes, ready[scenario])
