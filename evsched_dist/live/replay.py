"""Plays a day against a controller, and shows it only what has happened."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from evsched_dist.errors import RunError
from evsched_dist.live.guard import fault_in
from evsched_dist.live.rules import Decision
from evsched_dist.live.site import USUAL, Parked, Site
from evsched_dist.model.instance import LINES, MAX_MINUTES, MAX_TOTAL_CHARGE, SLACK
from evsched_dist.model.visit import ALL_LINES, Visit, Visits

Decide = Callable[[float, Sequence[Parked]], Decision]
SOONEST = 1 / 60  # minutes before a controller may ask to be asked again


class Served(NamedTuple):
    """How one driver fared, in minutes. A driver who leaves is not late, but may lack charge."""

    id: str
    needed: float
    late: float
    unmet: float
    pauses: int


class Played(NamedTuple):
    served: list[Served]
    loads: list[tuple[float, ...]]  # a minute, and each line's load from then on
    imbalance_minutes: float


def play(site: Site, day: Visits, decide: Decide) -> Played:
    """Raises RunError if the guard refuses a decision, or a vehicle waits for ever."""
    coming = sorted(day, key=lambda visit: visit.vehicle.arrival, reverse=True)
    here: dict[str, Visit] = {}
    charged, pauses, on = dict[str, float](), Counter[str](), set[str]()
    served, loads, imbalance = list[Served](), list[tuple[float, ...]](), 0.0
    now = coming[-1].vehicle.arrival if coming else 0.0
    while coming or here:
        while coming and coming[-1].vehicle.arrival <= now + SLACK:
            visit = coming.pop()
            here[visit.vehicle.id], charged[visit.vehicle.id] = visit, 0.0
        parked = [_as_seen(visit, charged[name], name in on) for name, visit in here.items()]
        ids, again = decide(now, parked)
        if fault := fault_in(ids, site, USUAL, now, parked):
            raise RunError(f"a bug: at minute {now:.1f}, {fault}")
        pauses.update(on.difference(ids))
        on, lines = set(ids), Counter(here[name].line for name in ids)
        load = tuple(lines[line] + lines[ALL_LINES] for line in LINES)
        if not loads or load != loads[-1][1:]:
            loads.append((now, *load))

        times = [now + here[name].actual - charged[name] for name in on]
        times += [visit.leaves for visit in here.values()]
        times += [coming[-1].vehicle.arrival] if coming else []
        times += [site.next_change(now), math.inf if again is None else max(again, now + SOONEST)]
        if (following := max(now, min(times))) > MAX_MINUTES + MAX_TOTAL_CHARGE:
            raise RunError(f"a bug: from minute {now:.1f} on, vehicles wait for ever")
        imbalance += (following - now) * (max(load) - min(load) > site.max_difference)
        for name in on:
            charged[name] += following - now
        now = following
        for name, visit in list(here.items()):
            unmet = visit.actual - charged[name]
            if unmet <= SLACK or visit.leaves <= now + SLACK:
                late = max(0.0, now - visit.vehicle.due) if visit.waits else 0.0
                served.append(
                    Served(name, visit.actual, late, unmet * (unmet > SLACK), pauses[name])
                )
                del here[name]
                on.discard(name)
    return Played(served, [*loads, (now, 0, 0, 0)], imbalance)


def _as_seen(visit: Visit, charged: float, is_charging: bool) -> Parked:
    v = visit.vehicle
    return Parked(v.id, visit.line, v.arrival, v.due, v.charge, charged, is_charging)
