"""How much each two bays want current at once. Bays that clash belong on different lines."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from evsched_dist.model.stay import DAY, WEEK, Stay, kwh_a_minute
from evsched_dist.search.core.problem import Floats

STEP = 30  # minutes
STEPS_A_DAY, STEPS_A_WEEK, WORKDAYS = DAY // STEP, WEEK // STEP, 5
# These were tuned on weeks that were not scored. Drivers come and go, so old weeks count less.
LEARNT_WEEKS, HALF_LIFE_WEEKS = 26, 8.0
# The clashes that happened count this much. The rest goes to those that the bays' weekly habits
# would give, as a coincidence seldom comes again.
HAPPENED = 0.4
WORKDAYS_ALIKE = 0.5  # of a workday's habit is taken from all five


def clashes_of(visits: Sequence[Stay], bays: Sequence[str]) -> Floats:
    """For each two bays, the mean product of their loads. Three-phase cars are on every line."""
    end = visits[-1].arrival
    recent = [v for v in visits if len(v.lines) == 1 and v.arrival > end - LEARNT_WEEKS * WEEK]
    first = int(min((visit.arrival for visit in recent), default=end) // WEEK)
    steps = np.arange(first * STEPS_A_WEEK, (int(end // WEEK) + 1) * STEPS_A_WEEK)
    weights = 0.5 ** ((end - STEP * steps) / (HALF_LIFE_WEEKS * WEEK))
    weights *= STEP * steps <= end + DAY
    weights /= weights.sum()
    numbers = {bay: number for number, bay in enumerate(bays)}
    loads = _loads(recent, numbers, steps)
    habits = _habits(loads, weights)
    usual = habits @ habits.T
    by_driver = defaultdict(list)
    for visit in (visit for visit in recent if visit.driver):
        by_driver[visit.driver].append(visit)
    for own in by_driver.values():  # nobody is in two bays at once
        used = {bay: number for number, bay in enumerate(dict.fromkeys(v.bay for v in own))}
        habits, rows = _habits(_loads(own, used, steps), weights), [numbers[bay] for bay in used]
        usual[np.ix_(rows, rows)] -= habits @ habits.T
    clashes = HAPPENED * (loads * weights) @ loads.T + (1 - HAPPENED) * usual / STEPS_A_WEEK
    np.fill_diagonal(clashes, (loads**2) @ weights)
    return clashes


def _loads(visits: Sequence[Stay], rows: dict[str, int], steps: np.ndarray) -> Floats:
    """The steady current that would fill each car by the time it leaves."""
    loads = np.zeros((len(rows), len(steps)))
    for visit in visits:
        steady = visit.kwh / kwh_a_minute(max(1, visit.leaves - visit.arrival), 1)
        begin, end = (int(time // STEP) - steps[0] for time in (visit.arrival, visit.leaves))
        loads[rows[visit.bay], begin : end + 1] += min(steady, visit.car_a, visit.bay_a)
    return loads


def _habits(loads: Floats, weights: Floats) -> Floats:
    """Each bay's usual week."""
    weeks = (len(loads), len(weights) // STEPS_A_WEEK, STEPS_A_WEEK)
    habits = STEPS_A_WEEK * (loads * weights).reshape(weeks).sum(axis=1)
    days = habits.reshape(len(loads), 7, STEPS_A_DAY)
    workdays = days[:, :WORKDAYS]
    workdays += WORKDAYS_ALIKE * (workdays.mean(axis=1, keepdims=True) - workdays)
    return days.reshape(habits.shape)
