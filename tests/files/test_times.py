"""The rules for times and zones, as one table for each place where a time is read."""

from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from evsched_dist import InputError, read_instance
from evsched_dist.files.times import now_of
from evsched_dist.model.clock import PlanClock, count_nights

SITE = 'chargers = 4\ncharger_kw = 100\ntimezone = "Europe/Helsinki"\n'
HEADER = "id,kwh,arrival,due"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(header, rows, site=SITE):
    Path("v.csv").write_text(
        "\n".join([header, *(f"v{n},100,{row}" for n, row in enumerate(rows))])
    )
    Path("site.toml").write_text(site)
    return read_instance("v.csv", site="site.toml")


@pytest.mark.parametrize(
    ("header", "rows", "minutes"),
    [
        (HEADER, ["1020,1740"], [(1020, 1740)]),
        (
            HEADER,
            ["17:00,05:00", "00:30,06:00", "13:00,15:00"],
            [(1020, 1740), (1470, 1800), (780, 900)],
        ),
        (
            HEADER,
            ["21:10:00,05:00:00", "25:30:00,05:40:00", "24:20,30:10"],
            [(1270, 1740), (1530, 1780), (1460, 1810)],
        ),
        (HEADER, ["18:00,05:00", "04:10,04:00"], [(1080, 1740), (1690, 1680)]),
        (HEADER, ["18:00,05:00", "19:00,17:00"], [(1080, 1740), (1140, 2460)]),
        (HEADER, ["9.5,14.25", "21.5,5.75"], [(570, 855), (1290, 1785)]),
        (HEADER, ["0.75,0.25", "0.875,1.25"], [(1080, 1800), (1260, 1800)]),
        ("id,kwh,arrival (h),due (h)", ["22,6"], [(1320, 1800)]),
        ("id,kwh,arrival (min),due (min)", ["9.5,14.25"], [(9.5, 14.25)]),
        (HEADER, ["2026-03-28 22:00,2026-03-29 06:00"], [(1320, 1740)]),
        (HEADER, ["2026-10-24 22:00,2026-10-25 06:00"], [(1320, 1860)]),
        (HEADER, ["2026-06-02T19:00Z,2026-06-03T03:00Z"], [(1320, 1800)]),
        (HEADER, ["2026-06-02 22:00,2026-06-02 21:30"], [(1320, 1290)]),
        ("id,kwh,arrival_utc,due_utc", ["2026-06-02 19:00,2026-06-03 03:00"], [(1320, 1800)]),
        ("id,kwh,arrival (CET),due (CET)", ["2026-06-02 21:00,2026-06-03 05:00"], [(1320, 1800)]),
        (
            "id,kwh,date,arrival,due",
            ["2026-06-02,22:00,06:00", "2026-06-03,25:30,06:00"],
            [(1320, 1800), (2970, 3240)],
        ),
        ("id,kwh,date,arrival,due", ["2026-10-24,22:00,06:00"], [(1320, 1860)]),
        (
            "id,kwh,arrival_date,arrival_time,departure_date,departure_time",
            ["19.06.2026,22:00,22.06.2026,06:00"],
            [(1320, 4680)],
        ),
    ],
)
def test_the_times_of_a_stay(header, rows, minutes):
    assert [(v.arrival, v.due) for v in read(header, rows).vehicles] == minutes


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        (
            HEADER,
            "2026-06-02 18:00,2026-06-02 06:00",
            r"due \(2026-06-02 06:00\) is before arrival \(2026-06-02 18:00\)",
        ),
        (
            HEADER,
            "2026-06-02 18:00,2062-06-03 06:00",
            "due is 2062-06-03 06:00, but the plan begins on 2026-06-02",
        ),
        (
            f"{HEADER},charging_since",
            "18:00,06:00,17:30",
            r"charging_since \(17:30\) is before arrival \(18:00\)",
        ),
    ],
)
def test_an_error_gives_times_as_they_were_written(header, row, cause):
    with pytest.raises(InputError, match=f"row 2: {cause}"):
        read(header, [row])


def test_a_stay_of_many_days_is_named(caplog):
    read(HEADER, ["2026-06-05 18:00,2026-06-08 06:00", "2026-06-05 18:00,2026-07-06 06:00"])
    assert "v0" not in caplog.text and "row 3: v1 stays for 30 days" in caplog.text


