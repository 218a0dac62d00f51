"""Plays visits against a decider, and shows it only what has happened.

There is one loop, in amperes and ampere-minutes. In places, each car takes an offer of 1.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from evsched_dist.errors import RunError
from evsched_dist.live.guard import fault_in, fault_in_offers
from evsched_dist.live.on_off.rules import Decision
from evsched_dist.live.site import USUAL, Parked, Site
from evsched_dist.live.supply import Car, Offers, Supply
from evsched_dist.model.instance import LINES, MAX_TOTAL_CHARGE, SLACK
from evsched_dist.model.stay import LATEST, Stay, kwh_a_minute
from evsched_dist.model.visit import Visit, Visits

Source = TypeVar("Source", Visit, Stay)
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

    @property
    def drawn(self) -> float:
        return min(self.offered, self.most)


class Served(NamedTuple):
    """How one driver fared: in minutes for places, and `needed` and `unmet` in kWh for amperes."""

    id: str
    needed: float
    late: float  # a driver who leaves is not late, but may lack charge
    unmet: float
    pauses: int


class Played(NamedTuple):
    served: list[Served]
    loads: list[tuple[float, ...]]  # a minute, and what each line draws from then on
    imbalance_minutes: float


class Manager(Protocol):
    def decide(self, now: float, cars: Sequence[Car]) -> Offers: ...

    def choose_line(self, now: float, car: Car, others: Sequence[Car]) -> int: ...

    def left(self, now: float, car: Car) -> None: ...


def play(site: Site, day: Visits, decide: Callable[[float, Sequence[Parked]], Decision]) -> Played:
    """A day in places. Raises RunError if the guard refuses a decision, or a car waits for ever."""

    def ask(now: float, cars: list[Plugged[Visit]]) -> tuple[Offers, float]:
        parked = [_as_parked(car) for car in cars]
        ids, again = decide(now, parked)
        _refuse(now, fault_in(ids, site, USUAL, now, parked))
        return dict.fromkeys(ids, 1), min(
            site.next_change(now), math.inf if again is None else again
        )

    cars = [
        Plugged(
            v,
            v.vehicle.id,
            (v.line,) if v.line else LINES,
            v.vehicle.arrival,
            v.leaves,
            v.actual,
            1,
        )
        for v in day
    ]
    loads, imbalance = _run(cars, site.max_difference, ask)
    served = [
        Served(car.id, car.need, _lateness(car), _lacks(car), car.pauses)
        for car in sorted(cars, key=lambda car: min(car.full_at, car.leaves))
    ]
    return Played(served, loads, imbalance)


def play_weeks(
    supply: Supply, visits: Sequence[Stay], manager: Manager, chooses_lines: bool = False
) -> tuple[Played, int]:
    """Visits in amperes, across midnights. Also returns how often an offer was changed."""
    started: set[str] = set()

    def seen(car: Plugged[Stay]) -> Car:
        one, kwh = car.visit, car.got * kwh_a_minute(1, len(car.lines), supply.voltage)
        told = (one.bay_a, one.arrival, one.due, one.asked_kwh)
        return Car(car.id, one.driver, one.bay, car.lines, *told, kwh, car.offered, car.drawn)

    def ask(now: float, cars: list[Plugged[Stay]]) -> tuple[Offers, float]:
        if not cars:
            return {}, math.inf
        shown = [seen(car) for car in cars]
        offers = manager.decide(now, shown)
        _refuse(now, fault_in_offers(offers, supply, USUAL, now, shown))
        first_reading = now + FIRST_READING if offers.keys() - started else math.inf
        started.update(offers)
        return offers, min((now // TICK + 1) * TICK, first_reading, supply.next_change(now))

    def arrive(now: float, car: Plugged[Stay], others: list[Plugged[Stay]]) -> None:
        if chooses_lines and len(car.lines) == 1:
            car.lines = (manager.choose_line(now, seen(car), [seen(one) for one in others]),)

    def per_ampere(visit: Stay) -> float:
        return kwh_a_minute(1, len(visit.lines), supply.voltage)

    cars = [
        Plugged(v, v.id, v.lines, v.arrival, v.leaves, v.kwh / per_ampere(v), v.car_a)
        for v in visits
    ]
    loads, imbalance = _run(
        cars, supply.difference_a, ask, arrive, lambda now, car: manager.left(now, seen(car))
    )
    served = [
        Served(car.id, car.visit.kwh, 0.0, _lacks(car) * per_ampere(car.visit), car.pauses)
        for car in cars
    ]
    return Played(served, loads, imbalance), sum(car.changes for car in cars)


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
            if not _lacks(car):
                car.full_at = following
                full += [car] if leave else []
        now, hungry = following, [car for car in hungry if _lacks(car)]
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


def _lacks(car: Plugged[Source]) -> float:
    return car.need - car.got if car.need - car.got > SLACK else 0.0


def _lateness(car: Plugged[Visit]) -> float:
    return max(0.0, car.full_at - car.visit.vehicle.due) if car.visit.waits else 0.0


def _refuse(now: float, fault: str | None) -> None:
    if fault:
        raise RunError(f"a bug: at minute {now:.1f}, {fault}")


def _as_parked(car: Plugged[Visit]) -> Parked:
    one = car.visit.vehicle
    return Parked(
        one.id, car.visit.line, one.arrival, one.due, one.charge, car.got, bool(car.offered)
    )
