"""Builds the agents that workers hold: the islands, the bound's solver and its parallel ascents."""

from collections.abc import Sequence

from evsched_dist.archipelago.job import Job
from evsched_dist.bounds.branch_and_price.node_solver import NodeSolver
from evsched_dist.bounds.lagrangian.ascent import Share
from evsched_dist.bounds.lagrangian.parallel import ParallelAscent
from evsched_dist.bounds.solver import BoundSolver
from evsched_dist.search.core.problem import Problem
from evsched_dist.search.islands.decomposition import DecompositionIsland
from evsched_dist.search.islands.gapless import GaplessIsland
from evsched_dist.search.islands.genetic import GeneticIsland
from evsched_dist.search.islands.island import Island
from evsched_dist.search.islands.iterated import IteratedIsland
from evsched_dist.search.islands.memetic import MemeticIsland, OrderIsland

ISLANDS: dict[str, type[Island]] = {
    "genetic": GeneticIsland,
    "order": OrderIsland,
    "chain": IteratedIsland,
}


def new_agent(
    job: Job, problem: Problem, index: int, group: tuple[int, ...] = (), solvers: Sequence[int] = ()
) -> Island | NodeSolver | BoundSolver | ParallelAscent:
    settings = job.settings
    if index in (ascents := job.ascents):
        return ParallelAscent(problem, Share(ascents.index(index), len(ascents)))
    if job.kind(index) == "bound":
        return BoundSolver(problem, settings.islands, solvers, is_parallel=bool(ascents))
    common = (problem, settings.of_island(index), job.seed, index)
    if group:
        island: Island = DecompositionIsland(*common, group, settings.of_island(group[0]))
    elif job.machines and job.kind(index) == "chain":
        island = GaplessIsland(*common)
    else:
        island = ISLANDS[job.kind(index)](*common)
    island.migrants = settings.migrants * settings.has_ring
    island.is_alone = settings.islands == 1
    if index in solvers and isinstance(island, MemeticIsland):
        return NodeSolver(island, index)
    return island
