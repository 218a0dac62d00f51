"""Traits of real logs that are easily misread, each on a small made-up one."""

import pytest

HEAD = "Start,End,Charger,User,Energy (kWh)"


def log(*rows, head=HEAD):
    return "\n".join([head, *rows])


def words(text):
    return " ".join(text.split())


def ratings(rows):
    return [(row["bay"], int(row["car_a"]), len(row["lines"]), int(row["bay_a"])) for row in rows]


def test_a_rapid_charge_says_nothing_of_its_drivers_other_visits(load):
    code, rows, err = load(
        log(
            "2025-06-16 07:00,2025-06-16 15:00,Wall,kim,9",
            "2025-06-17 10:00,2025-06-17 10:30,Rapid,kim,45",
            "2025-06-18 10:00,2025-06-18 11:00,Rapid,kim,19",
            "2025-06-19 07:00,2025-06-19 15:00,Wall,kim,11",
        ),
        "--visits",
    )
    assert code == 0 and "rapid" in err and "(row 3)" in words(err)
    assert [one for one in ratings(rows) if one[0] == "Wall"] == [("Wall", 16, 1, 32)] * 2


def test_a_power_from_another_bay_does_not_raise_this_bays_limit(load):
    text = log(
        "2025-06-16 07:00,2025-06-16 09:00,Strong,kim,14",
        "2025-06-17 07:00,2025-06-17 15:00,Weak,kim,9",
    )
    rows = load(text, "--visits", "--bay-a", 16)[1]
    assert ratings(rows) == [("Strong", 31, 1, 31), ("Weak", 16, 1, 16)]


@pytest.mark.parametrize(("end", "kwh", "amperes"), [("07:10", 6, 53), ("09:00", 7.9, 18)])
def test_each_charge_fits_its_stay(load, end, kwh, amperes):
    (row,) = load(log(f"2025-06-16 07:00,2025-06-16 {end},A,,{kwh}"), "--visits")[1]
    assert int(row["car_a"]) == amperes


def test_naming_the_drivers_column_as_the_station_ends_the_hint_and_keeps_the_drivers(load):
    text = log("2025-06-16 07:00,2025-06-16 15:00,kim,9", head="Start,End,User ID,kWh")
    assert "--column 'station=User ID'" in words(load(text, "--visits")[2])
    for more in ((), ("--column", "driver=User ID")):
        _, (row,), err = load(text, "--visits", "--column", "station=User ID", *more)
        assert (row["bay"], row["driver"], "--column" in err) == ("kim", "d1", False)


@pytest.mark.parametrize(
    "name", ["Charging Post No", "Charging pile", "chargingPointId", "Pile ID"]
)
def test_other_words_for_a_charger(load, name):
    rows = [f"2025-06-16 0{n}:00,2025-06-16 0{n}:50,P{n % 2},u{n},2" for n in range(4)]
    visits = load(log(*rows, head=f"Start,End,{name},User ID,kWh"), "--visits")[1]
    assert {visit["bay"] for visit in visits} == {"P0", "P1"}


@pytest.mark.parametrize("second", ["07:00,2025-06-16 09:00", "12:00,2025-06-16 14:00"])
def test_chargers_of_one_name_at_two_sites_are_two_bays(load, second):
    rows = ["2025-06-16 07:00,2025-06-16 09:00,7,Mill,5", f"2025-06-16 {second},7,Quay,5"]
    visits = load(log(*rows, head="Start,End,Charger,Location,kWh"), "--visits")[1]
    assert [visit["bay"] for visit in visits] == ["Mill/7", "Quay/7"]


def test_overlaps_are_seen_where_a_duration_stands_for_the_end(load):
    rows = ["2025-06-16 07:00,Mill,240,5", "2025-06-16 08:00,Mill,200,6"]
    err = load(log(*rows, head="Start,Station,Session duration (min),kWh"), "--visits")[2]
    assert "overlap" in err and "row 3" in words(err)


