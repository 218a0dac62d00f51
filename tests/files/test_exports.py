"""The kinds of log that charging systems export. Each session is 08:00 to 16:30 in Oslo, 9 kWh."""

import csv
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from babel.dates import format_date
from hypothesis import given
from hypothesis import strategies as st
from support import LIMITS, QUICK, SHARED

from evsched_dist.files.vocabulary import shipped

DAY = ("--day", "2024-05-17")
POWER, OSLO = ("--power-kw", 6), ("--timezone", "Europe/Oslo")
RIGHT = ("2024-05-17 08:00:00+02:00", "2024-05-17 16:30:00+02:00", "90", "9")
TIMES = "2024-05-17 08:00;2024-05-17 16:30"


def essentials(outcome):
    code, rows, err = outcome
    assert code == 0, err
    return [(row["arrival"], row["due"], row["charge_likely"], row["energy_kwh"]) for row in rows]


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.parametrize(
    ("form", "shift"),
    [
        ("Fri May 17 2024 %H:%M:00 GMT+0200 (Central European Summer Time)", 0),
        ("Fri May 17 %H:%M:00 CEST 2024", 0),
        ("Friday, May 17th, 2024 at %I:%M %p BST", -1),
        ("17. Mai 2024 um %H:%M Uhr MESZ", 0),
        ("ven. 17 mai 2024 à %Hh%M", 0),
        ("viernes, 17 de mayo de 2024, %H:%M h", 0),
        ("17 mag 2024 alle ore %H:%M", 0),
        ("sexta-feira, 17 de maio de 2024 às %H:%M WEST", -1),
        ("17 maja 2024 r. %H:%M", 0),
        ("17. toukokuuta 2024 klo %H.%M", 0),
        ("17-MAY-24 %I.%M.00.000000 %p", 0),
        ("%H:%M 17.05.2024", 0),
        ("2024-05-17 %H.%M +03:00", 1),
        ("2024-05-17 %H:%M:00 -0400 EDT", -6),
        ("2024-05-17T%H:%M:00+02:00[Europe/Oslo]", 0),
        ("2024-05-17 %H:%M Europe/Helsinki", 1),
        ("20240517T%H%M00Z", -2),
    ],
)
def test_dates_as_software_and_people_write_them(load, form, shift):
    ends = (datetime(2024, 5, 17, 8 + shift), datetime(2024, 5, 17, 16 + shift, 30))
    text = f"Start;End;kWh\n{ends[0]:{form}};{ends[1]:{form}};9\n"
    assert essentials(load(text, *DAY, *POWER, *OSLO)) == [RIGHT]


@pytest.mark.slow
@given(
    st.dates(datetime(2000, 1, 1).date(), datetime(2040, 1, 1).date()),
    st.sampled_from(shipped()["dates"]["languages"]),
    st.sampled_from(["EEEE d MMMM y", "EEE, d MMM y"]),
)
def test_month_names_in_each_language(load, day, language, pattern):
    date = format_date(day, pattern, language)
    rows = load(f"Start;End;kWh\n{date} 08:00;{date} 09:00;3\n", "--day", day, *POWER)[1]
    assert [row["arrival"] for row in rows] == [f"{day} 08:00:00"]


@pytest.mark.parametrize(
    "text",
    [
        "UTCStart;UTCStop;kWh\n2024-05-17 06:00;2024-05-17 14:30;9",
        "UTCSTART;UTCSTOP;ENERGY_K_WH\n2024-05-17 06:00;2024-05-17 14:30;9",
        "Start (UTC);End;kWh\n2024-05-17 06:00;2024-05-17 14:30;9",
        "Start (GMT+1);End (local);kWh\n2024-05-17 07:00;2024-05-17 16:30;9",
        "Start (CET);End (CET);kWh\n2024-05-17 08:00;2024-05-17 16:30;9",
        "Date;From (UTC);To (UTC);kWh\n2024-05-17;06:00;14:30;9",
        "Start (Pacific Time);End (Pacific Time);kWh\n2024-05-16 23:00;2024-05-17 07:30;9",
        "Start;Start Zone;End;End Zone;kWh\n2024-05-16 23:00;PDT;2024-05-17 14:30;UTC;9",
        "Start;End;Zeitzone;kWh\n2024-05-17 07:00;2024-05-17 15:30;Europe/London;9",
    ],
)
def test_a_zone_in_the_header_or_beside_the_cell(load, text):
    assert essentials(load(text, *DAY, *POWER, *OSLO)) == [RIGHT]


