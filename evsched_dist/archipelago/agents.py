"""Builds the agents that workers hold: the islands, the bound's solver and its parallel ascents."""

from collections.abc import Sequence

from evsched_dist.archipelago.job import Job
from evsched_dist.bounds.branch_and_price.node_solver import NodeSolver
from evsched_dist.bounds.bucketed import BucketedRelaxations
from evsched_dist.bounds.lagrangian.ascent import Share
from evsched_dist.bounds.lagrangian.parallel import ParallelAscent
from evsched_dist.bounds.solver import BoundSolver, Relaxation
from evsched_dist.bounds.time_indexed.ascent import TimeIndexedAscent
from evsched_dist.packing import Stateful
from evsched_dist.plugins.islands import ChainSearchIsland, OperatorIsland, SearchIsland
from evsched_dist.plugins.migration import PluginMigration
from evsched_dist.plugins.user_code import UserCode
from evsched_dist.power.bound import PowerBound
from evsched_dist.power.depot import depot_of
from evsched_dist.power.island import PowerIsland
from evsched_dist.search.annealers.base import Annealer
from evsched_dist.search.annealers.chain import ChainAnnealer
from evsched_dist.search.annealers.flow import FlowAnnealer
from evsched_dist.search.annealers.gapless import GaplessAnnealer
from evsched_dist.search.annealers.lanes import LaneAnnealer
from evsched_dist.search.annealers.order import OrderAnnealer
from evsched_dist.search.core.problem import Problem, to_problem
from evsched_dist.search.islands.base import BaseIsland
from evsched_dist.search.islands.decomposition import DecompositionIsland
from evsched_dist.search.islands.genetic import GeneticIsland
from evsched_dist.search.islands.island import Island
from evsched_dist.search.islands.memetic import MemeticIsland
from evsched_dist.search.islands.migration import Migration
from evsched_dist.yard.bound import YardBound
from evsched_dist.yard.island import YardIsland
from evsched_dist.yard.problem import Yard, headroom_of, yard_of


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
            _join_run(job, island, None)
        elif isinstance(problem, Yard):
            agents[index] = YardBound(problem, headroom_of(instance, if_slow=False))
        else:
            agents[index] = PowerBound(problem)
    return agents


def _join_run(job: Job, island: BaseIsland, code: UserCode | None) -> None:
    settings = job.settings
    policy = (settings.migrants * settings.has_ring, settings.send, settings.replace)
    island.migration = PluginMigration(code, *policy) if code else Migration(*policy)
    if settings.evaluations:
        island.allowance = -(-settings.evaluations // settings.islands)
    island.is_alone = settings.islands == 1


def new_agent(
    job: Job, problem: Problem, index: int, group: tuple[int, ...] = (), solvers: Sequence[int] = ()
) -> Island | NodeSolver | BoundSolver | ParallelAscent:
    settings = job.settings
    if index in (ascents := job.ascents):
        return ParallelAscent(problem, Share(ascents.index(index), len(ascents)))
    if job.kind(index) == "bound":
        return BoundSolver(problem, _new_relaxation(job, problem), settings.islands, solvers)
    own = settings.of_island(index)
    names = own.plugins | settings.migration_plugins
    code = UserCode(job.instance, own, names, job.plugins, job.seed, index) if names else None
    island = _new_island(job, problem, index, group, code)
    island.operators = code
    _join_run(job, island, code)
    if index in solvers and isinstance(island, MemeticIsland):
        return NodeSolver(island, index)
    return island


def _new_relaxation(job: Job, problem: Problem) -> Relaxation:
    if job.machines and job.is_time_indexed:
        return TimeIndexedAscent(job.machines)
    return BucketedRelaxations(problem, is_parallel=bool(job.ascents))


def _new_island(
    job: Job, problem: Problem, index: int, group: tuple[int, ...], code: UserCode | None
) -> Island:
    own = job.settings.of_island(index)
    details = (own, job.seed, index)
    if group:
        return DecompositionIsland(problem, *details, group, job.settings.of_island(group[0]))
    if own.algorithm == "memetic":
        return MemeticIsland(_new_annealer(job, problem, index), *details)
    if code and code.has("algorithm"):
        kind = ChainSearchIsland if own.decoder == "chain" else SearchIsland
        return kind(problem, *details, code)
    if code and own.plugins:
        return OperatorIsland(problem, *details, code)
    return GeneticIsland(problem, *details)


def _new_annealer(job: Job, problem: Problem, index: int) -> Annealer:
    own = job.settings.of_island(index)
    if own.decoder != "chain":
        return OrderAnnealer(problem, own)
    if index in job.flow_islands and job.opening:
        return FlowAnnealer(problem, own, job.opening)
    if index in job.lane_islands:
        return LaneAnnealer(problem, own, to_problem(job.instance, by_lanes=True))
    if job.machines:
        return GaplessAnnealer(problem, own, job.machines)
    return ChainAnnealer(problem, own)
