"""Seeded days from the benchmark profile, a reconstruction described in docs/model.md, and
from a made-up workplace."""

import math
import random
from collections.abc import Iterable, Mapping
from dataclasses import replace

from evsched_dist.errors import InputError, built_in, check_seed
from evsched_dist.model.fuzzy import TFN, crisp, triangular
from evsched_dist.model.instance import MAX_VEHICLES
from evsched_dist.model.units import DAY, LINES, kwh_a_minute
from evsched_dist.model.vehicle import Vehicle
from evsched_dist.model.visits import TimedDay, TimedVisit, Visit

Mixture = tuple[tuple[float, float, float], ...]  # (weight, mean, standard deviation)

SHARES = {1: (1 / 3, 1 / 3, 1 / 3), 2: (0.6, 0.3, 0.1)}
ANY_TIME = 0.1  # the share of arrivals that are uniform over the day
PEAKS: Mixture = ((2, 510, 15), (1, 720, 15), (5, 1170, 15), (1, 1350, 15))
LEVEL: Mixture = ((1, 80, 10), (3, 50, 15), (3, 35, 7.5), (3, 12, 6))
STAY: Mixture = ((1, 240, 120), (3, 360, 120), (3, 480, 120), (3, 660, 120))
FULL_CHARGE = 660

WORKPLACE = 3  # the type of day on which drivers leave, whether they are charged or not
STAFF = 1.6  # times as many drivers as come on a day
WORK_BEGINS: Mixture = ((4, 450, 80), (1, 750, 120))
WORK_LASTS: Mixture = ((3, 540, 90), (1, 220, 80))
CAR_A = (16, 20, 32, 32)  # what its drivers' cars take, in turn

# Types of day like those that `import` makes of a workplace's log: the lines of the bays in turn.
LOGGED = {4: (1, 2, 3), 5: (1, 1, 1, 1, 2, 2, 3)}
LOGGED_SPREAD = (0.9, 1.2)  # the low and high corners, as `import` sets them


def generate_day(kind: int = 1, count: int = 180, seed: int = 1) -> tuple[Vehicle, ...]:
    """Draw a day of `count` vehicles. The same arguments always give the same day.

    `kind` 1 has even lines, and 2 has 60%, 30% and 10% of the vehicles on them. 3 is a workplace, 4
    one as its log shows it, and 5 the same with uneven lines. docs/model.md has the profiles.
    """
    kind, count, seed = map(built_in, (kind, count, seed))
    if kind not in (*SHARES, WORKPLACE, *LOGGED):
        raise InputError(f"the type of day must be 1 to 5, not {kind}")
    if not 0 <= count <= MAX_VEHICLES:
        raise InputError(f"the number of vehicles must be 0 to {MAX_VEHICLES:,}, not {count}")
    if kind == WORKPLACE:
        return tuple(visit.vehicle for visit in _workplace(count, seed))
    if kind in LOGGED:
        return _logged(LOGGED[kind], count, seed)
    # Only `random()` is used: Python promises that its stream stays the same in later versions.
    rng = random.Random(2 * seed + kind)
    ends = [round(count * sum(SHARES[kind][:line])) for line in LINES]
    width = max(3, len(str(count)))
    return tuple(
        _vehicle(rng, f"v{index + 1:0{width}}", 1 + sum(index >= end for end in ends))
        for index in range(count)
    )


def generate_timed_day(kind: int, count: int, seed: int) -> TimedDay:
    """The same day, with what really happened."""
    vehicles, rng = generate_day(kind, count, seed), random.Random(f"actual {kind} {seed}")
    if kind == WORKPLACE:
        return _workplace(count, seed)
    return tuple(
        TimedVisit(v, round(float(triangular(*v.charge, rng.random())), 2)) for v in vehicles
    )


def _workplace(count: int, seed: int) -> TimedDay:
    """Drivers have habits. They ask for too much, and half give a time that says nothing."""
    today, visits = random.Random(f"workplace {seed}"), []
    for driver in sorted(range(round(STAFF * count)), key=lambda _: today.random())[:count]:
        habit = random.Random(f"driver {driver}")
        begins, lasts, need = _draw(habit, WORK_BEGINS), _draw(habit, WORK_LASTS), habit.random()
        said = lasts if habit.random() < 0.5 else 120 + 360 * habit.random()
        asked = round((50 + 250 * need) * (1 + 1.2 * habit.random()))
        arrival = round(max(0, _draw(today, ((1, begins, 25),))))
        stay = _draw(today, ((9, lasts, 45), (1, lasts / 2, 60)))
        taken = (50 + 250 * need) * math.exp(_draw(today, ((1, 0, 0.25),)))
        line, due = 1 + int(3 * today.random()), arrival + round(max(30, said))
        vehicle = Vehicle(f"d{driver + 1:03}", line, arrival, due, crisp(asked))
        visits.append(
            TimedVisit(vehicle, round(min(asked, taken), 2), arrival + round(max(20, stay)))
        )
    return tuple(sorted(visits, key=lambda visit: visit.vehicle.arrival))