@pytest.mark.parametrize("other", ["Bay\u00a01", "Bay  1", "Bay\u202f1", "Bay \u200b1"])
def test_an_odd_space_makes_no_other_station(load, tmp_path, other):
    text = log(
        "2025-06-16 07:00,2025-06-16 09:00,Bay 1,,5",
        f"2025-06-17 07:00,2025-06-17 09:00,{other},,5",
    )
    (tmp_path / "wiring.csv").write_text(f"station,line\n{other},3", "utf-8")
    rows = load(text, "--visits", "--wiring", "wiring.csv", "--where", "Charger=Bay 1")[1]
    assert [(row["bay"], row["lines"]) for row in rows] == [("Bay 1", "3")] * 2


@pytest.mark.parametrize("mark", ["~", "≈ ", "ca. ", "approx. ", "about "])
def test_energies_that_are_marked_as_rough_are_read_and_said_to_be(load, mark):
    cells = (f"{mark}6.5 kWh", f"{mark}4 kWh", "n/a kWh")
    rows = [f"2025-06-1{n} 07:00,2025-06-1{n} 12:00,A,,{cell}" for n, cell in enumerate(cells, 3)]
    code, visits, err = load(log(*rows), "--visits")
    assert (code, [visit["kwh"] for visit in visits]) == (0, ["6.5", "4"])
    assert "approximate" in err and "no energy: 1 (row 4)" in words(err)


@pytest.mark.parametrize("mark", ["|", "@", "·"])
def test_a_mark_may_stand_between_date_and_time(load, mark):
    (row,) = load(log(f"16.06.2025 {mark} 07:05,16.06.2025 {mark} 12:00,A,,5"), "--visits")[1]
    assert row["arrival"] == "2025-06-16 07:05:00"


@pytest.mark.parametrize(
    "bad",
    ["2025-06-30 20:00,2025-06-31 06:00", "2025-06-31 07:00,2025-07-01 09:00"]
    + ["2025-06-30 20:00,2025-06-30 25:61"],
)
def test_a_rare_impossible_date_costs_only_its_row(load, bad):
    good = [f"2025-06-2{n} 07:00,2025-06-2{n} 12:00,A,,5" for n in range(3)]
    code, visits, err = load(log(*good, f"{bad},A,,7"), "--visits")
    assert (code, len(visits)) == (0, 3) and "row 5" in err and "does not exist" in words(err)
    assert load(log(*good, *[f"{bad},A,,7"] * 2), "--visits")[0] == 2


def test_a_minimum_beside_a_maximum_is_not_minutes(load):
    text = log("2025-06-16 07:00,2025-06-16 12:00,20,80", head="Start,End,Charge min,Charge max")
    code, _, err = load(text, "--day", "2025-06-16")
    assert code == 2 and "no column for energy" in words(err)


def test_charging_times_that_outlast_their_stays_are_refused(load):
    text = log("2025-06-16 07:00,2025-06-16 12:00,4100", head="Start,End,Charging time (min)")
    code, _, err = load(text, "--day", "2025-06-16")
    assert code == 2 and "row 2" in err and "--duration-unit" in err
    assert load(text, "--day", "2025-06-16", "--duration-unit", "s")[0] == 0


def test_a_log_with_no_end_is_told_how_to_use_its_charging_time(load):
    text = log("2025-06-16 07:00,2:30:00,9", head="Start,Charging time,kWh")
    code, _, err = load(text, "--visits")
    assert code == 2 and "--column 'stay=Charging time'" in words(err)
    (row,) = load(text, "--visits", "--column", "stay=Charging time")[1]
    assert row["leaves"] == "2025-06-16 09:30:00"


def test_a_terminal_is_sent_no_escape_codes_of_a_log(cli, monkeypatch, tmp_path):
    (tmp_path / "log.csv").write_text(log("2025-06-16 07:00,2025-06-16 12:00,\x1b[2JA,,5"))
    assert "\x1b[2JA" in cli("import", "log.csv", "--visits")[1]  # a pipe gets the file as it is
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    for flags in (("--visits",), ("--day", "2025-06-16", "--power-kw", 7)):
        out = cli("import", "log.csv", *flags)[1]
        assert "\x1b" not in out and r"\x1b[2JA" in out
