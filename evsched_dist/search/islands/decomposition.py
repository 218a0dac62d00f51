"""Decomposition: on a large day, a group of chain islands anneals one plan together.

In each round every member anneals its own part of the plan, and then reads the others'. All of them
join the parts and draw the next cut in the same way, so they always agree on the plan, the prices
and the anneal's course, and only parts need travel.
"""

from typing import Any

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.rng import draw, new_stream
from evsched_dist.packing import pack, unpack
from evsched_dist.search.annealers.chain import ChainAnnealer
from evsched_dist.search.chains import parts
from evsched_dist.search.chains.annealing import MOVES, anneal_chains, new_chain_space
from evsched_dist.search.chains.nodes import load_chains
from evsched_dist.search.core.problem import ORDER, START, Problem
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.islands.memetic import GENTLEST, LONGEST, MemeticIsland
from evsched_dist.search.messages import GUIDES, PARTS, Message
from evsched_dist.search.settings import IslandSettings

FIRST, GROWTH = 0.5, 1.7  # the first anneal's length, in the leader's `anneal_length`
# As in the chain annealer. All parts must find balance at once, so each keeps nearer to it.
BROKEN, REPRICING, BOUND_PRICES = (0.5, 0.15), 0.025, (0.9, 0.8)


class DecompositionIsland(MemeticIsland):
    """Its annealer stands at the plan as the round began. Its child is the best that all know."""

    STATE = (*MemeticIsland.STATE, "piece", "piece_best", "piece_cost", "met")
    annealer: ChainAnnealer

    def __init__(
        self,
        problem: Problem,
        settings: IslandSettings,
        seed: int,
        index: int,
        group: tuple[int, ...],
        leader: IslandSettings,
    ) -> None:
        super().__init__(ChainAnnealer(problem, settings), settings, seed, index)
        self.annealer.broken, self.annealer.repricing = BROKEN, REPRICING
        self.short_anneals = None
        self.seed, self.group, self.number, self.leader = seed, group, group.index(index), leader
        self.met = -1  # the generation of the last exchange
        self.piece = self.piece_best = self.annealer.current
        self.piece_cost = NEVER

    def advance(self) -> None:
        if self.met >= 0 and len(self.part.problem.line):
            progress = min(1.0, (self.step + self.generation - self.met) / self.length)
            conditions = self.conditions(progress, self.annealer.child_cost, BOUND_PRICES)
            moves = min(MOVES, conditions.most_moves)
            self.piece_cost = anneal_chains(
                self.part.problem,
                self.part_space._replace(moves=moves),
                self.rng,
                self.piece,
                self.piece_best,
                self.piece_cost,
                self.annealer.penalties(conditions),
            )
            self.evaluations += moves

    def write(self, channel: str) -> Message:
        if channel != PARTS:
            return super().write(channel)
        is_news = self.met < 0 or self.best_cost < self.annealer.child_cost
        work = (self.piece, self.piece_best, self.piece_cost, self.annealer.prices)
        return pack((work if self.met >= 0 else None, is_news and (self.best, self.best_cost)))

    def read(self, channel: str, messages: list[Message]) -> None:
        self.guided &= channel != GUIDES  # all follow a new guide, as they must act alike
        if channel != PARTS:
            return super().read(channel, messages)
        work, news = zip(*(unpack(message) for message in messages if message), strict=True)
        is_first = self.met < 0
        if is_first:
            self.annealer.child_cost, self.annealer.prices = (
                NEVER,
                np.full_like(self.annealer.prices, 16.0),
            )
        else:
            self._join(*zip(*work, strict=True))
        for genome, cost in filter(None, news):
            self._share(genome, cost)
        self.step, self.met = self.step + self.generation - self.met, self.generation
        if is_first or self.step >= self.length:
            self._begin_anneal(is_first)
        elif int(draw(self._stream(2)) * len(self.group)) == self.number:
            self.note(*self.annealer.mended()[:2])  # the others hear of it at the next exchange
        self._cut()
        self.piece, self.piece_best = self.part.genome, self.part.genome.copy()
        cost, imbalance = load_chains(self.part.problem, self.part_space.chains, self.piece)
        self.piece_cost = NEVER if imbalance else cost

    def _join(self, pieces: Any, bests: Any, costs: Any, prices: Any) -> None:
        self.annealer.current = parts.joined(self.problem, self.cut, pieces)
        self.annealer.prices = sum(prices[1:], prices[0]) / len(prices)
        if sum(costs) < self.annealer.child_cost:
            genome = parts.joined(self.problem, self.cut, bests)
            genome[ORDER] = np.argsort(genome[START], kind="stable")
            self._share(genome, sum(costs))

    def _share(self, genome: Ints, cost: int) -> None:
        if cost < self.annealer.child_cost:
            self.annealer.child, self.annealer.child_cost = genome, cost
            self.note(genome, cost)

    def _begin_anneal(self, is_first: bool) -> None:
        first, heat = FIRST * self.leader.anneal_length, float(self.leader.heat)
        if not is_first:
            self._share(*self.annealer.mended()[:2])
        self.admit(self.annealer.child, self.annealer.child_cost)
        self.step, self.annealer.current = 0, self.annealer.child.copy()
        self.length = first if is_first else min(self.length * GROWTH, LONGEST * first)
        self.heat = heat * (min(GENTLEST, heat) / heat) ** draw(self._stream(1))
        if self.guide and self.leader.seeds.relaxed and not self.guided:
            self.guided, self.heat = True, heat
            self.annealer.follow(self.guide.starts)
        self.annealer.begin(self.guide)

    def _stream(self, use: int) -> Ints:
        """Random numbers that all members draw alike."""
        return new_stream(self.seed, self.group[0], self.met + 1, use)

    def _cut(self) -> None:
        load = parts.load_of(self.problem, self.annealer.current)
        self.cut = parts.random_cut(
            self.problem, self.annealer.current, len(self.group), self._stream(0)
        )
        self.part = parts.part_of(self.problem, self.annealer.current, load, self.cut, self.number)
        space = new_chain_space(self.part.problem, self.part.background)
        self.part_space = space._replace(zone_bits=self.annealer.zone_bits)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if self.met >= 0:
            self._cut()
