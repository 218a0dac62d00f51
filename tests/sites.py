"""Small random sites that mix all the rules, and an exhaustive search over them."""

import math
import random
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import product

from evsched_dist import TFN, InputError, Instance, Placement, Vehicle, verify
from evsched_dist.model.chargers import Chargers, NamedCharger
from evsched_dist.model.circuit import PowerCircuit
from evsched_dist.model.grid import Capacity, Grid, TimedLimit
from evsched_dist.model.periods import Price
from evsched_dist.model.site import SiteModel
from evsched_dist.model.staffing import Shift, Staffing
from evsched_dist.model.tariff import Tariff

HORIZON = 16  # minutes, in which the rules change


def site(
    chargers=None,
    limits=(),
    prices=(),
    limit_kw=None,
    difference=None,
    keep_limits="always",
    **more,
):
    """A pool, or lines if `chargers` has three numbers."""
    is_pool = isinstance(chargers, int)
    capacity = Capacity((chargers, 0, 0) if is_pool else chargers, limit_kw=limit_kw)
    amounts = {key: more.pop(key, None) for key in ("late_hour_price", "fallback_per_kwh")}
    grid = Grid(capacity, difference, tuple(limits), keep_limits=keep_limits)
    return SiteModel(grid, Chargers(is_pool, **more), Tariff(tuple(prices), **amounts))


def limit(start, end, counts=(), kw=None, **when):
    counts = (counts, 0, 0) if isinstance(counts, int) else counts
    return TimedLimit(start, end, Capacity(counts, limit_kw=kw), **when)


def random_site(seed, vehicles=3, is_crisp=None, keep_limits=None):
    """Without `keep_limits`, odd seeds keep them on average."""
    keep_limits = keep_limits or ("always", "on_average")[seed % 2]
    rng = random.Random(seed)
    while True:
        try:
            return _draw(
                rng, vehicles, rng.random() < 0.4 if is_crisp is None else is_crisp, keep_limits
            )
        except InputError:
            continue


def _draw(rng, count, is_crisp, keep_limits):
    def sometimes(value, otherwise=None):
        return value if rng.random() < 0.5 else otherwise

    is_pool = rng.random() < 0.5
    chargers = rng.randint(1, 3) if is_pool else tuple(rng.randint(1, 2) for _ in range(3))
    limits = []
    for _ in range(rng.randint(0, 2)):
        start, is_once = rng.randint(0, 8), rng.random() < 0.5
        counts = rng.randint(0, 2) if is_pool else tuple(rng.randint(0, 2) for _ in range(3))
        counts, kw = sometimes((counts, None), ((), rng.choice((10, 25, 40))))
        limits.append(limit(start, start + rng.randint(1, 6), counts, kw, is_once=is_once))
    edges = [0, *sorted(rng.sample(range(1, HORIZON), 2)), 0]
    prices = [Price(*edges[i : i + 2], rng.choice((-0.1, 0.1, 0.3, 0.9))) for i in range(3)]
    rules = site(
        *(chargers, limits, sometimes(prices, ()), sometimes(rng.choice((30, 45)))),
        difference=None if is_pool else sometimes(1),
        changeover_minutes=sometimes(rng.randint(1, 2), 0),
        keep_limits=keep_limits,
        late_hour_price=rng.choice((5, 40)),
    )
    fleet = []
    for index in range(count):
        arrival, likely = rng.randint(0, 5), rng.randint(2, 5)
        spread = (0, 0) if is_crisp else (rng.randint(0, 1), rng.randint(0, 3))
        lines = [1] if is_pool else rng.sample((1, 2, 3), rng.choice((1, 1, 2, 3)))
        charge = TFN(likely - spread[0], likely, likely + spread[1])
        vehicle = Vehicle(f"v{index}", lines[0], arrival, arrival + rng.randint(2, 8), charge)
        more = {"weight": rng.choice((1, 1, 0.5, 3)), "power_kw": rng.choice((7.4, 11, 22))}
        fleet.append(replace(vehicle, other_lines=tuple(lines[1:]), **more))
    return Instance(fleet, site=rules)


