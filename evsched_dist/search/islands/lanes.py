"""The chain island whose chains are lanes of power, and not chargers."""

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.search.chains.lanes import on_chargers
from evsched_dist.search.chains.nodes import load_chains
from evsched_dist.search.core.problem import SUBLINE, Problem
from evsched_dist.search.islands.iterated import IteratedIsland
from evsched_dist.search.settings import IslandSettings


class LaneIsland(IteratedIsland):
    """Its members' costs are those on lanes. Its record is judged with the chargers assigned."""

    def __init__(
        self, problem: Problem, settings: IslandSettings, seed: int, index: int, lanes: Problem
    ) -> None:
        super().__init__(lanes, settings, seed, index)
        self.with_changeovers = problem

    def _on_chargers(self, genome: Ints) -> tuple[Ints, int]:
        load_chains(self.problem, self.space.chains, genome.copy())
        return on_chargers(
            self.with_changeovers, np.column_stack([genome[SUBLINE], self.space.chains.starts])
        )

    def note(self, genome: Ints, cost: int) -> None:
        if cost < self.best_cost:
            super().note(genome, self._on_chargers(genome)[1])

    def timetable(self) -> Ints:
        return self._on_chargers(self.best)[0]
