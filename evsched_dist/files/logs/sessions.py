"""Reads a charging log into sessions."""

import logging
import re
import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypeVar

from evsched_dist.errors import InputError, located
from evsched_dist.files.logs.roles import (
    EPOCH_SECONDS,
    SERIAL_DAYS,
    header_score,
    is_numeric_moment,
    recognise,
)
from evsched_dist.files.tables.dates import Calendar, minutes_between
from evsched_dist.files.tables.numbers import (
    MINUTES_IN,
    Numbers,
    clock_minutes,
    header_unit,
    is_missing,
    looks_numeric,
)
from evsched_dist.files.tables.table import Table, read_table, unescape, words
from evsched_dist.files.tables.text import NO_HINTS, Hints
from evsched_dist.search.settings import check_choice

log = logging.getLogger(__name__)
T = TypeVar("T")
KWH_IN = {"kwh": 1.0, "wh": 0.001}
PLAUSIBLE_STAY = 3 * 1440  # minutes


@dataclass(frozen=True)
class LogOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    energy_unit: str | None = None
    duration_unit: str | None = None
    swap_day_month: bool = False

    def __post_init__(self) -> None:
        check_choice("energy-unit", (self.energy_unit or "kwh").lower(), tuple(KWH_IN))
        check_choice("duration-unit", self.duration_unit or "h", ("h", "min", "s"))


@dataclass(frozen=True)
class Session:
    index: int  # in the table
    arrival: datetime | None
    departure: datetime | None

    @property
    def stay(self) -> float | None:
        if self.arrival is None or self.departure is None:
            return None
        return minutes_between(self.arrival, self.departure)


