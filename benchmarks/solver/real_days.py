"""How near optimal are real days proven? On a reference's rows, or on the days of logs.

A log's busiest days are dealt in turn to the sets `a` and `b`, which were looked at. The next
busiest make set `c`, to judge by. A folder that `import --day all` wrote may stand for a log.
"""

import csv
import shlex
import sys
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.common import (
    Row,
    check,
    command,
    output_of,
    parser,
    reference_rows,
    required,
    run,
    show,
)
from evsched_dist import Instance, Settings, Vehicle, read_instance, solve
from evsched_dist.files.vehicles import vehicles_csv

WIRINGS = {"even": (1, 2, 3), "uneven": (1, 1, 1, 1, 2, 2, 3)}
# A site would have the fewest places that keep tardiness below so many hours. A third of the rows
# have no rule of balance.
KINDS = list(product(((30, False), (8, False), (15, True)), WIRINGS))
# The targets, as a share and in hours: so many of the days are near, and all of them are fair.
NEAR, SHARE_NEAR, FAIR = (0.01, 0.03), 0.93, (0.04, 0.03)
POWER_KW = 6.6  # the logs state none, and this is usual for one phase
QUICK = Settings(backend="inline", islands=1, generations=10, bound=False)


def logged_rows(
    folders: list[Path], which: str, count: int, skip: set[str], out: Path
) -> list[Row]:
    rows = []
    for folder in (_imported(source, out) for source in folders):
        days = {path: _table(path) for path in sorted(folder.glob("*.csv"))}
        bays = sorted({row["station"] for table in days.values() for row in table})
        busiest = sorted((p for p in days if p.stem not in skip), key=lambda p: -len(days[p]))
        chosen = busiest[2 * count :] if which == "c" else busiest["ab".index(which) :: 2]
        for number, path in enumerate(chosen[:count]):
            (hours, is_free), wiring = KINDS[number % len(KINDS)]
            lines = WIRINGS[wiring]
            vehicles = [
                Vehicle(
                    v.id, lines[bays.index(row["station"]) % len(lines)], *v.row()[2:4], v.charge
                )
                for v, row in zip(read_instance(path, 1, 1).vehicles, days[path], strict=True)
            ]
            file = out / f"{folder.name}-{path.stem}-{wiring}.csv"
            file.write_text(vehicles_csv(vehicles))
            rows.append(Row(file, *_limits(vehicles, hours, is_free), {}))
    return rows


def _imported(source: Path, out: Path) -> Path:
    if source.is_dir():
        return source
    flags = ("--day", "all", "--power-kw", POWER_KW, "--overwrite", "--out", out / source.stem)
    output_of(command("import", source, *flags))
    return out / source.stem


def _table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _limits(vehicles: list[Vehicle], hours: float, is_free: bool) -> tuple[int, str]:
    for places in range(2, len(vehicles)):
        imbalance = "1" if is_free else "0.5"
        instance = Instance(vehicles, places, imbalance)
        late = solve(instance, QUICK).expected_tardiness_hours
        if late - instance.unavoidable_tardiness.expected / 60 < hours:
            break
    return places, imbalance


def is_within(result: dict[str, Any], share: float, hours: float) -> bool:
    plan = result["expected_tardiness_hours"]
    return plan - result["lower_bound_hours"] <= max(share * plan, hours)


def main() -> bool:
    arguments = parser(__doc__, "reference", "out")
    arguments.add_argument("folders", nargs="*", type=Path, metavar="LOG")
    arguments.add_argument("--set", choices="abc", default="c")
    arguments.add_argument("--days", type=int, default=10, help="of each folder")
    arguments.add_argument("--seconds", type=float, default=60)
    arguments.add_argument("--gap", type=float, help="end a run once it is this near")
    arguments.add_argument("--checker", help="a command that takes VEHICLES SCHEDULE N IMBALANCE")
    args = arguments.parse_args()
    (out := Path(args.out)).mkdir(parents=True, exist_ok=True)
    rows = reference_rows(args.reference)
    if args.folders:
        seen = {row.file.stem.split("-", 1)[1][:10] for row in rows}
        rows = logged_rows(args.folders, args.set, args.days, seen, out)
    required(rows, "--reference, or charging logs")
    flags = ["--islands", 16, "--workers", 2, "--time-limit", args.seconds, "--overwrite"]
    flags += ["--gap", args.gap] if args.gap else []
    show("day", "best known", "E[T]", "bound", "gap", "ended", "seconds")
    results, worse = [], []
    for row in rows:
        results.append(result := run(*row.flags, *flags, "--out", out / row.name))
        hours, known = result["expected_tardiness_hours"], row.reference.get("best_known")
        figures = (f"{hours:.3f}", f"{result['lower_bound_hours']:.3f}", f"{result['gap']:.2%}")
        show(row.name, known or "", *figures, result["stop_reason"], result["search_seconds"])
        worse += [row.name] if known and hours > known + max(0.005 * known, 0.02) else []
        if args.checker:  # it ends the benchmark if it refuses the schedule
            words = (row.file, out / row.name / "schedule.csv", row.max_active, row.imbalance)
            output_of([*shlex.split(args.checker), *map(str, words)])
    near, fair = (sum(is_within(r, *at) for r in results) for at in (NEAR, FAIR))
    print(f"{sum(r['stop_reason'] == 'optimal' for r in results)} ended as optimal")
    return all(
        [
            check(f"{near} of {len(rows)} within 1% or 0.03 h", near >= SHARE_NEAR * len(rows)),
            check(f"{fair} within 4% or 0.03 h", fair == len(rows)),
            check(f"above the best known: {worse}", not worse),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
