"""A table of prices by the hour or quarter of an hour, as markets publish them."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Self

from evsched_dist.errors import InputError, check_choice, located
from evsched_dist.files.price_times import END, START, names_a_time, read_intervals
from evsched_dist.files.price_units import PriceUnit, has_unit, names_a_price, price_unit
from evsched_dist.files.tables.numbers import Numbers, is_missing, looks_numeric
from evsched_dist.files.tables.table import Table, read_table, to_csv, words
from evsched_dist.files.tables.text import Hints, MemoryFile, decode_text, read_bytes
from evsched_dist.files.tables.zones import stated
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.periods import Price
from evsched_dist.model.units import SLACK, WEEK

log = logging.getLogger(__name__)
TABLE_KEYS = (
    "price_table",
    "price_column",
    "price_unit",
    "price_timezone",
    "price_times",
    "price_where",
)
NO_PRICE = {"n/e", "ne", "n.v.", "n.a.", "n/d", "–", "—"}  # as markets mark a price that is not out
SUMMARIES = {"total", "sum", "average", "mean", "min", "max"}
UNIT_NAMES = {"unit", "units", "einheit", "unite", "unidad", "enhet", "uom"}
OMIE_HEADER = ("Date (CET/CEST)", "Period", "Portugal [EUR/MWh]", "Spain [EUR/MWh]")


@dataclass(frozen=True)
class PriceTable:
    """What a site file says of its table of prices."""

    paths: tuple[Path, ...]
    column: str | None = None
    unit: str | None = None
    timezone: str | None = None
    times: str | None = None  # which end of its interval a time marks
    where: Mapping[str, Any] = field(default_factory=dict)  # a value for some columns

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], folder: Path) -> Self | None:
        names, column, unit, zone, times, where = map(keys.get, TABLE_KEYS)
        if names is None:
            for key in (key for key in TABLE_KEYS if key in keys):
                raise InputError(f"{key} needs price_table")
            return None
        if unit is not None:
            with located('price_unit, which is like "EUR/MWh" or "ct/kWh"'):
                price_unit(str(unit))
        if zone is not None and stated(str(zone)) is None:
            raise InputError(
                f"price_timezone {zone!r} is unknown; write it like Europe/Oslo, UTC or +10:00"
            )
        if times is not None:
            check_choice("price_times", times, (START, END))
        if not isinstance(where, dict | None):
            raise InputError('price_where must be like { PriceArea = "DK1" }')
        paths = tuple(
            folder / str(name) for name in (names if isinstance(names, list) else [names])
        )
        return cls(
            paths,
            column and str(column),
            unit and str(unit),
            zone and str(zone),
            times,
            where or {},
        )


class MarketPrices(NamedTuple):
    prices: tuple[Price, ...]
    source: str  # how they were read, in sentences


def read_market_prices(
    given: PriceTable, hints: Hints, clock: PlanClock, first: float, last: float
) -> MarketPrices:
    """The rows from minute 0 to a week after `last`, for each kWh. The stays begin at `first`."""
    names = ", ".join(map(str, given.paths))
    if clock.origin is None:
        raise InputError(f"{names}: a table of prices needs dates in the vehicles' times")
    rows, bases = list[tuple[Price, str]](), list[str]()
    for path in given.paths:
        some, basis = _read_file(path, given, hints, clock, last + WEEK)
        rows, bases = rows + some, bases + [basis]
    rows.sort(key=lambda row: row[0].start)
    prices = [price for price, _ in rows[:1]]
    for (before, _), (price, place) in pairwise(rows):
        if price.start >= before.end - SLACK:
            prices.append(price)
        elif price != before:
            raise InputError(
                f"{place}: {clock.in_words(price.start)} has two prices. Keep to one price area, "
                "with price_where, and give the site's timezone if the clocks change"
            )
    if not prices:
        raise InputError(f"{names}: no price is for {clock.origin.date()} or the days after it")
    used = [price for price in prices if price.end > first and price.start < last] or prices
    lowest, highest = min(one.per_kwh for one in used), max(one.per_kwh for one in used)
    source = (
        f"Prices are from {', '.join(path.name for path in given.paths)}, "
        f"{' '.join(dict.fromkeys(bases))} "
        f"From {clock.in_words(used[0].start)} to {clock.in_words(used[-1].end)} they range "
        f"from {lowest:.4g} to {highest:.4g} per kWh."
    )
    return MarketPrices(tuple(prices), source)


def _read_file(
    path: Path, given: PriceTable, hints: Hints, clock: PlanClock, until: float
) -> tuple[list[tuple[Price, str]], str]:
    """Each price with its place in the file, and how they were read."""
    where = [(name, str(value)) for name, value in given.where.items()]
    table = read_table(
        _with_header(path), hints, lambda cells: _header_score(cells, given), where=where
    )
    column = _price_column(table, given.column)
    rows = [
        row
        for row, cell in enumerate(table.cells(column))
        if not (_has_no_price(cell) or _is_remark(table, row))
    ]
    if not rows:
        return [], f"where the column {table.header[column]!r} is empty."
    numbers, unit, prices = Numbers(table, [column]), _unit(table, column, rows, given.unit), []
    intervals = read_intervals(table, rows, clock, given.timezone, given.times)
    for row, start, end in intervals.rows:
        if end > 0 and start < until:
            with located(place := table.place(row, column)):
                per_kwh = unit.per_kwh * numbers.number(table.cell(row, column))
                prices.append((Price(max(0.0, start), end, per_kwh, is_once=True), place))
    return prices, f"column {table.header[column]!r}, in {unit}. {intervals.basis}."


def _has_no_price(cell: str) -> bool:
    return is_missing(cell) or cell.lower() in NO_PRICE


def _is_remark(table: Table, row: int) -> bool:
    """A row of units, or one that sums the others up."""
    cells = (table.cell(row, column) for column in range(len(table.header)))
    return (
        not any(map(str.isdigit, "".join(cells)))
        or table.cell(row, 0).lower().rstrip(":") in SUMMARIES
    )


def _with_header(path: Path) -> Path:
    """OMIE's files have none. Their rows are a year, a month, a day, a period and two prices."""
    data = read_bytes(path)
    if not re.match(rb"(?i)\W*marginalpdbc", data[:64].replace(b"\0", b"")):
        return path
    rows = []
    for number, line in enumerate(decode_text(path, data).split("\n")[1:], 2):
        cells = [
            cell.strip(' "')
            for cell in re.split(r"[;\t]" if re.search(r"[;\t]", line) else ",", line)
        ]
        if len(cells) < 6 and any(map(str.isdigit, line)):
            raise InputError(
                f"{path}, row {number}: expected a year, month, day, period and two prices"
            )
        rows.append(["-".join(cells[:3]), *cells[3:6]] if any(map(str.isdigit, line)) else [])
    file = MemoryFile(path)
    file.content = to_csv(OMIE_HEADER, rows).encode()
    return file


