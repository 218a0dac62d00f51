"""A depot's vehicles, its site file, tables of prices, and the Oviedo set's files."""

from pathlib import Path

import pytest
from support import inline

from evsched_dist import InputError, read_instance, solve
from evsched_dist.files.price_units import price_unit
from evsched_dist.live import read_site

POOL = 'chargers = 2\ntimezone = "Europe/Berlin"\n'
MARKET = POOL + 'late_hour_price = 100\nprice_table = "prices.csv"\n'
AUTUMN = "id,arrival,due,kwh,kw\na,2025-10-26 01:00,2025-10-26 04:00,50,50\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(vehicles, site=POOL, prices=""):
        for name, text in (("v.csv", vehicles), ("site.toml", site), ("prices.csv", prices)):
            Path(name).write_text(text, "utf-8")
        return read_instance("v.csv", site="site.toml")

    return call


def test_a_spreadsheet_of_clock_times_and_energies(read, caplog):
    rows = "T1;17:10;05:00;75,5;150;\nT2;00:30;06:00;40 kWh;20;3\nT3;13:00;15:00;50;;\n"
    text = "Truck;Arrival;Departure;Energy (kWh);Power (kW);Weight\n" + rows
    first, second, third = read(
        text, POOL + "charger_kw = 100\ncharge_spread = [0.1, 0.2]"
    ).vehicles
    assert (first.arrival, first.due, first.power_kw, first.weight) == (1030, 1740, 100, 1)
    assert first.charge == pytest.approx((40.77, 45.3, 54.36))
    assert (second.arrival, second.due, second.charge.likely, second.weight) == (1470, 1800, 120, 3)
    assert (third.arrival, third.due, third.charge.likely) == (780, 900, 30)
    assert "row 3 arrives after midnight" in caplog.text


def test_lines_may_be_left_to_the_plan(read):
    text = "id,line,arrival,due,charge\na,any,0,9,1\nb,L3|L1,0,9,1\nc,2,0,9,1\n"
    instance = read(text, "max_active = [2, 1, 1]")
    assert [set(vehicle.lines) for vehicle in instance.vehicles] == [{1, 2, 3}, {1, 3}, {2}]


@pytest.mark.parametrize(
    ("rows", "site", "cause"),
    [
        ("kwh\na,0,9,5", POOL, "row 2: energy_kwh needs the vehicle's power_kw"),
        ("charge,weight\na,0,9,5,18000", POOL, "row 2: weight must be"),
        ("charge,kwh,kw\na,0,9,5,50,50", POOL, "row 2: 50 kWh do not fit in 5 min"),
        ("charge\na,0,9,5", POOL + "limit_kw = 9", "'a' has no power_kw"),
        ("charge\na,0,9,5", "max_active = 2", "missing column line"),
        ("charge\na,0,9,5", POOL + "max_active = 2", "chargers is for one pool"),
        ("charge\na,0,9,5", POOL + "[[price]]\nper_kwh = 1", "prices need late_hour_price"),
        (
            "charge\na,0,9,5",
            POOL + "[[limit]]\nfrom = 1\nto = 2",
            "chargers or limit_kw is missing",
        ),
        ("charge\na,0,9,5", POOL + '[[limit]]\nchargers = 1\ndays = ["mo"]', "days must be a list"),
    ],
)
def test_what_cannot_be_planned_is_refused_with_its_place(read, rows, site, cause):
    with pytest.raises(InputError, match=cause):
        read(f"id,arrival,due,{rows}\n", site)


def test_a_column_that_is_not_used_is_named(read, caplog):
    read("id,arrival,due,charge,priority\na,0,9,1,high\n")
    assert "does not use the column 'priority'" in caplog.text
    for name in ("weight", "priority", "phases"):
        Path("v.csv").write_text(f"id,line,arrival,due,charge,{name}\na,1,0,9,1,3\n")
        assert read_instance("v.csv", 1, 1).vehicles[0].weight == 1
        assert f"the column {name!r} is not used" in caplog.text


@pytest.mark.parametrize("rule", ["chargers = 2", "max_active = 2\nlimit_kw = 50"])
def test_live_control_refuses_a_limit_that_only_plans_keep(tmp_path, rule):
    (tmp_path / "site.toml").write_text(rule)
    with pytest.raises(InputError, match="only plans can keep"):
        read_site(tmp_path / "site.toml")


@pytest.mark.parametrize(
    ("header", "times", "prices"),
    [
        ("from,per_kwh", "2025-10-26 {}:00", "0.1 0.2 -0.05 0.3"),
        ("Datum von;Preis (ct/kWh)", "26.10.2025 {}:00", "10 20 -5,0 30"),
        (
            "MTU (CET/CEST),Day-ahead Price [EUR/MWh]",
            "26.10.2025 {0}:00 - 26.10.2025 04:00",
            "100 200 -50 300",
        ),
    ],
)
def test_a_market_table_with_the_hour_that_comes_twice(read, header, times, prices):
    mark, pairs = (
        ";" if ";" in header else ",",
        zip(("01", "02", "02", "03"), prices.split(), strict=True),
    )
    table = "\n".join([header, *(f"{times.format(hour)}{mark}{price}" for hour, price in pairs)])
    found = read(AUTUMN, MARKET, table).site.tariff.market_prices
    assert [(p.start, p.end) for p in found] == [(60, 120), (120, 180), (180, 240), (240, 300)]
    assert [p.per_kwh for p in found] == pytest.approx([0.1, 0.2, -0.05, 0.3])


