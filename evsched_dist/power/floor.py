"""The floor: a linear programme in which vehicles swap chargers at will. No plan is below it."""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.power.depot import SHARES, Depot, expected
from evsched_dist.power.linear import LARGE
from evsched_dist.power.powers import CORNERS
from evsched_dist.power.programme import Availability, PowerProgramme


class Floor(NamedTuple):
    """Its cost, and its dual prices."""

    cost: float
    kwh: Floats  # (corners, steps), with the peak and the limit
    peak: Floats  # (corners, quarters), for a kW
    rent: Floats  # of a charger for an hour, in each step
    value: Floats  # (corners, stays), of a kWh in the battery


def floor_cost(depot: Depot) -> float:
    """With steps cut wherever a vehicle comes or goes, unless that takes long."""
    steps = depot.steps.cut_at(np.append(depot.stays.opens, depot.stays.ready))
    first, stop = steps.covering(depot.stays.opens, depot.stays.ready)
    return floor_of(depot._replace(steps=steps) if (stop - first).sum() <= LARGE else depot).cost


def floor_of(depot: Depot) -> Floor:
    programme = PowerProgramme(depot, Availability.anywhere(depot), depot.steps, is_relaxed=True)
    charger_rows = programme.share_chargers()
    solutions = [programme.solve(corner) for corner in CORNERS]
    duals = np.array([solution.duals for solution in solutions])
    peak = np.zeros_like(depot.base_kw)
    peak[:, : len(programme.peak_rows)] = -duals[:, programme.peak_rows]
    return Floor(
        expected(solution.objective for solution in solutions),
        -duals[:, programme.step_rows],
        peak.clip(0),
        -(SHARES[:, None] * duals[:, charger_rows]).sum(axis=0).clip(max=0),
        duals[:, programme.need_rows],
    )
