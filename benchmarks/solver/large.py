"""1,800 vehicles against 180: decode cost, memory, the time limit, and quality against the GA."""

import sys
import tracemalloc
from statistics import median

from benchmarks.common import check, generated, run, scratch
from benchmarks.solver.speed import decode_seconds
from evsched_dist import Settings
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.worker import Worker


def search_bytes(row) -> int:
    """What 16 islands and the bound hold, without Python and the libraries."""
    job = Job(row.instance(), Settings(), 1)
    Worker(job, range(job.agents), None)  # loads the kernels
    tracemalloc.start()
    host = Worker(job, range(job.agents), None)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del host
    return held


def decode_ratio(small, large) -> float:
    """The two take turns, so that a drift in the machine's speed hits both."""
    return median(decode_seconds(large, 1) / decode_seconds(small, 10) for _ in range(9))


def main() -> bool:
    met = True
    with scratch() as folder:
        for kind, delta in ((1, "0.2"), (1, "0.8"), (2, "0.2"), (2, "0.6")):
            small, large = (generated(folder, kind, 7, n // 9, delta, n) for n in (180, 1800))
            cost = decode_ratio(small.instance(), large.instance())
            memory = search_bytes(large) / search_bytes(small)
            ours = run(*large.flags, "--workers", 2, "--time-limit", 30)
            ga = run(*large.flags, "--config", "paper", "--islands", 2, "--time-limit", 30)
            hours = ours["expected_tardiness_hours"], ga["expected_tardiness_hours"]
            print(f"type {kind}, N = 200, imbalance {delta}: gap {ours['gap']:.1%}")
            met &= check(f"a decode costs {cost:.1f} x", cost <= 30)
            met &= check(f"the search holds {memory:.1f} x the memory", memory <= 10)
            met &= check(f"30 s took {ours['search_seconds']:.2f} s", ours["search_seconds"] <= 33)
            met &= check("{:.1f} h against the GA's {:.1f} h".format(*hours), hours[0] < hours[1])
    return met


if __name__ == "__main__":
    sys.exit(not main())
