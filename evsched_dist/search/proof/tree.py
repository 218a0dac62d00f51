"""The open nodes, and who works on which. Together with the closed ones they hold every schedule,
so the least of all their bounds is a bound at any moment."""

import heapq
from typing import Any, NamedTuple

from evsched_dist.packing import pack, unpack
from evsched_dist.search.core.problem import NEVER, Problem
from evsched_dist.search.proof.node import Chains, Decision, Heritage
from evsched_dist.search.proof.orders import News, Orders, Outcome, Standing, Task, tolerance

MOST_BYTES = 32 << 20  # of open nodes, as they are stored
NODE_BYTES, DECISION_BYTES = 200, 16
QUEUE = 3  # tasks that a prover holds, so that it need not wait for letters
ISLAND_WORK = 3700.0  # microseconds, about, in an island's generation
# The proof's work, for each island's. It is doubled or halved at each review, within these.
LEAST_EFFORT, FIRST_EFFORT, MOST_EFFORT = 0.25, 1.0, 3.0
TRIAL_WORK = 4e6  # that a tree gets before it has to show a gain, as its first bound comes late
WORTHWHILE = 0.01  # of the gap; a smaller gain between two reviews counts as none
FASTEST = 16  # islands' work that one prover may do in a generation; all others wait for it
FIRST_REVIEW, REVIEW_GROWTH = 32, 1.25  # in generations
TRUST = 1.0  # splits of a vehicle that count as much as the guess that it is an average one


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
    STATE = (
        *("waiting", "given", "closed", "made", "solved", "is_full", "root", "best", "best_cost"),
        *("gains", "effort", "review", "works"),
    )

    def __init__(self, problem: Problem, provers: list[int]) -> None:
        self.problem, self.provers = problem, provers
        self.root = pack(Heritage.none(problem).to_data())
        self.waiting = [Node(0.0, 0, 0, [], None, 0.0)]  # a heap
        self.given: list[list[Node]] = [[] for _ in provers]
        self.closed = float(NEVER)  # the least bound of a node that is no longer worked on
        self.made, self.solved, self.is_full = 1, 0, False
        self.best, self.best_cost = Chains.none(problem).to_data(), NEVER
        self.gains = [[0.0, 0] for _ in problem.line]  # of splitting each vehicle: sum and count
        self.effort = FIRST_EFFORT
        self.review = [FIRST_REVIEW, float(NEVER), 0.0]  # when, and the plan and bound at the last
        self.works = [0.0 for _ in provers]
        self.size = self.waiting[0].size

    @property
    def bound(self) -> float:
        nodes = [*self.waiting[:1], *(node for nodes in self.given for node in nodes)]
        return min([self.closed, *(node.bound for node in nodes)])

    @property
    def cutoff(self) -> float:
        """A little inside the tolerance, so that a better plan does not reopen what is closed."""
        return self.best_cost - 0.9 * tolerance(self.best_cost)

    def standing(self) -> Standing:
        return Standing(len(self.waiting) + sum(map(len, self.given)), self.solved, self.is_full)

    def read(self, letters: list[bytes | None]) -> None:
        for place, letter in enumerate(letters):
            if letter is None:  # a checkpoint of an earlier format has none on its way
                continue
            news, given = News(*unpack(letter)), self.given[place]
            self.works[place] = news.work
            if (
                news.best
                and (cost := int(Chains.from_data(news.best).costs.sum())) < self.best_cost
            ):
                self.best, self.best_cost = news.best, cost
            for outcome in news.outcomes:
                self._absorb(given.pop(0), Outcome(*outcome))
            if news.so_far:
                given[0] = given[0]._replace(bound=news.so_far[1])
        if self.size > MOST_BYTES:
            self._shed()

    def _absorb(self, node: Node, outcome: Outcome) -> None:
        node = node._replace(bound=outcome.bound, heritage=outcome.heritage)
        if outcome.heritage and not outcome.splits:
            return self._add(node)
        self.solved += 1
        if node.decisions:
            gain = (outcome.value if outcome.heritage else self.cutoff) - node.parent_value
            share = min(1.0, max(0.0, gain) / max(1.0, self.cutoff - node.parent_value))
            record = self.gains[node.decisions[-1][1]]
            record[:] = record[0] + share**0.5, record[1] + 1
        if not outcome.heritage:
            self.closed = min(self.closed, outcome.bound)
            return
        self.root = self.root if node.decisions else outcome.heritage
        _, kind, vehicle, other = self._choose(outcome.splits)
        for side in (0, 1):
            decisions = [*node.decisions, (kind, vehicle, other, side)]
            place = (outcome.bound, node.height - 1, self.made)
            self._add(Node(*place, decisions, outcome.heritage, outcome.value))
            self.made += 1

    def _choose(self, splits: Any) -> Any:
        total, count = (sum(column) for column in zip(*self.gains, strict=True))
        usual = (total + 0.1) / (count + 1)

        def promise(split: Any) -> float:
            gained, tried = self.gains[split[2]]
            return split[0] * ((gained + TRUST * usual) / (tried + TRUST)) ** 2

        return max(splits, key=promise)

    def _add(self, node: Node) -> None:
        heapq.heappush(self.waiting, node)
        self.size += node.size

    def _shed(self) -> None:
        """Halve the memory. The worst nodes lose their heritage, and if need be are given up."""
        self.waiting.sort()
        bare = [node._replace(heritage=None) for node in self.waiting]
        self.size = sum(node.size for node in bare)
        while self.size > MOST_BYTES // 2:
            node = bare.pop()
            self.size, self.closed = self.size - node.size, min(self.closed, node.bound)
            self.is_full |= node.bound < self.cutoff
        for place, node in enumerate(self.waiting[: len(bare)]):
            if self.size + node.size > MOST_BYTES * 3 // 4:
                break
            self.size, bare[place] = self.size + len(node.heritage or b""), node
        self.waiting = bare

    def write(self, generation: int, islands: int, proven: float) -> bytes:
        """Deal the best nodes out, one to each prover before any gets a second."""
        self._move_effort(generation, proven)
        if self.waiting and self.waiting[0].bound >= self.cutoff:
            self.closed, self.waiting, self.size = min(self.closed, self.waiting[0].bound), [], 0
        tasks = []
        for held in range(QUEUE if self.best_cost < NEVER else 0):
            for place in _spread(len(self.provers)):
                if self.waiting and len(self.given[place]) == held:
                    node = heapq.heappop(self.waiting)
                    self.size -= node.size
                    self.given[place].append(node._replace(heritage=None))
                    what = (node.number, node.bound, node.decisions, node.heritage or self.root)
                    tasks.append((self.provers[place], pack(Task(*what, self.cutoff, self.best))))
        busy = max(1, sum(map(bool, self.given)))
        pace = ISLAND_WORK * min(FASTEST, self.effort * islands / busy)
        return pack(Orders(tasks, pace, self.cutoff, self.best_cost))

    def _move_effort(self, generation: int, proven: float) -> None:
        """Towards the plan or the proof, whichever has gained more since the last review."""
        due, cost, bound = self.review
        if generation >= due:
            by_plan, by_proof = cost - self.best_cost, self.bound - bound
            if sum(self.works) < TRIAL_WORK:
                factor = 2.0
            elif max(by_plan, by_proof) > WORTHWHILE * (self.best_cost - proven):
                factor = 2.0 if by_proof > by_plan else 0.5
            else:
                factor = 0.5 if self.effort > FIRST_EFFORT / 2 else 1.0
            self.effort = min(max(factor * self.effort, LEAST_EFFORT), MOST_EFFORT)
            self.review = [int(REVIEW_GROWTH * generation), self.best_cost, self.bound]

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.STATE}

    def restore(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)
        self.waiting = [Node(*node) for node in self.waiting]
        self.given = [[Node(*node) for node in nodes] for nodes in self.given]
        self.size = sum(node.size for node in self.waiting)


def _spread(count: int) -> list[int]:
    """0, count / 2, count / 4...: neighbours share a worker, so a few tasks go far apart."""
    return sorted(range(count), key=lambda place: f"{place:08b}"[::-1])
