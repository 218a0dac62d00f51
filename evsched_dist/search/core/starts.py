"""Fuzzy starts, in ticks."""

from typing import Any

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import inline
from evsched_dist.compiled.rng import any_scale, pick
from evsched_dist.search.core.cost import tariff_step
from evsched_dist.search.core.problem import Corners, Problem
from evsched_dist.search.core.site_rules import TIME


@inline
def corners_of(table: Ints, row: int) -> Corners:
    return table[row, 0], table[row, 1], table[row, 2]


@inline
def store(table: Ints, row: int, value: Corners) -> None:
    table[row, 0], table[row, 1], table[row, 2] = value


@inline
def at_least(value: Corners, time: int) -> Corners:
    return max(value[0], time), max(value[1], time), max(value[2], time)


@inline
def later_of(one: Corners, other: Corners) -> Corners:
    return max(one[0], other[0]), max(one[1], other[1]), max(one[2], other[2])


@inline
def expected(value: Corners) -> int:
    """Rounded up to a tick."""
    return (value[0] + 2 * value[1] + value[2] + 3) >> 2


@inline
def proposition_one(ready: Corners, start: int) -> Corners:
    """The paper's fuzzy start with expected value `start` and no corner before `ready`."""
    low, likely, high = ready
    if high - start > start - low:
        likely = (4 * start - low - high) >> 1
    else:
        likely, high = max(start, likely), max(start, high)
    return 4 * start - 2 * likely - high, likely, high


@inline
def levelled(ready: Corners, start: int) -> Corners:
    """Like `proposition_one`, but waiting raises the lowest corners first, which costs least."""
    high = max(ready[2], start)
    likely = max(ready[1], (4 * start - high + 2) // 3)
    low = 4 * start - 2 * likely - high
    if low < ready[0]:  # rounding overshot by a tick or two
        likely, low = likely - 1, low + 2
        if low > likely:
            low, likely, high = likely, likely, high + low - likely
    return low, likely, high


@inline
def end_of(problem: Problem, vehicle: int, start: Corners) -> Corners:
    low, likely, high = corners_of(problem.charge, vehicle)
    return start[0] + low, start[1] + likely, start[2] + high


@inline
def sublines_on(problem: Problem, site: Any, line: int) -> int:
    """`site` is the problem's. As an argument, it lets Numba compile only one of the two cases."""
    if site is None:
        return problem.sublines
    return site.line_sublines[line]


@inline
def from_home(problem: Problem, site: Any, vehicle: int, where: tuple[int, int]) -> int:
    """A line and subline as a genome has them."""
    if site is None:
        return where[1]
    return (where[0] + 3 - problem.line[vehicle]) % 3 * problem.sublines + where[1]


@inline
def to_place(problem: Problem, site: Any, vehicle: int, gene: int) -> tuple[int, int]:
    """The reverse of `from_home`."""
    if site is None:
        return problem.line[vehicle], gene
    return (problem.line[vehicle] + gene // problem.sublines) % 3, gene % problem.sublines


@inline
def at_price_change(site: Any, rng: Ints, near: int, length: int) -> int:
    """A start from which a charge begins or ends as the price changes; or -1, if it never does."""
    if site is None:
        return -1
    if not site.has_tariff:
        return -1
    offset = length * pick(rng, 2)
    step = tariff_step(site, near + offset)
    step += 1 - any_scale(rng, 8) if pick(rng, 2) else any_scale(rng, 8)
    return max(0, int(site.tariff[min(max(step, 0), len(site.tariff) - 2), TIME]) - offset)
