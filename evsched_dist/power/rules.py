"""What a depot would do without this planner. Each rule keeps every limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.model.clock import PlanClock, time_of_day
from evsched_dist.model.units import DAY
from evsched_dist.power.decoders import decoded, plugs_of
from evsched_dist.power.depot import HIGH, NONE, Depot, cost_of
from evsched_dist.power.plugs import Plugs, needs_crew, whole_stays
from evsched_dist.power.powers import CORNERS, finest_steps
from evsched_dist.power.programme import Availability
from evsched_dist.power.steps import Draws

ON_ARRIVAL, CONSTANT = "Charge on arrival", "Constant power"
TIMER_STEP = 60  # minutes between the settings that are tried
# Under a limit, a vehicle needs its charger for longer than at full power. The best is taken.
HOLDING_FACTORS = (1.0, 1.25, 1.5, 2.0)
PLACING_ROUNDS = 3  # in which each charge at constant power moves to its cheapest start


class RulePlan(NamedTuple):
    name: str
    plugs: Plugs
    holds: Floats  # before which a stay draws nothing

    def draws(self, depot: Depot, corner: int) -> Draws:
        return at_full_power(depot, self.plugs, self.holds, corner)


def rule_plans(depot: Depot, clock: PlanClock, planned: Plugs) -> list[RulePlan]:
    """Constant power is given the `planned` plug times, to show what varying the power saves."""
    at_once = on_arrival(depot)
    timers = [
        RulePlan(name, _first_come(depot, holds), holds) for name, holds in _timers(depot, clock)
    ]
    constant = RulePlan(CONSTANT, planned, _cheapest_starts(depot, planned))
    return [at_once, *sorted(timers, key=lambda one: _cost(depot, one))[:1], constant]


def on_arrival(depot: Depot) -> RulePlan:
    holds = depot.stays.opens
    plans = (RulePlan(ON_ARRIVAL, _first_come(depot, holds, one), holds) for one in HOLDING_FACTORS)
    return min(plans, key=lambda one: _cost(depot, one))


def _cost(depot: Depot, plan: RulePlan) -> float:
    return sum(cost_of(depot, corner, plan.draws(depot, corner)) for corner in CORNERS[1:])


def _first_come(depot: Depot, holds: Floats, factor: float = 1.0) -> Plugs:
    if (plugs := whole_stays(depot)) and not needs_crew(depot, plugs):
        return plugs
    slower = depot._replace(stays=depot.stays._replace(energy=factor * depot.stays.energy))
    order = np.lexsort((depot.stays.due, holds))
    return plugs_of(depot, *decoded(slower, "hold", order, holds, np.full(depot.size, NONE)))


def _timers(depot: Depot, clock: PlanClock) -> Iterator[tuple[str, Floats]]:
    """A vehicle waits for the timer only if it can then still be full."""
    stays, seen = depot.stays, {depot.stays.opens.tobytes()}
    minutes = 60 * stays.energy[HIGH] / stays.kw.max(axis=1, initial=1e-9)
    for time in range(0, DAY, TIMER_STEP):
        firing = np.array(clock.timer_firings(time, stays.opens.tolist()))
        holds = np.where(
            firing + minutes <= stays.ready, np.maximum(firing, stays.opens), stays.opens
        )
        if holds.tobytes() not in seen:
            seen.add(holds.tobytes())
            yield f"Timer at {time_of_day(time)}", holds


def _cheapest_starts(depot: Depot, plugs: Plugs) -> Floats:
    """For charges that never pause. The peak counts, and so does passing the limit."""
    access, steps = Availability.at(depot, plugs), depot.steps
    minutes = 60 * depot.stays.energy[HIGH].clip(0) / np.maximum(access.kw, 1e-9)
    first, stop = steps.covering(access.start, access.end)
    starts, total, own = access.start.copy(), np.zeros(len(steps.hours)), dict[int, Floats]()
    base_kw = depot.base_kw[HIGH, steps.quarter] - steps.surplus_kw
    for stay in [*np.argsort(-minutes * access.kw, kind="stable")] * PLACING_ROUNDS:
        if not access.kw[stay] or first[stay] == stop[stay]:
            continue
        span, edges = slice(first[stay], stop[stay]), steps.edges[first[stay] : stop[stay] + 1]
        total[span] -= own.get(stay, 0)
        latest = max(access.start[stay], access.end[stay] - minutes[stay])
        tried = np.unique(edges.clip(access.start[stay], latest))[:, None]
        covered = edges.clip(tried, np.minimum(tried + minutes[stay], access.end[stay]))
        kw = access.kw[stay] * np.diff(covered) / np.diff(edges)
        from_roof = np.minimum(kw, (steps.surplus_kw[span] - total[span]).clip(0))
        price = from_roof * steps.surplus_price[span] + (kw - from_roof) * steps.price[span]
        over = (total[span] + access.kw[stay] * (kw > 0) - steps.room_kw[span]).clip(0)
        price += over * depot.stays.missing_price[stay]
        peak = max(depot.peak_so_far, (base_kw + total).max())
        peaks = (base_kw[span] + total[span] + kw).max(axis=1).clip(peak)
        best = (
            ((price * steps.hours[span]).sum(axis=1) + depot.peak_price * peaks).round(6).argmin()
        )
        starts[stay], own[stay] = tried[best, 0], kw[best]
        total[span] += own[stay]
    return starts


def at_full_power(depot: Depot, plugs: Plugs, holds: Floats, corner: int) -> Draws:
    """Each vehicle takes all that it can from its hold until it is full. The first due go first."""
    stays, outlets, access = depot.stays, depot.outlets, Availability.at(depot, plugs)
    begins = np.maximum(access.start, holds)
    steps = finest_steps(depot).cut_at(np.append(begins, access.end))
    first, stop = steps.covering(begins, access.end)
    lacks, by_due = stays.energy[corner].copy(), np.argsort(stays.due, kind="stable")
    comes_back = np.searchsorted(steps.edges, stays.opens[stays.following] - 1e-5)
    pieces = [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0))]
    linked = np.flatnonzero(stays.following != NONE)  # each leaves what it lacks to its next stay
    hands_on = sorted(linked, key=lambda stay: -stays.arrival[stays.following[stay]])
    for step, hours in enumerate(steps.hours):
        while hands_on and comes_back[hands_on[-1]] <= step:
            stay = hands_on.pop()
            lacks[stays.following[stay]] += min(lacks[stay], stays.may_lack[corner, stay])
        active = by_due[
            ((first <= step) & (step < stop) & (lacks > 1e-6) & (access.kw > 0))[by_due]
        ]
        if not len(active):
            continue
        kw = access.kw[active]
        if depot.has_taper:
            slope, when_full = stays.kw_per_kwh[active], stays.kw_when_full[active]
            takes = np.maximum((when_full + slope * lacks[active]) / (1 + slope * hours), when_full)
            kw = np.minimum(kw, np.maximum(takes, outlets.least_kw))
        for group, most in reversed([*enumerate([steps.room_kw[step], *outlets.group_kw[1:]])]):
            behind = (access.groups[active] == group).any(axis=1)
            kw[behind] = np.diff(np.minimum(np.cumsum(kw[behind]), most), prepend=0)
        is_on = kw >= max(outlets.least_kw, 1e-6)
        active, kw = active[is_on], kw[is_on]
        taken, start = np.minimum(hours, lacks[active] / kw), np.full(len(kw), steps.edges[step])
        lacks[active] -= kw * taken
        pieces.append((active, start, np.minimum(start + 60 * taken, steps.edges[step + 1]), kw))
    draws = Draws(*(np.concatenate(column) for column in zip(*pieces, strict=True)))
    order = np.argsort(draws.stay, kind="stable")
    return Draws._make(column[order] for column in draws)
