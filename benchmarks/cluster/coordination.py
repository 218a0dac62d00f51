"""What it costs to keep many actors going: waiting, the coordinator's CPU time, and checkpoints."""

import os
import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.common import check, parser, scratch
from evsched_dist import Instance, Settings
from evsched_dist.archipelago.checkpoint import Checkpoint, save_checkpoint
from evsched_dist.archipelago.coordinator import Coordinator, Watcher
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.progress import Progress
from evsched_dist.archipelago.saver import Saver
from evsched_dist.executors.ray_backend.launcher import connect, environment
from evsched_dist.experiments.generator import generate_day

CORES = 1000
STAND_INS = "benchmarks.cluster.stand_ins"


class Stopwatch(Watcher):
    """Notes generation, wall time and this process's CPU time, all threads included."""

    def __init__(self) -> None:
        self.laps: list[tuple[int, float, float]] = []

    def show(self, progress: Progress) -> None:
        self.laps.append((progress.generation, time.monotonic(), time.process_time()))


def timed(settings: Settings, stand_ins: bool = False, epoch_seconds: float = 0, skip: int = 0):
    """The generations, wall seconds and coordinator's CPU seconds from generation `skip` on."""
    job, watch = Job(Instance(generate_day(), 20, 0.2), settings, 1), Stopwatch()
    here = {"PYTHONPATH": os.pathsep.join([str(Path(__file__).resolve().parents[2]), *sys.path])}
    with environment(here), connect(None, settings.workers), scratch() as folder:
        from evsched_dist.executors.ray_backend.backend import RayBackend, new_pool
        from evsched_dist.executors.ray_backend.pool import Pool

        class Backend(RayBackend):
            actor_class = (STAND_INS, "SleepyActor") if stand_ins else RayBackend.actor_class

            def load_kernels(self):
                if not stand_ins:
                    super().load_kernels()

            def start(self, snapshots):
                while len(self.pool.actors) < settings.workers:
                    self.pool.poll(1)
                super().start(snapshots)
                self.epoch_seconds = epoch_seconds or self.epoch_seconds

        sleeping = [(STAND_INS, "generation_seconds", 0, 1)]
        pool = (
            Pool(settings.workers, 600, bool, sleeping)
            if stand_ins
            else new_pool(job, settings.workers)
        )
        saver = Saver(partial(save_checkpoint, folder))
        with closing(pool), closing(saver):
            start = Checkpoint(job, Progress.start(settings.islands, 0))
            Coordinator(start, Backend(job, pool), watch, saver.offer).run()
    first = next(lap for lap in watch.laps if lap[0] >= skip)
    return [last - began for began, last in zip(first, watch.laps[-1], strict=True)]


def efficiency() -> bool:
    """The mean time that an actor sleeps, over the time that the run takes."""
    from benchmarks.cluster.stand_ins import generation_seconds

    settings = Settings(islands=16, workers=16, bound=False, generations=4000)
    _, wall, _ = timed(settings, stand_ins=True)
    slept = [[generation_seconds(i, g + 1) for g in range(4000)] for i in range(16)]
    work, barrier = sum(map(sum, slept)) / 16, sum(map(max, zip(*slept, strict=True)))
    print(f"with a barrier at each migration that cost nothing: {work / barrier:.1%}")
    return check(f"16 actors that sleep for uneven times: {work / wall:.1%}", work / wall >= 0.9)


def cost() -> bool:
    """With the epochs that 1,000 actors would get, and the default checkpoints."""
    from evsched_dist.executors.ray_backend import backend as hosts

    settings = Settings(islands=16, workers=16, bound=False, generations=10_000)
    _, wall, cpu = timed(settings, True, hosts.EPOCH_PER_ACTOR * CORES, skip=2000)
    # An idle connection to Ray takes some CPU time too. It is charged to the actors here.
    cores = 16 * wall / cpu
    return check(
        f"the coordinator uses {cpu / wall:.2%} of a core: {cores:,.0f} cores", cores >= CORES
    )


def checkpoints() -> bool:
    """1,000 real islands on 2 workers, with a checkpoint every 5 s and with none."""
    runs = [
        timed(Settings(islands=1000, workers=2, generations=12, checkpoint_every=every))[1]
        for every in (86_400, 5, 5, 86_400)
    ]
    slower = (runs[1] + runs[2]) / (runs[0] + runs[3]) - 1
    print("seconds:", *(f"{seconds:.1f}" for seconds in runs))
    return check(f"checkpoints of 1,000 islands slow the search by {slower:.1%}", slower < 0.1)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (efficiency, cost, checkpoints)}
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="+", choices=parts)
    sys.exit(not all([parts[name]() for name in arguments.parse_args().parts]))
