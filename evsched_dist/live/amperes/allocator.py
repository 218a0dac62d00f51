"""Decides the amperes that each car is offered. Every decision passes the guard."""

import logging
import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats
from evsched_dist.compiled.precompile import load
from evsched_dist.errors import InputError, check_seed
from evsched_dist.live.amperes.bookings import BookedNeeds, Needs, bookings_of
from evsched_dist.live.amperes.circuits import fused_offers
from evsched_dist.live.amperes.forecast import FAVOURED, FIRST, USUAL_TIER, Wishes, ready_times
from evsched_dist.live.amperes.habits import Observation, said_by
from evsched_dist.live.amperes.leads import Leads
from evsched_dist.live.amperes.offers import URGENT, Claims, best_offers
from evsched_dist.live.amperes.readiness import UNKNOWN, Readiness, readiness_of
from evsched_dist.live.amperes.rollout import LINE, TimeSteps
from evsched_dist.live.amperes.sampling import TAKES, WEIGHT, ScenarioBatch
from evsched_dist.live.amperes.scenarios import Scenarios, group_of, play, remembered
from evsched_dist.live.amperes.sharing import LoadManager
from evsched_dist.live.guard import fault_in_offers
from evsched_dist.live.inputs import USUAL, Car, Conditions, Offers, room_at
from evsched_dist.model.site import SiteModel
from evsched_dist.model.site_forms import Supply, model_of
from evsched_dist.model.units import LEAST_A, LINES, kwh_a_minute
from evsched_dist.model.visits import Visit

log = logging.getLogger(__name__)
KERNELS = f"{__name__}.warm_up"
KEPT_FAILURES = KEPT_ADVICE = 1000
# Another line than the emptiest is chosen only if it saves more ampere-minutes than this.
WORTH_A_DETOUR = 1.0
# A car's first kWh are worth more, as anyone may leave far sooner than foreseen.
EARLY_WORTH, EARLY_KWH = 0.3, 5.0
# A car that is this far ahead of equal share counts half. That bounds what a lie can win, and
# costs about a sixth of the gain over equal share.
LEAD_KWH = 8.0
STOPPED_BELOW = 0.9  # of the energy expected since the last decision: it was full before it left
SHORT_BY = 1.25  # a car that left before it was full, and beyond all its likes, needed this much
# While a car gives way, an ampere is worth this much more to all others. That outweighs what its
# pause, its wait and its equal share count for.
PRECEDENCE = 3.0
# A car counts as favoured in the forecast from this worth on: it is likely to leave short. On weeks
# that were not scored, ready times were then neither early nor late in the median.
FAVOURED_WORTH = 1.5


class _Situation(NamedTuple):
    """What a decision and its forecast share."""

    question: tuple[object, ...]
    rates: Floats  # each car's kWh for an ampere-minute
    batch: ScenarioBatch
    grid: TimeSteps
    worths: Floats
    bookings: BookedNeeds


