"""Writes checkpoints in a thread, so that a large one or a slow disk never holds the search up."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from evsched_dist.archipelago.checkpoint import Checkpoint

log = logging.getLogger(__name__)
SHARE = 0.1  # checkpoints are spaced out so that writing them takes at most this of the time


class Saver:
    def __init__(self, write: Callable[[Checkpoint], None] | None) -> None:
        self._write, self._thread = write, ThreadPoolExecutor(1)
        self._last: Future[None] | None = None
        self._rest_until = 0.0

    def offer(self, checkpoint: Checkpoint) -> None:
        """Save it, unless the last one is still being written or took too long."""
        if (not self._last or self._last.done()) and time.monotonic() >= self._rest_until:
            self.save(checkpoint)

    def save(self, checkpoint: Checkpoint) -> None:
        if self._last:
            self._last.result()
        if self._write:
            frozen = checkpoint._replace(
                progress=checkpoint.progress and checkpoint.progress.copy()
            )
            self._last = self._thread.submit(self._attempt, self._write, frozen)

    def _attempt(self, write: Callable[[Checkpoint], None], checkpoint: Checkpoint) -> None:
        began = time.monotonic()
        try:
            write(checkpoint)
        except OSError as error:
            log.warning("No checkpoint was written (%s). The earlier ones are whole.", error)
        self._rest_until = began + (time.monotonic() - began) / SHARE

    def close(self) -> None:
        self._thread.shutdown()
        if self._last:
            self._last.result()
