"""Agents spread over Ray actors, which send their messages straight to one another."""

import time
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError

from evsched_dist.archipelago import topology
from evsched_dist.archipelago.coordinator import WorkerLost
from evsched_dist.archipelago.epochs import Epoch, EpochLog, joined
from evsched_dist.archipelago.job import Job
from evsched_dist.compiled.precompile import WaitFor, precompile
from evsched_dist.errors import PluginError
from evsched_dist.executors.ray_backend.pool import Pool, cause_of

MOVING_SHARE = 0.1  # moves to more workers are spaced out to take at most this of the time
BUILD_SECONDS = 120  # allowed on top of the timeout while an actor builds its agents
PING_SECONDS = 5
# Each epoch costs the coordinator a call to every actor, so epochs grow with their number.
SHORTEST_EPOCH, EPOCH_PER_ACTOR = 0.5, 0.004  # seconds


PRECOMPILE = "evsched_dist.compiled.precompile"


def new_pool(job: Job, most: int | None, is_interrupted: Callable[[], bool] = bool) -> Pool:
    """A cluster's node compiles all its kernels before the search is moved onto it."""
    parts = topology.kernel_parts(job, only_first=not job.settings.address)
    preparation = [(PRECOMPILE, "precompile", parts), *((PRECOMPILE, "load", one) for one in parts)]
    return Pool(min(job.agents, most or job.agents), job.settings.wait, is_interrupted, preparation)


class RayBackend:
    depth = 4
    actor_class = ("evsched_dist.executors.ray_backend.actor", "WorkerActor")

    def __init__(self, job: Job, pool: Pool, wait_for: WaitFor = precompile) -> None:
        self.wait_for = wait_for
        self.job, self.pool, self.epoch_seconds = job, pool, SHORTEST_EPOCH
        self.actors: list[Any] = []
        self.epochs, self.granted = deque[list[Any]](), 0
        self.grow_at = 0.0

    def start(self, snapshots: list[bytes] | None) -> None:
        """Give each actor a run of neighbours, so that few messages leave it."""
        self.pool.fill()
        began = time.monotonic()
        self.actors, count = list(self.pool.actors), self.job.agents
        self.epoch_seconds = max(SHORTEST_EPOCH, EPOCH_PER_ACTOR * len(self.actors))
        self.epochs.clear()
        edges = [count * part // len(self.actors) for part in range(len(self.actors) + 1)]
        shares = [range(*ends) for ends in pairwise(edges)]
        home = [number for number, share in enumerate(shares) for _ in share]
        channels, job, calls = topology.channels(self.job), ray.put(self.job), []
        for actor, share in zip(self.actors, shares, strict=True):
            readers = {r for channel in channels for index in share for r in channel.readers(index)}
            homes = {reader: home[reader] for reader in readers if reader not in share}
            peers = {number: self.actors[number] for number in set(homes.values())}
            saved = snapshots and snapshots[share.start : share.stop]
            arguments = (job, share, saved, homes, peers, self.granted)
            calls.append(actor.hold.remote(*self.actor_class, *arguments))
        self._answers(calls, BUILD_SECONDS)
        self.grow_at = began + (time.monotonic() - began + self.epoch_seconds) / MOVING_SHARE

    def load_kernels(self) -> None:
        self.wait_for(parts := topology.kernel_parts(self.job))
        for part in parts:
            self._answers(
                [a.call.remote(PRECOMPILE, "load", part) for a in self.actors], BUILD_SECONDS
            )

    def grant(self, epoch: Epoch) -> None:
        self.epochs.append(
            [actor.ask.remote("run_epoch", self.granted, epoch) for actor in self.actors]
        )
        self.granted += 1

    def collect(self) -> EpochLog:
        return joined(self._answers(self.epochs.popleft(), self.epoch_seconds))

    def can_grow(self) -> bool:
        self.pool.poll()
        return len(self.pool.actors) > len(self.actors) and time.monotonic() >= self.grow_at

    def _answers(self, calls: list[Any], grace: float) -> list[Any]:
        timeout = self.job.settings.worker_timeout
        try:
            return ray.get(calls, timeout=timeout + grace)
        except GetTimeoutError:
            cause = f"no answer in {timeout:g} s"
        except RayError as error:
            if isinstance(inner := getattr(error, "cause", None), PluginError):
                raise PluginError(str(inner)) from None
            cause = cause_of(error)
        self._drop_the_silent()
        raise WorkerLost(cause)

    def _drop_the_silent(self) -> None:
        """One lost actor stalls them all in turn, so a ping tells which it is."""
        calls = [actor.call.remote("os", "getpid") for actor in self.actors]
        deadline, silent = time.monotonic() + PING_SECONDS, []
        for actor, call in zip(self.actors, calls, strict=True):
            try:
                ray.get(call, timeout=max(0.01, deadline - time.monotonic()))
            except RayError:
                silent.append(actor)
        for actor in silent or self.actors:  # if all answer, any of them may be stuck in a kernel
            self.pool.drop(actor)
