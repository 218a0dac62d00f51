"""Does `--config paper` reach the reference GA's values? Also: how busy a batch keeps the CPUs."""

import csv
import json
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import fmean

import psutil
from common import check, command, parser, reference_rows, show


def main() -> bool:
    args = parser(__doc__, "reference", "out").parse_args()
    rows, out = reference_rows(args.reference), Path(args.out)
    plan = ['seeds = 10\n[[config]]\nname = "paper"']
    for row in rows:
        plan.append(f"[[day]]\nname = '{row.name}'\nfile = {json.dumps(str(row.file.resolve()))}")
        plan.append(f"max_active = {row.max_active}\nimbalance = {row.imbalance}")
    out.mkdir(parents=True, exist_ok=True)
    (out / "plan.toml").write_text("\n".join(plan))
    psutil.cpu_percent()
    began = time.monotonic()
    subprocess.run(command("batch", out / "plan.toml", "--out", out / "batch"), check=True)
    busy, wall = psutil.cpu_percent(), time.monotonic() - began

    hours, searching, near = defaultdict(list), 0.0, []
    with (out / "batch" / "runs.csv").open() as file:
        for run in csv.DictReader(file):
            hours[run["day"]].append(float(run["expected_tardiness_hours"]))
            searching += float(run["search_seconds"])
    show("instance", "mean of 10", "reference")
    for row in rows:
        ours, theirs = fmean(hours[row.name]), row.reference["paper_ga"]
        near.append(abs(ours - theirs) <= max(0.1 * theirs, 2))
        show(row.name, ours, theirs)
    share = searching / wall / psutil.cpu_count()
    return check(f"{sum(near)} of {len(rows)} within 10% or 2 h", all(near)) & check(
        f"CPUs {busy:.1f}% busy over {wall:.0f} s, {share:.1%} in search", busy >= 90
    )


if __name__ == "__main__":
    sys.exit(not main())