def _header_score(cells: list[str], given: PriceTable) -> int:
    is_named = given.column is not None and words(given.column) in map(words, cells)
    return any(map(names_a_time, cells)) + (is_named or any(map(names_a_price, cells)))


def _price_column(table: Table, name: str | None) -> int:
    header = table.header
    if name is not None:
        found = [column for column, text in enumerate(header) if words(text) == words(name)]
        found = [column for column in found if header[column] == name] or found
    else:
        numeric = [
            column
            for column, text in enumerate(header)
            if any(looks_numeric(cell.replace("\u2212", "-")) for cell in table.cells(column))
            and (names_a_price(text) or not names_a_time(text))
        ]
        found = [column for column in numeric if names_a_price(header[column])] or numeric
        found = found or [column for column, text in enumerate(header) if names_a_price(text)]
    if len({tuple(table.cells(column)) for column in found}) != 1:
        raise InputError(
            f"{table.path}: which column has the prices? Name it with price_column in the site "
            f"file. The header has: {', '.join(filter(None, header))[:300]}"
        )
    return found[0]


def _unit(table: Table, column: int, rows: list[int], stated_unit: str | None) -> PriceUnit:
    """The site file's, or else the one in the column's name, or else in a column of units."""
    name, remedy = (
        table.header[column],
        'State it in the site file, like price_unit = "EUR/MWh" or "ct/kWh"',
    )
    texts = {name}
    for other in (
        c for c, text in enumerate(table.header) if UNIT_NAMES & set(words(text)) and c != column
    ):
        texts = texts if has_unit(name) else {table.cell(row, other) for row in rows}
    try:
        units = {price_unit(text) for text in sorted(texts)}
    except InputError as error:
        if stated_unit is None:
            raise InputError(f"{table.path}: {error}. {remedy}") from None
        units = set()
    if len(units) > 1:
        raise InputError(
            f"{table.path}: the rows have different units: {', '.join(sorted(texts))[:200]}"
        )
    unit = next(iter(units)) if stated_unit is None else price_unit(stated_unit)
    if units - {unit}:
        log.warning(
            "%s: price_unit is %s, although the table says %r.", table.path, stated_unit, min(texts)
        )
    return unit
