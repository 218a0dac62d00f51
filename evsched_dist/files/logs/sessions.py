"""Reads a charging log into sessions."""

import logging
import shlex
import zlib
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from evsched_dist.errors import InputError, located
from evsched_dist.files.logs.amounts import STAY_MINUTES, Amounts
from evsched_dist.files.logs.levels import FEW, LOOKED_AT, levels_of, overlapping
from evsched_dist.files.logs.options import LogOptions
from evsched_dist.files.logs.roles import ENDS, LEVELS, Recogniser, header_score, sampled_rows
from evsched_dist.files.logs.wiring import bay_name
from evsched_dist.files.tables.dates import DAY, EPOCH, Calendar, Floats, Source, Times
from evsched_dist.files.tables.numbers import Numbers, is_missing
from evsched_dist.files.tables.table import Tell, folded, read_table, tidy_name, unescape, words
from evsched_dist.files.tables.text import Hints
from evsched_dist.model.clock import minutes_between

log = logging.getLogger(__name__)


class LogSession(NamedTuple):
    source: "ChargingLog"
    row: int  # its index in the table
    arrival: datetime
    departure: datetime | None
    stay: float | None  # minutes


class ChargingLog:
    """Times are read for every row; other values only when asked, so unused ones do no harm."""

    def __init__(self, path: Path, options: LogOptions, hints: Hints, tell: Tell) -> None:
        self.table = read_table(path, hints, header_score, tell=tell, where=options.where)
        self.options, self.numbers = options, dict[str, Numbers]()
        if not self.table.size:
            raise InputError(f"{path}: the log has no rows below its header")
        self._recogniser = Recogniser(self.table, options.columns, options.vocabulary.columns)
        self.columns = self._recogniser.found
        self.require("arrival")
        if not self.columns.keys() & {"departure_time", "stay"}:
            self.require("departure", self._stay_advice())
        ends = ENDS if self.columns.keys() & {"departure", "departure_time"} else ENDS[:1]
        self.calendar = Calendar(
            self.table, map(self._source, ends), options.vocabulary.zones, is_lenient=True
        )
        self.times = self._read_times(ends)
        stays = self._stays(self.times)
        if self._recogniser.guessed and np.count_nonzero(stays < 0) > np.count_nonzero(stays > 0):
            self._reverse()
            stays = -stays
        self._check_swaps(stays)
        sample = {row: float(stays[row]) for row in sampled_rows(self.table)}
        self.amounts = Amounts(self.table, self.columns, options, sample)
        if "departure" not in self.times:
            stays = np.array([self._stated_stay(row) for row in range(min(len(stays), LOOKED_AT))])
        arrivals = self.calendar.local(self.times["arrival"])
        self._days, self._spans = arrivals // DAY, (arrivals[:LOOKED_AT] / 60, stays[:LOOKED_AT])
        if not options.columns.keys() & LEVELS:
            levels = levels_of(self.table, self.columns, *self._spans)
            for role in LEVELS:
                self.columns.pop(role, None)
            self.columns.update(levels)

    def require(self, role: str, advice: str = "") -> None:
        if role not in self.columns:
            raise InputError(
                self._recogniser.misread(role)
                or f"{self.table.path}: found no column for {role}; name it with --column "
                f"{role}=NAME.{advice} The log has: "
                + ", ".join(filter(None, self.table.header))[:400]
            )

    def _stay_advice(self) -> str:
        if "charge_time" not in self.columns:
            return " A column of the time plugged in will do too, as --column stay=NAME."
        flag = shlex.quote(f"stay={self.table.header[self.columns['charge_time']]}")
        return f" If cars left as soon as they were charged, add --column {flag} instead."

    def text(self, row: int, role: str) -> str:
        cell = self.table.cell(row, self.columns[role]) if role in self.columns else ""
        return "" if is_missing(cell) else tidy_name(unescape(cell))

    def bay(self, row: int) -> tuple[str, str]:
        connector = folded(self.text(row, "connector")).removesuffix(".0")  # a number, resaved
        return bay_name(self.text(row, "site"), self.text(row, "station")), connector

    def driver(self, row: int) -> str:
        return self.text(row, "driver").casefold()

    @property
    def has_private_bays(self) -> bool:
        """Whether drivers stand for bays."""
        return "driver" in self.columns and self.columns["driver"] == self.columns.get("station")

    @property
    def hides_bay_names(self) -> bool:
        """They are drivers' names, which are written only if the user has named that column."""
        return self.has_private_bays and "station" not in self.options.columns

    def shown_bay(self, row: int) -> tuple[str, str]:
        """As it may be written. One with its driver's name is called after its first row."""
        station, connector = self.bay(row)
        return self._aliases.get(station, station), connector

    @cached_property
    def _aliases(self) -> dict[str, str]:
        """The checksum keeps a wiring from fitting another log's rows by chance."""
        aliases = {"": ""}
        for row in range(self.table.size if self.hides_bay_names else 0):
            station = self.bay(row)[0]
            checksum = zlib.crc32(station.encode(errors="replace")) % 256
            aliases.setdefault(station, f"row{self.table.numbers[row]}-{checksum:02x}")
        return aliases

    def crowded_rows(self) -> list[int]:
        """Those that begin in a bay which is taken, if there are more than errors explain."""
        bays = [self.bay(row) for row in range(len(self._spans[0]))] if self.bays else []
        rows = [row for row in overlapping(bays, *self._spans) if any(bays[row])]
        return rows if len(rows) > FEW * len(bays) and not self.has_private_bays else []

    @cached_property
    def bays(self) -> set[tuple[str, str]]:
        """Of all the rows that have a start."""
        columns = [self.table.columns[self.columns[r]] for r in LEVELS if r in self.columns]
        rows = dict(zip(zip(*columns, strict=True), range(self.table.size), strict=False))
        undated = set(self.undated)
        if undated & {*rows.values()}:
            pairs = enumerate(zip(*columns, strict=True))
            rows = {cells: row for row, cells in pairs if row not in undated}
        return set(map(self.bay, rows.values()))

    @property
    def undated(self) -> list[int]:
        return np.flatnonzero(np.isnan(self._days)).tolist()

    @cached_property
    def rows_by_day(self) -> dict[date, np.ndarray]:
        order = np.argsort(self._days, kind="stable")[: self.table.size - len(self.undated)]
        days, firsts = np.unique(self._days[order], return_index=True)
        groups = zip(days.tolist(), np.split(order, firsts[1:]), strict=False)
        return {EPOCH.date() + timedelta(day): rows for day, rows in groups}

    def sessions(self, day: date) -> Iterator[LogSession]:
        for row in self.rows_by_day[day].tolist() if day in self.rows_by_day else ():
            arrival = self.calendar.moment(self.times["arrival"], row)
            assert arrival is not None
            departure = self._departure(row, arrival)
            with located(self.table.place(row)):
                stay = minutes_between(arrival, departure) if departure else None
            yield LogSession(self, row, arrival, departure, stay)

    def requested_departure(self, row: int) -> datetime | None:
        return self.calendar.moment(self._requested, row)

    @cached_property
    def _requested(self) -> Times:
        """Read with the arrivals, which settle its order of day and month."""
        source = Source(self.columns["requested_departure"], zones=self._source("departure").zones)
        calendar = Calendar(
            self.table,
            [self._source("arrival"), source],
            self.options.vocabulary.zones,
            is_lenient=True,
        )
        times = calendar.read(source, calendar.header_zone(source) or self._usual_zone)
        return _swapped(times) if self.options.swap_day_month else times

    def _source(self, end: str) -> Source:
        found = self.columns
        zones = found.get(f"{end}_zone", found.get("arrival_zone", found.get("departure_zone")))
        return Source(found.get(end, found["arrival"]), found.get(f"{end}_time"), zones)

    def _read_times(self, ends: tuple[str, ...]) -> dict[str, Times]:
        sources, times = {end: self._source(end) for end in ends}, {}
        stated = {end: self.calendar.header_zone(source) for end, source in sources.items()}
        # A zone that one header states holds for the other too, unless that says it is local.
        self._usual_zone = next((zone for zone in stated.values() if zone is not None), None)
        for end, source in sources.items():
            if source.clocks is None and not self.calendar.has_times(source.dates):
                raise InputError(
                    f"{self.table.place(0, source.dates)}: found no times of day; if they are in "
                    f"another column, name it with --column {end}_time=NAME"
                )
            is_local = bool(
                {"local", "lokal", "locale"} & {*words(self.table.header[source.dates])}
            )
            times[end] = self.calendar.read(
                source, stated[end] or (None if is_local else self._usual_zone)
            )
            if self.options.swap_day_month:
                times[end] = _swapped(times[end])
        if "departure" in times and "departure" not in self.columns:  # only a time of day
            times["departure"].clock[times["departure"].clock < times["arrival"].clock] += DAY
        return times

    def _stays(self, times: dict[str, Times]) -> Floats:
        """In minutes, and good to within a clock change."""
        if "departure" not in times:
            return np.full(self.table.size, np.nan)
        return (
            self.calendar.local(times["departure"]) - self.calendar.local(times["arrival"])
        ) / 60

    def _stated_stay(self, row: int) -> float:
        try:
            return self.amounts.minutes(row, "stay") or np.nan
        except InputError:  # reported if the row is used
            return np.nan

    def _reverse(self) -> None:
        """The later of two times is the end, but a column that is named as one end stays it."""
        if len(guessed := self._recogniser.guessed) == 1:
            del self.columns[guessed[0]]
            self.require(guessed[0])
        self.columns["arrival"], self.columns["departure"] = (self.columns[e] for e in ENDS[::-1])
        self.times = {"arrival": self.times["departure"], "departure": self.times["arrival"]}

    def _departure(self, row: int, arrival: datetime) -> datetime | None:
        if "departure" in self.times:
            return self.calendar.moment(self.times["departure"], row)
        if (stay := self.amounts.minutes(row, "stay")) is None or abs(stay) >= 1e7:
            return None
        start = arrival.astimezone(UTC) if arrival.tzinfo else arrival
        departure = start + timedelta(seconds=round(stay * 60))
        return departure.astimezone(arrival.tzinfo) if arrival.tzinfo else departure

    def _check_swaps(self, stays: Floats) -> None:
        """A spreadsheet in the wrong locale swaps day and month wherever it can."""
        odd = np.flatnonzero((stays < 0) | (stays > STAY_MINUTES[1]))
        if not len(odd):
            return
        back = {end: _swapped(Times(*(a[odd] for a in times))) for end, times in self.times.items()}
        cured = odd[(self._stays(back) >= 0) & (self._stays(back) <= STAY_MINUTES[1])]
        if 2 * len(cured) >= len(odd):
            log.warning(
                "%s: day and month look swapped where the day is 12 or less: swapping them back "
                "mends %d of the %d stays that are negative or last for days. To do so, %s "
                "--swap-day-month.",
                *(self.table.place(cured[0]), len(cured), len(odd)),
                "drop" if self.options.swap_day_month else "pass",
            )


def _swapped(times: Times) -> Times:
    days, inverse = np.unique(np.nan_to_num(times.clock // DAY), return_inverse=True)
    dates = [EPOCH + timedelta(day) for day in days.tolist()]
    shifts = [(d.replace(month=d.day, day=d.month) - d).days if d.day <= 12 else 0 for d in dates]
    return times._replace(clock=times.clock + DAY * np.array(shifts)[inverse])
