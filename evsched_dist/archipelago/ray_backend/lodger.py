"""A host as an actor holds it. Ray calls it from several threads."""

import threading
from functools import partial
from typing import Any

from evsched_dist.archipelago.host import Host, Post
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.legs import Leg, Log
from evsched_dist.archipelago.mail import Abandoned


class Lodger:
    host_class = Host

    def __init__(
        self,
        job: Job,
        share: range,
        snapshots: list[bytes] | None,
        homes: dict[int, int],  # of the residents elsewhere that read ours: their actor's number
        peers: dict[int, Any],
    ) -> None:
        post_to: dict[int, Post] = {n: partial(a.ask.remote, "deliver") for n, a in peers.items()}
        posts = {resident: post_to[number] for resident, number in homes.items()}
        self.host = self.host_class(job, share, snapshots, posts)
        self.deliver = self.host.mailbox.put
        self._turn, self._done = threading.Condition(), 0

    def travel(self, number: int, leg: Leg) -> Log:
        """Threads may start in any order, so each leg waits for the one before."""
        with self._turn:
            self._turn.wait_for(lambda: self._done == number or self.host.mailbox.is_closed)
            if self.host.mailbox.is_closed:
                raise Abandoned
            journey = self.host.travel(leg)
            self._done += 1
            self._turn.notify_all()
            return journey

    def close(self) -> None:
        self.host.mailbox.close()
        with self._turn:
            self._turn.notify_all()
