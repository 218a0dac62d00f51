"""An island for a yard.

| Decoder | Each vehicle of a child's order gets |
|---|---|
| `paper`, `idle` | The charger at which it ends first |
| `hold` | The same, but no sooner than its hold |
| `chain` | Its own charger if it has one, no sooner than its hold |
"""

from typing import Any

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.search.core.problem import HOLD, ORDER, START, SUBLINE
from evsched_dist.search.core.ticks import QUARTERS
from evsched_dist.search.islands.annealing import AnnealingIsland
from evsched_dist.search.settings import IslandSettings
from evsched_dist.yard.annealing import anneal_yard, finish_early, new_rebooking
from evsched_dist.yard.booking import (
    CHARGER,
    COST,
    LOW,
    WANTED,
    Bookings,
    book_all,
    new_bookings,
)
from evsched_dist.yard.problem import NONE, Yard

WANTED_ROW = ORDER  # a genome's row for the bookings' WANTED. HOLD has their earliest starts
CHANGES = 10  # for each vehicle in a generation
FEWEST_VEHICLES = 20  # a smaller yard gets as many changes
RECORD_EVERY = 8  # generations; finishing a plan takes about as long as one
STUCK_HEAT = 1.0  # the hottest at which an island that is stuck starts afresh


class YardIsland(AnnealingIsland):
    def __init__(self, yard: Yard, settings: IslandSettings, seed: int, index: int) -> None:
        problem, modes = yard.problem, yard.any_mode
        stays = (problem.arrival[modes], problem.due[modes])
        super().__init__(settings, seed, index, *stays, hottest=STUCK_HEAT)
        self.yard, self.bookings, self.change = yard, new_bookings(yard), new_rebooking(yard)
        self.usual_cost = max(problem.usual_weight * 4 * problem.mean_length, yard.move_cost)

    def anneal(self, temperature: float, progress: float) -> int:
        changes = min(CHANGES * max(self.yard.size, FEWEST_VEHICLES), self.most_moves)
        parts = (self.yard, self.bookings, self.change)
        anneal_yard(*parts, self.rng, temperature * self.usual_cost, changes)
        is_record = self.bookings.of[:, COST].sum() < self.best_cost
        if is_record and self.step % RECORD_EVERY == 0:  # a short run may end before the anneal
            self.note(*self._finish(self._copy(self._genome(self.bookings))))
        return changes

    def finished(self) -> tuple[Ints, int]:
        return self._finish(self.bookings)

    def _finish(self, bookings: Bookings) -> tuple[Ints, int]:
        order = np.argsort(bookings.of[:, LOW], kind="stable")
        finish_early(self.yard, bookings, self.change, order)
        return self._genome(bookings), int(bookings.of[:, COST].sum())

    def _genome(self, bookings: Bookings) -> Ints:
        genome = np.zeros_like(self.best)
        genome[[SUBLINE, HOLD, WANTED_ROW]] = bookings.of[:, [CHARGER, LOW, WANTED]].T
        genome[START] = bookings.timetable[:, 1:] @ QUARTERS // 4
        return genome

    def _copy(self, genome: Ints) -> Bookings:
        self._book(bookings := new_bookings(self.yard), genome)
        return bookings

    def _book(self, bookings: Bookings, genome: Ints) -> None:
        """The very plan that the genome was taken from."""
        order = np.argsort(genome[HOLD], kind="stable")
        book_all(self.yard, bookings, order, genome[HOLD], genome[SUBLINE])
        bookings.of[:, WANTED] = genome[WANTED_ROW]

    def begin_from(self, genome: Ints) -> None:
        self._book(self.bookings, genome)

    def decode(self, keys: Any, holds: Any, chargers: Ints) -> None:
        decoder, order = self.settings.decoder, np.argsort(keys, kind="stable")
        holds = holds.astype(np.int64) * (decoder in ("hold", "chain"))
        chargers = chargers if decoder == "chain" else np.full_like(chargers, NONE)
        book_all(self.yard, self.bookings, order, holds, chargers)

    def genome_of(self, table: Ints) -> Ints:
        genome = np.zeros_like(self.best)
        genome[[SUBLINE, HOLD, WANTED_ROW]] = table[:, [0, 1, 1]].T
        return genome

    def timetable(self) -> Ints:
        return self._copy(self.best).timetable

    def state(self) -> dict[str, Any]:
        return super().state() | {"present": self._genome(self.bookings)}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.begin_from(state["present"])
