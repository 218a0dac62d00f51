"""Iterated local search: between its long anneals, a chain island runs many short ones.

A long charge hardly moves in an anneal, as many others would have to make way at once. Where the
long charges stand decides most of the cost of a small day, so a kick moves one of them by force,
and a short anneal then fits the others round it.
"""

import math
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.rng import draw
from evsched_dist.search.chains.annealing import MOVES
from evsched_dist.search.core.problem import START, Problem
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.islands.chain import ChainIsland
from evsched_dist.search.settings import IslandSettings


class Iteration(NamedTuple):
    heat: float  # of a short anneal
    moves: int  # in it, for each vehicle
    kicked: float  # the share of short anneals that begin with a kick
    tolerance: float  # the walk takes a plan that is worse by about this share of the best cost
    farthest: float  # and goes back to the best plan from this share above it
    price_shares: tuple[float, float] = (0, 0)  # of the bound's prices, at its beginning and end


# Both were tuned on generated days. In the paper's problem, good plans lie far apart. Under limits
# in kW and prices they are tightly packed, and a hot anneal only loses the packing.
EXPLORING = Iteration(0.03, 1000, kicked=1, tolerance=0.02, farthest=0.06, price_shares=(0.4, 0.2))
POLISHING = Iteration(
    0.002, 1000, kicked=0.5, tolerance=3e-4, farthest=0.001, price_shares=(0.6, 0.5)
)
MOST_VEHICLES = 120  # on a larger day one charge matters too little, and long anneals do better
# Generations of short anneals for each generation of a long one, dealt to the islands in turn.
# Half the islands keep to long anneals, which win on some days.
TIME_SHARES = (0, 8)
SWAPS = 0.6  # of the kicks exchange two vehicles; the others move one
HINTED = 0.3  # of the short anneals begin from a node of the proof, if one has ended since


def _by_length(rng: Ints, problem: Problem, vehicles: Ints) -> int:
    """One of these vehicles. The longer its charge, the likelier."""
    sums = problem.length[vehicles].cumsum()
    return int(vehicles[np.searchsorted(sums, draw(rng) * sums[-1])])


def kicked(problem: Problem, rng: Ints, starts: Ints) -> Ints:
    """These starts, but for one or two."""
    starts = starts.copy()
    vehicle = _by_length(rng, problem, problem.by_line)
    other = _by_length(rng, problem, np.flatnonzero(problem.line == problem.line[vehicle]))
    if other != vehicle and draw(rng) < SWAPS:
        starts[[vehicle, other]] = starts[[other, vehicle]]
    else:
        first = problem.arrival[vehicle]
        last = max(starts[vehicle], problem.due[vehicle] - problem.length[vehicle])
        starts[vehicle] = first + int(draw(rng) * (last - first)) // problem.grain * problem.grain
    return np.maximum(starts, problem.arrival)


class IteratedIsland(ChainIsland):
    STATE = (*ChainIsland.STATE, "base", "base_cost", "short_generations", "is_short", "hint")

    def __init__(self, problem: Problem, settings: IslandSettings, seed: int, index: int) -> None:
        super().__init__(problem, settings, seed, index)
        iteration = self.choose_iteration()
        self.iteration = iteration or EXPLORING
        self.time_share = TIME_SHARES[index % len(TIME_SHARES)] if iteration else 0
        self.base, self.base_cost = self.best.copy(), NEVER  # where the walk of short anneals is
        self.short_generations = 0.0  # left before the next long anneal
        self.is_short = False  # whether this anneal is
        self.hint: Ints | None = None  # starts that a node of the proof has found

    def choose_iteration(self) -> Iteration | None:
        site = self.problem.site
        if len(self.problem.line) > MOST_VEHICLES:
            return None
        return POLISHING if site and (site.has_supply or site.has_tariff) else EXPLORING

    def steps(self) -> int:
        if self.is_short:
            return max(2, round(self.iteration.moves * len(self.problem.line) / MOVES))
        return super().steps()

    def price_shares(self) -> tuple[float, float]:
        return self.iteration.price_shares if self.is_short else super().price_shares()

    def take_hint(self, starts: Ints) -> None:
        if self.time_share:
            self.hint = starts
        super().take_hint(starts)

    def next_child(self) -> None:
        if not self.time_share:
            return super().next_child()
        self._move_base()
        # The first anneal is followed by a second, which has the bound's guide.
        if not self.is_short and self.length > self.first_length:
            self.short_generations += self.time_share * self.length
        self.is_short = self.short_generations > 0
        if not self.is_short:
            return super().next_child()
        self.short_generations -= self.steps()
        self.heat = self.iteration.heat
        if self.hint is not None and draw(self.rng) < HINTED:
            self.follow(self.hint)
            self.hint = None
        elif draw(self.rng) < self.iteration.kicked:
            self.follow(kicked(self.problem, self.rng, self.base[START]))
        else:
            self.current[:] = self.base
        self.begin()

    def _move_base(self) -> None:
        allowed = -self.iteration.tolerance * self.best_cost * math.log(1 - draw(self.rng))
        if self.child_cost < min(NEVER, self.base_cost + allowed):
            self.base, self.base_cost = self.child.copy(), self.child_cost
        if self.base_cost > self.best_cost * (1 + self.iteration.farthest):
            self.base, self.base_cost = self.best.copy(), self.best_cost
