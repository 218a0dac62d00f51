"""The annealer of a serial decoder's order and holds."""

from evsched_dist.compiled import Ints
from evsched_dist.search.annealers.base import AnnealConditions, Annealer
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.serial.order_search import WalkLimit, anneal_order, new_order_space
from evsched_dist.search.settings import IslandSettings

PLACEMENTS = 8_000  # in a generation; under half a chain island's time, as it gains less
RESERVES_DEARER = 4  # times; a placement with a reserve tries each subline


class OrderAnnealer(Annealer):
    def __init__(self, problem: Problem, settings: IslandSettings) -> None:
        super().__init__(problem, settings)
        self.space = new_order_space(problem)
        # On a large day a placement is dearer, and the ring would wait for this island.
        dearer = RESERVES_DEARER if problem.site and problem.site.has_reserves else 1
        self.placements = int(PLACEMENTS / problem.scale / dearer)

    def true_cost(self, genome: Ints, cost: int) -> int:
        """Its walk pays nothing for the margin."""
        return cost + self.margin_cost(genome)

    def anneal(self, rng: Ints, conditions: AnnealConditions) -> int:
        self.child_cost, evaluations = anneal_order(
            self.problem,
            self.space,
            rng,
            self.current,
            self.child,
            self.child_cost,
            self.traits,
            conditions.temperature,
            WalkLimit(self.placements, conditions.most_moves),
        )
        return evaluations
