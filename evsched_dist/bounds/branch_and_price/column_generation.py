"""Column generation on one node: chains and cuts join the master until neither would change it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evsched_dist.bounds.branch_and_price.branching import splits_of
from evsched_dist.bounds.branch_and_price.cuts import NOISE, cuts_against, imbalances, mix_of
from evsched_dist.bounds.branch_and_price.master import MINUTE, Duals, Master, balance_prices_of
from evsched_dist.bounds.branch_and_price.node import (
    MOST,
    NO_CUTS,
    Columns,
    Findings,
    Region,
    WarmStart,
)
from evsched_dist.bounds.branch_and_price.pricer import Pricer
from evsched_dist.bounds.branch_and_price.pricing import BY_CORNERS, BY_MEAN, EXACT
from evsched_dist.bounds.branch_and_price.rounding import genome_of
from evsched_dist.compiled import Ints
from evsched_dist.search.core.problem import Problem

GAIN = 1e-5 * MINUTE  # that a new chain must promise; less is within HiGHS's tolerances
SMOOTHING = 0.35  # the weight of the best prices so far beside the master's, which swing widely
# Chains for each vehicle: in the master, after it is tidied, and left to children. HiGHS slows down
# with more, and with fewer the same chains are found again. A cut makes room for some more.
MOST_CHAINS, KEPT_CHAINS, LEFT_CHAINS, CHAINS_A_CUT = 4, 2, 3, 2
NEW_CUTS = 12  # in one step; the rest often mend themselves
# Cuts are added once the master is this near its bound, and branching begins once it is that
# near, as shares of the way to the cutoff. The last digits of a node that stays open are wasted.
CUTS_FROM, BRANCH_FROM = 0.6, 0.03
TOLERATED = 0.02  # an imbalance passes if its area is below this share of the way to the cutoff
# Priced cuts for each vehicle, and for each level of the tree. More cost more than branching.
CROWDED, DEEPER = 0.8, 1.5
SLOW_SEARCH = 4000.0  # microseconds; after a careful search this long, rough ones go first
# The penalty starts low, which steadies the prices, and rises while a row is still broken.
PENALTY_STEP, PENALTY_RAISES = 8.0, 4
# The best prices so far are proved after this many microseconds, or so many times what the last
# proof took, if they promise this share of the way to the cutoff.
PROOF_EVERY, PROOF_PAUSE, WORTH_PROVING = 4e5, 4, 0.15
# Such a proof can be done without, and poor prices make it very slow. So it gets this share of an
# exact search's budget.
PROOF_EFFORT = 0.05
# Of the way to the cutoff: what a bound gives up so that nearly equal labels count as equal. Where
# many vehicles are alike, that makes a search some ten times quicker.
GIVEN_UP = 0.01
ROUNDING = 1e-11  # of the sizes of a bound's terms: far more than floating point can lose
STEP_WORK = 350.0  # microseconds that a step takes besides its kernels and HiGHS


class _DualPoint(NamedTuple):
    value: float  # of the Lagrangian: a bound if the search was exact, and otherwise a guess
    duals: Duals  # with the cheapest chain of each line in place of the sublines' prices


class ColumnGeneration:
    """`bound` is valid at every moment. A node whose bound reaches `cutoff` needs no more work."""

    def __init__(
        self, problem: Problem, region: Region, warm_start: WarmStart, bound: float, cutoff: float
    ) -> None:
        self.problem, self.bound, self.cutoff = problem, bound, cutoff
        self.most_priced = CROWDED * len(problem.line) + DEEPER * region.depth
        self.master = Master(problem, penalty=2 * cutoff + 16 * problem.mean_length)
        self.master.add_cuts(warm_start.cuts)
        self.master.add_chains(warm_start.chains.chosen(region.allows(warm_start.chains)))
        self.pricers = {
            line: Pricer(problem, region, line, warm_start.ng_sets)
            for line in np.unique(problem.line).tolist()
        }
        self.centre: _DualPoint | None = None
        self.steps = self.raises = 0
        self.first_dominance, self.proof_due = BY_CORNERS, PROOF_EVERY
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
            is_close = self.centre is not None and self._is_near(self.centre.value, CUTS_FROM)
            cuts = self._new_cuts() if is_settled or is_close else NO_CUTS
            if is_settled and master.artificial > NOISE and self.raises < PENALTY_RAISES:
                master.raise_penalty(PENALTY_STEP)
                self.raises += 1
            elif is_settled and not len(cuts):
                return
            master.add_chains(chains)
            master.add_cuts(cuts)
            master.solve()
            room = MOST_CHAINS * len(self.problem.line) + CHAINS_A_CUT * len(master.cuts)
            if len(master.shares) > room:
                self._tidy()
            yield

    def findings(self) -> Findings:
        problem, master = self.problem, self.master
        if master.artificial > NOISE:
            return Findings([], master.value)
        mix = mix_of(problem, master.chains, master.shares)
        starts, genome = (
            mix.mean_starts().astype(int),
            genome_of(problem, master.chains, master.shares),
        )
        return Findings(splits_of(problem, master, mix), master.value, starts, genome)

    def warm_start(self) -> WarmStart:
        master, count = self.master, len(self.problem.line)
        best = master.best_chains(LEFT_CHAINS * count + len(master.cuts))
        ng_sets = np.concatenate([pricer.ng_sets() for pricer in self.pricers.values()])
        cuts = master.cuts[master.slacks < NOISE]
        return WarmStart(master.chains.chosen(best), cuts, ng_sets)

    def _prove_centre(self) -> Columns:
        """Give a slow node a bound now and then. Returns the chains that were missed before."""
        centre, missed = self.centre, Columns.none(self.problem)
        if not centre or self.work < self.proof_due:
            return missed
        if centre.value - self.bound > WORTH_PROVING * (self.cutoff - self.bound):
            before, duals = self.work, _padded(centre.duals, len(self.master.cuts))
            self._lay(duals)
            missed = self._search(duals, EXACT, PROOF_EFFORT)
            if np.isfinite(self.last.value):  # the centre's value was a guess
                self.centre = self.last
            self.proof_due = self.work + max(PROOF_EVERY, PROOF_PAUSE * (self.work - before))
        return missed

    def _is_near(self, value: float, share: float) -> bool:
        return self.master.value - value < share * (self.cutoff - value)

    def _new_cuts(self) -> Ints:
        master = self.master
        mix = mix_of(self.problem, master.chains, master.shares)
        least = TOLERATED * max(self.cutoff - master.value, 0.01 * MINUTE) / 4
        if mix.share.min() > 1 - NOISE:  # there is nothing to branch on, so only cuts can help
            least *= TOLERATED
        elif np.count_nonzero(master.duals.prices) > self.most_priced:
            return NO_CUTS
        stretches = imbalances(self.problem, mix)
        worst = sorted((one for one in stretches if one.area > least), reverse=True)
        return cuts_against(self.problem, worst[:NEW_CUTS])

    def _tidy(self) -> None:
        master = self.master
        prices = np.zeros(len(master.cuts))
        if self.centre:
            prices = _padded(self.centre.duals, len(prices)).prices
        is_kept = (master.slacks < NOISE) | (prices > GAIN)
        master.keep(KEPT_CHAINS * len(self.problem.line) + len(master.cuts), is_kept)
        master.solve()
        if self.centre:
            duals = self.centre.duals._replace(prices=prices[is_kept])
            self.centre = self.centre._replace(duals=duals)

    def _new_chains(self) -> Columns:
        """Try the cheap ways first: smoothed prices, and searches that may miss a chain."""
        duals = self.master.duals
        if self.centre and not self._is_near(self.centre.value, BRANCH_FROM / 2):
            centre = _padded(self.centre.duals, len(duals.prices))
            pairs = zip(centre, duals, strict=True)
            smoothed = Duals(*(SMOOTHING * old + (1 - SMOOTHING) * new for old, new in pairs))
            self._lay(smoothed)
            if len((chains := self._search(smoothed, self.first_dominance)).costs):
                return chains
        self._lay(duals)
        chains = Columns.none(self.problem)
        for dominance in range(self.first_dominance, EXACT + 1):
            found = self._search(duals, dominance)
            chains = found if len(found.costs) or np.isfinite(self.last.value) else chains
            is_promising = self._is_near(self.last.value, BRANCH_FROM)
            if len(chains.costs) and not is_promising and self.last.value < self.cutoff:
                break
        self.is_lost = not np.isfinite(self.last.value) and not len(chains.costs)
        return chains

    def _lay(self, duals: Duals) -> None:
        balance_prices = balance_prices_of(self.master.cuts, duals.prices)
        for line, pricer in self.pricers.items():
            pricer.lay(duals.covering, *balance_prices[line])

    def _search(self, duals: Duals, dominance: int, effort: float = 1.0) -> Columns:
        """The chains that would lower the master, among the cheapest at `duals`."""
        master, cheapest, found = self.master, np.zeros(3), Columns.none(self.problem)
        before, reached = self.work, max(self.bound, self.centre.value if self.centre else 0.0)
        loss = GIVEN_UP * max(0.0, self.cutoff - reached)
        slack = loss / len(self.problem.line)  # for each vehicle
        for line, pricer in self.pricers.items():
            ceiling = min(0.0, duals.sublines[line]) - GAIN
            cheapest[line], chains = pricer.search(ceiling, dominance, slack, effort)
            found = found.plus(chains)
        if dominance == BY_CORNERS:
            self.first_dominance = BY_MEAN if self.work - before > SLOW_SEARCH else BY_CORNERS
        cuts = -duals.prices * master.cuts[:, MOST]
        terms = np.concatenate([duals.covering, cuts, self.problem.sublines * cheapest])
        self.last = _DualPoint(float(terms.sum()), duals._replace(sublines=cheapest))
        if np.isfinite(self.last.value):
            if dominance == EXACT:
                loss += ROUNDING * np.abs(terms).sum()
                self.bound = max(self.bound, self.last.value - loss)
            if not self.centre or self.last.value > self.centre.value:
                self.centre = self.last
        return found.chosen(master.reduced_costs(found) < -GAIN / 2)


def _padded(duals: Duals, cuts: int) -> Duals:
    return duals._replace(prices=np.append(duals.prices, np.zeros(cuts - len(duals.prices))))
