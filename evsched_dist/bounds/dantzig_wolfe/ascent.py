"""The Dantzig-Wolfe bound: each subline chooses a whole chain of vehicles, with its three corners.

This is the dual of the Dantzig-Wolfe master whose columns are sublines. A round labels each line,
which gives the bound, and then takes Adam's steps on the networks that the labelling leaves.
"""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.bounds.dantzig_wolfe.labelling import (
    COMPARISONS,
    LABELS,
    OFFERS,
    BucketLine,
    Margins,
    label_line,
    new_labels,
)
from evsched_dist.bounds.dantzig_wolfe.network import Network, Use, flow, network_of
from evsched_dist.bounds.lagrangian.ascent import LagrangianAscent, TimeSpan
from evsched_dist.bounds.lagrangian.dual import LAYERS
from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.adam import FREE, PRICE, Stage, adam_step
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.packing import Stateful
from evsched_dist.search.core.cost import expected_costs
from evsched_dist.search.core.problem import Problem


def _stage(buckets: int, steps: int, first: float, last: float) -> Stage:
    return Stage(buckets, steps, (first, last), (0.6 * first, 0.6 * last))


STAGES = (
    _stage(256, 300, 0.004, 0.002),
    _stage(512, 450, 0.003, 0.0007),
    _stage(1024, 600, 0.001, 0.0002),
    _stage(2048, 720, 0.0004, 0.00004),
    _stage(4096, 3000, 0.0005, 0.00001),
)
ROUND = 30  # steps on one network
# In steps of a dual price. A narrower band would let those leave the network, and diverge.
BAND, TIE = 15, 1.5
# Labels count as alike within this range of mean charging times. Telling more of them apart steers
# better, so a line does so while it makes fewer than OFFERED offers a bucket.
ALIKE, OFFERED = (0.01, 2.0), 20
ROOM, BUDGET = 1_000_000, 60_000_000  # offers and comparisons, for one line of a small day
# On days of more vehicles, the first stages are too coarse to add to the Lagrangian bound.
SMALL_DAY, LARGE_DAYS_STAGE = 400, 2
ROUNDING = 1e-9  # of the horizon, for each vehicle: far more than ties and floating point can lose


class _LineVehicles(NamedTuple):
    chosen: Ints
    line: BucketLine


