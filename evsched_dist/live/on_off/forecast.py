"""Who is still to come: the rest of earlier days, scaled to how today has gone so far."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.compiled import Floats, Ints
from evsched_dist.live.on_off.subproblems import THREE_PHASE
from evsched_dist.model.units import DAY
from evsched_dist.model.visits import TimedDay

SCENARIOS = 7  # each is the mean of a few days
MOST = 4000  # past vehicles; of more, a sample stands for all
USUAL_REACH = 2.5  # standard deviations within which a count of arrivals is no surprise


class ExpectedArrivals(NamedTuple):
    """Times are minutes from now."""

    scenario: Ints
    line: Ints
    weight: Floats
    arrival: Floats
    due: Floats
    charge: Floats
    leaves: Floats


def row_of(line: int) -> int:
    return line - 1 if line else THREE_PHASE


class Forecast:
    def __init__(self, days: Sequence[TimedDay], seed: int, is_endless: bool) -> None:
        rows = [
            (day, row_of(v.line), v.vehicle.arrival, v.vehicle.due, v.actual, v.leaves)
            for day, visits in enumerate(days)
            for v in visits
        ]
        table, rng = np.array(rows).reshape(-1, 6), np.random.default_rng(seed)
        self.day, self.line = table[:, :2].astype(np.int64).T
        self.times, self.days, self.is_endless = table[:, 2:].T, len(days), is_endless
        self.scenarios = max(1, min(SCENARIOS, len(days)))
        scenario_of = rng.permutation(len(days)) % self.scenarios
        self.scenario = scenario_of[self.day]
        self.is_used = rng.random(len(rows)) * len(rows) < MOST
        self.weight = max(1, len(rows) / MOST) / np.bincount(scenario_of)[self.scenario]

    def coming(self, now: float, lines_seen: Iterable[int]) -> ExpectedArrivals:
        """`lines_seen` has the line of each of today's arrivals so far."""
        is_ahead = self.times[0] > now
        seen = np.bincount([row_of(line) for line in lines_seen], minlength=4)
        weight = self.weight * np.where(is_ahead, self._scales(is_ahead, seen)[self.line], 1)
        chosen = self.is_used & (is_ahead | self.is_endless) & (weight > 0)
        arrival, due, charge, leaves = self.times[:, chosen]
        shift = DAY * ~is_ahead[chosen] - now  # what is past comes again tomorrow
        columns = self.scenario[chosen], self.line[chosen], weight[chosen]
        return ExpectedArrivals(*columns, arrival + shift, due + shift, charge, leaves + shift)

    def _scales(self, is_ahead: NDArray[np.bool_], seen: Ints) -> Floats:
        """By line. A busy morning means a busy evening at some sites, and at others a quiet one."""
        if not self.days:
            return np.ones(4)
        cells = (is_ahead * self.days + self.day) * 4 + self.line
        so_far, rest = np.bincount(cells, minlength=8 * self.days).reshape(2, -1, 4)
        usual, to_come = so_far.mean(axis=0), rest.mean(axis=0)
        variance = so_far.var(axis=0) + 1 + usual / self.days
        slope = ((so_far - usual) * (rest - to_come)).mean(axis=0) / variance
        # A day unlike any before shows that the history is off, by as much as it has been so far.
        reach = USUAL_REACH * np.sqrt(variance)
        oddness = np.clip(np.abs(seen - usual) / reach - 1, 0, 1)
        change = (1 - oddness.max()) * slope * np.clip(seen - usual, -reach, reach)
        learnt = 1 + change / (to_come + 1e-9)
        return np.clip((1 - oddness) * learnt + oddness * (seen + 2) / (usual + 2), 0, 8)
