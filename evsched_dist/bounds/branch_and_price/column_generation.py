"""Bounds one node: chains and limits are added to the master until neither would change it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evsched_dist.bounds.branch_and_price.branching import splits_of
from evsched_dist.bounds.branch_and_price.cuts import NOISE, imbalances, limits_against, mix_of
from evsched_dist.bounds.branch_and_price.master import MINUTE, Duals, Master, tolls_of
from evsched_dist.bounds.branch_and_price.node import (
    MOST,
    NO_LIMITS,
    Chains,
    Findings,
    Heritage,
    Region,
)
from evsched_dist.bounds.branch_and_price.pricer import Pricer
from evsched_dist.bounds.branch_and_price.pricing import CAREFUL, EXACT, ROUGH
from evsched_dist.bounds.branch_and_price.rounding import plan_of
from evsched_dist.compiled import Ints
from evsched_dist.search.core.problem import Problem

GAIN = 1e-5 * MINUTE  # that a new chain must promise; less is within HiGHS's tolerances
SMOOTHING = 0.35  # the weight of the best prices so far beside the master's, which swing widely
# Chains for each vehicle: in the master, after it is tidied, and left to children. HiGHS slows down
# with more, and with fewer the same chains are found again. A limit makes room for some more.
MOST_CHAINS, KEPT_CHAINS, LEFT_CHAINS, CHAINS_A_LIMIT = 4, 2, 3, 2
NEW_LIMITS = 12  # in one step; the rest often mend themselves
# Limits are added once the master is this near its bound, and branching begins once it is that
# near, as shares of the way to the cutoff. The last digits of a node that stays open are wasted.
LIMITS_FROM, BRANCH_FROM = 0.6, 0.03
TOLERATED = 0.02  # an imbalance passes if its area is below this share of the way to the cutoff
# Priced limits for each vehicle, and for each level of the tree. More cost more than branching.
CROWDED, DEEPER = 0.8, 1.5
SLOW_SEARCH = 4000.0  # microseconds; after a careful search this long, rough ones go first
# The penalty starts low, which steadies the prices, and rises while a row is still broken.
PENALTY_STEP, PENALTY_RAISES = 8.0, 4
# The best prices so far are proved after this many microseconds, or so many times what the last
# proof took, if they promise this share of the way to the cutoff.
PROOF_EVERY, PROOF_PAUSE, WORTH_PROVING = 4e5, 4, 0.15
ROUNDING = 1e-11  # of the sizes of a bound's terms: far more than floating point can lose
STEP_WORK = 350.0  # microseconds that a step takes besides its kernels and HiGHS


class _Priced(NamedTuple):
    value: float  # of the Lagrangian: a bound if the search was exact, and otherwise a guess
    duals: Duals  # with the cheapest chain of each line in place of the sublines' prices


class Relaxation:
    """`bound` is valid at every moment. A node whose bound reaches `cutoff` needs no more work."""

    def __init__(
        self, problem: Problem, region: Region, heritage: Heritage, bound: float, cutoff: float
    ) -> None:
        self.problem, self.bound, self.cutoff = problem, bound, cutoff
        self.most_priced = CROWDED * len(problem.line) + DEEPER * region.depth
        self.master = Master(problem, penalty=2 * cutoff + 16 * problem.mean_length)
        self.master.add_limits(heritage.limits)
        self.master.add_chains(heritage.chains.chosen(region.allows(heritage.chains)))
        self.pricers = {
            line: Pricer(problem, region, line, heritage.memories)
            for line in np.unique(problem.line).tolist()
        }
        self.centre: _Priced | None = None
        self.steps = self.raises = 0
        self.first_care, self.proof_due = CAREFUL, PROOF_EVERY
        self.is_lost = False  # whether the exact search ran out of room

    @property
    def work(self) -> float:
        """So far, in about microseconds. It is counted, and never timed."""
        pricing = sum(pricer.work for pricer in self.pricers.values())
        return STEP_WORK * (3 + self.steps) + self.master.work + pricing

    def ascend(self) -> Iterator[None]:
        """Yields after each step. The master's solution is current whenever it does."""
        master = self.master
        master.solve()
        while True:
            missed = self._prove_centre()
            chains = self._new_chains().plus(missed)
            self.steps += 1
            if self.bound >= self.cutoff or self.is_lost:
                return
            is_settled = not len(chains.costs) or self._is_near(self.bound, BRANCH_FROM)
            is_close = self.centre is not None and self._is_near(self.centre.value, LIMITS_FROM)
            limits = self._new_limits() if is_settled or is_close else NO_LIMITS
            if is_settled and master.breach > NOISE and self.raises < PENALTY_RAISES:
                master.raise_penalty(PENALTY_STEP)
                self.raises += 1
            elif is_settled and not len(limits):
                return
            master.add_chains(chains)
            master.add_limits(limits)
            master.solve()
            room = MOST_CHAINS * len(self.problem.line) + CHAINS_A_LIMIT * len(master.limits)
            if len(master.shares) > room:
                self._tidy()
            yield

    def findings(self) -> Findings:
        problem, master = self.problem, self.master
        if master.breach > NOISE:
            return Findings([], master.value)
        mix = mix_of(problem, master.chains, master.shares)
        starts, plan = mix.mean_starts().astype(int), plan_of(problem, master.chains, master.shares)
        return Findings(splits_of(problem, master, mix), master.value, starts, plan)

    def heritage(self) -> Heritage:
        master, count = self.master, len(self.problem.line)
        best = master.best_chains(LEFT_CHAINS * count + len(master.limits))
        memories = np.concatenate([pricer.memories() for pricer in self.pricers.values()])
        limits = master.limits[master.slacks < NOISE]
        return Heritage(master.chains.chosen(best), limits, memories)

    def _prove_centre(self) -> Chains:
        """Give a slow node a bound now and then. Returns the chains that were missed before."""
        centre, missed = self.centre, Chains.none(self.problem)
        if not centre or self.work < self.proof_due:
            return missed
        if centre.value - self.bound > WORTH_PROVING * (self.cutoff - self.bound):
            before, duals = self.work, _padded(centre.duals, len(self.master.limits))
            self.centre = None  # its value was a guess, and the search sets it anew
            self._lay(duals)
            missed = self._search(duals, EXACT)
            self.centre = self.centre or centre
            self.proof_due = self.work + max(PROOF_EVERY, PROOF_PAUSE * (self.work - before))
        return missed

    def _is_near(self, value: float, share: float) -> bool:
        return self.master.value - value < share * (self.cutoff - value)

    def _new_limits(self) -> Ints:
        master = self.master
        mix = mix_of(self.problem, master.chains, master.shares)
        least = TOLERATED * max(self.cutoff - master.value, 0.01 * MINUTE) / 4
        if mix.share.min() > 1 - NOISE:  # there is nothing to branch on, so only limits can help
            least *= TOLERATED
        elif np.count_nonzero(master.duals.prices) > self.most_priced:
            return NO_LIMITS
        stretches = imbalances(self.problem, mix)
        worst = sorted((one for one in stretches if one.area > least), reverse=True)
        return limits_against(self.problem, worst[:NEW_LIMITS])

    def _tidy(self) -> None:
        master = self.master
        prices = np.zeros(len(master.limits))
        if self.centre:
            prices = _padded(self.centre.duals, len(prices)).prices
        is_kept = (master.slacks < NOISE) | (prices > GAIN)
        master.keep(KEPT_CHAINS * len(self.problem.line) + len(master.limits), is_kept)
        master.solve()
        if self.centre:
            duals = self.centre.duals._replace(prices=prices[is_kept])
            self.centre = self.centre._replace(duals=duals)

    def _new_chains(self) -> Chains:
        """Try the cheap ways first: smoothed prices, and searches that may miss a chain."""
        duals = self.master.duals
        if self.centre and not self._is_near(self.centre.value, BRANCH_FROM / 2):
            centre = _padded(self.centre.duals, len(duals.prices))
            pairs = zip(centre, duals, strict=True)
            smoothed = Duals(*(SMOOTHING * old + (1 - SMOOTHING) * new for old, new in pairs))
            self._lay(smoothed)
            if len((chains := self._search(smoothed, self.first_care)).costs):
                return chains
        self._lay(duals)
        chains = Chains.none(self.problem)
        for care in range(self.first_care, EXACT + 1):
            found = self._search(duals, care)
            chains = found if len(found.costs) or np.isfinite(self.last.value) else chains
            is_promising = self._is_near(self.last.value, BRANCH_FROM)
            if len(chains.costs) and not is_promising and self.last.value < self.cutoff:
                break
        self.is_lost = not np.isfinite(self.last.value) and not len(chains.costs)
        return chains

    def _lay(self, duals: Duals) -> None:
        tolls = tolls_of(self.master.limits, duals.prices)
        for line, pricer in self.pricers.items():
            pricer.lay(duals.rewards, *tolls[line])

    def _search(self, duals: Duals, care: int) -> Chains:
        """The chains that would lower the master, among the cheapest at `duals`."""
        master, cheapest, found = self.master, np.zeros(3), Chains.none(self.problem)
        before = self.work
        for line, pricer in self.pricers.items():
            cheapest[line], chains = pricer.search(min(0.0, duals.sublines[line]) - GAIN, care)
            found = found.plus(chains)
        if care == CAREFUL:
            self.first_care = ROUGH if self.work - before > SLOW_SEARCH else CAREFUL
        limits = -duals.prices * master.limits[:, MOST]
        terms = np.concatenate([duals.rewards, limits, self.problem.sublines * cheapest])
        self.last = _Priced(float(terms.sum()), duals._replace(sublines=cheapest))
        if np.isfinite(self.last.value):
            if care == EXACT:
                self.bound = max(self.bound, self.last.value - ROUNDING * np.abs(terms).sum())
            if not self.centre or self.last.value > self.centre.value:
                self.centre = self.last
        return found.chosen(master.reduced_costs(found) < -GAIN / 2)


def _padded(duals: Duals, limits: int) -> Duals:
    return duals._replace(prices=np.append(duals.prices, np.zeros(limits - len(duals.prices))))
