"""Deals the trees' nodes to the node solvers, and shares the work between the trees and the plan.

Each tree is a whole proof. The tree of chains wins where sublines are scarce, and the tree of
windows where the balance binds, so each gets work by how much it promises.
"""

import math
from typing import Any

from evsched_dist.bounds.branch_and_price.node import Columns
from evsched_dist.bounds.branch_and_price.tasks import (
    BY_CHAINS,
    BY_WINDOWS,
    NodeResult,
    ResultBatch,
    Task,
    TaskBatch,
    TreeStatus,
    tolerance,
)
from evsched_dist.bounds.branch_and_price.tree import Tree
from evsched_dist.bounds.whole_costs import cost_step
from evsched_dist.packing import Stateful, pack, unpack
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.core.ticks import NEVER

TREES = (BY_CHAINS, BY_WINDOWS)
QUEUE = 3  # tasks that a node solver holds, so that it need not wait for messages
ISLAND_WORK = 3700.0  # microseconds, about, in an island's generation
# The proof's work, for each island's. It is doubled or halved at each review, within these.
LEAST_EFFORT, FIRST_EFFORT, MOST_EFFORT = 0.25, 1.0, 2.0
WORTHWHILE = 0.03  # of the gap; a promise of less is hardly one
DECISIVE = 0.3  # of the gap; a proof that promises less leaves most of the time to the search
GENOME_FORESIGHT = 1.5  # the plan's gain since the last review is expected so many times more
# Islands' work that one node solver may do in a generation, while all others wait for it. A few
# islands often share cores, so little is lost; many are for a cluster, whose cores would idle.
FASTEST_OF_FEW, FASTEST_OF_MANY, FEW_ISLANDS = 8, 2, 16
DEEPEST_DEFICIT = (
    64.0  # rounds of a node solver that the lesser tree must make up for, after a long node
)
FIRST_REVIEW, REVIEW_GROWTH = 32, 1.25  # in generations


