"""What a start costs. The search and every bound ask here, and only the verifier has its own."""

from typing import Any

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.compiled.jit import inline, kernel

CORNER_WEIGHTS = (0.25, 0.5, 0.25)  # in an expected value


@inline
def start_cost(start: Any, latest: Any, weights: Any) -> Any:
    """The weighted tardiness. Each argument has three corners, and `latest` is still on time."""
    low = weights[0] * max(0, start[0] - latest[0])
    likely = weights[1] * max(0, start[1] - latest[1])
    return low + likely + weights[2] * max(0, start[2] - latest[2])


@inline
def cost_in_ticks(vehicles: Any, vehicle: int, start: tuple[int, int, int]) -> int:
    """Four times the expected tardiness, which is whole. `vehicles` has `due` and `charge`."""
    due, charge = vehicles.due[vehicle], vehicles.charge
    latest = (due - charge[vehicle, 0], due - charge[vehicle, 1], due - charge[vehicle, 2])
    return start_cost(start, latest, (1, 2, 1))


@kernel
def _fill_costs(starts: Floats, latest: Floats, costs: Floats) -> None:
    for row in range(len(costs)):
        costs[row] = start_cost(starts[row], latest[row], CORNER_WEIGHTS)


def expected_costs(starts: Any, latest: Any) -> Floats:
    """`start_cost` for arrays that broadcast together, with the corners along the last axis."""
    starts, latest = (
        np.array(one, float, order="C") for one in np.broadcast_arrays(starts, latest)
    )
    costs = np.empty(starts.shape[:-1])
    _fill_costs(starts.reshape(-1, 3), latest.reshape(-1, 3), costs.ravel())
    return costs
