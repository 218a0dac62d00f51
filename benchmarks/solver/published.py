"""The three published sets. Runs are inline, two at a time.

`--seconds` is the time on 2 workers that a run stands for, so each gets twice that on its one core.
"""

import csv
import random
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

from benchmarks.common import check, parser, show, skip
from benchmarks.solver.records import write_plan
from evsched_dist import Instance, Result, Settings, Vehicle, read_instance, solve
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.topology import kernel_parts
from evsched_dist.atomic import write_files
from evsched_dist.compiled.precompile import precompile
from evsched_dist.files.stored.records import versioned_csv
from evsched_dist.model.fuzzy import crisp

ROUNDING = 1e-6  # minutes


class Known(NamedTuple):
    name: str
    instance: Instance
    minutes: float  # the best known value

    def excess(self, result: Result) -> float:
        return (60 * result.objective - self.minutes) / max(1, self.minutes)


def _solved(task: tuple[Instance, dict[str, Any], int]) -> Result:
    return solve(task[0], Settings(backend="inline", **task[1]), seed=task[2])


def solve_all(tasks: list[tuple[Instance, dict[str, Any], int]]) -> Iterator[Result]:
    precompile(kernel_parts(Job(tasks[0][0], Settings(), 1)))
    with ProcessPoolExecutor(2) as pool:
        yield from pool.map(_solved, tasks)


def oviedo_set(folder: Path, number: int) -> list[Known]:
    """That instance of each of the 19 sizes, from a clone of chgogos/1MSTDC."""
    rows = [line.split("|") for line in (folder / "README.md").read_text().splitlines()]
    names = [
        (re.search(rf"\[(i\d+_\d+_{number})\]", row[1]), row[4]) for row in rows if len(row) > 4
    ]
    return [
        Known(name[1], read_instance(folder / "problem_instances" / f"{name[1]}.txt"), float(best))
        for name, best in names
        if name
    ]


def oviedo(args) -> bool:
    cases = [case for number in args.number for case in oviedo_set(args.oviedo, number)]
    tasks = [(case.instance, {"time_limit": 2 * args.seconds}, 1) for case in cases]
    show("instance", "best known", "ours", "bound", "gap")
    excesses, gaps, rows, is_valid, out = [], [], [], True, Path(args.out)
    out.mkdir(parents=True, exist_ok=True)
    for case, result in zip(cases, solve_all(tasks), strict=True):
        minutes = (case.minutes, 60 * result.objective, 60 * result.objective_bound)
        rows.append((case.name, *map(round, minutes)))
        show(*rows[-1], f"{result.gap:.2%}")
        excesses.append(round(case.excess(result), 9))
        gaps.append(result.gap)
        is_valid &= 60 * result.objective_bound <= case.minutes + ROUNDING
        if excesses[-1] < 0:
            write_plan(out / f"{case.name}.csv", result.schedule)
    write_files(
        {out / "oviedo.csv": versioned_csv(("instance", "best_known", "ours", "bound"), rows)}
    )
    beaten = sum(excess < 0 for excess in excesses)
    print(f"{excesses.count(0)} matched, {beaten} beaten; those are in {args.out}")
    mean, worst = fmean(excesses), max(excesses)
    return all(
        [
            check(f"{mean:+.3%} from the best known on average", mean <= 0.0005),
            check(f"the worst is {worst:+.2%}", worst < 0.01),
            check(
                f"gaps: median {median(gaps):.2%}, largest {max(gaps):.2%}", median(gaps) <= 0.05
            ),
            check("no bound is above a best known value", is_valid),
        ]
    )


def weighted(args) -> bool:
    folder = args.weighted.parent
    cases = [
        Known(
            row["file"],
            read_instance(folder / row["file"], site=folder / row["site"]),
            float(row["optimum_minutes"]),
        )
        for row in csv.DictReader(args.weighted.read_text().splitlines())
    ]
    stops = [{"time_limit": 2 * args.seconds, "target": c.minutes / 60 + ROUNDING} for c in cases]
    results = solve_all([(case.instance, stop, 1) for case, stop in zip(cases, stops, strict=True)])
    excesses = [case.excess(result) for case, result in zip(cases, results, strict=True)]
    reached = sum(excess < ROUNDING for excess in excesses)
    claim = (
        f"{reached} of {len(cases)} reach the optimum, and the worst is {max(excesses):.3%} above"
    )
    return check(claim, reached >= 15 and max(excesses) <= 0.001)


def tanaka(args) -> bool:
    """From benchmark_instances/Tanaka in a clone of anitaagardi/production-optimization-DBMEA."""
    tables = sorted(args.tanaka.glob("results/*/*.csv"))
    optima = {
        r["instance"]: r["opt"] for t in tables for r in csv.DictReader(t.read_text().splitlines())
    }
    cases = []
    for path in random.Random(1).sample(
        sorted(args.tanaka.glob("instances/*/*/*.dat")), args.count
    ):
        sizes, *jobs = (
            line.split() for line in path.read_text().splitlines() if line[:1] not in "#"
        )
        vehicles = [Vehicle(name, 1, 0, int(due), crisp(int(length))) for name, length, due in jobs]
        cases.append(
            Known(path.stem, Instance(vehicles, int(sizes[1]), 1), float(optima[path.stem]))
        )
    results = list(
        solve_all([(case.instance, {"time_limit": 2 * args.seconds}, 1) for case in cases])
    )
    pairs = list(zip(cases, results, strict=True))
    reached = sum(abs(case.excess(result)) < ROUNDING for case, result in pairs)
    proven = sum(result.stop_reason in ("optimal", "zero_tardiness") for result in results)
    is_valid = all(60 * result.objective_bound <= case.minutes + ROUNDING for case, result in pairs)
    claim = f"of {len(cases)}, {reached} reach the optimum and {proven} are proven"
    met = check(claim, reached >= 0.995 * len(cases) and proven >= 0.9 * len(cases))
    return check("no bound is above an optimum", is_valid) and met


def main() -> bool:
    parts = {part.__name__: part for part in (oviedo, weighted, tanaka)}
    arguments = parser(__doc__, "out")
    arguments.add_argument("parts", nargs="+", choices=parts)
    for name in parts:
        arguments.add_argument(f"--{name}", type=Path, help="where that set is")
    arguments.add_argument("--number", type=int, nargs="+", default=range(1, 11), help="in Oviedo")
    arguments.add_argument("--seconds", type=float, default=10)
    arguments.add_argument("--count", type=int, default=200, help="of Tanaka's instances")
    args, met = arguments.parse_args(), True
    for name in args.parts:
        if getattr(args, name):
            met &= parts[name](args)
        else:
            skip(name, f"--{name}")
            met = False
    return met


if __name__ == "__main__":
    sys.exit(not main())
