"""Checkpoints: a job, the coordinator's progress and every agent's state, in one file."""

import logging
import os
import zlib
from pathlib import Path
from typing import NamedTuple

from evsched_dist.archipelago.job import Job
from evsched_dist.archipelago.progress import Progress
from evsched_dist.archipelago.upgrade import upgraded
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError, check_format, located
from evsched_dist.packing import pack, unpack
from evsched_dist.version import search_hash

log = logging.getLogger(__name__)
FORMAT_VERSION = 9  # it adds the parts of an island, and the time-indexed bound
NEWEST, PREVIOUS = "checkpoint.msgpack", "checkpoint.previous.msgpack"


class Snapshot(NamedTuple):
    generation: int
    states: list[bytes]  # of each agent


class Checkpoint(NamedTuple):
    """The snapshot may be older than the progress, or absent. The search is then replayed."""

    job: Job
    progress: Progress | None = None  # None before the search begins
    snapshot: Snapshot | None = None


def save_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    job, progress, snapshot = checkpoint
    state = {
        "job": job.to_data(),
        "progress": progress and progress.to_data(),
        "snapshot": snapshot,
    }
    body = pack(state | {"search": search_hash()})
    envelope = {"format_version": FORMAT_VERSION, "crc32": zlib.crc32(body), "body": body}

    def keep_previous() -> None:
        if (folder / NEWEST).exists():
            os.replace(folder / NEWEST, folder / PREVIOUS)

    write_files({folder / NEWEST: pack(envelope)}, keep_previous)


def load_checkpoint(folder: Path) -> Checkpoint | None:
    """The newest checkpoint that is whole, or None if the folder has none at all."""
    present = [folder / name for name in (NEWEST, PREVIOUS) if (folder / name).exists()]
    for path in present:
        with located(str(path)):
            if checkpoint := _read(path):
                return checkpoint
        if path != present[-1]:
            log.warning("%s is damaged; resuming from the checkpoint before it.", path)
    if present:
        raise InputError(f"{folder}: every checkpoint is damaged, so the run cannot be resumed")
    return None


def _read(path: Path) -> Checkpoint | None:
    try:
        envelope = unpack(path.read_bytes())
        version = envelope["format_version"]
        if zlib.crc32(envelope["body"]) != envelope["crc32"]:
            return None
    except (ValueError, KeyError, TypeError):
        return None
    check_format(version, FORMAT_VERSION)
    state = unpack(envelope["body"])
    if state["search"] != search_hash():
        log.warning("%s is from another release; the search goes on with this one's moves.", path)
    if version < FORMAT_VERSION:
        state = upgraded(state, version)
    progress = state["progress"] and Progress.from_data(state["progress"])
    snapshot = state["snapshot"] and Snapshot(*state["snapshot"])
    return Checkpoint(Job.from_data(state["job"]), progress, snapshot)