def test_an_abbreviation_of_several_zones_needs_the_site_or_its_summer_twin(load):
    text = "Start;End;kWh\n2024-01-17 08:00 {0};2024-01-17 16:30 {0};9\n"
    day = ("--day", "2024-01-17", *POWER)
    for flags in ((), OSLO):
        code, _, err = load(text.format("CST"), *day, *flags)
        assert (code, "row 2" in err, "'CST' may mean" in err, "--timezone" in err) == (2, 1, 1, 1)
    assert (
        load(text.format("CST"), *day, "--timezone", "Asia/Shanghai")[1][0]["due"][-6:] == "+08:00"
    )
    summer = "2024-07-17 08:00 PDT;2024-07-17 16:30 PDT;9"
    assert load(text.format("PST") + summer, *day)[1][0]["due"][-6:] == "-08:00"


@pytest.mark.parametrize(
    "text",
    [
        f"Ladebeginn;Ladeende;Geladen (kWh);Kosten\n{TIMES};9;4",
        f"Starttijd;Eindtijd;Verbruik\n{TIMES};9",
        f"Inizio;Fine;Energia erogata\n{TIMES};9",
        f"Początek;Koniec;Zużycie\n{TIMES};9",
        f"Startzeit;Endzeit;Zählerstand Anfang;Zählerstand Ende\n{TIMES};41000;50000",
        "start_value;stop_value;start_ts;stop_ts\n41000;50000;" + TIMES,
        "kWh;Vége;Kezdete\n9;2024-05-17 16:30;2024-05-17 08:00",
        f"Start;Vége;Last updated;kWh\n{TIMES};2024-06-01 00:10;9",
    ],
)
def test_headers_in_other_words_and_ends_that_only_values_tell(load, text):
    assert essentials(load(text, *DAY, *POWER, *OSLO)) == [RIGHT]


def test_an_earlier_time_is_never_taken_for_the_end(load):
    code, _, err = load(f"Foglalás;Start;kWh\n{TIMES};9", *DAY, *POWER)
    assert (code, "no column for departure" in err) == (2, True)


def test_a_user_adds_words_and_zones(load):
    text = "A;B;C;Töltés\n2024-05-01 07:00 XST;2024-05-17 09:00 XST;2024-05-17 17:30 XST;9"
    words = (
        '[columns]\narrival = ["b"]\ndeparture = "C"\nenergy = ["toltes"]\n[zones]\nXST = "+03:00"'
    )
    Path("words.toml").write_text(words)
    assert essentials(load(text, *DAY, *POWER, *OSLO, "--vocabulary", "words.toml")) == [RIGHT]
    Path("words.toml").write_text(words.replace("energy", "enrgy"))
    assert "words.toml: unknown key 'enrgy'" in load(text, "--vocabulary", "words.toml")[2]


@pytest.mark.parametrize(
    ("wiring", "lines"),
    [
        ("station,line\nA,3\nB,1", "331"),
        ("station,port,line\nA,1,2\nA,,3\nB,1,1", "231"),
        ("station,line\nA/1,1\nA/2,2\nB,3", "123"),
    ],
)
def test_a_bay_is_a_station_and_its_connector(load, wiring, lines):
    text = f"Station;Port;Start;End;kWh\nA;1;{TIMES};9\nA;2;{TIMES};9\nB;1;{TIMES};9"
    Path("wiring.csv").write_text(wiring)
    rows = load(text, *DAY, *POWER, "--wiring", "wiring.csv")[1]
    assert [row["station"] for row in rows] == ["A/1", "A/2", "B/1"]
    assert "".join(row["line"] for row in rows) == lines


@pytest.mark.parametrize(
    ("energy", "duration", "unit"),
    [
        ("9", "1.5", "h"),
        ("9000", "90", "min"),
        ("9,000", "5400", "s"),
        ("9.0", "5400000", "ms"),
        ("9", "5400000000000", "ns"),
        ("9,0", "1,500", "h"),
        ("9.000", "PT1H30M", None),
    ],
)
def test_units_and_marks_that_the_data_settles(load, energy, duration, unit):
    outcome = load(f"Start;End;Energy;Charge time\n{TIMES};{energy};{duration}", *DAY, *OSLO)
    assert essentials(outcome) == [RIGHT]
    assert not unit or f"'Charge time': read as {unit}," in outcome[2]


