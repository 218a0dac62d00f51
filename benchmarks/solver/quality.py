"""The default search on 2 workers, beside the last release, on reference or fresh days."""

import json
import shlex
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.common import (
    Row,
    check,
    generated_rows,
    output_of,
    parser,
    reference_rows,
    run,
    run_peer,
    show,
)
from benchmarks.releases import unpacked


def result_of(
    row: Row, out: Path, seconds: float, release: Path | None = None, more: tuple = ()
) -> dict:
    """A stored result is reused, so that a broken-off benchmark can go on."""
    stored = out / row.name / "result.json"
    if stored.exists():
        return json.loads(stored.read_text())
    flags = ("--islands", 16, "--workers", 2, "--time-limit", seconds, "--overwrite", *more)
    return run(*row.flags, *flags, "--out", stored.parent, cwd=release)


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
    arguments = parser(__doc__, "out", "against", "reference", "peer")
    arguments.add_argument("--checker", help="a command that takes VEHICLES SCHEDULE N IMBALANCE")
    arguments.add_argument("--seed", type=int, default=9000, help="of the first generated day")
    arguments.add_argument("--seconds", type=float, default=30)
    arguments.add_argument("--alone", action="store_true", help="do not run the last release")
    args = arguments.parse_args()
    out, reference = Path(args.out).resolve(), reference_rows(args.reference)
    rows = reference or generated_rows(args.seed)
    then = None if args.alone else unpacked(args.against, out)

    show("instance", "paper's GA", args.against, "its gap", "now", "bound", "gap")
    results, gaps, worse = {}, [], []
    for row in rows:
        new = results[row.name] = result_of(row, out / "now", args.seconds)
        old = new if args.alone else result_of(row, out / "then", args.seconds, then)
        before, hours = old["expected_tardiness_hours"], new["expected_tardiness_hours"]
        ga = peer_hours(args.peer, row) if args.peer else row.reference.get("paper_ga")
        now = (hours, new["lower_bound_hours"], f"{new['gap']:.2%}")
        show(row.name, ga, *(("", "") if args.alone else (before, f"{old['gap']:.2%}")), *now)
        loss = max(hours - before, old["lower_bound_hours"] - new["lower_bound_hours"])
        worse += [row.name] * (loss > max(0.005 * before, 0.1))
        if "type" in row.name and row.reference.get("best_known", hours) >= 10:
            gaps.append(new["gap"])
    gap = fmean(gaps)
    met = check(f"mean gap of {len(gaps)} rows: {gap:.2%}", gap <= 0.007)
    met &= args.alone or check(f"plans or bounds worse by 0.5% and 0.1 h: {worse}", not worse)
    found = [results[row.name] for row in reference]
    return (not reference or against_reference(reference, found, args.checker, out / "now")) and met


if __name__ == "__main__":
    sys.exit(not main())
