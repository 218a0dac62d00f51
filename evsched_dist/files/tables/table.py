"""Finds the table in a file, and writes tables that are safe to open in a spreadsheet."""

import csv
import io
import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

from evsched_dist.errors import InputError
from evsched_dist.files.tables.grids import CellGrid, Row, read_grids
from evsched_dist.files.tables.text import Hints

HEADER_WITHIN = 50  # rows
MAX_ROWS = 1_000_000
RUN = 128  # cells
Rows = tuple[list[str], list[list[str]]]  # a header and rows, ready to show
Tell = Callable[[str, float], None]  # what is being done, and the share of it that is done
_STRUCK_THROUGH = str.maketrans("łŁøØ", "lLoO")
_INVISIBLE = str.maketrans("", "", "\u00ad\u200b\u200e\u200f\u2060\ufeff")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class Column:
    """Cells in order. They are kept joined, in runs, which takes a fraction of the memory."""

    def __init__(self) -> None:
        self._runs: list[str | Sequence[str]] = []
        self._open: tuple[int, Sequence[str]] = (-1, ())

    def add(self, run: Sequence[str], is_plain: bool) -> None:
        """Every run but the last has RUN cells. A CSV file's are plain: they hold no NUL."""
        self._runs.append("\0".join(run) if is_plain else run)

    def runs(self) -> Iterator[Sequence[str]]:
        return (run.split("\0") if isinstance(run, str) else run for run in self._runs)

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self.runs())

    def __getitem__(self, index: int) -> str:
        number, within = divmod(index, RUN)
        if self._open[0] != number:
            run = self._runs[number]
            self._open = number, run.split("\0") if isinstance(run, str) else run
        return self._open[1][within]


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    columns: list[Column]
    numbers: Sequence[int]  # of the rows, as the user sees them
    delimiter: str
    hints: Hints
    tell: Tell

    @property
    def size(self) -> int:
        return len(self.numbers)

    def cell(self, index: int, column: int) -> str:
        return self.columns[column][index]

    def cells(self, column: int) -> list[str]:
        return list(self.columns[column])

    def with_columns(self, cells: Mapping[str, list[str]]) -> "Table":
        """The same rows, with these columns in place of its own."""
        columns = [Column() for _ in cells]
        for column, values in zip(columns, cells.values(), strict=True):
            for first in range(0, len(values), RUN):
                column.add(values[first : first + RUN], is_plain=False)
        return replace(self, header=list(cells), columns=columns)

    def follow(self, column: int) -> Iterator[str]:
        """The cells of a column, telling how far it has been read."""
        for number, run in enumerate(self.columns[column].runs()):
            self.tell(f"Reading {self.header[column]!r}", number * RUN / self.size)
            yield from run

    def place(self, index: int, column: int | None = None) -> str:
        """Where the row at `index` is, for a message."""
        where = "" if column is None else f", column {self.header[column]!r}"
        return f"{self.path}, row {self.numbers[index]}{where}"


def folded(text: str) -> str:
    """Without accents."""
    if text.isascii():
        return text
    apart = unicodedata.normalize("NFKD", text).translate(_STRUCK_THROUGH)
    return "".join(c for c in apart if not unicodedata.combining(c))


