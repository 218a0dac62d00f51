"""Numbers and durations as people write them."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, islice

from evsched_dist.errors import InputError
from evsched_dist.files.tables.grids import Exact
from evsched_dist.files.tables.table import Table, words

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "nil", "\\n"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPACED = re.compile(r"[+-]?\d{1,3}([ \u00a0\u202f\u2009'’]\d{3})+([.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand and more, or one and a bit
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
CLOCK = re.compile(r"(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?:\s*([ap])\.?m\.?)?", re.I)
_WITH_UNIT = re.compile(r"([\d.,]+)\s*([a-z]+)\.?\s*", re.I)
_ROUGH = re.compile(r"([~≈]|ca\.?|approx\.?|about)?", re.IGNORECASE)
PROOFS = 50_000  # cells that are searched for one that settles the mark
_ISO_DURATION = re.compile(r"^PT(?=\d)")
MINUTES_IN = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden", "heures", "horas"), 60.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten", "minutos"), 1.0),
    **dict.fromkeys(
        ("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes", "segundos"), 1 / 60
    ),
    "ms": 1 / 60e3,
    "ns": 1 / 60e9,
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def energy_parts(cell: str) -> tuple[str, str, str]:
    """Of "~ 12 kWh": the mark of a rough value, the number and the unit. Each may be empty."""
    if cell[:1].isdigit() and cell[-1].isdigit():  # by far the most usual
        return "", cell, ""
    rough = found[0] if (found := _ROUGH.match(cell)) else ""
    unit = next((name for name in ("kwh", "wh") if cell.lower().endswith(name)), "")
    return rough, cell[len(rough) : len(cell) - len(unit)].strip(), unit


def header_unit(name: str) -> float | None:
    """The minutes in the unit that a column's name states."""
    return next((MINUTES_IN[word] for word in words(name)[1:] if word in MINUTES_IN), None)


def clock_minutes(cell: str) -> float | None:
    """`h:mm`, `h:mm:ss` or `h:mm pm` in minutes."""
    if not (match := CLOCK.fullmatch(cell)):
        return None
    hours = int(match[1])
    if match[4]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (match[4].lower() == "p")
    return hours * 60 + int(match[2]) + float((match[3] or "0").replace(",", ".")) / 60


def _read(text: str, mark: str) -> float | None:
    """The value of `text` if `mark` is its decimal mark."""
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    other = "," if mark == "." else "."
    if other in text and not _GROUPED[mark].fullmatch(text):
        return None
    text = text.replace(other, "").replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None


def looks_numeric(cell: str) -> bool:
    return _read(cell, ".") is not None or _read(cell, ",") is not None


def mark_of(cells: Iterable[str]) -> str | None:
    """The one decimal mark that some of these cells need, if none needs the other."""
    texts = {cell for cell in cells if not isinstance(cell, Exact)}
    readings = ([mark for mark in ".," if _read(text, mark) is not None] for text in texts)
    proven = {marks[0] for marks in readings if len(marks) == 1}
    return proven.pop() if len(proven) == 1 else None


class Numbers:
    """Reads the cells of some columns. Together they settle what "1,234" means."""

    def __init__(self, table: Table, columns: Iterable[int], mark: str | None = None) -> None:
        self.table, self.columns, self._given = table, list(columns), mark

    def _cells(self) -> Iterator[str]:
        return chain.from_iterable(self.table.columns[column] for column in self.columns)

    @cached_property
    def proven_mark(self) -> str | None:
        """The decimal mark, if the user says it or only one reads all the numbers."""
        if self.table.hints.decimal:
            return "." if self.table.hints.decimal == "point" else ","
        telling = (c for c in self._cells() if ("," in c or "." in c) and not _EITHER.fullmatch(c))
        return mark_of(islice(telling, PROOFS))

    @cached_property
    def usual_mark(self) -> str | None:
        """The point, in our own format."""
        is_ours = self.table.delimiter == "," and not any("," in cell for cell in self._cells())
        return "." if is_ours else None

    @property
    def _mark(self) -> str | None:
        return self._given or self.proven_mark or self.usual_mark

    def number(self, cell: str) -> float:
        if isinstance(cell, Exact) and math.isfinite(float(cell)):
            return float(cell)
        text = cell.replace("\u2212", "-").removeprefix("'")
        marks = ".,"
        if _EITHER.fullmatch(text):
            if self._mark is None:
                raise InputError(
                    f"{cell!r} may have a decimal mark or a thousands mark; "
                    "say which with --decimal point or --decimal comma"
                )
            marks = self._mark
        for mark in marks:
            if (value := _read(text, mark)) is not None:
                return value
        raise InputError(f"{cell!r} is not a finite number" if cell else "the cell is empty")

    def minutes(self, cell: str, unit: float | None) -> float:
        """A duration: `h:mm`, "1 h 30 min", or a number of `unit` minutes."""
        if (minutes := clock_minutes(cell)) is not None:
            return minutes
        cell = _ISO_DURATION.sub("", cell) if cell.startswith("P") else cell
        parts = _WITH_UNIT.findall(cell) if len(cell) < 40 else []
        if (
            parts
            and not _WITH_UNIT.sub("", cell)
            and all(u.lower() in MINUTES_IN for _, u in parts)
        ):
            return sum(self.number(value) * MINUTES_IN[u.lower()] for value, u in parts)
        value = self.number(cell)
        if unit is None:
            raise InputError(f"{cell!r} has no unit; state it with --duration-unit h, min or s")
        return value * unit
