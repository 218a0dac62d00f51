"""A worker as an actor holds it. Ray calls it from several threads."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from evsched_dist.archipelago.epochs import Epoch, EpochLog
from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.mailbox import Abandoned, MessageKey
from evsched_dist.archipelago.worker import Send, Worker
from evsched_dist.search.messages import Message


class WorkerActor:
    worker_class = Worker

    def __init__(
        self,
        job: Job,
        share: range,
        snapshots: list[bytes] | None,
        homes: dict[int, int],  # of the agents elsewhere that read ours: their actor's number
        peers: dict[int, Any],
        first_epoch: int,  # those with lower numbers were meant for an earlier worker
    ) -> None:
        self._sender = ThreadPoolExecutor(1)  # so that the search need not wait for Ray
        send_to: dict[int, Send] = {n: partial(self._send, actor) for n, actor in peers.items()}
        senders = {agent: send_to[number] for agent, number in homes.items()}
        self.worker = self.worker_class(job, share, snapshots, senders)
        self.deliver = self.worker.mailbox.put
        self._turn, self._done = threading.Condition(), first_epoch

    def _send(self, actor: Any, messages: dict[MessageKey, Message]) -> None:
        self._sender.submit(actor.ask.remote, "deliver", messages)

    def run_epoch(self, number: int, epoch: Epoch) -> EpochLog | None:
        """Threads may start in any order, so each epoch waits for the one before.

        An abandoned epoch answers None: Ray would print an error that nobody collects.
        """
        mailbox = self.worker.mailbox
        with self._turn, suppress(Abandoned):
            self._turn.wait_for(lambda: self._done >= number or mailbox.is_closed)
            if self._done == number and not mailbox.is_closed:
                epoch_log = self.worker.run_epoch(epoch)
                self._done += 1
                self._turn.notify_all()
                return epoch_log
        return None

    def close(self) -> None:
        self.worker.mailbox.close()
        with self._turn:
            self._turn.notify_all()
