"""Turns one day of a charging log into a vehicles file."""

import logging
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, date

import numpy as np

from evsched_dist.errors import InputError, located
from evsched_dist.files.logs.sessions import ChargingLog, Session
from evsched_dist.files.logs.wiring import deal, station_key
from evsched_dist.files.tables.columns import read_lines
from evsched_dist.files.tables.dates import warn_of_clock_change
from evsched_dist.files.tables.table import to_csv
from evsched_dist.files.vehicles import HEADER
from evsched_dist.model.fuzzy import TFN
from evsched_dist.model.instance import MAX_MINUTES, MAX_VEHICLES, Vehicle
from evsched_dist.search.settings import check_number

log = logging.getLogger(__name__)
FIT_QUANTILES = (0.1, 0.5, 0.9)
FIT_SESSIONS = 20  # the fewest that a fit may rest on


@dataclass(frozen=True)
class ImportedDay:
    csv: str
    per_line: tuple[int, ...]
    kwh: float | None
    left_out: dict[str, list[int]]  # row numbers, by reason
    undated: list[int]  # rows that belong to no day
    method: str  # how the charging times were made


def by_day(source: ChargingLog) -> dict[date | None, list[Session]]:
    days = defaultdict(list)
    for session in source.sessions:
        days[session.arrival.date() if session.arrival else None].append(session)
    return days


def busiest_days(source: ChargingLog, count: int = 10) -> list[tuple[date, int]]:
    sizes = [(day, len(sessions)) for day, sessions in by_day(source).items() if day]
    return sorted(sizes, key=lambda item: (-item[1], item[0]))[:count]


def import_day(
    source: ChargingLog,
    day: date,
    power_kw: float | None,
    spread: str,
    wiring: dict[str, int] | None,
) -> ImportedDay:
    table, days = source.table, by_day(source)
    if day not in days:
        busiest = ", ".join(str(other) for other, _ in busiest_days(source, 3))
        raise InputError(
            f"{table.path}: no session starts on {day}; the busiest days are {busiest}"
        )
    if len(days[day]) > MAX_VEHICLES:
        raise InputError(
            f"{table.path}: {day} has more than the limit of {MAX_VEHICLES:,} vehicles"
        )
    base, what, method = _charging_time(source, power_kw, spread == "fit")
    factors = _fitted(source, day) if spread == "fit" else _factors(spread)
    kept, left_out = [], defaultdict(list)
    for session in days[day]:
        if reason := _flaw(session, base(session.index), what):
            left_out[reason].append(table.rows[session.index][0])
        else:
            kept.append(session)
    warn_of_clock_change(table, [m for s in kept for m in (s.arrival, s.departure) if m])
    if any(session.arrival and session.arrival.tzinfo is UTC for session in kept):
        log.warning("The log is in UTC, and so is the day. For a local day, pass --timezone.")
    rows, lines = [], _lines(source, kept, wiring)
    energies = [source.kwh(session.index) for session in kept]
    for session, name, line, kwh in zip(kept, _ids(source, kept), lines, energies, strict=True):
        charge = TFN(*(max(0.01, round((base(session.index) or 0) * f, 2)) for f in factors))
        with located(table.place(session.index)):
            Vehicle(name, line, 0, session.stay or 0, charge)  # so that `run` will accept it
        times = (str(session.arrival), str(session.departure))
        station = source.text(session.index, "station")
        rows.append((name, line, *times, *charge, kwh and round(kwh, 6), station))
    rows.sort(key=lambda row: (row[2], row[0]))
    return ImportedDay(
        csv=to_csv((*HEADER, "energy_kwh", "station"), rows),
        per_line=tuple(lines.count(line) for line in (1, 2, 3)),
        kwh=sum(filter(None, energies)) if source.has_energy else None,
        left_out=dict(left_out),
        undated=[table.rows[session.index][0] for session in days.get(None, [])],
        method=f"{method}, times {' / '.join(f'{f:.3g}' for f in factors)} for the corners",
    )


def _flaw(session: Session, minutes: float | None, what: str) -> str | None:
    if session.stay is None:
        return "no end"
    if session.stay < 0:
        return "end before the start"
    if minutes is None or minutes <= 0:
        return f"no {what}"
    return "a stay of over a year" if session.stay > MAX_MINUTES / 1.9 else None


