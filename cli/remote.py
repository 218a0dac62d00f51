"""What a submitted job runs on the cluster: the request, with its files sent back in the log.

With a store, the job works in it (a path) or mirrors its folder there (a bucket), and carries on
from whatever the store holds.
"""

import filecmp
import logging
import math
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from evsched_dist.archipelago.checkpoint import load_checkpoint
from evsched_dist.archipelago.settings import Settings
from evsched_dist.errors import InputError, RunError
from evsched_dist.experiments.batch import as_begun, missing_runs
from evsched_dist.experiments.plan import BatchPlan
from evsched_dist.files.stored.ownership import locked
from evsched_dist.files.transfer.buckets import Bucket, is_bucket
from evsched_dist.files.transfer.changes import Changes, visible_files
from evsched_dist.files.transfer.payloads import CHECKPOINT_SECONDS, Sender, send_payload
from evsched_dist.packing import unpack
from evsched_dist.plugins.loading import Plugins
from evsched_dist.scratch import scratch_folder

from .commands import batch, run
from .console import exit_code_of

log = logging.getLogger("evsched_dist.remote")
REQUEST, SEED_FOLDER = "request.msgpack", "out"  # the seed holds a run's checkpoint
SEND_SECONDS = 1


def _plugins(request: dict[str, Any]) -> Plugins:
    """Those that the user named to `submit`. They are in the request, and never in the store."""
    return Plugins(tuple((name, text) for name, text in request["plugins"]))


def _batch(request: dict[str, Any], folder: Path) -> Callable[[], int]:
    plan = as_begun(BatchPlan.from_data(request["plan"]).using(_plugins(request)), folder)
    missing_runs(plan, folder)  # refuses a store that holds something else
    place = Settings(address="auto", workers=request["workers"], wait=request["wait"])
    return partial(batch.execute, plan, folder, place, set(request["done"]))


def _run(request: dict[str, Any], folder: Path, seed: Path) -> Callable[[], int]:
    start, stored = load_checkpoint(seed), load_checkpoint(folder)
    assert start is not None
    start = start._replace(job=start.job.using(_plugins(request)))
    if stored and (difference := start.job.difference(stored.job)):
        raise InputError(f"{request['store']} holds another run: {difference}")
    if not stored and any(visible_files(folder)):
        raise InputError(f"{request['store']} is not empty, and holds no run to carry on")
    generations = [
        one.progress.generation if one and one.progress else -1 for one in (start, stored)
    ]
    if stored and generations[1] > generations[0]:
        log.info("Carrying on from generation %d, which the store holds.", generations[1])
        start = stored._replace(job=start.job)
    return partial(
        run.execute, start, folder, as_json=False, fails_if=request["fails_if"], quiet=True
    )


class _Uploader:
    """Passes a folder's changes on: to the bucket first, so that what the user gets is safe."""

    def __init__(self, sender: Sender, bucket: Bucket | None, unsaved: Changes) -> None:
        self.sender, self.bucket, self.unsaved = sender, bucket, unsaved
        self.finished = threading.Event()

    def upload(self) -> None:
        if self.bucket:
            self.bucket.upload(self.unsaved.read())
            self.unsaved.settle()

    def keep_going(self) -> None:
        while not self.finished.wait(SEND_SECONDS):
            try:
                self.upload()
            except RunError as error:
                log.warning("The store is behind, and will be tried again: %s", error)
            self.sender.send_changes()


def _work(stack: ExitStack, request: dict[str, Any], uploaders: list[_Uploader]) -> int:
    store, seed = request["store"], Path(SEED_FOLDER)
    bucket = Bucket(store) if store and is_bucket(store) else None
    # Never the working directory: Ray shares that between jobs, and may delete it.
    folder = Path(store) if store and not bucket else stack.enter_context(scratch_folder())
    stack.enter_context(locked(folder))
    unsaved = Changes(folder, bucket.download(folder) if bucket else ())
    work = _batch(request, folder) if request["kind"] == "batch" else _run(request, folder, seed)
    known = filecmp.cmpfiles(folder, seed, list(visible_files(seed)), shallow=False)[0]
    done = set(request.get("done", ()))
    known += [name for name in visible_files(folder) if name.rpartition("/")[0] in done]
    seconds = math.inf if store else CHECKPOINT_SECONDS
    sender = Sender(Changes(folder, known), sys.stdout.fileno(), seconds)
    uploaders.append(uploader := _Uploader(sender, bucket, unsaved))
    thread = threading.Thread(target=uploader.keep_going, daemon=True)
    thread.start()
    try:
        return work()
    finally:
        uploader.finished.set()
        thread.join()
        uploader.upload()


def main() -> None:
    request, uploaders = unpack(Path(REQUEST).read_bytes()), list[_Uploader]()
    with ExitStack() as stack:
        code = exit_code_of(lambda: _work(stack, request, uploaders))
        if uploaders:
            uploaders[0].sender.send_changes(exit_code=code)
        else:
            send_payload(sys.stdout.fileno(), {}, code)
    raise SystemExit(code)


if __name__ == "__main__":
    main()
