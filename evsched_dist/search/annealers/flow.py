"""The annealer of resource flows, for a limit in kW that must hold for any charging times."""

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.search.annealers.base import AnnealConditions, Annealer
from evsched_dist.search.core.cost import RUINOUS
from evsched_dist.search.core.problem import HOLD, ORDER, START, SUBLINE, Problem
from evsched_dist.search.core.site_rules import price_changes_before
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.flow.annealing import anneal_flow, new_flow_space
from evsched_dist.search.flow.decoder import decode_flow
from evsched_dist.search.flow.releases import OpeningSupply
from evsched_dist.search.serial.order_search import WalkLimit
from evsched_dist.search.settings import IslandSettings

PLACEMENTS = 40_000  # in a generation; about as long as a chain island's at such a site
# Times the island's temperature, as an anneal begins and as it ends. A move shifts many starts a
# little, so the walk would stand still long before a chain island's does.
WARMER = (3.0, 40.0)


class FlowAnnealer(Annealer):
    LENGTH = 3  # it tries few moves in a generation

    def __init__(self, problem: Problem, settings: IslandSettings, opening: OpeningSupply) -> None:
        super().__init__(problem, settings)
        self.space = new_flow_space(problem, opening)

    def _decode(self, genome: Ints) -> int:
        space = self.space
        return decode_flow(self.problem, space.opening, space.free, genome, space.starts)

    def _aim(self, genome: Ints, starts: Ints) -> None:
        """In the order of these starts, each waiting only for the price that it would have."""
        genome[ORDER] = np.argsort(starts, kind="stable")
        genome[HOLD] = price_changes_before(self.problem.site, starts)

    def evaluate(self, genome: Ints) -> int:
        """Another kind of island may have meant something else by its order and holds."""
        self._aim(aimed := genome.copy(), genome[START])
        cost, aimed_cost = self._decode(genome), self._decode(aimed)
        if aimed_cost < cost:
            genome[:] = aimed
        return min(cost, aimed_cost)

    def true_cost(self, genome: Ints, cost: int) -> int:
        """A vehicle may have been left without power."""
        return cost if cost < int(RUINOUS / len(self.problem.line)) else NEVER

    def timetable(self, genome: Ints) -> Ints:
        """Without the holds that gain nothing."""
        genome = genome.copy()
        cost, lowest = self._decode(genome), price_changes_before(self.problem.site, genome[START])
        for vehicle in genome[ORDER][genome[HOLD, genome[ORDER]] > 0]:
            for hold in (0, min(lowest[vehicle], genome[HOLD, vehicle]), genome[HOLD, vehicle]):
                genome[HOLD, vehicle] = hold
                if self._decode(genome) == cost:
                    break
        return np.column_stack([genome[SUBLINE], self.space.starts])

    def follow(self, starts: Ints) -> None:
        self._aim(self.current, starts)

    def anneal(self, rng: Ints, conditions: AnnealConditions) -> int:
        first, last = WARMER
        self.child_cost, evaluations = anneal_flow(
            self.problem,
            self.space,
            rng,
            self.current,
            self.child,
            self.child_cost,
            conditions.temperature * first * (last / first) ** conditions.progress,
            WalkLimit(PLACEMENTS, conditions.most_moves),
        )
        return evaluations
