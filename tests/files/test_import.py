import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import LIMITS, QUICK, SHARED

DAY = ("--day", "2024-05-17", "--power-kw", 6)
# One session, 08:00 to 16:30 with 9 kWh, as different systems log it.
LOGS = {
    "offsets": "arrival,estimated_departure,departure,"
    "requested_energy (kWh),delivered_energy (kWh)\n"
    "2024-05-17 08:00:00-07:00,2024-05-17 10:00:00-07:00,2024-05-17 16:30:00-07:00,20,9\n",
    "semicolons": "session_ID;Start_plugin;Start_plugin_hour;End_plugout;El_kWh;Duration_hours\r\n"
    "1;17.05.2024 08:00;8;17.05.2024 16:30;9,0;8,5\r\n2;18.05.2024 08:00;8;NA;1,5;NA\r\n",
    "ruined duration": "Start_plugin,End_plugout,El_kWh,Duration_hours\n"
    '17.05.2024 08:00,17.05.2024 16:30,"9,0","8,500,000,001"\n',
    "short years": "kwhTotal,created,ended,startTime,endTime,chargeTimeHrs\n"
    "9,0024-05-17 08:00:00,0024-05-17 16:30:00,8,16,8.5\n",
    "split dates": "CP ID,Start Date,Start Time,End Date,End Time,Total kWh,Cost,,\n"
    "5,17/05/2024,08:00,17/05/2024,16:30,9,0,,note\n",
    "one date": "Report for May\n\nDate,From,To,Energy (Wh)\n"
    "17 May 2024,8:00 AM,4:30 PM,9000\nTotal,,,9000\n",
    "stay": "Station Name,Start Date,Total Duration (hh:mm:ss),Energy (kWh),Fee\n"
    "P1,5/17/2024 8:00,8:30:00,9,1\n",
    "meters": "transactionId,startTimestamp,stopTimestamp,meterStart (Wh),meterStop (Wh)\n"
    "1,1715932800,1715963400,41000,50000\n",
    "other language": "Beginn\tAbfahrt\tVerbrauch\n17.05.2024 08:00\t17.05.2024 16:30\t9,0 kWh\n",
    "unknown names": "a,b,kWh\n2024-05-17 08:00,2024-05-17 16:30,9\n",
    "json": json.dumps(
        {
            "_items": [
                {
                    "connectionTime": "Fri, 17 May 2024 08:00:00 GMT",
                    "doneChargingTime": "Fri, 17 May 2024 09:30:00 GMT",
                    "disconnectTime": "Fri, 17 May 2024 16:30:00 GMT",
                    "userInputs": [{"kWhRequested": 30}],
                    "kWhDelivered": 9.0,
                }
            ]
        }
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_columns_are_recognised(load, name):
    code, rows, err = load(LOGS[name], *DAY)
    assert code == 0, err
    (row,) = rows
    assert (row["arrival"][:16], row["due"][:16]) == ("2024-05-17 08:00", "2024-05-17 16:30")
    assert (row["charge_low"], row["charge_likely"], row["charge_high"]) == ("81", "90", "108")
    assert "Columns: " in err and "No --wiring" in err
    assert ("years are written like 0024" in err) == (name == "short years")
    assert ("The log is in UTC" in err) == (name in ("meters", "json"))


@pytest.mark.slow
@given(
    st.lists(st.integers(1, 9999), min_size=1, max_size=6, unique=True),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(";\t"),
    st.sampled_from(".,"),
    st.permutations(range(4)),
)
def test_resaving_a_log_changes_nothing(load, energies, encoding, delimiter, mark, order):
    rows = [["Station", "Start", "End", "kWh"]]
    rows += [
        [f"Süd {e % 4}", "2024-05-17 08:00", "2024-05-18 07:00", f"{e / 100:.2f}"] for e in energies
    ]
    clean = load("\n".join(map(",".join, rows)), *DAY)[1]
    messy = "\r\n".join(delimiter.join(row[i].replace(".", mark) for i in order) for row in rows)
    assert load(messy, *DAY, encoding=encoding)[1] == clean
    assert len(clean) == len(energies)


def test_flawed_rows_are_counted_by_reason_and_the_rest_solves(cli, load):
    ends = [
        "2024-05-17 12:00,6",
        ",6",
        "2024-05-17 12:00,0",
        "2024-05-17 07:00,6",
        "2024-05-17 12:00,NA",
    ]
    text = "start,end,kWh\n" + "".join(f"2024-05-17 08:00,{end}\n" for end in ends)
    err = load(text, *DAY, "--out", "day.csv")[2]
    for line in (
        "no end: 1 (row 3)",
        "no energy: 2 (rows 4, 6)",
        "end before the start: 1 (row 5)",
    ):
        assert line in err
    assert cli("run", "day.csv", *LIMITS, *QUICK, "--out", "a")[0] == 0
    assert "2024-05-17 08:00:00,2024-05-17 09:01:30" in Path("a/schedule.csv").read_text()
    assert load(text, *DAY, "--out", "day.csv")[0] == 2


def test_plug_in_time_is_not_charging_time(load):
    code, _, err = load(LOGS["short years"], "--day", "2024-05-17")
    assert (code, "not charging time" in err, "--power-kw" in err) == (2, True, True)
    real = LOGS["short years"].replace("8.5", "2.5")
    assert load(real, "--day", "2024-05-17", "--spread", "0")[1][0]["charge_high"] == "150"


def test_a_column_can_be_overridden(load):
    flags = (
        "--column",
        "departure=Estimated Departure",
        "--column",
        "energy=requested_energy (kWh)",
    )
    (row,) = load(LOGS["offsets"], *DAY, *flags)[1]
    assert (row["due"][11:16], row["charge_likely"]) == ("10:00", "200")
    assert "no column 'x'" in load(LOGS["offsets"], *DAY, "--column", "energy=x")[2]


def test_wiring_maps_stations_and_names_a_missing_one(load):
    Path("w.csv").write_text("Station ID;Line\n005;CA\n")
    assert load(LOGS["split dates"], *DAY, "--wiring", "w.csv")[1][0]["line"] == "3"
    assert (
        "row 2: the wiring has no station 'P1'" in load(LOGS["stay"], *DAY, "--wiring", "w.csv")[2]
    )


def test_the_spread_is_fitted_to_earlier_days_only(load):
    rows = [f"2024-05-16 08:00,2024-05-16 18:00,100,{got}" for got in range(1, 102)]
    rows.append("2024-05-17 08:00,2024-05-17 18:00,10,999")
    (row,) = load("\n".join(["start,end,kWh requested,kWh", *rows]), *DAY, "--spread", "fit")[1]
    assert (row["charge_low"], row["charge_likely"], row["charge_high"]) == ("11", "51", "91")


def test_swapped_days_and_months_are_noticed_and_can_be_undone(cli, load):
    text = (
        "start,end,kWh\n2024-02-03 23:00,2024-03-03 07:00,6\n2024-02-28 23:00,2024-02-29 07:00,6\n"
    )
    assert "look swapped" in load(text)[2]
    assert "2024-02-03" in cli("import", "log.csv")[1]
    _, (row,), err = load(text, "--swap-day-month", "--day", "2024-03-02", "--power-kw", 6)
    assert (row["due"], "swapped" in err) == ("2024-03-03 07:00:00", False)


@pytest.mark.slow
@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared folder's real logs")
@pytest.mark.parametrize(
    ("log", "day", "count", "energy"),
    [
        ("jpl", "2019-12-19", "84 of 84", "1207.18"),
        ("trondheim", "2019-12-20", "58 of 58", "692.61"),
        ("trondheim-resaved", "2019-12-20", "58 of 58", "692.61"),
        ("dundee", "2018-09-01", "246 of 247", "2770.20"),
        ("workplace", "2015-10-01", "46 of 55", "250.69"),
    ],
)
def test_real_logs_import_solve_and_verify(cli, log, day, count, energy):
    flags = ("--day", day, "--power-kw", 6.6, "--out", "day.csv")
    out = cli("import", SHARED / "logs" / f"{log}.csv", *flags)[1]
    assert out.startswith(count) and f"{energy} kWh" in out
    assert cli("run", "day.csv", *LIMITS, *QUICK, "--out", "a")[0] == cli("verify", "a")[0] == 0