@pytest.mark.parametrize(
    "hours",
    [
        [f"{hour:02}-{hour + 1:02}" for hour in range(25)],
        [f"{hour:02} - {hour + 1:02}" for hour in (0, 1, 2, *range(2, 24))],
        range(1, 26),
        (1, 2, 3, *range(3, 25)),
    ],
)
def test_numbered_hours_on_the_day_that_has_25(read, hours):
    rows = (f"26/10/2025,{hour},{n}" for n, hour in enumerate(hours))
    table = "\n".join(["Date,Hour,EUR/kWh", *rows, "Average,,12"])
    found = read(AUTUMN, MARKET, table).site.tariff.market_prices
    assert [(p.start, p.end, p.per_kwh) for p in found] == [
        (60 * n, 60 * n + 60, n) for n in range(25)
    ]


def quarters(left_out=()):
    moments = [
        f"2025-10-{25 + (23 + q // 4) // 24}T{(23 + q // 4) % 24:02}:{q % 4 * 15:02}Z"
        for q in range(16)
    ]
    rows = [f"{moment},{q}" for q, moment in enumerate(moments) if q not in left_out]
    return "\n".join(["start,price per MWh", *rows])


def test_quarter_hours_in_utc_and_a_gap_among_them(read):
    found = read(AUTUMN, MARKET, quarters()).site.tariff.market_prices
    assert [(p.start, p.end) for p in found] == [(t, t + 15) for t in range(60, 300, 15)]
    with pytest.raises(
        InputError, match="no price holds from 2025-10-26 02:15 to 2025-10-26 02:30"
    ):
        read(AUTUMN, MARKET, quarters(left_out=[5]))


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("start,price", "has no unit"),
        ("start,NO1 per MWh,NO2 per MWh", "Name it with price_column"),
        ("start,price (mills/kWh)", "'mills' is no unit that we know. State it"),
        ("start,price_foo_kWh", "'foo' is no unit that we know"),
        ("start,tariff_c_per_kwh", "'c' may mean hundredths, or be a name"),
    ],
)
def test_a_price_is_never_guessed(read, header, cause):
    with pytest.raises(InputError, match=cause):
        read(AUTUMN, MARKET, f"{header}\n2025-10-26 01:00" + ",5,6"[: 2 * header.count(",")])


HUNDREDTHS = [
    "ct/kWh",
    "Price_snt_kWh",
    "¢/kWh",
    "Preis [Rp./kWh]",
    "GBp/kWh",
    "price (p/kWh)",
    "c/kWh",
    "öre/kWh",
    "price_p_per_kwh",
    "c€/kWh",
    "EUR cent per kWh",
    "PRICE_C_PER_KWH",
]
WHOLE = [
    "per_kwh",
    "GBP/kWh",
    "€/kWh",
    "Tariff C per kWh",
    "Zone P price per kWh",
    "Price C (EUR/kWh)",
    "NOK_per_kWh",
    "kr./kWh",
    "Price incl. VAT per kWh",
    "day-ahead per kWh",
]
PER_MWH = [
    "EUR/MWh",
    "SpotPriceDKK per MWh",
    "NP-15 LMP per MWh",
    "Zone C per MWh",
    "$/MWHr",
    "Eur/MWh",
    "price_eur_mwh",
    "EURperMWh",
]


@pytest.mark.parametrize(
    ("name", "factor"),
    [*((n, 0.01) for n in HUNDREDTHS), *((n, 1) for n in WHOLE), *((n, 0.001) for n in PER_MWH)],
)
def test_the_unit_of_a_price(name, factor):
    assert price_unit(name).per_kwh == factor


JUNE = "id,arrival,due,kwh,kw\na,2025-06-02 20:00,2025-06-02 22:00,50,50\n"


