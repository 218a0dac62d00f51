"""A table of prices by the hour or quarter of an hour, as markets publish them."""

import logging
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from evsched_dist.errors import InputError, located
from evsched_dist.files.price_times import read_intervals
from evsched_dist.files.price_units import PriceUnit, has_unit, names_a_price, price_unit
from evsched_dist.files.series import SeriesFiles, rows_with_values, unit_texts, value_columns
from evsched_dist.files.tables.numbers import Numbers
from evsched_dist.files.tables.table import Table, to_csv
from evsched_dist.files.tables.text import Hints, MemoryFile, decode_text, read_bytes
from evsched_dist.model.clock import PlanClock
from evsched_dist.model.periods import Price
from evsched_dist.model.units import SLACK, WEEK

log = logging.getLogger(__name__)
OMIE_HEADER = ("Date (CET/CEST)", "Period", "Portugal [EUR/MWh]", "Spain [EUR/MWh]")


class MarketPrices(NamedTuple):
    prices: tuple[Price, ...]
    source: str  # how they were read, in sentences


def read_market_prices(
    given: SeriesFiles, hints: Hints, clock: PlanClock, first: float, last: float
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
    path: Path, given: SeriesFiles, hints: Hints, clock: PlanClock, until: float
) -> tuple[list[tuple[Price, str]], str]:
    """Each price with its place in the file, and how they were read."""
    table = given.open(_with_header(path), hints, names_a_price)
    column = given.only(table, value_columns(table, given.column, names_a_price))
    rows = rows_with_values(table, column)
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


def _unit(table: Table, column: int, rows: list[int], stated_unit: str | None) -> PriceUnit:
    """The site file's, or else the one in the column's name, or else in a column of units."""
    name = table.header[column]
    remedy = 'State it in the site file, like price_unit = "EUR/MWh" or "ct/kWh"'
    texts = unit_texts(table, column, rows, has_unit(name))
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
