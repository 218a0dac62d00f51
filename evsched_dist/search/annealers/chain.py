"""The annealer of the schedule itself. Its plans are decoded by sublines and starts."""

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.compiled.rng import draw
from evsched_dist.search.annealers.base import AnnealConditions, Annealer, a_start_of
from evsched_dist.search.chains.annealing import (
    FIRST_PRICE,
    MOVES,
    Penalties,
    anneal_chains,
    new_chain_space,
    penalised_cost,
)
from evsched_dist.search.chains.loads import ZONES
from evsched_dist.search.chains.nodes import load_chains
from evsched_dist.search.chains.tightening import new_events, tighten
from evsched_dist.search.core.problem import HOLD, ORDER, START, SUBLINE, Problem
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.messages import BalancePrices, Guide
from evsched_dist.search.serial.decoder import decode
from evsched_dist.search.settings import OWN_SUBLINES, IslandSettings

TEMPERATURE_SHARE = 0.4  # with balance prices, it needs a lower temperature than a serial walk
# An anneal's first prices: this much, plus so many times what the bound finds the room worth.
BASE, MARKUP = 6.0, 1.6
# The share of the time that a zone is out of balance, as an anneal begins and as it ends. The walk
# is freer the more often it is, but `tighten` then has more to mend.
BROKEN = (0.7, 0.27)
REPRICING = 0.04  # between the factors on the price of a zone out of balance and of one in it
SITE_REPRICING = 0.12  # faster, as a site's plan is mended less well and so must keep its limits
# Where power is scarce, a walk that often passes the limits breaks its chains up, and no repair
# can join them again. Both were tuned on generated nights whose limit in kW binds.
SCARCE_BROKEN, SCARCE_REPRICING = (0.15, 0.05), 0.06
SETTLING = (1.07, 1.003)  # factors that force balance, on an anneal that has ended without any


class ChainAnnealer(Annealer):
    STATE = (*Annealer.STATE, "prices", "horizon")

    def __init__(self, problem: Problem, settings: IslandSettings) -> None:
        super().__init__(problem, settings)
        self.space, self.events = new_chain_space(problem), new_events(problem)
        self.weight = problem.usual_weight
        self.prices: Floats = np.full(ZONES, 2 * FIRST_PRICE * self.weight)
        self.horizon = 0
        self.has_lines = bool(np.ptp(problem.line))
        self.is_power_scarce = bool(problem.site and problem.site.is_power_scarce)
        self.broken, self.repricing = BROKEN, SITE_REPRICING if problem.site else REPRICING
        if self.is_power_scarce:
            self.broken, self.repricing = SCARCE_BROKEN, SCARCE_REPRICING
        self.unbalanced = problem._replace(max_difference=problem.sublines, has_balance=False)

    def evaluate(self, genome: Ints) -> int:
        """Take the plan's starts as they are if they balance; otherwise repair it serially."""
        genome[ORDER], genome[HOLD] = np.argsort(genome[START], kind="stable"), genome[START]
        cost, imbalance = load_chains(self.problem, self.space.chains, genome)
        if imbalance:
            cost = decode(self.problem, self.occupancy, genome, self.traits | OWN_SUBLINES)
            genome[HOLD] = genome[START]
        return cost + self.margin_cost(genome)

    def timetable(self, genome: Ints) -> Ints:
        load_chains(self.problem, self.space.chains, genome.copy())
        return np.column_stack([genome[SUBLINE], self.space.chains.starts])

    def follow(self, starts: Ints) -> None:
        super().follow(starts)
        decode(self.unbalanced, self.occupancy, self.current, self.traits)

    def cross(self, rng: Ints, first: Ints, second: Ints) -> None:
        """Take one whole line from `second`, or all that starts after some time."""
        if draw(rng) < 0.5 and self.has_lines:
            self.current[:] = np.where(self.problem.line == int(3 * draw(rng)), second, first)
            self.current[ORDER] = np.argsort(self.current[START], kind="stable")
        else:
            cut = a_start_of(rng, first)
            self.follow(np.where(first[START] < cut, first[START], np.maximum(cut, second[START])))

    def begin(self, guide: Guide | None) -> None:
        self.current[HOLD] = self.current[START] * self.problem.has_holds
        self.horizon = int((self.current[START] + self.problem.length).max())
        self.prices /= 2  # what the last child learnt about the day mostly holds
        if guide:
            paid, origin, scale = guide.balance_prices
            middles = (2 * np.arange(ZONES) + 1 << self.zone_bits) // 2
            buckets = ((middles - origin) * scale).astype(int).clip(0, paid.shape[1] - 2)
            worth = np.abs(np.diff(paid)).max(axis=0)[buckets] * scale
            self.prices = BASE * self.weight + MARKUP * worth

    @property
    def zone_bits(self) -> int:
        return (self.horizon // ZONES).bit_length()

    def penalties(self, conditions: AnnealConditions) -> Penalties:
        guide, progress = conditions.guide, conditions.progress
        balance_prices = BalancePrices.free()
        # The bound knows no reserves, and its prices would draw charges apart that should follow.
        if guide and guide.balance_prices.paid.any() and not self.is_power_scarce:
            balance_prices = guide.balance_prices
        broken = self.broken[0] + progress * (self.broken[1] - self.broken[0])
        factors = (1 + self.repricing * (1 - broken), 1 - self.repricing * broken)
        if progress == 1 and self.child_cost == NEVER:
            factors = SETTLING
        first, last = conditions.bound_prices
        share = first + progress * (last - first)
        return Penalties(
            TEMPERATURE_SHARE * conditions.temperature,
            self.prices,
            factors,
            balance_prices._replace(paid=share * balance_prices.paid),
            self.weight,
        )

    def energy(self, genome: Ints, conditions: AnnealConditions) -> float:
        """What the walk pays at `genome`, in units of its temperature. Fills in the starts."""
        penalties = self.penalties(conditions)._replace(factors=(1.0, 1.0))
        space = self.space._replace(zone_bits=self.zone_bits)
        return penalised_cost(self.problem, space, genome, penalties) / max(
            1, penalties.temperature
        )

    def mended(self) -> tuple[Ints, int, int]:
        """The walk's plan within the limits, its cost, and the evaluations that this took.

        Tightening needs earlier to be better, which a site may undo.
        """
        genome = self.current.copy()
        if self.problem.site:
            return genome, self.evaluate(genome), 1
        cost = tighten(self.problem, self.events, genome, bool(self.problem.margin_rate))
        return genome, cost + (self.margin_cost(genome) if cost < NEVER else 0), 0

    def anneal(self, rng: Ints, conditions: AnnealConditions) -> int:
        moves = min(MOVES, conditions.most_moves)
        self.child_cost = anneal_chains(
            self.problem,
            self.space._replace(zone_bits=self.zone_bits, moves=moves),
            rng,
            self.current,
            self.child,
            self.child_cost,
            self.penalties(conditions),
        )
        genome, cost, evaluations = self.mended()
        if cost < self.child_cost:
            self.child, self.child_cost = genome, cost
        if conditions.progress == 1:
            self.child[ORDER] = np.argsort(self.child[START], kind="stable")
        return moves + evaluations
