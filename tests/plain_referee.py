"""Checks schedules and plays live days in the plainest way. It imports nothing of the product."""

import csv
from itertools import pairwise
from types import SimpleNamespace

CORNERS, LINES, SLACK = ("low", "likely", "high"), (1, 2, 3), 1e-6


def mean(corners):
    return (corners[0] + 2 * corners[1] + corners[2]) / 4


def checked_hours(vehicles_text, schedule_text, most, difference):
    """E[T] of a schedule file. Fails an assertion if it breaks a rule."""
    vehicles = {row["id"]: row for row in csv.DictReader(vehicles_text.splitlines())}
    charges, minutes = [], 0
    for row in csv.DictReader(schedule_text.splitlines()):
        vehicle = vehicles.pop(row["id"])
        start = [float(row[f"start_{corner}"]) for corner in CORNERS]
        end = [at + float(vehicle[f"charge_{c}"]) for at, c in zip(start, CORNERS, strict=True)]
        assert row["line"] == vehicle["line"] and 1 <= int(row["subline"]) <= most
        assert start == sorted(start) and start[0] >= float(vehicle["arrival"]) - SLACK
        minutes += mean([max(0, at - float(vehicle["due"])) for at in end])
        charges.append(((int(row["line"]), row["subline"]), start, end))
    assert not vehicles
    for (subline, _, end), (other, start, _) in pairwise(sorted(charges)):
        assert subline != other or all(a <= b + SLACK for a, b in zip(end, start, strict=True))
    for moment in (mean(times) + SLACK for charge in charges for times in charge[1:]):
        active = [line for (line, _), start, end in charges if mean(start) <= moment < mean(end)]
        loads = [active.count(line) for line in LINES]
        assert max(loads) - min(loads) <= difference
    return minutes / 60


def unmet_after(cars, decisions, most, difference):
    """Follows (minute, offers) pairs, and returns what each car lacks, in offer-minutes.

    A car has `id`, `line`, `arrival`, `leaves`, `need` and the most that it `takes`. Fails an
    assertion on an offer to an absent car, or above a limit. `difference` may be None.
    """
    left = {car.id: car.need for car in cars}
    for (now, offers), (until, _) in pairwise([*decisions, (float("inf"), {})]):
        served = [car for car in cars if offers.get(car.id)]
        assert all(car.arrival <= now + SLACK and now < car.leaves for car in served)
        loads = [sum(offers[car.id] for car in served if car.line == line) for line in LINES]
        assert max(loads) <= most and (difference is None or max(loads) - min(loads) <= difference)
        for car in served:
            left[car.id] -= min(offers[car.id], car.takes) * (min(until, car.leaves) - now)
    return {name: max(0, lack) for name, lack in left.items()}


def car(name, line, arrival, leaves, need, takes):
    return SimpleNamespace(
        id=name, line=line, arrival=arrival, leaves=leaves, need=need, takes=takes
    )
