"""Carries out the plays of a replay, on/off or in amperes. Each is stored as it ends."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from evsched_dist.advice.days import DayTask, play_day
from evsched_dist.advice.plays import MANIFEST, Basis
from evsched_dist.advice.weeks import WeeksTask, play_in_amperes
from evsched_dist.archipelago.settings import Settings
from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError
from evsched_dist.executors.calls import Call
from evsched_dist.executors.tasks import run_tasks
from evsched_dist.files.stored.records import stored_json, to_json
from evsched_dist.live.amperes import allocator
from evsched_dist.live.on_off import controller

HUNG_SECONDS = 6 * 3600

ReplayTask = DayTask | WeeksTask


def fingerprints(tasks: Sequence[ReplayTask]) -> dict[Path, str]:
    digests: dict[int, str] = {}  # many tasks share their visits

    def digest_of(visits: Any, as_text: Callable[[Any], str]) -> str:
        if id(visits) not in digests:
            digests[id(visits)] = hashlib.sha256(as_text(visits).encode()).hexdigest()
        return digests[id(visits)]

    return {task.path: task.fingerprint(digest_of) for task in tasks}


def play_task(task: ReplayTask) -> dict[str, Any]:
    return play_day(task) if isinstance(task, DayTask) else play_in_amperes(task)


def missing_tasks(tasks: Sequence[ReplayTask], folder: Path, overwrite: bool) -> list[ReplayTask]:
    """Refuses a folder whose stored plays mean something else, unless they may be replaced."""
    if not (folder / MANIFEST).exists() and any(folder.glob("[!.]*")):
        raise InputError(f"{folder}: not empty, and not a replay's folder; choose another --out")
    prints, missing = fingerprints(tasks), []
    for task in tasks:
        if (path := folder / task.path).exists() and not overwrite:
            with stored_json(path) as data:
                if data["fingerprint"] == prints[task.path]:
                    continue
            raise InputError(
                f"{path} was played with other visits, history, site or seed; "
                "pass --overwrite, or choose another --out"
            )
        missing.append(task)
    return missing


def carry_out(
    tasks: Sequence[ReplayTask],
    missing: Sequence[ReplayTask],
    basis: Basis,
    folder: Path,
    place: Settings,
    is_interrupted: Callable[[], bool],
) -> Iterator[tuple[ReplayTask, str | None]]:
    """Yields each of `missing` once it is stored, or with its cause if it failed."""
    prints = {path.as_posix(): value for path, value in fingerprints(tasks).items()}
    write_files({folder / MANIFEST: to_json({"plays": prints, "basis": basis._asdict()})})

    def prepare(task: ReplayTask) -> Call:
        return Call(play_task, task, HUNG_SECONDS)

    kernels = [controller.KERNELS if isinstance(tasks[0], DayTask) else allocator.KERNELS]
    for task, play, cause in run_tasks(missing, prepare, kernels, place, is_interrupted):
        if not cause:
            data = {"fingerprint": prints[task.path.as_posix()]} | play
            write_files({folder / task.path: to_json(data, indent=None)})
        yield task, cause
