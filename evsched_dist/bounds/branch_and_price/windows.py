"""Bounds one node by vehicle: each keeps to a window of starts, and Adam prices the whole day.

Where the balance binds all day, its prices have hundreds of peaks. A master would need a row for
each, while Adam moves them all in one step.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from evsched_dist.bounds.branch_and_price.node import UNLIMITED, WINDOW, Findings, Region, Split
from evsched_dist.bounds.buckets import TimeSpan
from evsched_dist.bounds.lagrangian.ascent import STAGES, LagrangianAscent
from evsched_dist.bounds.lagrangian.dual import (
    EXPECTED,
    ROWS,
    DualSpace,
    Multipliers,
    Subproblems,
    dual,
    narrow,
)
from evsched_dist.compiled import Floats
from evsched_dist.compiled.adam import PRICE, Stage, adam_step_flat
from evsched_dist.compiled.jit import as_int64, kernel
from evsched_dist.search.core.problem import Problem

FIRST_STAGES = 4  # of the Lagrangian bound, which the root runs
STEPS, RATE, SOFTNESS = 100, (0.05, 0.002), (3e-3, 1.5e-4)  # of a node, as in a `Stage`
PACES = np.array([Stage(0, STEPS, RATE, SOFTNESS).at(step) for step in range(STEPS)])
BATCH = 50  # steps, after which the windows are narrowed
# The buckets are halved at these depths. Deep nodes have narrow windows and small gaps, so finer
# prices cost them less and gain them more.
FINER_AT = (8, 16)
OFFERED = 24  # splits; the tree picks one, by what splitting each vehicle has gained before
FINEST = 0.5  # buckets; a vehicle that is spread by less is not split, as the prices cannot tell
PLACE, STORED_PRICE = "<u2", "<f4"  # small types, as many nodes wait
# Microseconds, as fitted: for each bucket and each start of a step, and the ascent's unit.
BUCKET_WORK, START_WORK, ASCENT_WORK = 0.065, 0.013, 0.02


class Windows(NamedTuple):
    """What a node's children start from."""

    buckets: int
    places: bytes  # of the prices that are not 0, as PLACE
    prices: bytes  # as STORED_PRICE
    earliest: Floats  # in ticks; no schedule of the node below the cutoff has a sooner start
    latest: Floats

    def to_data(self) -> list[Any]:
        return list(self)

    def prices_at(self, depth: int) -> Floats:
        """On the buckets of a node so deep."""
        prices = np.zeros((ROWS, self.buckets))
        prices.ravel()[np.frombuffer(self.places, PLACE)] = np.frombuffer(self.prices, STORED_PRICE)
        buckets = STAGES[FIRST_STAGES - 1].buckets << sum(depth >= finer for finer in FINER_AT)
        return prices.repeat(max(1, buckets // self.buckets), axis=1)


class _Batch(NamedTuple):
    """The expected intervals' prices and their slopes as flat views, and what Adam keeps."""

    prices: Floats
    slopes: Floats
    moments: Floats
    paces: Floats  # (steps, 2): the rate, and the softness in buckets
    sums: Floats  # of the relaxed starts, and of their squares


@kernel
def _climb(
    relaxation: Subproblems, at: Multipliers, slopes: Multipliers, space: DualSpace, batch: _Batch
) -> tuple[float, float]:
    """The greatest value of the dual on the way, and the last one."""
    best = value = 0.0
    for step in range(len(batch.paces)):
        value = dual(relaxation, at, slopes, space, batch.paces[step, 1])
        best = max(best, value)
        adam_step_flat(
            batch.prices, batch.slopes, batch.moments, batch.paces[step, 0], as_int64(PRICE)
        )
        for vehicle in range(len(relaxation.weight)):
            batch.sums[0, vehicle] += space.starts[0, vehicle]
            batch.sums[1, vehicle] += space.starts[1, vehicle]
    return best, value


class WindowRelaxation:
    """`bound` is valid at every moment. A node whose bound reaches `cutoff` needs no more work."""

    is_lost = False

    def __init__(
        self,
        problem: Problem,
        day: TimeSpan,
        region: Region,
        warm_start: Windows | None,
        bound: float,
        cutoff: float,
    ) -> None:
        self.problem, self.region, self.bound, self.cutoff = problem, region, bound, cutoff
        self.inherited = warm_start
        prices = warm_start.prices_at(region.depth) if warm_start else None
        self.lagrangian = LagrangianAscent(problem, day, has_corners=False, prices=prices)
        self.work = self.value = 0.0
        self.sums = np.zeros((2, len(problem.line)))

    def ascend(self) -> Iterator[None]:
        """Yields after each batch of steps."""
        if not self.inherited:
            yield from self._climb_to_root()
        self._lay_windows()
        lagrangian, relaxation = self.lagrangian, self.relaxation
        if (relaxation.earliest > relaxation.latest).any():
            self.bound = max(self.bound, self.cutoff)
            return
        buckets, worth = lagrangian.prices.shape[1], 4 * lagrangian.width  # of the dual's unit
        paces = PACES * (1, self.problem.mean_length / lagrangian.width)
        at = Multipliers(lagrangian.prices, lagrangian.splits)
        slopes = Multipliers(*map(np.empty_like, at))
        flat = [one.prices[3 * EXPECTED :].ravel() for one in (at, slopes)]
        moments = np.zeros((len(flat[0]), 2))
        for first in range(0, STEPS, BATCH):
            if first == STEPS // 2:  # only the second half of the climb counts
                self.sums[:] = 0
            batch = _Batch(flat[0], flat[1], moments, paces[first : first + BATCH], self.sums)
            best, last = _climb(relaxation, at, slopes, lagrangian.space, batch)
            widths = np.minimum(relaxation.latest, buckets) - relaxation.earliest
            self.work += BATCH * (BUCKET_WORK * buckets + START_WORK * int(widths.clip(0).sum()))
            margin = lagrangian.margin
            self.value = max(self.value, float(worth * best - margin))
            # A schedule outside the windows is only known to cost at least the cutoff.
            self.bound = max(self.bound, min(self.value, self.cutoff))
            if self.bound >= self.cutoff:
                return
            narrow(relaxation, lagrangian.space, (self.cutoff + margin) / worth - last)
            yield

    def _climb_to_root(self) -> Iterator[None]:
        for _ in range(sum(stage.steps for stage in STAGES[:FIRST_STAGES]) // BATCH - 1):
            self.work += ASCENT_WORK * sum(self.lagrangian.ascend()[1] for _ in range(BATCH))
            yield

    def _lay_windows(self) -> None:
        lagrangian, region = self.lagrangian, self.region
        earliest = region.earliest.astype(float)
        latest = np.where(region.latest < UNLIMITED, region.latest + 1, np.inf)
        if self.inherited:
            earliest = np.maximum(earliest, self.inherited.earliest)
            latest = np.minimum(latest, self.inherited.latest)
        earliest, latest = (
            (edge - lagrangian.day.origin) / lagrangian.width for edge in (earliest, latest)
        )
        self.relaxation = lagrangian.whole[1]._replace(earliest=earliest, latest=latest)

    def findings(self) -> Findings:
        """Each vehicle may be split at its mean start, and counts by how far it is spread."""
        problem, lagrangian = self.problem, self.lagrangian
        means, squares = self.sums / (STEPS // 2)
        spreads = np.sqrt(np.maximum(0, squares - means**2))
        starts = (lagrangian.day.origin + means * lagrangian.width).astype(np.int64)
        scores = np.minimum(spreads * lagrangian.width, problem.length)
        scores *= problem.length / problem.mean_length  # fixing a long charge settles more
        splits = [
            Split(float(scores[vehicle]), WINDOW, vehicle, int(starts[vehicle]))
            for vehicle in np.flatnonzero(spreads > FINEST).tolist()
        ]
        return Findings(sorted(splits, reverse=True)[:OFFERED], self.value, starts)

    def warm_start(self) -> Windows:
        lagrangian, relaxation = self.lagrangian, self.relaxation
        places, origin = np.flatnonzero(lagrangian.prices), lagrangian.day.origin
        earliest = np.floor(origin + relaxation.earliest * lagrangian.width)
        latest = np.ceil(origin + relaxation.latest * lagrangian.width)
        prices = lagrangian.prices.ravel()[places].astype(STORED_PRICE).tobytes()
        buckets = lagrangian.prices.shape[1]
        return Windows(buckets, places.astype(PLACE).tobytes(), prices, earliest, latest)
