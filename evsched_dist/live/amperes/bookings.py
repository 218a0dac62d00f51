"""Which stated needs can be met together, and the current that each must have at the latest.

Such a need is *booked*. Booked current is used only when it must be: to serve those needs at once
meets hardly more of them, and leaves a fifth to a half more energy undelivered. Charge is in
ampere-minutes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.jit import helper, kernel
from evsched_dist.live.amperes.rollout import FULL, TimeSteps
from evsched_dist.live.inputs import Car
from evsched_dist.model.fuses import Fuses
from evsched_dist.model.units import LINES

# Minutes before its departure by which a need is booked to end, if it can. On weeks that were not
# scored, more needs were met with this than with none, or with 15 or more.
MARGIN = 8.0
FORGIVEN = 60.0  # by which a booked need may fall short and stay so: an ampere lost for an hour


class Needs(NamedTuple):
    """An entry for each car."""

    lacking: Floats  # 0 unless its statement is believed, and has not lapsed
    due: Floats
    most: Floats  # the current that it is likely to take
    rank: Floats  # its place among the bookings of the last decision, or infinity


class BookedNeeds(NamedTuple):
    order: list[int]  # the cars that are booked, the earliest booking first
    charges: Floats  # (cars, steps): what each must get in each step, if it gets none before
    amperes: Floats  # that each must have now


def bookings_of(
    cars: Sequence[Car], needs: Needs, fuses: Fuses, grid: TimeSteps, lightest_a: Floats
) -> BookedNeeds:
    """Earlier bookings stay if they can. New needs are tried in the order of their departures.

    `lightest_a` is the load that is expected on the lightest line, in each step.
    """
    charges = np.zeros((len(cars), len(grid.available)))
    order = np.array([car for car in np.lexsort((needs.due, needs.rank)) if needs.lacking[car]])
    if not len(order):
        return BookedNeeds([], charges, np.zeros(len(cars)))
    uses = np.zeros((len(cars), len(grid.room)))
    for place, car in enumerate(cars):
        for row, times in fuses.uses(car.bay, tuple(car.lines)):
            uses[place, row] = times
    # The balance is not counted on to allow more than it does now.
    lightest_a = np.minimum(lightest_a, (needs.most @ uses[:, : len(LINES)]).min())
    free = np.tile(grid.room, (len(grid.available), 1))
    free[:, : len(LINES)] = np.minimum(grid.available, lightest_a[:, None] + grid.difference)
    edges = np.append(grid.edges[:-1], max(grid.edges[-1], needs.due.max()))
    book(needs, uses, order, edges, free, charges)
    minutes = np.clip(needs.due, edges[0] + FULL, edges[1]) - edges[0]
    booked = [car for car in order.tolist() if charges[car].any()]
    return BookedNeeds(booked, charges, np.ceil(charges[:, 0] / minutes - FULL))


@helper
def _fill_backwards(
    charge: float, most: float, until: float, uses: Floats, edges: Floats, free: Floats, own: Floats
) -> float:
    """Puts `charge` into the last steps of `own` before `until`. Returns what does not fit."""
    for step in range(len(own) - 1, -1, -1):
        current = most
        for row in range(len(uses)):
            if uses[row]:
                current = min(current, max(0.0, free[step, row]) / uses[row])
        own[step] = min(charge, current * max(0.0, min(until, edges[step + 1]) - edges[step]))
        charge -= own[step]
    return charge


@kernel
def book(
    needs: Needs, uses: Floats, order: Ints, edges: Floats, free: Floats, charges: Floats
) -> None:
    """Fill `charges` for each need that fits, and take its amperes out of `free[step, row]`."""
    for car in order:
        own, lacking, most, due = charges[car], needs.lacking[car], needs.most[car], needs.due[car]
        left = _fill_backwards(lacking, most, due - MARGIN, uses[car], edges, free, own)
        if left > FULL:
            left = _fill_backwards(lacking, most, due, uses[car], edges, free, own)
        fits = left <= (FORGIVEN if needs.rank[car] < np.inf else FULL)
        for step in range(len(own)):
            own[step] *= fits
            for row in range(free.shape[1]):
                free[step, row] -= uses[car, row] * own[step] / (edges[step + 1] - edges[step])
