"""A charger's power side, and its car."""

import math
from collections import deque
from dataclasses import dataclass, replace

from evsched_dist.model.units import LEAST_A


@dataclass
class SimulatedCar:
    tag: str
    needs: float  # Wh
    most_a: float = 32
    phases: int = 1
    least_a: float = LEAST_A
    got: float = 0
    transaction: int | str | None = None


@dataclass
class Traits:
    lag: float = 0  # seconds before a new limit shows
    in_watts: bool = False
    is_201: bool = False
    can_switch: bool = False
    sample_every: float = 60


@dataclass
class OutletOffer:
    start: float
    amperes: float
    phase: int = 0  # of the charger's, if it is to use only that


class Outlet:
    """Changes take effect at their exact times, however late the simulation looks."""

    def __init__(
        self, lines: tuple[int, ...], most_a: float, voltage: float, lag: float, now: float
    ) -> None:
        self.lines, self.most_a, self.voltage, self.lag, self.now = lines, most_a, voltage, lag, now
        self.car: SimulatedCar | None = None
        self.default = [OutletOffer(now, most_a)]  # until it is told otherwise
        self.offer, self.pending = OutletOffer(now, most_a), deque[OutletOffer]()
        self.wh = 0.0

    @property
    def amperes(self) -> float:
        car, offered = self.car, min(self.offer.amperes, self.most_a)
        is_taking = car and offered >= car.least_a and car.got < car.needs - 1e-3
        return min(offered, car.most_a) if car and is_taking else 0

    @property
    def phases(self) -> tuple[int, ...]:
        """Its own, that the car uses."""
        count = self.car.phases if self.car else 0
        return (self.offer.phase,) if self.offer.phase else (1, 2, 3)[:count]

    @property
    def status(self) -> str:
        if not self.car:
            return "Available"
        is_offered = self.offer.amperes >= LEAST_A
        return "Charging" if self.amperes else "SuspendedEV" if is_offered else "SuspendedEVSE"

    @property
    def _wh_a_second(self) -> float:
        return self.amperes * len(self.phases) * self.voltage / 3600

    def next_change(self) -> float:
        times = [self.pending[0].start] if self.pending else []
        if self.car and self.amperes:
            times.append(self.now + (self.car.needs - self.car.got) / self._wh_a_second)
        return min(times, default=math.inf)

    def advance(self, now: float) -> None:
        while (until := min(now, self.next_change())) > self.now or self.next_change() <= now:
            if self.car and self.amperes and until > self.now:
                self._charge(self.car, until)
            self.now = max(self.now, until)
            while self.pending and self.pending[0].start <= self.now:
                self.offer = self.pending.popleft()

    def _charge(self, car: SimulatedCar, until: float) -> None:
        wh = self._wh_a_second * (until - self.now)
        car.got, self.wh = car.got + wh, self.wh + wh

    def follow(self, schedule: list[OutletOffer], now: float) -> None:
        """The schedule replaces the last one. Every change shows only after the lag."""
        self.advance(now)
        while self.pending and self.pending[-1].start > now + self.lag:
            self.pending.pop()
        self.pending += [replace(one, start=max(now, one.start) + self.lag) for one in schedule]

    def swap(self, car: SimulatedCar | None, now: float) -> None:
        self.advance(now)
        begun = [offer for offer in self.default if offer.start <= now] or self.default[:1]
        self.car, self.offer, self.pending = car, begun[-1], deque(self.default[len(begun) :])
