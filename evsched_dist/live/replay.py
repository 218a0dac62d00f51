"""Plays visits against a decider, and shows it only what has happened.

There is one loop, in amperes and ampere-minutes. On/off, each car takes an offer of 1.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from evsched_dist.errors import RunError
from evsched_dist.live.guard import fault_in, fault_in_offers
from evsched_dist.live.inputs import USUAL, Car, Offers, Parked
from evsched_dist.live.on_off.rules import Decision
from evsched_dist.model.instance import MAX_TOTAL_CHARGE
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import LINES, SLACK, kwh_a_minute
from evsched_dist.model.visits import LATEST, TimedDay, TimedVisit, Visit

Source = TypeVar("Source", TimedVisit, Visit)
SOONEST = 1 / 60  # minutes before a decider may ask to be asked again
TICK, FIRST_READING = 5.0, 1.0  # minutes between decisions in amperes, and after a car starts


@dataclass
class Plugged(Generic[Source]):
    """A visit as it goes."""

    visit: Source
    id: str
    lines: tuple[int, ...]
    arrival: float
    leaves: float
    need: float
    most: float
    got: float = 0.0
    offered: int = 0
    pauses: int = 0
    changes: int = 0
    full_at: float = math.inf
    due: float = math.inf  # of a driver who waits; one who leaves is not late, but may lack charge
    unit: float = 1.0  # of `unmet`, for each of `need`: minutes on/off, and kWh in amperes

    @property
    def drawn(self) -> float:
        return min(self.offered, self.most)

    @property
    def unmet(self) -> float:
        return (self.need - self.got) * self.unit if self.need - self.got > SLACK else 0.0

    @property
    def late(self) -> float:
        return max(0.0, self.full_at - self.due) if self.due < math.inf else 0.0


class Played(NamedTuple):
    served: list[Plugged]
    loads: list[tuple[float, ...]]  # a minute, and what each line draws from then on
    imbalance_minutes: float


class AmperesPolicy(Protocol):
    def decide(self, now: float, cars: Sequence[Car]) -> Offers: ...

    def choose_line(self, now: float, car: Car, others: Sequence[Car]) -> int: ...

    def left(self, now: float, car: Car) -> None: ...


def play(
    site: SiteModel, day: TimedDay, decide: Callable[[float, Sequence[Parked]], Decision]
) -> Played:
    """A day, on/off. Raises RunError if the guard refuses a decision, or a car waits for ever."""

    def ask(now: float, cars: list[Plugged[TimedVisit]]) -> tuple[Offers, float]:
        parked = [_as_parked(car) for car in cars]
        ids, again = decide(now, parked)
        _refuse(now, fault_in(ids, site, USUAL, now, parked))
        return dict.fromkeys(ids, 1), min(
            site.grid.next_change(now), math.inf if again is None else again
        )

    def plugged(visit: TimedVisit) -> Plugged[TimedVisit]:
        one, lines = visit.vehicle, (visit.line,) if visit.line else LINES
        due = one.due if visit.waits else math.inf
        return Plugged(visit, one.id, lines, one.arrival, visit.leaves, visit.actual, 1, due=due)

    cars = list(map(plugged, day))
    loads, imbalance = _run(cars, site.grid.difference, ask)
    return Played(sorted(cars, key=lambda car: min(car.full_at, car.leaves)), loads, imbalance)


def play_weeks(
    site: SiteModel, visits: Sequence[Visit], manager: AmperesPolicy, chooses_lines: bool = False
) -> tuple[Played, int]:
    """Visits in amperes, across midnights. Also returns how often an offer was changed."""
    started: set[str] = set()

    def seen(car: Plugged[Visit]) -> Car:
        one, kwh = car.visit, car.got * car.unit
        told = (one.bay_a, one.arrival, one.due, one.asked_kwh)
        return Car(car.id, one.driver, one.bay, car.lines, *told, kwh, car.offered, car.drawn)

    def ask(now: float, cars: list[Plugged[Visit]]) -> tuple[Offers, float]:
        if not cars:
            return {}, math.inf
        shown = [seen(car) for car in cars]
        offers = manager.decide(now, shown)
        _refuse(now, fault_in_offers(offers, site, USUAL, now, shown))
        first_reading = now + FIRST_READING if offers.keys() - started else math.inf
        started.update(offers)
        return offers, min((now // TICK + 1) * TICK, first_reading, site.grid.next_change(now))

    def arrive(now: float, car: Plugged[Visit], others: list[Plugged[Visit]]) -> None:
        if chooses_lines and len(car.lines) == 1:
            car.lines = (manager.choose_line(now, seen(car), [seen(one) for one in others]),)

    def plugged(v: Visit) -> Plugged[Visit]:
        unit = kwh_a_minute(1, len(v.lines), site.grid.voltage)
        return Plugged(v, v.id, v.lines, v.arrival, v.leaves, v.kwh / unit, v.car_a, unit=unit)

    cars = list(map(plugged, visits))
    loads, imbalance = _run(
        cars, site.grid.difference, ask, arrive, lambda now, car: manager.left(now, seen(car))
    )
    return Played(cars, loads, imbalance), sum(car.changes for car in cars)


def _run(
    cars: list[Plugged[Source]],
    difference: int,
    ask: Callable[[float, list[Plugged[Source]]], tuple[Offers, float]],
    arrive: Callable[[float, Plugged[Source], list[Plugged[Source]]], None] | None = None,
    leave: Callable[[float, Plugged[Source]], None] | None = None,
) -> tuple[list[tuple[float, ...]], float]:
    """The lines' loads, and the minutes of imbalance. Without `leave`, a full car is gone."""
    coming = sorted(cars, key=lambda car: car.arrival, reverse=True)
    hungry: list[Plugged[Source]] = []
    full: list[Plugged[Source]] = []
    loads: list[tuple[float, ...]] = []
    imbalance = 0.0
    now: float = coming[-1].arrival if coming else 0.0
    latest = max((car.arrival for car in cars), default=0) + (LATEST if leave else MAX_TOTAL_CHARGE)
    while coming or hungry or full:
        while coming and coming[-1].arrival <= now + SLACK:
            if arrive:
                arrive(now, coming[-1], hungry)
            hungry.append(coming.pop())
        offers, again = ask(now, hungry)
        load: tuple[float, ...] = _take_up(offers, hungry)
        if not loads or load != loads[-1][1:]:
            loads.append((now, *load))
        times: list[float] = [
            now + (car.need - car.got) / car.drawn for car in hungry if car.offered
        ]
        times += [car.leaves for car in hungry + full] + [car.arrival for car in coming[-1:]]
        if (following := max(now, min([*times, max(again, now + SOONEST)]))) > latest:
            raise RunError(f"a bug: from minute {now:.1f} on, vehicles wait for ever")
        imbalance += (following - now) * (max(load) - min(load) > difference + SLACK)
        for car in hungry:
            car.got += car.drawn * (following - now)
            if not car.unmet:
                car.full_at = following
                full += [car] if leave else []
        now, hungry = following, [car for car in hungry if car.unmet]
        for car in hungry + full:
            if leave and car.leaves <= now + SLACK:
                leave(now, car)
        hungry, full = (
            [car for car in some if car.leaves > now + SLACK] for some in (hungry, full)
        )
    return [*loads, (now, 0, 0, 0)], imbalance


def _take_up(offers: Mapping[str, int], cars: list[Plugged[Source]]) -> tuple[float, ...]:
    """Returns what each line then draws."""
    for car in cars:
        offer = offers.get(car.id, 0)
        car.changes += offer != car.offered
        car.pauses += bool(car.offered and not offer)
        car.offered = offer
    return tuple(sum(car.drawn for car in cars if line in car.lines) for line in LINES)


def _refuse(now: float, fault: str | None) -> None:
    if fault:
        raise RunError(f"a bug: at minute {now:.1f}, {fault}")


def _as_parked(car: Plugged[TimedVisit]) -> Parked:
    one = car.visit.vehicle
    return Parked(
        one.id, car.visit.line, one.arrival, one.due, one.charge, car.got, bool(car.offered)
    )