@pytest.mark.parametrize(
    ("keys", "table"),
    [
        ('price_unit = "ct/kWh"', "start,value\n2025-06-02 20:00,10\n2025-06-02 21:00,20"),
        (
            "",
            "start,EUR/MWh\n2025-06-02 19:00,n/e\n,\n"
            "2025-06-02 20:00,100\n2025-06-02 21:00,200\n2025-06-02 22:00,-",
        ),
        (
            'price_where = { area = "DK1" }',
            "start,area,EUR/kWh\n2025-06-02 20:00,DK1,0.1\n2025-06-02 20:00,DK2,7\n"
            "2025-06-02 21:00,DK1,0.2",
        ),
        (
            "",
            '{"data": [{"start_timestamp": 1748887200000, "marketprice": 100, "unit": "Eur/MWh"}, '
            '{"start_timestamp": 1748890800000, "marketprice": 200, "unit": "Eur/MWh"}]}',
        ),
        (
            'price_column = "Spain [EUR/MWh]"',
            "MARGINALPDBC;\n"
            + "".join(f"2025;06;02;{n};7;{100 * (n - 20)};\n" for n in range(1, 25))
            + "*\n",
        ),
    ],
)
def test_tables_of_prices_in_other_layouts(read, keys, table):
    prices = read(JUNE, MARKET + keys, table).site.tariff.market_prices
    assert {p.start: p.per_kwh for p in prices if 1200 <= p.start < 1320} == pytest.approx(
        {1200: 0.1, 1260: 0.2}
    )


def test_a_table_may_be_several_files_and_the_reading_is_told(read, caplog):
    caplog.set_level("INFO")
    Path("more.csv").write_text("End (UTC),Preis [Rp./kWh]\n2025-06-02 20:00,20")
    read(
        JUNE,
        MARKET.replace('"prices.csv"', '["prices.csv", "more.csv"]'),
        "start,EUR/MWh\n2025-06-02 20:00,100",
    )
    for told in (
        "column 'Preis [Rp./kWh]', in hundredths per kWh",
        "are in UTC, and mark each interval's end",
        "are in Europe/Berlin",
        "from 0.1 to 0.2 per kWh",
    ):
        assert told in caplog.text


def test_hours_beyond_the_table_need_a_fallback_to_which_other_prices_are_added(read):
    table, fee = "start,EUR/kWh\n2025-06-02 20:00,0.9", "[[price]]\nper_kwh = 0.05\n"
    with pytest.raises(
        InputError, match="from 2025-06-02 21:00 to 2025-06-02 22:00.* fallback_per_kwh"
    ):
        read(JUNE, MARKET + fee, table)
    result = solve(
        read(JUNE, f"{MARKET}fallback_per_kwh = 0.2\n{fee}", table), inline(generations=3)
    )
    assert result.energy_cost == pytest.approx(50 * 0.25)


def test_two_prices_for_one_hour_are_refused(read):
    with pytest.raises(InputError, match="row 3.*2025-06-02 20:00 has two prices"):
        read(JUNE, MARKET, "start,EUR/MWh\n2025-06-02 20:00,1\n2025-06-02 20:00,2")


@pytest.mark.parametrize(
    ("columns", "cells", "kwh"),
    [
        ("arrive_soc_pct,required_soc_pct,battery_kwh", "20,90,400", 280),
        ("SoC,Battery (kWh)", "0.25,400", 300),
        ("SoC (%),battery_kwh", "1,400", 396),
        ("SoC on arrival (%),SoC at departure,Battery (kWh)", "20,90,400", 280),
        ("soc,target_soc,battery_kwh", "95%,80%,400", 0),
        ("soc,battery_kwh,kwh", "20,400,50", 50),
    ],
)
def test_a_need_from_a_state_of_charge(read, columns, cells, kwh):
    instance = read(f"id,arrival,due,{columns}\na,20:00,06:00,{cells}\n", POOL + "charger_kw = 60")
    assert [v.charge.likely for v in instance.vehicles] == [kwh] * bool(kwh)


def test_a_timetable_with_batteries_is_not_taken_for_a_log(read):
    text = (
        "Bus,Arrival,Departure,Level,Battery (kWh)\nB1,2026-11-17 19:00,2026-11-18 05:47,18,420\n"
    )
    with pytest.raises(InputError, match="missing column soc"):
        read(text)


def test_a_vehicle_may_stay_twice_but_not_at_once(read):
    text = "id,arrival,due,charge\na,20:00,05:00,9\na,10:00,14:00,9\n"
    assert [v.id for v in read(text).vehicles] == ["a (2)", "a"]
    with pytest.raises(InputError, match="row 3: duplicate id 'a', first in row 2"):
        read(text.replace("14:00", "21:00"))


def test_a_file_of_the_oviedo_set(tmp_path):
    path, text = tmp_path / "i.txt", "NOP: 2\nNINT: 2\n0 5 1\n5 300000 2\n1 4 9\n2 6 7\n"
    path.write_text(text)
    instance = read_instance(path)
    assert [(v.id, v.charge.likely, v.due) for v in instance.vehicles] == [
        ("j1", 4, 9),
        ("j2", 6, 7),
    ]
    assert [
        (one.start, one.end, one.capacity.max_active[0]) for one in instance.site.grid.limits
    ] == [(0, 5, 1)]
    for old, new, cause in (
        ("2 6 7\n", "", "promise 4"),
        ("5 300000", "6 300000", "row 4"),
        ("4 9", "4,9", "row 5"),
    ):
        path.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=cause):
            read_instance(path)
