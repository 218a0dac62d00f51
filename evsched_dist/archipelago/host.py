"""The residents of one process. The inline backend has one host; each Ray actor has its own."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from filelock import FileLock

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.settings import Settings
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import Instance, Vehicle
from evsched_dist.search.bound.solver import BoundSolver
from evsched_dist.search.core.cache import cache_folder, compiled_marker
from evsched_dist.search.core.problem import NEVER, Problem, to_problem
from evsched_dist.search.islands.genetic import GeneticIsland
from evsched_dist.search.islands.island import Island
from evsched_dist.search.islands.memetic import ChainIsland, OrderIsland
from evsched_dist.search.messages import Orders

ISLANDS: dict[str, type[Island]] = {
    "genetic": GeneticIsland,
    "order": OrderIsland,
    "chain": ChainIsland,
}
_warm: set[str] = set()


def _resident(job: Job, problem: Problem, index: int) -> Island | BoundSolver:
    if job.kind(index) == "bound":
        return BoundSolver(problem, job.settings.islands)
    return ISLANDS[job.kind(index)](problem, job.settings.of_island(index), job.seed, index)


def warm_up(kind: str) -> None:
    """Compile or load every kernel of this kind on a toy day, so that search time is search."""
    if kind in _warm:
        return
    island: Any = {"genetic": {"algorithm": "ga"}, "order": {"decoder": "hold"}}.get(kind, {})
    quick = {"population": 2, "anneal_length": 2, "crossover": 1, "mutation": 0}
    late = [Vehicle(name, 1, 0, 0, TFN(1, 2, 3)) for name in "ab"]
    job = Job(Instance(late, 1, 1), Settings(islands=1, island=(island | quick,)), 0)
    marker = compiled_marker(kind)
    # Numba's cache has no lock of its own.
    with nullcontext() if marker.exists() else FileLock(cache_folder() / "lock"):
        resident = _resident(job, to_problem(job.instance), int(kind == "bound"))
        resident.epoch(Orders(until=3, emigrants=0, to_beat=NEVER, guide=None), None)
        marker.touch()
    _warm.add(kind)


class Host:
    def __init__(self, job: Job, indices: Sequence[int], snapshots: list[bytes] | None) -> None:
        for index in indices:
            warm_up(job.kind(index))
        problem = to_problem(job.instance)
        self.residents = [_resident(job, problem, index) for index in indices]
        for resident, snapshot in zip(self.residents, snapshots or (), strict=False):
            resident.restore(snapshot)

    def epoch(self, orders: Orders, immigrants: list[bytes | None]) -> list[Any]:
        pairs = zip(self.residents, immigrants, strict=True)
        return [resident.epoch(orders, arrivals) for resident, arrivals in pairs]

    def snapshot(self) -> list[bytes]:
        return [resident.snapshot() for resident in self.residents]
