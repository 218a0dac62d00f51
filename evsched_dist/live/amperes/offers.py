"""From what an ampere is worth to each car, to whole offers that keep the limits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.compiled import Floats, Ints
from evsched_dist.live.amperes.knapsack import choose_loads, fill_groups, read_offers
from evsched_dist.live.amperes.rollout import THREE_PHASE
from evsched_dist.model.units import Loads

# All are in amperes that would certainly be lost otherwise. They were tuned on weeks not scored.
# Every ampere has this worth in itself, falling as the offer rises. With no evidence
# it decides alone, and gives equal share.
EQUAL_PULL = 0.35
CHANGE_COST = 0.6  # of an order, which may be a write to a charger's flash
PAUSE_COST = 4.0  # besides, of stopping a car: it wears a relay, and the car may fall asleep
WAIT_COST, LONGEST_WAIT = 0.3, 24.0  # for each hour that a car has been left with nothing
URGENT = 100.0  # the worth of an ampere to a car that the operator has put first
BOOKED = 6.0  # of an ampere that is booked, which is twice what any can be worth in itself
WAKING = 1e5  # of a first short charge, which goes before all else
FULL_SCALE_A = 40  # where the pull ends: beyond a usual bay, so that its last ampere still counts


class Claims(NamedTuple):
    """An entry for each car."""

    group: Ints
    worth: Floats
    least: Ints
    top: Ints
    sure: Floats  # what it will draw if it is offered that
    offered: Floats
    waited: Floats  # hours
    is_waking: NDArray[np.bool_]
    booked: Floats  # the amperes that it must have now, for a stated need that can be met

    @property
    def phases(self) -> Ints:
        return np.where(self.group == THREE_PHASE, 3, 1)


def best_offers(claims: Claims, available: Loads, others: Loads, difference: int) -> Ints:
    """`others` is drawn by cars that are not ours to steer."""
    count, size = len(claims.group), max(3, min(max(available), int(claims.top.sum())) + 1)
    best, picks = np.empty((4, size)), np.empty((count, size), np.int64)
    fill_groups(_gains(claims), claims.group, best, picks, np.empty(4, np.int64))
    limits, given, tops = np.array(available), np.array(others), np.array(available)
    space, loads = np.empty((4, size), np.int64), np.empty(4, np.int64)
    offers = np.empty_like(claims.top)
    while True:
        choose_loads(best, limits, tops, given, difference, space, loads)
        offered = loads[:THREE_PHASE].copy()
        read_offers(claims.group, picks, loads, offers)
        # A line holds the others up only by what its cars are sure to draw.
        sure = given + np.bincount(claims.group, np.minimum(offers, claims.sure), 4)[:THREE_PHASE]
        lightest = np.minimum(np.roll(sure, 1), np.roll(sure, 2))
        allowed = np.maximum(0, lightest + difference - given).astype(np.int64)
        if (offered <= allowed).all():
            return offers
        tops = np.where(offered > allowed, allowed, tops)


def best_within_total(claims: Claims, total: int) -> Ints:
    """The offers whose amperes on all lines together are at most `total`."""
    own, count = _gains(claims), len(claims.group)
    gains = np.full((count, 3 * own.shape[1]), -np.inf)
    gains[np.arange(count)[:, None], np.outer(claims.phases, np.arange(own.shape[1]))] = own
    best, picks = np.empty((4, total + 1)), np.empty((count, total + 1), np.int64)
    alike, loads = np.zeros(count, np.int64), np.empty(count, np.int64)
    fill_groups(gains, alike, best, picks, np.empty(4, np.int64))
    read_offers(alike, picks, np.array([best[0].argmax(), 0, 0, 0]), loads)
    return loads // claims.phases


def _gains(claims: Claims) -> Floats:
    """For each car and each number of amperes."""
    amperes = np.arange(int(claims.top.max()) + 1)
    phases, offered = claims.phases[:, None], claims.offered[:, None]
    full_scale = max(FULL_SCALE_A, amperes[-1] * FULL_SCALE_A / 32)
    gains = claims.worth[:, None] * amperes + phases * EQUAL_PULL * amperes * (
        1 - amperes / (2 * full_scale)
    )
    gains += BOOKED * phases * np.minimum(amperes, claims.booked[:, None])
    gains -= CHANGE_COST * (amperes != offered) * (offered > 0)
    gains[:, 0] -= PAUSE_COST * (claims.offered > 0) + WAIT_COST * np.minimum(
        claims.waited, LONGEST_WAIT
    )
    gains[:, 0] -= WAKING * claims.is_waking
    is_allowed = (amperes >= claims.least[:, None]) & (amperes <= claims.top[:, None])
    return np.where(is_allowed | (amperes == 0), gains, -np.inf)
