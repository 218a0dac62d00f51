"""What a site's past says of a car that has just come: when it will leave, and its need."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evsched_dist.compiled import Floats
from evsched_dist.live.inputs import Car
from evsched_dist.model.units import DAY, LEAST_A, WEEK

COMPARED = 4000  # the latest visits, among which a car's likes are sought
OUTCOMES = 64  # the most alike of them
# A past visit's weight falls by a factor e for each unit by which it is unlike the car's.
OTHER_DRIVER, OTHER_BAY, OTHER_KIND_OF_DAY = 3.5, 0.5, 1.0
MINUTES_APART, WEEKS_OLD = 90.0, 8.0  # make one unit: in the time of day, and in age
OTHER_STATEMENT = 2.0  # times the root of its difference, in deviations: regulars repeat theirs
# A long stay ends by the clock, however late it began: by its share of so many minutes, up to this.
BY_THE_CLOCK, CLOCK_STAY = 0.7, 960
SURE_SHARE = 0.02  # of cars may take less than the current that a new one is counted on for
FEWEST_TO_FIT = 30  # visits, from which to learn how far statements are true, and usual currents
# A spread of usual visits stands in where the site has none like this one.
GUESSED_HOURS, GUESSED_KWH = (1.5, 3, 4.5, 6, 8, 10, 12, 16), (4, 8, 13, 24)
GUESS_WEIGHT = 1e-3
USUAL_A = 16.0
# A statement has proved true if the car left within so many minutes of it, and took such a share.
TRUE_MINUTES, TRUE_SHARE = 60, 0.7
# A driver is believed while half of the statements are true. The site counts as having had so many
# true ones at the start, and each driver as having made so many like the site's.
BELIEVED_SHARE, SITE_PRIOR, DRIVER_PRIOR = 0.5, 10, 2


class Observation(NamedTuple):
    """A visit as it is remembered. What is not known is NaN."""

    arrival: float
    stay: float
    kwh: float
    said_stay: float
    asked_kwh: float
    car_a: float
    line: int  # 0 to 2, or THREE_PHASE
    driver: str
    bay: str


def said_by(arrival: float, due: float | None, asked_kwh: float | None) -> tuple[float, float]:
    return math.nan if due is None else max(0.0, due - arrival), asked_kwh or math.nan


class Habits:
    """The latest of `visits`, which are in the order of arrival, as columns."""

    def __init__(self, visits: list[Observation]) -> None:
        visits = visits[-COMPARED:]
        columns = np.array([visit[:6] for visit in visits]).reshape(-1, 6).T
        self.arrival, self.stay, self.kwh, self.said_stay, self.asked, currents = columns
        self.numbers: dict[str, int] = {}
        self.driver, self.bay = (
            np.array([self.numbers.setdefault(name, len(self.numbers)) for name in names])
            for names in ([f"driver {v.driver}" for v in visits], [f"bay {v.bay}" for v in visits])
        )
        self.clock, self.is_weekend = self.arrival % DAY, _is_weekend(self.arrival)
        self.cars: dict[str, list[float]] = {}
        for visit in visits:
            if visit.driver and not math.isnan(visit.car_a):
                self.cars.setdefault(visit.driver, []).append(visit.car_a)
        known = currents[~np.isnan(currents)]
        is_enough = len(known) >= FEWEST_TO_FIT
        self.usual_a = float(known.mean()) if is_enough else USUAL_A
        self.sure_a = float(np.quantile(known, SURE_SHARE)) if is_enough else LEAST_A
        self.stay_trust = _trust(self.said_stay, self.stay)
        self.need_trust = _trust(np.log(self.asked), np.log(self.kwh + 0.1))
        self.said_spread, self.asked_spread = _spread(self.said_stay), _spread(self.asked)
        self.is_stated = ~np.isnan(self.said_stay + self.asked)
        self.is_true = np.abs(self.stay - self.said_stay) <= TRUE_MINUTES
        self.is_true &= self.kwh >= TRUE_SHARE * self.asked
        self.true_share = (self.is_true.sum() + SITE_PRIOR) / (self.is_stated.sum() + SITE_PRIOR)
        self._believed: dict[str, bool] = {}

    def believes(self, driver: str) -> bool:
        """Whether the driver's statements, or else the site's, have mostly proved true."""
        if driver not in self._believed:
            is_own = self.driver == self.numbers.get(f"driver {driver}" if driver else "")
            true = self.is_true[is_own].sum() + DRIVER_PRIOR * self.true_share
            stated = self.is_stated[is_own].sum() + DRIVER_PRIOR
            self._believed[driver] = true >= BELIEVED_SHARE * stated
        return self._believed[driver]

    def currents(self, driver: str) -> tuple[float, float]:
        """What the driver's car is likely to take, and what it can be counted on for."""
        latest = self.cars.get(driver, [])[-3:]
        return (latest[-1], min(latest)) if latest else (self.usual_a, self.sure_a)

    def outcomes(self, car: Car) -> Floats:
        """Rows of a weight, a departure and kWh, in the order of departures.

        A like visit is moved towards what the driver says, as far as statements have proved true.
        """
        said_stay, asked = said_by(car.arrival, car.due, car.asked_kwh)
        apart = (car.arrival % DAY - self.clock + DAY / 2) % DAY - DAY / 2
        distances = self._distances(car, apart, said_stay, asked)
        near = np.argsort(distances, kind="stable")[:OUTCOMES]
        stays = self.stay[near] + self.stay_trust * np.nan_to_num(said_stay - self.said_stay[near])
        stays -= apart[near] * np.minimum(BY_THE_CLOCK, stays / CLOCK_STAY)
        needs = self.kwh[near] * np.nan_to_num(asked / self.asked[near], nan=1) ** self.need_trust
        rows = np.column_stack([np.exp(-distances[near]), np.maximum(stays, 1), needs])
        if len(near) < OUTCOMES:
            guesses = _guesses(said_stay, asked)
            rows = np.concatenate([rows[: OUTCOMES - len(guesses)], guesses])
        rows = np.concatenate([rows, np.zeros((OUTCOMES - len(rows), 3))])
        rows[:, 1] += car.arrival
        return rows[np.argsort(rows[:, 1], kind="stable")]

    def _distances(self, car: Car, apart: Floats, said_stay: float, asked: float) -> Floats:
        distances = np.abs(apart) / MINUTES_APART + (car.arrival - self.arrival) / (
            WEEKS_OLD * WEEK
        )
        distances += OTHER_KIND_OF_DAY * (self.is_weekend != _is_weekend(car.arrival))
        distances += OTHER_BAY * (self.bay != self.numbers.get(f"bay {car.bay}"))
        if car.driver:
            distances += OTHER_DRIVER * (self.driver != self.numbers.get(f"driver {car.driver}"))
        statements = (
            (said_stay, self.said_stay, self.said_spread),
            (asked, self.asked, self.asked_spread),
        )
        for said, earlier, spread in statements:
            if not math.isnan(said):
                unlike = np.sqrt(np.abs(earlier - said) / spread)
                distances += OTHER_STATEMENT * np.where(np.isnan(unlike), 1.0, unlike)
        return distances


def _is_weekend(arrival: float | Floats) -> bool | NDArray[np.bool_]:
    return arrival % WEEK >= 5 * DAY


def _spread(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return 1 + float(known.std()) if len(known) else 1.0


def _trust(said: Floats, true: Floats) -> float:
    """How far the truth has moved with what was said, from 0 to 1."""
    said, true = said[~np.isnan(said)], true[~np.isnan(said)]
    if len(said) < FEWEST_TO_FIT or not said.std():
        return 0.5
    said, true = (np.minimum(one, np.quantile(one, 0.95)) for one in (said, true))
    slope = ((said - said.mean()) * (true - true.mean())).mean() / (said.var() + 1e-9)
    return float(np.clip(slope, 0, 1))


def _guesses(said_stay: float, asked: float) -> Floats:
    """Halfway, in proportion, between usual visits and what the driver says."""
    stays, needs = 60 * np.array(GUESSED_HOURS), np.array(GUESSED_KWH, float)
    stays = stays if math.isnan(said_stay) else np.sqrt(stays * max(said_stay, 30))
    needs = needs if math.isnan(asked) else np.minimum(asked, np.sqrt(needs * asked))
    return np.array([(GUESS_WEIGHT, stay, need) for stay in stays for need in needs])
