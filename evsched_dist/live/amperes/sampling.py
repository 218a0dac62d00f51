"""Plays many scenarios: the parked cars with sampled needs and stays, and a past day's arrivals."""

from typing import NamedTuple

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, kernel
from evsched_dist.live.amperes.rollout import (
    ARRIVAL,
    COLUMNS,
    GOT,
    LEAVES,
    NEED,
    Rollout,
    TimeSteps,
    add_worths,
    play_out,
)

WEIGHT, GOES, TAKES = range(3)  # the columns of an outcome: its weight, departure and whole need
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
def sample(batch: ScenarioBatch, car: int, now: float) -> None:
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
def lay_out(batch: ScenarioBatch, scenario: int) -> int:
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
        sample(batch, car, grid.edges[0])
        worths[car] = 0.0
    for scenario in range(len(batch.shifts)):
        cars = batch.cars[: lay_out(batch, scenario)]
        unmet += play_out(cars, grid, space)
        add_worths(cars, grid, space, fairness, batch.own, worths)
    for car in range(count):
        worths[car] /= len(batch.shifts)
    return unmet / len(batch.shifts)
