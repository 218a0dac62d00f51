"""Takes what is better in a batch of the plan `fuzzy24` into benchmarks/records/fuzzy24."""

import csv
import math
from pathlib import Path

from benchmarks.common import parser, show
from evsched_dist import Result
from evsched_dist.atomic import write_files
from evsched_dist.experiments.batch import is_done, stored_plan
from evsched_dist.experiments.plan_file import read_plan
from evsched_dist.files.stored.records import versioned_csv
from evsched_dist.files.stored.schedules import HEADER
from evsched_dist.files.vehicles import vehicles_csv
from evsched_dist.model.schedule import Schedule

FOLDER = Path(__file__).parents[1] / "records" / "fuzzy24"
COLUMNS = ("plan", "vehicles", "max_active", "imbalance", "best_hours", "lower_bound_hours")
PER_HOUR = 10_000  # plans are rounded up to such a part of an hour, and bounds down


def write_plan(path: Path, schedule: Schedule) -> None:
    """Only the columns that `verify` needs."""
    rows = [(name, line, subline, *start) for name, line, subline, start in schedule]
    write_files({path: versioned_csv(HEADER, rows)})


def _known() -> dict[str, tuple[float, float]]:
    table = FOLDER / "records.csv"
    rows = csv.DictReader(table.read_text().splitlines()) if table.exists() else []
    return {r["plan"]: (float(r["best_hours"]), float(r["lower_bound_hours"])) for r in rows}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("batch", type=Path, help="its folder")
    batch = arguments.parse_args().batch
    ran, known, rows = stored_plan(batch), _known(), []
    for case, instance in read_plan("fuzzy24").instances.items():
        plan, vehicles = f"{case.label}.csv", f"{case.day}.csv"
        if ran.instances.get(case) != instance:
            arguments.error(f"{batch} does not have {case.label} as it is frozen")
        if not (FOLDER / vehicles).exists():
            write_files({FOLDER / vehicles: vehicles_csv(instance.vehicles)})
        best, bound = known.get(plan, (math.inf, 0.0))
        for run in (run for run in ran.runs if run.case == case and is_done(batch, run)):
            result = Result.load(batch / run.path)
            bound = max(bound, math.floor(result.lower_bound_hours * PER_HOUR) / PER_HOUR)
            if (hours := math.ceil(result.expected_tardiness_hours * PER_HOUR) / PER_HOUR) < best:
                best = hours
                write_plan(FOLDER / plan, result.schedule)
        rows.append((plan, vehicles, case.max_active, case.imbalance, best, bound))
        show(case.label, best, bound, f"{1 - bound / best:.2%}")
    write_files({FOLDER / "records.csv": versioned_csv(COLUMNS, rows)})


if __name__ == "__main__":
    main()
