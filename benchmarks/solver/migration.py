"""What does the ring add on hard days of the paper's problem? Each run has one CPU for so long.

The distance is from a config's mean `E[T]` on a day to the best bound that any run proved there.
"""

import sys
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.common import check, parser, show
from evsched_dist import run_batch

# The type, N and Δ of the four reference settings that keep the largest gaps.
HARD = ((1, 30, 0.2), (1, 20, 0.2), (2, 30, 0.6), (2, 20, 0.8))
FIRST_DAY = 9500  # no day from this seed on was used for tuning


def plan_of(days: int, seeds: int, seconds: float) -> dict[str, Any]:
    usual = {"use": "default", "time_limit": seconds}
    tables = []
    for seed in range(FIRST_DAY, FIRST_DAY + days):
        kind, places, imbalance = HARD[seed % len(HARD)]
        limits = {"max_active": places, "imbalance": imbalance}
        tables.append({"name": f"type{kind}-seed{seed}", "type": kind, "seed": seed, **limits})
    configs = [{"name": "apart", "migrants": 0, **usual}, {"name": "ring", **usual}]
    return {"seeds": seeds, "day": tables, "config": configs}


def main() -> bool:
    arguments = parser(__doc__, "out")
    arguments.add_argument("--days", type=int, default=12)
    arguments.add_argument("--seeds", type=int, default=3)
    arguments.add_argument("--seconds", type=float, default=30)
    args = arguments.parse_args()
    plan = plan_of(args.days, args.seeds, args.seconds)
    tables, closed = run_batch(plan, Path(args.out) / "migration", workers=2), []
    show("day", "N", "Δ", "apart", "ring", "bound", "distance closed")
    for apart, ring in zip(tables.summary[::2], tables.summary[1::2], strict=True):
        hours = (apart["mean_hours"], ring["mean_hours"], ring["lower_bound_hours"])
        closed.append((hours[0] - hours[1]) / (hours[0] - hours[2]))
        show(ring["day"], ring["max_active"], ring["imbalance"], *hours, f"{closed[-1]:.1%}")
    (pair,) = tables.pairs
    print(f"the ring wins {pair['wins']} days, and changes E[T] by {pair['mean_change']:+.3%}")
    if (p_value := pair["holm_p_value"]) is None:
        return check("there are too few days for a p-value", False)
    claim = f"it closes {fmean(closed):.1%} of the distance, with Holm's p = {p_value:.3f}"
    return check(claim, fmean(closed) >= 0.25 and p_value < 0.05)


if __name__ == "__main__":
    sys.exit(not main())
