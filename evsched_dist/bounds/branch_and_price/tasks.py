"""What the scheduler and the node solvers send, and when a plan is optimal. Imports no Numba."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from evsched_dist.bounds.branch_and_price.node import Decision
from evsched_dist.search.core.ticks import COST_PER_HOUR

# A plan is optimal if no schedule is better by more than this share of it, or than so many hours.
OPTIMAL_SHARE, OPTIMAL_HOURS = 1e-4, 1e-3
MOST_VEHICLES = 120  # on larger days the first node outlasts a usual run, and the islands need it
BY_CHAINS, BY_WINDOWS = range(2)  # the trees, by how their nodes are bounded
MOST_SOLVERS = 64  # each writes to the tree's one agent


def tolerance(cost: float) -> float:
    return max(OPTIMAL_SHARE * cost, OPTIMAL_HOURS * COST_PER_HOUR)


class Task(NamedTuple):
    tree: int
    number: int
    bound: float
    decisions: list[Decision]
    warm_start: bytes | None  # a root has none
    cutoff: float
    best: Any  # the best plan's chains


class TaskBatch(NamedTuple):
    tasks: list[tuple[int, bytes]]  # a node solver, and a task for it
    paces: list[float]  # for each tree, the work that a busy node solver does in a generation
    cutoff: float
    known: float


class NodeResult(NamedTuple):
    """With no warm start, the node is closed at its bound. With no splits, it is not finished."""

    number: int
    bound: float
    warm_start: bytes | None = None
    splits: Sequence[Sequence[Any]] = ()
    value: float = 0.0  # of the master


class ResultBatch(NamedTuple):
    outcomes: list[NodeResult]
    so_far: tuple[int, float] | None  # the task under way, and its bound by now
    best: Any  # the chains of the island's plan, if the tree knows of none as good
    works: list[float]  # in all, on each tree


class TreeStatus(NamedTuple):
    """The trees, as a run reports it."""

    open_nodes: int = 0
    solved_nodes: int = 0
    is_full: bool = False  # whether nodes were given up for lack of memory
