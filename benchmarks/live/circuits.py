"""The allocator within circuits, and the ready times that it shows, on real weeks.

The reference is that of amperes.py. Every decision passes the product's guard, and the loads
behind each circuit are also summed here.
"""

import random
import sys
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any

from benchmarks.common import check, show
from benchmarks.live.amperes import Row, as_visit, rows_and_parts
from evsched_dist.experiments.generator import generate_visits
from evsched_dist.live import Allocator, Car, Supply
from evsched_dist.live.amperes.readiness import Readiness
from evsched_dist.live.amperes.sharing import LoadManager
from evsched_dist.live.replay import play_weeks
from evsched_dist.model.bay import Bay
from evsched_dist.model.circuit import Circuit
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import LEAST_A, WEEK
from evsched_dist.model.visits import Visit

WINGS, FLOORS = 2, 3  # each wing has so many floors
WING_SHARE, FLOOR_SHARE = 0.6, 0.3  # of the site's limit
WARNED_WITHIN = 15  # minutes after a need is stated
SHORT_KWH = 0.1


def with_circuits(site: SiteModel, bays: Sequence[str], wings: int, floors: int) -> SiteModel:
    """The bays are dealt to the floors at random."""
    limit, circuits = site.grid.usual[0] * WINGS / wings, []
    wing_a = max(LEAST_A, round(WING_SHARE * limit))
    floor_a = max(2 * LEAST_A, round(FLOOR_SHARE * limit * FLOORS / floors))
    for wing in (f"wing {number}" for number in range(wings)):
        circuits.append(Circuit(wing, (wing_a,) * 3))
        circuits += [Circuit(f"{wing} floor {n}", (floor_a,) * 3, wing) for n in range(floors)]
    names = [circuit.name for circuit in circuits if circuit.parent]
    dealt = [
        Bay(f"c{number}", 1, circuit=names[number % len(names)], log_name=name)
        for number, name in enumerate(random.Random(1).sample(sorted(bays), len(bays)))
    ]
    return replace(site, circuits=tuple(circuits), bays=tuple(dealt))


class Audited:
    """A manager whose offers are summed behind each circuit."""

    def __init__(self, manager: Any, site: SiteModel) -> None:
        self.manager, self.left = manager, manager.left
        self.limits = {circuit.name: circuit.limit_a[0] for circuit in site.circuits}
        parents = {circuit.name: circuit.parent for circuit in site.circuits}
        self.fuses = {bay.log_name: (bay.circuit, parents[bay.circuit]) for bay in site.bays}

    def decide(self, now: float, cars: Sequence[Car]) -> dict[str, int]:
        offers, loads = self.manager.decide(now, cars), Counter[tuple[str, int]]()
        for car in cars:
            for fuse in self.fuses[car.bay]:
                loads.update({(fuse, line): offers.get(car.id, 0) for line in car.lines})
        assert all(load <= self.limits[fuse] for (fuse, _), load in loads.items())
        return offers


def unmet(row: Row) -> list[float]:
    """Undelivered kWh: equal share's without circuits, and then its and ours with them."""
    _, plain, past, rows = row.open()
    visits = [as_visit(one) for one in rows]
    site = with_circuits(plain, list({visit.bay for visit in past + visits}), WINGS, FLOORS)
    allocator = Allocator(site, past)
    plays = [(plain, LoadManager(plain))]
    plays += [(site, Audited(manager, site)) for manager in (LoadManager(site), allocator)]
    found = [sum(one.unmet for one in play_weeks(s, visits, m)[0].served) for s, m in plays]
    assert not allocator.failures
    return found


def sharing(pool: Any, rows: list[Row]) -> bool:
    show("site", "equal share, no circuits", "equal share", "ours")
    found = list(pool.map(unmet, rows))
    for row, cells in zip(rows, found, strict=True):
        show(row.name, *cells)
    met = check("the circuits bind in each row", all(free < equal for free, equal, _ in found))
    return met & check("no row is worse", all(ours <= equal for _, equal, ours in found))


class Forecasting:
    """An allocator that notes the first range shown to each car, and who is warned in time."""

    def __init__(self, site: SiteModel, past: list[Visit]) -> None:
        self.allocator = Allocator(site, past)
        self.left, self.first, self.warned = self.allocator.left, dict[str, Readiness](), set[str]()

    def decide(self, now: float, cars: Sequence[Car]) -> dict[str, int]:
        offers = self.allocator.decide(now, cars)
        if any(now <= car.arrival + WARNED_WITHIN for car in cars):
            wishes = [(car.due or 0, car.asked_kwh or 0) for car in cars]
            for car, found in zip(cars, self.allocator.forecast(now, cars, wishes), strict=True):
                self.first.setdefault(car.id, found)
                if found.is_short and now <= car.arrival + WARNED_WITHIN:
                    self.warned.add(car.id)
        return offers


