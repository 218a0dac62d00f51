"""The chain island on parallel machines, which uses the quicker annealer."""

from typing import Any

import numpy as np

from evsched_dist.search.core.problem import ORDER, START
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.gapless.annealing import MOVES, Walk, anneal_gapless, new_sequences
from evsched_dist.search.gapless.machines import closing_ranks, machines_of
from evsched_dist.search.islands.iterated import IteratedIsland, Iteration

# Brief, cool anneals of the best plan that the island knows, which is often an immigrant. This is
# where the ring gains most.
REHEATING = Iteration(heat=0.01, moves=100, kicked=0.0, tolerance=0.0, farthest=0.0)


class GaplessIsland(IteratedIsland):
    # The temperature falls from this many mean charges, times the heat, to this share of one.
    WARMTH, COLDEST = 1.0, 0.003
    # The share of the time that a subline passes its closing, as an anneal begins and as it ends.
    OVERRUN = (0.4, 0.0)
    REPRICING = 0.012  # faster makes the prices noisy, and slower leaves the last overruns
    HASTE = 5  # times as fast at the very end, when every subline must keep its closing
    FIRST_PENALTY = 5.0  # about as many vehicles are late behind a full subline

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        machines = machines_of(self.problem)
        assert machines is not None
        self.machines, self.sequences = machines, new_sequences(machines)
        self.prices = np.outer(
            [self.FIRST_PENALTY * self.weight, 0], np.ones_like(machines.closings)
        )

    def choose_iteration(self) -> Iteration:
        return REHEATING

    def restore(self, state: dict[str, Any]) -> None:
        """Earlier releases ran a chain island here, whose prices are for zones of the day."""
        if state["prices"].shape == self.prices.shape:
            return super().restore(state)
        super().restore(state | {"prices": self.prices})
        self.begin()

    def begin(self) -> None:
        self.current[ORDER] = np.argsort(self.current[START], kind="stable")

    def _walk_at(self, progress: float) -> Walk:
        first = max(self.WARMTH * self.heat, self.COLDEST)
        share = first * (self.COLDEST / first) ** progress
        temperature = round(share * self.weight * self.problem.mean_length) / self.machines.unit
        overrun = self.OVERRUN[0] + progress * (self.OVERRUN[1] - self.OVERRUN[0])
        pace = self.REPRICING * (1 + (self.HASTE - 1) * progress**8)
        factors = (1 + pace * (1 - overrun), 1 - pace * overrun)
        return Walk(temperature, self.prices, factors)

    def anneal(self, temperature: float, progress: float) -> None:
        self.sequences.closing[:] = closing_ranks(self.machines, self.current)
        walk, plans = self._walk_at(progress), (self.current, self.child)
        self.child_cost = anneal_gapless(
            self.machines, self.sequences, self.rng, *plans, self.child_cost, walk
        )
        self.evaluations += MOVES
        if self.child_cost == NEVER and progress == 1:
            self.child = self.current.copy()
            self.child_cost = self.evaluate(self.child)  # which repairs it
