"""A charger's power side and its car. It keeps its own record of the current that flowed."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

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


class Flow(NamedTuple):
    start: float
    end: float
    lines: tuple[int, ...]
    amperes: float
    beyond: float = 0  # of them, above what the charger had accepted


class OutletOffer(NamedTuple):
    start: float
    amperes: float
    phase: int = 0  # of the charger's, if it is to use only that
    told: float = math.inf  # what it had accepted, if it offers more


class Outlet:
    """Changes take effect at their exact times, however late the simulation looks."""

    def __init__(
        self, lines: tuple[int, ...], most_a: float, voltage: float, lag: float, now: float
    ) -> None:
        self.lines, self.most_a, self.voltage, self.lag, self.now = lines, most_a, voltage, lag, now
        self.car: SimulatedCar | None = None
        self.default = [OutletOffer(now, most_a)]  # until it is told otherwise
        self.leftover_a: float | None = None  # which outranks that
        self.faults_at = math.inf
        self.offer, self.pending = OutletOffer(now, most_a), deque[OutletOffer]()
        self.flows: list[Flow] = []
        self.wh = 0.0

    @property
    def amperes(self) -> float:
        car, offered = self.car, min(self.offer.amperes, self.most_a)
        offered *= self.now < self.faults_at
        is_taking = car and offered >= car.least_a and car.got < car.needs - 1e-3
        return min(offered, car.most_a) if car and is_taking else 0

    @property
    def beyond(self) -> float:
        return max(0, self.amperes - self.offer.told)

    @property
    def phases(self) -> tuple[int, ...]:
        """Its own, that the car uses."""
        return (
            (self.offer.phase,)
            if self.offer.phase
            else (1, 2, 3)[: self.car.phases if self.car else 0]
        )

    @property
    def status(self) -> str:
        if self.now >= self.faults_at:
            return "Faulted"
        if not self.car:
            return "Available"
        is_offered = self.offer.amperes >= LEAST_A
        return "Charging" if self.amperes else "SuspendedEV" if is_offered else "SuspendedEVSE"

    @property
    def _wh_a_second(self) -> float:
        return self.amperes * len(self.phases) * self.voltage / 3600

    def next_change(self) -> float:
        times = [self.pending[0].start] if self.pending else []
        times += [self.faults_at] if self.now < self.faults_at else []
        if self.car and self.amperes:
            times.append(self.now + (self.car.needs - self.car.got) / self._wh_a_second)
        return min(times, default=math.inf)

    def advance(self, now: float) -> None:
        while (until := min(now, self.next_change())) > self.now or self.next_change() <= now:
            if self.car and self.amperes and until > self.now:
                lines = tuple(self.lines[phase - 1] for phase in self.phases)
                flow = Flow(self.now, until, lines, self.amperes, self.beyond)
                wh = self._wh_a_second * (until - self.now)
                if self.flows and self.flows[-1][1:] == (self.now, *flow[2:]):
                    flow = flow._replace(start=self.flows.pop().start)
                self.flows.append(flow)
                self.car.got, self.wh = self.car.got + wh, self.wh + wh
            self.now = max(self.now, until)
            while self.pending and self.pending[0].start <= self.now:
                self.offer = self.pending.popleft()

    def follow(self, schedule: list[OutletOffer], now: float) -> None:
        """The schedule replaces the last one. Every change shows only after the lag."""
        self.advance(now)
        while self.pending and self.pending[-1].start > now + self.lag:
            self.pending.pop()
        self.pending += [one._replace(start=max(now, one.start) + self.lag) for one in schedule]

    def swap(self, car: SimulatedCar | None, now: float) -> None:
        self.advance(now)
        offers = self.default if self.leftover_a is None else [OutletOffer(now, self.leftover_a)]
        begun = [offer for offer in offers if offer.start <= now] or offers[:1]
        self.car, self.offer = car, begun[-1]
        self.pending = deque(offers[len(begun) :])
