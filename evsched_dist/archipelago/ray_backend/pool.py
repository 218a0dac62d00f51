"""Actors of one CPU each, checked for the right version and replaced when they fail."""

import contextlib
import logging
import time
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from evsched_dist.errors import RunError
from evsched_dist.version import versions

log = logging.getLogger(__name__)
SETTLE_SECONDS = 2  # for Ray to notice that a dropped actor's CPU is free
THREADS = 12  # in an actor: one works, some hold the legs to come, and the rest take letters
START_SECONDS = 20  # for a new actor to answer

Actor = Any


def _actor_class() -> Any:
    class Worker:
        """Defined in a function so that Ray sends its code: it must run where we are absent."""

        def __init__(self) -> None:
            self.held: Any = None

        def call(self, module: str, name: str, *args: Any) -> Any:
            import importlib

            return getattr(importlib.import_module(module), name)(*args)

        def hold(self, module: str, name: str, *args: Any) -> None:
            if self.held:
                self.held.close()
            self.held = self.call(module, name, *args)

        def ask(self, method: str, *args: Any) -> Any:
            return getattr(self.held, method)(*args)

    # No automatic restarts: a restarted actor would come back empty, and not say so.
    # No task events: the head would keep one for each call, and grow all night.
    options: dict[str, Any] = {"num_cpus": 1, "max_restarts": 0, "enable_task_events": False}
    options["max_concurrency"] = THREADS
    return ray.remote(**options)(Worker)


def cause_of(error: BaseException) -> str:
    inner = error.cause if isinstance(error, RayTaskError) else error
    return f"{type(inner).__name__}: {(str(inner).strip().splitlines() or [''])[0]}"


def free_cpus() -> int:
    return int(ray.available_resources().get("CPU", 0))


class Pool:
    def __init__(self, wanted: int) -> None:
        self.wanted = wanted
        self.actors: list[Actor] = []
        self._class = _actor_class()

    def fill(self) -> None:
        """Start as many actors as are wanted and have a free CPU. At least one, or an error."""
        lacking = self.wanted - len(self.actors)
        deadline = time.monotonic() + SETTLE_SECONDS
        while lacking and not free_cpus() and time.monotonic() < deadline:
            time.sleep(0.1)
        # With no actor at all, ask for one anyway: an autoscaler only acts on a request.
        self._start(max(min(lacking, free_cpus()), not self.actors))
        if not self.actors:  # the count may have held CPUs of a node that is gone
            self._start(1)
        if not self.actors:
            raise RunError("no worker could be started: the Ray cluster has no free CPU")

    def _start(self, count: int) -> None:
        if not count:
            return
        fresh = [self._class.remote() for _ in range(count)]
        calls = [actor.call.remote("evsched_dist.version", "versions") for actor in fresh]
        ray.wait(calls, num_returns=count, timeout=START_SECONDS)
        self.actors += fresh
        for actor, call in zip(fresh, calls, strict=True):
            try:
                _compare(ray.get(call, timeout=0))
            except RayTaskError as error:
                raise RunError(
                    f"a worker cannot load evsched-dist ({cause_of(error)}). Install it on every "
                    "node, or use `evsched-dist submit`, which ships it"
                ) from None
            except RayError:
                self.drop(actor)

    def drop(self, actor: Actor) -> None:
        self.actors.remove(actor)
        with contextlib.suppress(RayError):
            ray.kill(actor)

    def close(self) -> None:
        for actor in list(self.actors):
            self.drop(actor)


def _compare(theirs: dict[str, str]) -> None:
    for name, ours in versions().items():
        if theirs.get(name) == ours:
            continue
        label = "evsched-dist search code" if name == "search" else name
        difference = f"a worker has {label} {theirs.get(name)}, but this machine has {ours}"
        if name in ("evsched-dist", "search"):
            raise RunError(f"{difference}. Install one version everywhere, or use `submit`")
        log.warning("Versions differ: %s.", difference)
