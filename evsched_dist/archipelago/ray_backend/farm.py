"""Independent tasks on a pool, one at a time on each actor."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from evsched_dist.archipelago.ray_backend.pool import Actor, Pool, cause_of, free_cpus

T = TypeVar("T")
ATTEMPTS = 3  # for a task whose worker is lost; one that raises is not tried again
REFILL_SECONDS = 60  # between looks for CPUs that have joined the cluster


class Call(NamedTuple):
    function: Callable[..., Any]
    args: tuple[Any, ...]
    timeout: float


class Failure(NamedTuple):
    cause: str


def farm(
    tasks: Sequence[T],
    prepare: Callable[[T], Call],
    workers: int | None,
    is_interrupted: Callable[[], bool],
) -> Iterator[tuple[T, Any]]:
    """Yield each task with its value or its Failure, as it ends."""
    waiting, attempts = deque(range(len(tasks))), Counter[int]()
    running: dict[Any, tuple[Actor, int, float]] = {}
    with closing(Pool(min(len(tasks), workers or len(tasks)))) as pool:
        refill_at, has_lost = 0.0, False
        while (waiting or running) and not is_interrupted():
            if waiting and time.monotonic() >= refill_at:
                if has_lost or not running or free_cpus():
                    pool.fill()
                refill_at, has_lost = time.monotonic() + REFILL_SECONDS, False
            busy = {actor for actor, _, _ in running.values()}
            for actor in [actor for actor in pool.actors if actor not in busy][: len(waiting)]:
                index = waiting.popleft()
                function, args, timeout = prepare(tasks[index])
                call = actor.call.remote(function.__module__, function.__name__, *args)
                running[call] = (actor, index, time.monotonic() + timeout)
            ended = ray.wait(list(running), timeout=0.5)[0]
            for call in ended or [c for c in running if running[c][2] < time.monotonic()]:
                actor, index, _ = running.pop(call)
                try:
                    yield tasks[index], ray.get(call, timeout=0.1)
                except RayTaskError as error:
                    yield tasks[index], Failure(cause_of(error))
                except RayError as error:
                    pool.drop(actor)
                    refill_at, has_lost = 0, True
                    attempts[index] += 1
                    if attempts[index] < ATTEMPTS:
                        waiting.appendleft(index)
                    else:
                        yield tasks[index], Failure(cause_of(error))