class DantzigWolfeAscent(Stateful):
    STATE = (
        *("stage", "step", "prices", "duals", "price_moments", "dual_moments"),
        *("cheapest", "alike", "starts"),
    )
    STORED_AS = {"duals": "rewards", "dual_moments": "reward_moments"}

    def __init__(self, problem: Problem, day: TimeSpan) -> None:
        self.problem, self.day, count = problem, day, len(problem.line)
        self.size = max(1.0, count / SMALL_DAY)
        self.stage, self.step = LARGE_DAYS_STAGE * (self.size > 1), 0
        # The rows are each line's capacity, then each pair's balance, on expected intervals.
        self.prices = np.zeros((3 + len(PAIRS), STAGES[self.stage].buckets))
        self.limits = np.repeat([problem.sublines, problem.max_difference], [3, len(PAIRS)])
        self.duals = np.zeros(count)
        self.price_moments = np.zeros((*self.prices.shape, 2))
        self.dual_moments = np.zeros((count, 2))
        self.cheapest = np.zeros(3)  # a subline of each line, as last seen
        self.alike = np.full(3, 0.3)
        self.starts = np.zeros(0)  # the relaxed ones in ticks, once it has taken over
        self.lay_grid()

    @property
    def is_done(self) -> bool:
        return self.stage == len(STAGES)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.lay_grid()

    def lay_grid(self) -> None:
        problem, origin = self.problem, self.day.origin
        self.width = width = self.day.span / self.prices.shape[1]
        self.all = BucketLine(
            (problem.arrival - origin) / width,
            (problem.latest_starts - origin) / width,
            problem.charge / width,
            problem.length / width,
        )
        self.short = self.all.length < 1  # these would never leave their bucket, so they stay out
        order = np.argsort(problem.arrival, kind="stable")
        groups = (order[(problem.line[order] == line) & ~self.short[order]] for line in range(3))
        self.lines = [
            _LineVehicles(g, BucketLine(*(column[g] for column in self.all))) for g in groups
        ]
        self.dearest = self._tardiness(np.full(len(order), float(self.prices.shape[1])))

    def take_over(self, lagrangian: LagrangianAscent) -> None:
        """Start from the Lagrangian bound's prices, whatever grid they are on."""
        edges, theirs = self.prices.shape[1], lagrangian.prices.shape[1]
        prices = lagrangian.prices[:, np.arange(edges) * theirs // edges]
        self.prices[:3] = prices[: 3 * LAYERS].reshape(LAYERS, 3, -1).sum(axis=0)
        self.prices[3:], self.starts = prices[3 * LAYERS :], lagrangian.starts.copy()
        paid, line = self._paid(), self.problem.line
        begins = np.maximum(np.arange(edges)[:, None], self.all.arrival)
        first, last = (np.minimum(t, edges) for t in (begins, begins + self.all.length))
        first, last = (
            paid[line, t.astype(int)] * (1 - t % 1) + paid[line, t.astype(int) + 1] * (t % 1)
            for t in (first, last)
        )
        self.duals = (self._tardiness(begins) + last - first).min(axis=0)
        # The chains now bear the limit on capacity, so its price passes into their cost.
        self.cheapest = -self.prices[:3].sum(axis=1)
        self.prices[:3] = 0

    def _tardiness(self, begins: Floats) -> Floats:
        """Of crisp starts, one for each vehicle along the last axis."""
        return expected_costs(begins[..., None], self.all.slack)

    def _paid(self) -> Floats:
        paid = np.zeros((3, self.prices.shape[1] + 2))
        rates = paid[:, 1:-1]
        rates += self.prices[:3]
        for price, (more, less) in zip(self.prices[3:], PAIRS, strict=True):
            rates[more] += price
            rates[less] -= price
        return paid.cumsum(axis=1)

    def ascend(self) -> tuple[float, int]:
        """Do one round. Returns a cost that no schedule is below, and the work done."""
        stage = STAGES[self.stage]
        alike = self.alike.copy()
        cost, networks, work = self.label(stage.at(self.step)[0])
        if not networks:  # too many labels: try once more with the fewest, and then give up
            self.stage = len(STAGES) if alike.min() == ALIKE[1] else self.stage
            self.alike[:] = ALIKE[1]
            return 0.0, work
        for _ in range(ROUND):
            self._step(networks, *stage.at(self.step))
            self.step += 1
        if self.step >= stage.steps:
            self._next_stage()
        arcs = sum(len(network.links) for network in networks)
        return cost, work + ROUND * (5000 + 5 * stage.buckets + arcs)

    def label(self, rate: float) -> tuple[float, list[Network], int]:
        """The bound at these multipliers, each line's network, and the work done."""
        problem, paid, buckets = self.problem, self._paid(), self.prices.shape[1]
        # No dual price may pass what its vehicle would cost outside the chains.
        lowest = np.minimum(0, np.diff(paid).min(axis=1))[problem.line]
        alone = self._tardiness(self.all.arrival) + lowest * self.all.length
        self.duals = np.where(self.short, alone, np.minimum(self.duals, self.dearest))
        value = self.duals.sum() - (self.prices.sum(axis=1) * self.limits).sum()
        unit = problem.mean_length / self.width
        room, budget = int(ROOM * self.size), int(BUDGET * self.size**2)
        space = new_labels(room, buckets, max(len(chosen) for chosen, _ in self.lines))
        networks, work = [], len(problem.line) * buckets // 2
        band, tie = BAND * rate * unit, TIE * rate * unit
        for number, (chosen, line) in enumerate(self.lines):
            at = Margins(self.cheapest[number] + band, band, tie, self.alike[number] * unit)
            least = label_line(line, self.duals[chosen], paid[number], space, at, budget)
            counts = space.counts.tolist()
            crowding = counts[OFFERS] / (OFFERED * buckets)
            factor = max(1.4, crowding) if crowding > 1 else 1 / 1.3
            self.alike[number] = np.clip(factor * self.alike[number], *ALIKE)
            work += 4 * counts[OFFERS] + counts[LABELS] * len(chosen) // 16
            work += counts[COMPARISONS] // 10
            if least == -np.inf:
                return 0.0, [], work
            value += problem.sublines * least
            networks.append(network_of(space))
        margin = ROUNDING * len(problem.line) * self.day.span * (1 + self.prices.max())
        return float(4 * (value * self.width - margin)), networks, work

    def _step(self, networks: list[Network], rate: float, softness: float) -> None:
        problem, paid = self.problem, self._paid()
        unit, load = problem.mean_length / self.width, np.zeros_like(paid)
        cover, begins = np.zeros((2, len(problem.line)))
        for number, ((chosen, line), network) in enumerate(zip(self.lines, networks, strict=True)):
            use = Use(load[number], *np.zeros((2, len(chosen))))
            self.cheapest[number] = flow(
                network, line.length, self.duals[chosen], paid[number], use, softness * unit
            )
            cover[chosen], begins[chosen] = use.cover, use.begins
        load = problem.sublines * load[:, :-2].cumsum(axis=1)
        more, less = zip(*PAIRS, strict=True)
        overuse = np.concatenate([load, load[more, :] - load[less, :]]) - self.limits[:, None]
        adam_step(self.prices, overuse, self.price_moments, rate, PRICE)
        uncovered = 1 - problem.sublines * cover
        adam_step(self.duals, uncovered, self.dual_moments, rate * unit / 2, FREE)
        np.minimum(self.duals, self.dearest, out=self.duals)
        # A running mean of the starts, each weighted by the flow that took it.
        pull = 0.02 * problem.sublines * cover
        seen = begins / np.maximum(cover, 1e-12) * self.width + self.day.origin
        self.starts += pull / (1 + pull) * (seen - self.starts)

    def _next_stage(self) -> None:
        self.stage, self.step = self.stage + 1, 0
        if not self.is_done:
            self.prices = self.prices.repeat(2, axis=1)
            self.price_moments = self.price_moments.repeat(2, axis=1)
            self.duals, self.cheapest = 2 * self.duals, 2 * self.cheapest
            self.lay_grid()
