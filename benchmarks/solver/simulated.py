"""Simulated tardiness of our plans, the paper GA's, and two simple rules, on generated days.

It takes the runs that restarts.py has stored in --out, and makes those that are missing.
"""

from pathlib import Path

from benchmarks.common import generated_rows, parser, reference_rows, show
from benchmarks.solver.quality import result_of
from evsched_dist import Result, read_settings, solve
from evsched_dist.experiments.simulation import simulate

SECONDS, SAMPLES = 30, 300


def main() -> None:
    args = parser(__doc__, "reference", "out").parse_args()
    paper, out = read_settings("paper").overridden({"backend": "inline"}), Path(args.out).resolve()
    show(
        "instance", "our plan", "paper's GA", "our order, no waiting", "first come", "earliest due"
    )
    for row in reference_rows(args.reference) if args.reference else generated_rows():
        result_of(row, out / "now", SECONDS)
        ours = Result.load(out / "now" / row.name)
        rules, theirs = (
            simulate(ours.instance, result.schedule, SAMPLES, seed=1)["rules"]
            for result in (ours, solve(ours.instance, paper))
        )
        columns = [rules.pop("plan"), theirs["plan"], *rules.values()]
        show(
            row.name,
            *(f"{c['mean_hours']:.1f} ({c['mean_imbalance_minutes']:.0f})" for c in columns),
        )


if __name__ == "__main__":
    main()
