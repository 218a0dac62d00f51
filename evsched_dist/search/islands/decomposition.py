"""Chain islands that anneal one plan together, on a large day.

In each round every member anneals its own part of the plan, and then reads the others'. All of them
join the parts and draw the next cut in the same way, so they always agree on the plan, the prices
and the anneal's course, and only parts need travel.
"""

from typing import Any

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.rng import draw, new_stream
from evsched_dist.packing import pack, unpack
from evsched_dist.search.chains import parts
from evsched_dist.search.chains.annealing import MOVES, anneal_chains, new_chain_space
from evsched_dist.search.chains.nodes import load_chains
from evsched_dist.search.core.problem import NEVER, ORDER, START, Problem
from evsched_dist.search.islands.chain import ChainIsland
from evsched_dist.search.islands.memetic import GENTLEST, LONGEST
from evsched_dist.search.messages import GUIDES, PARTS, Letter
from evsched_dist.search.settings import IslandSettings

FIRST, GROWTH = 0.5, 1.7  # the first anneal's length, in the leader's `anneal_length`


class TeamIsland(ChainIsland):
    """`walker` is the plan as the round began, and `child` the best that all members know."""

    STATE = (*ChainIsland.STATE, "piece", "piece_best", "piece_cost", "met")
    BROKEN, REPRICING, TOLLS = (0.5, 0.15), 0.025, ((0.9, 0.8),)

    def __init__(
        self,
        problem: Problem,
        settings: IslandSettings,
        seed: int,
        index: int,
        team: tuple[int, ...],
        leader: IslandSettings,
    ) -> None:
        super().__init__(problem, settings, seed, index)
        self.seed, self.team, self.number, self.leader = seed, team, team.index(index), leader
        self.met = -1  # the generation of the last meeting
        self.piece, self.piece_best, self.piece_cost = self.walker, self.walker, NEVER

    def advance(self) -> None:
        if self.met >= 0 and len(self.part.problem.line):
            progress = min(1.0, (self.step + self.generation - self.met) / self.length)
            self.piece_cost = anneal_chains(
                self.part.problem,
                self.part_space,
                self.rng,
                self.piece,
                self.piece_best,
                self.piece_cost,
                self.climate(self.temperature(progress, self.child_cost), progress),
            )
            self.evaluations += MOVES

    def write(self, channel: str) -> Letter:
        if channel != PARTS:
            return super().write(channel)
        is_news = self.met < 0 or self.best_cost < self.child_cost
        work = (self.piece, self.piece_best, self.piece_cost, self.prices)
        return pack((work if self.met >= 0 else None, is_news and (self.best, self.best_cost)))

    def read(self, channel: str, letters: list[Letter]) -> None:
        self.guided &= channel != GUIDES  # all follow a new guide, as they must act alike
        if channel != PARTS:
            return super().read(channel, letters)
        work, news = zip(*(unpack(letter) for letter in letters if letter), strict=True)
        is_first = self.met < 0
        if is_first:
            self.child_cost, self.prices = NEVER, np.full_like(self.prices, 16.0)
        else:
            self._join(*zip(*work, strict=True))
        for plan, cost in filter(None, news):
            self._share(plan, cost)
        self.step, self.met = self.step + self.generation - self.met, self.generation
        if is_first or self.step >= self.length:
            self._begin_anneal(is_first)
        elif int(draw(self._stream(2)) * len(self.team)) == self.number:
            self.note(*self._tightened())  # the others hear of it at the next meeting
        self._cut()
        self.piece, self.piece_best = self.part.plan, self.part.plan.copy()
        cost, imbalance = load_chains(self.part.problem, self.part_space.chains, self.piece)
        self.piece_cost = NEVER if imbalance else cost

    def _join(self, pieces: Any, bests: Any, costs: Any, prices: Any) -> None:
        self.walker = parts.joined(self.problem, self.cut, pieces)
        self.prices = sum(prices[1:], prices[0]) / len(prices)
        if sum(costs) < self.child_cost:
            plan = parts.joined(self.problem, self.cut, bests)
            plan[ORDER] = np.argsort(plan[START], kind="stable")
            self._share(plan, sum(costs))

    def _share(self, plan: Ints, cost: int) -> None:
        if cost < self.child_cost:
            self.child, self.child_cost = plan, cost
            self.note(plan, cost)

    def _begin_anneal(self, is_first: bool) -> None:
        first, heat = FIRST * self.leader.anneal_length, float(self.leader.heat)
        if not is_first:
            self._share(*self._tightened())
        self.admit(self.child, self.child_cost)
        self.step, self.walker = 0, self.child.copy()
        self.length = first if is_first else min(self.length * GROWTH, LONGEST * first)
        self.heat = heat * (min(GENTLEST, heat) / heat) ** draw(self._stream(1))
        if self.guide and self.leader.seeds.relaxed and not self.guided:
            self.guided, self.heat = True, heat
            self.follow(self.guide.starts)
        self.begin()

    def _stream(self, use: int) -> Ints:
        """Random numbers that all members draw alike."""
        return new_stream(self.seed, self.team[0], self.met + 1, use)

    def _cut(self) -> None:
        load = parts.load_of(self.problem, self.walker)
        self.cut = parts.random_cut(self.problem, self.walker, len(self.team), self._stream(0))
        self.part = parts.part_of(self.problem, self.walker, load, self.cut, self.number)
        space = new_chain_space(self.part.problem, self.part.background)
        self.part_space = space._replace(zone_bits=self.zone_bits)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if self.met >= 0:
            self._cut()
