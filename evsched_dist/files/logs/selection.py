"""The sessions of some days of one or more logs, with their ids, bays and lines."""

import logging
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date
from functools import cached_property

from evsched_dist.errors import InputError, located
from evsched_dist.files.logs.repeats import sift
from evsched_dist.files.logs.sessions import ChargingLog, LogSession
from evsched_dist.files.logs.wiring import Wiring, bay_name, deal, line_of
from evsched_dist.files.tables.columns import read_lines
from evsched_dist.model.clock import minutes_between
from evsched_dist.model.units import MAX_MINUTES

log = logging.getLogger(__name__)
REPEATED = "repeats another row"
Place = tuple[ChargingLog, int]  # a row


@dataclass
class Tally:
    """What went into the days made so far."""

    lines: Counter[int] = field(default_factory=Counter)
    kwh: float = 0.0
    left_out: dict[str, list[Place]] = field(default_factory=lambda: defaultdict(list))
    lookalikes: list[Place] = field(default_factory=list)
    unasked: list[Place] = field(default_factory=list)
    rapid: list[Place] = field(default_factory=list)
    too_long: int = 0  # charges that outlast their stays
    is_utc: bool = False
    has_row_ids: bool = False


def sessions_by_day(sources: Sequence[ChargingLog]) -> Counter[date]:
    sizes = Counter[date]()
    for source in sources:
        sizes.update({day: len(rows) for day, rows in source.rows_by_day.items()})
    return sizes


def busiest_days(sources: Sequence[ChargingLog], count: int = 10) -> list[tuple[date, int]]:
    return sorted(sessions_by_day(sources).items(), key=lambda item: (-item[1], item[0]))[:count]


class Selection(ABC):
    def __init__(
        self, sources: Sequence[ChargingLog], first: date, last: date, wiring: Wiring | None
    ) -> None:
        self.sources, self.wiring, self.tally = sources, wiring, Tally()
        sizes, paths = sessions_by_day(sources), ", ".join(str(s.table.path) for s in sources)
        self.days = sorted(day for day in sizes if first <= day <= last)
        if not self.days:
            busiest = ", ".join(str(other) for other, _ in busiest_days(sources, 3))
            when = f"on {first}" if first == last else f"from {first} to {last}"
            raise InputError(f"{paths}: no session starts {when}; the busiest days are {busiest}")

    @property
    @abstractmethod
    def method(self) -> str:
        """What was assumed, in words."""

    def usable(self, day: date) -> list[LogSession]:
        sessions, usable = [s for source in self.sources for s in source.sessions(day)], []
        for session in sessions:
            with located(session.source.table.place(session.row)):
                minutes_between(sessions[0].arrival, session.arrival)  # refuses mixed zones
        kept, copies, lookalikes = sift(sessions)
        for session in copies:
            self.tally.left_out[REPEATED].append(session[:2])
        for session in kept:
            if reason := self.flaw(session):
                self.tally.left_out[reason].append(session[:2])
            else:
                usable.append(session)
        self.tally.lookalikes += [s[:2] for s in lookalikes if not self.flaw(s)]
        return usable

    def flaw(self, session: LogSession) -> str | None:
        """Why the session is left out, if it is."""
        if session.stay is None:
            return "no end"
        if session.stay < 0:
            return "end before the start"
        return "a stay of over a year" if session.stay > MAX_MINUTES / 1.9 else None

    def count(self, session: LogSession, line: int) -> None:
        self.tally.lines[line] += 1
        self.tally.kwh += session.source.amounts.kwh(session.row) or 0
        self.tally.is_utc |= session.arrival.tzinfo is UTC

    def bay_name(self, session: LogSession) -> str:
        station, connector = session.source.shown_bay(session.row)
        return bay_name(station, connector if self._has_connectors else "")

    @cached_property
    def _has_connectors(self) -> bool:
        """A connector is worth naming only if the logs have more than one, or no station."""
        named = [source for source in self.sources if "connector" in source.columns]
        connectors = {connector for source in named for _, connector in source.bays if connector}
        return len(connectors) > 1 or any("station" not in source.columns for source in named)

    def ids(self, kept: list[LogSession]) -> list[str]:
        ids = [session.source.text(session.row, "id") for session in kept]
        if all(ids) and len(set(ids)) == len(ids):
            return ids
        self.tally.has_row_ids |= any("id" in session.source.columns for session in kept)
        files = {s: f"file{n}-" * (len(self.sources) > 1) for n, s in enumerate(self.sources, 1)}
        return [f"{files[s.source]}row{s.source.table.numbers[s.row]}" for s in kept]

    @cached_property
    def _wiring(self) -> Wiring:
        if self.wiring is not None:
            for source in self.sources:
                source.require("connector" if "connector" in source.columns else "station")
            return self.wiring
        bays = {bay for source in self.sources for bay in source.bays}
        what = "bays" if bays else "sessions"
        log.warning("No --wiring, so %s are dealt to the lines in turn. Yours will differ.", what)
        return deal(bays)

    def is_line_assumed(self, source: ChargingLog) -> bool:
        return self.wiring is None and "line" not in source.columns

    def lines(self, kept: list[LogSession], may_lack: Container[Place] = ()) -> list[int]:
        """The line is 0 for a session that `may_lack` one, if the wiring does not have its bay."""
        lines = []
        for source in self.sources:
            rows = [session.row for session in kept if session.source is source]
            if self.wiring is None and "line" in source.columns:
                lines += read_lines(source.table, source.columns["line"], rows)
                continue
            wiring = self._wiring
            for row in rows:
                line = line_of(wiring, *source.bay(row)) if source.bays else len(lines) % 3 + 1
                line = line or line_of(wiring, *source.shown_bay(row)) or 0
                if not line and (source, row) not in may_lack:
                    bay = bay_name(*source.bay(row))
                    raise InputError(
                        f"{source.table.place(row)}: the wiring has no station {bay!r}"
                    )
                lines.append(line)
        return lines
