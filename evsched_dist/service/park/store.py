"""The state folder: an SQLite store, and the key for tags and drivers' links.

Changes are noted at once and written by one thread, many to a transaction, so the disk holds up
only those who wait for it.
"""

import asyncio
import hashlib
import hmac
import json
import os
import secrets
import sqlite3
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from evsched_dist.atomic import write_files
from evsched_dist.errors import InputError, check_format, located
from evsched_dist.files.stored.records import stored_json, to_json
from evsched_dist.service.park.sessions import Session

T = TypeVar("T")
FORMAT_VERSION = 4  # each record of an earlier one is converted as it is read
STORE, KEY = "store.sqlite", "key.json"
LOST_IDS = "lost ids"  # in a backup: the ids after the first, up to the second, may be in use
SCHEMA = f"""
BEGIN;
CREATE TABLE facts (name TEXT PRIMARY KEY, data TEXT NOT NULL);
CREATE TABLE sessions (
    id INTEGER PRIMARY KEY, key TEXT UNIQUE, tag TEXT, started REAL, ended REAL, data TEXT NOT NULL
);
CREATE INDEX by_tag ON sessions (tag, started);
CREATE INDEX by_start ON sessions (started);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class NotStored(Exception):
    """The disk is full or broken. The changes are kept, and tried again."""


@contextmanager
def _opening(path: Path) -> Iterator[None]:
    try:
        with located(str(path)):
            yield
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be used as a store: {error}") from None


class Archive:
    """Reads a store, even while a service writes it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with _opening(folder / STORE):
            address = (folder / STORE).resolve().as_uri()
            self.reader = sqlite3.connect(f"{address}?mode=ro", uri=True)
            check_format(self.reader.execute("PRAGMA user_version").fetchone()[0], FORMAT_VERSION)
        with stored_json(folder / KEY) as data:
            self.key = bytes.fromhex(data["key"])

    def digest(self, purpose: str, text: str) -> str:
        message = f"{purpose}:{text}".encode("utf-8", "surrogatepass")
        return hmac.new(self.key, message, hashlib.sha256).hexdigest()[:32]

    def tag_digest(self, tag: str) -> str:
        """The same in either case. Up to format 3, a tag was stored as it was spelt."""
        digests = [self.digest("tag", spelling) for spelling in (tag.upper(), tag.lower(), tag)]
        return next((one for one in digests if self.sessions("tag = ? LIMIT 1", one)), digests[0])

    def sessions(self, condition: str, *values: object) -> list[Session]:
        rows = self.reader.execute(f"SELECT data FROM sessions WHERE {condition}", values)
        return [Session.from_data(json.loads(data)) for (data,) in rows]

    def close(self) -> None:
        self.reader.close()


class Store(Archive):
    """The caller holds the folder's lock."""

    def __init__(self, folder: Path) -> None:
        if not ((folder / STORE).exists() or (folder / KEY).exists()):
            os.chmod(folder, 0o700)
            write_files({folder / KEY: to_json({"key": secrets.token_hex(32)})})
        with _opening(folder / STORE):
            self.writer = sqlite3.connect(folder / STORE, check_same_thread=False)
            if not self.writer.execute("SELECT 1 FROM sqlite_master").fetchone():
                self.writer.executescript(SCHEMA)
        super().__init__(folder)
        with _opening(folder / STORE):
            self.writer.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
            self.writer.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            rows = self.reader.execute("SELECT name, data FROM facts")
            self.facts = {name: json.loads(data) for name, data in rows}
            last_id = self.reader.execute("SELECT max(id) FROM sessions").fetchone()[0] or 0
        self.lost_ids = range(*(end + 1 for end in self.facts.get(LOST_IDS, (0, 0))))
        self.last_id = max(last_id, self.lost_ids.stop - 1)
        self.failure: str | None = None
        self._unsaved: dict[int, tuple[int, Session]] = {}  # with the number of its last change
        self._new_facts: set[str] = set()
        self._noted = self._saved = 0
        self._writing: asyncio.Task[None] | None = None
        self._thread = ThreadPoolExecutor(1)

    def new_id(self) -> int:
        self.last_id += 1
        return self.last_id

    def open_sessions(self) -> list[Session]:
        sessions = {one.id: one for one in self.sessions("ended IS NULL ORDER BY id")}
        sessions |= {one.id: one for _, one in self._unsaved.values()}
        return [one for one in sessions.values() if one.ended is None]

    def note(self, name: str, data: Any) -> None:
        if self.facts.get(name) != data:
            self.facts[name], self._noted = data, self._noted + 1
            self._new_facts.add(name)

    def note_session(self, session: Session) -> None:
        self._noted += 1
        self._unsaved[session.id] = self._noted, session

    def find(self, column: str, value: object) -> Session | None:
        unsaved = (one for _, one in self._unsaved.values() if getattr(one, column) == value)
        return next(unsaved, None) or next(iter(self.sessions(f"{column} = ?", value)), None)

    async def is_flushed(self) -> bool:
        """Returns once all that has been noted is on the disk, or cannot be."""
        wanted = self._noted
        while self._saved < wanted:
            self._writing = self._writing or asyncio.create_task(self._write())
            await asyncio.shield(self._writing)
            if self.failure:
                return False
        return True

    async def flush(self) -> None:
        if not await self.is_flushed():
            raise NotStored(self.failure)

    async def read(self, function: Callable[[Archive], T]) -> T:
        """For a long query, which gets a thread and a connection of its own."""

        def run() -> T:
            with closing(Archive(self.folder)) as archive:
                return function(archive)

        return await asyncio.to_thread(run)

    async def _write(self) -> None:
        noted, names, self._new_facts = self._noted, self._new_facts, set()
        facts = [(name, json.dumps(self.facts[name])) for name in names]
        sessions = [
            (s.id, s.key, s.tag, s.started, s.ended, json.dumps(s, default=vars))
            for _, s in self._unsaved.values()
        ]
        try:
            await asyncio.wrap_future(self._thread.submit(self._commit, facts, sessions))
        except sqlite3.Error as error:
            self.failure = str(error)
            self._new_facts |= names
        else:
            self.failure, self._saved = None, noted
            self._unsaved = {id: entry for id, entry in self._unsaved.items() if entry[0] > noted}
        finally:
            self._writing = None

    def _commit(self, facts: list[Any], sessions: list[Any]) -> None:
        with self.writer:
            self.writer.executemany("REPLACE INTO facts VALUES (?, ?)", facts)
            self.writer.executemany("REPLACE INTO sessions VALUES (?, ?, ?, ?, ?, ?)", sessions)

    def close(self) -> None:
        self._thread.shutdown()
        super().close()
        self.writer.close()
