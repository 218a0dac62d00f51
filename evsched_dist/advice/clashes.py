"""How much each two bays want current at once. Bays that clash belong on different lines."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.model.units import DAY, LEAST_A, WEEK, kwh_a_minute
from evsched_dist.model.visits import Visit

STEP = 30  # minutes
STEPS_A_DAY, STEPS_A_WEEK, WORKDAYS = DAY // STEP, WEEK // STEP, 5
# These were tuned on weeks that were not scored. Drivers come and go, so old weeks count less.
LEARNT_WEEKS, HALF_LIFE_WEEKS = 26, 8.0
# The clashes that happened count this much. The rest goes to those that the bays' weekly habits
# would give, as a coincidence seldom comes again.
HAPPENED = 0.4
WORKDAYS_ALIKE = 0.5  # of a workday's habit is taken from all five
USUAL_SHARE_A = 10  # about what a car gets on a busy line
SHORT_FROM_A = 12  # a car that needs this all through its stay is left short by any crowd


class _Burden(NamedTuple):
    """What a visit puts on its line, from its arrival on."""

    size: float
    minutes: float


def _steady(visit: Visit) -> _Burden:
    """The current that would fill the car just as it leaves."""
    minutes = max(1, visit.leaves - visit.arrival)
    return _Burden(min(visit.kwh / kwh_a_minute(minutes, 1), visit.car_a, visit.bay_a), minutes)


def _unfilled(visit: Visit) -> _Burden:
    """Until it is full, a car takes one of the equal shares, however little it needs."""
    steady = _steady(visit)
    amperes = min(max(steady.size, USUAL_SHARE_A), visit.car_a, visit.bay_a)
    return _Burden(1, steady.size * steady.minutes / amperes)


def _hurried(visit: Visit) -> _Burden:
    """What the car needs beyond the least share. Such cars lose most by sharing a line."""
    steady = _steady(visit)
    return _Burden(max(0, min(steady.size, SHORT_FROM_A) - LEAST_A), steady.minutes)


def clashes_of(visits: Sequence[Visit], bays: Sequence[str]) -> Floats:
    """For each two bays, the mean product of their burdens. The three kinds count alike.

    Three-phase cars are left out, as they are on every line.
    """
    end = visits[-1].arrival
    recent = [v for v in visits if len(v.lines) == 1 and v.arrival > end - LEARNT_WEEKS * WEEK]
    clashes = np.zeros((len(bays), len(bays)))
    for burden_of in (_steady, _unfilled, _hurried):
        products = _mean_products(recent, bays, end, burden_of)
        if products.any():
            clashes += products / products.sum()
    return clashes


def _mean_products(
    visits: Sequence[Visit], bays: Sequence[str], end: float, burden_of: Callable[[Visit], _Burden]
) -> Floats:
    first = int(min((visit.arrival for visit in visits), default=end) // WEEK)
    starts = STEP * np.arange(first * STEPS_A_WEEK, (int(end // WEEK) + 1) * STEPS_A_WEEK)
    weights = 0.5 ** ((end - starts) / (HALF_LIFE_WEEKS * WEEK))
    weights *= starts <= end + DAY
    weights /= weights.sum()

    def loads_of(some: Sequence[Visit], rows: dict[str, int]) -> Floats:
        loads = np.zeros((len(rows), len(starts)))
        for visit in some:
            size, minutes = burden_of(visit)
            begin = (visit.arrival - starts[0]) / STEP
            finish = min(begin + minutes / STEP, len(starts))
            steps = np.arange(int(begin), int(np.ceil(finish)))
            covered = np.minimum(steps + 1, finish) - np.maximum(steps, begin)
            loads[rows[visit.bay], steps] += size * covered
        return loads

    numbers = {bay: number for number, bay in enumerate(bays)}
    loads = loads_of(visits, numbers)
    habits = _habits(loads, weights)
    usual = habits @ habits.T
    by_driver = defaultdict(list)
    for visit in (visit for visit in visits if visit.driver):
        by_driver[visit.driver].append(visit)
    for own in by_driver.values():  # nobody is in two bays at once
        used = {bay: number for number, bay in enumerate(dict.fromkeys(v.bay for v in own))}
        habits, rows = _habits(loads_of(own, used), weights), [numbers[bay] for bay in used]
        usual[np.ix_(rows, rows)] -= habits @ habits.T
    products = HAPPENED * (loads * weights) @ loads.T + (1 - HAPPENED) * usual / STEPS_A_WEEK
    np.fill_diagonal(products, (loads**2) @ weights)
    return products


def _habits(loads: Floats, weights: Floats) -> Floats:
    """Each bay's usual week."""
    weeks = (len(loads), len(weights) // STEPS_A_WEEK, STEPS_A_WEEK)
    habits = STEPS_A_WEEK * (loads * weights).reshape(weeks).sum(axis=1)
    days = habits.reshape(len(loads), 7, STEPS_A_DAY)
    workdays = days[:, :WORKDAYS]
    workdays += WORKDAYS_ALIKE * (workdays.mean(axis=1, keepdims=True) - workdays)
    return days.reshape(habits.shape)
