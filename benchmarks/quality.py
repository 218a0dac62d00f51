"""The default search on 2 workers, against reference values or on days from a fresh seed."""

import json
import shlex
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean, median

from common import (
    GRID,
    Row,
    check,
    generated,
    output_of,
    parser,
    reference_rows,
    run,
    run_peer,
    show,
)


def result_of(row: Row, out: Path, seconds: float) -> dict:
    """A stored result is reused, so that a broken-off benchmark can go on."""
    stored = out / row.name / "result.json"
    if stored.exists():
        return json.loads(stored.read_text())
    flags = ("--islands", 16, "--workers", 2, "--time-limit", seconds, "--overwrite")
    return run(*row.flags, *flags, "--out", stored.parent)


def peer_hours(peer: str, row: Row) -> float:
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(partial(run_peer, peer, row), (1, 2))
        return fmean(found["expected_tardiness_hours"] for found in runs)


def against_reference(rows: list[Row], results: list[dict], checker: str | None, out: Path) -> bool:
    ratios, within, bounded, agreed = [], True, True, True
    for row, result in zip(rows, results, strict=True):
        hours, bound = result["expected_tardiness_hours"], result["lower_bound_hours"]
        known = row.reference["best_known"]
        ratios += [hours / known] if known else []
        within &= hours <= (1.02 * known + 0.05 if known else 0)
        bounded &= 0.99 * row.reference["lower_bound"] - 0.05 <= bound <= min(known + 0.005, hours)
        if checker:
            words = (row.file, out / row.name / "schedule.csv", row.max_active, row.imbalance)
            agreed &= (
                abs(float(output_of([*shlex.split(checker), *map(str, words)])) - hours) < 1e-3
            )
    return all(
        [
            not checker or check("the checker accepts every schedule and agrees on E[T]", agreed),
            check(
                f"E[T] / best known: mean {fmean(ratios):.4f}, worst {max(ratios):.4f}",
                fmean(ratios) <= 1 and within,
            ),
            check("every bound is valid, and at least 0.99 x the reference's - 0.05 h", bounded),
        ]
    )


def main() -> bool:
    arguments = parser(__doc__, "out")
    arguments.add_argument("--reference", help="reference.csv; without it, generated days")
    arguments.add_argument("--checker", help="a command that takes VEHICLES SCHEDULE N IMBALANCE")
    arguments.add_argument("--peer", help="the GA to compare with on generated days")
    arguments.add_argument("--seed", type=int, default=9000, help="of the first generated day")
    arguments.add_argument("--seconds", type=float, default=30)
    args = arguments.parse_args()
    out = Path(args.out)
    if args.reference:
        rows = reference_rows(args.reference)
    elif args.peer:
        # Each pair of limits once, the two types alternating like a chessboard's squares.
        cases = [(1 + (i + i // 4) % 2, *limits) for i, limits in enumerate(GRID)]
        rows = [generated(out, kind, args.seed + i, n, d) for i, (kind, n, d) in enumerate(cases)]
    else:
        arguments.error("give --reference or --peer")

    show("instance", "paper's GA", "best known", "ours", "bound", "gap")
    results, gaps, gains = [], [], []
    for row in rows:
        results.append(result := result_of(row, out, args.seconds))
        hours = result["expected_tardiness_hours"]
        ga = row.reference["paper_ga"] if row.reference else peer_hours(args.peer, row)
        known = row.reference.get("best_known")
        show(row.name, ga, known, hours, result["lower_bound_hours"], f"{result['gap']:.1%}")
        if row.name.startswith("type") and (hours if known is None else known) >= 10:
            gaps.append(result["gap"])
            gains.append(1 - hours / ga)
    print(
        f"On {len(gaps)} rows of 10 h or more, gain over the GA: "
        f"mean {fmean(gains):.1%}, median {median(gains):.1%}"
    )
    met = check(
        f"gap: median {median(gaps):.2%}, mean {fmean(gaps):.2%}",
        median(gaps) <= 0.02 and fmean(gaps) <= 0.04,
    )
    return against_reference(rows, results, args.checker, out) and met if args.reference else met


if __name__ == "__main__":
    sys.exit(not main())
