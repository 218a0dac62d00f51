"""A CSV, xlsx or JSON file as grids of text: one for each way to read it, or for each sheet."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from evsched_dist.errors import InputError
from evsched_dist.files.tables.text import MAX_BYTES, Hints, decode_text, read_bytes
from evsched_dist.files.tables.trimming import CUT_HERE, trimmed

MAX_COLUMNS = 1000
BLOCK = 1 << 16  # characters
# A JSON table may have so many cells for each value that it holds, or else few in all.
CELLS_A_VALUE, FEW_CELLS = 10, 1_000_000
_TIME_KEY = re.compile(r"\d\d?:\d\d|\d{1,4}[-/.]\d\d?[-/.]\d|\d{8}")
INVISIBLE = "\u200b\ufeff"
Row = tuple[int, list[str]]  # the number that the user sees, and the cells


class Exact(str):
    """A number that the file stored as a number, so its point is surely a decimal point."""


class CellGrid(NamedTuple):
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    sheet: str = ""
    size: int = 0  # about how many rows


def read_grids(path: Path, hints: Hints, most_rows: int) -> list[CellGrid]:
    """Reading a sheet beyond `most_rows` that are not empty may raise InputError."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _sheets(path, data, hints.sheet, most_rows)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old .xls or a locked workbook; save it as .xlsx or CSV")
    text = decode_text(path, data, hints.encoding)
    if path.suffix.lower() in (".json", ".jsonl") or re.match(r"\s*(\[\s*)?\{\s*\"", text):
        return [_json_grid(path, text)]
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    return [
        CellGrid(partial(_csv_rows, path, text, delimiter), delimiter, size=text.count("\n"))
        for delimiter in (declared[1] if declared else ",;\t|")
    ]


def _lines(text: str, delimiter: str) -> Iterator[str]:
    """Block by block, as a StringIO of it all would take four bytes for each character."""
    begin = 0
    while begin < len(text):
        end = text.find("\n", begin + BLOCK) + 1 or len(text)
        block, begin = text[begin:end], end
        if '" ' in block:  # spaces after a closing quote are common in typed files, and harmless
            block = re.sub(rf'(?<=[^"{delimiter}\n ]") +(?=[{delimiter}\n])', "", block)
        yield from io.StringIO(block)


def _csv_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = _lines(text, delimiter)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    has_invisible = any(character in text for character in INVISIBLE)
    trim = (lambda cell: cell.strip().strip(INVISIBLE)) if has_invisible else str.strip
    number = 1
    try:
        for cells in reader:
            yield number, list(map(trim, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: check the quotation marks ({error})") from None


def _sheets(path: Path, data: bytes, wanted: str | None, most_rows: int) -> list[CellGrid]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some writers state a wrong size, which would drop rows
        try:
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if values and values[0] == CUT_HERE:
                    raise InputError(f"{path}: the sheet {sheet.title!r} has too many rows")
                yield number, [_cell_text(value) for value in values[:MAX_COLUMNS]]
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{path}: the sheet {sheet.title!r} is damaged ({error})") from None

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > 5 * MAX_BYTES:
            raise ValueError(f"it unpacks to over {5 * MAX_BYTES // 10**6} MB")
        data = trimmed(data, most_rows)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl has no common base for its errors
        raise InputError(f"{path}: not a readable .xlsx workbook ({error})") from None
    sheets = [sheet for sheet in book.worksheets if wanted in (None, sheet.title)]
    if not sheets:
        raise InputError(f"{path}: no sheet {wanted!r}; it has {', '.join(book.sheetnames)}")
    return [
        CellGrid(partial(rows, sheet), sheet=sheet.title, size=sheet.max_row or 0)
        for sheet in sheets
    ]


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime) and value.year <= 1900:  # a duration of a day or more
        value = value - datetime(1899, 12, 31)
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:06.3f}"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    return str(value).strip()


def _json_grid(path: Path, text: str) -> CellGrid:
    """Rows are the objects of the longest list, or of the lines; nested keys are joined."""
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.split("\n") if line.strip()]
        records = [dict(_flatten(item)) for item in _longest_list(document)]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from None
    names = list(dict.fromkeys(name for record in records for name in record))
    if not names:
        raise InputError(f"{path}: the JSON holds no list of records")
    most_cells = max(FEW_CELLS, CELLS_A_VALUE * sum(map(len, records)))
    if len(names) > MAX_COLUMNS or len(names) * len(records) > most_cells:
        raise InputError(
            f"{path}: its records have {len(names):,} different keys, such as {names[-1]!r}, so "
            "they are no table. Leave out the parts whose keys are data"
        )

    def rows() -> Iterator[Row]:
        yield 0, names
        for number, record in enumerate(records, 1):
            yield number, [_cell_text(record.get(name)) for name in names]

    return CellGrid(rows, size=len(records))


def _longest_list(node: Any) -> list[Any]:
    if isinstance(node, dict):
        return max(map(_longest_list, node.values()), key=len, default=[])
    return [item for item in node if isinstance(item, dict)] if isinstance(node, list) else []


def _flatten(node: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if prefix and isinstance(node, dict) and node and all(map(_TIME_KEY.match, node)):
        yield from _flatten(list(node.values()), prefix)  # readings by time: a list by other means
    elif isinstance(node, dict):
        for key, value in node.items():
            yield from _flatten(value, f"{prefix}.{key}" if prefix else key)
    elif isinstance(node, list):
        yield from _flatten(node[-1] if node else None, prefix)  # the last entry is the newest
    else:
        yield prefix, node
