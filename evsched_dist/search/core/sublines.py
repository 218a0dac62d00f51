"""How the search numbers lines and sublines. Imports no Numba.

It counts only the sublines in service, from 0, and gives the last ones to the charges under way, in
the order of their ends. Each vehicle has a home line. A genome's subline counts on from there, so
`sublines + 2` is the third subline of the next line.
"""

import itertools

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.model.fuzzy import TFN, crisp
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Placement, Schedule
from evsched_dist.model.units import LINES
from evsched_dist.model.vehicle import Vehicle
from evsched_dist.search.core.ticks import QUARTERS, TICKS, in_ticks

Start = tuple[tuple[int, ...], ...]  # a timetable that can be compared and stored


def given_end(vehicle: Vehicle) -> Ints:
    return in_ticks(crisp(vehicle.charging_since or 0).plus(vehicle.charge))


class Sublines:
    def __init__(self, instance: Instance) -> None:
        self.instance, site = instance, instance.rules
        users = np.bincount([line for v in instance.vehicles for line in v.lines], minlength=4)
        wanted = max(1, int(users.max()))  # no line can use more, if its chargers are alike
        wanted = site.grid.usual[0] if site.is_yard else wanted
        self.given: dict[Vehicle, tuple[int, int]] = {}  # the line and subline of each, from 0
        self.numbers = [self._number(line, site.sublines_of(line), wanted) for line in LINES]
        self.most = max(1, *map(len, self.numbers))
        self.homes = self._homes()

    def _number(self, line: int, in_service: list[int], wanted: int) -> list[int]:
        """The site's number for each of the line's sublines."""
        instance, places = self.instance, self.instance.previous_places
        under_way = [v for v in instance.under_way if instance.given_line(v) == line]
        under_way.sort(key=lambda vehicle: -int(given_end(vehicle) @ QUARTERS))
        used = {p.subline for p in instance.previous if p.line == line and instance.move_minutes}
        taken = {places[v.id].subline for v in under_way if v.id in places}
        free = [number for number in in_service if number not in taken]
        free = [n for rank, n in enumerate(free, len(taken)) if rank < wanted or n in used]
        kept = [places[v.id].subline if v.id in places else free.pop() for v in under_way]
        for rank, vehicle in enumerate(under_way):
            self.given[vehicle] = line - 1, len(free) + len(kept) - 1 - rank
        return free + kept[::-1]

    def _homes(self) -> Ints:
        """Vehicles that have a choice are spread over the lines, by the work for each subline."""
        homes, work = [], [0.0, 0.0, 0.0]
        for vehicle in self.instance.waiting:
            lines = [line - 1 for line in vehicle.lines if self.numbers[line - 1]]
            homes.append(home := min(lines, key=work.__getitem__))
            work[home] += vehicle.charge.expected / len(self.numbers[home])
        return np.array(homes, np.int64)

    def place_of(self, placement: Placement) -> int | None:
        """`line * most + subline`, if the search has that subline."""
        _, line, number, _ = placement
        if line not in LINES or number not in self.numbers[line - 1]:
            return None
        return (line - 1) * self.most + self.numbers[line - 1].index(number)

    def start_rows(self, schedule: Schedule) -> Start:
        """The reverse of `schedule`. A vehicle that the schedule lacks starts as it arrives."""
        instance, placements, rows = self.instance, {p.id: p for p in schedule}, []
        renumbered: dict[tuple[int, int | str], int] = {
            (line, placements[vehicle.id].subline): subline
            for vehicle, (line, subline) in self.given.items()
            if vehicle.id in placements
        }
        keeps_numbers = instance.move_minutes or instance.rules.is_yard
        fresh = [itertools.count() for _ in LINES]
        for vehicle, home in zip(instance.waiting, self.homes.tolist(), strict=True):
            placement, line = placements.get(vehicle.id), home
            if placement and placement.line in vehicle.lines and self.numbers[placement.line - 1]:
                line = placement.line - 1
            if placement and keeps_numbers and placement.subline in self.numbers[line]:
                subline = self.numbers[line].index(placement.subline)
            else:
                if (
                    key := (line, placement.subline if placement else vehicle.id)
                ) not in renumbered:
                    renumbered[key] = next(fresh[line]) % len(self.numbers[line])
                subline = renumbered[key]
            corners = placement.start if placement else crisp(instance.earliest_start(vehicle))
            from_home = (line - home) % 3 * self.most + subline
            rows.append((from_home, *(round(corner * TICKS) for corner in corners)))
        return tuple(rows)

    def schedule(self, timetable: Ints) -> Schedule:
        """`timetable` has a row for each vehicle that waits: its subline, and its fuzzy start."""
        instance, places = self.instance, {}
        rows = zip(instance.waiting, self.homes.tolist(), timetable.tolist(), strict=True)
        for vehicle, home, (subline, *start) in rows:
            line = (home + subline // self.most) % 3
            places[vehicle] = line, subline % self.most, TFN(*(ticks / TICKS for ticks in start))
        for vehicle, (line, subline) in self.given.items():
            places[vehicle] = line, subline, crisp(instance.earliest_start(vehicle))
        return tuple(
            Placement(vehicle.id, line + 1, self.numbers[line][subline], start)
            for vehicle in instance.vehicles
            for line, subline, start in [places[vehicle]]
        )


def to_start(instance: Instance, schedule: Schedule) -> Start:
    return Sublines(instance).start_rows(schedule)


def to_schedule(instance: Instance, timetable: Ints) -> Schedule:
    return Sublines(instance).schedule(timetable)
