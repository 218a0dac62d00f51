"""Named columns, and the ways a line is written."""

import re
from collections.abc import Iterable, Mapping, Set
from pathlib import Path

from evsched_dist.errors import InputError
from evsched_dist.files.tables.numbers import MINUTES_IN
from evsched_dist.files.tables.table import MAX_ROWS, Table, read_table, unescape, words
from evsched_dist.files.tables.text import Hints

Names = Mapping[str, tuple[str, ...]]  # our name for a column, and its other spellings

_UNIT_WORDS = {*MINUTES_IN, "in", "hh", "mm", "ss", "pct", "percent"}
_ZONE_WORDS = {"utc", "gmt", "cet", "cest", "local"}
LINE_NAMES = (("1", "2", "3"), ("a", "b", "c"), ("ab", "bc", "ca"), ("r", "s", "t"))


def _key(name: str, ignored: Set[str] = _UNIT_WORDS) -> str:
    first, *rest = words(name) or [""]
    return first + "".join(word for word in rest if word not in ignored)


def read_columns(
    path: Path, hints: Hints, names: Names, max_rows: int = MAX_ROWS, may_stop: bool = False
) -> tuple[Table, dict[str, int]]:
    """Read a table and find those of `names` that it has, whatever their case and spacing."""
    spellings = {ours: [_key(name) for name in (ours, *others)] for ours, others in names.items()}
    known = {key for keys in spellings.values() for key in keys}

    def score(cells: list[str]) -> int:
        return len(known & {_key(cell, _UNIT_WORDS | _ZONE_WORDS) for cell in cells})

    table = read_table(path, hints, score, max_rows, may_stop=may_stop)
    found: dict[str, int] = {}
    for ignored in (_UNIT_WORDS, _UNIT_WORDS | _ZONE_WORDS):  # a name with no zone comes first
        header = [_key(name, ignored) for name in table.header]
        for ours, keys in spellings.items():
            if ours not in found and (key := next((key for key in keys if key in header), None)):
                if header.count(key) > 1:
                    raise InputError(f"{path}: more than one column is named {ours!r}")
                found[ours] = header.index(key)
    return table, found


def require(table: Table, found: Mapping[str, int], names: tuple[str, ...]) -> None:
    if missing := [name for name in names if name not in found]:
        raise InputError(
            f"{table.path}: missing column {', '.join(missing)}. "
            f"The header has: {', '.join(filter(None, table.header))[:300]}"
        )


def read_ids(table: Table, column: int) -> list[str]:
    ids = [unescape(cell) for cell in table.cells(column)]
    if ids and ids[-1].lower().rstrip(":") in ("total", "totals", "sum", "grand total"):
        raise InputError(f"{table.place(-1)}: this looks like a row of totals; delete it")
    if "" in ids:
        raise InputError(f"{table.place(ids.index(''), column)}: the cell is empty")
    return ids


def parse_line(cell: str) -> tuple[int, int] | None:
    """The naming scheme and the line's number."""
    text = re.sub(r"^(line|phase|l|p)?[\s_-]*|[.,]0+$", "", cell.lower())
    text = re.sub(r"^0+|(?<=[a-c])[-/](?=[a-c])", "", text).replace("ac", "ca")
    for scheme, names in enumerate(LINE_NAMES):
        if text in names:
            return scheme, names.index(text) + 1
    return None


def read_lines(table: Table, column: int, rows: Iterable[int] | None = None) -> list[int]:
    lines, schemes = [], set()
    for index in range(table.size) if rows is None else rows:
        if not (parsed := parse_line(cell := table.cell(index, column))):
            raise InputError(
                f"{table.place(index, column)}: {cell!r} is not one of the three lines; "
                "write 1/2/3, L1/L2/L3, A/B/C or AB/BC/CA"
            )
        schemes.add(parsed[0])
        if len(schemes) > 1:
            raise InputError(
                f"{table.place(index, column)}: {cell!r} names lines in another way than the rows "
                "above, so it may be a fourth line"
            )
        lines.append(parsed[1])
    return lines
