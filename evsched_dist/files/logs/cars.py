"""Each session's car: its power and its phases, from the best evidence that the log has."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from evsched_dist.errors import InputError, located
from evsched_dist.files.logs.charges import is_plug_in_time
from evsched_dist.files.logs.sessions import ChargingLog, LogSession
from evsched_dist.files.tables.numbers import Numbers, is_missing
from evsched_dist.files.tables.table import words
from evsched_dist.model.units import LEAST_A, MOST_A, VOLTS

USUAL_KW = (3.68, 7.36, 11.04, 22.08)  # 16 A and 32 A, on one phase and on three
MARGIN = 1.08  # on a power: high voltage, and rounded times
RAPID_KW = MARGIN * USUAL_KW[-1]  # faster than any usual AC charger
ROUNDED_MINUTES = 2  # that a stay may have lost, where a log rounds its times
SHORTEST = 15  # minutes of charging from which a power can be told
WATTS_FROM = 500  # a typical value above this, in a column with no unit, is in watts
COLUMN, TIMED, DRIVER = (
    "from the log's column",
    "from energy and charging time",
    "from the driver's other visits",
)
RAISED, ASSUMED = "raised to fit the energy into the stay", "assumed"


class Rating(NamedTuple):
    amperes: float
    phases: int
    is_assumed: bool  # neither this visit nor another of its driver's was measured


class Ratings:
    """Counts in `methods` how each power was found. `rapid` has the sessions at rapid chargers."""

    def __init__(self, sessions: Sequence[LogSession], default_kw: float | None) -> None:
        self.default_kw, self.methods = default_kw or USUAL_KW[0], Counter[str]()
        self.measured: dict[tuple[ChargingLog, int], tuple[float, str]] = {}
        for source in dict.fromkeys(session.source for session in sessions):
            self._measure(source, [one.row for one in sessions if one.source is source])
        self.rapid = [session[:2] for session in sessions if self._is_rapid(session)]
        # A rapid charger bypasses the car's own, so none of its visits tells what that takes.
        rapid_bays = {source.bay(row) for source, row in self.rapid if not source.has_private_bays}
        rapid_bays.discard(("", ""))
        self.known: dict[str, list[float]] = defaultdict(list)
        self.needed: dict[str, float] = defaultdict(float)
        for session in sessions:
            source, row = session[:2]
            driver = source.driver(row)
            if driver and not self._is_rapid(session) and source.bay(row) not in rapid_bays:
                if (source, row) in self.measured:
                    self.known[driver].append(self.measured[source, row][0])
                if (session.stay or 0) >= SHORTEST:
                    self.needed[driver] = max(self.needed[driver], _least_kw(session))

    def _is_rapid(self, session: LogSession) -> bool:
        measured = self.measured.get(session[:2], (0.0, ""))[0]
        return max(measured, _least_kw(session, ROUNDED_MINUTES)) > RAPID_KW

    def _measure(self, source: ChargingLog, rows: list[int]) -> None:
        if "charge_time" in source.columns and not is_plug_in_time(source):
            for row in rows:
                minutes, kwh = source.amounts.minutes(row, "charge_time"), source.amounts.kwh(row)
                if kwh and minutes and minutes >= SHORTEST:
                    self.measured[source, row] = 60 * kwh / minutes, TIMED
        powers = {row: value for row in rows if (value := _number(source, row, "power") or 0) > 0}
        if powers:
            unit = words(source.table.header[source.columns["power"]])
            is_watts = "w" in unit and "k" not in unit or median(powers.values()) > WATTS_FROM
            for row, value in powers.items():
                self.measured[source, row] = value / (1000 if is_watts else 1), COLUMN

    def rate(self, session: LogSession, bay_a: float) -> Rating:
        """The car takes enough for its energy to fit its stay, as far as an AC charger can give."""
        kw, method = self._power(session)
        if _least_kw(session, ROUNDED_MINUTES * ((session.stay or 0) < SHORTEST)) > MARGIN * kw:
            kw, method = _usual_from(_least_kw(session)), RAISED
        self.methods[method] += 1
        source, row = session[:2]
        phases = _number(source, row, "phases") or (3 if kw > MARGIN * USUAL_KW[1] else 1)
        if phases not in (1, 2, 3):
            raise InputError(
                f"{source.table.place(row, source.columns['phases'])}: {phases:g} phases"
            )
        phases = 1 if phases == 1 else 3  # a two-phase car is counted on all lines
        amperes = round(1000 * kw / (VOLTS * phases))
        if method == DRIVER:  # only a bay's own visits can show that it offers more
            amperes = min(amperes, int(bay_a))
        needed = math.ceil(round(1000 * _least_kw(session) / (VOLTS * phases), 2))
        is_measured = method in (COLUMN, TIMED) or bool(self.known.get(source.driver(row)))
        amperes = min(MOST_A, max(LEAST_A, amperes, needed))
        return Rating(float(amperes), phases, method == RAISED or not is_measured)

    def _power(self, session: LogSession) -> tuple[float, str]:
        driver = session.source.driver(session.row)
        if session[:2] in self.measured:
            return self.measured[session[:2]]
        if self.known.get(driver):
            return median(self.known[driver]), DRIVER
        if self.needed.get(driver, 0) > MARGIN * self.default_kw:
            return _usual_from(self.needed[driver]), DRIVER
        return self.default_kw, ASSUMED


def _least_kw(session: LogSession, more_minutes: float = 0) -> float:
    kwh, stay = session.source.amounts.kwh(session.row) or 0, (session.stay or 0) + more_minutes
    return 60 * kwh / stay if stay else 0.0


def _usual_from(kw: float) -> float:
    return next((usual for usual in USUAL_KW if MARGIN * usual >= kw), kw)


def _number(source: ChargingLog, row: int, role: str) -> float | None:
    if role not in source.columns or is_missing(
        cell := source.table.cell(row, source.columns[role])
    ):
        return None
    if role not in source.numbers:
        source.numbers[role] = Numbers(source.table, [source.columns[role]])
    with located(source.table.place(row, source.columns[role])):
        return source.numbers[role].number(cell.lower().removesuffix("kw").strip())
