"""Turns days of one or more charging logs into vehicles files."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property
from typing import NamedTuple

from evsched_dist.errors import InputError, located
from evsched_dist.files.logs.charges import Charges, Fit, fixed_factors
from evsched_dist.files.logs.repeats import sift
from evsched_dist.files.logs.sessions import ChargingLog, Session
from evsched_dist.files.logs.wiring import Wiring, bay_name, deal, line_of
from evsched_dist.files.tables.columns import read_lines
from evsched_dist.files.tables.dates import minutes_between, warn_of_clock_change
from evsched_dist.files.tables.table import to_csv
from evsched_dist.files.vehicles import HEADER
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import MAX_MINUTES, MAX_VEHICLES, Vehicle

log = logging.getLogger(__name__)
REPEATED = "repeats another row"
MANY = 0.1  # the share of charges that may outlast their stays before it is worth a warning
Place = tuple[ChargingLog, int]  # a row


class Recipe(NamedTuple):
    power_kw: float | None
    spread: str
    wiring: Wiring | None
    as_requested: bool  # due and corners are what the driver asked for
    as_history: bool  # in minutes, with the true charge and departure beside them


@dataclass
class Tally:
    """What went into the days made so far."""

    lines: Counter[int] = field(default_factory=Counter)
    kwh: float = 0.0
    left_out: dict[str, list[Place]] = field(default_factory=lambda: defaultdict(list))
    lookalikes: list[Place] = field(default_factory=list)
    unasked: list[Place] = field(default_factory=list)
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


class Importer:
    def __init__(
        self, sources: Sequence[ChargingLog], first: date, last: date, recipe: Recipe
    ) -> None:
        self.sources, self.recipe, self.tally = sources, recipe, Tally()
        sizes, paths = sessions_by_day(sources), ", ".join(str(s.table.path) for s in sources)
        self.days = sorted(day for day in sizes if first <= day <= last)
        if not self.days:
            busiest = ", ".join(str(other) for other, _ in busiest_days(sources, 3))
            when = f"on {first}" if first == last else f"from {first} to {last}"
            raise InputError(f"{paths}: no session starts {when}; the busiest days are {busiest}")
        for day in (day for day in self.days if sizes[day] > MAX_VEHICLES):
            raise InputError(f"{paths}: {day} has more than the limit of {MAX_VEHICLES:,} vehicles")
        self._midnights: dict[date, datetime] = {}
        self.is_fitted = recipe.spread == "fit"
        self.uses_requests = self.is_fitted or recipe.as_requested
        for source in sources if recipe.as_requested else ():
            if "requested_departure" not in source.columns:
                source.require("requested")
        self.charges = {
            s: Charges(s, recipe.power_kw, self.uses_requests and "requested" in s.columns)
            for s in sources
        }
        self.fit = Fit(sources, self.days[-1]) if self.is_fitted else None
        self.factors = self.fit.factors(self.days[0]) if self.fit else fixed_factors(recipe.spread)

    @property
    def method(self) -> str:
        """How the charging times were made."""
        which = "requested" if self.uses_requests else "delivered"
        energy = f"{which} energy at {self.recipe.power_kw or 0:g} kW"
        bases = {
            "the log's own" if charges.is_timed else energy for charges in self.charges.values()
        }
        factors = " / ".join(f"{factor:.3g}" for factor in self.factors)
        return f"{' or '.join(sorted(bases))}, times {factors} for the corners"

    def day_csv(self, day: date) -> str:
        self.factors = self.fit.factors(day) if self.fit else self.factors
        kept = self._usable(day)
        moments = [moment for s in kept for moment in (s.arrival, s.departure) if moment]
        warn_of_clock_change(self.sources[0].table, moments)
        named = zip(kept, self._ids(kept), self._lines(kept), strict=True)
        rows = sorted((self._row(*one) for one in named), key=lambda row: (row[2], row[0]))
        truth = ("actual_charge", "leaves") if self.recipe.as_history else ()
        return to_csv((*HEADER, *truth, "energy_kwh", "station"), rows)

    def _usable(self, day: date) -> list[Session]:
        sessions, usable = [s for source in self.sources for s in source.sessions(day)], []
        for session in sessions:
            with located(session.source.table.place(session.row)):
                minutes_between(sessions[0].arrival, session.arrival)  # refuses mixed zones
        kept, copies, lookalikes = sift(sessions)
        for session in copies:
            self.tally.left_out[REPEATED].append(session[:2])
        for session in kept:
            if reason := self._flaw(session):
                self.tally.left_out[reason].append(session[:2])
            else:
                usable.append(session)
        self.tally.lookalikes += [s[:2] for s in lookalikes if not self._flaw(s)]
        return usable

    def _flaw(self, session: Session) -> str | None:
        charges = self.charges[session.source]
        if session.stay is None:
            return "no end"
        if session.stay < 0:
            return "end before the start"
        if (charges.taken(session.row) or 0) <= 0:
            return "no charging time" if charges.is_timed else "no energy"
        if self.is_fitted and not self.recipe.as_requested and not charges.asked(session.row):
            return "no energy"
        return "a stay of over a year" if session.stay > MAX_MINUTES / 1.9 else None

    def _row(self, session: Session, name: str, line: int) -> tuple[object, ...]:
        source, row, arrival, departure, stay = session
        assert departure is not None and stay is not None
        taken = self.charges[source].taken(row) or 0
        base, due = self._expected(session, taken, departure)
        charge = TFN(*(max(0.01, round(base * factor, 2)) for factor in self.factors))
        with located(source.table.place(row)):  # so that `run` will accept it
            Vehicle(name, line, 0, minutes_between(arrival, due), charge)
        kwh, tally = source.amounts.kwh(row), self.tally
        tally.lines[line] += 1
        tally.kwh += kwh or 0
        tally.too_long += not self.charges[source].is_timed and taken > 1.05 * stay + 1
        tally.is_utc |= arrival.tzinfo is UTC
        station, connector = source.bay(row)
        rest = (kwh and round(kwh, 6), bay_name(station, connector if self._has_connectors else ""))
        if not self.recipe.as_history:
            return (name, line, str(arrival), str(due), *charge, *rest)
        midnight = self._midnight(arrival)
        start, end, leaves = (
            round(minutes_between(midnight, m), 2) for m in (arrival, due, departure)
        )
        return (name, line, start, end, *charge, max(0.01, round(taken, 2)), leaves, *rest)

    def _midnight(self, arrival: datetime) -> datetime:
        """One for each day, although the offsets of its sessions may differ."""
        midnight = arrival.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
        return self._midnights.setdefault(arrival.date(), midnight)

    def _expected(
        self, session: Session, taken: float, departure: datetime
    ) -> tuple[float, datetime]:
        """The charge and departure to plan for. What a driver did stands in for what is unsaid."""
        source, row = session[:2]
        asked = self.charges[source].asked(row) if self.uses_requests else None
        if not self.recipe.as_requested:
            return asked or taken, departure
        has_due = "requested_departure" in source.columns
        due = source.requested_departure(row) if has_due else None
        if not asked or not due:
            self.tally.unasked.append((source, row))
        with located(source.table.place(row)):
            is_past = due and minutes_between(session.arrival, due) < 0
        return asked or taken, session.arrival if is_past else due or departure

    @cached_property
    def _has_connectors(self) -> bool:
        """A connector is worth naming only if the logs have more than one, or no station."""
        named = [source for source in self.sources if "connector" in source.columns]
        connectors = {connector for source in named for _, connector in source.bays if connector}
        return len(connectors) > 1 or any("station" not in source.columns for source in named)

    def _ids(self, kept: list[Session]) -> list[str]:
        ids = [session.source.text(session.row, "id") for session in kept]
        if all(ids) and len(set(ids)) == len(ids):
            return ids
        self.tally.has_row_ids |= any("id" in session.source.columns for session in kept)
        files = {s: f"file{n}-" * (len(self.sources) > 1) for n, s in enumerate(self.sources, 1)}
        return [f"{files[s.source]}row{s.source.table.numbers[s.row]}" for s in kept]

    @cached_property
    def _wiring(self) -> Wiring:
        if self.recipe.wiring is not None:
            for source in self.sources:
                source.require("connector" if "connector" in source.columns else "station")
            return self.recipe.wiring
        bays = {bay for source in self.sources for bay in source.bays}
        what = "bays" if bays else "sessions"
        log.warning("No --wiring, so %s are dealt to the lines in turn. Yours will differ.", what)
        return deal(bays)

    def _lines(self, kept: list[Session]) -> list[int]:
        lines = []
        for source in self.sources:
            rows = [session.row for session in kept if session.source is source]
            if self.recipe.wiring is None and "line" in source.columns:
                lines += read_lines(source.table, source.columns["line"], rows)
                continue
            wiring = self._wiring
            for row in rows:
                line = line_of(wiring, *source.bay(row)) if source.bays else len(lines) % 3 + 1
                if line is None:
                    bay = bay_name(*source.bay(row))
                    raise InputError(
                        f"{source.table.place(row)}: the wiring has no station {bay!r}"
                    )
                lines.append(line)
        return lines
