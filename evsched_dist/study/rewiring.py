"""Which bays to move to which line, the most useful first, and what that gains on unseen weeks."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from evsched_dist.live.amperes.sharing import LoadManager
from evsched_dist.live.replay import play_weeks
from evsched_dist.live.supply import Supply
from evsched_dist.model.stay import WEEK, Stay, rewired
from evsched_dist.study.clashes import clashes_of
from evsched_dist.study.moves import useful_moves

# The gain is measured on this share of the time, at its end. A few weeks can flatter any wiring by
# a tenth or more, so it takes many. They go in blocks, each with moves learnt from before it.
TESTED_SHARE, MOST_TESTED_WEEKS, BLOCK_WEEKS = 0.6, 12, 2
PAYS_FROM = 0.02  # of what is undelivered: a smaller gain is not worth an electrician
SHOWN_MOVES = (3, 5, 10, 20, 40, 80)


class Move(NamedTuple):
    bay: str
    old: int
    new: int


class Advice(NamedTuple):
    moves: list[Move]  # learnt from all the visits; none if rewiring will not pay
    tested_weeks: int
    needed_kwh: float  # in those
    unmet_kwh: dict[int, float]  # in those, after so many moves that were learnt without them

    @property
    def gain_kwh(self) -> float:
        return self.unmet_kwh[0] - self.unmet_kwh[max(self.unmet_kwh)]


def advise(
    supply: Supply, visits: Sequence[Stay], wiring: Mapping[str, int], most: int | None
) -> Advice:
    first, last = visits[0].arrival, visits[-1].arrival
    weeks = min(MOST_TESTED_WEEKS, max(1, math.floor(TESTED_SHARE * round((last - first) / WEEK))))
    cuts = [last - WEEK * back for back in range(weeks, 0, -BLOCK_WEEKS)]
    blocks = [
        (
            best_moves(supply, [one for one in visits if one.arrival < begin], wiring, most),
            [one for one in visits if begin <= one.arrival < end],
        )
        for begin, end in pairwise([*cuts, math.inf])
    ]
    longest, unmet = max(len(moves) for moves, _ in blocks), {}
    for count in sorted({0, longest, *(count for count in SHOWN_MOVES if count < longest)}):
        wired = [v for moves, some in blocks for v in rewired(some, moved(wiring, moves[:count]))]
        played = play_weeks(supply, wired, LoadManager(supply))[0]
        unmet[count] = math.fsum(one.unmet for one in played.served)
    pays = unmet[0] - unmet[longest] > PAYS_FROM * unmet[0]
    moves = best_moves(supply, visits, wiring, most) if pays else []
    return Advice(moves, weeks, math.fsum(visit.kwh for visit in wired), unmet)


def moved(wiring: Mapping[str, int], moves: Sequence[Move]) -> dict[str, int]:
    return {**wiring, **{move.bay: move.new for move in moves}}


def best_moves(
    supply: Supply, visits: Sequence[Stay], wiring: Mapping[str, int], most: int | None
) -> list[Move]:
    """From today's wiring, in the order of their gains."""
    if not (bays := list(dict.fromkeys(visit.bay for visit in visits))):
        return []
    today = np.array([wiring[bay] - 1 for bay in bays])
    moves = useful_moves(clashes_of(visits, bays), supply.limit_a, today, most)
    return [Move(bays[bay], wiring[bays[bay]], line + 1) for bay, line in moves]