class NodeScheduler(Stateful):
    STATE = ("best", "best_cost", "effort", "review", "works", "deficit")
    STORED_AS = {"deficit": "arrears"}

    def __init__(self, problem: Problem, solvers: list[int]) -> None:
        self.solvers, self.cost_step = solvers, cost_step(problem)
        self.trees = [Tree(len(problem.line), len(solvers)) for _ in TREES]
        self.best, self.best_cost = Columns.none(problem).to_data(), NEVER
        self.effort = FIRST_EFFORT
        self.review = [FIRST_REVIEW, NEVER]  # when, and the plan's cost at the last
        self.works = [[0.0 for _ in TREES] for _ in solvers]
        self.deficit = 0.0  # the node solvers that the lesser tree is owed for a round

    @property
    def bound(self) -> float:
        return max(tree.bound for tree in self.trees)

    @property
    def cutoff(self) -> float:
        """A little inside the tolerance, so that a better plan does not reopen what is closed."""
        return self.best_cost - max(0.9 * tolerance(self.best_cost), 0.999 * self.cost_step)

    @property
    def totals(self) -> list[float]:
        return [sum(works[which] for works in self.works) for which in TREES]

    def status(self) -> TreeStatus:
        return TreeStatus(
            sum(tree.open_nodes for tree in self.trees),
            sum(tree.solved for tree in self.trees),
            any(tree.is_full for tree in self.trees),
        )

    def read(self, messages: list[bytes | None]) -> None:
        for place, message in enumerate(messages):
            if message is None:  # a checkpoint of an earlier format has none on its way
                continue
            news = ResultBatch(*unpack(message))
            self.works[place] = news.works
            cost = int(Columns.from_data(news.best).costs.sum()) if news.best else NEVER
            if cost < self.best_cost:
                self.best, self.best_cost = news.best, cost
            rival, tree = sorted(self.trees, key=lambda one: len(one.given[place]))  # it has one
            room = len(self.solvers) - rival.busy
            for outcome in news.outcomes:
                tree.absorb(place, NodeResult(*outcome), self.cutoff, room)
            if news.so_far:
                tree.given[place][0] = tree.given[place][0]._replace(bound=news.so_far[1])

    def write(self, generation: int, islands: int, proven: float) -> bytes:
        for tree in self.trees:
            tree.prune(self.cutoff)
        promises = self._promises(proven)
        self._move_effort(generation, max(promises))
        weights = [
            _weight(promise) * (tree.open_nodes > 0)
            for tree, promise in zip(self.trees, promises, strict=True)
        ]
        tasks = self._deal(weights) if self.best_cost < NEVER and any(weights) else []
        return pack(TaskBatch(tasks, self._paces(weights, islands), self.cutoff, self.best_cost))

    def _paces(self, weights: list[float], islands: int) -> list[float]:
        """For each tree, the work that each of its node solvers does in a generation."""
        busy, work = [tree.busy for tree in self.trees], self.effort * islands
        total = sum(weight for weight, count in zip(weights, busy, strict=True) if count)
        fastest = FASTEST_OF_FEW if islands <= FEW_ISLANDS else FASTEST_OF_MANY
        return [
            ISLAND_WORK * min(fastest, work * weight / (total * count or math.inf))
            for weight, count in zip(weights, busy, strict=True)
        ]

    def _promises(self, proven: float) -> list[float]:
        """The share of the gap that each tree may close with some more work."""
        gap = max(1.0, self.best_cost - proven)
        return [
            min(1.0, (tree.prospect(work) - proven) / gap)
            for tree, work in zip(self.trees, self.totals, strict=True)
        ]

    def _deal(self, weights: list[float]) -> list[tuple[int, bytes]]:
        """The best nodes go out, one to each node solver before any gets a second."""
        lesser, greater = sorted(TREES, key=weights.__getitem__)
        count, tasks = len(self.solvers), []
        owed = self.deficit + count * weights[lesser] / sum(weights)
        quota = min(max(0, int(owed)), self.trees[lesser].open_nodes)
        quotas = {lesser: quota, greater: count - quota}
        for held in range(QUEUE):
            for which, other in ((lesser, greater), (greater, lesser)):
                tree, rival = self.trees[which], self.trees[other]
                for place in _spread(count):
                    if not tree.waiting or rival.given[place] or len(tree.given[place]) != held:
                        continue
                    if tree.busy + (not held) > quotas[which]:
                        break
                    node, best = tree.give(place), self.best if which == BY_CHAINS else None
                    what = (node.number, node.bound, node.decisions, node.warm_start)
                    tasks.append((self.solvers[place], pack(Task(which, *what, self.cutoff, best))))
        self.deficit = min(1.0, max(-DEEPEST_DEFICIT, owed - self.trees[lesser].busy))
        return tasks

    def _move_effort(self, generation: int, promise: float) -> None:
        """Towards the plan or the proof, whichever promises more."""
        due, cost = self.review
        if generation >= due:
            gain = (
                GENOME_FORESIGHT * (cost - self.best_cost) / max(1.0, self.best_cost - self.bound)
            )
            if max(promise, gain) > WORTHWHILE:
                factor = 2.0 if promise > min(gain, 1 - WORTHWHILE) else 0.5
            else:
                factor = 0.5 if self.effort > FIRST_EFFORT / 2 else 1.0
            most = MOST_EFFORT if promise > DECISIVE else FIRST_EFFORT / 2
            self.effort = min(max(factor * self.effort, LEAST_EFFORT), most)
            self.review = [int(REVIEW_GROWTH * generation), self.best_cost]

    def state(self) -> dict[str, Any]:
        return super().state() | {"trees": [tree.state() for tree in self.trees]}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        for tree, values in zip(self.trees, state["trees"], strict=True):
            tree.restore(values)


def _weight(promise: float) -> float:
    """A tree that promises nothing still gets a little, and the less the further it is behind."""
    return max(promise, WORTHWHILE / (1 - min(0.0, promise)) ** 2)


def _spread(count: int) -> list[int]:
    """0, count / 2, count / 4...: neighbours share a worker, so a few tasks go far apart."""
    return sorted(range(count), key=lambda place: f"{place:08b}"[::-1])