class Allocator:
    """Runs for weeks and learns as it goes. `history` holds earlier visits, as `read_visits` gives.

    The same seed and events give the same decisions.
    """

    def __init__(
        self, supply: Supply | SiteModel, history: Iterable[Visit] = (), seed: int = 1
    ) -> None:
        check_seed(seed)
        self.supply, self._site = supply, model_of(supply)
        self._stand_in = LoadManager(self._site)
        self._currents, self._fuses = self._stand_in.currents, self._stand_in.fuses
        self._scenarios = Scenarios(self._site, map(remembered, history), seed)
        self._last_seen: dict[str, tuple[float, Car, int]] = {}  # with the offer that it then got
        self._last_served: dict[str, float] = {}
        self._advised = deque[tuple[str, int]](maxlen=KEPT_ADVICE)  # other lines than their own
        self._leads = Leads()
        self._ranks: dict[tuple[object, ...], int] = {}  # of each statement that is booked
        self._last: _Situation | None = None
        # When equal share decided in its place, and why.
        self.failures = deque[tuple[float, str]](maxlen=KEPT_FAILURES)
        load(KERNELS)

    def decide(self, now: float, cars: Sequence[Car], conditions: Conditions = USUAL) -> Offers:
        """Whole amperes by id, from minute `now` on. A car that is left out gets none.

        Ask whenever a car arrives, is full or leaves, a minute after one starts, and every five.
        """
        for car in cars:
            self._fuses.circuits_of(car.bay)  # refuses a bay whose circuit is not known
        if not {(car.id, *car.lines) for car in cars}.isdisjoint(self._advised):
            self._scenarios.has_moved_car = self._scenarios.are_lines_chosen = True
        self._advised.clear()
        try:
            offers = self._plan(now, cars, conditions) if cars else {}
            fault = fault_in_offers(offers, self._site, conditions, now, cars)
        except Exception as error:  # whatever it is, the cars must go on charging
            fault = repr(error)
        if fault:
            self.failures.append((now, fault))
            log.warning("Minute %.1f: equal share decides, as the allocator failed: %s", now, fault)
            offers = self._stand_in.decide(now, cars, conditions)
            if fault := fault_in_offers(offers, self._site, conditions, now, cars):
                log.error("Minute %.1f: nobody charges, as equal share failed too: %s", now, fault)
                offers = {}
        self._last_seen = {car.id: (now, car, offers.get(car.id, 0)) for car in cars}
        self._last_served |= dict.fromkeys(offers, now)
        return offers

    def choose_line(
        self,
        now: float,
        car: Car,
        others: Sequence[Car],
        lines: Sequence[int] = LINES,
        conditions: Conditions = USUAL,
    ) -> int:
        """The best of `lines` for a one-phase car, as it arrives. Asking binds nothing."""
        if not lines or not set(lines) <= set(LINES):
            raise InputError(f"lines must be some of 1, 2 and 3, not {lines!r}")
        best = emptiest = self._stand_in.choose_line(now, car, others, lines)
        try:
            unmet = self._unmet_on(lines, now, [*others, car], conditions)
            best = min(lines, key=lambda line: unmet[line] + WORTH_A_DETOUR * (line != emptiest))
        except InputError:
            raise
        except Exception as error:
            self.failures.append((now, repr(error)))
            log.warning("Minute %.1f: the emptiest line is taken, after %r", now, error)
        if best not in car.lines:
            self._advised.append((car.id, best))
        return best

    def _unmet_on(
        self, lines: Sequence[int], now: float, cars: Sequence[Car], conditions: Conditions
    ) -> dict[int, float]:
        """With the last car on each of `lines`."""
        scenarios, unmet = self._scenarios.twin(), {}
        scenarios.begin(now)
        scenarios.are_lines_chosen = True  # for the cars to come, as for this one
        batch = scenarios.batch(now, cars, self._likely(cars), self._rates(cars, conditions))
        grid = scenarios.time_steps(now, conditions)
        for line in lines:
            batch.parked[-1, LINE] = line - 1
            unmet[line] = play(batch, grid).unmet
        return unmet

    def forecast(
        self,
        now: float,
        cars: Sequence[Car],
        wishes: Sequence[tuple[float, float]],
        conditions: Conditions = USUAL,
    ) -> list[Readiness]:
        """When each car of the last decision will have its wish: a departure, and kWh in all."""
        if not cars or (self.failures and self.failures[-1][0] == now):
            return [UNKNOWN] * len(cars)
        last = self._last
        if not last or last.question != (now, list(cars), conditions):
            last = self._situation(now, cars, conditions)
        (dues, kwh), (order, charges, _) = np.array(wishes, float).T, last.bookings
        booked = np.full(charges.shape, -1.0)
        booked[order] = np.maximum(0, charges.sum(axis=1)[:, None] - charges.cumsum(axis=1))[order]
        fastest = np.array([self._top(car, LEAST_A) for car in cars], float)
        tiers = np.where(last.worths > FAVOURED_WORTH, FAVOURED, USUAL_TIER)
        table = Wishes(
            lacking=np.maximum(0, kwh - [car.charged_kwh for car in cars]) / last.rates,
            due=np.array([car.due or 0 for car in cars], float),
            slowest=np.clip([self._sure(car) for car in cars], LEAST_A, fastest),
            fastest=fastest,
            kept_share=np.array([1.0 if self._is_believed(car) else 0.5 for car in cars]),
            tier=np.where([car.id in conditions.first for car in cars], FIRST, tiers),
            booked=booked,
        )
        ready = ready_times(last.batch, last.grid, table)
        return readiness_of(now, ready, dues, booked[:, 0] >= 0)

    def left(self, now: float, car: Car) -> None:
        """Learn from a car as it is unplugged, whether or not it was full."""
        self._scenarios.begin(now)
        current = self._currents.pop(car.id, None)
        car_a = math.nan
        if current and (current.most < math.inf or current.proven > car.bay_a - 1):
            car_a = min(current.most, car.bay_a) if current.most >= LEAST_A else math.nan
        said_stay, asked_kwh = said_by(car.arrival, car.due, car.asked_kwh)
        where = (group_of(car.lines), car.driver, car.bay)
        visit = Observation(
            car.arrival,
            now - car.arrival,
            self._need(now, car),
            said_stay,
            asked_kwh,
            car_a,
            *where,
        )
        self._scenarios.remember(car.id, visit)
        self._last_served.pop(car.id, None)
        self._leads.forget(car.id)

    def _need(self, now: float, car: Car) -> float:
        """What it took if it was full. Otherwise, what its likes took that took more."""
        if car.id not in self._last_seen:
            return car.charged_kwh
        then, before, offer = self._last_seen.pop(car.id)
        per_ampere = kwh_a_minute(1, len(car.lines), self._site.grid.voltage)
        expected = (now - then) * per_ampere * car.drawn_a
        if offer and car.charged_kwh - before.charged_kwh < STOPPED_BELOW * expected:
            return car.charged_kwh
        outcomes = self._scenarios.habits.outcomes(car)
        more = outcomes[(outcomes[:, TAKES] > car.charged_kwh) & (outcomes[:, WEIGHT] > 0)]
        if not len(more):
            return SHORT_BY * car.charged_kwh
        return float(np.average(more[:, TAKES], weights=more[:, WEIGHT]))

    def _likely(self, cars: Sequence[Car]) -> Floats:
        """The current that each will take."""
        currents = []
        for car in cars:
            usual, seen = self._scenarios.habits.currents(car.driver)[0], self._currents.get(car.id)
            if seen is not None:
                usual = max(LEAST_A, seen.most if seen.most < math.inf else max(usual, seen.proven))
            currents.append(min(car.bay_a, usual))
        return np.array(currents, float)

    def _rates(self, cars: Sequence[Car], conditions: Conditions) -> Floats:
        measured, volts = dict(conditions.phases), self._site.grid.voltage
        return np.array([kwh_a_minute(measured.get(c.id, len(c.lines)), 1, volts) for c in cars])

    def _sure(self, car: Car) -> float:
        seen = self._currents[car.id]
        return min(seen.most, max(seen.proven, self._scenarios.habits.currents(car.driver)[1]))

    def _is_believed(self, car: Car) -> bool:
        return bool(car.due and car.asked_kwh) and self._scenarios.habits.believes(car.driver)

    def _situation(self, now: float, cars: Sequence[Car], conditions: Conditions) -> _Situation:
        scenarios, rates = self._scenarios, self._rates(cars, conditions)
        scenarios.begin(now)
        currents, grid = self._likely(cars), scenarios.time_steps(now, conditions)
        batch = scenarios.batch(now, cars, currents, rates)
        _, worths, lightest_a = play(batch, grid)
        is_open = [self._is_believed(car) and not _has_lapsed(car, now) for car in cars]
        lacking_kwh = [(car.asked_kwh or 0) - car.charged_kwh for car in cars]
        needs = Needs(
            lacking=np.where(is_open, lacking_kwh, 0) / rates,
            due=np.array([car.due or 0 for car in cars], float),
            most=currents,
            rank=np.array([self._ranks.get(_statement(car), math.inf) for car in cars], float),
        )
        bookings = bookings_of(cars, needs, self._fuses, grid, lightest_a)
        return _Situation((now, list(cars), conditions), rates, batch, grid, worths, bookings)

    def _plan(self, now: float, cars: Sequence[Car], conditions: Conditions) -> Offers:
        equal = self._stand_in.decide(now, cars, conditions)
        self._last = _, rates, _, _, worths, bookings = self._situation(now, cars, conditions)
        self._ranks = {_statement(cars[place]): rank for rank, place in enumerate(bookings.order)}
        leads = self._leads.update(now, cars, equal, rates)
        worths = np.minimum(worths, worths / (1 + (np.maximum(0, leads) / LEAD_KWH) ** 2))
        booked_lines = {line for place in bookings.order for line in cars[place].lines}
        gives_way = [_has_lapsed(c, now) and not booked_lines.isdisjoint(c.lines) for c in cars]
        if any(gives_way):
            phases = np.array([len(car.lines) for car in cars])
            worths = np.where(gives_way, 0, np.maximum(0, worths) + PRECEDENCE * phases)
        raised = dict(conditions.least)
        leasts = [raised.get(car.id, LEAST_A) for car in cars]
        claims = Claims(
            group=np.array([group_of(car.lines) for car in cars]),
            worth=worths + [self._favour(car, conditions) for car in cars],
            least=np.array(leasts),
            top=np.array([self._top(*pair) for pair in zip(cars, leasts, strict=True)]),
            sure=np.array([self._sure(car) for car in cars]),
            offered=np.array([car.offered_a for car in cars], float),
            waited=np.array([now - self._last_served.get(c.id, c.arrival) for c in cars]) / 60,
            is_waking=np.array([car.id in conditions.waking for car in cars]),
            booked=bookings.amperes,
        )
        room, bays = room_at(self._fuses, conditions, now), [car.bay for car in cars]
        offers = fused_offers(claims, bays, self._fuses, room, conditions.drawing)
        return {car.id: offer for car, offer in zip(cars, offers.tolist(), strict=True) if offer}

    def _favour(self, car: Car, conditions: Conditions) -> float:
        early = EARLY_WORTH * len(car.lines) * max(0.0, 1 - car.charged_kwh / EARLY_KWH)
        return early + URGENT * (car.id in conditions.first)

    def _top(self, car: Car, least: int) -> int:
        """A known car gets an ampere more than it took before, which shows if it has changed."""
        top, seen = self._currents.top(car, least), self._currents[car.id]
        if car.driver in self._scenarios.habits.cars:
            before = self._scenarios.habits.currents(car.driver)[0]
            if seen.proven < before + 0.5:
                return min(top, max(least, round(before) + 1))
        return top


def _statement(car: Car) -> tuple[object, ...]:
    return car.id, car.due, car.asked_kwh


def _has_lapsed(car: Car, now: float) -> bool:
    """Whether its stated departure has passed, or it has what was asked for."""
    is_met = car.asked_kwh is not None and car.charged_kwh >= car.asked_kwh
    return is_met or (car.due is not None and car.due <= now)


def warm_up() -> None:
    """Compile or load the kernels, so that no decision waits for that."""
    site, car = Supply(16, 16).model, Car("", "", "", (1,), 16, 0, None, None, 0, 0, 0)
    scenarios, whole, one = Scenarios(site, [], 0), np.zeros(1, np.int64), np.ones(1)
    batch, grid = scenarios.batch(0.0, [car], one, one), scenarios.time_steps(0.0, USUAL)
    needs = Needs(one, one, one, one)
    bookings = bookings_of([car], needs, scenarios.fuses, grid, play(batch, grid).lightest_a)
    ready_times(batch, grid, Wishes(one, one, one, one, one, whole, bookings.charges))
    claims = Claims(whole, one, whole, whole, one, one, one, whole > 0, one)
    best_offers(claims, (6, 6, 6), (0, 0, 0), 6)
