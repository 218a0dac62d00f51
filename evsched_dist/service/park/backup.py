"""Copies a state folder while its service runs. To restore the copy, serve from it."""

import json
import os
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from evsched_dist.errors import InputError
from evsched_dist.model.units import MOST_A
from evsched_dist.service.park.offer import NEVER
from evsched_dist.service.park.store import FORMAT_VERSION, KEY, LOST_IDS, STORE, Archive

SKIPPED_IDS = 1_000_000  # more than a site gives out between a backup and its use


def back_up(state: Path, target: Path) -> int:
    """Returns the number of sessions. The folder appears whole, or not at all."""
    if target.exists() and (target.is_file() or any(target.iterdir())):
        raise InputError(f"{target} exists; a backup goes to a new folder")
    with closing(Archive(state)) as archive:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                (folder := Path(scratch, "state")).mkdir(0o700)
                with closing(sqlite3.connect(folder / STORE)) as copy, copy:
                    archive.reader.backup(copy)
                    count = _distrust(copy)
                with (folder / KEY).open("wb") as key:
                    key.write((state / KEY).read_bytes())
                    key.flush()
                    os.fsync(key.fileno())
                folder.replace(target)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{target}: the backup failed: {error}") from None
    return count


def _distrust(copy: sqlite3.Connection) -> int:
    """Chargers will have had other profiles and ids by the time that the copy is used. So each bay
    counts as drawing all it might until it tells otherwise, and those ids are not given again."""
    copy.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    facts = {name: json.loads(data) for name, data in copy.execute("SELECT name, data FROM facts")}
    unknown = {"amperes": [0, 0, MOST_A, MOST_A, 0], "until": NEVER, "drawing_since": time.time()}
    bays = [name for name in facts if "/" in name and " " not in name]
    changed: dict[str, object] = dict.fromkeys(bays, unknown)
    last, count = copy.execute("SELECT coalesce(max(id), 0), count(*) FROM sessions").fetchone()
    changed[LOST_IDS] = [last, max(last, facts.get(LOST_IDS, (0, 0))[1]) + SKIPPED_IDS]
    rows = [(name, json.dumps(data)) for name, data in changed.items()]
    copy.executemany("REPLACE INTO facts VALUES (?, ?)", rows)
    return count
