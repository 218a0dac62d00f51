"""The scenarios that the allocator weighs: what the parked cars may do, and who may come."""

import copy
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.live.amperes.circuits import layers_of
from evsched_dist.live.amperes.habits import OUTCOMES, Habits, Observation, said_by
from evsched_dist.live.amperes.rollout import (
    ANY,
    ARRIVAL,
    COLUMNS,
    LINE,
    THREE_PHASE,
    TimeSteps,
    new_rollout,
)
from evsched_dist.live.amperes.sampling import TAKES, ScenarioBatch, play_scenarios
from evsched_dist.live.inputs import Car, Conditions, available_at, room_at
from evsched_dist.model.fuses import Fuses
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY, WEEK, kwh_a_minute
from evsched_dist.model.visits import Visit

SCENARIOS = 48
STEPS = np.cumsum([0] + [10] * 12 + [20] * 12 + [40] * 21).astype(float)  # minutes; 20 hours in all
PAST_DAYS = 28  # whose arrivals come again
REMEMBERED = 12 * WEEK  # and no more, so that time grows only with the weeks played
# An ampere-minute counts this much more for a car that will leave with under half its need.
FAIRNESS = 2.0
# Lines count as chosen if they changed in this share of so many visits. Chosen at random, two in
# three would; after a rewiring, each bay's does once.
CHANGED_SHARE, TELLING_VISITS = 0.3, 100
RELEARN_SHARE = 0.02  # of the remembered visits are new before habits are worked out again


def group_of(lines: Sequence[int]) -> int:
    return lines[0] - 1 if len(lines) == 1 else THREE_PHASE


def remembered(visit: Visit) -> Observation:
    said_stay, asked_kwh = said_by(visit.arrival, visit.due, visit.asked_kwh)
    stay, current = visit.leaves - visit.arrival, min(visit.car_a, visit.bay_a)
    where = (group_of(visit.lines), visit.driver, visit.bay)
    return Observation(visit.arrival, stay, visit.kwh, said_stay, asked_kwh, current, *where)


def _are_lines_chosen(visits: Sequence[Observation]) -> bool:
    """It shows in bays whose cars are now on one line and now on another."""
    last, changes = dict[str, int](), []
    for visit in (visit for visit in visits if visit.line != THREE_PHASE):
        if visit.bay in last:
            changes.append(last[visit.bay] != visit.line)
        last[visit.bay] = visit.line
    return sum(changes) > CHANGED_SHARE * len(changes)


