"""Cuts a large workbook down to the rows that will be read, before openpyxl parses it.

openpyxl takes as long over an empty formatted cell as over a value, and parses every shared string
first. Looking at the XML as bytes is some twenty times quicker.
"""

import io
import re
import shutil
import zipfile
from collections.abc import Iterator
from typing import IO

SMALL = 2_000_000  # bytes of XML, which openpyxl reads in about a second
BLOCK, LONGEST_ROW = 1 << 20, 1 << 24  # bytes
CUT_HERE = "evsched-dist: the sheet goes on beyond the rows that were kept"

_ROOT = re.compile(rb"<(\w+:)?(worksheet|sst)\b")
_VALUE = re.compile(rb"[<:](?:v|t)(?: [^>]*)?(?<!/)>[^<]")
_STRING_NUMBER = re.compile(rb"""(\st=["']s["'][^>]*>\s*<(?:\w+:)?v>)(\d+)""")


def trimmed(data: bytes, most_rows: int) -> bytes:
    """Without empty rows. A sheet with more than `most_rows` others ends in a row of CUT_HERE."""
    source, result = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    if sum(item.file_size for item in source.infolist()) < SMALL:
        return data
    roots = {}
    for name in source.namelist():
        with source.open(name) as file:
            found = _ROOT.search(file.read(2000))
        roots[name] = (found[2], found[1] or b"") if found else (b"", b"")
    numbers: dict[int, int] = {}  # of the shared strings in use: old to new
    with zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in sorted(roots, key=lambda name: roots[name][0] == b"sst"):  # the strings last
            kind, prefix = roots[name]
            with source.open(name) as file, target.open(name, "w") as out:
                if kind == b"worksheet":
                    out.writelines(_sheet(file, prefix, most_rows, numbers))
                elif kind == b"sst":
                    out.writelines(_strings(file, prefix, numbers))
                else:
                    shutil.copyfileobj(file, out)
    return result.getvalue()


def _pieces(file: IO[bytes], opening: bytes, closing: bytes) -> Iterator[bytes]:
    """The XML up to `closing`, cut before each `opening`, which is taken off."""
    rest = b""
    while block := file.read(BLOCK):
        text, is_over, _ = (rest + block).partition(closing)
        *whole, rest = text.split(opening)
        yield from whole
        if is_over:
            yield rest
            return
        if len(rest) > LONGEST_ROW:
            raise ValueError("a row is too long")
    yield rest


def _sheet(
    file: IO[bytes], prefix: bytes, most_rows: int, numbers: dict[int, int]
) -> Iterator[bytes]:
    def renumbered(found: re.Match[bytes]) -> bytes:
        return b"%b%d" % (found[1], numbers.setdefault(int(found[2]), len(numbers)))

    opening = b"<%brow" % prefix
    rows, kept = _pieces(file, opening, b"</%bsheetData>" % prefix), 0
    yield next(rows).partition(b"<%bsheetData" % prefix)[0] + b"<%bsheetData>" % prefix
    for number, row in enumerate(rows, 1):
        if (b"v>" in row or b"t>" in row) and _VALUE.search(row):
            if kept == most_rows:
                marker = f'<Xrow><Xc t="inlineStr"><Xis><Xt>{CUT_HERE}</Xt></Xis></Xc></Xrow>'
                yield marker.encode().replace(b"X", prefix)
                break
            has_number = b"r=" in row[: row.find(b">")]
            yield opening + (b"" if has_number else b' r="%d"' % number)
            yield _STRING_NUMBER.sub(renumbered, row)
            kept += 1
    yield b"</%bsheetData></%bworksheet>" % (prefix, prefix)


def _strings(file: IO[bytes], prefix: bytes, numbers: dict[int, int]) -> Iterator[bytes]:
    opening, closing = b"<%bsi" % prefix, b"</%bsst>" % prefix
    strings = _pieces(file, opening, closing)
    head = next(strings)
    kept = {number: text for number, text in enumerate(strings) if number in numbers}
    yield head if kept else head[: head.index(b">", head.index(b"sst"))].rstrip(b"/") + b">"
    yield from (opening + kept[number] for number in numbers)
    yield closing
