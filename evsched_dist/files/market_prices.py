"""A table of prices by the hour or quarter of an hour, as markets publish them."""

import logging
import re
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from evsched_dist.errors import InputError, located
from evsched_dist.files.tables.dates import Calendar, Source, minutes_between, unreadable
from evsched_dist.files.tables.numbers import Numbers, is_missing
from evsched_dist.files.tables.stamps import is_date_time
from evsched_dist.files.tables.table import Table, read_table, words
from evsched_dist.files.tables.text import Hints
from evsched_dist.model.periods import Price
from evsched_dist.model.units import WEEK

log = logging.getLogger(__name__)
TIME_WORDS = {"from", "start", "time", "timestamp", "date", "datetime", "mtu", "delivery", "hour"}
PRICE_WORDS = {"price", "kwh", "mwh", "preis", "prix", "pris", "precio", "lmp"}
HUNDREDTHS = {"ct", "c", "cent", "cents", "p", "pence", "ore"}
LONGEST_ROW = 60  # minutes; a longer step between two rows means that rows are missing
_RANGE = re.compile(r"(.{10,}?)\s+[-–]\s+\d.*")  # as in "01.03.2025 00:00 - 01.03.2025 01:00"


def read_market_prices(
    path: Path, hints: Hints, column_name: str | None, origin: datetime | None, until: float
) -> tuple[Price, ...]:
    """The rows from `origin` to a week after `until`, in minutes of the plan and for each kWh."""
    if origin is None:
        raise InputError(f"{path}: a table of prices needs dates in the vehicles' times")
    table = read_table(path, hints, _header_score)
    starts, column = _time_column(table), _price_column(table, column_name)
    numbers, factor = Numbers(table, [column]), _per_kwh(table, column)
    minutes = _minutes(starts, origin)
    steps = [after - before for before, after in pairwise(minutes)]
    prices = []
    for index, start in enumerate(minutes):
        length, cell = _length(steps, index), table.cell(index, column)
        if start + length > 0 and start < until + WEEK and not is_missing(cell):
            with located(table.place(index, column)):
                per_kwh = factor * numbers.number(cell)
                prices.append(Price(max(0.0, start), start + length, per_kwh, is_once=True))
    if not prices:
        raise InputError(f"{path}: no price is for {origin.date()} or the days after it")
    return tuple(prices)


def _length(steps: list[float], row: int) -> float:
    """A row lasts until the next. If that step is unlike those beside it, rows are missing."""
    beside = [*steps[max(0, row - 1) : row], *steps[row + 1 : row + 2]]
    own = steps[row : row + 1]
    return min([LONGEST_ROW, *(own if own and own[0] in beside else own + beside)])


def _header_score(cells: list[str]) -> int:
    found = {word for cell in cells for word in words(cell)}
    return bool(found & TIME_WORDS) + bool(found & PRICE_WORDS)


def _time_column(table: Table) -> Table:
    """A table of just the starts: the first column that has date-times, less any ends."""
    for column in range(len(table.header) if table.size else 0):
        cells = [found[1] if (found := _RANGE.fullmatch(c)) else c for c in table.cells(column)]
        if is_date_time(cells[0]):
            return table.with_only(column, cells)
    raise InputError(f"{table.path}: no column has date-times such as 2025-03-03 17:00")


def _price_column(table: Table, name: str | None) -> int:
    header = table.header
    if name is not None:
        found = [column for column, text in enumerate(header) if words(text) == words(name)]
    else:
        found = [column for column, text in enumerate(header) if PRICE_WORDS & set(words(text))]
    if len(found) != 1:
        raise InputError(
            f"{table.path}: which column has the prices? Name it with price_column in the site "
            f"file. The header has: {', '.join(filter(None, header))[:300]}"
        )
    return found[0]


def _per_kwh(table: Table, column: int) -> float:
    spoken = set(words(re.sub(r"(?i)mwh", " mwh ", table.header[column])))
    if not spoken & {"kwh", "mwh"}:
        raise InputError(
            f"{table.path}: the column {table.header[column]!r} has no unit; "
            "add per kWh or per MWh to its name"
        )
    return (0.001 if "mwh" in spoken else 1) * (0.01 if spoken & HUNDREDTHS else 1)


def _minutes(starts: Table, origin: datetime) -> list[float]:
    """An hour that the clocks repeat comes twice, in order."""
    calendar = Calendar(starts, [Source(0)])
    times, minutes = calendar.read(Source(0), calendar.header_zone(Source(0))), list[float]()
    if not calendar.has_times(0):
        raise InputError(f"{starts.place(0, 0)}: the column has dates but no times of day")
    for index, cell in enumerate(starts.cells(0)):
        with located(starts.place(index, 0)):
            if not (is_date_time(cell) and (moment := calendar.moment(times, index))):
                raise InputError(unreadable(cell))
            if moment.tzinfo is None and origin.tzinfo is not None:
                moment = moment.replace(tzinfo=origin.tzinfo)
            minute = minutes_between(origin, moment)
            if minutes and minute <= minutes[-1]:
                minute = minutes_between(origin, moment.replace(fold=1))
            if minutes and minute <= minutes[-1]:
                raise InputError(
                    f"{cell!r} is not after the row above. Sort the rows, keep to one price area, "
                    "and give the site's timezone if the clocks change"
                )
        minutes.append(minute)
    return minutes
