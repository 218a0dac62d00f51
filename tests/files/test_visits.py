"""Visits files, and logs as visits."""

from pathlib import Path

import pytest

from evsched_dist import InputError
from evsched_dist.live import read_visits

HEADER = "id,driver,bay,lines,bay_a,arrival,due,asked_kwh,car_a,leaves,kwh\n"
ROW = "v1,d1,b1,2,32,480,,,16,900,7.5\n"
LOG = """Site,User,Station,Plug in,Plug out,Charging time (min),Energy (kWh)
North,Ada Quill,N1,2024-05-14 08:00,2024-05-14 16:00,120,7.36
North,Ada Quill,N2,2024-05-15 08:00,2024-05-15 16:00,,5
North,Bo Reed,N1,2024-05-15 09:00,2024-05-16 07:00,60,11.04
South,Cy Moss,S1,2024-05-15 09:00,2024-05-15 12:00,,3
"""


def visits_in(text):
    Path("visits.csv").write_text(text, "utf-8")
    return read_visits("visits.csv")


def test_times_are_minutes_from_a_monday_or_dates(cli):
    dated = "v1;d1;b1;123;32;2024-05-14 08:00;;;16;2024-05-15 08:30;7,5\n"
    (plain,), (other,) = visits_in(HEADER + ROW), visits_in(HEADER.replace(",", ";") + dated)
    assert (plain.arrival, plain.due, plain.lines, plain.kwh) == (480, None, (2,), 7.5)
    assert (other.arrival, other.leaves, other.lines, other.kwh) == (1920, 3390, (1, 2, 3), 7.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + ROW.replace(",2,", ",12,"), "row 2.*not a line"),
        (HEADER + ROW.replace("900", "400"), "row 2.*before arrival"),
        (HEADER + ROW.replace("7.5", "lots"), "row 2.*kwh"),
        (HEADER + ROW + ROW, "row 3.*duplicate id"),
        (HEADER.replace("asked_kwh", "asked energy") + ROW, "meant as asked_kwh"),
        (HEADER.replace("car_a", "amps") + ROW, "car_a"),
        (HEADER[:-1] + ",format_version\n" + ROW[:-1] + ",2\n", "needs a newer"),
    ],
)
def test_a_bad_file_is_named_with_its_row(cli, text, cause):
    with pytest.raises(InputError, match=f"visits.csv.*{cause}"):
        visits_in(text)


def test_a_log_gives_each_car_its_own_power_and_keeps_names_out(load):
    code, rows, err = load(LOG, "--visits", "--where", "Site=North")
    assert code == 0 and "from the driver's other visits" in " ".join(err.split())
    assert [(r["driver"], r["car_a"], len(r["lines"])) for r in rows] == [
        ("d1", "16", 1),
        ("d1", "16", 1),
        ("d2", "16", 3),
    ]
    assert "Quill" not in str(rows) and rows[2]["leaves"] == "2024-05-16 07:00:00"


def test_where_names_what_it_cannot_find(load):
    assert "North" in load(LOG, "--visits", "--where", "Site=East")[2]
    code, _, err = load(LOG, "--visits", "--where", "Place=North")
    assert code == 2 and "Place" in err


def test_a_log_of_several_sites_gets_a_hint(load):
    rows = [
        f"{site},{site}{number % 4},2024-05-{1 + number:02} 08:00,2024-05-{1 + number:02} 12:00,5"
        for site in ("North", "South")
        for number in range(20)
    ]
    err = load("Site,Station,Plug in,Plug out,Energy (kWh)\n" + "\n".join(rows), "--visits")[2]
    assert "--where Site=North" in err


def test_bays_may_have_three_levels(load):
    rows = [
        f"Gare,{post},{socket},2024-05-14 08:00,2024-05-14 12:00,5"
        for post in "AB"
        for socket in "12"
    ]
    header = "Station,Borne,Prise de courant,Début,Fin,Énergie (kWh)\n"
    code, visits, _ = load(header + "\n".join(rows), "--visits")
    assert code == 0 and len({visit["bay"] for visit in visits}) == 4


def test_sessions_that_overlap_in_one_bay_are_a_sign_that_it_is_several(load):
    rows = [
        f"A,{side},2024-05-{day:02} 0{len(side)}:00,2024-05-{day:02} 12:00,5"
        for day in range(1, 9)
        for side in ("left", "right")
    ]
    code, visits, err = load(
        "Station,Side,Plug in,Plug out,Energy (kWh)\n" + "\n".join(rows), "--visits"
    )
    assert code == 0 and "overlap" in err
