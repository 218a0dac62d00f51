"""Works on nodes of the trees beside an island, a counted amount in each generation.

HiGHS's state cannot be stored. So a snapshot holds the task and how many steps of it are done, and
those steps are taken again.
"""

from collections.abc import Iterator
from typing import Any

from evsched_dist.bounds.branch_and_price.column_generation import ColumnGeneration
from evsched_dist.bounds.branch_and_price.node import Columns, Region, WarmStart
from evsched_dist.bounds.branch_and_price.rounding import chains_of
from evsched_dist.bounds.branch_and_price.tasks import (
    BY_CHAINS,
    NodeResult,
    ResultBatch,
    Task,
    TaskBatch,
)
from evsched_dist.bounds.branch_and_price.windows import WindowRelaxation, Windows
from evsched_dist.bounds.buckets import time_span_of
from evsched_dist.packing import Stateful, pack, unpack
from evsched_dist.search.chains.tightening import new_events, tighten
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.search.islands.memetic import MemeticIsland
from evsched_dist.search.messages import RESULTS, TASKS, Message

NodeRelaxation = ColumnGeneration | WindowRelaxation
# A node of chains is handed back after this many microseconds, which limits what a restore repeats.
LONGEST_TASK = 2e6
CLOSING_WORK = 1500.0  # microseconds, to branch, round and pack


class NodeSolver(Stateful):
    """One agent: an island, and its share of the proof."""

    STATE = (
        *("generation", "tasks", "steps", "credit", "paces"),
        *("cutoff", "known", "outcomes", "works"),
    )

    def __init__(self, island: MemeticIsland, index: int) -> None:
        self.island, self.problem, self.index = island, island.problem, index
        self.generation = self.steps = 0
        self.tasks: list[Task] = []  # the first is under way
        self.outcomes: list[NodeResult] = []  # not yet sent
        self.credit, self.paces, self.works = 0.0, [0.0, 0.0], [0.0, 0.0]
        self.cutoff = self.known = float(NEVER)  # `known` is the best cost that the tree knows of
        self.relaxation: NodeRelaxation | None = None
        self.events, self.day = new_events(self.problem), time_span_of(self.problem)

    def run(self, until: int) -> None:
        """Generation by generation, as the island may be handed a plan in any of them."""
        while self.generation < until and self.tasks:
            self.generation += 1
            self.island.run(self.generation)
            self.credit += self.paces[self.tasks[0].tree]
            while self.credit > 0 and self.tasks:
                self._step()
            self.credit = min(self.credit, 0.0)
        self.generation = until
        self.island.run(until)

    def _step(self) -> None:
        task, before = self.tasks[0], self.relaxation.work if self.relaxation else 0.0
        if task.bound >= self.cutoff and not self.relaxation:
            return self._finish(NodeResult(task.number, task.bound))
        relaxation = self.relaxation or self._begin()
        has_ended = next(self.ascent, True)
        self.steps += 1
        self._spend(relaxation.work - before)
        if relaxation.bound >= self.cutoff or relaxation.is_lost:
            self._finish(NodeResult(task.number, relaxation.bound))
        elif has_ended:
            self._finish(self._split(relaxation))
        elif relaxation.work > LONGEST_TASK and task.tree == BY_CHAINS:
            warm_start = pack(relaxation.warm_start().to_data())
            self._finish(NodeResult(task.number, relaxation.bound, warm_start))

    def _spend(self, work: float) -> None:
        self.credit -= work
        self.works[self.tasks[0].tree] += work

    def _begin(self) -> NodeRelaxation:
        problem, task = self.problem, self.tasks[0]
        region, stored = (
            Region(problem, task.decisions),
            task.warm_start and unpack(task.warm_start),
        )
        if task.tree == BY_CHAINS:
            warm_start = WarmStart.from_data(stored) if stored else WarmStart.none(problem)
            warm_start = warm_start._replace(
                chains=warm_start.chains.plus(Columns.from_data(task.best))
            )
            self.relaxation = ColumnGeneration(problem, region, warm_start, task.bound, task.cutoff)
        else:
            windows = Windows(*stored) if stored else None
            self.relaxation = WindowRelaxation(
                problem, self.day, region, windows, task.bound, task.cutoff
            )
        self.ascent: Iterator[None] = self.relaxation.ascend()
        return self.relaxation

    def _finish(self, outcome: NodeResult) -> None:
        self.outcomes.append(outcome)
        self.tasks, self.steps, self.relaxation = self.tasks[1:], 0, None

    def _split(self, relaxation: NodeRelaxation) -> NodeResult:
        problem, (splits, value, starts, genome) = self.problem, relaxation.findings()
        self._spend(CLOSING_WORK)
        if starts is not None:
            self.island.take_hint(starts // problem.grain * problem.grain)
        is_record = False
        if genome is not None:
            cost = tighten(problem, self.events, genome)
            if is_record := cost < min(self.known, self.island.best_cost):
                self.island.receive(genome, cost)
        # A leaf that gave a better plan goes back, to be bounded as finely as that plan asks.
        warm_start = pack(relaxation.warm_start().to_data()) if splits or is_record else None
        return NodeResult(self.tasks[0].number, relaxation.bound, warm_start, splits, value)

    def read(self, channel: str, messages: list[Message]) -> None:
        if channel != TASKS:
            return self.island.read(channel, messages)
        for message in filter(None, messages):
            orders = TaskBatch(*unpack(message))
            self.paces, self.cutoff, self.known = orders.paces, orders.cutoff, orders.known
            self.tasks += [Task(*unpack(task)) for to, task in orders.tasks if to == self.index]

    def write(self, channel: str) -> Message:
        if channel != RESULTS:
            return self.island.write(channel)
        island, outcomes, self.outcomes = self.island, self.outcomes, []
        best = None
        if island.best_cost < self.known:
            best = chains_of(self.problem, island.timetable()).to_data()
        so_far = (self.tasks[0].number, self.relaxation.bound) if self.relaxation else None
        return pack(ResultBatch(outcomes, so_far, best, self.works))

    def state(self) -> dict[str, Any]:
        return self.island.state() | {"prover": super().state()}

    def restore(self, state: dict[str, Any]) -> None:
        self.island.restore(state)
        self.generation = state["generation"]
        super().restore(state.get("prover", {}))  # earlier formats have none
        self.tasks = [Task(*task) for task in self.tasks]
        if self.steps:
            self._begin()
            for _ in range(self.steps):
                next(self.ascent, None)
