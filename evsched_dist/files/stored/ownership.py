"""Who may write a folder: one process at a time, or the submitted job that it awaits."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError
from evsched_dist.files.stored.records import stored_json, to_json

LOCK, TICKET = ".lock", ".job.json"


@dataclass
class Ticket:
    """A submitted job, as noted in the folder that its results belong in."""

    address: str
    job_id: str
    as_json: bool = False
    collected: bool = False
    store: str | None = None  # where the job keeps its files, if that outlasts the cluster

    @classmethod
    def read(cls, folder: Path) -> "Ticket":
        if not (folder / TICKET).exists():
            raise InputError(f"{folder}: no job was submitted with this folder as its --out")
        with stored_json(folder / TICKET) as data:
            values: dict[str, Any] = {"store": None} | data  # the first release had no stores
            return cls(**{name: values[name] for name in cls.__dataclass_fields__})

    def write(self, folder: Path) -> None:
        write_files({folder / TICKET: to_json(asdict(self))})


@contextmanager
def locked(folder: Path, for_job: bool = False) -> Iterator[None]:
    """Be the only process that writes `folder`. The lock dies with its process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / LOCK, timeout=0).acquire()
    except Timeout:
        raise InputError(f"{folder}: another process is writing to this folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
    with lock:
        if not for_job and (folder / TICKET).exists() and not Ticket.read(folder).collected:
            raise InputError(
                f"{folder} awaits the results of a submitted job. Use `evsched-dist submit fetch` "
                f"or `submit stop` on it, or delete {folder / TICKET} if that job is lost"
            )
        yield
