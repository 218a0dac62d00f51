"""Files that are small on disk and large once read. benchmarks/solver/large_files.py times them."""

import io
import json
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from evsched_dist import InputError, read_instance, read_settings
from evsched_dist.files.tables import trimming

HEADER = ["id", "line", "arrival", "due", "charge"]


@pytest.fixture(autouse=True)
def every_workbook_is_large(monkeypatch):
    monkeypatch.setattr(trimming, "SMALL", 0)
    monkeypatch.setattr(trimming, "BLOCK", 97)  # so that blocks end inside tags


def workbook(rows, empty=0, change=lambda xml: xml):
    """A sheet of notes comes first, and `empty` formatted rows stand above the last row."""
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    book.create_sheet("Blank")
    sheet = book.create_sheet("Day")
    for row in [HEADER, *rows[:-1]]:
        sheet.append(row)
    for number in range(empty):
        sheet.cell(len(rows) + 1 + number, 1).number_format = "0.00"
    sheet.append(rows[-1])
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile("day.xlsx", "w") as target:
        for name in source.namelist():
            is_changed = "worksheets/" in name or "sharedStrings" in name
            target.writestr(name, change(source.read(name)) if is_changed else source.read(name))
    return Path("day.xlsx")


def with_prefix(xml):
    return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")


def without_row_numbers(xml):
    return re.sub(rb'<(row|c) r="\w+"', rb"<\1", xml)


@pytest.mark.parametrize("change", [lambda xml: xml, with_prefix, without_row_numbers])
def test_empty_rows_are_dropped_and_the_others_keep_their_text_and_numbers(cli, change):
    rows = [["<a&", 1, 0, 60, 30], ["line", "L2", 5, 70, 40]]
    vehicles = read_instance(workbook(rows, 500, change), 1, 1).vehicles
    assert [(one.id, one.line, one.due) for one in vehicles] == [("<a&", 1, 60), ("line", 2, 70)]
    data = trimming.trimmed(Path("day.xlsx").read_bytes(), 100)
    assert zipfile.ZipFile(io.BytesIO(data)).read("xl/worksheets/sheet3.xml").count(b"row ") == 3
    with pytest.raises(InputError, match="row 503"):
        read_instance(workbook([rows[0], ["b", 1, 0, "soon", 30]], 500, change), 1, 1)


def test_a_sheet_that_was_cut_is_never_taken_for_the_whole(cli, monkeypatch):
    monkeypatch.setattr("evsched_dist.files.vehicles.MAX_VEHICLES", 100)
    with pytest.raises(InputError, match="too many vehicles"):
        read_instance(workbook([[f"v{n}", 1, 0, 60, 30] for n in range(900)]), 1, 1)
    with pytest.raises(InputError, match="too many rows"):
        read_instance(workbook([HEADER] * 900 + [["v", 1, 0, 60, 30]]), 1, 1)


def sessions(key):
    return [
        {
            "start": f"2025-06-16 08:{number:02}",
            "end": "2025-06-16 17:00",
            "readings": {key(100 * number + step): step for step in range(100)},
            "kWh": 7,
        }
        for number in range(20)
    ]


def test_readings_that_are_keyed_by_time_hide_no_column(load):
    code, rows, _ = load(json.dumps(sessions(lambda n: str(1_750_000_000 + n))), "--visits")
    assert (code, [row["kwh"] for row in rows]) == (0, ["7"] * 20)


def test_records_whose_keys_are_other_data_are_refused(load):
    code, _, err = load(json.dumps(sessions(lambda n: f"key-{n}")), "--visits")
    assert code == 2 and "2,003 different keys" in err


@pytest.mark.parametrize("line", ["KEY = 1", "[KEY]", "a = {KEY = 1}"])
@pytest.mark.parametrize("part", ["a", '"a.\\""', " 'a' "])
def test_a_long_dotted_key_is_refused(tmp_path, line, part):
    (path := tmp_path / "c.toml").write_text("\n" + line.replace("KEY", ".".join([part] * 500)))
    with pytest.raises(InputError, match="line 2: a dotted key"):
        read_settings(path)
