"""Plays one scenario under equal share, and says what one more ampere-minute is worth.

Currents are fluid and time goes in steps. Charge is in ampere-minutes on each of a car's phases.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, inline, kernel

THREE_PHASE, ANY = 3, 4  # in place of a line: all three, or the emptiest as the car arrives
# The columns of a car. NEED is what is left, and CIRCUIT its nearest one plus one, or 0.
ARRIVAL, LEAVES, NEED, GOT, MOST, LINE, CIRCUIT = range(7)
COLUMNS = 7
FULL = 1e-6


class TimeSteps(NamedTuple):
    edges: Floats  # of the steps
    available: Floats  # (steps, 3): amperes on each line
    difference: float
    layers: Ints  # as `circuits.layers_of` gives them
    room: Floats  # in each row of the site's fuses


class Rollout(NamedTuple):
    """Room to work in, and what a play leaves for `worths`."""

    left: Floats  # what each car still needs
    group: Ints  # its line, or THREE_PHASE
    demand: Floats  # the current that it could take in this step
    ended: Ints  # the step in which it became full, or -1
    present: Ints
    sums: Floats  # (3, 4): for each group, the demands, the number of cars and the level
    held_back: Ints  # the cars that got less than their demand, step after step
    held_until: Ints  # where each step's end in that list
    lightest: Ints  # for each step, the line whose low load held others back, or -1
    lightest_a: Floats  # for each step, the lightest line's load, summed over all plays
    is_balancing: Ints  # (steps, 3): whether the line was held back by it
    prices: Floats  # (steps, 4): the worth of an ampere-minute more for each group
    row_levels: Floats  # (steps, rows): the most that a car could have in each row of the fuses
    row_sums: Floats  # (2, rows): amperes taken, and cars that want more
    binding_row: Ints  # for each car, the row that has lowered its demand in this step, or -1
    held_by: Ints  # beside `held_back`: that row, or -1 for the car's line
    row_prices: Floats  # (steps, rows): what an ampere-minute more is worth there, beyond its line


def new_rollout(cars: int, steps: int, rows: int) -> Rollout:
    return Rollout(
        left=np.empty(cars),
        group=np.empty(cars, np.int64),
        demand=np.empty(cars),
        ended=np.empty(cars, np.int64),
        present=np.empty(cars, np.int64),
        sums=np.empty((3, 4)),
        held_back=np.empty(cars * steps, np.int64),
        held_until=np.zeros(steps + 1, np.int64),
        lightest=np.empty(steps, np.int64),
        lightest_a=np.zeros(steps),
        is_balancing=np.empty((steps, 3), np.int64),
        prices=np.empty((steps, 4)),
        row_levels=np.empty((steps, rows)),
        row_sums=np.empty((2, rows)),
        binding_row=np.empty(cars, np.int64),
        held_by=np.empty(cars * steps, np.int64),
        row_prices=np.empty((steps, rows)),
    )


DEMANDS, CARS, LEVEL = range(3)


@helper
def _level(space: Rollout, count: int, line: int, with_wide: bool, available: float) -> float:
    """The equal share at which these cars together take `available`."""
    demands = space.sums[DEMANDS, line] + with_wide * space.sums[DEMANDS, THREE_PHASE]
    if demands <= available:
        return np.inf
    level = available / (space.sums[CARS, line] + with_wide * space.sums[CARS, THREE_PHASE])
    for _ in range(4):  # each pass hands out what the slowest cars leave; few are needed
        taken, keen = 0.0, 0
        for place in range(count):
            car = space.present[place]
            if space.group[car] == line or (with_wide and space.group[car] == THREE_PHASE):
                taken += min(level, space.demand[car])
                keen += space.demand[car] > level
        if available - taken < 0.05 or not keen:
            break
        level += (available - taken) / keen
    return level


@helper
def _share(grid: TimeSteps, space: Rollout, count: int, step: int) -> None:
    """Set each group's level, and note what held it back."""
    sums, wide = space.sums, 0.0
    if sums[CARS, THREE_PHASE]:
        sums[LEVEL, THREE_PHASE] = np.inf
        for line in range(3):
            level = _level(
                space, count, line, sums[CARS, THREE_PHASE] > 0, grid.available[step, line]
            )
            sums[LEVEL, THREE_PHASE] = min(sums[LEVEL, THREE_PHASE], level)
        for place in range(count):
            if space.group[space.present[place]] == THREE_PHASE:
                wide += min(sums[LEVEL, THREE_PHASE], space.demand[space.present[place]])
    least, space.lightest[step] = np.inf, -1
    for line in range(3):
        available = max(0.0, grid.available[step, line] - wide)
        if min(available, sums[DEMANDS, line]) < least:
            least = min(available, sums[DEMANDS, line])
            space.lightest[step] = line if sums[DEMANDS, line] < available else -1
    space.lightest_a[step] += least + wide
    for line in range(3):
        available = max(0.0, grid.available[step, line] - wide)
        space.is_balancing[step, line] = least + grid.difference < available
        sums[LEVEL, line] = _level(
            space, count, line, step < 0, min(available, least + grid.difference)
        )


