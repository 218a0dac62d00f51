"""The peer GA, restarted until it has had our CPU time, against the runs that quality.py stored."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean, median

from benchmarks.common import Row, parser, reference_rows, run_peer, show, skip


def best_of_restarts(peer: str, seconds: float, row: Row) -> tuple[float, int]:
    """The last run may pass the budget and still counts, in the peer's favour."""
    best = float("inf")
    for seed in itertools.count(1):
        found = run_peer(peer, row, seed)
        best, seconds = min(best, found["expected_tardiness_hours"]), seconds - found["cpu_seconds"]
        if seconds <= 0 or best == 0:
            break
    return best, seed


def main() -> None:
    arguments = parser(__doc__, "reference", "peer", "out")
    arguments.add_argument("--cpu-seconds", type=float, default=60)
    args = arguments.parse_args()
    if not (rows := reference_rows(args.reference)) or not args.peer:
        return skip("the restarted GA", "--peer and --reference")
    gains = []
    show("instance", "restarts", "their best", "ours")
    with ThreadPoolExecutor(2) as pool:
        peers = pool.map(partial(best_of_restarts, args.peer, args.cpu_seconds), rows)
        for row, (theirs, count) in zip(rows, peers, strict=True):
            stored = json.loads(Path(args.out, "now", row.name, "result.json").read_text())
            show(row.name, count, theirs, ours := stored["expected_tardiness_hours"])
            gains += [1 - ours / theirs] if theirs else []
    print(f"gain: mean {fmean(gains):.1%}, median {median(gains):.1%}, least {min(gains):.1%}")


if __name__ == "__main__":
    main()
