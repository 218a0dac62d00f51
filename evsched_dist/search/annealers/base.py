"""What a memetic island asks of its annealer."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.rng import draw
from evsched_dist.packing import Stateful
from evsched_dist.search.core.margin import margin_cost
from evsched_dist.search.core.problem import GENOME_ROWS, HOLD, ORDER, START, SUBLINE, Problem
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.messages import Guide
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.serial.operators import crossover
from evsched_dist.search.settings import DECODERS, IslandSettings


class AnnealConditions(NamedTuple):
    """What holds for one generation of an anneal."""

    heat: float  # at which the anneal began
    temperature: float  # as a cost
    progress: float  # from 0 to 1
    guide: Guide | None
    bound_prices: tuple[float, float]  # the share of the guide's that is paid, at 0 and at 1
    most_moves: int


class Annealer(Stateful, ABC):
    STATE: tuple[str, ...] = ("current", "child", "child_cost")
    STORED_AS = {"current": "walker"}
    LENGTH = 1  # of its anneals, as a multiple of what the settings say

    def __init__(self, problem: Problem, settings: IslandSettings) -> None:
        self.problem, self.traits = problem, DECODERS[settings.decoder]
        self.occupancy = new_occupancy(problem)
        self.current = np.zeros((GENOME_ROWS, len(problem.line)), np.int64)  # where the walk stands
        self.child, self.child_cost = self.current.copy(), NEVER  # the best that it has passed

    @abstractmethod
    def anneal(self, rng: Ints, conditions: AnnealConditions) -> int:
        """Walk for one generation. Returns the evaluations."""

    def cross(self, rng: Ints, first: Ints, second: Ints) -> None:
        """Put the walk at a child of these two."""
        crossover(self.current, first, second, a_start_of(rng, first))

    def begin(self, guide: Guide | None) -> None:
        """The walk has been put somewhere else."""

    def follow(self, starts: Ints) -> None:
        """Put the walk at a plan that aims for these starts."""
        self.current[ORDER], self.current[HOLD] = np.argsort(starts, kind="stable"), starts

    def place(self, genome: Ints) -> int:
        """Decode `genome` serially and in place, by its order. Returns its cost."""
        return decode(self.problem, self.occupancy, genome, self.traits)

    def evaluate(self, genome: Ints) -> int:
        """Decode `genome` in place, as this annealer reads it. Returns its cost."""
        return self.place(genome)

    def true_cost(self, genome: Ints, cost: int) -> int:
        """Of the timetable of a genome that was evaluated at `cost`."""
        return cost

    def margin_cost(self, genome: Ints) -> int:
        return margin_cost(self.problem, self.timetable(genome)) if self.problem.margin_rate else 0

    def timetable(self, genome: Ints) -> Ints:
        genome = genome.copy()
        self.place(genome)
        return np.column_stack([genome[SUBLINE], self.occupancy.starts])


def a_start_of(rng: Ints, genome: Ints) -> int:
    return int(genome[START, int(draw(rng) * genome.shape[1])])
