"""Plays many scenarios: the parked cars with sampled needs and stays, and a past day's arrivals."""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, kernel
from evsched_dist.live.amperes.rollout import (
    ARRIVAL,
    CIRCUIT,
    COLUMNS,
    GOT,
    LEAVES,
    NEED,
    Rollout,
    TimeSteps,
    add_worths,
    fuse_level,
    play_out,
)

WEIGHT, GOES, TAKES = range(3)  # the columns of an outcome: its weight, departure and whole need
# A wish's columns: the charge still wanted, the departure or 0, and the car's range of current.
LACKING, STATED_DUE, SLOWEST, FASTEST = range(4)
# A car that has outstayed or outcharged all its outcomes is given this share of that again.
OVERRUN, LEAST_MINUTES, LEAST_CHARGE = 0.3, 60.0, 600.0


class ScenarioBatch(NamedTuple):
    parked: Floats  # (cars, COLUMNS); ARRIVAL is in the past, and LEAVES and NEED are sampled
    outcomes: Floats  # (cars, outcomes, 3)
    shares: Floats  # (cars, scenarios): the quantile of its outcomes that each scenario takes
    past: Floats  # (visits, COLUMNS), in the order of arrival
    spans: Ints  # (scenarios, 2): the past visits that come again in each
    shifts: Floats  # how much later they do
    cars: Floats  # room for one scenario
    samples: Floats  # room: (cars, scenarios, 2)
    own: Floats


@helper
def _sample(batch: ScenarioBatch, car: int, now: float) -> None:
    """Among the outcomes that are still possible; one that is nearly so counts a little."""
    outcomes, got = batch.outcomes[car], batch.parked[car, GOT]
    more_minutes = LEAST_MINUTES + OVERRUN * (now - batch.parked[car, ARRIVAL])
    more_charge = LEAST_CHARGE + OVERRUN * got
    weights, total = batch.own, 0.0
    for row in range(len(outcomes)):
        stays, needs = outcomes[row, GOES] > now, outcomes[row, TAKES] > got
        total += outcomes[row, WEIGHT] * (1.0 if stays else 0.01) * (1.0 if needs else 0.01)
        weights[row] = total
    for scenario in range(len(batch.shifts)):
        share = batch.shares[car, scenario]
        row, stop = 0, len(outcomes) - 1
        while row < stop:
            middle = (row + stop) >> 1
            row, stop = (middle + 1, stop) if weights[middle] < share * total else (row, middle)
        leaves, need = outcomes[row, GOES], outcomes[row, TAKES] - got
        batch.samples[car, scenario, 0] = leaves if leaves > now else now + 2 * share * more_minutes
        batch.samples[car, scenario, 1] = need if need > 0 else 2 * (1 - share) * more_charge


@helper
def _lay_out(batch: ScenarioBatch, scenario: int) -> int:
    """Fill `batch.cars` with the parked cars and those to come. Returns their number."""
    size, cars = len(batch.parked), batch.cars
    for car in range(size):
        for column in range(COLUMNS):
            cars[car, column] = batch.parked[car, column]
        cars[car, LEAVES] = batch.samples[car, scenario, 0]
        cars[car, NEED] = batch.samples[car, scenario, 1]
    for visit in range(batch.spans[scenario, 0], batch.spans[scenario, 1]):
        for column in range(COLUMNS):
            cars[size, column] = batch.past[visit, column]
        cars[size, ARRIVAL] += batch.shifts[scenario]
        cars[size, LEAVES] += batch.shifts[scenario]
        size += 1
    return size


@kernel
def play_scenarios(
    batch: ScenarioBatch, grid: TimeSteps, space: Rollout, fairness: float, worths: Floats
) -> float:
    """Returns the mean of what is not delivered, and fills `worths` for the parked cars."""
    count, unmet = len(batch.parked), 0.0
    for car in range(count):
        _sample(batch, car, grid.edges[0])
        worths[car] = 0.0
    for scenario in range(len(batch.shifts)):
        cars = batch.cars[: _lay_out(batch, scenario)]
        unmet += play_out(cars, grid, space)
        add_worths(cars, grid, space, fairness, batch.own, worths)
    for car in range(count):
        worths[car] /= len(batch.shifts)
    return unmet / len(batch.shifts)


@helper
def _ready_at(
    grid: TimeSteps, space: Rollout, circuit: int, group: int, need: float, most: float
) -> float:
    """After a play: when such a car would have `need` if it stayed, which may be never."""
    got, edges = 0.0, grid.edges
    for step in range(len(grid.available)):
        current = min(most, space.levels[step, group])
        for layer in range(len(grid.layers)):
            current = min(current, fuse_level(grid, space, step, layer, circuit, group))
        if current > 0 and got + current * (edges[step + 1] - edges[step]) >= need:
            return edges[step] + (need - got) / current
        got += current * (edges[step + 1] - edges[step])
    return edges[0] + (edges[-1] - edges[0]) * need / got if got > 0 else np.inf


@kernel
def play_wishes(
    batch: ScenarioBatch, grid: TimeSteps, space: Rollout, wishes: Floats, ready: Floats
) -> None:
    """Fill `ready[car, scenario]` with when each parked car has what its driver wishes.

    In every other scenario, the drivers who have stated a wish keep to it.
    """
    count, scenarios = ready.shape
    for car in range(count):
        _sample(batch, car, grid.edges[0])
    for scenario in range(scenarios):
        cars = batch.cars[: _lay_out(batch, scenario)]
        for car in range(count):
            if scenario % 2 and wishes[car, STATED_DUE] > grid.edges[0]:
                cars[car, LEAVES], cars[car, NEED] = wishes[car, STATED_DUE], wishes[car, LACKING]
        play_out(cars, grid, space)
        for car in range(count):
            share = batch.shares[car, (scenario + 1) % scenarios]
            most = wishes[car, SLOWEST] + share * (wishes[car, FASTEST] - wishes[car, SLOWEST])
            circuit, group = int(cars[car, CIRCUIT]), space.group[car]
            ready[car, scenario] = _ready_at(
                grid, space, circuit, group, wishes[car, LACKING], most
            )
