"""Follows a stored sheet as a crew would. It reads only schedule.csv, and the site's own rules."""

import csv
import io
import math
import random
from collections import Counter
from graphlib import TopologicalSorter
from itertools import pairwise

import pytest

from evsched_dist.files.stored.schedules import schedule_csv

ROUNDING = 2e-3  # minutes; the file's ends have three decimals


def sheet_of(instance, schedule):
    return {row["id"]: row for row in csv.DictReader(io.StringIO(schedule_csv(instance, schedule)))}


def nights(instance, count=20, schedule=()):
    """Each corner, then mixes of the fastest and slowest charges, then times in between."""
    rng, vehicles = random.Random(1), instance.as_placed(schedule)
    yield from ({v.id: v.charge[corner] for v in vehicles} for corner in range(3))
    for _ in range(count):
        yield {v.id: rng.choice(v.charge[::2]) for v in vehicles}
        yield {v.id: rng.uniform(*v.charge[::2]) for v in vehicles}


def follow(instance, sheet, minutes, as_printed=False):
    """Each vehicle's start and end. The printed sheet has whole minutes."""
    awaited = {name: [*filter(None, row["after"].split("|"))] for name, row in sheet.items()}
    vehicles, spans = {v.id: v for v in instance.vehicles}, {}
    for name in TopologicalSorter(awaited).static_order():
        time, vehicle = float(sheet[name]["not_before"]), vehicles[name]
        times = [vehicle.arrival, instance.now, math.floor(time + 1e-6) if as_printed else time]
        for other in awaited[name]:
            is_shared = _charger(sheet[other]) == _charger(sheet[name])
            times.append(spans[other][1] + instance.rules.chargers.changeover_minutes * is_shared)
        start = max(times) if vehicle.charging_since is None else vehicle.charging_since
        spans[name] = start, start + minutes[name]
    return spans


def _charger(row):
    return row["line"], row["subline"]


def faults(instance, sheet, spans):
    """For plans without dates, whose timed limits begin and end on whole minutes."""
    grid, changeover = instance.rules.grid, instance.rules.chargers.changeover_minutes
    powers = {v.id: float(sheet[v.id].get("power_kw", v.power_kw) or 0) for v in instance.vehicles}
    found = [
        f"{n} ends late" for n in sheet if spans[n][1] > float(sheet[n]["end_high"]) + ROUNDING
    ]
    for first, second in pairwise(sorted(sheet, key=lambda n: (_charger(sheet[n]), spans[n]))):
        is_early = spans[second][0] < spans[first][1] + changeover - ROUNDING
        found += [f"{second} overlaps"] * (
            is_early and _charger(sheet[first]) == _charger(sheet[second])
        )
    times = {time for span in spans.values() for time in span}
    days = range(int(max(times) // 1440) + 1)
    times |= {
        edge + 1440 * day for one in grid.limits for edge in (one.start, one.end) for day in days
    }
    for begin, end in pairwise(sorted(times)):
        time = (begin + end) / 2
        active = [n for n in sheet if spans[n][0] <= time < spans[n][1] and end - begin > 1e-5]
        for capacity in (
            grid.capacity,
            *(one.capacity for one in grid.limits if _holds(one, time)),
        ):
            if (
                capacity.limit_kw is not None
                and sum(map(powers.get, active)) > capacity.limit_kw + 1e-6
            ):
                found.append(f"above {capacity.limit_kw} kW at {time}")
            for line, most in enumerate(capacity.max_active, 1):
                if sum(sheet[n]["line"] == str(line) for n in active) > most:
                    found.append(f"above {most} on line {line} at {time}")
        found += _circuit_faults(instance.rules.chargers, sheet, active, powers)
    return found + _crew_faults(instance, sheet, spans)


def _circuit_faults(chargers, sheet, active, powers):
    circuits, drawn = {one.name: one for one in chargers.circuits}, Counter()
    for name in active if circuits else ():
        behind = chargers.listed[int(sheet[name]["subline"]) - 1].circuit
        while behind:
            drawn[behind] += powers[name]
            behind = circuits[behind].parent
    return [f"{name} trips" for name, kw in drawn.items() if kw > circuits[name].limit_kw + 1e-6]


def _crew_faults(instance, sheet, spans):
    """A driver must find the charger empty, and the crew must be there for all else."""
    staffing, pause = instance.rules.staffing, instance.rules.chargers.changeover_minutes
    vehicles, found = {v.id: v for v in instance.vehicles}, []
    in_order = sorted(sheet, key=lambda n: (_charger(sheet[n]), spans[n]))
    for first, second in pairwise(in_order if staffing.counts else ()):
        is_there = max(vehicles[first].due, spans[first][1]) > vehicles[second].arrival + ROUNDING
        if is_there and _charger(sheet[first]) == _charger(sheet[second]):
            found += [f"{second} finds its charger taken"] * (sheet[second]["is_move"] == "0")
    ends = [spans[n][0] for n in sheet if staffing.shifts and sheet[n]["is_move"] == "1"]
    for time in (end - before for end in ends for before in (ROUNDING, pause - ROUNDING)):
        hands = sum(one.moves_at_once for one in staffing.shifts if _holds(one, time))
        if time > 0 and sum(end - pause < time < end for end in ends) > hands:
            found.append(f"too many moves at {time}")
    return found


def check_sheet(instance, schedule):
    sheet = sheet_of(instance, schedule)
    for number, minutes in enumerate(nights(instance, 6, schedule)):
        spans = follow(instance, sheet, minutes)
        assert not faults(instance, sheet, spans)
        assert not faults(instance, sheet, follow(instance, sheet, minutes, as_printed=True))
        if number < 3:  # the plan's corners, and so its costs, are what the crew gets
            assert [spans[p.id][0] for p in schedule] == pytest.approx(
                [p.start[number] for p in schedule], abs=1e-4
            )
    return sheet


def _holds(limit, time):
    if limit.is_once:
        return limit.start <= time < limit.end
    return (time - limit.start) % 1440 < ((limit.end - limit.start) % 1440 or 1440)
