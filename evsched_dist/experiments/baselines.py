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

TIMER_STEP = 30  # minutes between the settings that are tried
SHARES = np.linspace(0, 0.9, 10)  # of a night's vehicles, that charge on arrival despite the timer


class Baseline(NamedTuple):
    name: str
    schedule: Schedule
    verdict: Verdict


def baselines(instance: Instance) -> list[Baseline]:
    """Both keep every limit. The timer is the best of its settings, picked with hindsight."""
    if not instance.waiting:
        return []
    instance = replace(instance, move_minutes=0)
    problem = to_problem(instance)
    occupancy, genome = new_occupancy(problem), np.zeros((GENOME_ROWS, len(problem.line)), np.int64)

    def cost_of(holds: Ints) -> int:
        """The vehicles go in the order in which they may start, and the earliest due first."""
        genome[ORDER] = np.lexsort((problem.due, np.maximum(problem.arrival, holds)))
        genome[HOLD] = holds
        return decode(problem, occupancy, genome, DECODERS["hold"])

    def baseline(name: str, holds: Ints) -> Baseline:
        cost_of(holds)
        schedule = to_schedule(instance, np.column_stack([genome[SUBLINE], occupancy.starts]))
        if not (verdict := verify(instance, schedule)).feasible:
            raise RunError(f"a bug: {name!r} breaks a rule: {verdict.violations[0]}")
        return Baseline(name, schedule, verdict)

    found = [baseline("Charge on arrival", np.zeros_like(problem.arrival))]
    if instance.rules.tariff.has_prices:
        timers = {time: _timer(instance, time) for time in range(0, DAY, TIMER_STEP)}

        def holds_of(time: int, share: float) -> Ints:
            return timers[time][0] * (timers[time][1] >= share)

        time, share = min(product(timers, SHARES), key=lambda one: cost_of(holds_of(*one)))
        but = f", but the first {share:.0%} on arrival" if share else ""
        found.append(baseline(f"Timer at {time_of_day(time)}{but}", holds_of(time, share)))
    return found


def _timer(instance: Instance, time: int) -> tuple[Ints, Floats]:
    """For a timer that fires at this time each day: each vehicle's hold, and its rank as a share.

    A vehicle waits for the next firing if that is before it is due, or else starts at once. It is
    ranked by its arrival among those of its night.
    """
    stays = np.array([(instance.earliest_start(v), v.due) for v in instance.waiting])
    arrival, due = stays.T
    firings = np.array(PlanClock(instance.origin).timer_firings(time, arrival.tolist()))
    holds, ranks = np.where(firings < due, firings, 0).clip(0), np.zeros(len(due))
    for firing in np.unique(firings):
        own = firings == firing
        ranks[own] = arrival[own].argsort(kind="stable").argsort() / own.sum()
    return in_ticks(holds), ranks
