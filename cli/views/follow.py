"""Follows a submitted job, and brings its results into its folder."""

import re
import shlex
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from evsched_dist.archipelago.stored.runs import RESULT, drop_outdated, read_run
from evsched_dist.errors import RunError
from evsched_dist.executors.ray_backend.jobs import Jobs
from evsched_dist.experiments.batch import MANIFEST, is_done, stored_plan
from evsched_dist.files.stored.ownership import Ticket
from evsched_dist.files.transfer.payloads import Receiver

from ..commands.batch import summarise
from ..console import FAILED, INTERRUPTED, tell
from .result import show_result

PATIENCE_SECONDS = 120  # for a head that stops answering
RETRY_SECONDS = 3


def later(folder: Path) -> str:
    return f"To reach it later: evsched-dist submit status|fetch|stop {shlex.quote(str(folder))}"


def whole_log(jobs: Jobs, job_id: str) -> Iterator[str]:
    """Each piece of the log once, until the job has ended, across breaks in the connection."""
    given, heard = 0, time.monotonic()
    while True:
        try:
            had_ended, seen = jobs.status(job_id)[1], 0
            for piece in jobs.tail(job_id):  # Ray can only begin at the beginning
                seen, heard = seen + len(piece), time.monotonic()
                if seen > given:
                    yield piece[max(0, len(piece) - (seen - given)) :]
                    given = seen
            if had_ended or jobs.status(job_id)[1]:
                return
        except RunError as error:
            if time.monotonic() - heard > PATIENCE_SECONDS or "does not exist" in str(error):
                raise
        time.sleep(RETRY_SECONDS)


def follow(jobs: Jobs, ticket: Ticket, folder: Path) -> int:
    """Stream the log and store the results until the job ends. Returns its exit code."""
    receiver = Receiver(folder)
    try:
        for piece in whole_log(jobs, ticket.job_id):
            for line in receiver.read(piece):
                tell(re.sub(r"\x1b\[[\d;]*m", "", line).expandtabs())
            if receiver.exit_code is not None:
                break
    except RunError as error:
        raise RunError(f"{error}. {later(folder)}") from None
    except KeyboardInterrupt:
        tell(f"Detached; the job goes on. {later(folder)}")
        return INTERRUPTED
    replace(ticket, collected=True).write(folder)
    show_received(folder, ticket, RESULT in receiver.received)
    if receiver.exit_code is None:
        state, _, remark = jobs.status(ticket.job_id)
        tell(f"Error: the job ended ({state}) before it had sent everything: {remark[:300]}", "red")
        return FAILED
    return receiver.exit_code


def show_received(folder: Path, ticket: Ticket, has_result: bool) -> None:
    """Reading a run verifies it here too."""
    if (folder / MANIFEST).exists():
        plan = stored_plan(folder)
        for run in plan.runs:
            if is_done(folder, run):
                read_run(folder / run.path)
        summarise(plan, folder)
    elif has_result:
        job, result = read_run(folder)
        drop_outdated(folder, job.instance)
        show_result(folder, job, result, ticket.as_json)
