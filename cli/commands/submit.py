"""evsched-dist submit"""

import secrets
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from evsched_dist.archipelago.checkpoint import save_checkpoint
from evsched_dist.archipelago.stored.runs import RESULT
from evsched_dist.errors import InputError, RunError
from evsched_dist.executors.ray_backend.jobs import Jobs, copy_packages
from evsched_dist.experiments.batch import MANIFEST, missing_runs, stored_plan
from evsched_dist.files.stored.ownership import TICKET, Ticket, locked
from evsched_dist.files.transfer.buckets import Bucket, is_bucket
from evsched_dist.files.transfer.payloads import Receiver
from evsched_dist.packing import pack

from .. import remote
from ..console import FAILED, say, tell
from ..options import option
from ..views.follow import follow, later, show_received
from .batch import BatchRequest
from .run import RunRequest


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
    store: Annotated[
        str | None,
        option("A path on the cluster, or a bucket's URL, where the job's files outlast it."),
    ] = None,
) -> None:
    """Send a run or a batch to a Ray cluster, and bring the results back."""
    action, *rest = words
    if action in ("run", "batch"):
        if address is None:
            raise InputError("submit needs --address, the URL of the cluster's dashboard")
        if store is not None:
            is_bucket(store)  # checks it
        root: Any = context.find_root()
        command = root.command.get_command(root, action)
        with command.make_context(action, rest, root) as inner:
            if inner.params["address"] or inner.params.get("backend") == "inline":
                raise InputError(
                    "a submitted job uses its cluster: drop --address and --backend after --"
                )
            request = command.invoke(inner)
        raise typer.Exit(_send(request, address, store, detach) if request else 0)
    if action in ("status", "fetch", "stop") and len(rest) == 1:
        raise typer.Exit(_manage(action, Path(rest[0]), address))
    raise InputError("give `-- run ...`, `-- batch ...`, or status, fetch or stop and a folder")


def _send(request: RunRequest | BatchRequest, address: str, store: str | None, detach: bool) -> int:
    folder, as_json = request.folder, isinstance(request, RunRequest) and request.as_json
    is_again = _is_lost(folder, store)
    with locked(folder, for_job=is_again):
        with tempfile.TemporaryDirectory() as name:
            work = _bundle(request, Path(name, remote.SEED_FOLDER), is_again)
            jobs = Jobs(address)
            ticket = Ticket(address, f"evsched-{secrets.token_hex(6)}", as_json, store=store)
            copy_packages(Path(name))
            Path(name, remote.REQUEST).write_bytes(pack(work | {"store": store}))
            jobs.submit(Path(name), "evsched_dist_cli.remote", ticket.job_id)
        ticket.write(folder)
        tell(f"Submitted {ticket.job_id}. {later(folder)}")
        return 0 if detach else follow(jobs, ticket, folder)


def _bundle(request: RunRequest | BatchRequest, seed: Path, is_again: bool) -> dict[str, Any]:
    """Fill `seed` with what a run is to begin from. A batch is only told which runs are done."""
    if isinstance(request, RunRequest):
        replace(request, resumes=request.resumes or is_again).claim()
        job = request.start.job
        there = replace(job, settings=replace(job.settings, backend="ray", address="auto"))
        save_checkpoint(seed, request.start._replace(job=there))
        return {"kind": "run", "plugins": job.plugins.files, "fails_if": request.fails_if}
    plan = request.plan
    done = set(plan.runs).difference(missing_runs(plan, request.folder))
    work = {"kind": "batch", "plan": plan.to_data(), "plugins": plan.plugins.files}
    place = {"workers": request.place.workers, "wait": request.place.wait}
    return work | place | {"done": sorted(run.path.as_posix() for run in done)}


def _is_lost(folder: Path, store: str | None) -> bool:
    """Whether the folder awaits a job that is gone, and whose work is in this store."""
    ticket = Ticket.read(folder) if store and (folder / TICKET).exists() else None
    if not ticket or ticket.collected or ticket.store != store:
        return False
    try:
        is_over = Jobs(ticket.address).status(ticket.job_id)[1]
    except RunError:
        is_over = True
    if is_over:
        tell(f"{ticket.job_id} has ended or is out of reach. Carrying on from {store}.")
    return is_over


def _manage(action: str, folder: Path, address: str | None) -> int:
    ticket = Ticket.read(folder)
    if ticket.collected:
        say(f"{ticket.job_id} has ended, and its results are in {folder}")
        return 0
    try:
        jobs = Jobs(address or ticket.address)
        state = jobs.status(ticket.job_id)[0]
    except RunError as error:
        if not ticket.store:
            raise
        if action != "fetch" or not is_bucket(ticket.store):
            raise RunError(f"{error}. Its work is in {ticket.store}: submit it again") from None
        tell(f"{error}. Fetching from {ticket.store}.")
        return _fetch_from(Bucket(ticket.store), ticket, folder)
    if action == "status":
        say(f"{ticket.job_id}: {state}")
        for line in Receiver(None).read(jobs.log(ticket.job_id))[-3:]:
            say(f"  {line}")
        return 0
    if action == "stop":
        jobs.stop(ticket.job_id)
    with locked(folder, for_job=True):
        code = follow(jobs, ticket, folder)
    return 0 if action == "stop" and code > 128 else code


def _fetch_from(bucket: Bucket, ticket: Ticket, folder: Path) -> int:
    with locked(folder, for_job=True):
        names = bucket.download(folder)
        show_received(folder, ticket, RESULT in names)
        is_unfinished = RESULT not in names
        if MANIFEST in names:
            is_unfinished = bool(missing_runs(stored_plan(folder), folder))
        if is_unfinished:
            tell("Error: the job had not finished. Submit it again to carry on.", "red")
            return FAILED
        replace(ticket, collected=True).write(folder)
    return 0
