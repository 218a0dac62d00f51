"""The balance of the lines over time, as a step function.

Step i lasts from `times[i]` to `times[i + 1]`. Its load is one word with three 16-bit fields, the
differences line 0 - line 1, line 1 - line 2 and line 2 - line 0, so that one addition charges a
vehicle and one masked comparison tests a step.
"""

from typing import NamedTuple

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import inline
from evsched_dist.compiled.simd import (
    PADDING,
    WIDTH,
    bit_length,
    count_below,
    matching,
    move,
    natural,
    shift_up,
)
from evsched_dist.search.core.problem import Problem, given_loads
from evsched_dist.search.core.ticks import NEVER

LONG = 8 * WIDTH  # steps; from here on, the C library moves them faster than our lanes
BIAS = 0x4000
LEVEL = BIAS | BIAS << 16 | BIAS << 32  # all three lines charge equally many


class LoadProfile(NamedTuple):
    times: Ints  # NEVER from `size` on
    loads: Ints
    size: Ints  # one element


def new_profile(vehicles: int) -> LoadProfile:
    room = 4 * vehicles + 2 + PADDING  # a move adds its new steps before its old ones merge
    steps = np.full((2, room), NEVER)[:, 1:]  # `add_over` reads, and ignores, index -1
    steps[:, 0] = 0, LEVEL
    return LoadProfile(steps[0], steps[1], np.ones(1, np.int64))


def opening_profile(problem: Problem) -> LoadProfile:
    """The balance before any vehicle is placed."""
    times, counts = given_loads(problem)
    loads = LEVEL + (1 << 16 * np.arange(3)) @ (counts - np.roll(counts, -1, axis=0))
    return profile_of(times, loads)


def profile_of(times: Ints, loads: Ints) -> LoadProfile:
    changes = np.flatnonzero(np.diff(loads, prepend=0))
    profile, size = new_profile(len(changes) // 4 + 1), len(changes)
    profile.times[:size], profile.loads[:size] = times[changes], loads[changes]
    profile.size[0] = size
    return profile


@inline
def copy_profile(target: LoadProfile, source: LoadProfile) -> None:
    move(target.times, 0, source.times, 0, source.size[0])
    for step in range(source.size[0], target.size[0]):
        target.times[step] = NEVER
    move(target.loads, 0, source.loads, 0, source.size[0])
    target.size[0] = source.size[0]


@inline
def _fields(line: int) -> tuple[int, int]:
    """The bit offsets of the differences that rise and that fall when `line` charges."""
    return 16 * line, 32 if line == 0 else 16 * line - 16


@inline
def one_vehicle(line: int) -> int:
    """What a charging vehicle adds to a load."""
    rising, falling = _fields(line)
    return (1 << rising) - (1 << falling)


@inline
def excess(load: int, limit: int) -> int:
    """By how many vehicles the pairs of lines pass the limit, together."""
    over = 0
    for field in range(3):
        over += max(0, abs((load >> 16 * field & 0xFFFF) - BIAS) - limit)
    return over


@inline
def step_at(profile: LoadProfile, time: int) -> int:
    return count_below(profile.times, profile.size[0], time + 1) - 1


@inline
def first_fit(
    profile: LoadProfile, line: int, limit: int, start: int, length: int
) -> tuple[int, int, int]:
    """The first time from `start` at which `line` can take one more vehicle for `length`.

    Also returns the steps that the charge touches, as a half-open range.
    """
    rising, falling = _fields(line)
    # These offsets carry into a field's top bit exactly where its difference reaches the limit.
    offset = (BIAS - limit << rising) + (BIAS + limit - 1 << falling)
    wanted = 0x8000 << falling
    return first_match(profile, (offset, 0x8000 << rising | wanted, wanted), start, length)


@inline
def first_match(
    profile: LoadProfile, test: tuple[int, int, int], start: int, length: int
) -> tuple[int, int, int]:
    """The first time from `start` at which `(load + offset) & mask == wanted` for `length`."""
    offset, mask, wanted = test
    first = unseen = step_at(profile, start)
    while True:
        # Looking from the end back, one blocked step rules out every start before it.
        step = stop = count_below(profile.times, profile.size[0], start + length)
        blocked = 0
        while step > unseen and not blocked:
            count = min(WIDTH, step - unseen)
            step -= count
            blocked = ~matching(profile.loads, step, offset, mask, wanted) & (1 << count) - 1
        if not blocked:
            return start, first, stop
        first, unseen = step + bit_length(blocked), stop
        start = profile.times[natural(first)]


@inline
def _merge(profile: LoadProfile, step: int) -> None:
    """Join `step` to the one before it if their loads are equal."""
    if step > 0 and profile.loads[step] == profile.loads[step - 1]:
        later = profile.size[0] - step
        move(profile.times, step, profile.times, step + 1, later)
        move(profile.loads, step, profile.loads, step + 1, later)
        profile.size[0] -= 1


@inline
def add_over(
    profile: LoadProfile, first: int, stop: int, start: int, end: int, amount: int
) -> tuple[int, int]:
    """Add `amount` to the load during [start, end), which touches steps [first, stop).

    One pass from the top makes room for the new steps and adds. Returns the range's new numbers.
    """
    times, loads, size = profile.times, profile.loads, profile.size[0]
    near = times[natural(first)] != start
    far = near + (times[natural(stop)] != end)
    first, stop = natural(first + near), natural(stop + near)
    step = first + (size + far - first - 1 & -WIDTH)
    if size - stop > LONG:
        step = first + (stop - first & -WIDTH)
        top = step + WIDTH
        move(times, top, times, top - far, size + far - top)
        move(loads, top, loads, top - far, size + far - top)
    while step >= first:
        shift_up(times, step, stop - step, near, far, 0)
        shift_up(loads, step, stop - step, near, far, amount)
        step -= WIDTH
    times[first], times[stop], profile.size[0] = start, end, size + far
    return first, stop


@inline
def add_charge(
    profile: LoadProfile, first: int, stop: int, start: int, end: int, amount: int
) -> None:
    """`add_over`, but quicker for a charge that starts as another on its line ends.

    The step at its start then marks no change. It makes room for the step at its end, so the
    profile stays short, and the later steps stay where they are.
    """
    times, loads, last = profile.times, profile.loads, natural(stop - 1)
    follows = (times[first] == start) & (first > 0) & (loads[first] + amount == loads[first - 1])
    if not follows or times[natural(stop)] == end:
        add_over(profile, first, stop, start, end, amount)
        return
    for step in range(first, last, WIDTH):
        shift_up(times, step, last - step, -1, 0, 0)
        shift_up(loads, step, last - step, -1, 0, amount)
    times[last] = end


@inline
def add_load(profile: LoadProfile, start: int, end: int, amount: int) -> None:
    """Add or take away load anywhere, and drop the steps that no longer mark a change."""
    first, stop = step_at(profile, start), step_at(profile, end - 1) + 1
    first, stop = add_over(profile, first, stop, start, end, amount)
    _merge(profile, stop)
    _merge(profile, first)
