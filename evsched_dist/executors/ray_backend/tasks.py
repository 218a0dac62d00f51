"""Independent tasks on a pool, one at a time on each actor."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from evsched_dist.errors import Interrupted
from evsched_dist.executors.calls import Call, T
from evsched_dist.executors.ray_backend.pool import Actor, Pool, cause_of

ATTEMPTS = 3  # for a task whose worker is lost; one that raises is not tried again


def run_on_pool(
    tasks: Sequence[T], prepare: Callable[[T], Call], pool: Pool
) -> Iterator[tuple[T, Any, str | None]]:
    """Yields as `run_tasks` does. Idle CPUs are given back."""
    waiting, attempts = deque(range(len(tasks))), Counter[int]()
    running: dict[Any, tuple[Actor, int, float]] = {}
    most = pool.wanted
    with closing(pool), suppress(Interrupted):
        while (waiting or running) and not pool.is_interrupted():
            pool.wanted = min(most, len(waiting) + len(running))
            pool.poll()
            if not pool.actors:
                pool.fill()
            busy = {actor for actor, _, _ in running.values()}
            for actor in [actor for actor in pool.actors if actor not in busy]:
                if not waiting:
                    pool.drop(actor)
                    continue
                index = waiting.popleft()
                function, argument, timeout = prepare(tasks[index])
                call = actor.work.remote(function.__module__, function.__name__, argument)
                running[call] = (actor, index, time.monotonic() + timeout)
            ended = ray.wait(list(running), timeout=0.5)[0]
            for call in ended or [c for c in running if running[c][2] < time.monotonic()]:
                actor, index, _ = running.pop(call)
                try:
                    yield tasks[index], ray.get(call, timeout=0.1), None
                except RayTaskError as error:
                    yield tasks[index], None, cause_of(error)
                except RayError as error:
                    pool.drop(actor)
                    attempts[index] += 1
                    if attempts[index] < ATTEMPTS:
                        waiting.appendleft(index)
                    else:
                        yield tasks[index], None, cause_of(error)
