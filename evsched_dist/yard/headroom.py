"""Takes room under a limit and gives it back. Equal steps merge, so history leaves no trace."""

import numpy as np

from evsched_dist.compiled.jit import helper, inline
from evsched_dist.compiled.simd import move
from evsched_dist.search.core.ticks import NEVER
from evsched_dist.yard.problem import Headroom, Yard

EDGES = 3  # the most that one vehicle adds to a limit's steps


def new_headroom(yard: Yard) -> Headroom:
    limits, steps = yard.headroom.times.shape
    times, room = np.full((2, limits, steps + EDGES * yard.size + 2), NEVER)
    return Headroom(times, room, yard.headroom.size.copy())


@inline
def reset(headroom: Headroom, empty: Headroom) -> None:
    for limit in range(len(empty.size)):
        headroom.size[limit] = empty.size[limit]
        for step in range(empty.size[limit] + 1):
            headroom.times[limit, step] = empty.times[limit, step]
            headroom.room[limit, step] = empty.room[limit, step]


@inline
def _step_at(headroom: Headroom, limit: int, time: int) -> int:
    step, count = 0, headroom.size[limit]
    while count > 1:
        half = count >> 1
        step += half * (headroom.times[limit, step + half] <= time)
        count -= half
    return step


@inline
def _shift(headroom: Headroom, limit: int, first: int, by: int) -> None:
    """Moves the steps from `first` on, with the time that closes them."""
    origin, count = limit * headroom.times.shape[1] + first, headroom.size[limit] + 1 - first
    move(headroom.times, origin + by, headroom.times, origin, count)
    move(headroom.room, origin + by, headroom.room, origin, count)
    headroom.size[limit] += by


@inline
def _split(headroom: Headroom, limit: int, step: int, time: int) -> int:
    """Returns the step that begins at `time`, which lies in this one."""
    if headroom.times[limit, step] == time:
        return step
    _shift(headroom, limit, step, 1)
    headroom.times[limit, step + 1] = time
    return step + 1


@inline
def _merge(headroom: Headroom, limit: int, step: int) -> None:
    if step and headroom.room[limit, step] == headroom.room[limit, step - 1]:
        _shift(headroom, limit, step + 1, -1)


@helper
def take(headroom: Headroom, limit: int, begin: int, end: int, amount: int) -> None:
    if not amount or end <= begin:
        return
    first = step = _split(headroom, limit, _step_at(headroom, limit, begin), begin)
    while headroom.times[limit, step + 1] <= end:
        headroom.room[limit, step] -= amount
        step += 1
    stop = _split(headroom, limit, step, end)
    if stop > step:
        headroom.room[limit, step] -= amount
    _merge(headroom, limit, stop)
    _merge(headroom, limit, first)


@helper
def blocked_until(headroom: Headroom, limit: int, begin: int, end: int, amount: int) -> int:
    """The end of the last step of this time that has less room than `amount`, or 0."""
    if end <= begin:
        return 0
    step = _step_at(headroom, limit, end - 1)
    while step >= 0 and headroom.times[limit, step + 1] > begin:
        if headroom.room[limit, step] < amount:
            return headroom.times[limit, step + 1]
        step -= 1
    return 0
