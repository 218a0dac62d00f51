"""What Ray costs, in time and memory. Linux only."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from statistics import median

import psutil

from benchmarks.common import check, command, parser, run, scratch
from evsched_dist.executors.ray_backend.launcher import environment, private_environment

PLAN = """
max_active = 20
imbalance = 0.2
seeds = 24
[[day]]
type = 1
[[config]]
name = "default"
generations = 40
"""


def pss(process: psutil.Process) -> int:
    return process.memory_full_info().pss


def rss(process: psutil.Process) -> int:
    """Unlike PSS, this does not move when other programs that share our libraries come and go."""
    return process.memory_info().rss


def memory_samples(size, *words, every: float) -> list[float]:
    """The memory of a command's whole process tree, in MB."""
    with scratch() as folder:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process, samples = psutil.Popen(command(*words, "--out", folder), **quiet), []
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                samples.append(sum(map(size, family)) / 1e6)
            time.sleep(every)
        assert process.returncode == 0
        return samples


def workers() -> bool:
    """One and two workers take turns, so that a drift in the machine's speed hits both."""
    runs = [run("--workers", n, "--generations", 300) for n in (1, 2) * 3]
    rates = [found["evaluations"] / found["search_seconds"] for found in runs]
    ratio = sum(rates[1::2]) / sum(rates[::2])
    print(
        "by pair:", *(f"{two / one:.2f}" for one, two in zip(rates[::2], rates[1::2], strict=True))
    )
    peak = max(memory_samples(pss, "run", "--workers", 2, "--time-limit", 6, every=0.5))
    return check(f"2 workers: {ratio:.2f} x the evaluations/s of 1", ratio >= 1.8) & check(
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


def memory() -> bool:
    samples = memory_samples(rss, "run", "--workers", 1, "--time-limit", 1200, every=10)
    early, late = median(samples[9:21]), median(samples[-14:-2])
    print("MB by minute:", *(round(sample) for sample in samples[::6]))
    return check(f"RSS {early:.0f} MB in minutes 2-3, {late:.0f} MB in 18-20", late <= 1.03 * early)


def batch() -> bool:
    """One worker does 24 runs, twice as many as it has threads."""
    with scratch() as folder:
        (folder / "plan.toml").write_text(PLAN)
        samples = memory_samples(rss, "batch", folder / "plan.toml", "--workers", 1, every=0.5)
    fifth = len(samples) // 5
    early, late = max(samples[fifth : 2 * fifth]), max(samples[-fifth:])
    return check(
        f"RSS of all processes: {early:.0f} MB early, {late:.0f} MB late", late < early + 20
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workers, startup, memory, batch)}
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="+", choices=parts)
    args = arguments.parse_args()
    sys.exit(not all([parts[name]() for name in args.parts]))
