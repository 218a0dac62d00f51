"""An island for plans with variable power. It breeds a child, anneals it, and plans its powers.

The annealer only estimates a cost. The programme then gives the true one, with which the child
competes. Each anneal is longer than the last, so a short run is quick and a long one pays.
"""

from typing import Any

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.rng import draw
from evsched_dist.packing import unpack
from evsched_dist.power.annealing import (
    PLACE,
    PLUG_IN,
    PLUG_OUT,
    anneal,
    book_turns,
    new_turns,
    refill_all,
)
from evsched_dist.power.decoders import decoded
from evsched_dist.power.depot import NONE, Depot
from evsched_dist.power.filling import new_market
from evsched_dist.power.plugs import Plugs, cost_of_changes
from evsched_dist.power.powers import best_powers
from evsched_dist.power.queues import empty_queues
from evsched_dist.power.repricing import quarter_shares, reprice
from evsched_dist.power.units import FEWEST_STAYS, in_cost_units, scale_of
from evsched_dist.search.core.problem import HOLD, ORDER, START, SUBLINE
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.islands.base import BaseIsland
from evsched_dist.search.settings import IslandSettings

END = ORDER  # a genome's row of plug-out times. Its order is that of its handovers, in HOLD
# Temperatures, and other amounts of money, are shares of a usual stay's cost.
COLD = 0.0005  # where every anneal ends
GENTLEST = 0.004  # a bred child starts between this and the island's heat
DOUBT = 0.02  # by which a corner may undo what the others have lost
SMALLEST_MOVE_PRICE = 0.002  # so that no plug is moved for nothing
# By how much one more vehicle raises a step's price, as a share of a usual price. A soft start
# lets vehicles pass one another, and a stiff end keeps the estimate true.
FIRST_STIFFNESS, LAST_STIFFNESS = 0.03, 0.3
SCARCITY = 1.0  # by which a row stiffens with its dual price, so that a high one is reached soon
SAME_COST = 1e-6  # a child so near a member has only found it again
REPRICING_RATE = 0.5
ROUNDS, CHANGES = 2, 5  # repricings in a generation, and changes for each stay between two
FIRST_LENGTH = 4  # times `anneal_length`, so that planning the powers takes little of the time
GROWTH, LONGEST = 1.3, 200  # of an anneal's length, and the most as a multiple of the first
# The parts of the annealer that a checkpoint holds. The others are only room to work in.
ANNEALER = {
    "market": ("kwh", "level", "load", "dual"),
    "queues": ("links", "handover", "minutes", "wanted_kwh"),
    "turns": ("booked", "crew_left"),
}


