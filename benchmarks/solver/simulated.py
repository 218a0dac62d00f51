"""Simulated tardiness of the plans that quality.py stored, the paper GA's, and two simple rules."""

from pathlib import Path

from benchmarks.common import parser, reference_rows, show
from evsched_dist import read_settings, solve
from evsched_dist.archipelago.stored.runs import read_run
from evsched_dist.experiments.simulation import simulate


def main() -> None:
    args = parser(__doc__, "reference", "out").parse_args()
    paper = read_settings("paper").overridden({"backend": "inline"})
    show(
        "instance", "our plan", "paper's GA", "our order, no waiting", "first come", "earliest due"
    )
    for row in reference_rows(args.reference):
        job, ours = read_run(Path(args.out, "now", row.name))
        rules, theirs = (
            simulate(job.instance, result.schedule, 300, seed=1)["rules"]
            for result in (ours, solve(job.instance, paper))
        )
        columns = [rules.pop("plan"), theirs["plan"], *rules.values()]
        show(
            row.name,
            *(f"{c['mean_hours']:.1f} ({c['mean_imbalance_minutes']:.0f})" for c in columns),
        )


if __name__ == "__main__":
    main()
