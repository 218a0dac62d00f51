"""A site's whole problem for CP-SAT. Corners are whole minutes, and expected values quarters.

The model lets a subline's vehicles come in another order in each corner, which our rules forbid.
With one order it is too large for CP-SAT to find any plan.
"""

import numpy as np
from ortools.sat.python import cp_model

from evsched_dist import TFN, Instance, Placement
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.timeline import timeline_of

WATTS = 1000  # in a kW
HINT_SLACK = 30  # minutes by which a hint's starts may move, to become whole
HINT_SECONDS = 20


def _give_hint(model: cp_model.CpModel, ranges: list, workers: int) -> None:
    """CP-SAT profits only from a hint that is whole and feasible. Finding one is not timed."""
    narrowed, solver = model.clone(), cp_model.CpSolver()
    for variable, least, greatest in ranges:
        own = narrowed.get_int_var_from_proto_index(variable.index)
        narrowed.add_linear_constraint(own, least, greatest)
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = HINT_SECONDS, workers
    if solver.solve(narrowed) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        for index, value in enumerate(solver.response_proto.solution):
            model.add_hint(model.get_int_var_from_proto_index(index), value)


def solve_site(
    instance: Instance, hint: Schedule, horizon: int, seconds: float, workers: int
) -> Schedule | None:
    """The best schedule that it finds in which all starts are within `horizon` minutes."""
    site, model = instance.rules, cp_model.CpModel()
    last = horizon + int(max(v.charge.high for v in instance.vehicles)) + 1
    timeline = timeline_of(site, PlanClock(instance.origin), last)
    changeover = int(site.chargers.changeover_minutes)
    edges = (4 * np.append(timeline.times, max(last, timeline.times[-1]))).astype(int).tolist()
    steps = [step for step in range(len(timeline.times)) if edges[step] < 4 * last]
    on_subline, occupied, drawn, costs, choices = {}, [], [], [], []
    near_hint = []  # variables, each with its least and greatest value
    on_line: dict[int, list] = {line: [] for line in (1, 2, 3)}
    off_line: dict[int, list] = {line: [] for line in (1, 2, 3)}
    for vehicle, hinted in zip(instance.vehicles, hint, strict=True):
        corners = [model.new_int_var(int(vehicle.arrival), horizon, "") for _ in range(3)]
        charge, length = [int(c) for c in vehicle.charge], int(4 * vehicle.charge.expected)
        begin = model.new_int_var(0, 4 * horizon, "")
        model.add(begin == corners[0] + 2 * corners[1] + corners[2])
        model.add(corners[0] <= corners[1])
        model.add(corners[1] <= corners[2])
        for corner, minutes, share, time in zip(
            corners, charge, (1, 2, 1), hinted.start, strict=True
        ):
            late = model.new_int_var(0, last, "")
            model.add(late >= corner + minutes - int(vehicle.due))
            costs.append(late * (share * vehicle.weight * instance.hour_price / 240))
            near_hint.append((corner, int(time), int(time) + HINT_SLACK))
        for step in steps if site.tariff.has_prices else ():
            first, stop, inside = (model.new_int_var(0, 4 * last + edges[-1], "") for _ in range(3))
            model.add_max_equality(first, [begin, edges[step]])
            model.add_min_equality(stop, [begin + length, edges[step + 1]])
            model.add_max_equality(inside, [stop - first, 0])
            costs.append(inside * (vehicle.power_kw * timeline.price[step] / 240))
        places = {
            (line, subline): model.new_bool_var("")
            for line in vehicle.lines
            for subline in site.sublines_of(line)
        }
        model.add_exactly_one(places.values())
        for place, is_there in places.items():
            near_hint.append((is_there, *[int(place == hinted[1:3])] * 2))
            for layer, (corner, minutes) in enumerate(zip(corners, charge, strict=True)):
                interval = model.new_optional_fixed_size_interval_var(
                    corner, minutes + changeover, is_there, ""
                )
                on_subline.setdefault((place, layer), []).append(interval)
        for line in on_line:
            is_on = model.new_bool_var("")
            model.add(is_on == sum(there for place, there in places.items() if place[0] == line))
            on_line[line].append(
                model.new_optional_fixed_size_interval_var(begin, length, is_on, "")
            )
            if site.grid.stated_difference:
                rest = model.new_int_var(0, 4 * last, "")
                off_line[line] += [
                    model.new_interval_var(0, begin, begin, ""),
                    model.new_optional_fixed_size_interval_var(begin, length, ~is_on, ""),
                    model.new_interval_var(begin + length, rest, 4 * last, ""),
                ]
        occupied.append(
            [
                model.new_fixed_size_interval_var(c, m + changeover, "")
                for c, m in zip(corners, charge, strict=True)
            ]
        )
        drawn.append(model.new_fixed_size_interval_var(begin, length, ""))
        choices.append((vehicle.id, places, corners))
    for intervals in on_subline.values():
        model.add_no_overlap(intervals)
    for layer in zip(*occupied, strict=True):  # implied, but it propagates far better
        model.add_cumulative(layer, [1] * len(layer), sum(site.grid.usual))

    def keep_within(intervals: list, demands: list[int], limits: list[int]) -> None:
        blocks = [
            model.new_fixed_size_interval_var(edges[s], edges[s + 1] - edges[s], "") for s in steps
        ]
        model.add_cumulative(
            intervals + blocks, demands + [max(limits) - x for x in limits], max(limits)
        )

    for line, intervals in on_line.items():
        keep_within(intervals, [1] * len(intervals), timeline.max_active[steps, line - 1].tolist())
        for other in (other for other in on_line if other != line and site.grid.stated_difference):
            both = intervals + off_line[other]
            model.add_cumulative(both, [1] * len(both), len(intervals) + site.grid.difference)
    if site.grid.has_limit_kw:
        watts = [round(WATTS * vehicle.power_kw) for vehicle in instance.vehicles]
        keep_within(
            drawn,
            watts,
            (WATTS * timeline.limit_kw[steps]).clip(max=sum(watts)).round().astype(int).tolist(),
        )
    _give_hint(model, near_hint, workers)
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return tuple(
        Placement(
            name,
            *max(places, key=lambda p: solver.value(places[p])),
            TFN(*map(solver.value, corners)),
        )
        for name, places, corners in choices
    )
