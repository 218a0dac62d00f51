"""What a chain of the Dantzig-Wolfe bound stands for: a subline, or a unit of the site's power.

docs/bound.md proves that a plan whose limits always hold splits into chains of power.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from evsched_dist.bounds.buckets import (
    TimeSpan,
    bucket_terms,
    line_bits_of,
    power_limit_steps,
    powers_of,
)
from evsched_dist.bounds.dantzig_wolfe.labelling import BucketLine
from evsched_dist.bounds.lagrangian.dual import EXPECTED, LAYERS
from evsched_dist.compiled import Floats
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.model.timeline import stretches_of
from evsched_dist.search.core.problem import Problem

LIMITS = 3 + len(PAIRS)  # each line's capacity, then each pair's balance
# A blocker's lateness costs so many times the dearest vehicle's. Any factor gives a valid bound.
BLOCKER_WEIGHT = 8.0


class Terms(NamedTuple):
    """What a master allows and charges in each bucket, on expected intervals."""

    limits: Floats  # (LIMITS, buckets), in chains
    shared_limits: Floats  # of the other resource, which all lines share; one row, or none
    rates: Floats  # (4, buckets): what each line pays in any case, and then that resource
    overpaid: float  # the part of the chains' cost, in buckets, that no schedule pays


class BucketMaster(ABC):
    """`vehicles` is in ticks. Its weights, and its use of the other resource, are for one chain."""

    vehicles: BucketLine
    demand: Floats  # the chains that each vehicle is in
    may_take: np.ndarray  # by line and vehicle
    chains: Floats  # of each line

    def __init__(self, problem: Problem, day: TimeSpan) -> None:
        self.problem, self.day = problem, day

    @abstractmethod
    def terms(self, buckets: int) -> Terms: ...

    @abstractmethod
    def prices_from(self, prices: Floats, power_prices: Floats) -> tuple[Floats, Floats]:
        """The Lagrangian bound's prices, as those of `limits` and of `shared_limits`."""


class SublineMaster(BucketMaster):
    """Each vehicle is in one chain, and the other resource is power."""

    def __init__(self, problem: Problem, day: TimeSpan) -> None:
        super().__init__(problem, day)
        self.vehicles = BucketLine(
            arrival=problem.arrival.astype(float),
            slack=problem.latest_starts.astype(float),
            charge=problem.charge.astype(float),
            length=problem.length.astype(float),
            occupied=(problem.length + problem.changeover).astype(float),
            weight=problem.weights,
            power=powers_of(problem),
        )
        self.demand = np.ones(len(problem.line))
        self.may_take = line_bits_of(problem) >> np.arange(3)[:, None] & 1 > 0
        self.chains = np.array(problem.line_sublines)

    def terms(self, buckets: int) -> Terms:
        limits, power_limits, tariff = bucket_terms(self.problem, self.day, buckets)
        rates = np.vstack([np.zeros((3, buckets)), tariff])
        return Terms(limits[3 * EXPECTED :], power_limits, rates, 0.0)

    def prices_from(self, prices: Floats, power_prices: Floats) -> tuple[Floats, Floats]:
        by_line = prices[: 3 * LAYERS].reshape(LAYERS, 3, -1).sum(axis=0)
        return np.vstack([by_line, prices[3 * LAYERS :]]), power_prices


class PowerMaster(BucketMaster):
    """Each vehicle is in as many chains as it draws mean powers. The other resource is chargers.

    Where the limit is below its highest, crisp *blockers* take the chains that are missing.
    """

    def __init__(self, problem: Problem, day: TimeSpan) -> None:
        super().__init__(problem, day)
        powers = powers_of(problem)
        own = np.flatnonzero(powers)  # to leave a vehicle out can only lower the bound
        highest, blockers = _blockers(problem, day)
        self.begins, self.ends, self.blocked = blockers.T
        lengths, corners = self.ends - self.begins, np.ones(3)
        length = np.append(problem.length[own], lengths)
        weight = problem.weights[own] / powers[own]
        self.vehicles = BucketLine(
            arrival=np.append(problem.arrival[own], self.begins),
            slack=np.vstack([problem.latest_starts[own], np.outer(self.begins, corners)]),
            charge=np.vstack(
                [problem.charge[own] - problem.changeover, np.outer(lengths, corners)]
            ),
            length=length,
            occupied=length,
            weight=np.append(weight, np.full(len(lengths), BLOCKER_WEIGHT * weight.max())),
            power=np.append(1 / powers[own], np.zeros(len(lengths))),
        )
        self.demand = np.append(powers[own], self.blocked)
        self.may_take = np.outer([True, False, False], np.ones(len(length), bool))
        self.chains = np.array([highest, 0, 0])

    def terms(self, buckets: int) -> Terms:
        limits, _, tariff = bucket_terms(self.problem, self.day, buckets)
        chargers = limits[3 * EXPECTED : 3 * LAYERS].sum(axis=0, keepdims=True)
        edges = np.linspace(self.day.origin, self.day.origin + self.day.span, buckets + 1)
        paid = np.append(0, tariff.cumsum())
        by_blockers = np.interp(self.ends, edges, paid) - np.interp(self.begins, edges, paid)
        return Terms(
            np.full((LIMITS, buckets), self.chains[0]),
            chargers,
            np.vstack([tariff, np.zeros((3, buckets))]),
            float((self.blocked * by_blockers).sum()),
        )

    def prices_from(self, prices: Floats, power_prices: Floats) -> tuple[Floats, Floats]:
        by_line = prices[: 3 * LAYERS].reshape(LAYERS, 3, -1).sum(axis=0)
        has_chargers = np.array(self.problem.line_sublines) > 0
        others = np.zeros((LIMITS - 1, prices.shape[1]))
        return np.vstack([power_prices, others]), by_line[has_chargers].min(axis=0, keepdims=True)


def suits_chains_of_power(problem: Problem) -> bool:
    """A charge under way frees its power at an uncertain time, which no blocker can stand for."""
    site = problem.site
    return bool(site and site.has_reserves and site.has_limit_kw) and not problem.given.any()


def _blockers(problem: Problem, day: TimeSpan) -> tuple[float, Floats]:
    """The highest limit of the day, and the begin, end and power of each blocker."""
    times, limits = power_limit_steps(problem)
    end = day.origin + day.span
    begins, ends = np.maximum(times, day.origin), np.minimum(np.append(times[1:], end), end)
    begins, ends, limits = (column[begins < ends] for column in (begins, ends, limits))
    levels, found = np.unique(limits), []
    for lower, higher in zip(levels[:-1], levels[1:], strict=True):
        for first, stop in stretches_of(limits <= lower):
            found.append((begins[first], ends[stop - 1], higher - lower))
    return float(levels[-1]), np.array(found, float).reshape(-1, 3)