def _stating(visit: Visit) -> Visit:
    return replace(visit, due=visit.leaves, asked_kwh=visit.kwh)


def forecasts(row: Row, is_tuning: bool) -> tuple[Any, ...]:
    """Each driver states the true need and departure. Tuning plays the end of the history."""
    _, site, past, rows = row.open()
    past, visits = [_stating(one) for one in past], [_stating(as_visit(one)) for one in rows]
    if is_tuning:
        begins = past[-1].arrival - 2 * WEEK
        past, visits = (
            [v for v in past if (v.arrival >= begins) == late] for late in (False, True)
        )
    manager = Forecasting(site, past)
    served = [one for one in play_weeks(site, visits, manager)[0].served if one.id in manager.first]
    done = [(manager.first[one.id], one.full_at) for one in served if not one.unmet]
    short = {one.id for one in served if one.unmet > SHORT_KWH}
    false = manager.warned - {one.id for one in served if one.unmet}
    return (
        [shown.earliest <= full_at <= shown.latest for shown, full_at in done],
        [shown.latest - shown.earliest for shown, _ in done],
        *(len(short), len(short & manager.warned), len(false), len(manager.warned)),
        *(len(served), sum(one.unmet for one in served)),
    )


def ready(pool: Any, rows: list[Row], is_tuning: bool = False) -> bool:
    show("site", "met", "unmet kWh", "in the range", "its median minutes", "warned", "false")
    found = list(pool.map(partial(forecasts, is_tuning=is_tuning), rows))
    lists = [[item for one in found for item in one[column]] for column in (0, 1)]
    total = (*lists, *(sum(one[column] for one in found) for column in range(2, 8)))
    for name, one in zip([*(row.name for row in rows), "all"], [*found, total], strict=True):
        hits, widths, short, caught, false, warned, visits, unmet_kwh = one
        shares = sum(hits) / len(hits), caught / max(1, short), false / max(1, warned)
        show(name, 1 - short / visits, unmet_kwh, shares[0], median(widths), *shares[1:])
    claim = (
        "{:.0%} finish in the range, {:.0%} of the short are warned, {:.0%} of warnings are false"
    )
    return check(claim.format(*shares), min(shares[:2]) >= 0.8 and shares[2] <= 0.2)


class Counting:
    """An allocator that notes who has what they asked for, by the time that they stated."""

    def __init__(self, site: SiteModel, past: list[Visit]) -> None:
        self.allocator, self.met = Allocator(site, past), set[str]()
        self.left = self.allocator.left

    def decide(self, now: float, cars: Sequence[Car]) -> dict[str, int]:
        for car in cars:
            if car.due and car.asked_kwh and now <= car.due and car.charged_kwh >= car.asked_kwh:
                self.met.add(car.id)
        return self.allocator.decide(now, cars)


def stated(rows: list[Row]) -> bool:
    """What drivers really stated. A car that is full in time counts as having its need met."""
    show("site", "stated needs", "% met")
    for row in rows:
        _, site, past, visits = row.open()
        if any(visit["due"] for visit in visits):
            manager = Counting(site, past)
            served = play_weeks(site, [as_visit(one) for one in visits], manager)[0].served
            met = [s.id in manager.met or s.full_at <= s.visit.due for s in served if s.visit.due]
            show(row.name, len(met), 100 * sum(met) / len(met))
    return True


def cost() -> bool:
    bays = {f"b{number}": 1 + number % 3 for number in range(1000)}
    past, now = generate_visits(bays, 1000, 14, 1), 2 * WEEK + 600
    site = with_circuits(Supply(2500, 500).model, list(bays), 5, 9)
    told = [(v.id, v.driver, v.bay, v.lines, v.bay_a, now - 60, None, None) for v in past[:1000]]
    cars, allocator, seconds = [Car(*fields, 1, 0, 0) for fields in told], Allocator(site, past), []
    for step in range(3):
        began = time.process_time()
        allocator.decide(now + step, cars)
        seconds.append(time.process_time() - began)
    claim = (
        f"1,000 cars in {len(site.circuits)} circuits: {seconds[0]:.2f} s, then {seconds[-1]:.2f} s"
    )
    return check(claim, max(seconds) < 1 and not allocator.failures)


def main() -> bool:
    rows, names = rows_and_parts(__doc__, "sharing", "ready", "stated", "cost")
    with ProcessPoolExecutor(2) as pool:
        parts = {
            "sharing": partial(sharing, pool, rows),
            "ready": partial(ready, pool, rows),
            "tuning": partial(ready, pool, rows, is_tuning=True),
            "stated": partial(stated, rows),
            "cost": cost,
        }
        return all([parts[name]() for name in names])


if __name__ == "__main__":
    sys.exit(not main())
