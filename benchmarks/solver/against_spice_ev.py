"""SpiceEV's strategies beside our plans, where each vehicle has a charger. Our verifier costs both.

SpiceEV steps by quarter-hours, so both get stays that are cut to whole ones. It runs once for each
corner, and so knows the needs as we do. It has no price for the peak, so it gets the best of
several limits on the connection, picked afterwards.
"""

import contextlib
import csv
import io
import math
import signal
import sys
import time
import warnings
from collections import defaultdict
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path

from benchmarks.common import check, parser, show
from evsched_dist import TFN, Instance, read_instance, solve, verify
from evsched_dist.model.connection import Connection, PowerPlan, PowerStep
from evsched_dist.model.need import by_battery
from evsched_dist.model.power_replanning import PowerSituation
from evsched_dist.model.power_verifier import room_in, stretches_of
from evsched_dist.model.variable_power import QUARTER
from evsched_dist.model.verdict import Verdict

STRATEGIES = ("greedy", "balanced", "balanced_market", "peak_shaving")
PEAK_FACTORS = (1.0, 1.1, 1.25, 1.5, 2.0, math.inf)  # of our peak, as the connection's limit
NO_LIMIT_KW = 1e6
MIDNIGHT = datetime(2024, 1, 1)  # any will do, as the plan's minutes have no dates
GRID = "grid"
MOST_SECONDS = 150  # of CPU for one plan; three times the slowest that was seen to end


def on_quarter_hours(instance: Instance) -> Instance:
    stays = [
        replace(
            stay,
            arrival=math.ceil(stay.arrival / QUARTER) * QUARTER,
            due=stay.due // QUARTER * QUARTER,
        )
        for stay in instance.stays.values()
    ]
    return PowerSituation(stays, instance.rules, None, 0).instance()


def _at(minute: float) -> str:
    return (MIDNIGHT + timedelta(minutes=minute)).isoformat()


def _fleet(instance: Instance, corner: int, fills_up: bool, first: float) -> tuple[dict, list]:
    """A vehicle that is not told to fill up at each stay takes enough for its next trip."""
    kinds, vehicles, stations, events = {}, {}, {}, []
    for stays in by_battery(instance.needs):
        name, kw = stays[0].id, stays[0].power_kw
        capacity = stays[0].battery_kwh or stays[0].kwh[corner]
        curve = [[0, kw], [1, kw]]
        kinds[name] = dict(name=name, capacity=capacity, charging_curve=curve, battery_efficiency=1)
        vehicles[name] = {"vehicle_type": name, "soc": 1}
        stations[name] = {"max_power": kw, "parent": GRID}
        for need, following in zip(stays, [*stays[1:], None], strict=True):
            wanted = 1 if fills_up or not following else min(1, following.kwh[corner] / capacity)
            arrival = {
                "connected_charging_station": name,
                "estimated_time_of_departure": _at(need.due),
                "desired_soc": wanted,
                "soc_delta": -need.kwh[corner] / capacity,
            }
            for kind, minute, update in (
                ("arrival", need.arrival, arrival),
                ("departure", need.due, {}),
            ):
                times = {"signal_time": _at(first), "start_time": _at(minute)}
                events.append(times | {"vehicle_id": name, "event_type": kind, "update": update})
    return {"vehicle_types": kinds, "vehicles": vehicles, "charging_stations": stations}, events


def _scenario(instance: Instance, corner: int, limit_kw: float, fills_up: bool) -> dict:
    quarters = stretches_of(instance, ())
    assert all(one.end - one.start == QUARTER for one in quarters), "a rule changes within one"
    first = quarters[0].start
    components, events = _fleet(instance, corner, fills_up, first)
    signals = [
        {
            "signal_time": _at(first),
            "start_time": _at(one.start),
            "grid_connector_id": GRID,
            "cost": {"type": "fixed", "value": one.price},
            "max_power": max(
                abs(one.building_kw),
                min(limit_kw, NO_LIMIT_KW, one.building_kw + room_in(instance, one)),
            ),
        }
        for one in quarters
    ]

    def series(sign: int) -> dict:
        values = [max(0, sign * one.building_kw) for one in quarters]
        steps = {"start_time": _at(first), "step_duration_s": 60 * QUARTER}
        return steps | {"grid_connector_id": GRID, "values": values}

    return {
        "scenario": {"start_time": _at(first), "interval": QUARTER, "n_intervals": len(quarters)},
        "components": components | {"grid_connectors": {GRID: {"max_power": NO_LIMIT_KW}}},
        "events": {
            "vehicle_events": events,
            "grid_operator_signals": signals,
            "fixed_load": {"building": series(1)},
            "local_generation": {"roof": series(-1)},
        },
    }