class ChargingLog:
    """Times are read for every row; other values only when asked, so unused ones do no harm."""

    def __init__(self, path: Path, options: LogOptions, hints: Hints = NO_HINTS) -> None:
        self.table: Table = read_table(path, hints, header_score)
        self.options = options
        if not self.table.rows:
            raise InputError(f"{path}: the log has no rows below its header")
        self.columns = recognise(self.table, options.columns)
        self.require("arrival")
        if not self.columns.keys() & {"departure_time", "stay"}:
            self.require("departure")
        if self.columns.keys() & {"departure", "departure_time"}:
            self.columns.pop("stay", None)
        self._numbers: dict[str, Numbers] = {}
        self._kwh_in: dict[str, float] = {}
        ends = [role for role in ("arrival", "departure") if role in self.columns]
        self.calendar = Calendar(self.table, [self.columns[role] for role in ends])
        for role in ends:
            self._check_times(role)
        self.sessions = [self._session(index) for index in range(len(self.table.rows))]
        self._check_swaps()

    def require(self, role: str) -> None:
        if role not in self.columns:
            raise InputError(
                f"{self.table.path}: found no column for {role}; name it with --column {role}=NAME."
                f" The log has: {', '.join(filter(None, self.table.header))[:400]}"
            )

    def cell(self, index: int, role: str) -> str:
        cell = self.table.rows[index][1][self.columns[role]] if role in self.columns else ""
        return "" if is_missing(cell) else cell

    def text(self, index: int, role: str) -> str:
        return unescape(self.cell(index, role))

    def _value(self, index: int, role: str, read: Callable[[Numbers, str], T]) -> T | None:
        if not (cell := self.cell(index, role)):
            return None
        if role not in self._numbers:
            self._numbers[role] = Numbers(self.table, [self.columns[role]])
        with located(self.table.place(index, self.columns[role])):
            return read(self._numbers[role], cell)

    def minutes(self, index: int, role: str) -> float | None:
        asked = MINUTES_IN.get(self.options.duration_unit or "")
        unit = asked or header_unit(self.table.header[self.columns[role]])
        return self._value(index, role, lambda numbers, cell: numbers.minutes(cell, unit))

    @property
    def has_energy(self) -> bool:
        return "energy" in self.columns or {"meter_start", "meter_stop"} <= self.columns.keys()

    def kwh(self, index: int, role: str = "energy") -> float | None:
        if role == "energy" and role not in self.columns and self.has_energy:
            start, stop = self.kwh(index, "meter_start"), self.kwh(index, "meter_stop")
            return None if start is None or stop is None else stop - start

        def read(numbers: Numbers, cell: str) -> float:
            if stated := re.fullmatch(r"(.*?)\s*(k?wh)", cell, re.IGNORECASE):
                return numbers.number(stated[1]) * KWH_IN[stated[2].lower()]
            if role not in self._kwh_in:
                self._kwh_in[role] = self._energy_unit(role, numbers)
            return numbers.number(cell) * self._kwh_in[role]

        return self._value(index, role, read)

    def _energy_unit(self, role: str, numbers: Numbers) -> float:
        column = self.columns[role]
        name = self.table.header[column]
        for word in (self.options.energy_unit or "", *words(name)):
            if word.lower() in KWH_IN:
                return KWH_IN[word.lower()]
        values = [numbers.number(c) for c in self.table.cells(column) if looks_numeric(c)]
        typical = statistics.median([value for value in values if value > 0] or [1])
        if role.startswith("meter") or 150 < typical < 1000:
            raise InputError("this may be kWh or Wh; say which with --energy-unit")
        unit = "kWh" if typical <= 150 else "Wh"
        log.warning(
            "%r states no unit. Its median is %g, so it is read as %s.", name, typical, unit
        )
        return KWH_IN[unit.lower()]

    def _check_times(self, role: str) -> None:
        column = self.columns[role]
        numeric = any(map(is_numeric_moment, self.table.cells(column)))
        if not (numeric or f"{role}_time" in self.columns or self.calendar.has_times(column)):
            raise InputError(
                f"{self.table.place(0, column)}: found no times of day; if they are in another "
                f"column, name it with --column {role}_time=NAME"
            )

    def _moment(self, index: int, role: str, date_role: str) -> datetime | None:
        cell, clock = self.cell(index, date_role), self.cell(index, f"{role}_time")
        if not cell or (f"{role}_time" in self.columns and not clock):
            return None
        with located(self.table.place(index, self.columns[date_role])):
            if is_numeric_moment(cell):
                extra = timedelta(minutes=clock_minutes(clock) or 0)
                moment = self.calendar.localised(_numeric_moment(cell) + extra)
            elif not any(map(str.isdigit, cell)) or cell.startswith(("0000-00", "0001-01-01")):
                return None  # "Total", "still charging", or a database's empty date
            else:
                moment = self.calendar.moment(cell, clock or None)
        return _swapped(moment) if self.options.swap_day_month else moment

    def _session(self, index: int) -> Session:
        arrival, departure = self._moment(index, "arrival", "arrival"), None
        if "departure" in self.columns:
            departure = self._moment(index, "departure", "departure")
        elif "departure_time" in self.columns:
            departure = self._moment(index, "departure", "arrival")
            if arrival and departure and departure < arrival:
                departure += timedelta(days=1)
        elif arrival and (stay := self.minutes(index, "stay")) is not None and abs(stay) < 1e7:
            start = arrival.astimezone(UTC) if arrival.tzinfo else arrival
            departure = start + timedelta(seconds=round(stay * 60))
            departure = departure.astimezone(arrival.tzinfo) if arrival.tzinfo else departure
        if arrival and departure:
            with located(self.table.place(index)):
                minutes_between(arrival, departure)
        return Session(index, arrival, departure)

    def _check_swaps(self) -> None:
        """A spreadsheet in the wrong locale swaps day and month wherever it can."""
        odd = [s for s in self.sessions if not 0 <= (s.stay or 0) <= PLAUSIBLE_STAY]
        cured = []
        for session in odd:
            assert session.arrival and session.departure
            ends = _swapped(session.arrival), _swapped(session.departure)
            if (
                0
                <= (replace(session, arrival=ends[0], departure=ends[1]).stay or 0)
                <= PLAUSIBLE_STAY
            ):
                cured.append(session)
        if cured and 2 * len(cured) >= len(odd):
            log.warning(
                "%s: day and month look swapped where the day is 12 or less: swapping them back "
                "mends %d of the %d stays that are negative or last for days. To do so, %s "
                "--swap-day-month.",
                *(self.table.place(cured[0].index), len(cured), len(odd)),
                "drop" if self.options.swap_day_month else "pass",
            )


def _swapped(moment: datetime) -> datetime:
    return moment.replace(month=moment.day, day=moment.month) if moment.day <= 12 else moment


def _numeric_moment(cell: str) -> datetime:
    value = float(cell.replace(",", "."))
    if value < SERIAL_DAYS[1]:
        return datetime(1899, 12, 30) + timedelta(seconds=round(value * 86_400))
    return datetime.fromtimestamp(value / 1000 if value > EPOCH_SECONDS[1] else value, UTC)
