"""One core, against the peer in the same run: evaluations, decodes, and time to its quality."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import fmean, median

import numba
import numpy as np

from benchmarks.common import check, parser, reference_rows, run_peer, scratch, show, skip
from evsched_dist import Instance, Settings, read_settings, solve
from evsched_dist.compiled.rng import new_stream
from evsched_dist.search.core.problem import GENOME_ROWS, to_problem
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.serial.operators import seed_genome


def decode_seconds(instance: Instance, rounds: int = 20) -> float:
    """One full decode, over the paper's initial population."""
    problem, rng = to_problem(instance), new_stream(1, 0)
    occupancy, genomes = (
        new_occupancy(problem),
        np.zeros((200, GENOME_ROWS, len(problem.line)), np.int64),
    )
    for member, genome in enumerate(genomes):
        seed_genome(problem, rng, genome, member % 3, 8)
    _decode_all(problem, occupancy, genomes[:1])
    began = time.process_time()
    for _ in range(rounds):
        _decode_all(problem, occupancy, genomes)
    return (time.process_time() - began) / rounds / len(genomes)


@numba.njit
def _decode_all(problem, occupancy, genomes):
    return sum([decode(problem, occupancy, genome, 0) for genome in genomes])


def timed(instance: Instance, settings: Settings, seed: int):
    began = time.process_time()
    return solve(instance, settings, seed=seed), time.process_time() - began


def main() -> bool:
    arguments = parser(__doc__, "reference", "peer")
    arguments.add_argument("--peer-source", help="its C++ source, to time its decoder alone")
    args = arguments.parse_args()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    rows = [row for row in reference_rows(args.reference) if row.reference["paper_ga"]]
    if not rows or not args.peer:
        skip("the comparison of speed", "--peer and --reference")
        return False
    paper = read_settings("paper").overridden({"backend": "inline"})
    for settings in (paper, Settings(backend="inline")):
        solve(rows[0].instance(), settings.overridden({"generations": 0}))  # loads the kernels
    rates, shares, decodes = [], [], []
    show("instance", "evaluations/s ratio", "share of its CPU time", "decodes/s ratio")
    with scratch() as folder:
        if args.peer_source:
            driver, peer = (
                Path(__file__).with_name("decode_peer.cpp"),
                Path(args.peer_source).resolve(),
            )
            build = [
                "g++",
                "-O3",
                "-march=native",
                f'-DPEER="{peer}"',
                driver,
                "-o",
                folder / "decoder",
            ]
            subprocess.run(build, check=True)
        for row in rows:
            instance, peer_run = row.instance(), run_peer(args.peer, row, 1)
            ours, seconds = timed(instance, paper.overridden({"generations": 200}), 1)
            rates.append(ours.evaluations / seconds * peer_run["cpu_seconds"] / peer_run["decodes"])
            target = min(row.reference["paper_ga"], peer_run["expected_tardiness_hours"])
            one = Settings(backend="inline", islands=1, target=target, time_limit=10)
            shares.append(
                fmean(timed(instance, one, s)[1] for s in (1, 2, 3)) / peer_run["cpu_seconds"]
            )
            if args.peer_source:
                alone = run_peer(str(folder / "decoder"), row, 1)
                decodes.append(alone["cpu_seconds"] / alone["decodes"] / decode_seconds(instance))
            show(row.name, rates[-1], f"{shares[-1]:.3f}", *decodes[-1:])
    met = check(
        f"evaluations/s: median {median(rates):.2f} x, least {min(rates):.2f} x", min(rates) >= 1
    )
    met &= check(
        f"time to the peer's quality: median {median(shares):.3f} of its own", median(shares) <= 0.2
    )
    if decodes:
        met &= check(
            f"decodes/s: median {median(decodes):.2f} x, least {min(decodes):.2f} x",
            median(decodes) >= 2,
        )
    return met


if __name__ == "__main__":
    sys.exit(not main())