def generate_visits(bays: Mapping[str, int], cars: int, days: int, seed: int) -> list[Visit]:
    """The workplace in amperes, on every day of the week. `bays` gives each one's line.

    Drivers prefer the first bays, which makes the lines uneven. Who finds none free goes away.
    """
    stays, free_at = [], dict.fromkeys(bays, 0.0)
    for day in range(days):
        rng = random.Random(f"stays {seed} {day}")
        for visit in _workplace(cars, 1000 * seed + day):
            one, midnight = visit.vehicle, day * DAY
            if not (free := [bay for bay in bays if free_at[bay] < midnight + one.arrival]):
                continue
            bay = free[int(len(free) * rng.random() ** 2)]
            free_at[bay], per_minute = midnight + visit.leaves, kwh_a_minute(CAR_A[-1], 1)
            stays.append(
                Visit(
                    id=f"{day}-{one.id}",
                    driver=one.id,
                    bay=bay,
                    lines=(bays[bay],),
                    bay_a=CAR_A[-1],
                    arrival=midnight + one.arrival,
                    due=midnight + one.due,
                    asked_kwh=round(per_minute * one.charge.likely, 1),
                    car_a=CAR_A[int(one.id[1:]) % len(CAR_A)],
                    leaves=free_at[bay],
                    kwh=round(per_minute * visit.actual, 1),
                )
            )
    return stays


def _logged(bays: tuple[int, ...], count: int, seed: int) -> tuple[Vehicle, ...]:
    """The workplace as its log shows it: what each took, due when they left."""
    rng, vehicles = random.Random(f"logged {seed}"), []
    for visit in _workplace(count, seed):
        vehicle, line = visit.vehicle, bays[int(rng.random() * len(bays))]
        needed = visit.actual * (0.05 + 1.3 * rng.random())  # logs hold many short top-ups
        likely = round(min(needed, visit.leaves - vehicle.arrival), 2)
        low, high = (round(share * likely, 2) for share in LOGGED_SPREAD)
        charge = TFN(low, likely, high)
        vehicles.append(Vehicle(vehicle.id, line, vehicle.arrival, visit.leaves, charge))
    return tuple(vehicles)


def _vehicle(rng: random.Random, name: str, line: int) -> Vehicle:
    arrival = round(1440 * rng.random() if rng.random() < ANY_TIME else _draw(rng, PEAKS))
    likely = FULL_CHARGE * (1 - min(max(_draw(rng, LEVEL), 0), 99) / 100)
    charge = TFN(*map(round, _around(likely, rng)))
    return Vehicle(name, line, arrival, arrival + max(round(_draw(rng, STAY)), charge.high), charge)


def _around(likely: float, rng: random.Random) -> TFN:
    return TFN(likely * (0.85 + 0.15 * rng.random()), likely, likely * (1 + 0.3 * rng.random()))


def fuzzify(vehicles: Iterable[Vehicle], seed: int = 1) -> tuple[Vehicle, ...]:
    """Make crisp charging times fuzzy. The same vehicles and seed always give the same.

    Each time becomes the likely corner. The low one is drawn from 85% to 100% of it, and the high
    one from 100% to 130%. A whole time gets whole corners.
    """
    check_seed(seed := built_in(seed))
    rng, fuzzy = random.Random(f"fuzzy {seed}"), []
    for vehicle in vehicles:
        low, likely, high = vehicle.charge
        if low != high:
            raise InputError(f"the charging time of {vehicle.id!r} is fuzzy already")
        low, _, high = (round(one, 6 if likely % 1 else 0) for one in _around(likely, rng))
        fuzzy.append(replace(vehicle, charge=TFN(min(low, likely), likely, max(high, likely))))
    return tuple(fuzzy)


def _draw(rng: random.Random, mixture: Mixture) -> float:
    slots = [(mean, deviation) for weight, mean, deviation in mixture for _ in range(int(weight))]
    mean, deviation = slots[int(rng.random() * len(slots))]
    radius = math.sqrt(-2 * math.log(1 - rng.random()))
    return mean + deviation * radius * math.cos(2 * math.pi * rng.random())
