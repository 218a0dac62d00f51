"""Iterated local search: between its long anneals, a chain island may run many short ones.

A long charge hardly moves in an anneal, as many others would have to make way at once. Where the
long charges stand decides most of the cost of a small day, so a kick moves one of them by force,
and a short anneal then fits the others round it.
"""

import math
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.rng import draw
from evsched_dist.packing import Stateful
from evsched_dist.search.annealers.base import Annealer
from evsched_dist.search.annealers.flow import FlowAnnealer
from evsched_dist.search.annealers.gapless import GaplessAnnealer
from evsched_dist.search.chains.annealing import MOVES
from evsched_dist.search.core.problem import START, Problem
from evsched_dist.search.core.ticks import NEVER


class Iteration(NamedTuple):
    heat: float  # of a short anneal
    moves: int  # in it, for each vehicle
    kicked: float  # the share of short anneals that begin with a kick
    tolerance: float  # the walk takes a plan that is worse by about this share of the best cost
    farthest: float  # and goes back to the best plan from this share above it
    bound_prices: tuple[float, float] = (0, 0)  # the share paid, at its beginning and end


# Both were tuned on generated days. In the paper's problem, good plans lie far apart. Under limits
# in kW and prices they are tightly packed, and a hot anneal only loses the packing.
EXPLORING = Iteration(0.03, 1000, kicked=1, tolerance=0.02, farthest=0.06, bound_prices=(0.4, 0.2))
POLISHING = Iteration(
    0.002, 1000, kicked=0.5, tolerance=3e-4, farthest=0.001, bound_prices=(0.6, 0.5)
)
# On parallel machines: brief, cool anneals of the best plan known, which is often an immigrant.
REHEATING = Iteration(heat=0.01, moves=100, kicked=0.0, tolerance=0.0, farthest=0.0)
MOST_VEHICLES = 120  # on a larger day one charge matters too little, and long anneals do better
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


def iteration_for(annealer: Annealer) -> Iteration | None:
    site = annealer.problem.site
    if isinstance(annealer, GaplessAnnealer):
        return REHEATING
    if len(annealer.problem.line) > MOST_VEHICLES or isinstance(annealer, FlowAnnealer):
        return None
    return POLISHING if site and (site.has_supply or site.has_tariff) else EXPLORING


class ShortAnneals(Stateful):
    """`share` is their generations for each generation of a long anneal."""

    STATE = ("base", "base_cost", "short_generations", "is_short", "hint")

    def __init__(self, annealer: Annealer, iteration: Iteration, share: float) -> None:
        self.annealer, self.iteration, self.share = annealer, iteration, share
        self.steps = max(2, round(iteration.moves * len(annealer.problem.line) / MOVES))
        self.base, self.base_cost = annealer.current.copy(), NEVER  # where their walk stands
        self.short_generations = 0.0  # left before the next long anneal
        self.is_short = False  # whether the anneal under way is
        self.hint: Ints | None = None  # starts that a node of the proof has found

    def end_anneal(self, rng: Ints, best: Ints, best_cost: int, length: float) -> None:
        """If it was a long one, `length` of its generations earn short anneals."""
        child, cost = self.annealer.child, self.annealer.child_cost
        allowed = -self.iteration.tolerance * best_cost * math.log(1 - draw(rng))
        if cost < min(NEVER, self.base_cost + allowed):
            self.base, self.base_cost = child.copy(), cost
        if self.base_cost > best_cost * (1 + self.iteration.farthest):
            self.base, self.base_cost = best.copy(), best_cost
        if not self.is_short:
            self.short_generations += self.share * length
        self.is_short = self.short_generations > 0

    def kick(self, rng: Ints) -> None:
        """Put the annealer at the beginning of the next short anneal."""
        annealer = self.annealer
        self.short_generations -= self.steps
        if self.hint is not None and draw(rng) < HINTED:
            annealer.follow(self.hint)
            self.hint = None
        elif draw(rng) < self.iteration.kicked:
            annealer.follow(kicked(annealer.problem, rng, self.base[START]))
        else:
            annealer.current[:] = self.base
