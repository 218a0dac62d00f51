"""The Dantzig-Wolfe bound: each subline chooses a whole chain of vehicles, with its three corners.

This is the dual of a master whose columns are such chains. A round labels each line, which gives
the bound, and then takes Adam's steps on the networks that the labelling leaves.
"""

from typing import Any, NamedTuple

import numpy as np

from evsched_dist.bounds.buckets import largest_rate
from evsched_dist.bounds.dantzig_wolfe.labelling import (
    COMPARISONS,
    LABELS,
    OFFERS,
    BucketLine,
    Margins,
    label_line,
    new_labels,
)
from evsched_dist.bounds.dantzig_wolfe.masters import LIMITS, BucketMaster, PowerMaster
from evsched_dist.bounds.dantzig_wolfe.network import Network, Use, flow, network_of
from evsched_dist.bounds.lagrangian.ascent import LagrangianAscent
from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.adam import FREE, PRICE, Stage, adam_step
from evsched_dist.compiled.prices import PAIRS
from evsched_dist.packing import Stateful
from evsched_dist.search.core.cost import expected_costs

# Softness, in steps. A site's chains tie far more often, so its flow must spread over more of them.
SOFT, SOFT_AT_SITE = 0.6, 1.2


def _stage(buckets: int, steps: int, first: float, last: float, softness: float = SOFT) -> Stage:
    return Stage(buckets, steps, (first, last), (softness * first, softness * last))


class _Tuning(NamedTuple):
    stages: tuple[Stage, ...]  # a crowded line keeps fewer buckets than these say
    # For each stage, the share of the room above which labels are blurred. Empty means never.
    crowded: tuple[float, ...] = ()
    fastest: float = 1.0  # the most by which high dual prices lengthen the steps
    room: float = 1.0  # times the usual
    joint_rate: float = 0.0  # of a step that all dual prices take together, as a multiple of theirs


PLAIN = _Tuning(
    stages=(
        _stage(256, 300, 0.004, 0.002),
        _stage(512, 450, 0.003, 0.0007),
        _stage(1024, 600, 0.001, 0.0002),
        _stage(2048, 720, 0.0004, 0.00004),
        _stage(4096, 3000, 0.0005, 0.00001),
    )
)
# At a site, the dual prices have much further to go from the Lagrangian bound's, above all on an
# overloaded night. Under a flat price nearly all chains tie, so labels are many.
AT_SITE = _Tuning(
    stages=(
        _stage(256, 450, 0.016, 0.004, SOFT_AT_SITE),
        _stage(512, 450, 0.004, 0.0002, SOFT_AT_SITE),
        _stage(1024, 450, 0.002, 0.0001, SOFT_AT_SITE),
        _stage(2048, 480, 0.001, 0.00005, SOFT_AT_SITE),
        _stage(4096, 3000, 0.0005, 0.00001, SOFT_AT_SITE),
    ),
    crowded=(0.07, 0.5, 0.7, 0.7, 0.7),
    fastest=12,
    room=3,
    joint_rate=2,
)
# Chains of power have no changeover, and so tie still more often. Further stages gained nothing.
OF_POWER = _Tuning(
    stages=(
        _stage(256, 750, 0.02, 0.004),
        _stage(512, 480, 0.005, 0.001),
        _stage(1024, 600, 0.002, 0.0001),
    ),
    crowded=(0.2, 0.4, 0.5),
    room=2,
    joint_rate=2,
)
USUAL_DUAL = 0.35  # for each unit of charging time; the stages suit dual prices up to this
ROUND = 30  # steps on one network
# In steps of a dual price. A narrower band would let those leave the network, and diverge.
BAND, TIE = 15, 1.5
# Labels count as alike within this range of mean charging times. Telling more of them apart steers
# better, so a line does so while it makes fewer than OFFERED offers a bucket.
ALIKE, OFFERED = (0.01, 2.0), 20
BLUR, FIRST_BLUR = (0.25, 4.0), 1.0  # the range of a blur, in buckets
# Half the blur, or twice the buckets, about doubles the offers. No blur at all may give far more.
ROOM_TO_REFINE, ROOM_FOR_NO_BLUR = 0.45, 0.1  # shares of the offers that count as crowded
ROOM, BUDGET = 1_000_000, 60_000_000  # offers and comparisons, for one line of a small day
# On days of more vehicles, the first stages are too coarse to add to the Lagrangian bound.
SMALL_DAY, LARGE_DAYS_STAGE = 400, 2
SAME_LIMIT = 1e-9  # vehicles; a bucket's mean limit that is this near the sublines is no lower
ROUNDING = 1e-9  # of the horizon, for each vehicle: far more than ties and floating point can lose


