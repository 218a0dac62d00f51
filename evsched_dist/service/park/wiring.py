"""The installer's test current, and the lines on which the building's meter sees it.

The current is first held, for a clamp meter. Then it is switched off and on, until each line has
clearly followed those steps or clearly not. Times are seconds.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from evsched_dist.model.units import LINES

HELD = 180  # enough for a slow charger to follow, and for a clamp meter to be read
SEARCH = 1200  # after that, at most
WINDOW = 20  # for which the meter is watched on either side of a step
LEAST_STEP_A = 3  # below the least current of a car, and above its meter's noise
LEAST_NOISE_A = 1.0  # as the chargers' meters and the building's differ a little
NORMAL_SCALE = 1.48  # a standard deviation, over the median deviation
# A line is decided by so many steps or more, and by this logarithm of the odds. On simulated
# buildings with jitter, drift and loads that switch, 2 of 4,000 tests then accused a sound bay.
FEWEST_STEPS, SURE = 2, 6.0


class Level(NamedTuple):
    """A time in which the car drew one current."""

    amperes: float
    rows: list[tuple[float, ...]]  # a time, and each line's load without the other bays'


class WiringTest:
    def __init__(self, found: tuple[int, Sequence[int]] | None) -> None:
        self.found = found  # by the last test that could tell: a phase, and the lines that followed
        self.begin(0, 0)
        self.stop()

    def begin(self, units: int, now: float) -> None:
        self.units, self.is_off, self.levels = units, not units, list[Level]()
        self.held_until = self.ends_at = self.switched_at = now + HELD

    def stop(self) -> None:
        self.held_until, self.ends_at, self.is_off = 0, 0, False

    def units_at(self, now: float) -> int:
        return self.units if self.is_running(now) else 0

    def is_running(self, now: float) -> bool:
        return now < self.ends_at

    def review(self, now: float) -> None:
        self.is_off &= self.is_running(now)

    def await_turn(self, now: float) -> None:
        """Only one test at a time can be told apart on the building's meter."""
        self.ends_at = max(now, self.held_until) + SEARCH

    def follow(self, phase: int, amperes: float, loads: Sequence[float], now: float) -> None:
        """Takes what the car steadily draws. The test ends once the lines are sure."""
        if not self.levels or abs(amperes - self.levels[-1].amperes) >= LEAST_STEP_A:
            self.levels.append(Level(amperes, []))
        (rows := self.levels[-1].rows).append((now, *loads))
        if now < max(self.switched_at, rows[0][0] + WINDOW):
            return
        self.is_off, self.switched_at = not self.is_off, now + WINDOW
        odds = _odds(self.levels)
        lines = [line for line in LINES if odds[line - 1] > 0]  # none or two are by chance
        is_sure = len(self.levels) > FEWEST_STEPS and np.abs(odds).min() >= SURE
        if is_sure and len(lines) in (1, len(LINES)):
            self.found = phase, lines
            self.stop()


def _odds(levels: list[Level]) -> np.ndarray:
    """For each line, the logarithm of the odds that it follows the car.

    The building's own changes are taken to have Student's distribution, with three degrees of
    freedom. Its long tails keep a load that switches by chance from deciding anything.
    """
    tables = [np.array(level.rows) for level in levels]
    deviations = np.concatenate([(rows - np.median(rows, axis=0))[:, 1:] for rows in tables])
    variance = 2 * (NORMAL_SCALE * np.median(np.abs(deviations), axis=0)) ** 2  # of a difference
    spread, odds = 3 * (variance + LEAST_NOISE_A**2), np.zeros(len(LINES))
    for (earlier, before), (later, after) in pairwise(zip(levels, tables, strict=True)):
        change = np.median(after[after[:, 0] <= after[0, 0] + WINDOW, 1:], axis=0)
        change -= np.median(before[before[:, 0] >= before[-1, 0] - WINDOW, 1:], axis=0)
        miss = change - (later.amperes - earlier.amperes)
        odds += 2 * np.log((spread + change**2) / (spread + miss**2))
    return odds
