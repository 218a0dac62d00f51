"""An instance and a plan as the kernels see them: arrays of whole ticks. Imports no Numba."""

import math
from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Floats, Ints
from evsched_dist.model.instance import Instance
from evsched_dist.search.core.site_rules import (
    RATE,
    WEIGHT,
    SiteRules,
    room_while_needed,
    site_rules_of,
)
from evsched_dist.search.core.sublines import Start, Sublines, given_end
from evsched_dist.search.core.ticks import QUARTERS, TICKS, in_ticks

Corners = tuple[int, int, int]

# The rows of a plan. ORDER lists vehicles; the others are indexed by vehicle.
ORDER = 0
HOLD = 1  # the expected start is no earlier than this
SUBLINE = 2
START = 3  # the expected start, as last decoded
GENOME_ROWS = 4


class Problem(NamedTuple):
    """The vehicles that wait. Those under way only keep sublines `busy`.

    `charge`, `due` and `busy` include the changeover. So a charge "ends" when its subline is free.
    """

    line: Ints  # its home: 0, 1 or 2
    arrival: Ints
    due: Ints
    charge: Ints  # (vehicles, 3)
    length: Ints  # the expected charge, without the changeover
    by_line: Ints  # the vehicles, line after line
    line_starts: Ints  # where each line begins in `by_line`, and the end
    sublines: int
    max_difference: int
    grain: int  # random shifts are multiples of this, which keeps starts round
    mean_length: int
    busy: Ints  # (3, sublines, 3): the corners of the time until which each is taken, in order
    changeover: int
    has_balance: bool  # whether the lines could differ by too much
    has_holds: bool  # whether it can pay to leave a subline idle while a vehicle waits
    site: SiteRules | None  # kernels are compiled apart for None, which is the paper's problem
    margin_rate: float = 0.0  # the cost of each tick that a pair of lines is at its limit

    @property
    def given(self) -> Ints:
        """The ends of the charges under way, laid out as `busy`."""
        return self.site.given if self.site else self.busy

    @property
    def line_sublines(self) -> tuple[int, int, int]:
        return self.site.line_sublines if self.site else (self.sublines,) * 3

    @property
    def weights(self) -> Floats:
        return self.site.factors[:, WEIGHT].copy() if self.site else np.ones(len(self.line))

    @property
    def usual_weight(self) -> float:
        """About what it costs to move a charge, as a multiple of the paper's lateness."""
        if not self.site:
            return 1.0
        weight, energy = float(self.weights.mean()), float(self.site.tariff[:, RATE].max()) / 4
        return min(filter(None, (weight, energy)), default=1.0)

    @property
    def latest_starts(self) -> Ints:
        """(vehicles, 3): the last start at which each corner is on time."""
        return self.due[:, None] - self.charge

    @property
    def scale(self) -> float:
        """About how much dearer a move is than on a day of the benchmark's size."""
        return math.sqrt(max(1, len(self.line) / 180))


def to_problem(instance: Instance, by_lanes: bool = False, margin_price: float = 0) -> Problem:
    """`chains/lanes.py` explains lanes."""
    vehicles, sublines = instance.waiting, Sublines(instance)
    given = np.zeros((3, sublines.most, 3), np.int64)
    for vehicle, place in sublines.given.items():
        given[place] = given_end(vehicle)
    ticks = in_ticks([(instance.earliest_start(v), v.due, *v.charge) for v in vehicles])
    ticks = ticks.reshape(-1, 5)
    changeover = int(in_ticks(instance.rules.chargers.changeover_minutes))
    changeover, lane_changeover = (0, changeover) if by_lanes else (changeover, 0)
    line, length = sublines.homes, ticks[:, 2:] @ QUARTERS // 4
    site = None if instance.is_plain else site_rules_of(instance, sublines, given, lane_changeover)
    difference = instance.rules.grid.stated_difference or sublines.most
    has_balance = difference < sublines.most
    is_crisp = not (changeover or sublines.given or np.ptp(ticks[:, 2:], axis=1).any())
    last_arrival, work = int(ticks[:, 0].max(initial=0)), int(length.sum())
    openings = _openings(site, sublines.most, last_arrival, work) if site and is_crisp else None
    has_site_holds = site is not None and bool(
        site.has_tariff or site.move_cost or (site.has_supply and openings is None)
    )
    return Problem(
        line=line,
        arrival=ticks[:, 0].copy(),
        due=ticks[:, 1] + changeover,
        charge=ticks[:, 2:] + changeover,
        length=length,
        by_line=np.argsort(line, kind="stable"),
        line_starts=np.concatenate([[0], np.cumsum(np.bincount(line, minlength=3))]),
        sublines=sublines.most,
        max_difference=difference,
        grain=max(math.gcd(int(np.gcd.reduce(ticks, axis=None)), changeover) // 4, TICKS // 240),
        mean_length=int(length.sum()) // max(1, len(vehicles)),
        busy=given + changeover * (given > 0) if openings is None else openings,
        changeover=changeover,
        has_balance=has_balance,
        has_holds=has_balance or has_site_holds,
        site=site,
        margin_rate=4.0 * margin_price * has_balance,
    )


def _openings(site: SiteRules, sublines: int, last_arrival: int, work: int) -> Ints | None:
    """When each subline opens, if the only limits are counts that first rise and then fall.

    With crisp charges and no changeover, every plan within such limits fits on sublines that open
    one by one. Their chains then need no holds.
    """
    times = site.supply[0]
    openings = np.zeros((3, sublines, 3), np.int64)
    for line, count in enumerate(site.line_sublines):
        room = room_while_needed(site, line, last_arrival, work)
        peak = int(room.argmax())
        rises, falls = np.diff(room[: peak + 1]), np.diff(room[peak:])
        if site.has_limit_kw or (rises < 0).any() or (falls > 0).any():
            return None
        steps = np.searchsorted(room[: peak + 1], np.arange(1, count + 1)).clip(max=peak)
        openings[line, :count] = times[steps, None]
    return None if site.move_cost else openings


def to_genome(start: Start) -> Ints:
    table = np.array(start, np.int64)
    starts = (table[:, 1:] @ QUARTERS + 3) // 4
    return np.array([np.argsort(starts, kind="stable"), starts, table[:, 0], starts])


def given_loads(problem: Problem) -> tuple[Ints, Ints]:
    """The times from 0 on at which charges under way change the load, and (3, times) of loads.

    As in the verifier, no line counts for more than its limit above the lightest.
    """
    ends = np.sort(problem.given @ QUARTERS // 4)
    times = np.union1d(0, ends)
    loads = np.array([len(line) - np.searchsorted(line, times, side="right") for line in ends])
    return times, np.minimum(loads, loads.min(axis=0) + problem.max_difference)
