"""What a submitted job runs on the cluster: the request, with its files sent back in the log."""

import os
import shutil
import sys
import tempfile
import threading
from pathlib import Path

from evsched_dist.archipelago.checkpoint import load_checkpoint
from evsched_dist.files.parcels import Sender
from evsched_dist.packing import unpack
from evsched_dist.study.plan import Plan

from . import batch, run
from .console import exit_code_of

REQUEST, SEED_FOLDER = "request.msgpack", "out"
SEND_SECONDS = 2


def _work(folder: Path) -> int:
    request = unpack(Path(REQUEST).read_bytes())
    if request["kind"] == "batch":
        return batch.execute(Plan.from_data(request["plan"]), folder, "auto", request["workers"])
    start = load_checkpoint(folder)
    assert start is not None
    return run.execute(start, folder, as_json=False, quiet=True)


def main() -> None:
    # Not in the working directory: Ray shares that between jobs, and may delete it.
    with tempfile.TemporaryDirectory(prefix="evsched-job-") as name:
        folder, finished = Path(name), threading.Event()
        if os.path.isdir(SEED_FOLDER):
            shutil.copytree(SEED_FOLDER, folder, dirs_exist_ok=True)
        sender = Sender(folder, sys.stdout.fileno())

        def keep_sending() -> None:
            while not finished.wait(SEND_SECONDS):
                sender.send_changes()

        thread = threading.Thread(target=keep_sending, daemon=True)
        thread.start()
        code = exit_code_of(lambda: _work(folder))
        finished.set()
        thread.join()
        sender.send_changes(exit_code=code)
    raise SystemExit(code)


if __name__ == "__main__":
    main()