def scarce_power(seed, count=10):
    """More chargers than the power is enough for, and times that are no whole minutes."""
    rng, fleet = random.Random(seed), []
    for index in range(count):
        minutes, arrival = rng.uniform(15, 90), rng.uniform(0, 120)
        charge = TFN(minutes * rng.uniform(0.8, 1), minutes, minutes * rng.uniform(1, 1.3))
        due, power = arrival + rng.uniform(90, 300), rng.choice((50, 100, 150))
        fleet.append(Vehicle(f"t{index}", 1, arrival, due, charge, power_kw=power))
    prices = (Price(0, 100, 0.4), Price(100, 0, 0.1)) if seed % 2 else ()
    rules = site(
        rng.randint(4, 6),
        [limit(60, 150, kw=200)],
        prices,
        300,
        changeover_minutes=10,
        late_hour_price=50,
    )
    return Instance(fleet, site=rules)


def random_yard(seed, vehicles=3, keep_limits=None):
    """A pool of `random_site`, on which chargers differ and a crew may count."""
    rng = random.Random(seed)
    while True:
        plain = random_site(rng.randrange(10**9), vehicles, keep_limits=keep_limits)
        with suppress(InputError):
            if plain.rules.chargers.is_pool and (found := _as_yard(rng, plain)).rules.is_yard:
                return found


def _as_yard(rng, plain):
    rules, ids, listed = plain.rules, [v.id for v in plain.vehicles], []
    for number in range(rules.grid.usual[0]):
        allowed = rng.sample(ids, (len(ids) + 1) // 2) if rng.random() < 0.3 else ()
        circuit = rng.choice((None, "fuse", "cabinet"))
        listed.append(NamedCharger(f"C{number}", rng.choice((7.4, 11, 22)), allowed, circuit))
    used = {charger.circuit for charger in listed}
    circuits = [PowerCircuit("fuse", rng.choice((22, 30)))] * bool(used - {None})
    circuits += [PowerCircuit("cabinet", rng.choice((11, 22)), "fuse")] * ("cabinet" in used)
    shifts = [Shift(rng.randint(0, 6), rng.randint(9, 40), rng.randint(1, 2))] * rng.randint(0, 1)
    move_price = rng.choice((0, 0.1, 2)) * rules.tariff.has_prices
    chargers = replace(rules.chargers, listed=tuple(listed), circuits=tuple(circuits))
    site = replace(rules, chargers=chargers, staffing=Staffing(tuple(shifts), move_price))
    fleet = [v.drawing(min(v.power_kw, chargers.fastest_kw)) for v in plain.vehicles]
    return Instance(fleet, site=site)


def least_objective(instance, known):
    """The least of `known` and of all plans in which each vehicle is held until a whole minute."""
    rules, best = instance.rules, known
    floors = {v.id: _alone(instance, v) for v in instance.vehicles}

    only = cache(lambda vehicles: Instance(list(vehicles), site=rules))

    def extend(placed, schedule, free):
        nonlocal best
        verdict = verify(only(frozenset(placed)), schedule)
        rest = [v for v in instance.vehicles if v not in placed]
        broken = {violation.rule for violation in verdict.violations}
        if verdict.objective + sum(floors[v.id] for v in rest) >= best - 1e-9:
            return
        if not rest and not broken:
            best = verdict.objective
        for v, hold in product(rest if broken <= {"balance"} else (), range(HORIZON + 1)):
            for line in v.lines if hold >= v.arrival else ():
                used = sum(own == line for own, _ in free) if not rules.is_yard else math.inf
                for subline in range(1, min(used + 1, rules.grid.usual[line - 1]) + 1):
                    start = TFN(*(max(hold, time) for time in free.get((line, subline), (0,) * 3)))
                    is_new = hold == v.arrival or hold > min(free.get((line, subline), (0,)))
                    if is_new and (not schedule or start.expected >= schedule[-1].start.expected):
                        placement = Placement(v.id, line, subline, start)
                        charge = only(frozenset([v])).as_placed([placement])[0].charge
                        pause = rules.chargers.changeover_minutes
                        end = [time + pause for time in start.plus(charge)]
                        extend([*placed, v], (*schedule, placement), free | {(line, subline): end})

    extend([], (), {})
    return best


def _alone(instance, vehicle):
    alone = Instance([vehicle], site=instance.rules)
    starts = (TFN(*[t / 4] * 3) for t in range(4 * int(vehicle.arrival), 8 * HORIZON))
    places = product(starts, instance.usable.get(vehicle.id, [1]))
    plans = ((Placement(vehicle.id, vehicle.line, subline, start),) for start, subline in places)
    return min(verify(alone, plan).objective for plan in plans)
