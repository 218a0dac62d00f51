"""On days small enough to solve exactly: which part of the gap is the plan's, which the bound's?

CP-SAT gets the whole model, with each corner of each start on a grid of quarter minutes.
"""

import random
from itertools import permutations
from statistics import fmean

from ortools.sat.python import cp_model

from benchmarks.common import parser, show
from benchmarks.solver.cpsat import add_balance
from evsched_dist import TFN, Instance, Placement, Settings, Vehicle, solve, verify
from evsched_dist.search.bound.solver import BoundSolver
from evsched_dist.search.core.problem import COST_PER_HOUR, to_problem

HORIZON = 4 * 600


def small_day(seed: int, count: int) -> Instance:
    """Like the real day: few sublines, a tight balance, and little tardiness."""
    rng, vehicles = random.Random(seed), []
    for index in range(count):
        arrival, likely = rng.randint(0, 60), rng.randint(20, 60)
        charge = TFN(round(0.9 * likely), likely, round(1.25 * likely))
        due = arrival + charge.high + rng.randint(0, 30)
        vehicles.append(Vehicle(f"v{index}", (1, 2, 1, 3)[index % 4], arrival, due, charge))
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


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--days", type=int, default=10)
    arguments.add_argument("--vehicles", type=int, default=10)
    arguments.add_argument("--seconds", type=float, default=20)
    args, shares = arguments.parse_args(), []
    show("day", "plan", "optimum", "bound by subline", "by vehicle")
    for seed in range(args.days):
        instance = small_day(seed, args.vehicles)
        if not (best := optimum(instance, args.seconds)):
            continue
        plan = solve(instance, Settings(backend="inline", generations=60)).expected_tardiness_hours
        bound = BoundSolver(to_problem(instance), 16)
        bound.run(1200)
        quick, tight = (cost / COST_PER_HOUR for cost in bound.costs)
        show(seed, plan, best, tight, quick)
        shares.append((plan / best - 1, 1 - tight / best, 1 - quick / best))
    plan, tight, quick = map(fmean, zip(*shares, strict=True))
    print(f"{len(shares)} days: plan {plan:+.2%}; bound -{tight:.2%}, by vehicle -{quick:.2%}")


if __name__ == "__main__":
    main()
