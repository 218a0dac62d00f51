"""A host as an actor holds it. Ray calls it from several threads."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from evsched_dist.archipelago.epochs import Leg, Log
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.mailbox import Abandoned, Address
from evsched_dist.archipelago.worker import Host, Post
from evsched_dist.search.messages import Letter


class Lodger:
    host_class = Host

    def __init__(
        self,
        job: Job,
        share: range,
        snapshots: list[bytes] | None,
        homes: dict[int, int],  # of the residents elsewhere that read ours: their actor's number
        peers: dict[int, Any],
        first_leg: int,  # those with lower numbers were meant for an earlier host
    ) -> None:
        self._postman = ThreadPoolExecutor(1)  # so that the search need not wait for Ray
        post_to: dict[int, Post] = {n: partial(self._send, actor) for n, actor in peers.items()}
        posts = {resident: post_to[number] for resident, number in homes.items()}
        self.host = self.host_class(job, share, snapshots, posts)
        self.deliver = self.host.mailbox.put
        self._turn, self._done = threading.Condition(), first_leg

    def _send(self, actor: Any, letters: dict[Address, Letter]) -> None:
        self._postman.submit(actor.ask.remote, "deliver", letters)

    def travel(self, number: int, leg: Leg) -> Log | None:
        """Threads may start in any order, so each leg waits for the one before.

        An abandoned leg answers None: Ray would print an error that nobody collects.
        """
        mailbox = self.host.mailbox
        with self._turn, suppress(Abandoned):
            self._turn.wait_for(lambda: self._done >= number or mailbox.is_closed)
            if self._done == number and not mailbox.is_closed:
                journey = self.host.travel(leg)
                self._done += 1
                self._turn.notify_all()
                return journey
        return None

    def close(self) -> None:
        self.host.mailbox.close()
        with self._turn:
            self._turn.notify_all()
