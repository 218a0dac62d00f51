"""Does `--config paper` give what an independent version of the paper's GA gives?

Both run many seeds on each row. Welch's test compares them row by row, with Holm's correction, and
Stouffer's sum of the rows' scores finds a small difference that all rows share. Together they fail
by chance in at most one run of fifty. To show that they can fail, a GA that stops early must.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean

from scipy.stats import norm, ttest_ind

from benchmarks.common import (
    Row,
    check,
    generated_rows,
    parser,
    reference_rows,
    run_peer,
    show,
    skip,
)
from evsched_dist import read_settings, solve

ALPHA = 0.01  # for each of the two tests


def differs(ours: list[list[float]], theirs: list[list[float]]) -> bool:
    rows = [(a, b) for a, b in zip(ours, theirs, strict=True) if len({*a, *b}) > 1]
    tails = [ttest_ind(a, b, equal_var=False, alternative="greater").pvalue for a, b in rows]
    one_row = min(2 * min(p, 1 - p) for p in tails) * len(tails)  # Holm's first step decides
    shared = 2 * norm.sf(abs(norm.isf(tails).clip(-8, 8).sum()) / len(tails) ** 0.5)
    print(f"p = {min(one_row, 1):.2g} for the worst row, and {shared:.2g} for all together")
    return min(one_row, shared) < ALPHA


def samples(peer: str | None, seeds: int, row: Row) -> list[list[float]]:
    """Ours, ours cut short, and the peer's; without a peer, ours on other seeds."""

    def hours(seed: int, **changes) -> float:
        settings = read_settings("paper").overridden({"backend": "inline"} | changes)
        return solve(row.instance(), settings, seed=seed).expected_tardiness_hours

    def theirs(seed: int) -> float:
        return run_peer(peer, row, seed)["expected_tardiness_hours"] if peer else hours(-seed % 999)

    return [list(map(run, range(1, seeds + 1))) for run in (hours, partial(hours, stall=5), theirs)]


def main() -> bool:
    arguments = parser(__doc__, "reference", "peer")
    arguments.add_argument("--seeds", type=int, default=10)
    args = arguments.parse_args()
    rows = reference_rows(args.reference) or generated_rows()
    if not args.peer:
        skip("the independent GA, and compared ours with itself on other seeds", "--peer")
    with ProcessPoolExecutor(2) as pool:
        found = list(pool.map(partial(samples, args.peer, args.seeds), rows))
    show("instance", "ours", "stopped early", "the peer")
    for row, three in zip(rows, found, strict=True):
        show(row.name, *map(fmean, three))
    ours, early, theirs = zip(*found, strict=True)
    return check("no difference from the peer is found", not differs(ours, theirs)) & check(
        "a GA that stops after 5 idle generations, not 25, is told apart", differs(early, theirs)
    )


if __name__ == "__main__":
    sys.exit(not main())
