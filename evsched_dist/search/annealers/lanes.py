"""The chain annealer whose chains are lanes of power, and not chargers."""

from evsched_dist.compiled import Ints
from evsched_dist.search.annealers.chain import ChainAnnealer
from evsched_dist.search.chains.lanes import on_chargers
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.settings import IslandSettings


class LaneAnnealer(ChainAnnealer):
    """It evaluates plans on lanes. Their true cost is with the chargers assigned."""

    def __init__(self, problem: Problem, settings: IslandSettings, lanes: Problem) -> None:
        super().__init__(lanes, settings)
        self.with_changeovers = problem

    def true_cost(self, genome: Ints, cost: int) -> int:
        return on_chargers(self.with_changeovers, super().timetable(genome))[1]

    def timetable(self, genome: Ints) -> Ints:
        return on_chargers(self.with_changeovers, super().timetable(genome))[0]
