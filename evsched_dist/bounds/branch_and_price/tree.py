"""The open nodes of one tree. Together with the closed ones they hold every schedule, so the least
of all their bounds is a bound at any moment.

While there are fewer nodes than node solvers, a node is split in several ways at once. That is
strong branching: the children of all splits are bounded, and the one that gained most is kept.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from evsched_dist.bounds.branch_and_price.node import Decision
from evsched_dist.bounds.branch_and_price.tasks import NodeResult
from evsched_dist.packing import Stateful
from evsched_dist.search.core.ticks import NEVER

MOST_BYTES = 32 << 20  # of open nodes, as they are stored
NODE_BYTES, DECISION_BYTES = 200, 16
TRUST = 1.0  # splits of a vehicle that count as much as the guess that it is an average one
# The bound is noted whenever the work has grown by this factor, and its gain since the note before
# last is expected to come so many times more.
NOTE_GROWTH, FORESIGHT = 1.5, 2.0
# Microseconds before a tree is judged, as its first gains come late: at least, and for each solver.
TRIAL_WORK, SOLVERS_TRIAL_WORK = 1.5e6, 1e5
LEAST_GAIN = 1e-3  # added to each side's, so that one side decides where the other has none
NO_ORIGIN = -1


class Node(NamedTuple):
    """Sorts best first: by bound, and then the deeper and the older."""

    bound: float
    height: int  # the depth, negated
    number: int
    decisions: list[Decision]
    warm_start: bytes | None  # None if it was shed; the root's then serves
    parent_value: float
    origin: int = NO_ORIGIN  # its parent's number, if that was split in several ways

    @property
    def size(self) -> int:
        return NODE_BYTES + DECISION_BYTES * len(self.decisions) + len(self.warm_start or b"")


class Bounded(NamedTuple):
    """A node with its own bound and warm start, and what else its node solver found."""

    node: Node
    gain: float  # its share of the way from its parent's value to the cutoff
    splits: Sequence[Sequence[Any]]
    value: float


class Tree(Stateful):
    STATE = (
        *("waiting", "given", "candidates", "closed", "made", "solved"),
        *("is_full", "root", "gains", "notes"),
    )
    STORED_AS = {"candidates": "entrants"}

    def __init__(self, vehicles: int, solvers: int) -> None:
        self.root: bytes | None = None  # its warm start
        self.waiting = [Node(0.0, 0, 0, [], None, 0.0)]  # a heap
        self.given: list[list[Node]] = [[] for _ in range(solvers)]
        self.candidates: list[Bounded] = []  # of strong branchings under way
        self.closed = float(NEVER)  # the least bound of a node that is no longer worked on
        self.made, self.solved, self.is_full = 1, 0, False
        self.gains = np.zeros((vehicles, 2, 2))  # of splitting each, for each side: sum and count
        self.notes = [[0.0, 0.0], [0.0, 0.0]]  # the work and the bound, before last and last
        self.size = self.waiting[0].size

    @property
    def bound(self) -> float:
        nodes = [*self.waiting[:1], *(node for nodes in self.given for node in nodes)]
        nodes += [candidate.node for candidate in self.candidates]
        return min([self.closed, *(node.bound for node in nodes)])

    @property
    def open_nodes(self) -> int:
        return len(self.waiting) + sum(map(len, self.given))

    @property
    def busy(self) -> int:
        """The node solvers that hold some of its nodes."""
        return sum(map(bool, self.given))

    def prospect(self, work: float) -> float:
        """Where some more `work` may take the bound, going by its last gains."""
        bound = self.bound
        if work > NOTE_GROWTH * self.notes[1][0]:
            self.notes = [self.notes[1], [work, bound]]
        if work < max(TRIAL_WORK, SOLVERS_TRIAL_WORK * len(self.given)) or not bound:
            return self.closed
        return min(self.closed, bound + FORESIGHT * (bound - self.notes[0][1]))

    def prune(self, cutoff: float) -> None:
        """Close the nodes that can no longer hold the bound down, and keep to the memory."""
        if self.waiting and self.waiting[0].bound >= min(cutoff, self.closed):
            self.closed, self.waiting, self.size = min(self.closed, self.waiting[0].bound), [], 0
        if self.size > MOST_BYTES:
            self._shed(cutoff)

    def give(self, place: int) -> Node:
        """The best node, for a node solver."""
        node = heapq.heappop(self.waiting)
        self.size -= node.size
        self.given[place].append(node._replace(warm_start=None))
        return node._replace(warm_start=node.warm_start or self.root)

    def absorb(self, place: int, outcome: NodeResult, cutoff: float, room: int) -> None:
        """Take back a solver's first node. Strong branching fills the `room` for open nodes."""
        node = self.given[place].pop(0)
        node = node._replace(bound=outcome.bound, warm_start=outcome.warm_start)
        if outcome.warm_start and not outcome.splits:
            return self._add(node)
        self.solved += 1
        gain = (outcome.value if outcome.warm_start else cutoff) - node.parent_value
        gain = min(1.0, max(0.0, gain) / max(1.0, cutoff - node.parent_value))
        if node.decisions:
            _, vehicle, _, side = node.decisions[-1]
            self.gains[vehicle, side] += gain**0.5, 1
        elif outcome.warm_start:
            self.root = outcome.warm_start
        if not outcome.warm_start and outcome.bound < cutoff:
            gain = 0.0  # it can go no further, and would hold the bound down for good
        kept = [Bounded(node, gain, outcome.splits, outcome.value)]
        if node.origin != NO_ORIGIN:
            self.candidates += kept
            kept = self._best_candidates(node.origin)
        parents = [one for one in kept if one.splits]
        self.closed = min([self.closed, *(one.node.bound for one in kept if not one.splits)])
        ways = max(1, (room - self.open_nodes) // max(1, 2 * len(parents)))
        for parent in parents:
            self._split(parent, ways)

    def _best_candidates(self, origin: int) -> list[Bounded]:
        """The sides of its best split, once all are bounded. A side that was given up is closed."""
        if any(node.origin == origin for nodes in (self.waiting, *self.given) for node in nodes):
            return []
        splits = defaultdict(list)
        for one in self.candidates:
            if one.node.origin == origin:
                splits[tuple(one.node.decisions[-1][:3])].append(one)
        self.candidates = [one for one in self.candidates if one.node.origin != origin]
        return max(splits.values(), key=lambda sides: math.prod(s.gain + LEAST_GAIN for s in sides))

    def _split(self, parent: Bounded, ways: int) -> None:
        node, splits = parent.node, self._ranked(parent.splits)[:ways]
        origin = node.number if len(splits) > 1 else NO_ORIGIN
        for (_, kind, vehicle, other), side in product(splits, (0, 1)):
            decisions = [*node.decisions, (kind, vehicle, other, side)]
            rank = (node.bound, node.height - 1, self.made)
            self._add(Node(*rank, decisions, node.warm_start, parent.value, origin))
            self.made += 1

    def _ranked(self, splits: Sequence[Sequence[Any]]) -> list[Sequence[Any]]:
        """A split is of use only if both sides gain, so their hopes are multiplied."""
        sums, counts = self.gains[..., 0], self.gains[..., 1]
        usual = (math.fsum(sums.flat) + 0.1) / (math.fsum(counts.flat) + 1)
        hopes = ((sums + TRUST * usual) / (counts + TRUST)).prod(axis=1)
        return sorted(splits, key=lambda split: -split[0] * hopes[split[2]])

    def _add(self, node: Node) -> None:
        heapq.heappush(self.waiting, node)
        self.size += node.size

    def _shed(self, cutoff: float) -> None:
        """Halve the memory. The worst nodes lose their warm start, and if need be are given up."""
        self.waiting.sort()
        bare = [node._replace(warm_start=None) for node in self.waiting]
        self.size = sum(node.size for node in bare)
        while self.size > MOST_BYTES // 2:
            node = bare.pop()
            self.size, self.closed = self.size - node.size, min(self.closed, node.bound)
            self.is_full |= node.bound < cutoff
        for place, node in enumerate(self.waiting[: len(bare)]):
            if self.size + node.size > MOST_BYTES * 3 // 4:
                break
            self.size, bare[place] = self.size + len(node.warm_start or b""), node
        self.waiting = bare

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.waiting = [Node(*node) for node in self.waiting]
        self.given = [[Node(*node) for node in nodes] for nodes in self.given]
        self.candidates = [Bounded(Node(*node), *rest) for node, *rest in state["entrants"]]
        self.size = sum(node.size for node in self.waiting)
