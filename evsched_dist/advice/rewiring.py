"""Which bays to move to which line, the most useful first, and what that gains on unseen weeks."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from evsched_dist.advice.clashes import clashes_of
from evsched_dist.advice.moves import useful_moves
from evsched_dist.compiled import Floats
from evsched_dist.live.amperes.sharing import LoadManager
from evsched_dist.live.replay import play_weeks
from evsched_dist.model.fuses import Fuses
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY, WEEK
from evsched_dist.model.visits import Visit, rewired

# The gain is measured on this share of the time, at its end. A few weeks can flatter any wiring by
# a tenth or more, so it takes many. They go in blocks, each with moves learnt from before it.
TESTED_SHARE, MOST_TESTED_WEEKS, BLOCK_WEEKS = 0.6, 12, 2
PAYS_FROM = 0.002  # of the energy needed: a smaller gain is not worth an electrician
LUCK_ERRORS = 2  # standard errors: luck goes further about one time in twenty
SHOWN_MOVES = (3, 5, 10, 20, 40, 80)


class Move(NamedTuple):
    bay: str
    old: int
    new: int


class RewiringAdvice(NamedTuple):
    moves: list[Move]  # learnt from all the visits; none if rewiring will not pay
    tested_weeks: int
    tested_from: float  # the minute at which those begin
    needed_kwh: float  # in those
    unmet_kwh: dict[int, float]  # in those, after so many moves that were learnt without them
    luck_kwh: float  # how far the gain of all those moves may be off, either way

    @property
    def gain_kwh(self) -> float:
        return self.unmet_kwh[0] - self.unmet_kwh[max(self.unmet_kwh)]

    @property
    def may_pay(self) -> bool:
        is_within_luck = self.gain_kwh + self.luck_kwh > PAYS_FROM * self.needed_kwh
        return is_within_luck and self.gain_kwh > 0

    @property
    def pays(self) -> bool:
        """By more than luck could bring."""
        return bool(self.moves) and self.gain_kwh - self.luck_kwh > PAYS_FROM * self.needed_kwh


def advise(
    site: SiteModel, visits: Sequence[Visit], wiring: Mapping[str, int], most: int | None
) -> RewiringAdvice:
    first, last = visits[0].arrival, visits[-1].arrival
    weeks = min(MOST_TESTED_WEEKS, max(1, math.floor(TESTED_SHARE * round((last - first) / WEEK))))
    cuts = [last - WEEK * back for back in range(weeks, 0, -BLOCK_WEEKS)]
    blocks = [
        (
            best_moves(site, [one for one in visits if one.arrival < begin], wiring, most),
            [one for one in visits if begin <= one.arrival < end],
        )
        for begin, end in pairwise([*cuts, math.inf])
    ]
    longest, daily = max(len(moves) for moves, _ in blocks), {}
    for count in sorted({0, longest, *(count for count in SHOWN_MOVES if count < longest)}):
        wired = [v for moves, some in blocks for v in rewired(some, moved(wiring, moves[:count]))]
        daily[count] = _unmet_by_day(site, wired, cuts[0], weeks * WEEK // DAY)
    gains = daily[0] - daily[longest]
    advice = RewiringAdvice(
        moves=[],
        tested_weeks=weeks,
        tested_from=cuts[0],
        needed_kwh=math.fsum(visit.kwh for visit in wired),
        unmet_kwh={count: math.fsum(unmet) for count, unmet in daily.items()},
        luck_kwh=LUCK_ERRORS * float(gains.std(ddof=1)) * math.sqrt(len(gains)),
    )
    if not advice.may_pay:
        return advice
    return advice._replace(moves=best_moves(site, visits, wiring, most))


def _unmet_by_day(site: SiteModel, visits: Sequence[Visit], begin: float, days: int) -> Floats:
    """Under equal share, in kWh, by the day of arrival."""
    day_of = {visit.id: min(days - 1, int((visit.arrival - begin) // DAY)) for visit in visits}
    unmet = np.zeros(days)
    for served in play_weeks(site, visits, LoadManager(site))[0].served:
        unmet[day_of[served.id]] += served.unmet
    return unmet


def moved(wiring: Mapping[str, int], moves: Sequence[Move]) -> dict[str, int]:
    return {**wiring, **{move.bay: move.new for move in moves}}


def best_moves(
    site: SiteModel, visits: Sequence[Visit], wiring: Mapping[str, int], most: int | None
) -> list[Move]:
    """From today's wiring, in the order of their gains."""
    if not (bays := list(dict.fromkeys(visit.bay for visit in visits))):
        return []
    # A bay with only three-phase visits may have no known line. It clashes with none, so it stays.
    today = np.array([wiring.get(bay, 1) - 1 for bay in bays])
    clashes = clashes_of(visits, bays) * _closeness(site, bays)
    moves = useful_moves(clashes, site.grid.usual, today, most)
    return [Move(bays[bay], wiring[bays[bay]], line + 1) for bay, line in moves]


def _closeness(site: SiteModel, bays: Sequence[str]) -> Floats:
    """Two bays also clash in each circuit that they share, the more the smaller its fuse is."""
    fuses, closeness = Fuses(site), np.ones((len(bays), len(bays)))
    for number, circuit in enumerate(site.circuits):
        is_behind = np.array([number in fuses.circuits_of(bay) for bay in bays])
        closeness += np.outer(is_behind, is_behind) * max(site.grid.usual) / max(circuit.limit_a)
    return closeness
