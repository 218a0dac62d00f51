"""Decides the amperes that each car is offered. Every decision passes the guard."""

import logging
import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from evsched_dist.compiled.precompile import load
from evsched_dist.errors import InputError, check_seed
from evsched_dist.live.amperes.circuits import fused_offers
from evsched_dist.live.amperes.habits import Observation, said_by
from evsched_dist.live.amperes.leads import Leads
from evsched_dist.live.amperes.offers import URGENT, Claims, best_offers
from evsched_dist.live.amperes.readiness import UNKNOWN, Readiness, readiness_of
from evsched_dist.live.amperes.rollout import LINE
from evsched_dist.live.amperes.sampling import FASTEST, LACKING, TAKES, WEIGHT
from evsched_dist.live.amperes.scenarios import Scenarios, group_of, remembered
from evsched_dist.live.amperes.sharing import LoadManager
from evsched_dist.live.guard import fault_in_offers
from evsched_dist.live.inputs import USUAL, Car, Conditions, Offers, room_at
from evsched_dist.model.site import SiteModel
from evsched_dist.model.site_forms import Supply, model_of
from evsched_dist.model.units import LEAST_A, LINES, kwh_a_minute
from evsched_dist.model.visits import Visit

log = logging.getLogger(__name__)
KERNELS = f"{__name__}.warm_up"
KEPT_FAILURES = 1000
# Another line than the emptiest is chosen only if it saves more ampere-minutes than this.
WORTH_A_DETOUR = 1.0
# A car's first kWh are worth more, as anyone may leave far sooner than foreseen.
EARLY_WORTH, EARLY_KWH = 0.3, 5.0
# A car that is this far ahead of equal share counts half. That bounds what a lie can win, and
# costs about a sixth of the gain over equal share.
LEAD_KWH = 8.0
STOPPED_BELOW = 0.9  # of the energy expected since the last decision: it was full before it left
SHORT_BY = 1.25  # a car that left before it was full, and beyond all its likes, needed this much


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
        self._advised: dict[
            str, tuple[int]
        ] = {}  # other lines than their own, since the last decision
        self._leads = Leads(self._site.grid.voltage)
        # When equal share decided in its place, and why.
        self.failures = deque[tuple[float, str]](maxlen=KEPT_FAILURES)
        load(KERNELS)

    def decide(self, now: float, cars: Sequence[Car], conditions: Conditions = USUAL) -> Offers:
        """Whole amperes by id, from minute `now` on. A car that is left out gets none.

        Ask whenever a car arrives, is full or leaves, a minute after one starts, and every five.
        """
        for car in cars:
            self._fuses.circuits_of(car.bay)  # refuses a bay whose circuit is not known
        if any(self._advised.get(car.id) == tuple(car.lines) for car in cars):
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
        scenarios, cars = self._scenarios.twin(), [*others, car]
        scenarios.begin(now)
        scenarios.are_lines_chosen = True  # for the cars to come, as for this one
        batch = scenarios.batch(now, cars, [self._likely(one) for one in cars])
        emptiest, unmet = self._stand_in.choose_line(now, car, others, lines), {}
        for line in lines:
            batch.parked[-1, LINE] = line - 1
            unmet[line] = scenarios.play(now, batch, conditions)[0]
        best = min(lines, key=lambda line: unmet[line] + WORTH_A_DETOUR * (line != emptiest))
        if best not in car.lines:
            self._advised[car.id] = (best,)
        return best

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
        rows = []
        for car, (_, kwh) in zip(cars, wishes, strict=True):
            per_ampere = kwh_a_minute(1, len(car.lines), self._site.grid.voltage)
            lacking, fastest = max(0.0, kwh - car.charged_kwh) / per_ampere, self._top(car, LEAST_A)
            rows.append(
                (lacking, car.due or 0, min(max(LEAST_A, self._sure(car)), fastest), fastest)
            )
        batch = self._scenarios.batch(now, cars, [self._likely(car) for car in cars])
        table = np.array(rows, float)
        ready = self._scenarios.ready_times(now, batch, conditions, table)
        dues, arrivals = np.array([due for due, _ in wishes]), np.array([c.arrival for c in cars])
        return readiness_of(now, ready, dues, arrivals, table[:, LACKING] / table[:, FASTEST])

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

    def _likely(self, car: Car) -> float:
        usual, seen = self._scenarios.habits.currents(car.driver)[0], self._currents.get(car.id)
        if seen is None:
            return min(car.bay_a, usual)
        return min(
            car.bay_a, max(LEAST_A, seen.most if seen.most < math.inf else max(usual, seen.proven))
        )

    def _sure(self, car: Car) -> float:
        seen = self._currents[car.id]
        return min(seen.most, max(seen.proven, self._scenarios.habits.currents(car.driver)[1]))

    def _plan(self, now: float, cars: Sequence[Car], conditions: Conditions) -> Offers:
        self._scenarios.begin(now)
        leads = self._leads.update(now, cars, self._stand_in.decide(now, cars, conditions))
        batch = self._scenarios.batch(now, cars, [self._likely(car) for car in cars])
        worths = self._scenarios.play(now, batch, conditions)[1]
        worths = np.minimum(worths, worths / (1 + (np.maximum(0, leads) / LEAD_KWH) ** 2))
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


def warm_up() -> None:
    """Compile or load the kernels, so that no decision waits for that."""
    scenarios = Scenarios(Supply(16, 16).model, [], 0)
    car = Car("", "", "", (1,), 16, 0, None, None, 0, 0, 0)
    batch = scenarios.batch(0.0, [car], [16])
    worths = scenarios.play(0.0, batch, USUAL)[1]
    scenarios.ready_times(0.0, batch, USUAL, np.ones((1, 4)))
    whole, amperes = np.zeros(1, np.int64), np.zeros(1)
    best_offers(
        Claims(whole, worths, whole, whole, amperes, amperes, amperes, whole > 0),
        (6, 6, 6),
        (0, 0, 0),
        6,
    )
