"""Files that are small on disk and large once read: the time and memory to read or refuse each."""

import io
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import openpyxl

from benchmarks.common import COMMAND, check, show

MOST_SECONDS, MOST_MB = 10, 500
ROWS = 1_000_000
HEADER = ("id", "line", "arrival", "due", "charge")
SPACE = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
STRINGS = (
    '<Override PartName="/xl/sharedStrings.xml" ContentType="application/vnd.openxmlformats-'
    'officedocument.spreadsheetml.sharedStrings+xml"/></Types>'
)


def write_workbook(path: Path, vehicles: int, empty: int) -> None:
    """As a spreadsheet saves it, with shared strings."""

    def sheet() -> Iterator[str]:
        yield f'<worksheet {SPACE}><sheetData><row r="1">'
        yield from (f'<c t="s"><v>{number}</v></c>' for number in range(len(HEADER)))
        yield "</row>"
        numbers = "".join(f"<c><v>{value}</v></c>" for value in (1, 0, 600, 60))
        for row in range(vehicles):
            yield f'<row r="{row + 2}"><c t="s"><v>{len(HEADER) + row}</v></c>{numbers}</row>'
        for row in range(vehicles + 2, vehicles + 2 + empty):
            cells = "".join(f'<c r="{column}{row}" s="0"/>' for column in "ABCDE")
            yield f'<row r="{row}">{cells}</row>'
        yield "</sheetData></worksheet>"

    def strings() -> Iterator[str]:
        yield f"<sst {SPACE}>"
        yield from (f"<si><t>{name}</t></si>" for name in HEADER)
        yield from (f"<si><t>v{number}</t></si>" for number in range(vehicles))
        yield "</sst>"

    openpyxl.Workbook().save(blank := io.BytesIO())
    with zipfile.ZipFile(blank) as source:
        parts: dict[str, Iterable[str]] = {n: [source.read(n).decode()] for n in source.namelist()}
        types = source.read("[Content_Types].xml").decode()
    if "sharedStrings" not in types:
        parts["[Content_Types].xml"] = [types.replace("</Types>", STRINGS)]
    parts |= {"xl/worksheets/sheet1.xml": sheet(), "xl/sharedStrings.xml": strings()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target:
        for name, texts in parts.items():
            with io.TextIOWrapper(target.open(name, "w"), "utf-8") as file:
                file.writelines(texts)


def write_log(path: Path) -> None:
    with path.open("w") as file:
        for number in range(60_000):
            start = 1_700_000_000 + 600 * number
            readings = {str(start + 60 * step): step for step in range(6)}
            record = {"start": start, "end": start + 7200, "kWh": 7, "readings": readings}
            print(json.dumps(record), file=file)


def measure(folder: str, words: str) -> tuple[int, float, float]:
    """The exit code, the seconds and the peak MB."""
    began, quiet = time.monotonic(), subprocess.DEVNULL
    process = subprocess.Popen([*COMMAND, *words.split()], cwd=folder, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    return os.waitstatus_to_exitcode(status), time.monotonic() - began, usage.ru_maxrss / 1024


def main() -> bool:
    verify = "plan.csv --max-active 1 --imbalance 1"
    cases = {
        "many.xlsx": (f"verify many.xlsx {verify}", 2),
        "empty.xlsx": (f"verify empty.xlsx {verify}", 0),
        "log.jsonl": ("import log.jsonl", 0),
        "key.toml": ("run --config key.toml", 2),
    }
    with tempfile.TemporaryDirectory() as folder:
        write_workbook(Path(folder, "many.xlsx"), ROWS, 0)
        write_workbook(Path(folder, "empty.xlsx"), 1, ROWS)
        write_log(Path(folder, "log.jsonl"))
        Path(folder, "key.toml").write_text("a" + ".a" * 40_000 + " = 1")
        plan = "id,line,subline,start_low,start_likely,start_high\nv0,1,1,0,0,0"
        Path(folder, "plan.csv").write_text(plan)
        show("file", "MB on disk", "exit code", "seconds", "peak MB")
        is_met = True
        for name, (words, expected) in cases.items():
            code, seconds, peak = measure(folder, words)
            show(name, Path(folder, name).stat().st_size / 1e6, code, seconds, peak)
            is_met &= code == expected and seconds <= MOST_SECONDS and peak <= MOST_MB
    return check(f"each is read or refused within {MOST_SECONDS} s and {MOST_MB} MB", is_met)


if __name__ == "__main__":
    sys.exit(not main())
