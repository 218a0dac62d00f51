"""On days small enough to solve exactly: is the bound valid, and is `optimal` true?

CP-SAT gets the whole model, with each corner of each start on a grid of quarter minutes.
"""

import random
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import permutations

from ortools.sat.python import cp_model

from benchmarks.common import check, parser, run, scratch
from benchmarks.solver.cpsat import add_balance
from evsched_dist import TFN, Instance, Placement, Vehicle, verify
from evsched_dist.files.vehicles import vehicles_csv

HORIZON = 4 * 600


def small_day(seed: int, count: int) -> Instance:
    """Like real days: few sublines, uneven lines, a tight balance, and little tardiness."""
    rng, vehicles = random.Random(seed), []
    for index in range(count):
        arrival, likely = rng.randint(0, 60), rng.randint(20, 60)
        charge = TFN(round(0.9 * likely), likely, round(1.25 * likely))
        due = arrival + charge.high + rng.randint(0, 30)
        vehicles.append(
            Vehicle(f"v{index}", rng.choice((1, 1, 1, 1, 2, 2, 3)), arrival, due, charge)
        )
    return Instance(vehicles, 2, 0.5)


def optimum(instance: Instance, seconds: float) -> float | None:
    """In hours, if it is proved in time."""
    model, costs, starts, begins, sublines = cp_model.CpModel(), [], {}, [], {}
    for v in instance.vehicles:
        start = starts[v] = [model.new_int_var(int(4 * v.arrival), HORIZON, "") for _ in range(3)]
        begins.append(model.new_int_var(0, HORIZON, ""))
        sublines[v] = model.new_int_var(1, instance.max_active, "")
        model.add(start[0] <= start[1])
        model.add(start[1] <= start[2])
        model.add(4 * begins[-1] == start[0] + 2 * start[1] + start[2])
        for weight, corner, charge in zip((1, 2, 1), start, v.charge, strict=True):
            costs.append(weight * (late := model.new_int_var(0, 2 * HORIZON, "")))
            model.add(late >= corner + int(4 * (charge - v.due)))
    before = {
        (u, v): model.new_bool_var("") for u, v in permutations(starts, 2) if u.line == v.line
    }
    for (u, v), follows in before.items():
        model.add(sublines[u] != sublines[v]).only_enforce_if([~follows, ~before[v, u]])
        for first, second, charge in zip(starts[u], starts[v], u.charge, strict=True):
            model.add(second >= first + int(4 * charge)).only_enforce_if(follows)
    add_balance(model, instance, begins, 2 * HORIZON)
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
    if solver.solve(model) != cp_model.OPTIMAL:
        return None
    schedule = tuple(
        Placement(
            v.id, v.line, solver.value(sublines[v]), TFN(*(solver.value(c) / 4 for c in start))
        )
        for v, start in starts.items()
    )
    assert (verdict := verify(instance, schedule)).feasible, verdict.violations
    return verdict.expected_tardiness_hours


def compared(vehicles: int, seconds: float, seed: int) -> tuple | None:
    """The optimum on the grid, and our plan, bound and stop reason.

    Ours is run as a command, so that its HiGHS and the one in OR-Tools do not meet.
    """
    instance = small_day(seed, vehicles)
    if not (best := optimum(instance, seconds)):
        return None
    with scratch() as folder:
        (folder / "day.csv").write_text(vehicles_csv(instance.vehicles))
        flags = ("--backend", "inline", "--islands", 2, "--generations", 100)
        ours = run(folder / "day.csv", "--max-active", 2, "--imbalance", 0.5, *flags)
    return best, *(
        ours[key] for key in ("expected_tardiness_hours", "lower_bound_hours", "stop_reason")
    )


def main() -> bool:
    arguments = parser(__doc__)
    arguments.add_argument("--days", type=int, default=250)
    arguments.add_argument("--vehicles", type=int, default=7)
    arguments.add_argument("--seconds", type=float, default=3, help="for CP-SAT")
    args = arguments.parse_args()
    with ProcessPoolExecutor(2) as pool:
        found = pool.map(partial(compared, args.vehicles, args.seconds), range(args.days))
        days = [day for day in found if day]
    proven = [(best, plan) for best, plan, _, reason in days if reason == "optimal"]
    above = max(bound - best for best, _, bound, _ in days)
    worse = max(plan - best - max(1e-3, 1e-4 * plan) for best, plan in proven)
    met = check(f"{len(days)} days: the bound is at most the optimum {above:+.1e} h", above <= 1e-9)
    return met & check(f"{len(proven)} ended as optimal, and are", worse <= 0)


if __name__ == "__main__":
    sys.exit(not main())
