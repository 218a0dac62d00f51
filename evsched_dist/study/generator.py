"""Seeded days from the benchmark profile, a reconstruction described in docs/model.md."""

import math
import random

from evsched_dist.errors import InputError
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import LINES, MAX_VEHICLES, Vehicle

Mixture = tuple[tuple[float, float, float], ...]  # (weight, mean, standard deviation)

SHARES = {1: (1 / 3, 1 / 3, 1 / 3), 2: (0.6, 0.3, 0.1)}
ANY_TIME = 0.1  # the share of arrivals that are uniform over the day
PEAKS: Mixture = ((2, 510, 15), (1, 720, 15), (5, 1170, 15), (1, 1350, 15))
LEVEL: Mixture = ((1, 80, 10), (3, 50, 15), (3, 35, 7.5), (3, 12, 6))
STAY: Mixture = ((1, 240, 120), (3, 360, 120), (3, 480, 120), (3, 660, 120))
FULL_CHARGE = 660


def generate_day(kind: int = 1, count: int = 180, seed: int = 1) -> tuple[Vehicle, ...]:
    """Draw `count` vehicles: a third to each line (type 1), or 60%, 30% and 10% (type 2)."""
    if kind not in SHARES:
        raise InputError(f"the type of day must be 1 or 2, not {kind}")
    if not 0 <= count <= MAX_VEHICLES:
        raise InputError(f"the number of vehicles must be 0 to {MAX_VEHICLES:,}, not {count}")
    # Only `random()` is used: Python promises that its stream stays the same in later versions.
    rng = random.Random(2 * seed + kind)
    ends = [round(count * sum(SHARES[kind][:line])) for line in LINES]
    width = max(3, len(str(count)))
    return tuple(
        _vehicle(rng, f"v{index + 1:0{width}}", 1 + sum(index >= end for end in ends))
        for index in range(count)
    )


def _vehicle(rng: random.Random, name: str, line: int) -> Vehicle:
    arrival = round(1440 * rng.random() if rng.random() < ANY_TIME else _draw(rng, PEAKS))
    likely = FULL_CHARGE * (1 - min(max(_draw(rng, LEVEL), 0), 99) / 100)
    low, high = likely * (0.85 + 0.15 * rng.random()), likely * (1 + 0.3 * rng.random())
    charge = TFN(round(low), round(likely), round(high))
    return Vehicle(name, line, arrival, arrival + max(round(_draw(rng, STAY)), charge.high), charge)


def _draw(rng: random.Random, mixture: Mixture) -> float:
    slots = [(mean, deviation) for weight, mean, deviation in mixture for _ in range(int(weight))]
    mean, deviation = slots[int(rng.random() * len(slots))]
    radius = math.sqrt(-2 * math.log(1 - rng.random()))
    return mean + deviation * radius * math.cos(2 * math.pi * rng.random())
