"""One island, 16 without migration and 16 on the ring, at equal CPU time on generated days."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from statistics import fmean

from common import parser, show
from scipy.stats import wilcoxon

from evsched_dist import Instance, Settings, solve
from evsched_dist.study.generator import generate_day

ARMS = {"one island": {"islands": 1}, "16 apart": {"migrants": 0}, "16 on the ring": {}}
LIMITS = [(1, 20, 0.2), (1, 20, 0.4), (2, 20, 0.2), (2, 20, 0.6), (2, 30, 0.4), (2, 30, 0.8)]


def hours(task: tuple[int, str, float]) -> float:
    day, arm, seconds = task
    kind, n, delta = LIMITS[day % len(LIMITS)]
    settings = Settings(backend="inline", time_limit=seconds, **ARMS[arm])
    instance = Instance(generate_day(kind, 180, 8000 + day), n, delta)
    return solve(instance, settings).expected_tardiness_hours


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--days", type=int, default=12)
    arguments.add_argument("--seconds", type=float, default=15)
    args = arguments.parse_args()
    with ProcessPoolExecutor(2) as pool:
        found = list(pool.map(hours, product(range(args.days), ARMS, [args.seconds])))
    columns = {arm: found[i :: len(ARMS)] for i, arm in enumerate(ARMS)}
    show("type, N, imbalance", *ARMS)
    for day, values in enumerate(zip(*columns.values(), strict=True)):
        show(LIMITS[day % len(LIMITS)], *values)
    ring = columns.pop("16 on the ring")
    for arm, values in columns.items():
        excess = [value / ours - 1 for value, ours in zip(values, ring, strict=True)]
        wins, p = sum(e > 0 for e in excess), wilcoxon(excess).pvalue
        print(
            f"{arm}: {fmean(excess):+.2%} against the ring, "
            f"which wins {wins} of {args.days}, p = {p:.2g}"
        )


if __name__ == "__main__":
    main()
