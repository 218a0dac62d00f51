"""How much a vehicle will take and when it will leave, as the like of it did before."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.live.inputs import Parked
from evsched_dist.model.fuzzy import TFN, triangular
from evsched_dist.model.units import DAY, SLACK
from evsched_dist.model.visits import TimedVisit

QUANTILES = (np.arange(64) + 0.5) / 64
NEIGHBOURS = 60
HEDGE = 0.5  # the chance that drivers leave, when there is no history
UNKNOWN_STAY = 480  # minutes, for which a driver may well stay when nothing is known
TRUSTED = 0.9  # corners are believed if this share of past charges fell between them


class Quantiles(NamedTuple):
    """Equally likely values, in rising order."""

    charge: Floats
    stay: Floats  # infinite where the driver waits for the whole charge


def _traits(arrival: float, due: float, charge: Sequence[float]) -> list[float]:
    return [arrival % DAY, due - arrival, TFN(*charge).expected]


class Drivers:
    def __init__(self, visits: Sequence[TimedVisit]) -> None:
        self.is_trusted = TRUSTED * len(visits) <= sum(
            v.vehicle.charge.low - SLACK <= v.actual <= v.vehicle.charge.high + SLACK
            for v in visits
        )
        gone = [visit for visit in visits if not visit.waits]
        self.do_leave = 2 * len(gone) > len(visits)
        self.may_leave = self.do_leave or not visits
        known = gone if self.do_leave else visits
        self.traits = np.array(
            [_traits(v.vehicle.arrival, v.vehicle.due, v.vehicle.charge) for v in known]
        ).reshape(-1, 3)
        self.shares = np.array([visit.actual for visit in known]) / self.traits[:, 2]
        self.stays = np.array([visit.leaves - visit.vehicle.arrival for visit in known])
        self.usual_miss = 0.0  # of the stated departure, in minutes
        if self.do_leave:
            self.usual_miss = float(np.median(np.abs(self.stays - self.traits[:, 1])))
        self.slopes = np.zeros(3)  # how the stay goes with each trait
        if self.do_leave and len(known) >= NEIGHBOURS:
            stays = np.minimum(self.stays, np.quantile(self.stays, 0.95))
            self.slopes = np.linalg.lstsq(self.traits - self.traits.mean(axis=0), stays)[0]

    def quantiles(self, vehicle: Parked) -> Quantiles:
        charge, stay = triangular(*vehicle.charge, QUANTILES), np.full_like(QUANTILES, np.inf)
        traits = np.array(_traits(vehicle.arrival, vehicle.due, vehicle.charge))
        if not len(self.traits):  # the driver may leave or wait
            some = QUANTILES < HEDGE
            stay[some] = max(traits[1], UNKNOWN_STAY) * (0.6 + 0.8 * QUANTILES[some] / HEDGE)
        elif self.do_leave or not self.is_trusted:
            near, weights = self._neighbours(traits)
            if not self.is_trusted:
                charge = traits[2] * _quantiles(self.shares[near], weights)
            if self.do_leave:
                stays = self.stays[near] + (traits - self.traits[near]) @ self.slopes
                stay = _quantiles(stays, weights)
        return Quantiles(charge, stay)

    def _neighbours(self, traits: Floats) -> tuple[np.ndarray, Floats]:
        """Regular drivers ask for the same again, so an equal figure counts for much."""
        apart = np.abs(self.traits - traits)
        distances = np.sqrt(apart / (self.traits.std(axis=0) + 1)).sum(axis=1)
        near = np.argsort(distances, kind="stable")[:NEIGHBOURS]
        return near, (2.0 + np.arange(len(near))) ** -1.4


def _quantiles(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values, kind="stable")
    middles = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.interp(QUANTILES, middles, values[order])


def beyond(values: Floats, reached: Floats, shares: Floats, least: Floats) -> Floats:
    """For each row, the quantiles at `shares` of how far the values go past what is `reached`.

    A vehicle that has passed them all is given `least` more, times its share.
    """
    size = values.shape[1]
    passed = (values <= reached[:, None]).sum(axis=1, keepdims=True)
    picks = np.minimum(size - 1, passed + ((size - passed) * shares).astype(int))
    left = np.take_along_axis(values, picks, axis=1) - reached[:, None]
    return np.where(passed == size, 2 * shares * least[:, None], left)
