"""Builds the agents that workers hold: the islands, the bound's solver and its parallel ascents."""

from collections.abc import Sequence

from evsched_dist.archipelago.job import Job
from evsched_dist.bounds.branch_and_price.node_solver import NodeSolver
from evsched_dist.bounds.lagrangian.ascent import Share
from evsched_dist.bounds.lagrangian.parallel import ParallelAscent
from evsched_dist.bounds.solver import BoundSolver
from evsched_dist.plugins.islands import OperatorIsland, SearchIsland
from evsched_dist.plugins.user_code import UserCode
from evsched_dist.search.core.problem import Problem, to_problem
from evsched_dist.search.islands.decomposition import DecompositionIsland
from evsched_dist.search.islands.gapless import GaplessIsland
from evsched_dist.search.islands.genetic import GeneticIsland
from evsched_dist.search.islands.island import Island
from evsched_dist.search.islands.iterated import IteratedIsland
from evsched_dist.search.islands.lanes import LaneIsland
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
    island = _new_island(job, problem, index, group)
    island.migrants = settings.migrants * settings.has_ring
    island.send, island.replace = settings.send, settings.replace
    island.is_alone = settings.islands == 1
    if index in solvers and isinstance(island, MemeticIsland):
        return NodeSolver(island, index)
    return island


def _new_island(job: Job, problem: Problem, index: int, group: tuple[int, ...]) -> Island:
    own, kind = job.settings.of_island(index), job.kind(index)
    common = (problem, own, job.seed, index)
    if group:
        return DecompositionIsland(*common, group, job.settings.of_island(group[0]))
    code = UserCode(job.instance, own, job.plugins, job.seed, index) if own.plugins else None
    if code and kind == "genetic":
        return (SearchIsland if code.has("algorithm") else OperatorIsland)(*common, code)
    island: Island
    if index in job.lane_islands:
        island = LaneIsland(*common, to_problem(job.instance, by_lanes=True))
    else:
        island = (
            GaplessIsland(*common) if job.machines and kind == "chain" else ISLANDS[kind](*common)
        )
    island.operators = code
    return island
