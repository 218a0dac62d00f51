"""evsched-dist submit"""

import re
import secrets
import shlex
import shutil
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from evsched_dist.archipelago.checkpoint import Checkpoint, save_checkpoint
from evsched_dist.archipelago.ray_backend.jobs import Jobs, copy_packages
from evsched_dist.errors import InputError, RunError
from evsched_dist.files.ownership import Ticket, locked
from evsched_dist.files.parcels import Receiver
from evsched_dist.files.runs import RESULT, read_run
from evsched_dist.packing import pack
from evsched_dist.study.batch import MANIFEST, is_done, missing_runs, stored_plan
from evsched_dist.study.plan import Plan

from . import remote
from .batch import summarise
from .console import FAILED, INTERRUPTED, say, tell
from .options import option
from .run import show_result

PATIENCE_SECONDS = 120  # for a head that stops answering


def submit(
    context: typer.Context,
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="-- run ... | -- batch ... | status DIR | fetch DIR | stop DIR",
            help="The command to run on the cluster, or what to do about the job of a folder.",
        ),
    ],
    address: Annotated[str | None, option("The dashboard's URL, like http://head:8265.")] = None,
    detach: Annotated[bool, option("Return once the job is submitted.", None, "--detach")] = False,
) -> None:
    """Send a run or a batch to a Ray cluster, and bring the results back."""
    action, *rest = words
    if action in ("run", "batch"):
        if address is None:
            raise InputError("submit needs --address, the URL of the cluster's dashboard")
        root: Any = context.find_root()
        command = root.command.get_command(root, action)
        with command.make_context(action, rest, root, obj=Submitter(address, detach)) as inner:
            if inner.params["address"] or inner.params.get("backend") == "inline":
                raise InputError(
                    "a submitted job uses its cluster: drop --address and --backend after --"
                )
            command.invoke(inner)
    elif action in ("status", "fetch", "stop") and len(rest) == 1:
        raise typer.Exit(_manage(action, Path(rest[0]), address))
    else:
        raise InputError("give `-- run ...`, `-- batch ...`, or status, fetch or stop and a folder")


@dataclass(frozen=True)
class Submitter:
    """Takes over from `run` or `batch` once they have read and checked all their input."""

    address: str
    detach: bool

    def run(self, start: Checkpoint, folder: Path, as_json: bool) -> int:
        settings = replace(start.job.settings, backend="ray", address="auto")
        with tempfile.TemporaryDirectory() as name:
            there = start._replace(job=replace(start.job, settings=settings))
            save_checkpoint(Path(name, remote.SEED_FOLDER), there)
            return self._send(Path(name), {"kind": "run"}, folder, as_json)

    def batch(self, plan: Plan, folder: Path, workers: int | None) -> int:
        missing_runs(plan, folder)  # refuses a folder that holds something else
        with tempfile.TemporaryDirectory() as name:
            if (folder / MANIFEST).exists():
                hidden = shutil.ignore_patterns(".*")
                shutil.copytree(folder, Path(name, remote.SEED_FOLDER), ignore=hidden)
            request = {"kind": "batch", "plan": plan.to_data(), "workers": workers}
            return self._send(Path(name), request, folder, False)

    def _send(self, bundle: Path, request: dict[str, Any], folder: Path, as_json: bool) -> int:
        jobs, ticket = (
            Jobs(self.address),
            Ticket(self.address, f"evsched-{secrets.token_hex(6)}", as_json),
        )
        copy_packages(bundle)
        (bundle / remote.REQUEST).write_bytes(pack(request))
        jobs.submit(bundle, "evsched_dist_cli.remote", ticket.job_id)
        ticket.write(folder)
        tell(f"Submitted {ticket.job_id}. {_later(folder)}")
        return 0 if self.detach else _follow(jobs, ticket, folder)


def _later(folder: Path) -> str:
    return f"To reach it later: evsched-dist submit status|fetch|stop {shlex.quote(str(folder))}"


def _manage(action: str, folder: Path, address: str | None) -> int:
    ticket = Ticket.read(folder)
    if ticket.collected:
        say(f"{ticket.job_id} has ended, and its results are in {folder}")
        return 0
    jobs = Jobs(address or ticket.address)
    if action == "status":
        say(f"{ticket.job_id}: {jobs.status(ticket.job_id)[0]}")
        for line in Receiver(None).read(jobs.log(ticket.job_id))[-3:]:
            say(f"  {line}")
        return 0
    if action == "stop":
        jobs.stop(ticket.job_id)
    with locked(folder, for_job=True):
        code = _follow(jobs, ticket, folder)
    return 0 if action == "stop" and code > 128 else code


def _follow(jobs: Jobs, ticket: Ticket, folder: Path) -> int:
    """Stream the log and store the results until the job ends. Returns its exit code."""
    receiver, is_over, heard = Receiver(folder), False, time.monotonic()
    try:
        while not is_over:
            asked = time.monotonic()
            try:
                state, ended, remark = jobs.status(ticket.job_id)
                log, is_over, heard = jobs.log(ticket.job_id), ended, time.monotonic()
            except RunError as error:
                if time.monotonic() - heard > PATIENCE_SECONDS or "does not exist" in str(error):
                    raise RunError(f"{error}. {_later(folder)}") from None
                log = ""
            spent = (
                time.monotonic() - asked
            )  # the whole log comes each time, so ask less as it grows
            for line in receiver.read(log):
                tell(re.sub(r"\x1b\[[\d;]*m", "", line).expandtabs())
            time.sleep(0 if is_over else min(30, max(0.5, 10 * spent)))
    except KeyboardInterrupt:
        tell(f"Detached; the job goes on. {_later(folder)}")
        return INTERRUPTED
    replace(ticket, collected=True).write(folder)
    if (folder / MANIFEST).exists():
        plan = stored_plan(folder)
        for run in plan.runs:
            if is_done(folder, run):
                read_run(folder / run.path)  # verifies it here too
        summarise(plan, folder)
    elif RESULT in receiver.received:
        show_result(folder, *read_run(folder), ticket.as_json)
    if receiver.exit_code is None:
        tell(f"Error: the job ended ({state}) before it had sent everything: {remark[:300]}", "red")
        return FAILED
    return receiver.exit_code
