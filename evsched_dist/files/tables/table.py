"""Finds the table in a file, and writes tables that are safe to open in a spreadsheet."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from evsched_dist.errors import InputError
from evsched_dist.files.tables.grids import Grid, Row, read_grids
from evsched_dist.files.tables.text import Hints

HEADER_WITHIN = 50  # rows
MAX_ROWS = 1_000_000
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: list[Row]  # as wide as the header
    delimiter: str
    hints: Hints

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def place(self, index: int, column: int | None = None) -> str:
        """Where the row at `index` is, for a message."""
        where = "" if column is None else f", column {self.header[column]!r}"
        return f"{self.path}, row {self.rows[index][0]}{where}"


def words(name: str) -> list[str]:
    """A column name as lower-case words: "kWhDelivered (total)" gives kwh, delivered, total."""
    name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    name = re.sub(r"(?i)kw[ ·-]?h(?!o)", " kwh ", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W_]+", name.lower())


def read_table(
    path: Path, hints: Hints, score: Callable[[list[str]], float], max_rows: int = MAX_ROWS
) -> Table:
    """Read the table whose header is the early row that `score` likes best."""
    grids = read_grids(path, hints)
    found = [(*best, grid) for grid in grids if (best := _best_header(grid, score))]
    if not found:
        list(islice(grids[0].rows(), HEADER_WITHIN))  # raises if that is why
        raise InputError(f"{path}: the file is empty; it needs at least a header row")
    rank, (start, header), grid = max(found, key=lambda candidate: candidate[0])
    rivals = [other.sheet for other_rank, _, other in found if other_rank[0] == rank[0]]
    if grid.sheet and len(rivals) > 1 and rank[0]:
        raise InputError(f"{path}: the sheets {', '.join(rivals)} all fit; choose one with --sheet")
    rows: list[Row] = []
    for number, cells in grid.rows():
        is_comment = cells and cells[0].startswith("#") and not any(cells[1:])
        if number <= start or not any(cells) or cells == header or is_comment:
            continue
        if grid.delimiter and any(cells[len(header) :]):
            raise InputError(
                f"{path}, row {number}: {len(cells)} cells, but the header has {len(header)}. "
                f"A value that holds {grid.delimiter!r} needs quotation marks"
            )
        rows.append((number, (cells + [""] * len(header))[: len(header)]))
        if len(rows) > max_rows:
            raise InputError(f"{path}: more than the limit of {max_rows:,} rows")
    return Table(path, header, rows, grid.delimiter, hints)


def _best_header(
    grid: Grid, score: Callable[[list[str]], float]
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
