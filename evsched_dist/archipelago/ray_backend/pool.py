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
START_SECONDS = 20  # for a CPU to come free, and again for an actor to answer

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
            self.held = self.call(module, name, *args)

        def ask(self, method: str, *args: Any) -> Any:
            return getattr(self.held, method)(*args)

    # No automatic restarts: a restarted actor would come back empty, and not say so.
    return ray.remote(num_cpus=1, max_restarts=0)(Worker)


def cause_of(error: BaseException) -> str:
    inner = error.cause if isinstance(error, RayTaskError) else error
    return f"{type(inner).__name__}: {(str(inner).strip().splitlines() or [''])[0]}"


class Pool:
    def __init__(self, wanted: int) -> None:
        self.wanted = wanted
        self.actors: list[Actor] = []
        self._class = _actor_class()

    def fill(self) -> None:
        """Start as many actors as are wanted and have a free CPU. At least one, or an error."""
        deadline = time.monotonic() + (2 if self.actors else START_SECONDS)
        while len(self.actors) < self.wanted:
            free = int(ray.available_resources().get("CPU", 0))
            if free and self._start(min(free, self.wanted - len(self.actors))):
                return
            if time.monotonic() > deadline:
                break
            time.sleep(0.2)
        if not self.actors:
            raise RunError(f"no CPU of the Ray cluster came free within {START_SECONDS} s")

    def _start(self, count: int) -> bool:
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
        return any(actor in self.actors for actor in fresh)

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
