"""Opens the Ray backend. Kept apart from it so that Ray is imported only once connected."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from evsched_dist.archipelago.coordinator import Backend
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.ray_backend.launcher import connect


@contextmanager
def open_islands(job: Job) -> Iterator[Backend]:
    with connect(job.settings.address, job.settings.workers):
        from evsched_dist.archipelago.ray_backend.hosts import RayHosts
        from evsched_dist.archipelago.ray_backend.pool import Pool

        with closing(Pool(min(job.residents, job.settings.workers or job.residents))) as pool:
            yield RayHosts(job, pool)
