"""Our gap, and our plans against the paper's GA, restarted until it has had our CPU time.

The days are generated unless a reference is given. The GA is ours unless a peer is given.
"""

import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.common import Row, generated_rows, parser, reference_rows, run_peer, show
from benchmarks.solver.quality import result_of
from evsched_dist import read_settings, solve

WORKERS = 2
LEAST_HOURS = 10  # on easier days, a share of the tardiness says little


def _own_run(row: Row, seed: int) -> dict[str, float]:
    result = solve(
        row.instance(), read_settings("paper").overridden({"backend": "inline"}), seed=seed
    )
    return {"expected_tardiness_hours": result.objective, "cpu_seconds": result.search_seconds}


def best_of_restarts(peer: str | None, seconds: float, row: Row) -> tuple[float, int]:
    """The last run may pass the budget and still counts, in the GA's favour."""
    best = float("inf")
    for seed in itertools.count(1):
        found = run_peer(peer, row, seed) if peer else _own_run(row, seed)
        best, seconds = min(best, found["expected_tardiness_hours"]), seconds - found["cpu_seconds"]
        if seconds <= 0 or best == 0:
            break
    return best, seed


def main() -> None:
    arguments = parser(__doc__, "reference", "peer", "out")
    arguments.add_argument("--seconds", type=float, default=30)
    args = arguments.parse_args()
    rows = reference_rows(args.reference) if args.reference else generated_rows()
    found = [(row, result_of(row, Path(args.out).resolve() / "now", args.seconds)) for row in rows]
    hard = [(row, ours) for row, ours in found if ours["expected_tardiness_hours"] >= LEAST_HOURS]
    show("instance", "restarts", "their best", "ours", "bound", "gap")
    gains, restart = [], partial(best_of_restarts, args.peer, WORKERS * args.seconds)
    with ProcessPoolExecutor(WORKERS) as pool:
        rivals = pool.map(restart, [row for row, _ in hard])
        for (row, ours), (theirs, count) in zip(hard, rivals, strict=True):
            hours = ours["expected_tardiness_hours"]
            show(row.name, count, theirs, hours, ours["lower_bound_hours"], f"{ours['gap']:.2%}")
            gains.append(1 - hours / theirs)
    print(f"on {len(hard)} days, the mean gap is {fmean(ours['gap'] for _, ours in hard):.2%}")
    print(f"below the GA: {fmean(gains):.1%} on average, and at least {min(gains):.1%}")


if __name__ == "__main__":
    main()