HOURS = [f"2026-06-02 {hour}:00" for hour in (20, 21, 22)]
WHOLE_DAY = [f"2026-06-02,{hour}" for hour in range(1, 25)]


@pytest.mark.parametrize(
    ("header", "times", "keys", "first_start"),
    [
        ("time", HOURS, "", 1200),
        ("MTU (CET/CEST)", HOURS, "", 1260),
        ("Start (CET)", HOURS, "", 1260),
        ("HourCET", HOURS, "", 1260),
        ("MTU (EET/EEST)", HOURS, "", 1200),
        ("Start (GMT/BST)", HOURS, "", 1320),
        ("HourUTC", HOURS, "", 1380),
        ("Start (UTC+1)", HOURS, "", 1320),
        ("time", HOURS, 'price_timezone = "Europe/London"', 1320),
        ("Interval Ending", HOURS, "", 1140),
        ("time", HOURS, 'price_times = "end"', 1140),
        ("End (UTC)", HOURS, "", 1320),
        ("to,from", [f"2026-06-02 {h + 1}:00,2026-06-02 {h}:00" for h in (20, 21, 22)], "", 1200),
        (
            "published,start",
            [f"2026-06-01 1{n}:00,{hour}" for n, hour in enumerate(HOURS)],
            "",
            1200,
        ),
        ("timestamp", [1780419600 + 3600 * n for n in range(3)], "", 1200),
        ("date,time", [hour.replace(" ", ",") for hour in HOURS], "", 1200),
        ("date,time", [f"46175,{hour}:00" for hour in (20, 21, 22)], "", 1200),
        ("date,hours", [f"2026-06-02,{h} - {h + 1}" for h in (20, 21, 22)], "", 1200),
        ("Delivery Date,Hour Ending", [f"2026-06-02,{h}:00" for h in (22, 23, 24)], "", 1260),
        ("Date,Hour", WHOLE_DAY, "", 0),
        ("Date,Hour", [f"2026-06-02,{hour}" for hour in range(24)], "", 0),
    ],
)
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_the_times_of_prices(header, times, keys, first_start, order):
    rows = [f"{time},{n}" for n, time in enumerate(times)][::order]
    Path("p.csv").write_text("\n".join([f"{header},EUR/kWh", *rows]))
    site = f'{SITE}late_hour_price = 9\nprice_table = "p.csv"\nfallback_per_kwh = 1\n{keys}'
    prices = read(HEADER, ["2026-06-02 20:00,2026-06-03 06:00"], site).site.tariff.market_prices
    expected = [(first_start + 60 * n, first_start + 60 * n + 60, n) for n in range(len(times))]
    assert [(one.start, one.end, one.per_kwh) for one in prices] == expected


@pytest.mark.parametrize(
    ("now", "night", "minute"),
    [
        ("15:00", (960, 1800), 900),
        ("10:00", (960, 1800), 600),
        ("23:00", (960, 1800), 1380),
        ("00:30", (960, 1800), 1470),
        ("05:00", (960, 1800), 1680),  # the clocks go forward in this night
        ("29:00", (960, 1800), 1680),
        ("20:00", (1080, 2700), 1200),
        ("21:00", (1380, 2700, 1380), 2640),
        ("08:00", (1380, 1800, 1380), 1860),
        ("22:50", (1380, 1800, 1380), 1370),
        ("870", (960, 1800), 870),
        ("2026-03-29 01:00", (960, 1800), 1500),
        (datetime(2026, 3, 28, 21, tzinfo=ZoneInfo("UTC")), (960, 1800), 1380),
    ],
)
def test_the_time_of_a_new_plan(now, night, minute):
    assert (
        now_of(now, PlanClock(datetime(2026, 3, 28, tzinfo=ZoneInfo("Europe/Helsinki"))), *night)
        == minute
    )


@pytest.mark.parametrize(
    ("arrivals", "count"),
    [
        ([540, 1320, 1500], 1),
        ([1080, 1200, 2490, 2600], 2),
        ([600, 1200, 2040, 2640], 2),
        ([1080, 5300, 5500], 2),
    ],
)
def test_the_nights_in_a_file(arrivals, count):
    assert count_nights(arrivals) == count
