"""What Ray, the coordinator and checkpoints cost. Linux only."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from statistics import median

import psutil
from common import check, command, parser, run, scratch

from evsched_dist import Instance, Settings
from evsched_dist.archipelago import coordinator
from evsched_dist.archipelago.checkpoint import Checkpoint, save_checkpoint
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.progress import Progress
from evsched_dist.archipelago.ray_backend.islands import open_islands
from evsched_dist.archipelago.ray_backend.launcher import environment, private_environment
from evsched_dist.study.generator import generate_day


def pss(process: psutil.Process) -> int:
    return process.memory_full_info().pss


def rss(process: psutil.Process) -> int:
    """Unlike PSS, this does not move when other programs that share our libraries come and go."""
    return process.memory_info().rss


def memory_samples(size, *flags, every: float) -> list[float]:
    """The memory of a run's whole process tree, in MB."""
    with scratch() as folder:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process, samples = psutil.Popen(command("run", *flags, "--out", folder), **quiet), []
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                samples.append(sum(map(size, family)) / 1e6)
            time.sleep(every)
        assert process.returncode == 0
        return samples


def workers() -> bool:
    """One and two workers take turns, so that a drift in the machine's speed hits both."""
    runs = [run("--workers", count, "--generations", 300) for count in (1, 2) * 6]
    rates = [found["evaluations"] / found["search_seconds"] for found in runs]
    ratio = sum(rates[1::2]) / sum(rates[::2])
    print("by pair:", *(f"{b / a:.2f}" for a, b in zip(rates[::2], rates[1::2], strict=True)))
    peak = max(memory_samples(pss, "--workers", 2, "--time-limit", 6, every=0.5))
    return check(f"2 workers: {ratio:.2f} x the evaluations/s of 1", ratio >= 1.7) & check(
        f"peak PSS {peak:.0f} MB", peak < 1500
    )


def startup() -> bool:
    def bare() -> float:
        script = "import ray; ray.init(address='local', include_dashboard=False)"
        with private_environment() as values:
            began = time.monotonic()
            subprocess.run(
                [sys.executable, "-c", script],
                env=os.environ | values,
                capture_output=True,
                check=True,
            )
            return time.monotonic() - began

    def ours() -> float:
        return run("--generations", 0)["wall_seconds"]

    with scratch() as empty, environment({"EVSCHED_CACHE_DIR": str(empty)}):
        cold = ours()
        warm, plain = map(median, zip(*[(ours(), bare()) for _ in range(3)], strict=True))
    return check(
        f"start to exit {warm:.1f} s, a bare ray.init {plain:.1f} s", warm <= plain + 3
    ) & check(f"the first compile adds {cold - warm:.1f} s", cold - warm < 30)


def epochs() -> bool:
    """The coordinator's own CPU time, all threads included, with real workers behind it."""
    costs, met = {}, True
    for islands, actors, count in ((16, 2, 40), (160, 2, 5), (1000, 2, 2), (16, 16, 40)):
        job = Job(Instance(generate_day(), 20, 0.2), Settings(islands=islands, workers=actors), 1)
        progress, k = Progress.start(islands, 0), job.settings.migrate_every
        with open_islands(job, None) as backend, scratch() as folder:
            coordinator.run_epoch(job, backend, progress, k)
            cpu, wall = time.process_time(), time.monotonic()
            for _ in range(count):
                coordinator.run_epoch(job, backend, progress, progress.generation + k)
            cost = costs[islands, actors] = (time.process_time() - cpu) / count
            work = 2 * (time.monotonic() - wall) / count / job.residents
            began = time.monotonic()
            save_checkpoint(folder, Checkpoint(job, progress, backend.snapshot()))
            saving = time.monotonic() - began
        print(
            f"{islands} islands in {actors} actors: coordinator {1e3 * cost:.1f} ms an epoch, "
            f"an island {1e3 * work:.1f} ms, a checkpoint {1e3 * saving:.0f} ms"
        )
        if (islands, actors) == (16, 2):
            met = check(f"checkpoints take {saving / 5:.2%} of a run", saving / 5 < 0.03)
    linear = all(costs[islands, 2] / islands <= costs[16, 2] / 16 for islands in (160, 1000))
    return check("the coordinator's cost grows no faster than the islands", linear) & met


def memory() -> bool:
    samples = memory_samples(rss, "--workers", 1, "--time-limit", 1200, every=10)
    early, late = median(samples[9:21]), median(samples[-14:-2])
    print("MB by minute:", *(round(sample) for sample in samples[::6]))
    return check(f"RSS {early:.0f} MB in minutes 2-3, {late:.0f} MB in 18-20", late <= 1.03 * early)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workers, startup, epochs, memory)}
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="+", choices=parts)
    sys.exit(not all([parts[name]() for name in arguments.parse_args().parts]))
