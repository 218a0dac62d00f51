"""Follows a stored sheet as a crew would. It reads only schedule.csv, and the site's own rules."""

import csv
import io
import math
import random
from graphlib import TopologicalSorter
from itertools import pairwise

from evsched_dist.files.stored.schedules import schedule_csv

ROUNDING = 2e-3  # minutes; the file's ends have three decimals


def sheet_of(instance, schedule):
    return {row["id"]: row for row in csv.DictReader(io.StringIO(schedule_csv(instance, schedule)))}


def nights(instance, count=20):
    """Each corner, then mixes of the fastest and slowest charges, then times in between."""
    rng, vehicles = random.Random(1), instance.vehicles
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
    powers = {v.id: v.power_kw or 0 for v in instance.vehicles}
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
    return found


def _holds(limit, time):
    if limit.is_once:
        return limit.start <= time < limit.end
    return (time - limit.start) % 1440 < ((limit.end - limit.start) % 1440 or 1440)
