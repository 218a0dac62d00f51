"""Simulated tardiness and imbalance of our plans, the paper GA's, and two simple rules.

It takes the runs that restarts.py has stored in --out, and makes those that are missing.
"""

import sys
from pathlib import Path

from benchmarks.common import check, generated_rows, parser, reference_rows, show
from benchmarks.solver.quality import result_of
from evsched_dist import Result, read_settings, simulate, solve

SECONDS, SAMPLES = 30, 300
FIGURES = ("mean_hours", "mean_imbalance_minutes")


def figures(result: Result) -> list[tuple[float, ...]]:
    """Under each rule. The first is the plan's own."""
    return [
        tuple(rule[key] for key in FIGURES) for rule in simulate(result, samples=SAMPLES).summary
    ]


def main() -> bool:
    arguments = parser(__doc__, "reference", "out")
    arguments.add_argument("--margin-price", type=float, default=0.5)
    args, losses = arguments.parse_args(), []
    paper, out = read_settings("paper").overridden({"backend": "inline"}), Path(args.out).resolve()
    show("instance", "our plan", "with the price", "GA", "no waiting", "first come", "earliest due")
    for row in reference_rows(args.reference) if args.reference else generated_rows():
        folders = out / "now", out / f"margin-{args.margin_price:g}"
        result_of(row, folders[0], SECONDS)
        result_of(row, folders[1], SECONDS, more=("--margin-price", args.margin_price))
        plain, priced = (figures(Result.load(folder / row.name)) for folder in folders)
        theirs = figures(solve(row.instance(), paper))[0]
        columns = [plain[0], priced[0], theirs, *plain[1:]]
        show(row.name, *(f"{hours:.1f} ({minutes:.0f})" for hours, minutes in columns))
        is_better = all(a < b or a == b == 0 for a, b in zip(priced[0], theirs, strict=True))
        losses += [row.name] * (round(theirs[1]) > 0 and not is_better)
    return check(f"rows where the GA breaks the balance, and we lose: {losses}", not losses)


if __name__ == "__main__":
    sys.exit(not main())
