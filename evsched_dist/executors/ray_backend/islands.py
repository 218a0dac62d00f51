"""Opens the Ray backend. Kept apart from it so that Ray is imported only once connected."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from evsched_dist.archipelago.coordinator import Backend
from evsched_dist.archipelago.job import Job
from evsched_dist.executors.ray_backend.launcher import connect


@contextmanager
def open_islands(job: Job, is_interrupted: Callable[[], bool]) -> Iterator[Backend]:
    with connect(job.settings.address, job.settings.workers) as most:
        from evsched_dist.executors.ray_backend.backend import RayHosts
        from evsched_dist.executors.ray_backend.pool import Pool

        # A node that joins late compiles its kernels before the search is moved onto it.
        compiling = [("evsched_dist.archipelago.agents", "warm_up", kind) for kind in job.kinds]
        wanted = min(job.residents, most or job.residents)
        with closing(Pool(wanted, job.settings.wait, is_interrupted, compiling)) as pool:
            yield RayHosts(job, pool)