class _LineVehicles(NamedTuple):
    chosen: Ints
    line: BucketLine


class _Labelled(NamedTuple):
    cost: float  # that no schedule is below
    networks: list[Network]  # of each line; none if the labels were too many
    work: int
    offers: int  # the most that a line made


def _tuning_for(master: BucketMaster) -> _Tuning:
    if isinstance(master, PowerMaster):
        return OF_POWER
    return AT_SITE if master.problem.site else PLAIN


class DantzigWolfeAscent(Stateful):
    """Its prices are in units of the problem's usual weight."""

    STATE = (
        *("stage", "step", "prices", "duals", "price_moments", "dual_moments"),
        *("cheapest", "alike", "starts", "power_prices", "power_moments", "blur"),
    )
    STORED_AS = {"duals": "rewards", "dual_moments": "reward_moments"}

    def __init__(self, master: BucketMaster) -> None:
        self.master, self.problem, self.day = master, master.problem, master.day
        count = len(master.demand)
        self.tuning = _tuning_for(master)
        self.stages = self.tuning.stages
        self.size = max(1.0, len(self.problem.line) / SMALL_DAY)
        self.room = max(self.size, self.tuning.room)
        self.stage, self.step = LARGE_DAYS_STAGE * (self.size > 1), 0
        self.prices = np.zeros((LIMITS, self.stages[self.stage].buckets))
        # Of the master's other resource, which is power unless the chains are.
        self.power_prices = np.zeros_like(master.terms(self.prices.shape[1]).shared_limits)
        self.power_moments = np.zeros((*self.power_prices.shape, 2))
        self.weight, self.sublines = self.problem.usual_weight, master.chains
        self.may_take = master.may_take
        self.duals = np.zeros(count)
        self.price_moments = np.zeros((*self.prices.shape, 2))
        self.dual_moments = np.zeros((count, 2))
        self.cheapest = np.zeros(3)  # a subline of each line, as last seen
        self.alike, self.blur = np.full(3, 0.3), FIRST_BLUR if self.tuning.crowded else 0.0
        self.starts = np.zeros(0)  # the relaxed ones in ticks, once it has taken over
        self.lay_grid()

    @property
    def is_done(self) -> bool:
        return self.stage == len(self.stages)

    def give_up(self) -> None:
        self.stage = len(self.stages)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.lay_grid()

    def lay_grid(self) -> None:
        vehicles, origin = self.master.vehicles, self.day.origin
        self.width = width = self.day.span / self.prices.shape[1]
        self.all = BucketLine(
            (vehicles.arrival - origin) / width,
            (vehicles.slack - origin) / width,
            vehicles.charge / width,
            vehicles.length / width,
            vehicles.occupied / width,
            vehicles.weight / self.weight,
            vehicles.power,
        )
        self.limits, self.power_limits, rates, overpaid = self.master.terms(self.prices.shape[1])
        self.rates, self.overpaid = rates / self.weight, overpaid / self.weight
        if not len(self.power_prices):
            self.power_prices = np.zeros((0, self.prices.shape[1]))
        self.short = self.all.occupied < 1  # these would never leave their bucket, so they stay out
        order = np.argsort(vehicles.arrival, kind="stable")
        groups = (order[may_take[order] & ~self.short[order]] for may_take in self.may_take)
        self.lines = [
            _LineVehicles(g, BucketLine(*(column[g] for column in self.all))) for g in groups
        ]
        self.dearest = self._tardiness(np.full(len(order), float(self.prices.shape[1])))

    def take_over(self, lagrangian: LagrangianAscent) -> None:
        """Start from the Lagrangian bound's prices, whatever grid they are on."""
        edges, theirs = self.prices.shape[1], lagrangian.prices.shape[1]
        columns = np.arange(edges) * theirs // edges
        self.prices[:], self.power_prices[:] = self.master.prices_from(
            lagrangian.prices[:, columns], lagrangian.power_prices[:, columns]
        )
        self.starts = np.resize(lagrangian.starts, len(self.duals))
        paid, begins = self._paid(), np.maximum(np.arange(edges)[:, None], self.all.arrival)

        def price(row: int) -> Floats:
            first, last = (
                np.interp(times, np.arange(edges + 2), paid[row])
                for times in (begins, begins + self.all.length)
            )
            return last - first

        own = self._tardiness(begins) + self.all.power * price(3)
        least = np.array([(own + price(line)).min(axis=0) for line in range(3)])
        self.duals = np.where(self.may_take, least, np.inf).min(axis=0)
        # The chains now bear the limit on sublines, so its price passes into their cost.
        is_borne = self.limits[:3] >= self.sublines[:, None] - SAME_LIMIT
        self.cheapest = -(self.prices[:3] * is_borne).sum(axis=1)
        self.prices[:3] *= ~is_borne

    def _tardiness(self, begins: Floats) -> Floats:
        """Weighted, of crisp starts, one for each vehicle along the last axis."""
        return self.all.weight * expected_costs(begins[..., None], self.all.slack)

    def _paid(self) -> Floats:
        """The integral of the price of each line, and then of the mean power."""
        paid = np.zeros((4, self.prices.shape[1] + 2))
        rates = paid[:, 1:-1]
        rates += self.rates
        rates[:3] += self.prices[:3]
        for price, (more, less) in zip(self.prices[3:], PAIRS, strict=True):
            rates[more] += price
            rates[less] -= price
        rates[3] += self.power_prices.sum(axis=0)
        return paid.cumsum(axis=1)

    def ascend(self) -> tuple[float, int]:
        """Do one round. Returns a cost that no schedule is below, and the work done."""
        stage = self.stages[self.stage]
        most_blur = BLUR[1] if self.tuning.crowded else 0.0
        is_coarsest = self.alike.min() == ALIKE[1] and self.blur == most_blur
        pace = self._pace()
        cost, networks, work, offers = self.label(pace * stage.at(self.step)[0])
        if not networks:  # too many labels: try once more with the fewest, and then give up
            self.stage = len(self.stages) if is_coarsest else self.stage
            self.alike[:], self.blur = ALIKE[1], most_blur
            return 0.0, work
        joint_moments = np.zeros((1, 2))
        for _ in range(ROUND):
            rate, softness = stage.at(self.step)
            self._step(networks, pace * rate, pace * softness, joint_moments)
            self.step += 1
        arcs = sum(len(network.links) for network in networks)
        work += ROUND * (5000 + 5 * self.prices.shape[1] + arcs)
        if self.step >= stage.steps:
            self._next_stage(offers)
        else:
            self._adapt_blur(offers)
        return cost, work

    def _pace(self) -> float:
        """What the stage's steps are multiplied by."""
        demand = self.master.demand
        level = (demand * self.duals).sum() / max(1.0, (demand * self.all.length).sum())
        return float(np.clip(level / USUAL_DUAL, 1, self.tuning.fastest))

    def label(self, rate: float) -> _Labelled:
        """The bound at these multipliers."""
        problem, paid, buckets = self.problem, self._paid(), self.prices.shape[1]
        # No dual price may pass what its vehicle would cost outside the chains.
        lowest = (np.diff(paid[:3]).min(axis=1)[:, None] * self.may_take).min(axis=0).clip(max=0)
        alone = self._tardiness(self.all.arrival) + lowest * self.all.length
        self.duals = np.where(self.short, alone, np.minimum(self.duals, self.dearest))
        value = (self.master.demand * self.duals).sum() - (self.prices * self.limits).sum()
        value -= (self.power_prices * self.power_limits).sum() + self.overpaid
        unit = problem.mean_length / self.width
        room, budget = int(ROOM * self.room), int(BUDGET * self.room**2)
        space = new_labels(room, buckets, max(len(chosen) for chosen, _ in self.lines))
        networks, work, offers = [], len(problem.line) * buckets // 2, 0
        band, tie = BAND * rate * unit, TIE * rate * unit
        for number, (chosen, line) in enumerate(self.lines):
            at = Margins(
                self.cheapest[number] + band, band, tie, self.alike[number] * unit, self.blur
            )
            least = label_line(line, self.duals[chosen], paid[[number, 3]], space, at, budget)
            counts = space.counts.tolist()
            offers = max(offers, counts[OFFERS])
            times_aim = counts[OFFERS] / (OFFERED * buckets)
            factor = max(1.4, times_aim) if times_aim > 1 else 1 / 1.3
            self.alike[number] = np.clip(factor * self.alike[number], *ALIKE)
            work += 4 * counts[OFFERS] + counts[LABELS] * len(chosen) // 16
            work += counts[COMPARISONS] // 10
            if least == -np.inf:
                return _Labelled(0.0, [], work, offers)
            value += self.sublines[number] * least
            networks.append(network_of(space))
        vehicles, prices = self.master.vehicles, self.prices + self.rates[:3].max()
        dearest = largest_rate(
            vehicles.weight, vehicles.power, self.weight * prices, self.weight * np.diff(paid[3])
        )
        margin = ROUNDING * self.master.demand.sum() * self.day.span * dearest
        cost = float(4 * (value * self.width * self.weight - margin))
        return _Labelled(cost, networks, work, offers)

    def _crowding(self, offers: int) -> float:
        """A round's offers, as a share of those at which this stage blurs more."""
        shares = self.tuning.crowded
        return offers / (shares[self.stage] * self.room * ROOM) if shares else 0.0

    def _adapt_blur(self, offers: int) -> None:
        crowding = self._crowding(offers)
        if crowding > 1:
            self.blur = min(max(2 * self.blur, BLUR[0]), BLUR[1])
        elif self.blur > BLUR[0] and crowding < ROOM_TO_REFINE:
            self.blur /= 2
        elif crowding < ROOM_FOR_NO_BLUR:
            self.blur = 0.0

    def _step(
        self, networks: list[Network], rate: float, softness: float, joint_moments: Floats
    ) -> None:
        problem, paid = self.problem, self._paid()
        unit, load = problem.mean_length / self.width, np.zeros_like(paid)
        cover, begins = np.zeros((2, len(self.duals)))
        for number, ((chosen, line), network) in enumerate(zip(self.lines, networks, strict=True)):
            use, sublines = (
                Use(*np.zeros((2, len(paid[3]))), *np.zeros((2, len(chosen)))),
                self.sublines[number],
            )
            self.cheapest[number] = flow(
                network, line, self.duals[chosen], paid[[number, 3]], use, softness * unit
            )
            load[number] = use.load
            load[3] += sublines * use.power
            cover[chosen] += sublines * use.cover
            begins[chosen] += sublines * use.begins
        power, load = load[3, :-2].cumsum(), self.sublines[:, None] * load[:3, :-2].cumsum(axis=1)
        if len(self.power_prices):
            adam_step(self.power_prices, power - self.power_limits, self.power_moments, rate, PRICE)
        more, less = zip(*PAIRS, strict=True)
        overuse = np.concatenate([load, load[more, :] - load[less, :]]) - self.limits
        adam_step(self.prices, overuse, self.price_moments, rate, PRICE)
        uncovered = self.master.demand - cover
        adam_step(self.duals, uncovered, self.dual_moments, rate * unit / 2, FREE)
        if self.tuning.joint_rate:
            self._step_jointly(uncovered, self.tuning.joint_rate * rate * unit / 2, joint_moments)
        np.minimum(self.duals, self.dearest, out=self.duals)
        # A running mean of the starts, each weighted by the flow that took it.
        pull = 0.02 * cover
        seen = begins / np.maximum(cover, 1e-12) * self.width + self.day.origin
        self.starts += pull / (1 + pull) * (seen - self.starts)

    def _step_jointly(self, uncovered: Floats, rate: float, moments: Floats) -> None:
        """Change what a minute is worth to all vehicles. Their own steps find that only slowly."""
        shares, step = self.all.occupied / self.all.occupied.mean() * ~self.short, np.zeros(1)
        adam_step(step, (shares * uncovered).sum(keepdims=True), moments, rate, FREE)
        self.duals += step * shares

    def _next_stage(self, offers: int) -> None:
        """Crowded buckets stay as they are, as finer ones would gain less than the blur lost."""
        self.stage, self.step = self.stage + 1, 0
        if not self.is_done and self._crowding(offers) < ROOM_TO_REFINE:
            self.blur = min(2 * self.blur, BLUR[1])
            self.prices = self.prices.repeat(2, axis=1)
            self.price_moments = self.price_moments.repeat(2, axis=1)
            self.power_prices = self.power_prices.repeat(2, axis=1)
            self.power_moments = self.power_moments.repeat(2, axis=1)
            self.duals, self.cheapest = 2 * self.duals, 2 * self.cheapest
            self.lay_grid()
