"""Plays many futures: the parked cars with sampled needs and stays, and a past day's arrivals."""

from typing import NamedTuple

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, kernel
from evsched_dist.live.amperes.rollout import (
    ARRIVAL,
    COLUMNS,
    GOT,
    LEAVES,
    NEED,
    Grid,
    Rollout,
    add_worths,
    play_out,
)

WEIGHT, GOES, TAKES = range(3)  # the columns of an outcome: its weight, departure and whole need
# A car that has outstayed or outcharged all its outcomes is given this share of that again.
OVERRUN, LEAST_MINUTES, LEAST_CHARGE = 0.3, 60.0, 600.0


class Futures(NamedTuple):
    parked: Floats  # (cars, COLUMNS); ARRIVAL is in the past, and LEAVES and NEED are sampled
    outcomes: Floats  # (cars, outcomes, 3)
    shares: Floats  # (cars, futures): the quantile of its outcomes that each future takes
    past: Floats  # (visits, COLUMNS), in the order of arrival
    spans: Ints  # (futures, 2): the past visits that come again in each
    shifts: Floats  # how much later they do
    cars: Floats  # room for one future
    samples: Floats  # room: (cars, futures, 2)
    own: Floats


@helper
def _sample(futures: Futures, car: int, now: float) -> None:
    """Among the outcomes that are still possible; one that is nearly so counts a little."""
    outcomes, got = futures.outcomes[car], futures.parked[car, GOT]
    more_minutes = LEAST_MINUTES + OVERRUN * (now - futures.parked[car, ARRIVAL])
    more_charge = LEAST_CHARGE + OVERRUN * got
    weights, total = futures.own, 0.0
    for row in range(len(outcomes)):
        stays, needs = outcomes[row, GOES] > now, outcomes[row, TAKES] > got
        total += outcomes[row, WEIGHT] * (1.0 if stays else 0.01) * (1.0 if needs else 0.01)
        weights[row] = total
    for future in range(len(futures.shifts)):
        share = futures.shares[car, future]
        row, stop = 0, len(outcomes) - 1
        while row < stop:
            middle = (row + stop) >> 1
            row, stop = (middle + 1, stop) if weights[middle] < share * total else (row, middle)
        leaves, need = outcomes[row, GOES], outcomes[row, TAKES] - got
        futures.samples[car, future, 0] = leaves if leaves > now else now + 2 * share * more_minutes
        futures.samples[car, future, 1] = need if need > 0 else 2 * (1 - share) * more_charge


@kernel
def play_futures(
    futures: Futures, grid: Grid, space: Rollout, fairness: float, worths: Floats
) -> float:
    """Returns the mean of what is not delivered, and fills `worths` for the parked cars."""
    count, cars, unmet = len(futures.parked), futures.cars, 0.0
    for car in range(count):
        _sample(futures, car, grid.edges[0])
        worths[car] = 0.0
    for future in range(len(futures.shifts)):
        for car in range(count):
            for column in range(COLUMNS):
                cars[car, column] = futures.parked[car, column]
            cars[car, LEAVES], cars[car, NEED] = (
                futures.samples[car, future, 0],
                futures.samples[car, future, 1],
            )
        size = count
        for visit in range(futures.spans[future, 0], futures.spans[future, 1]):
            for column in range(COLUMNS):
                cars[size, column] = futures.past[visit, column]
            cars[size, ARRIVAL] += futures.shifts[future]
            cars[size, LEAVES] += futures.shifts[future]
            size += 1
        unmet += play_out(cars[:size], grid, space)
        add_worths(cars[:size], grid, space, fairness, futures.own, worths)
    for car in range(count):
        worths[car] /= len(futures.shifts)
    return unmet / len(futures.shifts)
