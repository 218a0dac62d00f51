"""An island for plans with variable power.

Its annealer only estimates a cost. The programme then gives the true one, with which a child
competes.
"""

from typing import Any

import numpy as np

from evsched_dist.compiled import Floats, Ints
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
from evsched_dist.search.islands.annealing import AnnealingIsland
from evsched_dist.search.settings import IslandSettings

END = ORDER  # a genome's row of plug-out times. Its order is that of its handovers, in HOLD
# Amounts of money are shares of a usual stay's cost.
DOUBT = 0.02  # by which a corner may undo what the others have lost
SMALLEST_MOVE_PRICE = 0.002  # so that no plug is moved for nothing
# By how much one more vehicle raises a step's price, as a share of a usual price. A soft start
# lets vehicles pass one another, and a stiff end keeps the estimate true.
FIRST_STIFFNESS, LAST_STIFFNESS = 0.03, 0.3
SCARCITY = 1.0  # by which a row stiffens with its dual price, so that a high one is reached soon
REPRICING_RATE = 0.5
ROUNDS, CHANGES = 2, 5  # repricings in a generation, and changes for each stay between two
# The parts of the annealer that a checkpoint holds. The others are only room to work in.
ANNEALER = {
    "market": ("kwh", "level", "load", "dual"),
    "queues": ("links", "handover", "minutes", "wanted_kwh"),
    "turns": ("booked", "crew_left"),
}


class PowerIsland(AnnealingIsland):
    def __init__(self, depot: Depot, settings: IslandSettings, seed: int, index: int) -> None:
        self.depot, self.scale, stays = depot, scale_of(depot), depot.stays
        hottest = stays.missing_price.mean() / self.scale.price  # so a vehicle can lose its turn
        super().__init__(settings, seed, index, stays.opens, stays.due, hottest)
        self.shares, self.market = quarter_shares(depot), new_market(depot)
        by_steps = np.tile(1 / (self.scale.kw * depot.steps.hours), len(depot.outlets.group_kw))
        by_batteries = np.full(depot.size, 1 / self.scale.kwh)
        self.unit_stiffness = self.scale.price * np.append(by_steps, by_batteries)
        self._clear()

    def anneal(self, temperature: float, progress: float) -> int:
        changes, cost = CHANGES * max(self.depot.size, FEWEST_STAYS), self.scale.cost
        parts, rounds = (self.depot, self.market, self.queues, self.turns), ROUNDS
        if rounds * changes > self.most_moves:
            rounds, changes = 1, self.most_moves
        for _ in range(rounds):
            self._reprice(progress)
            refill_all(*parts)
            anneal(*parts, self.rng, temperature * cost, DOUBT * cost, changes)
        return rounds * changes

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

    def finished(self) -> tuple[Floats, int]:
        genome, booked = np.zeros_like(self.best), self.turns.booked
        genome[SUBLINE], genome[START], genome[END] = booked[:, [PLACE, PLUG_IN, PLUG_OUT]].T
        genome[HOLD] = self.queues.handover[: self.depot.size] * (genome[SUBLINE] != NONE)
        plugs = _plugs(genome)
        cost = best_powers(self.depot, plugs).cost + cost_of_changes(self.depot, plugs)
        return genome, in_cost_units(self.depot, cost)

    def decode(self, keys: Floats, holds: Floats, chargers: Ints) -> None:
        order = np.argsort(keys, kind="stable")
        self._begin(*decoded(self.depot, self.settings.decoder, order, holds, chargers))

    def begin_from(self, genome: Floats) -> None:
        self._begin(genome[SUBLINE].astype(np.int64), genome[HOLD])

    def genome_of(self, table: Floats) -> Floats:
        genome, plugs = np.zeros_like(self.best), Plugs.from_table(table)
        genome[SUBLINE], genome[HOLD] = plugs.charger, _handovers(self.depot, plugs)
        return genome

    def timetable(self) -> Floats:
        return _plugs(self.best).table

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