@inline
def _is_on(group: int, line: int) -> bool:
    return (group == line) | (group == THREE_PHASE)


@helper
def _share_fuses(
    cars: Floats, grid: TimeSteps, space: Rollout, count: int, step: int, layer: int
) -> None:
    """Lower each car's demand to its equal share of its fuse in this layer."""
    taken, keen, levels = space.row_sums[0], space.row_sums[1], space.row_levels[step]
    for turn in range(3):  # the first finds all that is wanted; the others hand out what is left
        for row in range(len(levels)):
            taken[row] = keen[row] = 0.0
        for place in range(count):
            car = space.present[place]
            for line in range(3):
                row = grid.layers[layer, int(cars[car, CIRCUIT]), line]
                if row >= 0 and _is_on(space.group[car], line):
                    level = levels[row] if turn else np.inf
                    taken[row] += min(level, space.demand[car])
                    keen[row] += space.demand[car] > level or not turn
        for row in range(len(levels)):
            if keen[row] and turn:
                levels[row] += (grid.room[row] - taken[row]) / keen[row]
            elif taken[row] > grid.room[row] and not turn:
                levels[row] = grid.room[row] / keen[row]
    for place in range(count):
        car = space.present[place]
        for line in range(3):
            row = grid.layers[layer, int(cars[car, CIRCUIT]), line]
            if row >= 0 and _is_on(space.group[car], line) and levels[row] < space.demand[car]:
                space.demand[car], space.binding_row[car] = levels[row], row


@inline
def _emptiest(space: Rollout, count: int) -> int:
    one = two = three = 0
    for place in range(count):
        group = space.group[space.present[place]]
        one, two, three = one + (group == 0), two + (group == 1), three + (group == 2)
    return 0 if one <= min(two, three) else 1 if two <= three else 2


@kernel
def play_out(cars: Floats, grid: TimeSteps, space: Rollout) -> float:
    """Returns the ampere-minutes that are not delivered. `cars` are in the order of arrival."""
    count = arrived = noted = 0
    for car in range(len(cars)):
        space.left[car], space.ended[car], space.group[car] = cars[car, NEED], -1, cars[car, LINE]
    for step in range(len(grid.available)):
        begin, end = grid.edges[step], grid.edges[step + 1]
        while arrived < len(cars) and cars[arrived, ARRIVAL] < end:
            if space.group[arrived] == ANY:
                space.group[arrived] = _emptiest(space, count)
            space.present[count], count, arrived = arrived, count + 1, arrived + 1
        for group in range(4):
            space.sums[DEMANDS, group] = space.sums[CARS, group] = 0.0
        for place in range(count):
            car = space.present[place]
            minutes = min(end, cars[car, LEAVES]) - max(begin, cars[car, ARRIVAL])
            space.demand[car] = min(space.left[car], max(0.0, minutes) * cars[car, MOST]) / (
                end - begin
            )
            space.binding_row[car] = -1
        for row in range(len(grid.room)):
            space.row_levels[step, row] = grid.room[row]
        for layer in range(len(grid.layers)):
            _share_fuses(cars, grid, space, count, step, layer)
        for place in range(count):
            car = space.present[place]
            space.sums[DEMANDS, space.group[car]] += space.demand[car]
            space.sums[CARS, space.group[car]] += 1
        _share(grid, space, count, step)
        staying = 0
        for place in range(count):
            car = space.present[place]
            level = space.sums[LEVEL, space.group[car]]
            space.left[car] -= min(level, space.demand[car]) * (end - begin)
            if level < space.demand[car] or space.binding_row[car] >= 0:
                space.held_by[noted] = -1 if level < space.demand[car] else space.binding_row[car]
                space.held_back[noted], noted = car, noted + 1
            if space.left[car] < FULL:
                space.ended[car] = step
            elif cars[car, LEAVES] > end:
                space.present[staying], staying = car, staying + 1
        count, space.held_until[step + 1] = staying, noted
    unmet = 0.0
    for car in range(arrived):
        unmet += _lacking(cars, grid, space, car) * (3 if space.group[car] == THREE_PHASE else 1)
    return unmet


