"""What the tree and its provers tell one another, and when a plan counts as optimal. No Numba."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from evsched_dist.bounds.branch_and_price.node import Decision
from evsched_dist.search.core.problem import COST_PER_HOUR

# A plan is optimal if no schedule is better by more than this share of it, or than so many hours.
OPTIMAL_SHARE, OPTIMAL_HOURS = 1e-4, 1e-3
MOST_VEHICLES = 120  # on larger days the first node outlasts a usual run, and the islands need it
BY_CHAINS, BY_WINDOWS = range(2)  # the trees, by how their nodes are bounded
MOST_PROVERS = 64  # each writes to the tree's one resident


def tolerance(cost: float) -> float:
    return max(OPTIMAL_SHARE * cost, OPTIMAL_HOURS * COST_PER_HOUR)


class Task(NamedTuple):
    tree: int
    number: int
    bound: float
    decisions: list[Decision]
    heritage: bytes | None  # a root has none
    cutoff: float
    best: Any  # the best plan's chains


class Orders(NamedTuple):
    tasks: list[tuple[int, bytes]]  # a prover, and a task for it
    paces: list[float]  # for each tree, the work that a busy prover does in a generation
    cutoff: float
    known: float


class Outcome(NamedTuple):
    """With no heritage, the node is closed at its bound. With no splits, it is not finished."""

    number: int
    bound: float
    heritage: bytes | None = None
    splits: Sequence[Sequence[Any]] = ()
    value: float = 0.0  # of the master


class News(NamedTuple):
    outcomes: list[Outcome]
    so_far: tuple[int, float] | None  # the task under way, and its bound by now
    best: Any  # the chains of the island's plan, if the tree knows of none as good
    works: list[float]  # in all, on each tree


class Standing(NamedTuple):
    """The trees, as a run reports it."""

    open_nodes: int = 0
    solved_nodes: int = 0
    is_full: bool = False  # whether nodes were given up for lack of memory