def tidy_name(text: str) -> str:
    """Names that look alike become equal: plain single spaces, and one spelling of each accent."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def words(name: str) -> list[str]:
    """A column name as lower-case words: "kWhDelivered (total)" gives kwh, delivered, total."""
    name = re.sub(r"(?i)k[ _-]?w[ _·-]?h(?!o)", " kwh ", folded(name))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W_]+", name.lower())


def read_table(
    path: Path,
    hints: Hints,
    score: Callable[[list[str]], float],
    max_rows: int = MAX_ROWS,
    tell: Tell = lambda *_: None,
    where: Sequence[tuple[str, str]] = (),
    may_stop: bool = False,
) -> Table:
    """Read the table whose header is the early row that `score` likes best.

    `where` has pairs of a column's name and a value. A row must have one of each column's values.
    If it `may_stop`, a table beyond `max_rows` is not refused but cut, a little beyond them.
    """
    grids = read_grids(path, hints, 2 * max_rows + RUN)
    found = [(*best, grid) for grid in grids if (best := _best_header(grid, score))]
    if not found:
        list(islice(grids[0].rows(), HEADER_WITHIN))  # raises if that is why
        raise InputError(f"{path}: the file is empty; it needs at least a header row")
    rank, (start, header), grid = max(found, key=lambda candidate: candidate[0])
    rivals = [other.sheet for other_rank, _, other in found if other_rank[0] == rank[0]]
    if grid.sheet and len(rivals) > 1 and rank[0]:
        raise InputError(f"{path}: the sheets {', '.join(rivals)} all fit; choose one with --sheet")
    numbers, columns = array("q"), [Column() for _ in header]
    rows = _data_rows(path, grid, start, header)
    for name in dict.fromkeys(name for name, _ in where):
        rows = _rows_with(path, rows, header, name, [value for one, value in where if one == name])
    while len(numbers) <= max_rows and (run := list(islice(rows, RUN))):
        run_numbers, cells = zip(*run, strict=True)
        numbers.extend(run_numbers)
        if len(numbers) > max_rows and not may_stop:
            raise InputError(f"{path}: more than the limit of {max_rows:,} rows")
        for column, values in zip(columns, zip(*cells, strict=True), strict=True):
            column.add(values, is_plain=bool(grid.delimiter))
        tell(f"Reading {path.name}", min(1, numbers[-1] / max(1, grid.size)))
    return Table(path, header, columns, numbers, grid.delimiter, hints, tell)


def _data_rows(path: Path, grid: CellGrid, start: int, header: list[str]) -> Iterator[Row]:
    """Those below the header, made as wide as it. Pasted exports repeat it; copies are dropped."""
    width = len(header)
    for row in grid.rows():
        number, cells = row
        if number <= start or not any(cells) or cells == header:
            continue
        if cells[0].startswith("#") and not any(cells[1:]):
            continue
        if len(cells) == width:
            yield row
        elif grid.delimiter and any(cells[width:]):
            raise InputError(
                f"{path}, row {number}: {len(cells)} cells, but the header has {width}. "
                f"A value that holds {grid.delimiter!r} needs quotation marks"
            )
        else:
            yield number, (cells + [""] * width)[:width]


def _rows_with(
    path: Path, rows: Iterator[Row], header: list[str], name: str, values: list[str]
) -> Iterator[Row]:
    columns = [column for column, cell in enumerate(header) if words(cell) == words(name)]
    if not columns:
        raise InputError(
            f"{path}: no column {name!r} to choose rows by; it has {', '.join(header)[:400]}"
        )
    wanted, seen = {tidy_name(value).casefold() for value in values}, Counter[str]()
    for row in rows:
        seen[cell := tidy_name(row[1][columns[0]])] += 1
        if cell.casefold() in wanted:
            yield row
    for value in sorted(wanted - {cell.casefold() for cell in seen}):
        usual = ", ".join(repr(cell) for cell, _ in seen.most_common(8))
        raise InputError(
            f"{path}: no row has {name} = {value!r}; the most usual values are {usual}"
        )


def _best_header(
    grid: CellGrid, score: Callable[[list[str]], float]
) -> tuple[tuple[float, int], Row] | None:
    rows = []
    with suppress(InputError):  # quotes do not parse under the wrong delimiter
        for row in islice(grid.rows(), HEADER_WITHIN):
            rows.append(row)
    ranked = [((score(row[1]), sum(map(bool, row[1]))), row) for row in rows if any(row[1])]
    return max(ranked, key=lambda candidate: candidate[0], default=None)


def unescape(cell: str) -> str:
    """Undo the apostrophe that `to_csv` puts before text that a spreadsheet would run."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else str(cell)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, str) and _FORMULA.match(value):
        return f"'{value}"
    return "" if value is None else str(value)


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in (header, *rows))
    return text.getvalue()
