"""Gives a finished plan's vehicles the chargers that keep them waiting least. Imports no Numba.

A start that takes over the power of one vehicle and the charger of another waits for the later of
the two. The corners do not show that wait, as all charges are then fast or slow together. On a real
night they differ, and each wait delays the rest of its lane.
"""

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.model.following import Crew, corners_of, sample_charges
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.units import LINES, SLACK
from evsched_dist.model.waits import waits_of

SAMPLED_NIGHTS = 200  # ten times as many lower the cost of following by under 0.05%
MOST_VEHICLES = 1000  # each pair is compared on each of those nights, which then takes a second
CHANGE_MINUTES = 0.001  # of waiting, which another charger must save


def with_least_waiting(instance: Instance, schedule: Schedule) -> Schedule:
    """The same starts, so the same objective. The limits must be verified again.

    It is an assignment problem: each vehicle follows one other, or is the first at a charger.
    """
    from scipy.optimize import linear_sum_assignment

    count = len(schedule)
    if count > MOST_VEHICLES:
        return schedule
    chargers = [(line, subline) for line in LINES for subline in instance.rules.sublines_of(line)]
    minutes = np.vstack([_mean_waits(instance, schedule), np.zeros((len(chargers), count))])
    lines = np.array([*(one.line for one in schedule), *(line for line, _ in chargers)])
    minutes[lines[:, None] != lines[:count]] = np.inf

    starts = np.array([one.start for one in schedule])
    free = starts + corners_of(instance).T + instance.rules.chargers.changeover_minutes
    minutes[:count][(free[:, None] > starts + SLACK).any(axis=2)] = np.inf
    order = starts[:, 1].argsort(kind="stable").tolist()
    latest = {charger: row for row, charger in enumerate(chargers, count)}
    for vehicle in order:
        charger = schedule[vehicle][1:3]
        before, latest[charger] = latest[charger], vehicle
        sets_start = before < count and (free[before] > starts[vehicle] - SLACK)[1:].any()
        if sets_start or instance.vehicles[vehicle].charging_since is not None:
            minutes[:, vehicle], minutes[before, vehicle] = np.inf, 0
        minutes[before, vehicle] -= CHANGE_MINUTES

    follows = linear_sum_assignment(minutes.T)[1]
    places = dict(enumerate(chargers, count))
    for vehicle in order:
        places[vehicle] = places[follows[vehicle]]
    return tuple(one._replace(subline=places[vehicle][1]) for vehicle, one in enumerate(schedule))


def _mean_waits(instance: Instance, schedule: Schedule) -> Floats:
    """For how long each column's vehicle would wait for the charger of each row's."""
    places = {one.id: one[1:3] for one in schedule}
    for_power = {
        name: wait._replace(after=tuple(one for one in wait.after if places[one] != places[name]))
        for name, wait in waits_of(instance, schedule).items()
    }
    crew, corners = Crew(instance, schedule, for_power), corners_of(instance)
    rng, waits = np.random.default_rng(1), np.zeros((len(schedule), len(schedule)))
    for _ in range(SAMPLED_NIGHTS):
        charges = sample_charges(corners, rng)
        starts = crew.starts(charges)
        free = starts + charges + instance.rules.chargers.changeover_minutes
        waits += (free[:, None] - starts).clip(0)
    return waits / SAMPLED_NIGHTS
