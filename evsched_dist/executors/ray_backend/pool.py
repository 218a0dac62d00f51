"""Actors of one CPU each, checked for the right version and replaced when they fail.

All the actors that are wanted are asked for at once. Those with no CPU yet stay pending, which is
what queues them on a busy cluster and makes an autoscaler add nodes.
"""

import contextlib
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from evsched_dist.errors import Interrupted, PluginError, RunError
from evsched_dist.version import versions

log = logging.getLogger(__name__)
THREADS = 12  # in an actor: one works, some hold the epochs to come, and the rest take messages
MOST_PENDING = 1024
START_SECONDS = 20  # for an actor that has a CPU to answer
GATHER_SECONDS = 5  # once one actor is ready, for the others that have a CPU
PATIENCE_SECONDS, REMIND_SECONDS = 3, 60  # until a wait is first mentioned, and again
FALSE_STARTS = 3  # for each actor wanted, in a row, before starting counts as impossible

Actor = Any


def _actor_class() -> Any:
    class PoolActor:
        """Defined in a function so that Ray sends its code: it must run where we are absent."""

        def __init__(self) -> None:
            self.held: Any = None
            self.task_thread = ThreadPoolExecutor(1)

        def call(self, module: str, name: str, *args: Any) -> Any:
            import importlib

            return getattr(importlib.import_module(module), name)(*args)

        def work(self, module: str, name: str, *args: Any) -> Any:
            """Always on one thread, as each thread keeps the memory that it has once used."""
            return self.task_thread.submit(self.call, module, name, *args).result()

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
    return ray.remote(**options)(PoolActor)


def cause_of(error: BaseException) -> str:
    inner = error.cause if isinstance(error, RayTaskError) else error
    if isinstance(inner, PluginError):
        return str(inner)
    return f"{type(inner).__name__}: {(str(inner).strip().splitlines() or [''])[0]}"


def _free_cpus() -> int:
    return int(ray.available_resources().get("CPU", 0))


class Pool:
    """An actor counts once it has made the calls in `preparation`: module, function, arguments."""

    def __init__(
        self,
        wanted: int,
        wait: float,
        is_interrupted: Callable[[], bool] = bool,
        preparation: Sequence[tuple[Any, ...]] = (),
    ) -> None:
        self.wanted, self.wait, self.is_interrupted = wanted, wait, is_interrupted
        self.actors: list[Actor] = []
        self._steps = [("evsched_dist.version", "versions"), *preparation]
        self._pending: dict[Any, tuple[Actor, int]] = {}  # by its call: the actor and its step
        self._class, self._false_starts = _actor_class(), 0

    def poll(self, timeout: float = 0) -> None:
        """Keep the requests at what is wanted, and take on the actors that have become ready."""
        lacking = min(self.wanted - len(self.actors), MOST_PENDING) - len(self._pending)
        for _ in range(lacking):
            self._prepare(self._class.remote(), 0)
        for _ in range(min(-lacking, len(self._pending))):
            _kill(self._pending.popitem()[1][0])
        calls = list(self._pending)
        if calls and ray.wait(calls, timeout=timeout)[0]:
            for call in ray.wait(calls, num_returns=len(calls), timeout=0)[0]:
                self._answered(call)

    def fill(self) -> None:
        """Have at least one actor, and the others too if their CPUs are free now."""
        expected = min(self.wanted, len(self.actors) + _free_cpus())
        began = time.monotonic()
        remind_at, gather_until = began + PATIENCE_SECONDS, began + GATHER_SECONDS
        self.poll()
        while not self.actors or (len(self.actors) < expected and time.monotonic() < gather_until):
            if self.is_interrupted():
                raise Interrupted
            now = time.monotonic()
            if not self.actors:
                gather_until = now + GATHER_SECONDS
                has_cpu = any(step for _, step in self._pending.values())
                is_starting = has_cpu or (expected and now < began + START_SECONDS)
                if not is_starting and now >= began + self.wait:
                    raise RunError(
                        f"the Ray cluster had no free CPU in {self.wait:g} s; --wait allows longer"
                    )
                if not is_starting and now >= remind_at:
                    left, remind_at = began + self.wait - now, now + REMIND_SECONDS
                    log.info("Waiting for a free CPU on the cluster, for %.0f s more.", left)
            self.poll(0.2)

    def _prepare(self, actor: Actor, step: int) -> None:
        if step == len(self._steps):
            self.actors.append(actor)
            self._false_starts = 0
        else:
            self._pending[actor.call.remote(*self._steps[step])] = actor, step

    def _answered(self, call: Any) -> None:
        actor, step = self._pending[call]
        try:
            answer = ray.get(call)
        except RayTaskError as error:
            raise RunError(
                f"a worker cannot load evsched-dist ({cause_of(error)}). Install it on every "
                "node, or use `evsched-dist submit`, which ships it"
            ) from None
        except RayError as error:
            _kill(self._pending.pop(call)[0])
            self._false_starts += 1
            if not self.actors and self._false_starts >= FALSE_STARTS * self.wanted:
                raise RunError(f"no worker could be started: {cause_of(error)}") from None
            return
        if step == 0:
            _compare(answer)
        del self._pending[call]
        self._prepare(actor, step + 1)

    def drop(self, actor: Actor) -> None:
        self.actors.remove(actor)
        _kill(actor)

    def close(self) -> None:
        """The requests go first, or they would be granted the CPUs that the others free."""
        for actor in [*(actor for actor, _ in self._pending.values()), *self.actors]:
            _kill(actor)
        self.actors, self._pending = [], {}


def _kill(actor: Actor) -> None:
    with contextlib.suppress(RayError):
        ray.kill(actor)


def _compare(theirs: dict[str, str]) -> None:
    for name, ours in versions().items():
        if theirs.get(name) == ours:
            continue
        label = "evsched-dist search code" if name == "search" else name
        difference = f"a worker has {label} {theirs.get(name)}, but this machine has {ours}"
        if name in ("evsched-dist", "search"):
            raise RunError(f"{difference}. Install one version everywhere, or use `submit`")
        log.warning("Versions differ: %s.", difference)