def _charging_time(
    source: ChargingLog, power_kw: float | None, fitting: bool
) -> tuple[Callable[[int], float | None], str, str]:
    """The minutes for a row, the name of what they come from, and the method in words."""
    named = bool(source.options.columns.get("charge_time"))
    has_column = "charge_time" in source.columns
    if has_column and not named and _is_plug_in_time(source):
        name = source.table.header[source.columns.pop("charge_time")]
        log.warning("%r equals the time plugged in, which is not charging time; not used.", name)
        has_column = False
    if not fitting and has_column and (named or power_kw is None or not source.has_energy):
        return lambda index: source.minutes(index, "charge_time"), "charging time", "the log's own"
    source.columns.pop("charge_time", None)
    if not source.has_energy:
        source.require("energy")
    if power_kw is None:
        raise InputError(f"{source.table.path}: the log has energy only; give --power-kw, like 6.6")
    check_number("power-kw", power_kw, float, 0.1, 5000)
    role = "requested" if fitting else "energy"

    def minutes(index: int) -> float | None:
        kwh = source.kwh(index, role) if (source.kwh(index) or 0) > 0 else None
        return kwh and 60 * kwh / power_kw

    label = "requested" if fitting else "delivered"
    return minutes, "energy", f"{label} energy at {power_kw:g} kW"


def _is_plug_in_time(source: ChargingLog) -> bool:
    matches = []
    for session in source.sessions[:: max(1, len(source.sessions) // 300)]:
        try:
            minutes = source.minutes(session.index, "charge_time")
        except InputError:
            continue  # reported if the column is used
        if minutes and session.stay:
            matches.append(abs(minutes - session.stay) <= 1.5)
    return bool(matches) and sum(matches) >= 0.95 * len(matches)


def _factors(spread: str) -> TFN:
    try:
        parts = [p.strip() for p in spread.split(",")]
        shares = [abs(float(p[:-1]) / 100 if p.endswith("%") else float(p)) for p in parts]
        below, above = shares * 2 if len(shares) == 1 else shares
    except ValueError:
        below = above = -1
    if not (0 <= below < 1 and 0 <= above < 1):
        raise InputError(
            f"--spread {spread}: give shares under 1, as BELOW,ABOVE (0.1,0.2), as one for both "
            "sides (0.15), or `fit`"
        )
    return TFN(1 - below, 1, 1 + above)


def _fitted(source: ChargingLog, day: date) -> TFN:
    """Quantiles of delivered over requested energy, from earlier days only."""
    source.require("requested")
    earlier = [s.index for s in source.sessions if s.arrival and s.arrival.date() < day]
    pairs = [(source.kwh(index) or 0, source.kwh(index, "requested") or 0) for index in earlier]
    ratios = [got / asked for got, asked in pairs if got > 0 and asked > 0]
    if len(ratios) < FIT_SESSIONS:
        raise InputError(
            f"{source.table.path}: --spread fit needs {FIT_SESSIONS} sessions before {day} with "
            f"requested and delivered energy, and found {len(ratios)}"
        )
    return TFN(*np.quantile(ratios, FIT_QUANTILES).tolist())


def _ids(source: ChargingLog, kept: list[Session]) -> list[str]:
    ids = [source.text(session.index, "id") for session in kept]
    if all(ids) and len(set(ids)) == len(ids):
        return ids
    if "id" in source.columns:
        log.warning("Some ids are empty or repeated, so vehicles are named after their rows.")
    return [f"row{source.table.rows[session.index][0]}" for session in kept]


def _lines(source: ChargingLog, kept: list[Session], wiring: dict[str, int] | None) -> list[int]:
    table = source.table
    if wiring is None and "line" in source.columns:
        day = replace(table, rows=[table.rows[session.index] for session in kept])
        return read_lines(day, source.columns["line"])
    if wiring is None:
        what = "stations" if "station" in source.columns else "sessions"
        log.warning("No --wiring, so %s are dealt to the lines in turn. Yours will differ.", what)
        if "station" not in source.columns:
            return [index % 3 + 1 for index in range(len(kept))]
        wiring = deal(source.text(s.index, "station") for s in source.sessions if s.arrival)
    source.require("station")
    lines = []
    for session in kept:
        station = source.text(session.index, "station")
        if station_key(station) not in wiring:
            raise InputError(f"{table.place(session.index)}: the wiring has no station {station!r}")
        lines.append(wiring[station_key(station)])
    return lines
