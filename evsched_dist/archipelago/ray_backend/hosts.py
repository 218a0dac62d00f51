"""Residents spread over Ray actors, surviving the loss of any of them.

Epochs are pure, so recovery is simple: restore the last snapshot on the actors that are left, and
replay the epochs since. The coordinator never notices.
"""

import logging
import time
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import ray
from ray.exceptions import RayError

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.ray_backend.pool import Actor, Pool, cause_of
from evsched_dist.errors import RunError
from evsched_dist.search.messages import Orders

log = logging.getLogger(__name__)
ATTEMPTS = 3  # at one epoch, before the fault counts as lasting
COMPILE_SECONDS = 120  # allowed on top of the timeout while an actor builds its residents


class _Fault(Exception):
    pass


class RayHosts:
    def __init__(self, job: Job, pool: Pool, snapshots: list[bytes] | None) -> None:
        self.job, self.pool, self.snapshots = job, pool, snapshots
        self.since_snapshot: list[tuple[Orders, list[bytes | None]]] = []
        self.shares: list[tuple[Actor, slice]] = []
        self._surviving(list)

    def epoch(self, orders: Orders, immigrants: list[bytes | None]) -> list[Any]:
        answers = self._surviving(lambda: self._epoch(orders, immigrants))
        self.since_snapshot.append((orders, immigrants))
        return answers

    def snapshot(self) -> list[bytes]:
        self.snapshots = self._surviving(lambda: self._all(lambda a, _: a.ask.remote("snapshot")))
        self.since_snapshot = []
        return self.snapshots

    def _surviving(self, action: Callable[[], list[Any]]) -> list[Any]:
        for attempt in range(1, ATTEMPTS + 1):
            try:
                if not self.shares:
                    self._deploy()
                return action()
            except _Fault as fault:
                self.shares, cause = [], fault
                if attempt < ATTEMPTS:
                    log.warning("A worker failed (%s). Restoring its islands.", cause)
        raise RunError(f"workers failed {ATTEMPTS} times in a row; the last cause was {cause}")

    def _deploy(self) -> None:
        """Give each actor a run of neighbours, which holds an even mix of the island kinds."""
        self.pool.fill()
        actors, indices, saved = self.pool.actors, range(self.job.residents), self.snapshots
        edges = [len(indices) * part // len(actors) for part in range(len(actors) + 1)]
        self.shares = [(a, slice(*ends)) for a, ends in zip(actors, pairwise(edges), strict=True)]
        host = ("evsched_dist.archipelago.host", "Host", self.job)
        self._all(
            lambda actor, share: actor.hold.remote(*host, indices[share], saved and saved[share]),
            COMPILE_SECONDS,
        )
        for orders, immigrants in self.since_snapshot:
            self._epoch(orders, immigrants)

    def _epoch(self, orders: Orders, immigrants: list[bytes | None]) -> list[Any]:
        return self._all(lambda actor, share: actor.ask.remote("epoch", orders, immigrants[share]))

    def _all(self, call: Callable[[Actor, slice], Any], grace: float = 0) -> list[Any]:
        """Call every actor and join their answers. Those that fail or hang are dropped."""
        timeout = self.job.settings.worker_timeout + grace
        calls = [call(actor, share) for actor, share in self.shares]
        deadline, answers, cause = time.monotonic() + timeout, list[Any](), None
        for (actor, _), pending in zip(self.shares, calls, strict=True):
            try:
                answers += ray.get(pending, timeout=max(0.1, deadline - time.monotonic())) or []
            except RayError as error:
                timed_out = isinstance(error, TimeoutError)
                cause = f"no answer in {timeout:g} s" if timed_out else cause_of(error)
                self.pool.drop(actor)
        if cause:
            raise _Fault(cause)
        return answers
