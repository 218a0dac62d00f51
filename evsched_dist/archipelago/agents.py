"""Builds the agents that workers hold: the islands, the bound's solver and its parallel ascents."""

from collections.abc import Sequence

from evsched_dist.archipelago.job import Job
from evsched_dist.bounds.branch_and_price.node_solver import NodeSolver
from evsched_dist.bounds.lagrangian.ascent import Share
from evsched_dist.bounds.lagrangian.parallel import ParallelAscent
from evsched_dist.bounds.solver import BoundSolver
from evsched_dist.packing import Stateful
from evsched_dist.plugins.islands import OperatorIsland, SearchIsland
from evsched_dist.plugins.user_code import UserCode
from evsched_dist.power.bound import PowerBound
from evsched_dist.power.depot import depot_of
from evsched_dist.power.island import PowerIsland
from evsched_dist.search.core.problem import Problem, to_problem
from evsched_dist.search.islands.base import BaseIsland
from evsched_dist.search.islands.decomposition import DecompositionIsland
from evsched_dist.search.islands.gapless import GaplessIsland
from evsched_dist.search.islands.genetic import GeneticIsland
from evsched_dist.search.islands.island import Island
from evsched_dist.search.islands.iterated import IteratedIsland
from evsched_dist.search.islands.lanes import LaneIsland
from evsched_dist.search.islands.memetic import MemeticIsland, OrderIsland
from evsched_dist.yard.bound import YardBound
from evsched_dist.yard.island import YardIsland
from evsched_dist.yard.problem import Yard, headroom_of, yard_of

ISLANDS: dict[str, type[Island]] = {
    "genetic": GeneticIsland,
    "order": OrderIsland,
    "chain": IteratedIsland,
}


def new_annealing_agents(job: Job, indices: Sequence[int]) -> dict[int, Stateful]:
    """For variable power, or for a yard."""
    instance, agents = job.instance, dict[int, Stateful]()
    problem = depot_of(instance) if instance.is_variable else yard_of(instance)
    for index in indices:
        if job.kind(index) != "bound":
            details = (job.settings.of_island(index), job.seed, index)
            agents[index] = island = (
                YardIsland(problem, *details)
                if isinstance(problem, Yard)
                else PowerIsland(problem, *details)
            )
            _set_migration(job, island)
        elif isinstance(problem, Yard):
            agents[index] = YardBound(problem, headroom_of(instance, if_slow=False))
        else:
            agents[index] = PowerBound(problem)
    return agents


def _set_migration(job: Job, island: BaseIsland) -> None:
    settings = job.settings
    island.migrants = settings.migrants * settings.has_ring
    island.send, island.replace = settings.send, settings.replace
    island.is_alone = settings.islands == 1


def new_agent(
    job: Job, problem: Problem, index: int, group: tuple[int, ...] = (), solvers: Sequence[int] = ()
) -> Island | NodeSolver | BoundSolver | ParallelAscent:
    settings = job.settings
    if index in (ascents := job.ascents):
        return ParallelAscent(problem, Share(ascents.index(index), len(ascents)))
    if job.kind(index) == "bound":
        return BoundSolver(problem, settings.islands, solvers, is_parallel=bool(ascents))
    island = _new_island(job, problem, index, group)
    _set_migration(job, island)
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
