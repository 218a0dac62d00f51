"""An island for plans with constant power: a population, its decoder, and the user's code."""

from typing import Any, Protocol

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.packing import unpack
from evsched_dist.search.core.problem import SUBLINE, Problem
from evsched_dist.search.islands.base import BaseIsland
from evsched_dist.search.messages import Guide
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.settings import DECODERS, IslandSettings


class Operators(Protocol):
    """The user's own code on an island. Its methods return genomes that are not yet decoded."""

    def has(self, key: str) -> bool: ...

    def evaluations(self) -> int: ...

    def cross(self, first: Ints, second: Ints) -> Ints: ...

    def seed(self) -> Ints: ...

    def move(self, genome: Ints) -> Ints | None: ...

    def state(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, Any]) -> None: ...


class Island(BaseIsland):
    STATE: tuple[str, ...] = (*BaseIsland.STATE, "guide")

    def __init__(self, problem: Problem, settings: IslandSettings, seed: int, index: int) -> None:
        super().__init__(settings, seed, index, len(problem.line))
        self.problem, self.weight = problem, problem.usual_weight
        self.traits = DECODERS.get(settings.decoder, 0)  # a plug-in's decoder has none
        self.occupancy = new_occupancy(problem)
        self.operators: Operators | None = None
        self.guide: Guide | None = None

    def evaluate(self, genome: Ints) -> int:
        self.evaluations += 1
        return decode(self.problem, self.occupancy, genome, self.traits)

    def all_evaluations(self) -> int:
        return self.evaluations + (self.operators.evaluations() if self.operators else 0)

    def timetable(self) -> Ints:
        genome = self.best.copy()
        decode(self.problem, self.occupancy, genome, self.traits)
        return np.column_stack([genome[SUBLINE], self.occupancy.starts])

    def take_guide(self, message: bytes) -> None:
        self.guide = Guide.from_data(unpack(message))

    def state(self) -> dict[str, Any]:
        return super().state() | ({"plugin": self.operators.state()} if self.operators else {})

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if self.operators:
            self.operators.restore(state["plugin"])
        self.guide = self.guide and Guide.from_data(self.guide)
