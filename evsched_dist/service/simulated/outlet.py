"""A charger's contactor and its car. It keeps its own record of when current flowed."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple


@dataclass
class Car:
    tag: str
    needs: float  # seconds of charging
    phases: int = 1
    drawn: float = 0
    transaction: int | None = None


class Flow(NamedTuple):
    start: float
    end: float
    lines: tuple[int, ...]


class Outlet:
    """Changes take effect at their exact times, however late the simulation looks."""

    def __init__(self, line: int, lag: float, now: float) -> None:
        self.line, self.lag, self.now = line, lag, now
        self.car: Car | None = None
        self.default = self.is_offered = True  # until it is told otherwise
        self.pending: deque[tuple[float, bool]] = deque()
        self.flows: list[Flow] = []
        self.phase_seconds = 0.0  # for the meter

    @property
    def is_drawing(self) -> bool:
        car = self.car
        return bool(car and self.is_offered and car.drawn < car.needs - 1e-3)

    @property
    def status(self) -> str:
        if not self.car:
            return "Available"
        return (
            "Charging" if self.is_drawing else "SuspendedEV" if self.is_offered else "SuspendedEVSE"
        )

    def next_change(self) -> float:
        times = [self.pending[0][0]] if self.pending else []
        if self.car and self.is_drawing:
            times.append(self.now + self.car.needs - self.car.drawn)
        return min(times, default=math.inf)

    def advance(self, now: float) -> None:
        while (until := min(now, self.next_change())) > self.now or self.next_change() <= now:
            if self.car and self.is_drawing and until > self.now:
                self.car.drawn += until - self.now
                self.phase_seconds += (until - self.now) * self.car.phases
                lines, start = (1, 2, 3) if self.car.phases > 1 else (self.line,), self.now
                if self.flows and self.flows[-1][1:] == (start, lines):
                    start = self.flows.pop().start
                self.flows.append(Flow(start, until, lines))
            self.now = max(self.now, until)
            while self.pending and self.pending[0][0] <= self.now:
                self.is_offered = self.pending.popleft()[1]

    def offer(self, is_offered: bool, now: float) -> None:
        self.advance(now)
        self.pending.append((now + self.lag, is_offered))

    def swap(self, car: Car | None, now: float) -> None:
        self.advance(now)
        self.car, self.is_offered = car, self.default
        self.pending.clear()
