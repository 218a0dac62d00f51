"""OR-Tools CP-SAT on a relaxation: crisp starts, and the limits on expected intervals only.

Sublines and corner order are dropped, so its optimum is at most ours. It starts from a hint.
"""

from itertools import permutations

from ortools.sat.python import cp_model

from benchmarks.common import generated_rows, parser, reference_rows, show
from evsched_dist import Instance, Settings, solve

CHOSEN = ("type1-N20-d0.2", "type1-N30-d0.6", "type2-N20-d0.4", "type2-N30-d0.8")


def add_balance(model: cp_model.CpModel, instance: Instance, starts: list, horizon: int) -> None:
    """The limits N and K on the expected intervals. Time is in quarter minutes."""
    busy, idle = {1: [], 2: [], 3: []}, {1: [], 2: [], 3: []}
    for vehicle, start in zip(instance.vehicles, starts, strict=True):
        length, rest = round(4 * vehicle.charge.expected), model.new_int_var(0, horizon, "")
        busy[vehicle.line].append(model.new_fixed_size_interval_var(start, length, ""))
        idle[vehicle.line].append(model.new_interval_var(0, start, start, ""))
        idle[vehicle.line].append(model.new_interval_var(start + length, rest, horizon, ""))
    for intervals in busy.values():
        model.add_cumulative(intervals, [1] * len(intervals), instance.max_active)
    for a, b in permutations(busy, 2):  # active(a) - active(b) <= K, by counting b's idle vehicles
        intervals = busy[a] + idle[b]
        model.add_cumulative(
            intervals, [1] * len(intervals), instance.max_difference + len(busy[b])
        )


def relaxation(instance: Instance, seconds: float) -> tuple[float | None, float]:
    """The best value and the bound, in hours. Time is in quarter minutes."""
    greedy = Settings(backend="inline", islands=1, generations=0, island=[{"algorithm": "ga"}])
    hints = [round(4 * placement.start.expected) for placement in solve(instance, greedy).schedule]
    lengths = [round(4 * vehicle.charge.expected) for vehicle in instance.vehicles]
    horizon = max(hints) + 2 * max(lengths)
    model, costs = cp_model.CpModel(), []
    starts = []
    for vehicle, length, hint in zip(instance.vehicles, lengths, hints, strict=True):
        start = model.new_int_var(round(4 * vehicle.arrival), horizon - length, "")
        model.add_hint(start, hint)
        starts.append(start)
        for weight, charge in zip((1, 2, 1), vehicle.charge, strict=True):
            late = model.new_int_var(0, 2 * horizon, "")
            model.add(late >= start + round(4 * (charge - vehicle.due)))
            costs.append(weight * late)
    add_balance(model, instance, starts, horizon)
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 2
    solved = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return solver.objective_value / 960 if solved else None, solver.best_objective_bound / 960


def main() -> None:
    args = parser(__doc__, "reference").parse_args()
    if not (rows := [row for row in reference_rows(args.reference) if row.name in CHOSEN]):
        rows = generated_rows()[:4]
    show("instance", "CP-SAT after 30 s", "its bound")
    for row in rows:
        show(row.name, *relaxation(row.instance(), 30))


if __name__ == "__main__":
    main()