class Scenarios:
    def __init__(self, site: SiteModel, history: Iterable[Observation], seed: int) -> None:
        self.site, self.seed, self.fuses = site, seed, Fuses(site)
        self.layers = layers_of(self.fuses)
        self.visits = list(history)  # `_learn` puts them in order
        self.unlearnt, self.has_begun = 0, False
        self.has_moved_car = False  # to the line that was advised for it
        self.cars: dict[str, tuple[tuple[object, ...], Floats, Floats]] = {}
        self._learn()

    def begin(self, now: float) -> None:
        """A history may count from another Monday, so it moves by whole weeks to end by `now`."""
        if self.visits and not self.has_begun:
            shift = (now - self.visits[-1].arrival) // WEEK * WEEK
            self.visits = [visit._replace(arrival=visit.arrival + shift) for visit in self.visits]
            self._learn()
        self.has_begun = True

    def remember(self, name: str, visit: Observation) -> None:
        self.cars.pop(name, None)
        self.visits.append(visit)
        self.unlearnt += 1
        if self.unlearnt > RELEARN_SHARE * len(self.visits):
            self._learn()

    def _learn(self) -> None:
        latest = max((visit.arrival for visit in self.visits), default=0)
        self.visits = [visit for visit in self.visits if visit.arrival > latest - REMEMBERED]
        self.visits.sort(key=lambda visit: visit.arrival)
        self.habits, self.unlearnt = Habits(self.visits), 0
        recent = [one for one in self.visits if one.arrival > latest - (PAST_DAYS + 7) * DAY]
        self.past = np.array([self._as_car(visit) for visit in recent]).reshape(-1, COLUMNS)
        self.are_lines_chosen = self.has_moved_car or _are_lines_chosen(
            self.visits[-TELLING_VISITS:]
        )

    def twin(self) -> "Scenarios":
        """A copy, whose use leaves these as they are."""
        twin = copy.copy(self)
        twin.cars = dict(self.cars)
        return twin

    def _circuit(self, bay: str) -> int:
        """A past visit may be to a bay that is gone."""
        is_known = self.site.circuits and self.site.bay_named(bay)
        return 1 + next(iter(self.fuses.circuits_of(bay) if is_known else ()), -1)

    def _as_car(self, visit: Observation) -> tuple[float, ...]:
        need = visit.kwh / kwh_a_minute(
            1, 3 if visit.line == THREE_PHASE else 1, self.site.grid.voltage
        )
        most = visit.car_a if visit.car_a > 0 else self.habits.currents(visit.driver)[0]
        return (
            visit.arrival,
            visit.arrival + visit.stay,
            need,
            0.0,
            most,
            visit.line,
            self._circuit(visit.bay),
        )

    def _known(self, car: Car) -> tuple[Floats, Floats]:
        """Its outcomes and its quantile in each scenario. Both last, so that offers hold steady."""
        told = (car.arrival, car.due, car.asked_kwh)
        if car.id not in self.cars or self.cars[car.id][0] != told:
            outcomes = self.habits.outcomes(car)
            name = zlib.crc32(str(car.id).encode(errors="replace"))
            shares = (
                np.random.default_rng([self.seed, name]).permutation(SCENARIOS) + 0.5
            ) / SCENARIOS
            self.cars[car.id] = told, outcomes, shares
        return self.cars[car.id][1:]

    def batch(
        self, now: float, cars: Sequence[Car], currents: Floats, rates: Floats
    ) -> ScenarioBatch:
        """Each car is likely to take `currents`, and gains `rates` in kWh an ampere-minute."""
        outcomes, shares = map(np.array, zip(*map(self._known, cars), strict=True))
        outcomes[:, :, TAKES] /= rates[:, None]
        parked = [
            (c.arrival, 0, 0, c.charged_kwh / rate, most, group_of(c.lines), self._circuit(c.bay))
            for c, most, rate in zip(cars, currents, rates, strict=True)
        ]
        past, shifts = self.past, self._shifts(now)
        if self.are_lines_chosen:
            past = past.copy()
            past[past[:, LINE] != THREE_PHASE, LINE] = ANY
        spans = np.searchsorted(past[:, ARRIVAL], (now - shifts)[:, None] + STEPS[[0, -1]])
        size = len(cars) + int(np.diff(spans).max())
        return ScenarioBatch(
            *(np.array(parked, float), outcomes, shares, past, spans, shifts),
            cars=np.empty((size, COLUMNS)),
            samples=np.empty((len(cars), SCENARIOS, 2)),
            own=np.empty(max(size, OUTCOMES)),
        )

    def _shifts(self, now: float) -> Floats:
        """How long ago each scenario's day was. Fridays and weekends are kinds of their own."""
        today, first = int(now // DAY), self.past[0, ARRIVAL] if len(self.past) else now
        known = [days for days in range(1, PAST_DAYS + 1) if now - days * DAY >= first]
        alike = [days for days in known if max(3, (today - days) % 7) == max(3, today % 7)]
        return DAY * np.resize(np.array(alike or known or [0], float), SCENARIOS)

    def time_steps(self, now: float, conditions: Conditions) -> TimeSteps:
        site, edges = self.site, now + STEPS
        times = (edges[:-1] + edges[1:]) / 2 if site.grid.limits or conditions.caps else [now]
        available = np.resize(
            [available_at(site, conditions, time) for time in times], (len(edges) - 1, 3)
        )
        room = np.array(room_at(self.fuses, conditions, now), float)
        difference = float(site.grid.difference)
        return TimeSteps(edges, available.astype(float), difference, self.layers, room)


class Rollouts(NamedTuple):
    """The means over all scenarios, under equal share."""

    unmet: float
    worths: Floats  # of an ampere now, to each parked car
    lightest_a: Floats  # the lightest line's load in each step


def play(batch: ScenarioBatch, grid: TimeSteps) -> Rollouts:
    worths = np.empty(len(batch.parked))
    space = new_rollout(len(batch.cars), len(grid.available), len(grid.room))
    unmet = play_scenarios(batch, grid, space, FAIRNESS, worths)
    return Rollouts(unmet, worths, space.lightest_a / SCENARIOS)
