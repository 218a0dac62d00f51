"""An instance with variable power, as arrays. Times are minutes, and energies are kWh as drawn."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.instance import Instance
from evsched_dist.model.need import Need, by_battery
from evsched_dist.model.timeline import Timeline, timeline_of
from evsched_dist.model.units import DAY, MAX_ACTIVE
from evsched_dist.model.variable_power import QUARTER
from evsched_dist.power.steps import Draws, Steps, metered

SHARES = np.array([0.25, 0.5, 0.25])  # of each corner in the objective
HIGH = 2  # the corner with the largest needs
NONE = -1  # for a charger, a stay or a time that there is not
FINE_TAPER_STEP = 5  # minutes; a quarter-hour at one power follows a taper only coarsely
MOST_FINE_HOURS = 500  # at chargers, up to which a solve with such steps takes about a second


class Stays(NamedTuple):
    arrival: Floats
    opens: Floats  # from when it can charge
    ready: Floats  # until when. It is `opens` for a stay that is over
    due: Floats
    kw: Floats  # (stays, kinds of charger); 0 at those that it cannot use
    missing_price: Floats
    # At least that of its later stays. At less, a plan would count on energy from the road that the
    # vehicle does not yet need, and so does not buy.
    planning_price: Floats
    energy: Floats  # (corners, stays): what it lacks, besides what the stay before has left
    may_lack: Floats  # (corners, stays), when it leaves
    previous: Ints  # the stay before it with the same battery
    following: Ints
    pinned: Ints  # the charger that it is on already
    since: Floats  # and from when
    last_charger: Ints  # in the plan that this one replaces
    last_plug_in: Floats
    change_price: Floats  # for a change to those
    # Under a taper, it takes at most the first plus the second times what it lacks.
    kw_when_full: Floats
    kw_per_kwh: Floats


class Outlets(NamedTuple):
    """Chargers of one kind are interchangeable. Group 0 is the site, and others are circuits."""

    kind: Ints  # of each charger; NONE if it is out of service
    free_from: Floats
    of_kind: Ints  # how many there are
    groups: Ints  # (kinds, depth): those that it is behind, and then NONE
    group_kw: Floats
    changeover: float
    least_kw: float
    move_price: float
    crew: Ints  # the moves that can be made in each minute from `crew_from`; empty for any number
    crew_from: int


class Depot(NamedTuple):
    stays: Stays
    outlets: Outlets
    steps: Steps  # from now on
    base_kw: Floats  # (corners, quarters): the mean import of the building and of past charging
    peak_price: float
    peak_so_far: float
    settled: float  # the cost of past charging and moves, and of trips that no battery can hold
    now: float
    taper_step: float  # minutes for which a power holds under a taper

    @property
    def size(self) -> int:
        return len(self.stays.due)

    @property
    def has_taper(self) -> bool:
        return bool(self.stays.kw_per_kwh.any())

    @property
    def least_cost(self) -> float:
        """A bound that takes no work. The search counts its costs from here."""
        lowest = min(0.0, self.steps.surplus_price.min(initial=0))
        return self.settled + lowest * float(self.stays.energy[HIGH].clip(0).sum())


def depot_of(instance: Instance) -> Depot:
    site, needs, terms = instance.rules, instance.needs, instance.terms
    times = [time for need in needs for time in (need.arrival, need.due)]
    times += [time for one in instance.night.connections for time in one[2:4] if time is not None]
    first, last = min(times, default=0) // QUARTER, math.ceil(max(times, default=0) / QUARTER)
    quarters = np.arange(first, last + 1.0) * QUARTER
    timeline = timeline_of(site, PlanClock(instance.origin), quarters[-1] + DAY)
    steps = Steps.of(site, timeline, quarters, instance.now)
    present = min(int(np.searchsorted(steps.edges, instance.now - 1e-9)), len(steps.hours))
    count = len(quarters) - 1
    building_kw = np.bincount(steps.quarter, steps.building_kw * steps.hours, count) * 60 / QUARTER
    past = [metered(steps, draws, count) for draws in _past_draws(instance)]
    outlets, examples = _outlets(instance, timeline, quarters)
    stays, beyond_batteries = _stays(instance, examples)
    for_moves = outlets.move_price * instance.night.past_moves
    hours = min((stays.ready - stays.opens).sum(), outlets.of_kind.sum() * count * QUARTER) / 60
    return Depot(
        stays,
        outlets,
        steps.from_step(present),
        np.array([building_kw + kw for _, kw in past], float),
        float(terms.peak_kw_price),
        float(terms.peak_so_far_kw),
        expected(cost for cost, _ in past) + beyond_batteries + for_moves,
        instance.now,
        float(FINE_TAPER_STEP if hours <= MOST_FINE_HOURS else QUARTER),
    )


def _past_draws(instance: Instance) -> list[Draws]:
    steps = (step for one in instance.night.connections for step in one.steps)
    start, end, *kws = np.array([(*step[:2], *step.kw) for step in steps]).reshape(-1, 5).T
    return [Draws(np.zeros(len(kw), np.int64), start, end, kw) for kw in kws]


def _outlets(instance: Instance, timeline: Timeline, quarters: Floats) -> tuple[Outlets, list[int]]:
    """Also returns a subline of each kind."""
    site, chargers = instance.rules, instance.rules.chargers
    kinds = site.kinds_of_charger()
    kind, free_from = np.full(site.grid.usual[0], NONE), np.full(site.grid.usual[0], instance.now)
    depth = max((len(chargers.circuits_of(n + 1)) for n in range(len(kind))), default=0)
    groups = np.full((len(kinds), 1 + depth), NONE)
    for number, sublines in enumerate(kinds):
        kind[np.array(sublines) - 1] = number
        behind = [0, *(1 + one for one in chargers.circuits_of(sublines[0]))]
        groups[number, : len(behind)] = behind
    for _, used, _, plug_out, _ in instance.night.connections:
        if used and used <= len(kind) and plug_out is not None:
            free_from[used - 1] = max(free_from[used - 1], plug_out + chargers.changeover_minutes)
    crew_from = int(quarters[0]) - math.ceil(chargers.changeover_minutes)
    minutes = np.arange(crew_from, quarters[-1] + 1) if site.staffing.shifts else np.zeros(0)
    outlets = Outlets(
        kind,
        free_from,
        np.array([len(sublines) for sublines in kinds], np.int64),
        groups,
        np.array([np.inf, *(circuit.limit_kw for circuit in chargers.circuits)]),
        float(chargers.changeover_minutes),
        float(instance.terms.least_kw),
        float(site.staffing.move_price),
        _crew_in(timeline, minutes),
        crew_from,
    )
    return outlets, [sublines[0] for sublines in kinds]


def _crew_in(timeline: Timeline, minutes: Floats) -> Ints:
    """The fewest moves at once, at any time in each of these minutes."""
    at = np.searchsorted(timeline.times, minutes.clip(0), side="right") - 1
    moves = timeline.moves_at_once[at].clip(0, MAX_ACTIVE)
    for time, fewest in zip(timeline.times, timeline.moves_at_once, strict=True):
        if len(minutes) and time % 1 and minutes[0] < time < minutes[-1]:
            moves[int(time - minutes[0])] = min(moves[int(time - minutes[0])], fewest)
    return moves.astype(np.int64)


def _stays(instance: Instance, examples: list[int]) -> tuple[Stays, float]:
    """`examples` has a subline of each kind. Also returns the cost that no plan can avoid."""
    needs, terms, chargers = instance.needs, instance.terms, instance.rules.chargers
    facts = [(one.arrival, one.due, one.power_kw, one.weight, one.is_over) for one in needs]
    arrival, due, power_kw, weight, is_over = np.array(facts, float).reshape(-1, 5).T.copy()
    opens = np.maximum(arrival, instance.now)
    ready = np.where(is_over, opens, np.maximum(opens, due - terms.margin_minutes))
    kw = np.zeros((len(needs), len(examples)))
    for kind, subline in enumerate(examples):
        may_use = [not chargers.listed or subline in need.sublines for need in needs]
        kw[:, kind] = np.minimum(power_kw, chargers.kw_of(subline) or np.inf) * may_use
    on = [None if need.is_over else need.plugged for need in needs]
    pinned = [(one.subline or 0, one.plug_in) if one else (0, NONE) for one in on]
    places = [instance.previous_places.get(need.id) for need in needs]
    before = [(one.subline, one.start.likely) if one else (0, NONE) for one in places]
    (subline_now, since), (last_subline, last_plug_in) = (
        np.array(pairs, float).reshape(-1, 2).T.copy() for pairs in (pinned, before)
    )
    energy, may_lack, previous, following, beyond = batteries_of(needs, terms.efficiency)
    kw_when_full, kw_per_kwh = _taper(instance)
    missing_price = terms.missing_kwh_price * weight * terms.efficiency
    planning_price = missing_price.copy()
    for stay in np.argsort(-arrival, kind="stable"):
        if following[stay] != NONE:
            planning_price[stay] = max(planning_price[stay], planning_price[following[stay]])
    move_kwh = instance.move_minutes / 60 * kw.max(axis=1, initial=0)
    stays = Stays(
        arrival=arrival,
        opens=opens,
        ready=ready,
        due=due,
        kw=kw,
        missing_price=missing_price,
        planning_price=planning_price,
        energy=energy,
        may_lack=may_lack,
        previous=previous,
        following=following,
        pinned=subline_now.astype(np.int64) - 1,
        since=since,
        last_charger=last_subline.astype(np.int64) - 1,
        last_plug_in=last_plug_in,
        change_price=move_kwh * terms.missing_kwh_price,
        kw_when_full=kw_when_full,
        kw_per_kwh=kw_per_kwh,
    )
    return stays, float((SHARES[:, None] * beyond * missing_price).sum())


class Batteries(NamedTuple):
    """As in `Stays`."""

    energy: Floats
    may_lack: Floats
    previous: Ints
    following: Ints
    beyond: Floats  # by which the next trip is longer than a full battery


def batteries_of(needs: Sequence[Need], efficiency: float) -> Batteries:
    place = {need.id: index for index, need in enumerate(needs)}
    energy, may_lack, beyond = np.zeros((3, len(SHARES), len(place)))
    previous, following = np.full((2, len(place)), NONE)
    for stays in by_battery(needs):
        carried, before = np.zeros(len(SHARES)), NONE
        for need, after in zip(stays, [*stays[1:], None], strict=True):
            stay = place[need.id]
            energy[:, stay] = (carried + need.kwh - np.array(need.had)).clip(0)
            spare = (need.battery_kwh or 0) - np.array(after.kwh) if after else np.zeros(3)
            may_lack[:, stay], beyond[:, stay] = spare.clip(0), (-spare).clip(0)
            carried, previous[stay] = -beyond[:, stay], before
            if before != NONE:
                following[before] = stay
            if before == NONE and need.is_over:  # what it leaves to the next stay is known
                carried = carried + np.minimum(energy[:, stay], may_lack[:, stay])
            else:
                before = stay
    return Batteries(
        energy / efficiency, may_lack / efficiency, previous, following, beyond / efficiency
    )


def _taper(instance: Instance) -> tuple[Floats, Floats]:
    terms = instance.terms
    facts = [(need.power_kw, need.battery_kwh or 1, need.target_soc) for need in instance.needs]
    power_kw, battery_kwh, target = np.array(facts, float).reshape(-1, 3).T
    fall = power_kw * (1 - terms.taper_power) / ((1 - terms.taper_soc) or 1)  # for a whole battery
    return power_kw * terms.taper_power + fall * (1 - target), fall * terms.efficiency / battery_kwh


def cost_of(depot: Depot, corner: int, draws: Draws) -> float:
    """Of the energy, the peak and what is missing."""
    cost, added_kw = metered(depot.steps, draws, depot.base_kw.shape[1])
    peak = (depot.base_kw[corner] + added_kw).max(initial=0)
    missing = missing_kwh(depot, corner, draws.by_stay(depot.size))
    cost += depot.peak_price * max(0.0, peak - depot.peak_so_far)
    return float(depot.settled + cost + (missing * depot.stays.missing_price).sum())


def expected(corners: Iterable[float]) -> float:
    return float(sum(share * value for share, value in zip(SHARES, corners, strict=True)))


def missing_kwh(depot: Depot, corner: int, drawn: Floats) -> Floats:
    stays = depot.stays
    lacks, may_lack = stays.energy[corner] - drawn, stays.may_lack[corner]
    turn = np.flatnonzero((stays.previous == NONE) & (stays.following != NONE))
    while len(turn):
        lacks[stays.following[turn]] += np.minimum(lacks, may_lack)[turn]
        turn = stays.following[turn]
        turn = turn[stays.following[turn] != NONE]
    return (lacks - may_lack).clip(0)
