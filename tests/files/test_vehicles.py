import csv
import io
from datetime import datetime, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import instances

from evsched_dist import InputError, Instance, read_instance
from evsched_dist.files.tables.table import to_csv, unescape
from evsched_dist.files.vehicles import HEADER, vehicles_csv


@pytest.fixture
def read(tmp_path):
    def call(content, name="day.csv", **hints):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_instance(path, 1, 1, **hints)

    return call


def stays(instance):
    return [(vehicle.arrival, vehicle.due) for vehicle in instance.vehicles]


@settings(max_examples=150)
@given(
    instances(scales=(1, 0.25, 100.5)),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([str, str.upper, lambda name: f" {name.replace('_', ' ').title()} "]),
    st.sampled_from(["123", ["L1", "L2", "L3"], "ABC"]),
    st.sampled_from([[], [["Parking Süd, May; 2024"], []]]),
    st.permutations(range(8)),
)
def test_resaving_changes_nothing(
    read, instance, encoding, delimiter, mark, newline, case, lines, title, order
):
    rows = [[*map(case, HEADER), "note"]]
    for name, line, *times in (vehicle.row() for vehicle in instance.vehicles):
        rows.append([name, lines[line - 1], *(str(t).replace(".", mark) for t in times), "é; x, y"])
    text = io.StringIO()
    shuffled = [[row[i] for i in order] for row in rows]
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(
        [*title, *shuffled, [""] * 8]
    )
    assert read(text.getvalue().encode(encoding)).vehicles == instance.vehicles


@pytest.mark.slow
@settings(max_examples=300)
@given(instances(most=3), st.data())
def test_a_mangled_file_is_read_or_refused_but_never_crashes(read, instance, data):
    content = bytearray(vehicles_csv(instance.vehicles).encode())
    at = data.draw(st.integers(0, len(content)))
    junk = st.binary(max_size=4) | st.text('",;:\n-e.9/ ', max_size=5).map(str.encode)
    content[at : at + data.draw(st.integers(0, 5))] = data.draw(junk)
    try:
        assert isinstance(read(bytes(content)), Instance)
    except InputError as error:
        assert "day.csv" in str(error)


@given(
    st.datetimes(datetime(2001, 1, 13), datetime(2030, 1, 1)).filter(lambda d: d.day > 12),
    st.sampled_from(
        [
            *(
                "%Y-%m-%d %H:%M",
                "%Y-%m-%dT%H:%M:%SZ",
                "%Y-%m-%dT%H:%M:%S.000+0100",
                "%d.%m.%Y %H.%M",
            ),
            *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M", "%B %d, %Y %I:%M%p"),
            *("%Y/%m/%d %H:%M:%S", "%a, %d %b %Y %H:%M:%S GMT", "%d-%b-%y %H:%M", "%Y%m%dT%H%M%S"),
        ]
    ),
)
def test_date_spellings(read, moment, spelling):
    moment = moment.replace(second=0, microsecond=0)
    arrival, due = moment.strftime(spelling), (moment + timedelta(hours=20)).strftime(spelling)
    instance = read(f"id;line;arrival;due;charge\na;1;{arrival};{due};1:30\n")
    minutes = moment.hour * 60 + moment.minute
    assert stays(instance) == [(minutes, minutes + 1200)]
    assert instance.clock(minutes).startswith(str(moment))
    assert instance.vehicles[0].charge == (90, 90, 90)


def test_day_and_month_are_settled_by_the_column_or_asked_for(read):
    text = "id,line,arrival,due,charge\na,1,01/02/2024 08:00,02/02/2024 08:00,5\n"
    with pytest.raises(InputError, match="row 2.*2024-01-02 or 2024-02-01.*--date-order"):
        read(text)
    assert stays(read(text, date_order="dmy")) == [(480, 1920)]
    assert stays(read(text + "b,1,13/02/2024 08:00,13/02/2024 09:00,5\n"))[0] == (480, 1920)
    with pytest.raises(InputError, match="not in the order dmy"):
        read(text + "b,1,13/02/2024 08:00,02/14/2024 09:00,5\n")


def test_a_clock_change_counts_real_minutes(read, caplog):
    row = "id,line,arrival,due,charge\na,1,2024-03-30 23:00{},2024-03-31 07:00{},5\n"
    zoned = read(row.format("", ""), timezone="Europe/Oslo")
    assert stays(zoned) == stays(read(row.format("+01:00", "+02:00"))) == [(1380, 1800)]
    assert zoned.clock(1800) == "2024-03-31 07:00:00+02:00"
    assert not caplog.text
    read(row.format("", ""))
    assert "pass --timezone" in caplog.text
    with pytest.raises(InputError, match="some times have a UTC offset"):
        read(row.format("Z", ""))


def test_a_thousands_mark_is_settled_by_other_cells_or_asked_for(read):
    text = "id;line;arrival;due;charge\na;1;0;1.200;{}\n"
    assert (
        stays(read(text.format("7,5")))
        == stays(read(text.format(7), decimal="comma"))
        == [(0, 1200)]
    )
    assert stays(read(text.format("7.5"))) == [(0, 1.2)]
    with pytest.raises(InputError, match="--decimal"):
        read(text.format(7))


def test_units_in_headers_and_cells_count(read):
    text = "id,line,arrival (h),due [min],Charge (hours)\na,1,2,300,1.5\nb,1,8:15,9 h,1h 30min\n"
    assert [(v.arrival, v.due, v.charge.likely) for v in read(text).vehicles] == [
        (120, 300, 90),
        (495, 540, 90),
    ]


def test_a_spreadsheets_day_numbers_are_not_taken_for_minutes(read):
    with pytest.raises(InputError, match="day numbers"):
        read("id,line,arrival,due,charge\na,1,45429.33,45429.71,90\n")


def test_a_workbook_with_typed_cells_and_a_cover_sheet(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Day")
    sheet.append(["ID", "Line", "Arrival", "Due", "Charge"])
    sheet.append([7, 2.0, datetime(2024, 2, 1), datetime(2024, 2, 2, 9), timedelta(hours=25)])
    sheet.append(["b", "L3", datetime(2024, 2, 1, 1), datetime(2024, 2, 1, 2), 1.234])
    book.save(content)
    vehicles = read(content.getvalue(), "day.xlsx").vehicles
    assert [(v.id, v.line, v.due, v.charge.low) for v in vehicles] == [
        ("7", 2, 1980, 1500),
        ("b", 3, 120, 1.234),
    ]
    with pytest.raises(InputError, match="not a readable .xlsx"):
        read(content.getvalue()[:500], "day.xlsx")


def test_too_many_vehicles_are_refused(read):
    with pytest.raises(InputError, match="the limit is 10,000"):
        read("id,line,arrival,due,charge\n" + "a,1,0,1,1\n" * 10_001)


@given(st.text("'=+-@a1", min_size=1))
def test_no_written_text_starts_a_formula_and_all_reads_back(text):
    cell = to_csv(["id"], [[text]]).splitlines()[1]
    assert cell[0] not in "=+-@"
    assert unescape(cell) == text
