"""What a depot would do without a planner: charge on arrival, or set a timer."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.errors import RunError
from evsched_dist.model.instance import Instance
from evsched_dist.model.schedule import Schedule
from evsched_dist.model.verifier import Verdict, verify
from evsched_dist.search.core.problem import GENOME_ROWS, HOLD, ORDER, SUBLINE, to_problem
from evsched_dist.search.core.sublines import to_schedule
from evsched_dist.search.core.ticks import TICKS
from evsched_dist.search.serial.decoder import decode, new_occupancy
from evsched_dist.search.settings import DECODERS

TIMER_STEP = 30 * TICKS  # between the settings that are tried
MOST_SETTINGS = 96  # two days of them
SHARES = np.linspace(0, 0.9, 10)  # of the vehicles, that charge on arrival despite the timer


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
    if instance.rules.has_prices:
        first = problem.arrival.min() // TIMER_STEP * TIMER_STEP
        times = np.arange(first, max(first, problem.due.max()) + 1, TIMER_STEP)[:MOST_SETTINGS]
        ranks = problem.arrival.argsort(kind="stable").argsort() / len(problem.line)
        settings = [(int(time), share) for time in times for share in SHARES]
        time, share = min(settings, key=lambda one: cost_of(one[0] * (ranks >= one[1])))
        but = f", but the first {share:.0%} on arrival" if share else ""
        name = f"Timer at {instance.time_in_words(time / TICKS)}{but}"
        found.append(baseline(name, time * (ranks >= share)))
    return found
