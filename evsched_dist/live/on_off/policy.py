"""From the parked vehicles to a decision: what each may do, what it is worth, who charges."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.live.inputs import Conditions, Parked, available_at
from evsched_dist.live.on_off.choice import choose
from evsched_dist.live.on_off.drivers import Drivers, Quantiles, beyond
from evsched_dist.live.on_off.forecast import Forecast, row_of
from evsched_dist.live.on_off.look_ahead import LookAheadPrices, ParkedCars, Valuation, span_of
from evsched_dist.live.on_off.rules import Decision, ask_again
from evsched_dist.model.site import SiteModel
from evsched_dist.model.units import DAY
from evsched_dist.model.visits import TimedDay

REVIEW = 10.0  # minutes between two looks at vehicles that could charge and do not
# For each vehicle: if drivers wait, if they may leave, and if they miss their stated departures.
OUTCOMES, LEAVING_OUTCOMES, DOUBTFUL_OUTCOMES = 4, 8, 16
# Where drivers miss their stated departures, a charge now is sure and a later one is not. It is
# worth this share of their usual miss more, or places stay free for gains that seldom come.
SURE_WORTH = 0.02
# What a pause and an imbalance cost, in mean charging times. Without the first, near ties would
# make vehicles take turns, and all would end later.
PAUSE_COST = {"never": 0.0, "balance": 0.02, "freely": 0.1}
IMBALANCE_COST = 0.01
HOLD_AT_MOST = DAY  # after so long, a vehicle is no longer kept from a free place
OVERTAKEN_AT_MOST = 2 * DAY  # it goes before any vehicle that came so much later
URGENT = 1e9
KEEN = 1e-3  # at most: the worth of a vehicle that starts only as no place may stay free
# A vehicle that has outlasted all its outcomes is given so many minutes more, and this share again.
MORE_CHARGE, MORE_STAY, OVERRUN = 5, 30, 0.1


class LookAheadPolicy:
    def __init__(
        self, site: SiteModel, days: Sequence[TimedDay], seed: int, is_endless: bool
    ) -> None:
        self.site, self.drivers = site, Drivers([visit for day in days for visit in day])
        self.forecast = Forecast(days, seed, is_endless)
        self.look_ahead = LookAheadPrices(self.forecast.scenarios)
        self.lines: dict[str, int] = {}  # of today's arrivals
        self.starts: dict[str, float] = {}  # that the prices advise
        self.patient: set[str] = set()  # vehicles that may wait for those beside a free place
        self.told: Mapping[str, tuple[float, ...]] = {}  # the stay and charge that those rest on
        self.pauses = Counter[str]()
        self.quantiles: dict[tuple[object, ...], Quantiles] = {}
        self.latest = -np.inf  # arrival

    def decide(
        self,
        now: float,
        parked: Sequence[Parked],
        conditions: Conditions,
        must_hurry: Callable[[], bool],
    ) -> Decision:
        site, available = self.site, available_at(self.site, conditions, now)
        if not parked:
            return [], None
        self.lines |= {vehicle.id: vehicle.line for vehicle in parked if vehicle.arrival >= 0}
        self.latest = max(self.latest, *(vehicle.arrival for vehicle in parked))
        charging = {vehicle.id for vehicle in parked if vehicle.charging}
        waiting = {vehicle.id for vehicle in parked} - charging
        fullest = choose(site, available, conditions.drawing, parked, np.ones(len(parked)))
        has_choice = set(fullest) != charging or (site.control.pause == "freely" and bool(waiting))
        told = {v.id: (round(v.due - v.arrival, 1), *v.charge) for v in parked}
        is_revised = any(self.told.get(name, wish) != wish for name, wish in told.items())
        self.told = told
        if not (has_choice or is_revised) and waiting <= self.starts.keys():
            return fullest, ask_again(site, conditions, now, np.inf)

        valuation = self._valuation(now, parked, conditions, must_hurry)
        worths = self._worths(now, parked, conditions, valuation)
        cost = IMBALANCE_COST * valuation.mean_charge
        ids = choose(site, available, conditions.drawing, parked, worths, cost)
        if all(available) and (left := _passed_over(ids, parked, worths)):
            # Places come free one at a time, so they are kept until the three-phase car has three.
            worths[(worths < left) & [not v.charging for v in parked]] = -1e3 * worths.max()
            ids = choose(site, available, conditions.drawing, parked, worths)
        self.pauses.update(charging.difference(ids))
        self.starts = {v.id: now + wait for v, wait in zip(parked, valuation.waits, strict=True)}
        idling = zip(parked, valuation.may_idle, strict=True)
        self.patient = {vehicle.id for vehicle, may in idling if may and self.forecast.days}
        is_open = len(ids) < len(parked) and (has_choice or set(ids) != charging)
        return ids, ask_again(site, conditions, now, REVIEW if is_open else np.inf)

    def _valuation(
        self,
        now: float,
        parked: Sequence[Parked],
        conditions: Conditions,
        must_hurry: Callable[[], bool],
    ) -> Valuation:
        site, here = self.site, self._here(now, parked)
        coming = self.forecast.coming(now, self.lines.values())
        span = span_of(here, coming, self.forecast.scenarios, site.grid.usual, site.grid.difference)
        middles = self.look_ahead.move_to(now, span)
        times = middles if site.grid.limits or conditions.caps else [now]
        available = np.array([available_at(site, conditions, time) for time in times], float).T
        limits = available, site.grid.difference, conditions.drawing
        return self.look_ahead.value(here, coming, limits, must_hurry)

    def _here(self, now: float, parked: Sequence[Parked]) -> ParkedCars:
        keys = [(v.id, round(v.due - v.arrival, 1), *v.charge) for v in parked]
        self.quantiles = {
            key: self.quantiles.get(key) or self.drivers.quantiles(vehicle)
            for key, vehicle in zip(keys, parked, strict=True)
        }
        charges, stays = np.array([self.quantiles[key] for key in keys]).transpose(1, 0, 2)
        arrival, due, charged = np.array([(v.arrival, v.due, v.charged) for v in parked], float).T
        count = LEAVING_OUTCOMES if self.drivers.may_leave else OUTCOMES
        if self.drivers.usual_miss:
            count = DOUBTFUL_OUTCOMES
        shares = (np.arange(count) + 0.5) / count
        mixed = shares[(3 * np.arange(count) + 2) % count]  # stay and charge go independently
        return ParkedCars(
            np.array([row_of(vehicle.line) for vehicle in parked]),
            np.array([bool(vehicle.charging) for vehicle in parked]),
            due - now,
            beyond(charges, charged, shares, MORE_CHARGE + OVERRUN * charged),
            beyond(stays, now - arrival, mixed, MORE_STAY + OVERRUN * (now - arrival)),
        )

    def _worths(
        self, now: float, parked: Sequence[Parked], conditions: Conditions, valuation: Valuation
    ) -> Floats:
        worths = valuation.worths + SURE_WORTH * min(self.drivers.usual_miss, valuation.mean_charge)
        pause_cost = PAUSE_COST[self.site.control.pause] * valuation.mean_charge
        may_idle = valuation.may_idle & bool(self.forecast.days)  # with no history, it does not pay
        for index, vehicle in enumerate(parked):
            if vehicle.charging:  # each pause makes the vehicle's next one dearer
                worths[index] += pause_cost * (1 + self.pauses[vehicle.id] / 2)
            is_keen = not may_idle[index] or now - vehicle.arrival > HOLD_AT_MOST
            if is_keen and worths[index] < KEEN:
                worths[index] = KEEN / (1 + KEEN - worths[index])  # above 0, in the same order
            if (head_start := self.latest - vehicle.arrival) > OVERTAKEN_AT_MOST:
                worths[index] = URGENT * head_start / OVERTAKEN_AT_MOST
        is_first = [vehicle.id in conditions.first for vehicle in parked]
        return worths + np.array(is_first) * (URGENT + 3 * worths.max())


def _passed_over(ids: list[str], parked: Sequence[Parked], worths: Floats) -> float:
    """The worth of the most urgent three-phase car that is left waiting, or 0."""
    left = [w for v, w in zip(parked, worths, strict=True) if not v.line and v.id not in ids]
    return max((worth for worth in left if worth > URGENT / 2), default=0)
