"""The open nodes of one tree. Together with the closed ones they hold every schedule, so the least
of all their bounds is a bound at any moment."""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from evsched_dist.search.core.problem import NEVER
from evsched_dist.search.proof.node import Decision
from evsched_dist.search.proof.orders import Outcome

MOST_BYTES = 32 << 20  # of open nodes, as they are stored
NODE_BYTES, DECISION_BYTES = 200, 16
TRUST = 1.0  # splits of a vehicle that count as much as the guess that it is an average one
# The bound is noted whenever the work has grown by this factor, and its gain since the note before
# last is expected to come so many times more.
NOTE_GROWTH, FORESIGHT = 1.5, 2.0
TRIAL_WORK = 1.5e6  # microseconds before a tree is judged, as its first gains come late


class Node(NamedTuple):
    """Sorts best first: by bound, and then the deeper and the older."""

    bound: float
    height: int  # the depth, negated
    number: int
    decisions: list[Decision]
    heritage: bytes | None  # None if it was shed; the root's then serves
    parent_value: float

    @property
    def size(self) -> int:
        return NODE_BYTES + DECISION_BYTES * len(self.decisions) + len(self.heritage or b"")


class Tree:
    STATE = ("waiting", "given", "closed", "made", "solved", "is_full", "root", "gains", "notes")

    def __init__(self, vehicles: int, provers: int) -> None:
        self.root: bytes | None = None  # its heritage
        self.waiting = [Node(0.0, 0, 0, [], None, 0.0)]  # a heap
        self.given: list[list[Node]] = [[] for _ in range(provers)]
        self.closed = float(NEVER)  # the least bound of a node that is no longer worked on
        self.made, self.solved, self.is_full = 1, 0, False
        self.gains = np.zeros((vehicles, 2, 2))  # of splitting each, for each side: sum and count
        self.notes = [[0.0, 0.0], [0.0, 0.0]]  # the work and the bound, before last and last
        self.size = self.waiting[0].size

    @property
    def bound(self) -> float:
        nodes = [*self.waiting[:1], *(node for nodes in self.given for node in nodes)]
        return min([self.closed, *(node.bound for node in nodes)])

    @property
    def open_nodes(self) -> int:
        return len(self.waiting) + sum(map(len, self.given))

    @property
    def busy(self) -> int:
        """The provers that hold some of its nodes."""
        return sum(map(bool, self.given))

    def prospect(self, work: float) -> float:
        """Where some more `work` may take the bound, going by its last gains."""
        bound = self.bound
        if work > NOTE_GROWTH * self.notes[1][0]:
            self.notes = [self.notes[1], [work, bound]]
        if work < TRIAL_WORK or not bound:
            return self.closed
        return min(self.closed, bound + FORESIGHT * (bound - self.notes[0][1]))

    def prune(self, cutoff: float) -> None:
        """Close the nodes that can no longer hold the bound down, and keep to the memory."""
        if self.waiting and self.waiting[0].bound >= min(cutoff, self.closed):
            self.closed, self.waiting, self.size = min(self.closed, self.waiting[0].bound), [], 0
        if self.size > MOST_BYTES:
            self._shed(cutoff)

    def give(self, place: int) -> Node:
        """The best node, for a prover."""
        node = heapq.heappop(self.waiting)
        self.size -= node.size
        self.given[place].append(node._replace(heritage=None))
        return node._replace(heritage=node.heritage or self.root)

    def absorb(self, place: int, outcome: Outcome, cutoff: float) -> None:
        """Take back the first node that a prover holds."""
        node = self.given[place].pop(0)
        node = node._replace(bound=outcome.bound, heritage=outcome.heritage)
        if outcome.heritage and not outcome.splits:
            return self._add(node)
        self.solved += 1
        if node.decisions:
            gain = (outcome.value if outcome.heritage else cutoff) - node.parent_value
            share = min(1.0, max(0.0, gain) / max(1.0, cutoff - node.parent_value))
            _, vehicle, _, side = node.decisions[-1]
            self.gains[vehicle, side] += share**0.5, 1
        if not outcome.heritage:
            self.closed = min(self.closed, outcome.bound)
            return
        self.root = self.root if node.decisions else outcome.heritage
        _, kind, vehicle, other = self._choose(outcome.splits)
        for side in (0, 1):
            decisions = [*node.decisions, (kind, vehicle, other, side)]
            rank = (outcome.bound, node.height - 1, self.made)
            self._add(Node(*rank, decisions, outcome.heritage, outcome.value))
            self.made += 1

    def _choose(self, splits: Any) -> Any:
        """A split is of use only if both sides gain, so their hopes are multiplied."""
        sums, counts = self.gains[..., 0], self.gains[..., 1]
        usual = (math.fsum(sums.flat) + 0.1) / (math.fsum(counts.flat) + 1)
        hopes = ((sums + TRUST * usual) / (counts + TRUST)).prod(axis=1)
        return max(splits, key=lambda split: split[0] * hopes[split[2]])

    def _add(self, node: Node) -> None:
        heapq.heappush(self.waiting, node)
        self.size += node.size

    def _shed(self, cutoff: float) -> None:
        """Halve the memory. The worst nodes lose their heritage, and if need be are given up."""
        self.waiting.sort()
        bare = [node._replace(heritage=None) for node in self.waiting]
        self.size = sum(node.size for node in bare)
        while self.size > MOST_BYTES // 2:
            node = bare.pop()
            self.size, self.closed = self.size - node.size, min(self.closed, node.bound)
            self.is_full |= node.bound < cutoff
        for place, node in enumerate(self.waiting[: len(bare)]):
            if self.size + node.size > MOST_BYTES * 3 // 4:
                break
            self.size, bare[place] = self.size + len(node.heritage or b""), node
        self.waiting = bare

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.STATE}

    def restore(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)
        self.waiting = [Node(*node) for node in self.waiting]
        self.given = [[Node(*node) for node in nodes] for nodes in self.given]
        self.size = sum(node.size for node in self.waiting)
