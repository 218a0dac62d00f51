"""The quicker chain annealer, for parallel machines."""

from typing import Any

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.search.annealers.base import AnnealConditions
from evsched_dist.search.annealers.chain import ChainAnnealer
from evsched_dist.search.chains.nodes import load_chains
from evsched_dist.search.core.problem import HOLD, ORDER, START, SUBLINE, Problem
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.gapless.annealing import (
    MOVES,
    PENALTY,
    REWARD,
    Walk,
    anneal_gapless,
    new_sequences,
)
from evsched_dist.search.gapless.machines import Machines, closing_ranks, ends_of
from evsched_dist.search.messages import Guide
from evsched_dist.search.settings import IslandSettings

# The temperature falls from this many mean charges, times the heat, to this share of one.
WARMTH, COLDEST = 1.0, 0.003
# The share of the time that a subline passes its closing, as an anneal begins and as it ends.
OVERRUN = (0.4, 0.0)
REPRICING = 0.012  # faster makes the prices noisy, and slower leaves the last overruns
HASTE = 5  # times as fast at the very end, when every subline must keep its closing
FIRST_PENALTY = 5.0  # about as many vehicles are late behind a full subline
# Where the bound knows what time is worth at a closing, the walk pays that, plus or less a margin.
# Prices that adapt would differ by subline, and bend the plan. The margin grows from the first of
# these to the last, in usual weights, and then by this share of the worth as well.
MARGINS, LAST_MARGIN_SHARE = (0.05, 20.0), 0.5
# Moves begin so many times as often with a vehicle that starts near a late one. Once this share of
# an anneal is over, sublines that miss their closings get so many moves for each other one.
NEAR_LATE, MENDING_FROM, MENDING = 10, 0.5, 2


class GaplessAnnealer(ChainAnnealer):
    def __init__(self, problem: Problem, settings: IslandSettings, machines: Machines) -> None:
        super().__init__(problem, settings)
        self.machines, self.sequences = machines, new_sequences(machines)
        self.prices = np.outer([FIRST_PENALTY * self.weight, 0], np.ones_like(machines.closings))

    def restore(self, state: dict[str, Any]) -> None:
        """Earlier releases ran a chain annealer here, whose prices are for zones of the day."""
        if state["prices"].shape == self.prices.shape:
            return super().restore(state)
        super().restore(state | {"prices": self.prices})
        self.begin(None)

    def begin(self, guide: Guide | None) -> None:
        self.current[ORDER] = np.argsort(self.current[START], kind="stable")

    def _walk(self, conditions: AnnealConditions) -> Walk:
        first, progress = max(WARMTH * conditions.heat, COLDEST), conditions.progress
        share = first * (COLDEST / first) ** progress
        temperature = round(share * self.weight * self.problem.mean_length) / self.machines.unit
        overrun = OVERRUN[0] + progress * (OVERRUN[1] - OVERRUN[0])
        moves, guide = min(MOVES, conditions.most_moves), conditions.guide
        if guide and guide.closing_prices is not None:
            worth, (least, most) = guide.closing_prices, MARGINS
            margin = self.weight * least * (most / least) ** progress
            margins = margin * (1 + LAST_MARGIN_SHARE * worth / (self.weight * most))
            self.prices = np.array([worth + margins, (worth - margins).clip(0)])
            return Walk(temperature, self.prices, (1.0, 1.0), moves)
        pace = REPRICING * (1 + (HASTE - 1) * progress**8)
        factors = (1 + pace * (1 - overrun), 1 - pace * overrun)
        return Walk(temperature, self.prices, factors, moves)

    def _focus(self, conditions: AnnealConditions) -> Ints:
        """Most of a large plan is on time with ease, and moves there gain nothing."""
        machines, plan = self.machines, self.current
        starts = plan[START] // machines.unit
        periods = (plan[START] - plan[START].min()) // self.problem.mean_length
        late = periods[starts + machines.length > machines.due]
        shares = np.where(np.isin(periods, [late - 1, late, late + 1]), NEAR_LATE, 1)
        ranks = self.sequences.closing
        overruns = ends_of(machines, plan) - machines.closings[ranks]
        if conditions.progress > MENDING_FROM and overruns.max() > 0:
            is_wasteful = (overruns < 0) & (self._worth(conditions)[ranks] > self.weight / 2)
            is_off = ((overruns > 0) | is_wasteful)[plan[SUBLINE]]
            shares += is_off * (MENDING * shares.sum() // max(1, is_off.sum()))
        return np.arange(len(shares)).repeat(shares)

    def _worth(self, conditions: AnnealConditions) -> Floats:
        """Of a unit of time at each closing: as the bound says, or else as the walk has learnt."""
        known = conditions.guide.closing_prices if conditions.guide else None
        return self.prices[REWARD] if known is None else known

    def energy(self, genome: Ints, conditions: AnnealConditions) -> float:
        machines, walk, genome[HOLD] = self.machines, self._walk(conditions), 0
        cost = load_chains(self.problem, self.space.chains, genome)[0] / (4 * machines.unit)
        overruns = np.sort(ends_of(machines, genome)) - machines.closings
        cost += (np.where(overruns > 0, self.prices[PENALTY], self.prices[REWARD]) * overruns).sum()
        return float(cost / max(1 / machines.unit, walk.temperature))

    def anneal(self, rng: Ints, conditions: AnnealConditions) -> int:
        self.sequences.closing[:] = closing_ranks(self.machines, self.current)
        walk, plans = self._walk(conditions), (self.current, self.child)
        sequences = self.sequences._replace(focus=self._focus(conditions))
        self.child_cost = anneal_gapless(
            self.machines, sequences, rng, *plans, self.child_cost, walk
        )
        if self.child_cost < NEVER or conditions.progress < 1:
            return walk.moves
        self.child = self.current.copy()
        self.child_cost = self.evaluate(self.child)  # which repairs it
        return walk.moves + 1
