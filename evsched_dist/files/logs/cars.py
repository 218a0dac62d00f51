"""Each session's car: its power and its phases, from the best evidence that the log has."""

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


class Ratings:
    """Counts in `methods` how each power was found, and in `too_fast` those of DC chargers."""

    def __init__(self, sessions: Sequence[LogSession], default_kw: float | None) -> None:
        self.default_kw, self.methods, self.too_fast = default_kw or USUAL_KW[0], Counter[str](), 0
        self.measured: dict[tuple[ChargingLog, int], tuple[float, str]] = {}
        for source in dict.fromkeys(session.source for session in sessions):
            self._measure(source, [one.row for one in sessions if one.source is source])
        self.known: dict[str, list[float]] = defaultdict(list)
        self.needed: dict[str, float] = defaultdict(float)
        for session in sessions:
            if driver := session.source.driver(session.row):
                if session[:2] in self.measured:
                    self.known[driver].append(self.measured[session[:2]][0])
                self.needed[driver] = max(self.needed[driver], _least_kw(session))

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

    def rate(self, session: LogSession) -> Rating:
        kw, method = self._power(session)
        if _least_kw(session) > MARGIN * kw:
            kw, method = _usual_from(_least_kw(session)), RAISED
        self.methods[method] += 1
        source, row = session[:2]
        phases = _number(source, row, "phases") or (3 if kw > MARGIN * USUAL_KW[1] else 1)
        if phases not in (1, 2, 3):
            raise InputError(
                f"{source.table.place(row, source.columns['phases'])}: {phases:g} phases"
            )
        phases = 1 if phases == 1 else 3  # a two-phase car is counted on all lines
        amperes = 1000 * kw / (VOLTS * phases)
        self.too_fast += amperes > MOST_A
        return Rating(float(min(MOST_A, max(LEAST_A, round(amperes)))), phases)

    def _power(self, session: LogSession) -> tuple[float, str]:
        driver = session.source.driver(session.row)
        if session[:2] in self.measured:
            return self.measured[session[:2]]
        if self.known.get(driver):
            return median(self.known[driver]), DRIVER
        if self.needed.get(driver, 0) > MARGIN * self.default_kw:
            return _usual_from(self.needed[driver]), DRIVER
        return self.default_kw, ASSUMED


def _least_kw(session: LogSession) -> float:
    kwh, stay = session.source.amounts.kwh(session.row) or 0, session.stay or 0
    return 60 * kwh / stay if stay >= SHORTEST else 0.0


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