def test_a_stay_with_no_unit_and_a_thousands_mark_under_wh(load):
    text = "Start,Duration,Energy (Wh)\n2024-05-17 08:00,510,9.000"
    assert essentials(load(text, *DAY, *POWER, *OSLO)) == [RIGHT]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (f"Start;End;Energy\n{TIMES};400", POWER, "'400' may be in kWh or Wh"),
        (f"Start;End;kWh;Charge time\n{TIMES};9;1,500", (), "may be in s or h"),
        (f"Start;End;kWh;Charge time\n{TIMES};9;30000000000000000", (), "--duration-unit"),
        (f"Start;End;kWh\n{TIMES};lots", POWER, "row 2, column 'kWh': 'lots' is not a number"),
        (
            "Start;End;kWh\n17 Floréal 2024 08:00;x;9",
            POWER,
            "'17 Floréal 2024 08:00' is not a date",
        ),
        (
            "Start;End;kWh\n2024-05-17 08:00;2024-05-17 25:61;9",
            POWER,
            "column 'End': '2024-05-17 25",
        ),
        (f"Start;End;kWh\n{TIMES} QQT;9", POWER, "'QQT' is no time zone"),
        ("Start;End;kWh\n05/06/2024 8:00 CEST;05/06/2024 9:00 CEST;9", POWER, "--date-order"),
    ],
)
def test_an_error_names_the_real_cause(load, text, flags, message):
    code, _, err = load(text, *DAY, *flags)
    assert (code, message in err, "log.csv" in err) == (2, True, True), err


def test_overlapping_exports_give_one_vehicle_for_each_session(cli):
    head = "Session ID;Station;Start;End;kWh\n"
    Path("a.csv").write_text(f"{head}1;A;{TIMES};9\n2;B;2024-05-17 08:00;2024-05-17 09:00;3\n")
    Path("b.csv").write_text(f"{head}2;B;{TIMES};9\n7;A;{TIMES};9\n{head}3;C;{TIMES};9\n")
    _, out, err = cli("import", "a.csv", "b.csv", *DAY, *POWER, "--out", "day.csv")
    assert [(row["id"], row["energy_kwh"]) for row in rows_of("day.csv")] == [
        (n, "9") for n in "123"
    ]
    assert out.startswith("3 of 3 vehicles") and "2 (a.csv row 3; b.csv row 3)" in err


def test_equal_rows_with_no_bay_and_no_id_are_kept_with_a_warning(load):
    _, rows, err = load(f"Start;End;kWh\n{TIMES};9\n{TIMES};9\n{TIMES};8", *DAY, *POWER)
    assert (len(rows), "may be different cars, so all are kept: 2 (rows 2, 3)" in err) == (3, True)


@pytest.mark.parametrize(("power", "warns"), [(1, True), (6, False)])
def test_charges_that_cannot_fit_their_stays(load, power, warns):
    err = load(f"Start;End;kWh\n{TIMES};9", *DAY, "--power-kw", power)[2]
    assert ("1 of 1 charges cannot fit their stays" in err) == warns


def test_a_range_of_days_becomes_a_folder_of_what_drivers_asked_for(cli):
    def session(day, asked):
        start = datetime(2024, 3, day, 7, tzinfo=UTC)
        later = [(start + timedelta(hours=hours)).isoformat() for hours in (0, 8, 5)]
        wishes = [{"kWhRequested": 12, "requestedDeparture": later[2]}] * asked
        return {"connect": later[0], "disconnect": later[1], "kWh": 9, "userInputs": wishes}

    Path("log.json").write_text(json.dumps([session(day, day != 30) for day in (28, 29, 30, 31)]))
    words = ("import", "log.json", "--day", "2024-03-29..", *POWER, *OSLO, "--as-requested")
    assert "must name a folder" in cli(*words)[2]
    _, out, err = cli(*words, "--out", "days")
    assert "3 files in days" in out and "what they did stands in: 1 (row 3)" in err
    names = ("arrival", "due", "charge_likely", "actual_charge", "leaves")
    days = {p.stem: [rows_of(p)[0][name] for name in names] for p in Path("days").iterdir()}
    assert days == {
        "2024-03-29": ["480", "780", "120", "90", "960"],
        "2024-03-30": ["480", "960", "90", "90", "960"],
        "2024-03-31": ["480", "780", "120", "90", "960"],  # 9:00, but the clocks went forward
    }
    assert cli("run", "days/2024-03-29.csv", *LIMITS, *QUICK, "--out", "a")[0] == 0
    Path("days/2024-03-29.csv").unlink()
    assert (cli(*words, "--out", "days")[0], Path("days/2024-03-29.csv").exists()) == (2, False)


def test_a_long_import_shows_progress(load, monkeypatch):
    monkeypatch.setattr("evsched_dist_cli.views.import_summary.QUIET_SECONDS", 0)
    assert "Reading log.csv: 100%" in load(f"Start;End;kWh\n{TIMES};9", *DAY, *POWER)[2]


@pytest.mark.slow
@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared folder's exports and checker")
def test_an_independent_checker_finds_every_layout_right():
    program = Path(sys.executable).with_name("evsched-dist")
    assert "14 of 14 right" in subprocess.check_output(
        [sys.executable, SHARED / "check_exports.py", program], text=True
    )
