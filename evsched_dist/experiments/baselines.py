"""What a depot would do without a planner: charge on arrival, or set a timer."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.errors import RunError
from evsched_dist.model.clock import PlanClock, time_of_day
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.units import DAY
from evsched_dist.model.verifier import Verdict, verify
from evsched_dist.search.core.problem import GENOME_ROWS, HOLD, ORDER, SUBLINE, to_problem
from evsched_dist.search.core.sublines import to_schedule
from evsched_dist.search.core.ticks import in_ticks
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.settings import DECODERS
from evsched_dist.yard.booking import book_all, new_bookings
from evsched_dist.yard.problem import NONE, without_turn, yard_of

TIMER_STEP = 30  # minutes between the settings that are tried
SHARES = np.linspace(0, 0.9, 10)  # of a night's vehicles, that charge on arrival despite the timer


class Baseline(NamedTuple):
    name: str
    schedule: Schedule
    verdict: Verdict
    is_timer: bool = False


class _Rule:
    """Starts the vehicles in a given order, each no sooner than its hold."""

    def __init__(self, instance: Instance) -> None:
        self.problem = to_problem(instance)
        self.occupancy = new_occupancy(self.problem)
        self.genome = np.zeros((GENOME_ROWS, len(self.problem.line)), np.int64)

    def cost(self, order: Ints, holds: Ints) -> int:
        self.genome[ORDER], self.genome[HOLD] = order, holds
        return decode(self.problem, self.occupancy, self.genome, DECODERS["hold"])

    def timetable(self) -> Ints | None:
        """Of the holds that were costed last. None if they give no plan."""
        return np.column_stack([self.genome[SUBLINE], self.occupancy.starts])


class _RuleInYard:
    """As `_Rule`. Each vehicle takes the charger at which it ends first."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.yard = instance, yard_of(instance)
        self.bookings = new_bookings(self.yard)

    def cost(self, order: Ints, holds: Ints) -> int:
        return book_all(self.yard, self.bookings, order, holds, np.full(len(holds), NONE))

    def timetable(self) -> Ints | None:
        timetable = self.bookings.timetable
        return None if without_turn(self.instance, timetable) else timetable


def baselines(instance: Instance) -> list[Baseline]:
    """Both keep every rule. The timer is the best of its settings, picked with hindsight."""
    if not instance.waiting:
        return []
    instance = replace(instance, move_minutes=0)
    rule = _RuleInYard(instance) if instance.rules.is_yard else _Rule(instance)
    arrival, due = in_ticks(_stays(instance))
    found = list[Baseline]()

    def cost(holds: Ints) -> int:
        """The vehicles go in the order in which they may start, and the earliest due first."""
        return rule.cost(np.lexsort((due, np.maximum(arrival, holds))), holds)

    def add(name: str, holds: Ints, is_timer: bool) -> None:
        cost(holds)
        if (timetable := rule.timetable()) is not None:
            schedule = to_schedule(instance, timetable)
            if not (verdict := verify(instance, schedule)).feasible:
                raise RunError(f"a bug: {name!r} breaks a rule: {verdict.violations[0]}")
            found.append(Baseline(name, schedule, verdict, is_timer))

    add("Charge on arrival", np.zeros(len(instance.waiting), np.int64), is_timer=False)
    if instance.rules.tariff.has_prices:
        timers = {time: _timer(instance, time) for time in range(0, DAY, TIMER_STEP)}

        def holds_of(time: int, share: float) -> Ints:
            return timers[time][0] * (timers[time][1] >= share)

        time, share = min(product(timers, SHARES), key=lambda one: cost(holds_of(*one)))
        but = f", but the first {share:.0%} on arrival" if share else ""
        add(f"Timer at {time_of_day(time)}{but}", holds_of(time, share), is_timer=True)
    return found


def _stays(instance: Instance) -> Floats:
    """Two rows: when each waiting vehicle can start, and when it is due."""
    return np.array([(instance.earliest_start(v), v.due) for v in instance.waiting]).T


def _timer(instance: Instance, time: int) -> tuple[Ints, Floats]:
    """For a timer that fires at this time each day: each vehicle's hold, and its rank as a share.

    A vehicle waits for the next firing if that is before it is due, or else starts at once. It is
    ranked by its arrival among those of its night.
    """
    arrival, due = _stays(instance)
    firings = np.array(PlanClock(instance.origin).timer_firings(time, arrival.tolist()))
    holds, ranks = np.where(firings < due, firings, 0).clip(0), np.zeros(len(due))
    for firing in np.unique(firings):
        own = firings == firing
        ranks[own] = arrival[own].argsort(kind="stable").argsort() / own.sum()
    return in_ticks(holds), ranks