def their_plan(
    instance: Instance, ours: PowerPlan, strategy: str, limit_kw: float, fills_up: bool
) -> PowerPlan | None:
    """On our chargers, which are all alike. None if SpiceEV gives up."""
    from spice_ev.scenario import Scenario

    powers = defaultdict(lambda: [0.0, 0.0, 0.0])
    first = stretches_of(instance, ())[0].start
    for corner in range(3):
        scenario = Scenario(_scenario(instance, corner, limit_kw, fills_up))
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            scenario.run(strategy, {"ALLOW_NEGATIVE_SOC": True, "RESET_NEGATIVE_SOC": True})
        if "ABORTED" in scenario.strat.description:
            return None
        for step, loads in enumerate(scenario.connChargeByTS[GRID]):
            for station, kw in loads.items():
                powers[station, first + step * QUARTER][corner] = max(0.0, kw)
    stations = {need.id: stays[0].id for stays in by_battery(instance.needs) for need in stays}
    plan = []
    for need, own in zip(instance.needs, ours, strict=True):
        starts = range(int(need.arrival), int(need.due), QUARTER)
        steps = (PowerStep(at, at + QUARTER, TFN(*powers[stations[need.id], at])) for at in starts)
        plan.append(Connection(*own[:4], tuple(steps)))
    return tuple(plan)


def _give_up(*_: object) -> None:
    raise TimeoutError


def _trial(
    instance: Instance, ours: PowerPlan, strategy: str, limit_kw: float, fills_up: bool
) -> tuple[Verdict | None, float]:
    """The verdict on their plan, and its CPU seconds."""
    began = time.process_time()
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        plan = their_plan(instance, ours, strategy, limit_kw, fills_up)
    except TimeoutError:
        plan = None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = time.process_time() - began
    return (verify(instance, plan) if plan else None), seconds


def compare(name: str, instance: Instance, pool: Executor) -> bool:
    began = time.process_time()
    ours = solve(instance)
    seconds = time.process_time() - began
    show(name, "ours", "", ours.objective, ours.peak_kw, ours.missing_kwh, seconds)
    has_trips = any(len(stays) > 1 for stays in by_battery(instance.needs))
    variants = list(product(PEAK_FACTORS, (True, False) if has_trips else (True,)))
    is_ahead = True
    for strategy in STRATEGIES:
        trials = [
            pool.submit(_trial, instance, ours.schedule, strategy, factor * ours.peak_kw, fills_up)
            for factor, fills_up in variants
        ]
        found = []
        for (factor, _), trial in zip(variants, trials, strict=True):
            verdict, seconds = trial.result()
            if verdict and verdict.feasible:
                found.append((verdict, factor, seconds))
        if len(found) < len(trials):
            print(f"{strategy}: {len(found)} of {len(trials)} trials ended with a feasible plan")
        if not found:
            continue
        verdict, factor, seconds = min(found, key=lambda one: one[0].objective)
        figures = (verdict.objective, verdict.peak_kw, verdict.missing_kwh, seconds)
        show(name, strategy, factor, *figures)
        is_ahead &= ours.objective <= verdict.objective + 0.005
    return is_ahead


def main() -> bool:
    arguments = parser(__doc__)
    arguments.add_argument("reference", type=Path, help="reference.csv, beside its cases")
    arguments.add_argument("clone", help="a clone of rl-institut/spice_ev")
    arguments.add_argument("--sites", nargs="+", help="only these site files of the reference")
    args = arguments.parse_args()
    sys.path.insert(0, args.clone)
    show("case", "strategy", "limit / our peak", "cost", "peak", "missing kWh", "CPU seconds")
    folder, results = args.reference.parent, []
    with ProcessPoolExecutor() as pool:
        for row in csv.DictReader(args.reference.read_text().splitlines()):
            has_charger_each = bool(row["on_arrival"])
            if has_charger_each and (not args.sites or row["site"] in args.sites):
                instance = read_instance(folder / row["file"], site=folder / row["site"])
                results.append(compare(Path(row["site"]).stem, on_quarter_hours(instance), pool))
    return check("no strategy costs less than our plan", bool(results) and all(results))


if __name__ == "__main__":
    sys.exit(not main())
