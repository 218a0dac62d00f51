"""Builds the agents that workers hold: the islands, the bound's solver and its parallel ascents."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from filelock import FileLock

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.settings import Settings
from evsched_dist.bounds.branch_and_price.column_generation import ColumnGeneration
from evsched_dist.bounds.branch_and_price.node import Region, WarmStart
from evsched_dist.bounds.branch_and_price.node_solver import NodeSolver
from evsched_dist.bounds.branch_and_price.windows import WindowRelaxation
from evsched_dist.bounds.lagrangian.ascent import Share
from evsched_dist.bounds.lagrangian.parallel import ParallelAscent
from evsched_dist.bounds.solver import BoundSolver
from evsched_dist.compiled.cache import cache_folder, compiled_marker
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance, Vehicle
from evsched_dist.search.chains.tightening import new_events, tighten
from evsched_dist.search.core.problem import COST_PER_HOUR, NEVER, Problem, to_genome, to_problem
from evsched_dist.search.islands.chain import ChainIsland
from evsched_dist.search.islands.decomposition import DecompositionIsland
from evsched_dist.search.islands.genetic import GeneticIsland
from evsched_dist.search.islands.island import Island
from evsched_dist.search.islands.memetic import MemeticIsland, OrderIsland
from evsched_dist.search.messages import PARTS

ISLANDS: dict[str, type[Island]] = {
    "genetic": GeneticIsland,
    "order": OrderIsland,
    "chain": ChainIsland,
}
_warm: set[str] = set()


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
    else:
        island = ISLANDS[job.kind(index)](*common)
    island.migrants = settings.migrants * settings.has_ring
    if index in solvers and isinstance(island, MemeticIsland):
        return NodeSolver(island, index)
    return island


def warm_up(kind: str) -> None:
    """Compile or load every kernel of this kind on a toy day, so that search time is search."""
    if kind in _warm:
        return
    island: Any = {"genetic": {"algorithm": "ga"}, "order": {"decoder": "hold"}}.get(kind, {})
    tiny = {"population": 2, "anneal_length": 2, "crossover": 1, "mutation": 0}
    late = [Vehicle(name, 1, 0, 0, TFN(1, 2, 3)) for name in "ab"]
    job = Job(Instance(late, 1, 1), Settings(islands=1, island=(island | tiny,)), 0)
    marker, problem = compiled_marker(kind), to_problem(job.instance)
    # Numba's cache has no lock of its own.
    with nullcontext() if marker.exists() else FileLock(cache_folder() / "lock"):
        agent = new_agent(job, problem, int(kind == "bound"))
        agent.run(3)
        if isinstance(agent, BoundSolver):
            agent.dantzig_wolfe.take_over(agent.lagrangian)
            agent.dantzig_wolfe.ascend()
            region = Region(problem, [])
            root = ColumnGeneration(problem, region, WarmStart.none(problem), 0, COST_PER_HOUR)
            next(root.ascend())
            list(WindowRelaxation(problem, agent.day, region, None, 0, NEVER).ascend())
            tighten(problem, new_events(problem), to_genome(((0, 0, 0, 0),) * len(late)))
        elif kind == "chain":
            member: Any = new_agent(job, problem, 0, group=(0,))
            member.run(0)
            member.read(PARTS, [member.write(PARTS)])
        marker.touch()
    _warm.add(kind)