@inline
def _lacking(cars: Floats, grid: TimeSteps, space: Rollout, car: int) -> float:
    """A car that stays beyond the last step is taken to get half its current from then on."""
    later = max(0.0, cars[car, LEAVES] - grid.edges[-1]) * cars[car, MOST] / 2
    return max(0.0, space.left[car] - later)


@inline
def _worth(cars: Floats, grid: TimeSteps, space: Rollout, own: Floats, car: int) -> float:
    """Its own if it leaves short, and otherwise the price of the room that it frees at its end."""
    ended, group = space.ended[car], space.group[car]
    worth = own[car]
    if ended >= 0:
        worth = space.prices[ended, group]
        for layer in range(len(grid.layers)):
            for line in range(3):
                row = grid.layers[layer, int(cars[car, CIRCUIT]), line]
                if row >= 0 and _is_on(group, line):
                    worth += space.row_prices[ended, row]
    return worth


@helper
def _price_rows(cars: Floats, grid: TimeSteps, space: Rollout, own: Floats, step: int) -> None:
    """The mean worth of the cars that each fuse holds back, less what their lines then cost."""
    worths, counts = space.row_sums[0], space.row_sums[1]
    for row in range(len(worths)):
        worths[row] = counts[row] = 0.0
    for place in range(space.held_until[step], space.held_until[step + 1]):
        car, row = space.held_back[place], space.held_by[place]
        if row >= 0:
            gain = _worth(cars, grid, space, own, car) - space.prices[step, space.group[car]]
            worths[row] += max(0.0, gain)
            counts[row] += 1
    for row in range(len(worths)):
        space.row_prices[step, row] = worths[row] / max(1.0, counts[row])


@kernel
def add_worths(
    cars: Floats, grid: TimeSteps, space: Rollout, fairness: float, own: Floats, worths: Floats
) -> None:
    """After `play_out`, add to `worths` what an ampere-minute now would save, for the first cars.

    A car that leaves short keeps it, and `fairness` more if it has less than half its need. Any
    other is full that much sooner: a gain to those it held back, or a loss to those it balanced.
    """
    for car in range(len(cars)):
        is_short = space.ended[car] < 0 and _lacking(cars, grid, space, car) > 0
        lacks = space.left[car] / (cars[car, NEED] + cars[car, GOT] + FULL)
        own[car] = (
            is_short
            * (1 + fairness * min(1.0, 2 * lacks))
            * (3 if cars[car, LINE] == THREE_PHASE else 1)
        )
    for step in range(len(grid.available) - 1, -1, -1):
        prices, counts = space.prices[step], space.sums[CARS]
        for group in range(4):
            prices[group] = counts[group] = 0.0
        for row in range(len(grid.room)):
            space.row_prices[step, row] = 0.0
        for place in range(space.held_until[step], space.held_until[step + 1]):
            car = space.held_back[place]
            if space.held_by[place] < 0:
                prices[space.group[car]] += _worth(cars, grid, space, own, car)
                counts[space.group[car]] += 1
        support = 0.0
        for line in range(3):
            prices[line] /= max(1.0, counts[line])
            support += prices[line] * space.is_balancing[step, line]
        if space.lightest[step] >= 0:
            prices[space.lightest[step]] = -support
        if counts[THREE_PHASE]:
            prices[THREE_PHASE] /= counts[THREE_PHASE]
        else:
            prices[THREE_PHASE] = prices[0] + prices[1] + prices[2]
        if len(grid.layers):
            _price_rows(cars, grid, space, own, step)
    for car in range(len(worths)):
        worths[car] += _worth(cars, grid, space, own, car)