class PowerIsland(BaseIsland):
    STATE = (*BaseIsland.STATE, "guide", "step", "length", "heat")

    def __init__(self, depot: Depot, settings: IslandSettings, seed: int, index: int) -> None:
        super().__init__(settings, seed, index, depot.size, np.float64)
        self.depot, self.index, self.scale = depot, index, scale_of(depot)
        self.shares, self.market = quarter_shares(depot), new_market(depot)
        self.guide: Floats | None = None  # the bound's plug-in times
        self.step, self.heat = 0, float(settings.heat)
        self.length = float(FIRST_LENGTH * settings.anneal_length)
        by_steps = np.tile(1 / (self.scale.kw * depot.steps.hours), len(depot.outlets.group_kw))
        by_batteries = np.full(depot.size, 1 / self.scale.kwh)
        self.unit_stiffness = self.scale.price * np.append(by_steps, by_batteries)
        self._clear()

    def run(self, until: int) -> None:
        if self.generation < 0:
            self.generation = 0
            self._seed(int(np.roll(self.seeding_rules(), -self.index)[0]))
            self.admit(*self._finished())
        while self.generation < until:
            self.generation += 1
            self._advance()

    def _advance(self) -> None:
        progress, cost = self.step / (int(self.length) - 1), self.scale.cost
        temperature = cost * self.heat * (min(COLD, self.heat) / self.heat) ** progress
        changes = CHANGES * max(self.depot.size, FEWEST_STAYS)
        parts = (self.depot, self.market, self.queues, self.turns)
        for _ in range(ROUNDS):
            self._reprice(progress)
            refill_all(*parts)
            anneal(*parts, self.rng, temperature, DOUBT * cost, changes)
        self.evaluations, self.step = self.evaluations + ROUNDS * changes, self.step + 1
        if self.step >= int(self.length):
            child, true_cost = self._finished()
            is_stuck = abs(self.costs - true_cost).min() <= SAME_COST * true_cost
            self.admit(child, true_cost)
            longest = LONGEST * FIRST_LENGTH * self.settings.anneal_length
            self.step, self.length = 0, min(self.length * (1 if is_stuck else GROWTH), longest)
            self._breed(is_stuck)

    def _reprice(self, progress: float) -> None:
        stiffness = FIRST_STIFFNESS * (LAST_STIFFNESS / FIRST_STIFFNESS) ** progress
        scarcity = 1 + SCARCITY * self.market.dual.max(axis=0) / self.scale.price
        self.market.stiffness[:] = stiffness * scarcity * self.unit_stiffness
        reprice(self.depot, self.market, self.shares, REPRICING_RATE)

    def _clear(self) -> None:
        """No stay is plugged in. The dual prices are kept, as they suit any good plan."""
        move_price = max(self.depot.outlets.move_price, SMALLEST_MOVE_PRICE * self.scale.cost)
        self.queues, self.turns = empty_queues(self.depot), new_turns(self.depot, move_price)
        self.market.kwh[:] = self.market.load[:] = 0
        self.market.stiffness[:], self.market.knee[:] = self.unit_stiffness, np.inf

    def _begin(self, charger: Ints, handover: Floats) -> None:
        """Anneal from as much of this plan as keeps the rules."""
        stays = self.depot.stays
        is_pinned = stays.pinned != NONE
        charger = np.where(is_pinned, stays.pinned, charger)
        handover = np.where(is_pinned, stays.since, handover)
        order = np.lexsort((handover, ~is_pinned))
        order = order[(charger[order] != NONE) & (is_pinned | (stays.ready > stays.opens))[order]]
        self._clear()
        parts = (self.depot, self.market, self.queues, self.turns)
        book_turns(*parts, order, charger, handover)
        refill_all(*parts)

    def _finished(self) -> tuple[Any, int]:
        """The plan at which the annealer stands, and its true cost."""
        genome, booked = np.zeros_like(self.best), self.turns.booked
        genome[SUBLINE], genome[START], genome[END] = booked[:, [PLACE, PLUG_IN, PLUG_OUT]].T
        genome[HOLD] = self.queues.handover[: self.depot.size] * (genome[SUBLINE] != NONE)
        plugs = _plugs(genome)
        cost = best_powers(self.depot, plugs).cost + cost_of_changes(self.depot, plugs)
        self.evaluations += 1
        return genome, in_cost_units(self.depot, cost)

    def _decode(self, keys: Floats, holds: Floats, own: Ints) -> None:
        order = np.argsort(keys, kind="stable")
        self._begin(*decoded(self.depot, self.settings.decoder, order, holds, own))

    def _seed(self, rule: int) -> None:
        """The rules are a random order, by due time, by arrival, and as the bound's guide says."""
        stays, size = self.depot.stays, self.depot.size
        chance = np.random.default_rng(self.pick(2**31)).random(size)
        holds = stays.opens if rule < 3 or self.guide is None else np.ceil(self.guide)
        keys = (chance, stays.due, stays.opens, holds)[rule]
        ranks = keys.argsort(kind="stable").argsort() + chance * size / self.settings.tournament
        self.heat = float(self.settings.heat)
        self._decode(ranks, holds, np.full(size, NONE))

    def _breed(self, is_stuck: bool) -> None:
        """One that is stuck starts afresh, perhaps so hot that a vehicle can lose its turn."""
        settings, mix = self.settings, self.settings.seeds
        if is_stuck or draw(self.rng) < settings.mutation:
            relaxed = mix.relaxed * (self.guide is not None)
            shares = np.cumsum([mix.random, mix.ddr, mix.est, relaxed])
            self._seed(int(np.searchsorted(shares, shares[-1] * draw(self.rng), "right")))
            hottest = self.depot.stays.missing_price.mean() / self.scale.price
            self.heat *= max(1, hottest / self.heat) ** (draw(self.rng) * is_stuck)
            return None
        ranked = np.argsort(self.costs, kind="stable")[: (self.costs < NEVER).sum()]
        child = self.genomes[ranked[int(len(ranked) * draw(self.rng) ** 3)]].copy()
        self.heat = GENTLEST * (settings.heat / GENTLEST) ** draw(self.rng)
        if draw(self.rng) < settings.crossover:  # the stays after some time follow another member
            other = self.genomes[ranked[self.pick(len(ranked))]]
            is_later = child[HOLD] > child[HOLD, self.pick(self.depot.size)]
            child[HOLD, is_later], child[SUBLINE, is_later] = other[HOLD, is_later], NONE
        elif settings.decoder == "chain":
            return self._begin(child[SUBLINE].astype(np.int64), child[HOLD])
        self._decode(child[HOLD], child[HOLD], child[SUBLINE].astype(np.int64))

    def evaluate(self, genome: Any) -> int:
        self._begin(genome[SUBLINE].astype(np.int64), genome[HOLD].copy())
        genome[:], cost = self._finished()
        return cost

    def cost_of_immigrant(self, genome: Any, claimed: int) -> int:
        """A genome holds a whole plan, so it costs the same on every island."""
        return claimed

    def start_from(self, table: Any) -> None:
        """Anneal the user's plan first, and gently."""
        genome, plugs = np.zeros_like(self.best), Plugs.from_table(table)
        genome[SUBLINE], genome[HOLD] = plugs.charger, _handovers(self.depot, plugs)
        self.admit(genome, self.evaluate(genome))
        self.heat = min(GENTLEST, self.heat)

    def timetable(self) -> Floats:
        return _plugs(self.best).table

    def take_guide(self, message: bytes) -> None:
        self.guide = unpack(message)

    def state(self) -> dict[str, Any]:
        return super().state() | {
            part: [getattr(getattr(self, part), name) for name in names]
            for part, names in ANNEALER.items()
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        for part, names in ANNEALER.items():
            for name, values in zip(names, state[part], strict=True):
                getattr(getattr(self, part), name)[:] = values


def _plugs(genome: Floats) -> Plugs:
    return Plugs.from_table(genome[[SUBLINE, START, END]].T)


def _handovers(depot: Depot, plugs: Plugs) -> Floats:
    """A stay that is unplugged early hands its charger over then, if the next comes by itself."""
    handover, order = plugs.plug_in.copy(), np.lexsort((plugs.plug_in, plugs.charger))
    before, after = order[:-1], order[1:]
    is_early = (plugs.charger[before] == plugs.charger[after]) & (
        plugs.plug_out[before] < depot.stays.due[before]
    )
    is_early &= plugs.plug_in[after] <= depot.stays.arrival[after]
    handover[after[is_early]] = plugs.plug_out[before[is_early]] + depot.outlets.changeover
    return handover
